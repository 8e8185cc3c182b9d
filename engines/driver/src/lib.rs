//! Runs a game in a real window under Xvfb, drives it with xdotool, and judges it by its pixels.
//!
//! A game takes the path of a capture as its first argument and saves to it on Q. It prints a line
//! that starts with "game got" for each key and click that reaches it.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use framelane::Capture;

const WIDTH: usize = 1280;
const HEIGHT: usize = 720;
/// It only ends a failing test; a slow machine just takes longer.
const PATIENCE: Duration = Duration::from_secs(120);

/// The widget's background.
pub const PANEL: [u8; 3] = [0x1b, 0x1e, 0x24];
/// The Resume button.
const CHOSEN: [u8; 3] = [0x2f, 0x5c, 0x94];
const HIT: [u8; 3] = [0xff, 0xe0, 0x66];
const RULER: [u8; 3] = [0x5e, 0xe6, 0xe0];

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A screenshot.
pub struct Screen(Vec<u8>);

impl Screen {
    /// Whether the pixel at `x` and `y` has this colour.
    pub fn is(&self, x: usize, y: usize, color: [u8; 3]) -> bool {
        let pixel = self.0[(y * WIDTH + x) * 3..].iter();
        pixel
            .zip(color)
            .all(|(&seen, wanted)| seen.abs_diff(wanted) <= 2)
    }

    /// Whether the widget lies along the bottom.
    pub fn shows_widget(&self) -> bool {
        (HEIGHT - 150..HEIGHT - 5).all(|y| self.is(3, y, PANEL))
    }

    fn is_frozen(&self) -> bool {
        (0..HEIGHT).any(|y| (15..60).all(|x| self.is(x, y, CHOSEN)))
    }

    /// How many columns among the tracks have `color` in a run of `rows` pixels, as no letter does.
    fn columns(&self, color: [u8; 3], rows: usize) -> usize {
        let top = (0..HEIGHT).rfind(|&y| !self.is(3, y, PANEL) && y < HEIGHT - 5);
        let tracks = top.unwrap_or(0) + 70..HEIGHT - rows;
        let has_run = |x| {
            tracks
                .clone()
                .any(|y| (y..y + rows).all(|y| self.is(x, y, color)))
        };
        (0..WIDTH).filter(|&x| has_run(x)).count()
    }
}

/// A game on a display of its own. The fields drop in order, so the game goes first.
pub struct Desktop {
    game: Process,
    display: String,
    folder: tempfile::TempDir,
    _server: Process,
}

impl Desktop {
    /// Starts `program`, and gives the keyboard to its window with this title.
    pub fn start(program: &str, title: &str, arguments: &[&str]) -> Self {
        let size = format!("{WIDTH}x{HEIGHT}x24");
        let mut server = Command::new("Xvfb");
        server.args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-noreset",
            "-screen",
            "0",
            &size,
        ]);
        let server = server.stdout(Stdio::piped()).spawn();
        let mut server = Process(server.expect("Xvfb is needed; tests/run installs it"));
        let mut number = String::new();
        let output = server.0.stdout.take().expect("it is piped");
        BufReader::new(output)
            .read_line(&mut number)
            .expect("Xvfb tells its display");
        let display = format!(":{}", number.trim());

        let folder = tempfile::tempdir().expect("a scratch folder");
        let log = File::create(folder.path().join("log")).expect("a log file");
        let mut game = Command::new(program);
        game.arg(folder.path().join("game.flane")).args(arguments);
        game.stdout(log.try_clone().expect("a second handle"))
            .stderr(log);
        game.env("DISPLAY", &display).env_remove("WAYLAND_DISPLAY");
        game.env("WINIT_X11_SCALE_FACTOR", "1")
            .env("HOME", folder.path());
        // Bevy itself draws errors from Debian's validation layers, and they halve its speed.
        game.env("WGPU_VALIDATION", "0");
        let mut desktop = Self {
            game: Process(game.spawn().expect("the game starts")),
            display,
            folder,
            _server: server,
        };
        desktop.wait_for("the game's first picture", |screen| {
            !screen.is(3, 3, [0; 3])
        });
        desktop.focus(title);
        desktop
    }

    /// Gives the keyboard to the window with this title.
    pub fn focus(&self, title: &str) {
        self.xdotool(&format!("search --name {title} windowfocus --sync"));
    }

    fn run(&self, tool: &str, arguments: &str) -> Vec<u8> {
        let mut command = Command::new(tool);
        let output = command
            .args(arguments.split(' '))
            .env("DISPLAY", &self.display)
            .output();
        let output = output.expect("tests/run installs xdotool and ImageMagick");
        let errors = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{tool} {arguments}: {errors}");
        output.stdout
    }

    /// Runs xdotool with these words.
    pub fn xdotool(&self, arguments: &str) {
        self.run("xdotool", arguments);
    }

    /// All that the game has printed.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.folder.path().join("log")).expect("the log is text")
    }

    fn wait(&mut self, what: &str, mut done: impl FnMut(&mut Self) -> bool) {
        let started = Instant::now();
        while !done(self) {
            let ended = self
                .game
                .0
                .try_wait()
                .expect("the game is our child")
                .is_some();
            if (ended && !done(self)) || started.elapsed() > PATIENCE {
                let picture = std::env::temp_dir().join("framelane-failed-test.png");
                self.run(
                    "import",
                    &format!("-silent -window root {}", picture.display()),
                );
                panic!(
                    "never saw {what}; see {}\n{}",
                    picture.display(),
                    self.log()
                );
            }
            std::thread::sleep(Duration::from_millis(100));
        }
    }

    /// Waits until the screen meets a condition.
    pub fn wait_for(&mut self, what: &str, mut condition: impl FnMut(&Screen) -> bool) {
        self.wait(what, |desktop| {
            condition(&Screen(
                desktop.run("import", "-silent -window root -depth 8 rgb:-"),
            ))
        });
    }

    /// Waits until the game has printed this.
    pub fn wait_for_log(&mut self, text: &str) {
        self.wait(text, |desktop| desktop.log().contains(text));
    }

    /// The keys and clicks that have reached the game. A modifier is pressed before anyone can know
    /// what for, so the game gets those too; they are left out.
    pub fn game_got(&self) -> Vec<String> {
        let log = self.log();
        let inputs = log
            .lines()
            .filter_map(|line| line.strip_prefix("game got "));
        let inputs = inputs.filter(|input| !input.contains("Control") && !input.contains("Shift"));
        inputs.map(str::to_owned).collect()
    }

    /// Shows the overlay, freezes it, searches for `name`, draws a ruler and hides it again. The game
    /// must get none of that, and then a key and a click of its own.
    pub fn use_the_overlay(&mut self, name: &str) {
        self.xdotool("mousemove 640 20 key F1");
        self.wait_for("the widget", Screen::shows_widget);
        self.xdotool("key F2");
        self.wait_for("the Resume button", Screen::is_frozen);
        self.xdotool(&format!("key ctrl+f type {name}"));
        self.xdotool("key Return");
        self.wait_for("a hit", |screen| screen.columns(HIT, 12) > 0);
        self.xdotool("mousemove 400 660 keydown shift mousedown 1 mousemove 600 660");
        self.xdotool("mousemove 800 660 mouseup 1 keyup shift");
        self.wait_for("a ruler", |screen| screen.columns(RULER, 30) >= 2);
        self.xdotool("click 4 key F2 key F1");
        self.wait_for("the widget gone", |screen| !screen.shows_widget());
        assert_eq!(self.game_got(), [""; 0]);

        self.xdotool("click 1 key w");
        self.wait("the game's own input", |desktop| {
            desktop.game_got().len() >= 2
        });
    }

    /// Quits the game, and reads the capture that it saved.
    pub fn quit(&mut self) -> Capture {
        self.xdotool("key q");
        self.wait("the game's end", |desktop| {
            desktop
                .game
                .0
                .try_wait()
                .is_ok_and(|status| status.is_some())
        });
        let status = self.game.0.wait().expect("the game has ended");
        assert!(status.success(), "{status}\n{}", self.log());
        let loaded = framelane_io::load(self.folder.path().join("game.flane"));
        loaded.expect("the game saved a capture").capture
    }
}
