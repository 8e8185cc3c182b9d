//! What lies beside the ranges: text, messages, gaps, arrows and budgets.

mod common;

use common::{FORMATS, assert_same, decode, encode, span, warnings};
use framelane::{
    Capture, CaptureBuilder, Flow, Gap, GapKind, Level, Mark, Message, Nanos, Range, TrackKind,
};
use framelane_io::{Format, Loader};

fn capture(ranges: i64) -> Capture {
    let mut builder = CaptureBuilder::new();
    let [main, worker] =
        ["Main", "Worker"].map(|name| builder.track(TrackKind::Thread, name, None));
    let steps = builder.track(TrackKind::Async, "Simulation", None);
    let [load, simulation, target] =
        ["Load", "Simulation", "game::assets"].map(|name| builder.tag(name));
    for index in 0..ranges {
        let text = (index % 3 > 0).then(|| builder.text(&format!("\"C:\\{index}\"\n")));
        builder.range_with_text(
            main,
            Range::new(load, span(index * 10, index * 10 + 5)),
            text,
        );
    }
    builder.range(worker, Range::new(load, span(20, 30)));
    let text = builder.text("on a step");
    let step = builder.range_under(steps, None, Range::new(simulation, span(0, 33)));
    builder.set_text(step, text);
    builder.frame_kind(simulation, steps, Some(Nanos(30)));
    builder.frame_budget(Nanos(16));
    let mut message = Message::new(Nanos(7), Level::Warn, target, text);
    message.track = Some(worker);
    builder.message(message);
    let mut mark = Mark::new(load, Nanos(8));
    mark.text = Some(text);
    builder.mark(mark);
    builder.gap(Gap::new(GapKind::Idle, span(36, 39)));
    builder.flow(Flow::new(load, main, worker, span(3, 21)));
    let leak = builder.tag_at("Leak", "main.rs", 4);
    builder.left_open(leak, 9);
    builder.finish().unwrap()
}

/// Each range as its name, depth and text.
fn ranges(capture: &Capture) -> Vec<String> {
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    let ranges = rows.flat_map(|row| (0..row.len()).filter_map(move |index| row.placed(index)));
    let describe = |placed: framelane::Placed<'_>| {
        let name = capture.tag(placed.range.tag).name();
        let text = capture.text_of(placed);
        format!("{} {name} {}", placed.row.depth(), text.unwrap_or(""))
            .trim()
            .to_owned()
    };
    ranges.map(describe).collect()
}

fn notes(capture: &Capture) -> Vec<String> {
    let name = |tag| capture.tag(tag).name();
    let track = |id| capture.track(id).unwrap().name();
    let mut lines = vec![format!(
        "{:?} {:?}",
        capture.frame_budget(),
        capture.gaps().iter().collect::<Vec<_>>()
    )];
    lines.extend(
        capture
            .frame_kinds()
            .iter()
            .map(|kind| format!("{} {} {:?}", name(kind.tag), track(kind.track), kind.budget)),
    );
    lines.extend(capture.messages().iter().map(|m| {
        format!(
            "{:?} {} {} {:?}",
            (m.time, m.level),
            name(m.target),
            capture.text(m.text),
            m.track.map(track)
        )
    }));
    lines.extend(
        capture
            .marks()
            .iter()
            .map(|mark| format!("{:?}", mark.text.map(|text| capture.text(text)))),
    );
    lines.extend(
        capture
            .flows()
            .iter()
            .map(|flow| format!("{} {} {:?}", track(flow.from), track(flow.to), flow.span)),
    );
    lines.extend(
        capture
            .left_open()
            .iter()
            .map(|&(tag, count)| format!("{:?} {count}", capture.tag(tag).location())),
    );
    lines
}

#[test]
fn all_of_it_comes_back_from_every_format() {
    let saved = capture(9_000);
    assert_eq!(notes(&saved).len(), 6);
    for format in FORMATS {
        let loaded = decode(encode(&saved, format)).unwrap();
        assert_eq!(warnings(&loaded), "");
        assert_same(&loaded.capture, &saved);
        assert_eq!(notes(&loaded.capture), notes(&saved));
        assert!(ranges(&loaded.capture) == ranges(&saved), "{format:?}");
    }
}

#[test]
fn damage_never_gives_a_range_the_text_of_another() {
    let whole = encode(&capture(9_000), Format::Flane);
    for at in (100..whole.len()).step_by(whole.len() / 40) {
        let mut bytes = whole.clone();
        bytes[at] ^= 0xff;
        let capture = decode(bytes).unwrap().capture;
        for row in capture
            .tracks()
            .iter()
            .take(1)
            .flat_map(|track| track.rows())
        {
            for (index, text) in row.texts(0..row.len()) {
                assert_eq!(
                    capture.text(text),
                    format!("\"C:\\{}\"\n", row.get(index).unwrap().span.start.0 / 10)
                );
            }
        }
    }
}

fn import(events: &str) -> (Capture, String) {
    let loaded = decode(format!("[{events}]")).unwrap();
    let warnings = warnings(&loaded);
    (loaded.capture, warnings)
}

#[test]
fn args_are_text_and_give_the_name() {
    let (capture, warnings) = import(
        r#"{"ph":"X","name":"read","ts":0,"dur":1,"args":{"file":"a.ogg","size":[1, {"b": null}]}},
           {"ph":"B","name":"system","ts":2,"args":{"name":"\"steer\""}},
           {"ph":"E","name":"system","ts":3,"args":{"name":"\"steer\""}},
           {"ph":"B","name":"query","ts":4,"args":{"table":"t"}}, {"ph":"E","ts":5,"args":{"rows":3}},
           {"ph":"X","name":"count","ts":6,"dur":1,"args":{"name":5}}"#,
    );
    assert_eq!(warnings, "");
    let expected = [
        r#"0 read file=a.ogg, size=[1,{"b":null}]"#,
        "0 steer system",
        "0 query table=t, rows=3",
        "0 count name=5",
    ];
    assert_eq!(ranges(&capture), expected);
}

#[test]
fn overlapping_async_siblings_share_their_parent() {
    let events = [
        ("b", "all", 0),
        ("b", "x", 1),
        ("b", "y", 2),
        ("b", "z", 3),
        ("e", "x", 4),
        ("e", "y", 5),
        ("e", "z", 6),
        ("e", "all", 9),
    ];
    let events =
        events.map(|(ph, name, ts)| format!(r#"{{"ph":"{ph}","name":"{name}","ts":{ts},"id":4}}"#));
    assert_eq!(
        ranges(&import(&events.join(",")).0),
        ["0 all", "1 x", "1 y", "1 z"]
    );
}

#[test]
fn a_child_that_passes_its_parent_by_rounding_is_nested_and_a_real_overlap_is_not() {
    let pair = |start: &str, duration: &str| {
        import(&format!(
            r#"{{"ph":"X","name":"a","ts":1700000000000000.0,"dur":500.1}},{{"ph":"X","name":"b","ts":{start},"dur":{duration}}}"#
        ))
    };
    let (capture, warnings) = pair("1700000000000100.2", "400.05");
    assert_eq!(ranges(&capture), ["0 a", "1 b"]);
    assert!(warnings.contains("by 150 ns"), "{warnings}");
    assert_eq!(
        capture.tracks()[0]
            .rows()
            .nth(1)
            .unwrap()
            .get(0)
            .unwrap()
            .span
            .duration(),
        Nanos(400_050)
    );
    assert_eq!(
        pair("1700000000000500.0", "7.0").0.tracks()[0]
            .rows()
            .count(),
        1
    );
    let (capture, warnings) = pair("1700000000000100.2", "405.0");
    assert_eq!(
        (ranges(&capture), warnings.as_str()),
        (vec!["0 a".into(), "0 b".into()], "")
    );
}

#[test]
fn flows_of_both_kinds_become_arrows() {
    let (capture, warnings) = import(
        r#"{"ph":"X","name":"post","ts":0,"dur":5,"tid":1,"bind_id":"0x9","flow_out":true},
           {"ph":"X","name":"run","ts":10,"dur":5,"tid":2,"bind_id":"0x9","flow_in":true},
           {"ph":"X","name":"reply","ts":30,"dur":5,"tid":1},
           {"ph":"s","id":1,"ts":1,"tid":1}, {"ph":"t","id":1,"ts":12,"tid":2}, {"ph":"f","id":1,"ts":20,"tid":1},
           {"ph":"s","id":2,"ts":2,"tid":1}"#,
    );
    let spans: Vec<_> = capture.flows().iter().map(|flow| flow.span).collect();
    assert_eq!(
        spans,
        [span(0, 10_000), span(1_000, 12_000), span(12_000, 30_000)]
    );
    assert!(warnings.contains("1 of a flow that has no other end"));
}

#[test]
fn frames_are_made_from_a_range_or_a_mark() {
    let starts = [0, 10, 20, 70].map(|ts| {
        format!(
            r#"{{"ph":"X","name":"tick","ts":{ts},"dur":8}},{{"ph":"i","name":"flip","ts":{ts}}}"#
        )
    });
    let json = format!("[{}]", starts.join(","));
    let frames = |name| {
        let loaded = Loader::new().frames_from(name).read(json.as_bytes())?;
        Ok::<_, framelane_io::Error>(
            loaded
                .capture
                .frames()
                .iter()
                .map(|frame| frame.duration().0 / 1_000)
                .collect::<Vec<_>>(),
        )
    };
    assert_eq!(frames("tick").unwrap(), [10, 10, 50, 8]);
    assert_eq!(frames("flip").unwrap(), [10, 10, 50]);
    assert!(frames("tock").unwrap_err().to_string().contains("`tock`"));
}

#[test]
fn what_is_mended_or_not_read_gets_a_warning() {
    let event = r#"{"ph":"X","name":"a","ts":0,"dur":1}"#;
    for (text, ranges, warning) in [
        (format!("{event}\r\n{event}\r\n"), 2, ""),
        (
            format!("{event}\n{event}\n{{\"ph\""),
            2,
            "cut short inside an event, at line 3",
        ),
        (
            format!("[{event}\n {event}]"),
            2,
            "a missing comma at line 2, column 2",
        ),
        (
            format!("[{event},,\n{event},]"),
            2,
            "2 stray commas were mended, the first at line 1, column 39",
        ),
        (
            r#"[{"ph":"X" "ts":0,"dur":1}]"#.into(),
            1,
            "a missing comma at line 1, column 12",
        ),
        (
            r#"{"samples":[1],"otherData":{},"traceEvents":[]}"#.into(),
            0,
            "not `samples`",
        ),
        (
            r#"[{"ph":"B","name":"a","ts":0},{"ph":"E","name":"b","ts":4}]"#.into(),
            1,
            "differ in 1 of them, first at ts 4",
        ),
        (
            r#"[{"ph":"M","name":"num_cpus"},{"ph":"X","ts":0,"dur":1,"sf":3}]"#.into(),
            1,
            "`num_cpus`\nevents whose call stacks",
        ),
    ] {
        let loaded = decode(&text).unwrap();
        let warnings = warnings(&loaded);
        assert_eq!(loaded.capture.range_count(), ranges, "{text}");
        assert!(
            warnings.contains(warning) && warnings.is_empty() == warning.is_empty(),
            "{text}: {warnings}"
        );
    }
}
