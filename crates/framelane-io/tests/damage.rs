//! A capture file that is cut, damaged or from the future.

mod common;

use common::*;
use framelane::Capture;
use framelane_io::{ErrorKind, Format, Loader};

/// The start and end of every range, sorted.
fn times(capture: &Capture) -> Vec<(i64, i64)> {
    let ranges = capture
        .tracks()
        .iter()
        .flat_map(|track| track.rows())
        .flat_map(|row| row.iter());
    let mut times: Vec<_> = ranges
        .filter(|range| !range.open)
        .map(|range| (range.span.start.0, range.span.end.0))
        .collect();
    times.sort_unstable();
    times
}

/// Damage must never go unmentioned, and never invent a range.
#[track_caller]
fn assert_honest(bytes: &[u8], whole: &[(i64, i64)]) -> bool {
    let Ok(loaded) = decode(bytes) else {
        return false;
    };
    assert_ne!(warnings(&loaded), "");
    assert!(
        times(&loaded.capture)
            .iter()
            .all(|time| whole.binary_search(time).is_ok())
    );
    true
}

fn block_starts(bytes: &[u8]) -> Vec<usize> {
    (0..bytes.len())
        .filter(|&at| bytes[at..].starts_with(b"FLbk"))
        .collect()
}

#[test]
fn a_file_cut_anywhere_gives_an_error_or_part_of_the_truth_with_a_warning() {
    let bytes = encode(&everything(), Format::Flane);
    let whole = times(&everything());
    let first_block_end = block_starts(&bytes)[1];
    for length in 0..bytes.len() {
        assert_eq!(
            assert_honest(&bytes[..length], &whole),
            length >= first_block_end,
            "cut at {length}"
        );
    }
}

#[test]
fn a_flipped_bit_anywhere_is_noticed_and_only_the_header_is_fatal() {
    let bytes = encode(&everything(), Format::Flane);
    let whole = times(&everything());
    for at in 0..bytes.len() {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1 << (at % 8);
        assert_eq!(assert_honest(&damaged, &whole), at >= 12, "flipped at {at}");
    }
}

#[test]
fn damage_in_the_middle_costs_only_the_block_it_is_in() {
    let capture = long(4000);
    let mut bytes = encode(&capture, Format::Flane);
    let middle = bytes.len() / 3;
    bytes[middle..middle + 100].fill(b'F');
    let loaded = decode(&bytes).unwrap();
    assert!(warnings(&loaded).contains("damaged") && warnings(&loaded).contains("of 80000 ranges"));
    assert!((60_000..80_000).contains(&loaded.capture.range_count()));
    assert_eq!(times(&loaded.capture).last(), times(&capture).last());
}

#[test]
fn ranges_outlive_the_loss_of_their_names_and_tracks() {
    let bytes = encode(&everything(), Format::Flane);
    let starts = block_starts(&bytes);
    let loaded = decode([&bytes[..starts[1]], &bytes[starts[3]..]].concat()).unwrap();
    assert!(warnings(&loaded).contains("2 of its blocks are lost"));
    assert_eq!(times(&loaded.capture), times(&everything()));
    assert_eq!(loaded.capture.tracks()[0].name(), "(lost track 0)");
}

#[test]
fn a_newer_version_is_named_as_such() {
    let mut bytes = encode(&everything(), Format::Flane);
    bytes[8] = 2;
    let error = decode(&bytes).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NewerVersion(2)));
    assert!(error.to_string().contains("newer Framelane"));
}

#[test]
fn a_block_of_a_later_kind_is_passed_over_with_a_warning() {
    let mut bytes = encode(&everything(), Format::Flane);
    let marks = block_starts(&bytes)[4];
    bytes[marks + 8] = 200;
    let checksum = crc32fast::hash(&bytes[marks..marks + 32]);
    bytes[marks + 32..marks + 36].copy_from_slice(&checksum.to_le_bytes());
    let loaded = decode(&bytes).unwrap();
    assert!(warnings(&loaded).contains("newer Framelane"));
    assert!(loaded.capture.marks().is_empty());
    assert_eq!(times(&loaded.capture), times(&everything()));
}

#[test]
fn a_file_copied_as_text_or_joined_to_another_says_so() {
    let bytes = encode(&everything(), Format::Flane);
    let as_text: Vec<u8> = bytes
        .iter()
        .copied()
        .filter(|&byte| byte != b'\r')
        .collect();
    assert!(
        decode(as_text)
            .unwrap_err()
            .to_string()
            .contains("copied as text")
    );
    assert!(warnings(&decode(bytes.repeat(2)).unwrap()).contains("more after the end"));
}

#[test]
fn a_capture_with_too_many_ranges_is_refused_before_they_are_read() {
    let bytes = encode(&long(4000), Format::Flane);
    let mut read = 0;
    let error = Loader::new()
        .max_events(79_999)
        .on_progress(|bytes| read = bytes)
        .read(&bytes[..])
        .unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::Limit(_)));
    assert!(read < bytes.len() as u64 / 2);
}
