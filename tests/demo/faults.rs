//! The demo on a machine that lacks something, or that fails.

use super::*;

#[test]
fn without_subgroups_it_says_so_and_goes_on() {
    let run = headless("--frames 3 --cull subgroup --without subgroups")
        .exited(0)
        .said("uses the atomic variant");
    assert_eq!(ranges(&run.capture(), "Graphics", "Cull").len(), 3);
}

#[test]
fn without_timestamps_the_cpu_is_still_profiled() {
    let capture = headless("--frames 10 --without timestamps")
        .exited(0)
        .capture();
    assert_eq!(ranges(&capture, "Main", "Update").len(), 10);
    assert_eq!(track(&capture, "Graphics").range_count(), 0);
    assert!(
        queue(&capture, "Graphics")
            .note()
            .unwrap()
            .contains("no timestamp queries")
    );
    assert_eq!(capture.losses().dropped(), 0);
}

#[test]
fn a_panic_prints_its_scopes_and_saves_the_history() {
    let run = headless("--panic-at 5")
        .exited(101)
        .said("scopes open")
        .said("Run script");
    let capture = run.capture();
    assert_eq!(capture.frames().len(), 5);
    assert!(ranges(&capture, "Main", "Run script")[0].open);
}

#[test]
fn a_lost_device_prints_breadcrumbs_and_saves_the_history() {
    let run = headless("--lose-device-at 5")
        .exited(2)
        .said("In flight on Graphics")
        .said("Render 5")
        .said("run.flane");
    assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
    let capture = run.capture();
    assert_eq!(capture.frames().len(), 5);
    assert!(ranges(&capture, "Graphics", "Scene").len() >= 4);
    assert!(
        queue(&capture, "Graphics")
            .note()
            .unwrap()
            .contains("The device was lost")
    );
}

#[test]
fn a_bad_flag_is_named() {
    for (args, message) in [
        ("--fast", "unexpected argument '--fast'"),
        ("--async-compute maybe", "possible values: on, off"),
        ("--cull all", "possible values: atomic, subgroup"),
        ("--frames 0", "--frames"),
        ("--size 0x0", "such as 1920x1080"),
        ("--render-scale NaN", "from 0.1 to 2"),
        ("--press H", "such as 60:H"),
        (
            "--headless --save nowhere/run.flane",
            "there is no folder nowhere",
        ),
        ("--headless --save run.txt", ".flane"),
        ("--headless --screenshot .", "is a folder"),
    ] {
        run_with(args, &[]).exited(2).said(message);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn no_adapter_and_no_display_are_explained() {
    let no_drivers = [
        ("VK_ICD_FILENAMES", "none.json"),
        ("VK_DRIVER_FILES", "none.json"),
    ];
    run_with("--headless", &no_drivers)
        .exited(2)
        .said("no graphics adapter was found")
        .said("mesa-vulkan-drivers");
    run_with("--frames 1", &[])
        .exited(2)
        .said("cannot open a window")
        .said("--headless");
}

#[test]
fn it_runs_on_a_simulated_metal_and_loses_no_pass() {
    let run = run_with(
        "--headless --size 320x180 --frames 30 --save run.flane",
        &[("FRAMELANE_SIMULATE", "metal")],
    )
    .exited(0);
    let capture = run.capture();
    for name in ["Graphics", "Compute"] {
        assert!(queue(&capture, name).note().unwrap().contains("=metal"));
    }
    let timed = capture
        .frames()
        .iter()
        .filter(|frame| frame.gpu_time.is_some());
    assert!(timed.count() >= 27);
    assert_eq!(super::losses(&capture), []);
}
