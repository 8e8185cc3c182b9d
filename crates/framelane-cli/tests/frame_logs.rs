//! Frame logs on the command line.

mod common;

use common::Folder;

/// 200 frames of a game that works for about `busy` ms in each, beside a compositor that draws more.
fn log(busy: f64) -> String {
    let mut log = "Application,ProcessID,SwapChainAddress,FrameTime,CPUBusy,CPUWait\n".to_owned();
    for frame in 0..200 {
        let busy = busy + f64::from(frame % 4) * 0.125;
        log += &format!("Orcs.exe,41,0xA,{},{busy},0.5\n", busy + 0.5);
        log += &"dwm.exe,7,0xB,4.25,0.25,4\n".repeat(2);
    }
    log
}

#[test]
fn report_reads_the_game_unless_told_otherwise() {
    let folder = Folder::new();
    folder.write("run.csv", log(10.0));
    assert_eq!(folder.report("run.csv")["totals"]["frames"], 200);
    let ran = folder.run(&["report", "run.csv", "--process", "dwm"]);
    assert!(
        ran.out.contains("dwm.exe") && !ran.out.contains("Orcs.exe"),
        "{}",
        ran.out
    );
    assert!(
        ran.err.contains("Orcs.exe (41, 0xA, 200 frames)"),
        "{}",
        ran.err
    );
    assert_eq!(
        folder
            .run(&["report", "run.csv", "--process", "elves"])
            .status,
        2
    );
}

#[test]
fn diff_judges_logs_and_folders_of_them() {
    let folder = Folder::new();
    for (side, busy) in [("before", 10.0), ("after", 14.0)] {
        std::fs::create_dir(folder.path(side)).unwrap();
        folder.write(&format!("{side}/run.csv"), log(busy));
        folder.write(
            &format!("{side}/run_summary.csv"),
            "0.1% Min FPS,Average FPS\n1,2",
        );
    }
    let status = |a, b| folder.run(&["diff", a, b, "--fail-above", "10"]).status;
    assert_eq!(status("before/run.csv", "after/run.csv"), 1);
    assert_eq!(status("before", "after"), 1);
    assert_eq!(status("after", "before"), 0);
}
