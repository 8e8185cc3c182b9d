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

#[test]
fn a_log_is_not_called_cpu_bound_where_it_cannot_tell() {
    let verdict = |frame_ms: f64, gpu_column: &str| {
        let mut log = format!(
            "Application,ProcessID,SwapChainAddress,CPUStartTime,FrameTime,CPUBusy,CPUWait,GPULatency,GPUTime,{gpu_column}\n"
        );
        for frame in 0..200 {
            let (start, busy) = (f64::from(frame) * frame_ms, frame_ms - 0.2);
            let gpu = if gpu_column == "GPUBusy" {
                "1,2,2"
            } else {
                "NA,NA,NA"
            };
            log += &format!("game.exe,7,0x1,{start},{frame_ms},{busy},0.2,{gpu}\n");
        }
        let folder = Folder::new();
        folder.write("log.csv", log);
        let report = folder.report("log.csv");
        assert!(!report["answer"].as_str().unwrap().contains("sampler"));
        report["verdict"]["bound"].clone()
    };
    assert_eq!(verdict(12.7, "GPUBusy"), "cpu");
    assert_eq!(verdict(12.7, "Other"), "unknown");
    assert_eq!(verdict(1_000.0 / 60.0, "GPUBusy"), "unknown");
}
