//! The viewer in a real window, under Xvfb.
#![cfg(target_os = "linux")]

mod common;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use common::Folder;

/// Ends the process even when the test fails.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // Asking it to end lets Xvfb remove its socket, which a kill would leave behind.
        if self.0.try_wait().is_ok_and(|status| status.is_none()) {
            let _ = Command::new("sh")
                .args(["-c", "kill \"$0\"", &self.0.id().to_string()])
                .status();
        }
        let _ = self.0.wait();
    }
}

#[track_caller]
fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(result) = attempt() {
            return result;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(200));
    }
}

#[test]
fn the_viewer_draws_the_trace_and_follows_a_resize() {
    let mut server = Command::new("Xvfb");
    // Without -noreset it restarts when xdotool leaves, and drops a viewer that is just connecting.
    server
        .args([
            "-noreset",
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-screen",
            "0",
            "1024x768x24",
        ])
        .stdout(Stdio::piped());
    let mut server = Running(
        server
            .spawn()
            .expect("Xvfb is missing; tests/run installs it"),
    );
    let number = BufReader::new(server.0.stdout.take().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    let display = format!(":{number}");
    let tool = |program: &str, arguments: &[&str]| {
        let output = Command::new(program)
            .args(arguments)
            .env("DISPLAY", &display)
            .output()
            .unwrap();
        output.status.success().then_some(output.stdout)
    };

    let folder = Folder::new();
    folder.write(
        "one.json",
        r#"[{"ph":"X","name":"Update","ts":0,"dur":100}]"#,
    );
    let capture = framelane_io::load(folder.path("one.json")).unwrap().capture;
    let colour = capture.tag(capture.find_tag("Update").unwrap()).color();
    let mut viewer = folder.command(&["view", "one.json", "--size", "640x360"]);
    let viewer = viewer
        .env("DISPLAY", &display)
        .env("WINIT_X11_SCALE_FACTOR", "1");
    let mut viewer = Running(viewer.spawn().unwrap());

    let window = eventually("the window", || {
        assert_eq!(viewer.0.try_wait().unwrap(), None, "the viewer ended");
        tool(
            "xdotool",
            &["search", "--onlyvisible", "--name", "one.json - Framelane"],
        )
    });
    let window = String::from_utf8(window).unwrap().trim().to_owned();
    let range_pixels = || {
        let screen = tool("import", &["-window", "root", "-depth", "8", "rgb:-"]).unwrap();
        let is_range = |pixel: &&[u8]| {
            pixel
                .iter()
                .zip(colour)
                .all(|(got, wanted)| got.abs_diff(wanted) <= 2)
        };
        screen.chunks(3).filter(is_range).count()
    };
    let small = eventually("the range", || {
        Some(range_pixels()).filter(|&pixels| pixels > 3000)
    });
    tool("xdotool", &["windowsize", &window, "1000", "700"]).unwrap();
    eventually("the range to widen", || {
        (range_pixels() > small * 3 / 2).then_some(())
    });
}
