//! Plain mutations die at a checksum, so most are made inside a block, which is then sealed again.
#![no_main]

use std::io::{Read, Write};

use flate2::{Compression, read::DeflateDecoder, write::DeflateEncoder};
use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

const FILE_HEADER: usize = 12;
const BLOCK_HEADER: usize = 36;

fuzz_target!(|bytes: &[u8]| framelane_fuzz::check(bytes));

fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    match mutate_a_block(&data[..size], seed as usize).filter(|file| file.len() <= max_size) {
        Some(file) => {
            data[..file.len()].copy_from_slice(&file);
            file.len()
        }
        None => fuzzer_mutate(data, size, max_size),
    }
});

fn mutate_a_block(file: &[u8], seed: usize) -> Option<Vec<u8>> {
    let starts: Vec<usize> = (FILE_HEADER..file.len())
        .filter(|&at| file[at..].starts_with(b"FLbk"))
        .collect();
    let start = *starts.get((seed >> 12).checked_rem(starts.len())?)?;
    let header = file.get(start + 4..start + BLOCK_HEADER)?.as_chunks().0;
    let [number, mut kind, mut subject, shape_length, _, length] =
        std::array::from_fn(|at| u32::from_le_bytes(header[at]));
    let (stored, after) = file[start + BLOCK_HEADER..].split_at_checked(length as usize)?;
    let mut shape = Vec::new();
    DeflateDecoder::new(stored)
        .take(1 << 16)
        .read_to_end(&mut shape)
        .ok()?;
    let mut times = shape.split_off(shape.len().min(shape_length as usize));

    let small = (seed >> 4 & 15) as u32;
    match seed & 15 {
        0 | 1 => return None,
        2 => kind = small,
        3 => subject = small,
        4 => (shape, times) = (shape.repeat(2), times.repeat(2)),
        5..=10 => mutate(&mut shape),
        _ => mutate(&mut times),
    }

    let mut deflate = DeflateEncoder::new(Vec::new(), Compression::none());
    deflate.write_all(&[&shape[..], &times].concat()).ok()?;
    let stored = deflate.finish().ok()?;
    let [shape, times, length] = [&shape, &times, &stored].map(|bytes| bytes.len() as u32);
    let mut header = b"FLbk".to_vec();
    header.extend(
        [
            number,
            kind,
            subject,
            shape,
            times,
            length,
            crc32fast::hash(&stored),
        ]
        .map(u32::to_le_bytes)
        .concat(),
    );
    header.extend(crc32fast::hash(&header).to_le_bytes());
    Some([&file[..start], &header, &stored, after].concat())
}

fn mutate(column: &mut Vec<u8>) {
    let size = column.len();
    column.resize(size + 32, 0);
    let size = fuzzer_mutate(column, size, size + 32);
    column.truncate(size);
}
