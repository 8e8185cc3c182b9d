//! The demo's hitches that no scope explains, on lavapipe.
//! `FRAMELANE_SOAK_FRAMES` lengthens the run; `scripts/reliability.sh --long` sets it.

use std::process::Command;

use framelane::analysis::findings;

#[test]
fn the_demo_is_sampled_all_the_time_and_its_unmarked_hitches_are_named() {
    let frames =
        std::env::var("FRAMELANE_SOAK_FRAMES").map_or(40, |text| text.parse::<u64>().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let flags = format!(
        "--headless --size 320x180 --sample-always --save run.flane --frames {frames} --press {}:U,{}:K",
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
        "Meanwhile on Streamer",
        "`decompress_textures`",
    ] {
        assert!(locked.contains(part), "{locked}");
    }
}
