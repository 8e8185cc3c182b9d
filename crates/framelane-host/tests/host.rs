//! The host as an engine uses it, with no renderer.

use std::sync::{Mutex, MutexGuard, PoisonError};

use framelane::{Config, Profiler};
use framelane_host::{Error, Event, Host, KeyEvent, MouseButton, MouseCursor, Triangles};

const TARGET: [u32; 2] = [1280, 720];
/// The colour of a search hit.
const HIT: [u8; 4] = [0xff, 0xe0, 0x66, 0xff];

/// The fields drop in order, so the turn is over last.
struct Game {
    host: Host,
    profiler: Profiler,
    _turn: MutexGuard<'static, ()>,
}

impl Game {
    fn new() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let mut game = Self {
            _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner),
            host: Host::new().unwrap(),
            profiler: Profiler::start(Config::default()).unwrap(),
        };
        game.host.use_system_clipboard(false);
        game.host
            .set_fixed_step(Some(std::time::Duration::from_millis(100)));
        game.frames(4);
        game
    }

    fn frames(&mut self, count: usize) -> Triangles {
        for _ in 0..count {
            {
                framelane::scope!("Physics");
                std::hint::black_box((0..20_000).sum::<u64>());
            }
            self.profiler.end_frame();
            self.host.update(&mut self.profiler, TARGET, |_| {});
        }
        self.host.triangles().unwrap()
    }

    fn key(&mut self, name: &str, down: bool) -> bool {
        self.host
            .handle_event(Event::Key(KeyEvent::new(name, down)))
    }

    fn tap(&mut self, name: &str) -> [bool; 2] {
        [true, false].map(|down| self.key(name, down))
    }

    fn click(&mut self, at: [f32; 2]) -> bool {
        self.host.handle_event(Event::Move(at));
        let taken = self
            .host
            .handle_event(Event::Button(MouseButton::Left, true));
        self.host
            .handle_event(Event::Button(MouseButton::Left, false));
        self.frames(5);
        taken
    }

    /// The middle of the Freeze button, in the overlay's own pixels.
    fn freeze_button(&self) -> [f32; 2] {
        [35.0, self.host.widget().area().unwrap()[1] + 15.0]
    }
}

#[test]
fn a_hidden_overlay_has_no_triangles_and_leaves_the_cursor_to_the_game() {
    let mut game = Game::new();
    game.host
        .handle_event(Event::Move([600.0, game.freeze_button()[1] - 13.0]));
    assert!(!game.frames(3).batches.is_empty());
    assert_eq!(game.host.cursor(), Some(MouseCursor::ResizeNS));
    assert!(game.host.wants_cursor_released() && game.host.wants_pointer());

    assert_eq!(game.tap("F1"), [true; 2]);
    assert!(game.frames(3).batches.is_empty());
    assert_eq!(game.host.cursor(), None);
    assert!(!game.host.wants_cursor_released() && !game.host.wants_pointer());
}

#[test]
fn the_pointer_is_right_on_a_stretched_target_with_borders_and_in_a_part_of_it() {
    let mut game = Game::new();
    // The target is shown at half its size, 100 units from the window's left.
    game.host.set_window_area(Some([100.0, 0.0, 640.0, 360.0]));
    game.host.set_region(Some([400, 100, 800, 600]));
    game.frames(4);
    let [x, y] = game.freeze_button();
    assert!(
        !game.click([x, y]),
        "that place of the window is the game's"
    );
    assert!(game.click([100.0 + (400.0 + x) / 2.0, (100.0 + y) / 2.0]));
    assert!(game.host.widget().is_frozen());
}

#[test]
fn a_search_typed_within_one_frame_is_whole_and_none_of_it_reaches_the_game() {
    let mut game = Game::new();
    let has_hits = |triangles: Triangles| {
        let hits = triangles
            .vertices
            .iter()
            .filter(|vertex| vertex.color == HIT);
        hits.count()
    };
    let mut search = |text: &str| {
        game.key("LeftControl", true);
        game.host.handle_event(Event::Text('f'));
        assert_eq!(game.tap("F"), [true; 2]);
        game.key("LeftControl", false);
        for letter in text.chars() {
            assert!(game.host.handle_event(Event::Text(letter)));
            assert_eq!(game.tap(&letter.to_string()), [true; 2]);
        }
        let hits = has_hits(game.frames(20));
        game.tap("Escape");
        game.frames(5);
        hits
    };
    // With none, the colour is only in the six letters of "No hits". A lost first letter would match.
    assert_eq!(search("xphys"), 6 * 4);
    assert!(search("phys") > 6 * 4);
}

#[test]
fn a_pinch_zooms_as_the_wheel_does() {
    let zoomed_by = |event: Event| {
        let mut game = Game::new();
        let mut builder = framelane::CaptureBuilder::new();
        let track = builder.track(framelane::TrackKind::Thread, "Main", None);
        let tag = builder.tag("Work");
        let span = framelane::Span::new(framelane::Nanos(0), framelane::Nanos(1_000_000));
        builder.range_under(track, None, framelane::Range::new(tag, span));
        let capture = builder.finish().unwrap();
        for event in [Event::Move([700.0, 400.0]), event] {
            game.host.frame(&capture, TARGET);
            game.host.handle_event(event);
            game.host.frame(&capture, TARGET);
        }
        game.host.frame(&capture, TARGET).vertices
    };
    assert!(zoomed_by(Event::Pinch(0.35)) == zoomed_by(Event::Wheel([0.0, 1.0])));
    assert!(zoomed_by(Event::Pinch(0.35)) != zoomed_by(Event::Pinch(f32::NAN)));
}

#[test]
fn the_heads_up_display_takes_no_click_even_just_after_the_pointer_reaches_it() {
    let mut game = Game::new();
    game.tap("F4");
    game.host.handle_event(Event::Move([10.0, 10.0]));
    assert!(!game.frames(4).batches.is_empty());
    let [x, y, ..] = game.host.widget().heads_up_area().unwrap();
    assert!(!game.click([x + 20.0, y + 20.0]));
    assert!(!game.host.wants_cursor_released());
}

#[test]
fn settings_come_back_from_their_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new folder/framelane.txt");
    let mut game = Game::new();
    game.host.keep_settings(&path).unwrap();
    game.frames(25);
    assert!(!path.exists(), "nothing has changed yet");
    game.tap("F4");
    // A game may be killed, so they are saved while it runs.
    for _ in 0..6_000 {
        game.frames(1);
        if path.exists() {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(path.exists());
    let mut settings = game.host.widget().settings();
    settings.at_top = true;
    game.host.widget_mut().set_settings(settings);
    drop(game);

    let mut game = Game::new();
    game.host.keep_settings(&path).unwrap();
    let settings = game.host.widget().settings();
    assert!(settings.heads_up && settings.at_top);
}

#[test]
fn a_damaged_settings_file_gives_a_warning_and_the_defaults_and_stays_until_asked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("framelane.txt");
    let damaged: [(&[u8], _); 3] = [
        (
            b"framelane settings 1\nat_top = true\nheight = tall\n",
            "line 3",
        ),
        (b"framelane settings 9\n", "newer"),
        (b"\xff\xfe", "UTF-8"),
    ];
    for (bytes, cause) in damaged {
        std::fs::write(&path, bytes).unwrap();
        let mut game = Game::new();
        let error = game.host.keep_settings(&path).unwrap_err();
        assert!(matches!(error, Error::DamagedSettings { .. }));
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(game.host.widget().settings(), Default::default());
        game.tap("F4");
        game.frames(25);
        drop(game);
        assert_eq!(std::fs::read(&path).unwrap(), bytes);
    }

    let mut game = Game::new();
    game.host.keep_settings(&path).unwrap_err();
    game.host.overwrite_settings_file().unwrap();
    game.host.keep_settings(&path).unwrap();
}
