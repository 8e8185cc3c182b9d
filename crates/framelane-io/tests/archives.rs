//! Captures and traces in zip and zstd.

mod common;

use std::io::{Cursor, Write};

use common::{assert_same, decode, encode, everything, warnings};
use framelane_io::{ErrorKind, Format, Loader};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn both_formats_are_read_from_both_archives() {
    for format in [Format::Flane, Format::Json] {
        let plain = encode(&everything(), format);
        let (first, second) = plain.split_at(plain.len() / 2);
        let skipped_frame = vec![0x50, 0x2A, 0x4D, 0x18, 1, 0, 0, 0, 9];
        for packed in [
            zstd(&plain),
            [skipped_frame, zstd(first), zstd(second)].concat(),
            zip(&[("a", &plain), ("__MACOSX/._a", b"x")]),
        ] {
            let loaded = decode(packed).unwrap();
            assert_eq!(warnings(&loaded), "");
            assert_same(&loaded.capture, &everything());
        }
    }
}

#[test]
fn of_several_files_in_a_zip_the_trace_is_read_and_the_rest_is_told() {
    let loaded = decode(zip(&[("log.txt", &[b'x'; 99]), ("run/trace.JSON", b"[]")])).unwrap();
    assert_eq!(
        warnings(&loaded),
        "of the 2 files in the zip, only run/trace.JSON was read\n"
    );
    assert!(
        decode(zip(&[]))
            .unwrap_err()
            .to_string()
            .contains("no file")
    );
}

#[test]
fn a_damaged_archive_is_an_error_or_a_warning_and_never_silent() {
    let plain = encode(&everything(), Format::Json);
    for packed in [zstd(&plain), zip(&[("a.json", &plain)])] {
        let mut flipped = packed.clone();
        flipped[packed.len() / 2] ^= 0x10;
        for broken in [
            &flipped[..],
            &packed[..packed.len() / 2],
            &packed[..packed.len() - 3],
        ] {
            assert!(!decode(broken).is_ok_and(|loaded| loaded.warnings.is_empty()));
        }
    }
}

#[test]
fn archives_are_held_to_the_limits() {
    let plain = encode(&everything(), Format::Json);
    for packed in [zstd(&plain), zip(&[("a.json", &plain)])] {
        let refused = Loader::new().max_events(5).read(&packed[..]).unwrap_err();
        assert!(matches!(refused.kind(), ErrorKind::Limit(_)));
    }
    // Frames of one run-length block, each four bytes for 128 KiB of a string that never ends.
    let mut bomb = zstd(br#"{"other":""#);
    bomb.extend([0x28, 0xB5, 0x2F, 0xFD, 0, 0x38]);
    bomb.extend([0x02, 0x00, 0x10, b'x'].repeat(4_000));
    assert!(
        decode(bomb)
            .unwrap_err()
            .to_string()
            .contains("200 times its size")
    );
}
