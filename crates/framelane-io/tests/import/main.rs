//! Chrome traces as other tools write them.

#[path = "../common/mod.rs"]
mod common;
mod damage;

use std::io::{self, Read, Write};

use common::*;
use flate2::Compression;
use flate2::write::GzEncoder;
use framelane::{Capture, Loss, TrackKind};
use framelane_io::{ErrorKind, Loader};

const SMALL: &str = "{\"traceEvents\": [\n\
    {\"ph\": \"X\", \"name\": \"Café 😀\", \"pid\": 1, \"tid\": 2, \"ts\": 1, \"dur\": 9},\n\
    {\"ph\": \"X\", \"name\": \"Inner\", \"pid\": 1, \"tid\": 2, \"ts\": 2.5, \"dur\": 1}\n]}\n";

fn import(json: &str) -> Capture {
    decode(json).unwrap().capture
}

/// Each range as "name depth.lane start..end", with `..` for the end of an open one.
fn ranges(capture: &Capture) -> Vec<String> {
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    rows.flat_map(|row| {
        row.iter().map(move |range| {
            let end = if range.open {
                String::new()
            } else {
                range.span.end.0.to_string()
            };
            format!(
                "{} {}.{} {}..{end}",
                capture.tag(range.tag).name(),
                row.depth(),
                row.lane(),
                range.span.start.0
            )
        })
    })
    .collect()
}

fn tracks(capture: &Capture) -> Vec<(Option<&str>, &str)> {
    capture
        .tracks()
        .iter()
        .map(|track| (track.group(), track.name()))
        .collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    decode(bytes).unwrap_err().to_string()
}

#[test]
fn encodings_line_ends_and_gzip_make_no_difference() {
    let marked = format!("\u{FEFF}{SMALL}");
    let mut variants = vec![
        SMALL.into(),
        marked.clone().into_bytes(),
        SMALL.replace('\n', "\r\n").into_bytes(),
    ];
    for text in [SMALL, &marked] {
        variants.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        variants.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        variants.push(
            text.chars()
                .flat_map(|c| u32::from(c).to_le_bytes())
                .collect(),
        );
        variants.push(
            text.chars()
                .flat_map(|c| u32::from(c).to_be_bytes())
                .collect(),
        );
    }
    for bytes in variants {
        let (first, second) = bytes.split_at(41);
        for bytes in [
            gzip(&bytes),
            [gzip(first), gzip(second)].concat(),
            bytes.clone(),
        ] {
            let loaded = decode(bytes).unwrap();
            assert_eq!(
                ranges(&loaded.capture),
                ["Café 😀 0.0 1000..10000", "Inner 1.0 2500..3500"]
            );
            assert_eq!(warnings(&loaded), "");
        }
    }
}

#[test]
fn a_name_in_a_code_page_is_shown_as_its_bytes_with_a_warning() {
    let loaded = decode(b"[{\"ph\":\"X\",\"name\":\"Caf\xE9\",\"ts\":0,\"dur\":1}]").unwrap();
    assert_eq!(ranges(&loaded.capture), ["Caf\\xE9 0.0 0..1000"]);
    assert!(warnings(&loaded).contains("not UTF-8"));
}

#[test]
fn times_are_exact_microseconds_whatever_their_size() {
    let capture = import(
        r#"{"displayTimeUnit": "ns", "traceEvents": [
        {"ph":"X","name":"epoch","ts":1735632360000000.123,"dur":0.0016},
        {"ph":"X","name":"text","ts":"7","dur":"1e1"},
        {"ph":"X","name":"early","ts":-5,"dur":0}]}"#,
    );
    let epoch = "epoch 0.0 1735632360000000123..1735632360000000125";
    assert_eq!(
        ranges(&capture),
        ["early 0.0 -5000..-5000", "text 0.0 7000..17000", epoch]
    );
}

#[test]
fn a_trace_stamped_in_epoch_nanoseconds_keeps_its_durations() {
    let loaded = decode(
        r#"[{"ph":"X","name":"a","ts":1735632360000000123,"dur":5},{"ph":"X","name":"b","ts":1735632360000000100,"dur":1}]"#,
    )
    .unwrap();
    assert_eq!(
        ranges(&loaded.capture),
        ["b 0.0 -23000..-22000", "a 0.0 0..5000"]
    );
    assert!(warnings(&loaded).contains("nanoseconds"));
}

#[test]
fn ids_may_be_numbers_of_any_size_strings_or_absent() {
    let capture = import(
        r#"[{"ph":"B","name":"a","pid":7,"tid":"7","ts":0}, {"ph":"E","pid":"7","tid":7.0,"ts":1},
        {"ph":"X","name":"b","pid":7,"tid":18446744073709551617,"ts":0,"dur":1},
        {"ph":"X","name":"c","pid":7,"tid":18446744073709551616,"ts":0,"dur":1},
        {"ph":"X","name":"d","pid":"GPU","tid":"stream 3","ts":0,"dur":1},
        {"ph":"X","name":"e","ts":0,"dur":1}, {"ph":"X","name":"f","pid":null,"tid":null,"ts":1,"dur":1}]"#,
    );
    let seven = Some("Process 7");
    let wanted = [
        (seven, "Thread 7"),
        (seven, "Thread 18446744073709551616"),
        (seven, "Thread 18446744073709551617"),
        (Some("GPU"), "stream 3"),
        (Some("Process"), "Thread"),
    ];
    assert_eq!(tracks(&capture), wanted);
    assert_eq!(capture.range_count(), 6);
}

#[test]
fn metadata_names_and_orders_threads_wherever_it_stands() {
    let capture = import(
        r#"[{"ph":"X","name":"a","pid":1,"tid":1,"ts":0,"dur":1}, {"ph":"X","name":"a","pid":1,"tid":2,"ts":0,"dur":1},
        {"ph":"X","name":"a","pid":2,"tid":1,"ts":0,"dur":1},
        {"args":{"name":"Render"},"ph":"M","name":"thread_name","pid":1,"tid":2},
        {"ph":"M","name":"thread_sort_index","pid":1,"tid":2,"args":{"sort_index":"-1"}},
        {"ph":"M","name":"thread_name","pid":1,"tid":9,"args":{"name":"Never runs"}},
        {"ph":"M","name":"process_name","pid":1,"args":{"name":"Tab"}},
        {"ph":"M","name":"process_name","pid":2,"args":{"name":"Tab"}},
        {"ph":"M","name":"process_sort_index","pid":2,"args":{"sort_index":-3}}]"#,
    );
    assert_eq!(
        tracks(&capture),
        [
            (Some("Tab 2"), "Tab 2: Thread 1"),
            (Some("Tab 1"), "Render"),
            (Some("Tab 1"), "Tab 1: Thread 1")
        ]
    );
}

#[test]
fn an_end_closes_the_innermost_begin_in_order_of_time() {
    let capture = import(
        r#"[{"ph":"E","name":"inner","ts":9}, {"ph":"B","name":"inner","ts":2}, {"ph":"B","name":"outer","ts":1},
        {"ph":"E","name":"outer","ts":3}, {"ph":"B","name":"never closed","ts":9}, {"ph":"X","name":"x","ts":10,"dur":1}]"#,
    );
    let wanted = [
        "outer 0.0 1000..9000",
        "never closed 0.0 9000..",
        "inner 1.0 2000..3000",
        "x 1.0 10000..11000",
    ];
    assert_eq!(ranges(&capture), wanted);
    assert_eq!(capture.range_count(), 3);
}

#[test]
fn ranges_that_partly_overlap_go_to_lanes() {
    let capture =
        import(r#"[{"ph":"X","name":"a","ts":0,"dur":5},{"ph":"X","name":"b","ts":3,"dur":5}]"#);
    assert_eq!(ranges(&capture), ["a 0.0 0..5000", "b 0.1 3000..8000"]);
}

#[test]
fn of_equal_ranges_the_parent_is_the_one_the_tracer_writes_parents_like() {
    let mut events = [("root", 0, 9), ("parent", 1, 2), ("child", 1, 2)]
        .map(|(name, ts, dur)| format!(r#"{{"ph":"X","name":"{name}","ts":{ts},"dur":{dur}}}"#));
    for _ in 0..2 {
        let capture = import(&format!("[{}]", events.join(",")));
        assert_eq!(
            ranges(&capture),
            [
                "root 0.0 0..9000",
                "parent 1.0 1000..3000",
                "child 2.0 1000..3000"
            ]
        );
        events.reverse();
    }
}

#[test]
fn async_pairs_match_by_category_and_id_across_threads() {
    let capture = import(
        r#"[{"ph":"e","cat":"net","id":"0x1","name":"get","tid":2,"ts":8}, {"ph":"b","cat":"net","id":"0x1","name":"get","tid":1,"ts":0},
        {"ph":"b","cat":"net","id":"0x1","name":"dns","ts":1}, {"ph":"e","cat":"net","id":"0x1","name":"dns","ts":2},
        {"ph":"b","cat":"net","id2":{"local":"0x1"},"pid":"","name":"put","ts":20},
        {"ph":"b","cat":"disk","id":"0x1","name":"read","ts":3}, {"ph":"e","cat":"disk","id":"0x1","ts":4}]"#,
    );
    assert_eq!(
        ranges(&capture),
        [
            "get 0.0 0..8000",
            "put 0.0 20000..",
            "dns 1.0 1000..2000",
            "read 0.0 3000..4000"
        ]
    );
    assert!(
        capture
            .tracks()
            .iter()
            .all(|track| track.kind() == TrackKind::Async)
    );
    assert_eq!(capture.range_count(), 0);
}

#[test]
fn counters_and_instants_are_read() {
    let capture = import(
        r#"[{"ph":"C","name":"memory","pid":1,"ts":1,"args":{"heap":"8.5","stack":2}},
        {"ph":"C","name":"fps","pid":1,"ts":1,"args":{"value":60}}, {"ph":"C","name":"fps","pid":2,"ts":1,"args":{"value":30}},
        {"ph":"i","name":"vsync","s":"g","ts":2,"pid":1}, {"ph":"I","name":"click","ts":3,"pid":1}]"#,
    );
    let counters = capture.counters().iter();
    let counters: Vec<_> = counters
        .map(|c| (capture.tag(c.tag).name(), c.samples.get(0).unwrap().value))
        .collect();
    let wanted = [
        ("memory: heap", 8.5),
        ("memory: stack", 2.0),
        ("fps (Process 1)", 60.0),
        ("fps (Process 2)", 30.0),
    ];
    assert_eq!(counters, wanted);
    assert_eq!(
        capture
            .marks()
            .iter()
            .map(|mark| capture.tag(mark.tag).name())
            .collect::<Vec<_>>(),
        ["vsync", "click"]
    );
}

#[test]
fn what_is_not_shown_is_counted_in_a_warning() {
    let loaded = decode(
        r#"[{}, {"ph":"E","ts":0}, {"ph":"X","name":"a","ts":0}, {"ph":"X","ts":0,"dur":-1}, {"ph":"X","dur":1}, null,
        {"ph":"s","ts":0,"id":1}, {"ph":"s","ts":0,"id":2}, {"ph":"C","ts":0,"args":{"v":NaN}}, {"ph":"X","ts":0,"dur":1e30},
        {"ph":"X","name":"kept","ts":0,"dur":1,"args":{"deep":[{"ph":"X"}],"x":-Infinity}},]"#,
    )
    .unwrap();
    assert_eq!(ranges(&loaded.capture), ["kept 0.0 0..1000"]);
    assert_eq!(loaded.capture.losses().count(Loss::Skipped), 9);
    for part in [
        "9 events",
        "1 `E` with no `B`",
        "1 `X` without a `dur`",
        "2 of a flow",
    ] {
        assert!(
            warnings(&loaded).contains(part),
            "{part} is not in: {}",
            warnings(&loaded)
        );
    }
}

#[test]
fn only_trace_events_are_read() {
    let event = r#"[{"ph":"X","name":"a","ts":0,"dur":1}]"#;
    let capture = import(&format!(
        r#"{{"other":{{"traceEvents":{event}}},"traceEvents":{event},"samples":{event}}}"#
    ));
    assert_eq!(capture.range_count(), 1);
    assert_eq!(import("[]").range_count(), 0);
}
