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
