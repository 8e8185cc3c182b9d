//! The command, run as a user or a CI job runs it.

mod common;

use std::process::Stdio;

use common::Folder;
use framelane::{CaptureBuilder, FenceWait, Frame, Loss, Nanos, Range, Span, TrackKind};
use framelane_overlay::Image;
use serde_json::{Value, json};

/// A trace with no frames: `count` updates that hold physics of about `physics` microseconds.
fn trace(count: u64, physics: u64) -> String {
    let events = (0..count).flat_map(|index| {
        let ts = index * 10_000;
        let noise = (index * 7 + physics) % 5;
        [
            json!({"ph": "X", "name": "Update", "ts": ts, "dur": 5000 + noise}),
            json!({"ph": "X", "name": "Physics", "ts": ts + 1, "dur": physics + noise}),
        ]
    });
    Value::from_iter(events).to_string()
}

/// One frame of 100 ns, with two queues that overlap and a wait.
fn save_game(folder: &Folder, name: &str) {
    let span = |start, end| Span::new(Nanos(start), Nanos(end));
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    let [graphics, compute] =
        ["Graphics", "Compute"].map(|name| builder.track(TrackKind::Queue, name, Some("GPU 0")));
    let loads = builder.track(TrackKind::Async, "Loads", None);
    let [update, physics, scene, load] =
        ["Update", "Physics", "Scene", "Load"].map(|name| builder.tag(name));
    builder.frame(Frame::new(7, span(0, 100)));
    for (track, tag, start, end) in [
        (main, update, 0, 50),
        (main, physics, 10, 30),
        (compute, scene, 10, 60),
        (graphics, scene, 40, 90),
        (loads, load, 0, 99),
    ] {
        builder.range(track, Range::new(tag, span(start, end)));
    }
    builder.range(main, Range::open(load, Nanos(60)));
    builder.fence_wait(graphics, FenceWait::new(load, 1, Nanos(20), Nanos(35)));
    builder.describe_queue(compute, Some("Device lost\n  Scene: possibly active"), None);
    builder.loss(Loss::QueueFull, 3);
    framelane_io::save(&builder.finish().unwrap(), folder.path(name)).unwrap();
}

#[test]
fn the_json_report_has_totals_tags_and_queues_in_every_format() {
    let folder = Folder::new();
    save_game(&folder, "game.flane");
    folder.ok(&["convert", "game.flane", "game.JSON"]);
    folder.ok(&["convert", "game.JSON", "game.json.gz"]);
    for file in ["game.flane", "game.JSON", "game.json.gz"] {
        let report = folder.report(file);
        let totals = [
            "ranges",
            "duration_ns",
            "open_ranges",
            "async_ranges",
            "frames",
            "dropped",
        ];
        assert_eq!(
            totals.map(|key| &report["totals"][key]),
            [4, 170, 1, 1, 1, 3]
        );
        let update = report["tags"]
            .as_array()
            .unwrap()
            .iter()
            .find(|tag| tag["name"] == "Update")
            .unwrap();
        let figures = [
            "count",
            "inclusive_ns",
            "exclusive_ns",
            "p50_ns",
            "p99_ns",
            "max_ns",
        ];
        assert_eq!(figures.map(|key| &update[key]), [1, 50, 30, 50, 50, 50]);
        assert_eq!(
            report["tags"]
                .as_array()
                .unwrap()
                .iter()
                .map(|tag| tag["count"].as_u64().unwrap())
                .sum::<u64>(),
            4
        );
        assert_eq!(report["async_tags"][0]["name"], "Load");
        let gpu = &report["gpu"];
        assert_eq!([&gpu["span_ns"], &gpu["busy_ns"]], [80, 80]);
        assert_eq!(gpu["queues"][0]["name"], "Graphics");
        assert_eq!(
            ["busy_ns", "wait_ns", "idle_ns"].map(|key| &gpu["queues"][0][key]),
            [50, 15, 15]
        );
    }
}

#[test]
fn the_text_report_takes_a_frame_a_root_columns_and_ascii() {
    let folder = Folder::new();
    save_game(&folder, "game.flane");
    let whole = folder.ok(&["report", "game.flane"]);
    assert!(
        ["Update", "└─ Physics", "Graphics", "Scene: possibly active"]
            .iter()
            .all(|part| whole.contains(part))
    );
    let part = folder.ok(&[
        "report",
        "game.flane",
        "--frame",
        "7",
        "--root",
        "phys*",
        "--columns",
        "max,count",
        "--ascii",
    ]);
    assert!(part.is_ascii() && part.contains("Physics") && part.contains("max"));
    assert!(!part.contains("Update") && !part.contains("inclusive"));
    assert!(
        folder
            .run(&["report", "game.flane", "--frame", "8"])
            .err
            .contains("frames 7 to 7")
    );
}

#[test]
fn a_trace_with_no_frames_or_no_events_works_everywhere() {
    let folder = Folder::new();
    let mut pictures = Vec::new();
    for (contents, ranges) in [(trace(20, 1000), 40), ("[]".into(), 0)] {
        folder.write("a.json", contents);
        folder.ok(&["convert", "a.json", "a.flane"]);
        assert_eq!(folder.report("a.flane")["totals"]["ranges"], ranges);
        assert_eq!(folder.report("a.json")["totals"]["frames"], 0);
        assert_eq!(
            folder.ok(&["report", "a.json"]).contains("Physics"),
            ranges > 0
        );
        folder.ok(&["diff", "a.json", "a.flane", "--fail-above", "0"]);
        folder.ok(&[
            "view",
            "a.json",
            "--screenshot",
            "a.png",
            "--size",
            "640x360",
            "--scale",
            "1.5",
        ]);
        pictures.push(Image::load_png(folder.path("a.png")).unwrap());
    }
    assert_eq!(pictures[0].size(), [960, 540]);
    assert_ne!(pictures[0], pictures[1]);
}

#[test]
fn diff_fails_only_for_growth_past_both_the_limit_and_the_noise() {
    let folder = Folder::new();
    for (name, count, physics) in [
        ("a", 100, 1000),
        ("same", 100, 1001),
        ("slow", 100, 1200),
        ("few", 2, 2000),
    ] {
        folder.write(name, trace(count, physics));
    }
    let diff = |a, b, limit| folder.run(&["diff", a, b, "--fail-above", limit]);
    let slow = diff("a", "slow", "10");
    assert_eq!(slow.status, 1);
    assert!(slow.out.lines().any(|line| {
        ["+20.0 %", "REGRESSION", "Physics"]
            .iter()
            .all(|part| line.contains(part))
    }));
    assert_eq!(diff("a", "slow", "25%").status, 0);
    assert_eq!(diff("slow", "a", "10").status, 0);
    assert_eq!(diff("a", "same", "5").status, 0);
    let few = diff("a", "few", "10");
    assert!(few.status == 0 && few.err.contains("too few samples"));
    folder.ok(&["diff", "a", "slow"]);
    folder.ok(&["diff", "a", "slow", "--fail-above", "10", "--tag", "upd*"]);

    let json: Value = serde_json::from_str(
        &folder
            .run(&["diff", "a", "slow", "--fail-above", "10", "--json"])
            .out,
    )
    .unwrap();
    let first = &json["differences"][0];
    assert_eq!(
        [&first["name"], &first["change"], &first["regression"]],
        [&json!("Physics"), &json!("slower"), &json!(true)]
    );
}

#[test]
fn mistakes_exit_with_2_and_name_their_cause() {
    let folder = Folder::new();
    folder.write("a.json", trace(1, 10));
    folder.write("broken.json", "[\n{\"ph\" \"X\"}]");
    for (arguments, cause) in [
        (
            &["report", "missing.flane"][..],
            "missing.flane: cannot read",
        ),
        (&["report", "."], "cannot read"),
        (&["report", "broken.json"], "line 2, column 7"),
        (&["report", "a.json", "--frame", "0"], "no frames"),
        (&["report", "a.json", "--columns", "colour"], "inclusive"),
        (&["convert", "a.json", "b.txt"], ".flane, .json or .json.gz"),
        (&["convert", "a.json", "./a.json"], "the same file"),
        (&["convert", "broken.json", "a.json"], "broken JSON"),
        (
            &["convert", "a.json", "nowhere/b.flane"],
            "folder does not exist",
        ),
        (&["diff", "a.json", "broken.json"], "broken.json"),
        (
            &["diff", "a.json", "a.json", "--fail-above", "NaN"],
            "percentage",
        ),
        (
            &["diff", "a.json", "a.json", "--fail-above", "-5"],
            "percentage",
        ),
        (&["diff", "a.json", "a.json", "--tag", "nothing"], "no tag"),
        (&["view", "a.json", "--screenshot", "a.json"], ".png"),
        (&["view", "a.json", "--size", "0x0"], "1920x1080"),
        #[cfg(target_os = "linux")]
        (&["view", "a.json"], "--screenshot"),
        (&[], "Usage"),
    ] {
        let ran = folder.run(arguments);
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.contains(cause),
            "{arguments:?}: {}",
            ran.err
        );
    }
    assert_eq!(
        std::fs::read_to_string(folder.path("a.json")).unwrap(),
        trace(1, 10)
    );
}

#[test]
fn warnings_go_to_standard_error_and_into_the_json() {
    let folder = Folder::new();
    folder.write("a.json", r#"[{"ph":"E","ts":1}]"#);
    let ran = folder.run(&["report", "a.json", "--json"]);
    assert!(ran.status == 0 && ran.err.starts_with("warning: a.json: 1 event is not shown"));
    assert!(
        serde_json::from_str::<Value>(&ran.out).unwrap()["warnings"][0]
            .as_str()
            .unwrap()
            .contains("`E`")
    );
}

#[test]
fn control_characters_in_names_never_reach_the_terminal() {
    let folder = Folder::new();
    let name = "a\u{1b}[2J\u{7}\r\u{9b}\u{202e}\u{7f}z";
    let named = json!({"ph": "M", "name": "thread_name", "pid": name, "args": {"name": name}});
    folder.write(
        "a.json",
        json!([named, {"ph": "X", "name": name, "pid": name, "ts": 0, "dur": 1}]).to_string(),
    );
    for arguments in [
        &["report", "a.json"][..],
        &["report", "a.json", "--json"],
        &["diff", "a.json", "a.json"],
        &["diff", "a.json", "a.json", "--json"],
        &["report", name],
    ] {
        let ran = folder.run(arguments);
        let shown = ran.out + &ran.err;
        assert!(shown.contains("[2J"), "{arguments:?}");
        assert!(
            !shown.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'),
            "{arguments:?}"
        );
    }
    assert_eq!(folder.report("a.json")["tags"][0]["name"], name);
}

#[test]
fn a_closed_pipe_is_quiet_and_keeps_the_exit_status() {
    let folder = Folder::new();
    folder.write("a", trace(100, 1000));
    folder.write("b", trace(100, 2000));
    for (arguments, status) in [
        (&["report", "a"][..], 0),
        (&["report", "a", "--json"], 0),
        (&["--help"], 0),
        (&["diff", "a", "b", "--fail-above", "5"], 1),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder
            .command(arguments)
            .stdout(writer)
            .stderr(Stdio::piped())
            .output()
            .unwrap();
        assert_eq!(
            (output.status.code(), output.stderr),
            (Some(status), Vec::new()),
            "{arguments:?}"
        );
    }
}

#[test]
fn a_dash_reads_standard_input() {
    let folder = Folder::new();
    folder.write("a.json", trace(3, 10));
    let input = std::fs::File::open(folder.path("a.json")).unwrap();
    assert!(
        folder
            .command(&["convert", "-", "a.flane"])
            .stdin(input)
            .status()
            .unwrap()
            .success()
    );
    assert_eq!(folder.report("a.flane")["totals"]["ranges"], 6);
}

/// A limit on the size of files makes writes fail as a full disk does.
#[cfg(unix)]
#[test]
fn a_disk_with_no_room_leaves_the_old_file_whole() {
    let folder = Folder::new();
    folder.write("big.json", trace(2000, 10));
    folder.write("old.json", "old");
    let output = std::process::Command::new("sh")
        .args([
            "-c",
            "trap '' XFSZ; ulimit -f 8; exec \"$0\" convert big.json old.json",
            env!("CARGO_BIN_EXE_framelane"),
        ])
        .current_dir(folder.0.path())
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("old.json: cannot save"));
    assert_eq!(std::fs::read(folder.path("old.json")).unwrap(), b"old");
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 2);
}
