//! The container: numbered blocks, each compressed and checked alone, so that damage costs only the
//! blocks it touches.

use std::io::{self, BufRead, BufReader, Read, Write};

use flate2::Compression;
use flate2::bufread::DeflateDecoder;
use flate2::write::DeflateEncoder;

use super::{MAGIC, kind};
use crate::FLANE_VERSION;
use crate::{ErrorKind, limits};

const MARKER: &[u8; 4] = b"FLbk";
/// The marker, then eight numbers, of which the last is the checksum of all before it.
const HEADER_BYTES: usize = 36;
/// Of a block, compressed or not.
const MAX_BYTES: u32 = 16 << 20;

/// A block's two columns are compressed apart: the shape repeats from frame to frame, and the times
/// are mostly noise.
pub(super) struct Block {
    pub(super) kind: u32,
    /// Whose records these are, such as a track. The kind says.
    pub(super) subject: u32,
    pub(super) shape: Vec<u8>,
    pub(super) times: Vec<u8>,
}

pub(super) struct BlockWriter<'a> {
    out: &'a mut dyn Write,
    number: u32,
    deflate: DeflateEncoder<Vec<u8>>,
}

impl<'a> BlockWriter<'a> {
    pub(super) fn start(out: &'a mut dyn Write) -> io::Result<Self> {
        out.write_all(MAGIC)?;
        out.write_all(&FLANE_VERSION.to_le_bytes())?;
        Ok(Self {
            out,
            number: 0,
            deflate: DeflateEncoder::new(Vec::new(), Compression::default()),
        })
    }

    pub(super) fn write(&mut self, block: &Block) -> io::Result<()> {
        self.deflate.write_all(&block.shape)?;
        // Ends a deflate block, so that each column gets codes of its own.
        self.deflate.flush()?;
        self.deflate.write_all(&block.times)?;
        let stored = self.deflate.reset(Vec::new())?;

        let [shape, times, length] =
            [&block.shape, &block.times, &stored].map(|bytes| bytes.len() as u32);
        let mut header = MARKER.to_vec();
        for field in [
            self.number,
            block.kind,
            block.subject,
            shape,
            times,
            length,
            crc32fast::hash(&stored),
        ] {
            header.extend(field.to_le_bytes());
        }
        header.extend(crc32fast::hash(&header).to_le_bytes());
        self.number += 1;
        self.out.write_all(&header)?;
        self.out.write_all(&stored)
    }
}

pub(super) struct BlockReader<'a> {
    input: BufReader<&'a mut dyn Read>,
    next_number: u64,
    stored_bytes: u64,
    expanded_bytes: u64,
    /// How many blocks were damaged or missing, before the latest good one.
    pub(super) lost: u64,
    /// Whether the last block of the file has been read.
    pub(super) ended: bool,
}

impl<'a> BlockReader<'a> {
    pub(super) fn start(input: &'a mut dyn Read) -> Result<Self, ErrorKind> {
        let mut input = BufReader::with_capacity(1 << 16, input);
        let start = read_up_to(&mut input, 12)?;
        let Some(([magic @ .., a, b, c, d], _)) = start.split_first_chunk::<12>() else {
            return Err(ErrorKind::Damaged(
                "it is cut short in its first bytes".into(),
            ));
        };
        if magic != MAGIC {
            return Err(ErrorKind::Damaged(
                "its line endings were changed, as when a file is copied as text".into(),
            ));
        }
        match u32::from_le_bytes([*a, *b, *c, *d]) {
            0 => Err(ErrorKind::Damaged("its format version is 0".into())),
            1..=FLANE_VERSION => Ok(Self {
                input,
                next_number: 0,
                stored_bytes: 0,
                expanded_bytes: 0,
                lost: 0,
                ended: false,
            }),
            newer => Err(ErrorKind::NewerVersion(newer)),
        }
    }

    /// The next block that is intact.
    pub(super) fn next(&mut self) -> Result<Option<Block>, ErrorKind> {
        while !self.ended
            && let Some([number, kind, subject, shape, times, length, checksum]) =
                self.find_header()?
        {
            if u64::from(number) < self.next_number
                || length.max(shape.saturating_add(times)) > MAX_BYTES
            {
                continue;
            }
            let stored = read_up_to(&mut self.input, length)?;
            if stored.len() != length as usize || !matches(&stored, checksum) {
                continue;
            }
            self.stored_bytes += u64::from(length);
            self.expanded_bytes += u64::from(shape + times);
            limits::check_size(self.stored_bytes, self.expanded_bytes)?;
            let mut inflate = DeflateDecoder::new(&stored[..]);
            let mut column = |length| {
                read_up_to(&mut inflate, length)
                    .ok()
                    .filter(|bytes| bytes.len() == length as usize)
            };
            let (Some(shape), Some(times)) = (column(shape), column(times)) else {
                continue;
            };

            self.lost += u64::from(number) - self.next_number;
            self.next_number = u64::from(number) + 1;
            self.ended = kind == kind::END;
            if !self.ended {
                return Ok(Some(Block {
                    kind,
                    subject,
                    shape,
                    times,
                }));
            }
        }
        Ok(None)
    }

    pub(super) fn has_more(&mut self) -> Result<bool, ErrorKind> {
        Ok(!self
            .input
            .fill_buf()
            .map_err(ErrorKind::reading)?
            .is_empty())
    }

    /// Passes over anything that is not a sound header.
    fn find_header(&mut self) -> Result<Option<[u32; 7]>, ErrorKind> {
        let mut header = Vec::with_capacity(HEADER_BYTES);
        loop {
            if header.is_empty() {
                if self
                    .input
                    .skip_until(MARKER[0])
                    .map_err(ErrorKind::reading)?
                    == 0
                {
                    return Ok(None);
                }
                header.push(MARKER[0]);
            }
            let wanted = HEADER_BYTES - header.len();
            if self
                .input
                .by_ref()
                .take(wanted as u64)
                .read_to_end(&mut header)
                .map_err(ErrorKind::reading)?
                < wanted
            {
                return Ok(None);
            }
            let field = |index: usize| u32::from_le_bytes(header.as_chunks().0[index + 1]);
            if header.starts_with(MARKER) && matches(&header[..HEADER_BYTES - 4], field(7)) {
                return Ok(Some(std::array::from_fn(field)));
            }
            let could_start = |at: &usize| {
                header[*at..]
                    .iter()
                    .zip(MARKER)
                    .all(|(found, wanted)| found == wanted)
            };
            header.drain(..(1..HEADER_BYTES).find(could_start).unwrap_or(HEADER_BYTES));
        }
    }
}

/// A fuzzer cannot guess checksums, and would never reach what lies behind them.
fn matches(bytes: &[u8], checksum: u32) -> bool {
    cfg!(fuzzing) || crc32fast::hash(bytes) == checksum
}

fn read_up_to(input: &mut impl Read, length: u32) -> Result<Vec<u8>, ErrorKind> {
    let mut bytes = Vec::with_capacity(length.min(1 << 18) as usize);
    input
        .take(length.into())
        .read_to_end(&mut bytes)
        .map_err(ErrorKind::reading)?;
    Ok(bytes)
}
