//! The demo's three hitches, on lavapipe: each gets one answer, and samples name what no scope does.
//! `FRAMELANE_SOAK_FRAMES` lengthens the run; `scripts/reliability.sh --long` sets it.

use std::process::Command;

use framelane::analysis::{Bound, Explanation, Extent, causes, findings};

#[test]
fn the_demo_is_sampled_all_the_time_and_its_unmarked_hitches_are_named() {
    let frames =
        std::env::var("FRAMELANE_SOAK_FRAMES").map_or(40, |text| text.parse::<u64>().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let flags = format!(
        "--headless --size 320x180 --sample-always --save run.flane --frames {frames} --press {}:H,{}:U,{}:K",
        frames - 28,
        frames - 20,
        frames - 5
    );
    let mut demo = Command::new(env!("CARGO_BIN_EXE_framelane-demo"));
    let output = demo
        .args(flags.split(' '))
        .current_dir(&folder)
        .env("XDG_RUNTIME_DIR", folder.path())
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );

    let capture = framelane_io::load(folder.path().join("run.flane"))
        .unwrap()
        .capture;
    let said = |frame| {
        findings(&capture, frame)
            .iter()
            .map(ToString::to_string)
            .collect::<Vec<_>>()
            .join("\n")
    };
    let unmarked = said(frames - 20);
    assert!(
        unmarked.contains("`rebuild_visibility`") && unmarked.contains("Allocations: "),
        "{unmarked}"
    );
    let locked = said(frames - 5);
    for part in [
        "blocked in `look_up_texture`",
        "On the path, on Streamer",
        "`decompress_textures`",
    ] {
        assert!(locked.contains(part), "{locked}");
    }

    for (before_end, thread, subject) in [
        (28, "Main", "Rebuild navmesh"),
        (20, "Main", "unmarked code"),
        (5, "Streamer", "Stream textures"),
    ] {
        let frame = frames - before_end;
        let Explanation {
            answer, verdict, ..
        } = Explanation::of(&capture, Extent::Frame(frame)).unwrap();
        assert!(answer.text.contains(subject), "{}", answer.text);
        let cause = causes(&capture, frame)[0];
        assert_eq!((verdict.bound, verdict.track), (Bound::Cpu, cause.track));
        assert_eq!(capture.track(cause.track.unwrap()).unwrap().name(), thread);
        assert_eq!(cause.tag, answer.tag);
    }
}
