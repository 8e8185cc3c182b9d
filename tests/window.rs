//! The demo in a real window under Xvfb, driven by xdotool and judged by its pixels.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader};
use std::ops::Range;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

const WIDTH: usize = 1280;
const HEIGHT: usize = 720;
/// Rows of pixels that hold only the game, and only tracks.
const SCENE: Range<usize> = 60..180;
const TRACKS: Range<usize> = 400..680;
/// The widget's colours.
const PANEL: [u8; 3] = [0x1b, 0x1e, 0x24];
const HIT: [u8; 3] = [0xff, 0xe0, 0x66];
const RULER: [u8; 3] = [0x5e, 0xe6, 0xe0];

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Screen(Vec<u8>);

impl Screen {
    fn rows(&self, rows: Range<usize>) -> &[u8] {
        &self.0[rows.start * WIDTH * 3..rows.end * WIDTH * 3]
    }

    fn is(&self, x: usize, y: usize, color: [u8; 3]) -> bool {
        self.0[(y * WIDTH + x) * 3..][..3]
            .iter()
            .zip(color)
            .all(|(&seen, wanted)| seen.abs_diff(wanted) <= 2)
    }

    fn shows_widget(&self) -> bool {
        TRACKS.clone().all(|y| self.is(3, y, PANEL))
    }

    /// The columns of the tracks in which at least `rows` pixels have `color`.
    fn columns(&self, color: [u8; 3], rows: usize) -> Vec<usize> {
        (0..WIDTH)
            .filter(|&x| TRACKS.filter(|&y| self.is(x, y, color)).count() >= rows)
            .collect()
    }
}

/// The fields drop in order, so the demo goes before its display.
struct Desktop {
    demo: Process,
    display: String,
    _server: Process,
}

impl Desktop {
    fn start() -> Self {
        let mut server = Command::new("Xvfb");
        server.args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-screen",
            "0",
            &format!("{WIDTH}x{HEIGHT}x24"),
        ]);
        let mut server = Process(
            server
                .stdout(Stdio::piped())
                .spawn()
                .expect("Xvfb is needed; tests/run installs it"),
        );
        let mut number = String::new();
        BufReader::new(server.0.stdout.take().unwrap())
            .read_line(&mut number)
            .unwrap();
        let display = format!(":{}", number.trim());
        let mut demo = Command::new(env!("CARGO_BIN_EXE_framelane-demo"));
        demo.env("DISPLAY", &display)
            .env_remove("WAYLAND_DISPLAY")
            .env("WINIT_X11_SCALE_FACTOR", "1");
        let mut desktop = Self {
            demo: Process(demo.spawn().unwrap()),
            display,
            _server: server,
        };
        desktop.wait_for("the widget at start", Screen::shows_widget);
        desktop.xdotool("search --name Framelane windowfocus");
        desktop
    }

    fn run(&self, tool: &str, arguments: &str) -> Vec<u8> {
        let output = Command::new(tool)
            .args(arguments.split(' '))
            .env("DISPLAY", &self.display)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{tool} {arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        output.stdout
    }

    fn xdotool(&self, arguments: &str) {
        self.run("xdotool", arguments);
    }

    /// The limit only ends a failing test; a slow machine just takes longer.
    fn wait_for(&mut self, what: &str, mut condition: impl FnMut(&Screen) -> bool) -> Screen {
        let started = Instant::now();
        loop {
            let screen = Screen(self.run("import", "-silent -window root -depth 8 rgb:-"));
            if condition(&screen) {
                return screen;
            }
            assert!(
                self.demo.0.try_wait().unwrap().is_none(),
                "the demo ended before {what}"
            );
            assert!(
                started.elapsed() < Duration::from_secs(180),
                "never saw {what}"
            );
            std::thread::sleep(Duration::from_millis(150));
        }
    }

    /// Waits until, `times` running, the game has moved and the tracks have or have not.
    fn wait_for_tracks(&mut self, what: &str, moving: bool, times: usize) {
        let mut before = self.wait_for(what, |_| true);
        let mut seen = 0;
        self.wait_for(what, |screen| {
            if screen.rows(SCENE) != before.rows(SCENE) {
                let moved = screen.rows(TRACKS) != before.rows(TRACKS);
                seen = if moved == moving {
                    seen + 1
                } else if moving {
                    seen
                } else {
                    0
                };
                before = Screen(screen.0.clone());
            }
            seen >= times
        });
    }
}

#[test]
fn toggle_freeze_search_and_ruler_work_in_a_real_window() {
    let mut desktop = Desktop::start();
    desktop.xdotool("mousemove 5 200 key F1");
    desktop.wait_for("the widget hidden", |screen| !screen.shows_widget());
    desktop.xdotool("key F1");
    desktop.wait_for("the widget shown again", Screen::shows_widget);

    desktop.wait_for_tracks("a live timeline", true, 8);
    desktop.xdotool("key F2");
    desktop.wait_for_tracks("a frozen timeline beside a running game", false, 6);

    let plain = desktop.wait_for("the frozen timeline", |_| true);
    assert_eq!(
        (plain.columns(HIT, 1), plain.columns(RULER, 1)),
        (vec![], vec![])
    );
    desktop.xdotool("key ctrl+f");
    let header = 200..300;
    desktop.wait_for("the search box in use", |screen| {
        screen.rows(header.clone()) != plain.rows(header.clone())
    });
    desktop.xdotool("sleep 1 type sHaD*s");
    desktop.wait_for("search hits", |screen| !screen.columns(HIT, 1).is_empty());
    desktop.xdotool("key Escape");
    desktop.wait_for("the search cleared", |screen| {
        screen.columns(HIT, 1).is_empty()
    });

    desktop.xdotool(
        "mousemove 500 600 keydown shift mousedown 1 mousemove 800 600 mouseup 1 keyup shift",
    );
    desktop.wait_for("a ruler from 500 to 800, give or take a snap", |screen| {
        matches!(
            screen.columns(RULER, TRACKS.len() / 2)[..],
            [492..=508, 792..=808]
        )
    });
    desktop.xdotool("key Delete");
    desktop.wait_for("the ruler deleted", |screen| {
        screen.columns(RULER, 1).is_empty()
    });

    desktop.xdotool("mousemove 5 200 key F2");
    desktop.wait_for_tracks("the timeline live again", true, 4);
}

/// Outside the screen, X11 says that the window is fully obscured, and a present returns at once.
#[test]
fn an_occluded_window_rests_and_draws_again_when_it_is_seen() {
    let mut desktop = Desktop::start();
    let stat = format!("/proc/{}/stat", desktop.demo.0.id());
    // In hundredths of a second.
    let cpu_time = || -> u64 {
        let stat = std::fs::read_to_string(&stat).unwrap();
        let fields = stat.rsplit(')').next().unwrap().split_whitespace();
        let user_and_system = fields.skip(11).take(2);
        user_and_system
            .map(|time| time.parse::<u64>().unwrap())
            .sum()
    };
    desktop.xdotool("search --name Framelane windowmove 5000 5000");
    desktop.wait_for("the demo at rest", |_| {
        let before = cpu_time();
        std::thread::sleep(Duration::from_secs(3));
        cpu_time() - before < 10
    });
    desktop.xdotool("search --name Framelane windowmove 0 0");
    desktop.wait_for("the widget again", Screen::shows_widget);
    desktop.wait_for_tracks("a live timeline", true, 4);
}
