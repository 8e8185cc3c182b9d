//! The macroquad game in a real window, on OpenGL.
#![cfg(target_os = "linux")]

#[test]
fn the_overlay_works_without_wgpu_or_winit() {
    let mut desktop =
        driver::Desktop::start(env!("CARGO_BIN_EXE_example-macroquad"), "Orbits", &[]);
    desktop.use_the_overlay("draw");
    assert_eq!(desktop.game_got(), ["Left", "W"]);

    let capture = desktop.quit();
    let frame = capture.frames().last().unwrap();
    assert!(frame.present_wait.0 > 0 && capture.find_tag("Orbits").is_some());
    assert_eq!(capture.losses().dropped(), 0);
}
