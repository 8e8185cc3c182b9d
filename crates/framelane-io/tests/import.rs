//! Chrome traces as other tools write them.

mod common;

use std::io::{self, Read, Write};

use common::*;
use flate2::{Compression, write::GzEncoder};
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

#[test]
fn a_trace_cut_short_gives_the_events_that_are_whole() {
    let ends: Vec<usize> = SMALL.match_indices('}').map(|(at, _)| at + 1).collect();
    for length in ends[0]..SMALL.len() {
        for padding in [&b""[..], &[0; 9]] {
            let loaded = decode([&SMALL.as_bytes()[..length], padding].concat()).unwrap();
            assert_eq!(
                loaded.capture.range_count(),
                if length < ends[1] { 1 } else { 2 },
                "cut at {length}"
            );
            assert_eq!(
                loaded.warnings.is_empty(),
                SMALL[..length].contains(']'),
                "cut at {length}"
            );
        }
    }
    assert_eq!(
        warnings(&decode(r#"[{"ph":"X","ts":0,"dur":1},"#).unwrap()),
        ""
    );
}

#[test]
fn gzip_that_is_cut_gives_a_warning_and_gzip_that_is_damaged_an_error() {
    let mut bytes = encode(&long(100), framelane_io::Format::JsonGzip);
    let loaded = decode(&bytes[..bytes.len() / 2]).unwrap();
    assert!(warnings(&loaded).contains("gzip data is cut short"));
    assert!((800..1200).contains(&loaded.capture.range_count()));
    let checksum = bytes.len() - 6;
    bytes[checksum] ^= 1;
    assert!(matches!(
        decode(&bytes).unwrap_err().kind(),
        ErrorKind::Damaged(_)
    ));
}

#[test]
fn damaged_gzip_is_not_blamed_on_its_json() {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::none());
    encoder
        .write_all(format!("{SMALL}{}", " ".repeat(1 << 20)).as_bytes())
        .unwrap();
    let mut bytes = encoder.finish().unwrap();
    let colon = bytes.iter().position(|&byte| byte == b':').unwrap();
    bytes[colon] = b';';
    assert!(matches!(
        decode(&bytes).unwrap_err().kind(),
        ErrorKind::Damaged(_)
    ));
}

#[test]
fn padding_after_gzip_is_ignored_and_anything_else_is_mentioned() {
    for (tail, warned) in [(&[0; 512][..], false), (b"and then some text", true)] {
        let loaded = decode([&gzip(SMALL.as_bytes())[..], tail].concat()).unwrap();
        assert_eq!(
            (loaded.capture.range_count(), !loaded.warnings.is_empty()),
            (2, warned)
        );
    }
}

#[test]
fn broken_json_is_named_with_its_position() {
    for (json, message) in [
        (
            "[\n{\"ph\":\"X\"}\n;{\"ph\":\"X\"}]",
            "line 3, column 1: expected `,` or `]`, found `;`",
        ),
        (
            "[{ph:\"X\"}]",
            "line 1, column 3: expected a key in double quotes, found `p`",
        ),
        (
            "[{\"name\":\"C:\\Games\"}]",
            "line 1, column 14: expected an escape",
        ),
        (
            "[{\"name\":\"a}\n]",
            "line 1, column 13: expected a closing `\"`",
        ),
        (
            "[{\"args\":{\"a\":[1,2}}]",
            "line 1, column 19: expected `,` or `]`",
        ),
        ("[{\"ts\":1.}]", "line 1, column 10: expected a digit"),
        ("[]\r\n[]", "line 2, column 1: expected the end of the file"),
        (
            "{\"traceEvents\":null}",
            "line 1, column 16: expected an array of events",
        ),
        (
            "[{\"ph\":\"X\",\"ts",
            "line 1, column 15: the file ends inside the first event",
        ),
    ] {
        assert!(refusal(json).contains(message), "{json}: {}", refusal(json));
    }
}

#[test]
fn other_files_are_told_from_traces() {
    for (bytes, cause) in [
        (&b""[..], "empty"),
        (b" \n", "blank"),
        (b"<html>", "`<`"),
        (b"{\"nodes\":[]}", "no `traceEvents`"),
        (b"{\"a\":1}\n{\"a\":2}", "one JSON value after another"),
        (b"[1,2,{\"a\":3}]", "`ph`"),
        (b"BZh91AY&", "bzip2"),
    ] {
        assert!(
            refusal(bytes).starts_with("not a Framelane capture") && refusal(bytes).contains(cause),
            "{}",
            refusal(bytes)
        );
    }
}

#[test]
fn nesting_names_threads_and_events_have_limits() {
    let deep = |depth| {
        format!(
            r#"[{{"ph":"X","ts":0,"dur":1,"args":{}{}}}]"#,
            "[".repeat(depth),
            "]".repeat(depth)
        )
    };
    assert_eq!(import(&deep(1000)).range_count(), 1);
    assert!(refusal(deep(1001)).contains("nested more than 1000 deep"));

    let named = |length| {
        format!(
            r#"[{{"ph":"X","ts":0,"dur":1,"name":"{}"}}]"#,
            "n".repeat(length)
        )
    };
    assert_eq!(import(&named(1 << 20)).range_count(), 1);
    assert!(refusal(named((1 << 20) + 1)).contains("longer than 1 MiB"));

    let begins = format!("[{}", r#"{"ph":"B","ts":0},"#.repeat(16_385));
    assert!(refusal(&begins).contains("nested more than 16384 deep"));
    let error = Loader::new()
        .max_events(100)
        .read(begins.as_bytes())
        .unwrap_err();
    assert!(error.to_string().contains("more than 100 events"));

    let threads: String = (0..=100_000)
        .map(|tid| format!(r#"{{"ph":"E","ts":0,"tid":{tid}}},"#))
        .collect();
    assert!(refusal(format!("[{threads}")).contains("more than 100000 threads"));
}

#[test]
fn a_long_process_name_is_not_copied_whole_into_every_track() {
    let named = format!(
        r#"{{"ph":"M","name":"process_name","args":{{"name":"{}"}}}}"#,
        "é".repeat(100_000)
    );
    let capture = import(&format!(r#"[{named},{{"ph":"X","ts":0,"dur":1}}]"#));
    assert_eq!(capture.tracks()[0].group(), Some(&*"é".repeat(128)));
}

#[test]
fn an_endless_name_is_refused_without_reading_on() {
    let endless = br#"[{"name":""#.chain(io::repeat(b'n'));
    let mut read = 0;
    let error = Loader::new()
        .on_progress(|bytes| read = bytes)
        .read(endless)
        .unwrap_err();
    assert!(error.to_string().contains("longer than 1 MiB"));
    assert!(read < 2 << 20);
}

#[test]
fn a_gzip_bomb_is_refused_early() {
    let bomb = [gzip(b"["), gzip(&vec![b' '; 4 << 20]).repeat(1000)].concat();
    let mut read = 0;
    let error = Loader::new()
        .on_progress(|bytes| read = bytes)
        .read(&bomb[..])
        .unwrap_err();
    assert!(error.to_string().contains("more than 200 times its size"));
    assert!(read < bomb.len() as u64 / 10);
}

#[test]
fn a_file_over_the_size_limit_is_refused_unread() {
    let sparse = tempfile::NamedTempFile::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    sparse.as_file().set_len(9 << 30).unwrap();
    let error = Loader::new()
        .on_progress(|_| panic!("it was read"))
        .load(sparse.path())
        .unwrap_err();
    assert!(error.to_string().contains("more than 8 GiB"));
}
