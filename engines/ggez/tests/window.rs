//! The ggez game in a real window.
#![cfg(target_os = "linux")]

#[test]
fn the_overlay_works_and_has_gpu_times_that_are_marked_as_estimates() {
    let mut desktop = driver::Desktop::start(env!("CARGO_BIN_EXE_example-ggez"), "Balls", &[]);
    desktop.use_the_overlay("draw");
    assert_eq!(desktop.game_got(), ["Left", "Code(KeyW)"]);

    let capture = desktop.quit();
    assert!(capture.gpu_is_estimated());
    let frames = capture.frames();
    let timed = frames.iter().filter(|frame| frame.gpu_time.is_some());
    assert!(timed.count() + 5 >= frames.len());
    assert_eq!(capture.losses().dropped(), 0);
}
