//! `framelane report` opens with the answer, in text and in JSON.

mod common;

use common::Folder;
use framelane::{CaptureBuilder, Frame, Nanos, Range, Span, TrackKind, Wait};
use serde_json::json;

const REFRESH: i64 = 16_667;

/// A game at 60 Hz with more names, hitches and findings than a summary has room for.
fn folder() -> Folder {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(main);
    let present = builder.tag("Present");
    builder.wait_tag_for(present, Wait::Present);
    let span = |start, end| Span::new(Nanos::from_micros(start), Nanos::from_micros(end));
    let mut now = 0;
    for index in 0..1_500 {
        let start = now;
        let mut work: Vec<(String, i64)> =
            (1..=12).map(|n| (format!("Step {n}"), n * 80)).collect();
        if index % 100 == 99 {
            work.push(("Save \"slot\"".to_owned(), 14_000));
        }
        if [130, 171, 404, 450, 777, 810, 1_201].contains(&index) {
            work.push(("Collect".to_owned(), 60_000 + 100 * index));
        }
        for (name, micros) in work {
            let tag = builder.tag(&name);
            builder.range(main, Range::new(tag, span(now, now + micros)));
            now += micros;
        }
        let refresh = (now / REFRESH + 1) * REFRESH;
        builder.range(main, Range::new(present, span(now, refresh)));
        let mut frame = Frame::new(index as u64, span(start, refresh));
        frame.present_wait = Nanos::from_micros(refresh - now);
        builder.frame(frame);
        for name in ["Meshes", "Sounds", "Decals"] {
            let counter = builder.tag(name);
            builder.sample(counter, Nanos::from_micros(now), (index / 9) as f64);
        }
        now = refresh;
    }
    let folder = Folder::new();
    framelane_io::save(&builder.finish().unwrap(), folder.path("game.flane")).unwrap();
    folder
}

#[test]
fn the_summary_is_the_reports_first_25_lines_at_most() {
    let folder = folder();
    for width in ["60", "80", "200"] {
        let summary = folder.ok(&["report", "game.flane", "--summary", "--width", width]);
        assert!(summary.lines().count() <= 25, "{summary}");
        for part in [
            "Verdict: display",
            "Step 12",
            "frame 1201: Collect",
            "periodic: Save",
        ] {
            assert!(summary.contains(part), "no {part:?} in:\n{summary}");
        }
        let report = folder.ok(&["report", "game.flane", "--width", width]);
        assert!(report.starts_with(&summary) && report.len() > summary.len());
    }
}

#[test]
fn the_json_has_the_verdict_the_path_hitches_and_findings() {
    let report = folder().report("game.flane");
    assert_eq!(report["verdict"]["bound"], "display");
    assert!(report["verdict"]["track"].is_null() && report["verdict"]["reason"].is_string());
    assert_eq!(
        report["critical_path"][0],
        json!({"name": "Step 12", "kind": "cpu", "track": "Main", "mean_ns": 960_000, "after": null})
    );
    let hitches = report["hitches"].as_array().unwrap();
    assert_eq!((hitches.len(), &hitches[0]["frame"]), (7, &json!(1_201)));
    assert_eq!(hitches[0]["verdict"]["bound"], "cpu");
    let cause = &hitches[0]["causes"][0];
    assert_eq!(
        [&cause["name"], &cause["track"], &cause["growth_ns"]],
        [&json!("Collect"), &json!("Main"), &json!(180_100_000)]
    );
    let findings = report["findings"].as_array().unwrap();
    let kinds: Vec<_> = findings
        .iter()
        .map(|it| it["kind"].as_str().unwrap())
        .collect();
    assert_eq!(kinds, ["periodic", "growth", "growth", "growth"]);
    assert_eq!(findings[0]["name"], "Save \"slot\"");
}
