//! Traces that are cut short, damaged or over a limit.

use super::*;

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
