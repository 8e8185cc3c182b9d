//! `framelane diff`, and the flags that it shares with `report`.

mod common;

use common::Folder;
use serde_json::{Value, json};

/// 100 frames of 10 ms, in which `name` takes `micros`, and 8 ms in the first 20.
fn trace(name: &str, micros: u64) -> String {
    let events = (0..100_u64).flat_map(|index| {
        let duration = if index < 20 {
            8_000
        } else {
            micros + index % 7
        };
        let ts = index * 10_000;
        [
            json!({"ph": "X", "name": "frame", "ts": ts, "dur": 10_000}),
            json!({"ph": "X", "name": name, "ts": ts, "dur": duration, "args": {"index": index}}),
        ]
    });
    Value::from_iter(events).to_string()
}

#[test]
fn several_captures_a_side_come_from_flags_or_folders() {
    let folder = Folder::new();
    for (side, times) in [
        ("a", [2_000, 2_050, 1_980]),
        ("b", [2_600, 2_500, 2_550]),
        ("noisy", [2_900, 1_800, 2_500]),
    ] {
        std::fs::create_dir(folder.path(side)).unwrap();
        for (index, micros) in times.into_iter().enumerate() {
            folder.write(&format!("{side}/{index}.json"), trace("Step", micros));
        }
    }
    let diff = |sides: &[&str]| {
        folder.run(
            &[
                &["diff", "--fail-above", "10", "--frames-from", "frame"],
                sides,
            ]
            .concat(),
        )
    };
    let slower = diff(&["a", "b"]);
    assert_eq!(slower.status, 1);
    assert!(slower.out.starts_with("FAIL: Step went from 2.01 ms to 2.55 ms a frame (median, +26.8 %), past the limit of 10 %.\n"), "{}", slower.out);
    assert!(slower.out.contains("The floor is 0.100 ms"));
    assert_eq!(
        diff(&[
            "--before", "a/0.json", "a/1.json", "a/2.json", "--after", "b"
        ])
        .out,
        slower.out
    );
    assert_eq!(diff(&["a", "b", "--floor", "1ms"]).status, 0);

    let noisy = diff(&["a", "noisy"]);
    assert!(
        noisy.status == 0
            && noisy.out.starts_with("PASS")
            && noisy.err.contains("within the noise")
    );
    assert_eq!(diff(&["a/0.json", "noisy/0.json"]).status, 1);
}

#[test]
fn from_and_to_choose_a_part() {
    let folder = Folder::new();
    folder.write("a", trace("Step", 1_000));
    folder.write("b", trace("Step", 3_000));
    assert_eq!(
        folder
            .run(&["diff", "a", "b", "--fail-above", "10", "--to", "200ms"])
            .status,
        0
    );
    assert_eq!(
        folder
            .run(&["diff", "a", "b", "--fail-above", "10", "--from", "0.2"])
            .status,
        1
    );
    let report: Value = serde_json::from_str(&folder.ok(&[
        "report",
        "a",
        "--json",
        "--from",
        "0.1s",
        "--to",
        "300ms",
        "--frames-from",
        "frame",
    ]))
    .unwrap();
    assert_eq!(
        ["frames", "ranges", "span_ns"].map(|key| &report["totals"][key]),
        [20, 40, 200_000_000]
    );
    for (flags, cause) in [
        (&["--from", "5s"][..], "only 1.00 s long"),
        (&["--from", "2h"], "1.5s"),
        (&["--from", "1ms", "--to", "1ms"], "later"),
    ] {
        let ran = folder.run(&[&["report", "a"], flags].concat());
        assert!(ran.status == 2 && ran.err.contains(cause), "{}", ran.err);
    }
}

#[test]
fn markdown_keeps_a_name_as_text() {
    let folder = Folder::new();
    let name = "a|<b>*[c](d)@e";
    folder.write("a", trace(name, 1_000));
    folder.write("b", trace(name, 3_000));
    let ran = folder.run(&["diff", "a", "b", "--fail-above", "10", "--markdown"]);
    assert!(ran.status == 1 && ran.out.starts_with("**FAIL: a\\|"));
    assert!(
        ran.out.contains(
            "| a\\|\\<b\\>\\*\\[c\\](d)@\u{2060}e | **REGRESSION** | 1.00 ms | 3.00 ms |"
        ),
        "{}",
        ran.out
    );
}

#[test]
fn text_is_reported_and_found_after_converting() {
    let folder = Folder::new();
    folder.write("a", trace("Step", 9_000));
    folder.ok(&["convert", "a", "b.flane"]);
    folder.ok(&["convert", "b.flane", "c.json"]);
    assert!(
        folder
            .ok(&["report", "c.json"])
            .contains("Step  longest: index=20\n")
    );
    let found = folder.ok(&["report", "c.json", "--find", "index=57"]);
    assert!(
        found.contains("first: 1\n") && found.contains("9.00 ms  Thread: Step  index=57"),
        "{found}"
    );
}

/// Saves 1,200 frames of one thread, whose ranges `plan` gives as names and microseconds.
fn save(folder: &Folder, file: &str, dropped: u64, plan: impl Fn(u64) -> Vec<(&'static str, i64)>) {
    use framelane::{CaptureBuilder, Frame, Loss, Nanos, Range, Span, TrackKind};
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(track);
    builder.loss(Loss::QueueFull, dropped);
    let mut now = Nanos::ZERO;
    for index in 0..1_200 {
        let start = now;
        for (name, micros) in plan(index) {
            let span = Span::new(now, now + Nanos::from_micros(micros));
            if !name.is_empty() {
                let tag = builder.tag(name);
                builder.range(track, Range::new(tag, span));
            }
            now = span.end;
        }
        builder.frame(Frame::new(index, Span::new(start, now)));
    }
    framelane_io::save(&builder.finish().unwrap(), folder.path(file)).unwrap();
}

fn gate(folder: &Folder, more: &[&str]) -> common::Ran {
    folder.run(&[&["diff", "a.flane", "b.flane", "--fail-above", "10"], more].concat())
}

#[test]
fn new_freezes_fail_and_a_moved_tag_is_matched() {
    let folder = Folder::new();
    save(&folder, "a.flane", 0, |_| vec![("game::step", 8_000)]);
    save(&folder, "b.flane", 0, |index| {
        let mut plan = vec![("game::world::step", 8_000)];
        plan.extend((index % 300 == 70).then_some(("Compact", 90_000)));
        plan
    });
    let ran = gate(&folder, &[]);
    assert_eq!(ran.status, 1);
    for part in [
        "FAIL: freezes went from 0 to 4, of about 98.0 ms",
        "1 % low 8.00 ms to 38.0 ms, 0.1 % low 8.00 ms to 98.0 ms",
        "game::world::step (was game::step)",
    ] {
        assert!(ran.out.contains(part), "{}", ran.out);
    }
    let json: Value = serde_json::from_str(&gate(&folder, &["--json"]).out).unwrap();
    assert_eq!(json["verdict"], "slower");
    assert_eq!(json["smoothness"]["cause"], "Compact");
    assert_eq!(
        json["smoothness"]["after"],
        json!({"one_percent_low_ns": 38_000_000, "tenth_percent_low_ns": 98_000_000, "freezes": 4})
    );
    let mut rows = json["differences"].as_array().unwrap().iter();
    let moved = rows.find(|row| row["moved_from"] == "game::step").unwrap();
    assert_eq!([&moved["count_before"], &moved["count_after"]], [1_200; 2]);
}

#[test]
fn dropped_ranges_exit_with_2_and_show_no_figure() {
    let folder = Folder::new();
    let plan = |name| move |_| vec![("Draw", 5_000), (name, 400), (name, 400)];
    save(&folder, "a.flane", 0, plan("Sense"));
    save(&folder, "b.flane", 2_400, plan(""));
    for more in [&[][..], &["--tag", "Sense"], &["--markdown"]] {
        let ran = gate(&folder, more);
        assert_eq!(ran.status, 2, "{}", ran.out);
        assert!(ran.out.contains("cannot judge Sense") && !ran.out.contains("faster"));
        assert!(ran.err.contains("among 2400 that were dropped after"));
    }
    assert_eq!(gate(&folder, &["--tag", "Draw"]).status, 0);
    let json: Value =
        serde_json::from_str(&gate(&folder, &["--json", "--tag", "Sense"]).out).unwrap();
    assert_eq!(json["verdict"], "cannot_judge");
    assert_eq!(
        json["differences"][0]["cost"]["dropped"]["loss"],
        "queue_full"
    );
    assert!(
        folder
            .ok(&["diff", "a.flane", "b.flane"])
            .starts_with("UNKNOWN")
    );
}
