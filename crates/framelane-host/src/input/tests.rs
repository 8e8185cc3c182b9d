//! Routing and pacing against a real Dear ImGui context, with no renderer.

use std::sync::{Mutex, MutexGuard, PoisonError};

use imgui::{Condition, Key, MouseButton, Ui};

use super::{Event, KeyEvent, Modifiers, Router};

const ON_BUTTON: [f32; 2] = [130.0, 130.0];
const ON_TEXT_FIELD: [f32; 2] = [130.0, 172.0];
const OUTSIDE: [f32; 2] = [600.0, 500.0];

/// A window at (100, 100) with a button and a text field, and F1 as its one shortcut.
struct Host {
    context: imgui::Context,
    router: Router,
    clicks: u32,
    text: String,
    _one_context: MutexGuard<'static, ()>,
}

impl Host {
    fn new() -> Self {
        static ONE_CONTEXT: Mutex<()> = Mutex::new(());
        let _one_context = ONE_CONTEXT.lock().unwrap_or_else(PoisonError::into_inner);
        let mut context = crate::context::create().unwrap();
        context.fonts().build_alpha8_texture();
        context.io_mut().display_size = [800.0, 600.0];
        let mut host = Self {
            context,
            router: Router::default(),
            clicks: 0,
            text: String::new(),
            _one_context,
        };
        host.send(Event::Move(OUTSIDE));
        host.frames(2, |_| false);
        host
    }

    fn send(&mut self, event: Event) -> bool {
        self.router.route(event, |key, _| key == Key::F1)
    }

    fn click(&mut self, at: [f32; 2]) -> [bool; 2] {
        self.send(Event::Move(at));
        [true, false].map(|down| self.send(Event::Button(MouseButton::Left, down)))
    }

    fn tap(&mut self, place: &str, text: &str) -> [bool; 2] {
        [true, false].map(|down| self.send(stroke(place, text, down, false)))
    }

    /// Runs frames, and counts those in which `seen` holds.
    fn frames(&mut self, count: usize, mut seen: impl FnMut(&Ui) -> bool) -> usize {
        let mut times = 0;
        for _ in 0..count {
            self.router.deliver(self.context.io_mut());
            let ui = self.context.new_frame();
            let window = ui.window("Test").position([100.0; 2], Condition::Always);
            window
                .size([200.0; 2], Condition::Always)
                .title_bar(false)
                .build(|| {
                    self.clicks += u32::from(ui.button_with_size("Button", [100.0, 50.0]));
                    ui.input_text("Text", &mut self.text).build();
                });
            times += usize::from(seen(ui));
            self.router.note_windows(self.context.render(), None);
            self.router.note_wishes(self.context.io());
        }
        times
    }

    fn focus_text_field(&mut self) {
        self.click(ON_TEXT_FIELD);
        assert!(self.frames(6, |ui| ui.io().want_text_input) > 0);
    }
}

fn stroke(place: &str, text: &str, down: bool, repeat: bool) -> Event {
    Event::Key(
        KeyEvent::new(place, down)
            .text(if down { text } else { "" })
            .repeat(repeat),
    )
}

fn modifiers(ctrl: bool, alt: bool) -> Event {
    Event::Modifiers(Modifiers {
        ctrl,
        alt,
        ..Modifiers::default()
    })
}

#[test]
fn a_move_and_click_within_one_frame_presses_the_button_and_spares_the_game() {
    let mut host = Host::new();
    assert_eq!(host.click(ON_BUTTON), [true, true]);
    host.frames(4, |_| false);
    assert_eq!(host.clicks, 1);

    assert_eq!(host.click(OUTSIDE), [false, false]);
    host.frames(4, |_| false);
    assert_eq!(host.clicks, 1);
}

#[test]
fn every_tap_within_one_frame_is_seen() {
    let mut host = Host::new();
    for _ in 0..3 {
        assert_eq!(host.tap("F1", ""), [true, true]);
    }
    assert_eq!(host.frames(8, |ui| ui.is_key_pressed(Key::F1)), 3);
}

#[test]
fn a_chord_is_seen_when_ctrl_is_let_go_in_the_same_frame() {
    let mut host = Host::new();
    host.send(modifiers(true, false));
    host.frames(1, |_| false);
    host.send(stroke("KeyF", "f", true, false));
    host.send(modifiers(false, false));
    host.send(stroke("KeyF", "f", false, false));
    assert_eq!(
        host.frames(4, |ui| ui.io().key_ctrl && ui.is_key_pressed(Key::F)),
        1
    );
}

#[test]
fn keys_and_the_wheel_that_the_overlay_does_not_use_reach_the_game() {
    let mut host = Host::new();
    assert_eq!(host.tap("KeyW", "w"), [false, false]);
    assert!(!host.send(Event::Wheel([0.0, 1.0])));
    assert!(!host.send(Event::Move(ON_BUTTON)));
    assert!(host.send(Event::Wheel([0.0, 1.0])));
    host.frames(4, |_| false);
    assert_eq!(host.tap("KeyW", "w"), [false, false]);
}

#[test]
fn a_key_held_in_the_game_is_released_to_the_game_after_a_text_field_takes_focus() {
    let mut host = Host::new();
    assert!(!host.send(stroke("KeyW", "w", true, false)));
    host.focus_text_field();
    assert!(!host.send(stroke("KeyW", "w", true, true)));
    assert!(!host.send(stroke("KeyW", "w", false, false)));
    host.frames(3, |_| false);
    assert_eq!(host.text, "");
}

#[test]
fn a_drag_stays_with_whoever_began_it() {
    let mut host = Host::new();
    for (from, to, ours) in [(OUTSIDE, ON_BUTTON, false), (ON_BUTTON, OUTSIDE, true)] {
        host.send(Event::Move(from));
        assert_eq!(host.send(Event::Button(MouseButton::Right, true)), ours);
        host.frames(3, |_| false);
        assert_eq!(host.send(Event::Move(to)), ours);
        host.frames(3, |_| false);
        assert_eq!(host.send(Event::Button(MouseButton::Right, false)), ours);
        host.frames(3, |_| false);
    }
}

#[test]
fn a_drag_past_the_windows_edge_keeps_its_position() {
    let mut host = Host::new();
    host.send(Event::Move(ON_BUTTON));
    host.send(Event::Button(MouseButton::Left, true));
    host.send(Event::Move([-20.0, 130.0]));
    host.send(Event::Leave);
    host.frames(4, |_| false);
    assert_eq!(host.context.io().mouse_pos, [-20.0, 130.0]);
    host.send(Event::Button(MouseButton::Left, false));
    host.frames(3, |_| false);
    assert_eq!(host.context.io().mouse_pos, super::event::NOWHERE);
}

#[test]
fn fast_typing_keeps_its_order_and_stays_out_of_the_game() {
    let mut host = Host::new();
    host.focus_text_field();
    for (place, text) in [
        ("KeyA", "a"),
        ("KeyB", "b"),
        ("Backspace", ""),
        ("KeyA", "a"),
        ("KeyC", "с"),
    ] {
        assert_eq!(host.tap(place, text), [true, true]);
    }
    host.frames(10, |_| false);
    assert_eq!(host.text, "aaс");
}

#[test]
fn scrolling_while_moving_does_not_fall_behind() {
    let mut host = Host::new();
    let mut scrolled = 0.0;
    for step in 0..200 {
        host.send(Event::Move([step as f32, 0.0]));
        host.send(Event::Wheel([0.0, 1.0]));
        if step % 5 == 4 {
            host.frames(1, |ui| {
                scrolled += ui.io().mouse_wheel;
                false
            });
        }
    }
    assert!(
        scrolled >= 194.0,
        "only {scrolled} of 200 notches have arrived"
    );
}

#[test]
fn a_spin_of_the_wheel_in_one_place_arrives_in_one_frame() {
    let mut host = Host::new();
    for _ in 0..5 {
        host.send(Event::Move(OUTSIDE));
        host.send(Event::Wheel([0.0, 1.0]));
    }
    assert_eq!(host.frames(1, |ui| ui.io().mouse_wheel == 5.0), 1);
}

#[test]
fn losing_focus_lets_go_of_everything() {
    let mut host = Host::new();
    let held = |ui: &Ui| ui.io().key_alt || ui.is_key_down(Key::W) || ui.is_any_mouse_down();
    host.send(modifiers(false, true));
    host.send(stroke("KeyW", "w", true, false));
    host.send(Event::Button(MouseButton::Left, true));
    assert_eq!(host.frames(3, held), 3);
    assert!(!host.send(Event::FocusLost));
    assert_eq!(host.frames(3, held), 0);
}

#[test]
fn input_is_not_hoarded_while_the_game_does_not_draw() {
    let mut host = Host::new();
    for _ in 0..5000 {
        host.tap("F1", "");
    }
    assert!(host.frames(1100, |ui| ui.is_key_pressed(Key::F1)) <= 512);
    assert_eq!(host.frames(2, |ui| ui.is_key_down(Key::F1)), 0);
}

#[test]
fn shortcuts_follow_the_layout_or_else_the_place() {
    let key = |meaning, place| KeyEvent::new(place, true).meaning(meaning).key();
    assert_eq!(key("F", "KeyY"), Some(Key::F), "Dvorak");
    assert_eq!(key("а", "KeyF"), Some(Key::F), "Russian");
    assert_eq!(key("?", "Slash"), Some(Key::Slash));
    assert_eq!(key("Escape", "CapsLock"), Some(Key::Escape));
}

#[test]
fn keys_are_known_by_the_webs_names_and_by_glfws() {
    for (key, names) in [
        (Key::A, ["KeyA", "A"]),
        (Key::Alpha7, ["Digit7", "Key7"]),
        (Key::KeypadEnter, ["NumpadEnter", "KpEnter"]),
        (Key::LeftArrow, ["ArrowLeft", "Left"]),
        (Key::LeftCtrl, ["ControlLeft", "LeftControl"]),
    ] {
        assert_eq!(
            names.map(|name| KeyEvent::new(name, true).key()),
            [Some(key); 2]
        );
    }
    assert_eq!(KeyEvent::new("MouseLeft", true).key(), None);
}
