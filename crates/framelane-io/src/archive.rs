//! Unpacking gzip, zstd and zip as they are read.

use std::cell::Cell;
use std::io::{self, BufRead, Cursor, Read};

use flate2::bufread::GzDecoder;
use framelane::Printable;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use zip::ZipArchive;

use crate::{ErrorKind, Warning, foreign};

/// What was wrong with compressed data, of which a part could still be read.
pub(crate) type Flaw = Cell<Option<&'static str>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Packing {
    Gzip,
    Zstd,
    Zip,
}

impl Packing {
    pub(crate) fn of(start: &[u8]) -> Option<Self> {
        match start {
            [0x1F, 0x8B, ..] => Some(Self::Gzip),
            // The second is a frame to skip, with which pzstd begins.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Self::Zstd),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Some(Self::Zip),
            _ => None,
        }
    }
}

fn damaged(what: &str, error: impl std::fmt::Display) -> io::Error {
    io::Error::other(ErrorKind::Damaged(format!(
        "{what}: {}",
        Printable(&error.to_string())
    )))
}

/// Reads gzip members one after another. Where they are cut short or followed by something else, it
/// notes the flaw and ends quietly, so that what came before can be used.
pub(crate) struct Gunzip<'a, R> {
    member: Option<GzDecoder<R>>,
    flaw: &'a Flaw,
}

impl<'a, R: BufRead> Gunzip<'a, R> {
    pub(crate) fn new(input: R, flaw: &'a Flaw) -> Self {
        Self {
            member: Some(GzDecoder::new(input)),
            flaw,
        }
    }

    fn start_next_member(&mut self) -> io::Result<()> {
        let Some(mut input) = self.member.take().map(GzDecoder::into_inner) else {
            return Ok(());
        };
        match input.fill_buf()? {
            [0x1F] | [0x1F, 0x8B, ..] => self.member = Some(GzDecoder::new(input)),
            rest if rest.iter().all(|&byte| byte == 0) => {}
            _ => self
                .flaw
                .set(Some("there is more after the gzip data; it was not read")),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Gunzip<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            match member.read(buffer) {
                Ok(0) if !buffer.is_empty() => self.start_next_member()?,
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    self.flaw.set(Some("the gzip data is cut short"));
                    self.member = None;
                }
                Err(error)
                    if matches!(
                        error.kind(),
                        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData
                    ) =>
                {
                    return Err(io::Error::other(ErrorKind::Damaged(error.to_string())));
                }
                read => return read,
            }
        }
        Ok(0)
    }
}

/// Reads zstd frames one after another, and ends as [`Gunzip`] does.
pub(crate) struct Unzstd<'a, R> {
    input: R,
    /// `None` between frames.
    frame: Option<FrameDecoder>,
    has_ended: bool,
    flaw: &'a Flaw,
}

impl<'a, R: BufRead> Unzstd<'a, R> {
    pub(crate) fn new(input: R, flaw: &'a Flaw) -> Self {
        Self {
            input,
            frame: None,
            has_ended: false,
            flaw,
        }
    }

    fn end_with(&mut self, flaw: &'static str) {
        self.flaw.set(Some(flaw));
        self.has_ended = true;
    }

    fn start_frame(&mut self) -> io::Result<()> {
        if self.input.fill_buf()?.is_empty() {
            self.has_ended = true;
            return Ok(());
        }
        let mut frame = FrameDecoder::new();
        match frame.reset(&mut self.input) {
            Ok(()) => self.frame = Some(frame),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                io::copy(
                    &mut self.input.by_ref().take(length.into()),
                    &mut io::sink(),
                )?;
            }
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::BadMagicNumber(
                _,
            ))) => {
                self.end_with("there is more after the zstd data; it was not read");
            }
            Err(error) => self.fail(error)?,
        }
        Ok(())
    }

    fn fail(&mut self, error: FrameDecoderError) -> io::Result<()> {
        if !self.input.fill_buf()?.is_empty() {
            return Err(damaged("its zstd data", error));
        }
        self.end_with("the zstd data is cut short");
        Ok(())
    }
}

impl<R: BufRead> Read for Unzstd<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.has_ended && !buffer.is_empty() {
            let Some(frame) = &mut self.frame else {
                self.start_frame()?;
                continue;
            };
            if frame.can_collect() > 0 {
                return frame.read(buffer);
            }
            if frame.is_finished() {
                let stated = frame.get_checksum_from_data();
                if stated.is_some() && stated != frame.get_calculated_checksum() {
                    return Err(damaged("its zstd data", "the checksum fails"));
                }
                self.frame = None;
            } else if let Err(error) =
                frame.decode_blocks(&mut self.input, BlockDecodingStrategy::UptoBlocks(1))
            {
                self.fail(error)?;
            }
        }
        Ok(0)
    }
}

/// A zip file. Its list of contents is at its end, so all of it is held, still compressed.
pub(crate) struct Zip {
    archive: ZipArchive<Cursor<Vec<u8>>>,
    chosen: usize,
    pub(crate) warning: Option<Warning>,
}

impl Zip {
    /// Chooses the largest file that is named like a capture, or else like a log, or else the largest.
    pub(crate) fn open(mut input: impl Read) -> io::Result<Self> {
        let broken = |error| damaged("its zip data", error);
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes)?;
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
        let mut files = Vec::new();
        for index in 0..archive.len() {
            let file = archive.by_index_raw(index).map_err(broken)?;
            let name = String::from_utf8_lossy(file.name_raw()).into_owned();
            // macOS adds a file of attributes for each real one.
            if !file.is_dir() && !name.starts_with("__MACOSX/") {
                let lower = name.to_ascii_lowercase();
                let is_capture = [".json", ".jsonl", ".flane"]
                    .iter()
                    .any(|end| lower.ends_with(end));
                let likeliness = (is_capture, lower.ends_with(".csv"));
                files.push((likeliness, file.size(), index, name));
            }
        }
        // Excel's and LibreOffice's files are zips.
        let has = |wanted: &str| files.iter().any(|(.., name)| name == wanted);
        if has("xl/workbook.xml") || (has("mimetype") && has("content.xml")) {
            return Err(io::Error::other(ErrorKind::NotACapture(
                foreign::WORKBOOK.into(),
            )));
        }
        let Some((_, _, chosen, name)) = files.iter().max() else {
            return Err(io::Error::other(ErrorKind::NotACapture(
                "it is a zip with no file in it".into(),
            )));
        };
        let warning = (files.len() > 1).then(|| {
            Warning(format!(
                "of the {} files in the zip, only {} was read",
                files.len(),
                Printable(name)
            ))
        });
        Ok(Self {
            archive,
            chosen: *chosen,
            warning,
        })
    }

    pub(crate) fn contents(&mut self) -> io::Result<impl Read> {
        match self.archive.by_index(self.chosen) {
            Ok(file) => Ok(Checked(file)),
            Err(error) => Err(io::Error::other(ErrorKind::NotACapture(format!(
                "its zip data cannot be read ({error}); unpack it first"
            )))),
        }
    }
}

/// The data is in memory, so any failure to read it is damage.
struct Checked<R>(R);

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .map_err(|error| damaged("its zip data", error))
    }
}
