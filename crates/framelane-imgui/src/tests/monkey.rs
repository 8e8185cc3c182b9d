//! Random input, sizes, scales and captures. `Host::frames` checks each frame's vertices, and an
//! ImGui assertion or an arithmetic overflow ends the test.
//!
//! `FRAMELANE_MONKEY_STEPS` sets the steps for each capture, and `FRAMELANE_MONKEY_SEED` the seed.

use framelane::{CaptureBuilder, FenceWait, Frame, Mark, Range, TrackKind};

use super::*;
use crate::Panel;
use crate::timeline::layout::Content;

struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Dense enough to fill an 8K display with labelled bars.
fn huge() -> Capture {
    let mut builder = CaptureBuilder::new();
    let tags: Vec<_> = (0..700)
        .map(|n| builder.tag(&format!("A rather long name, number {n}")))
        .collect();
    for thread in 0..150 {
        let track = builder.track(TrackKind::Thread, "Worker", Some("game"));
        for n in 0..if thread == 0 { 40_000 } else { 600 } {
            builder.range(
                track,
                Range::new(
                    tags[n as usize % 700],
                    span(n * 1_000, n * 1_000 + 400 + n % 500),
                ),
            );
        }
    }
    for n in 0..3_000 {
        builder.frame(Frame::new(n as u64, span(n * 200, n * 200 + 200)));
    }
    builder.finish().unwrap()
}

/// Odd names, values and times on every kind of track, from `start` to `end`.
fn odd(start: i64, end: i64) -> Capture {
    let mut builder = CaptureBuilder::new();
    let long = "界".repeat(5_000);
    let names = [
        "",
        "%s%n",
        "a##b###c",
        "line\nbreak\0nul",
        "\u{202e}Ж🎮",
        &long,
    ];
    for (index, name) in (0..).zip(names) {
        let tag = builder.tag_at(name, name, u32::MAX);
        let kind = [TrackKind::Thread, TrackKind::Queue, TrackKind::Async][index % 3];
        let track = builder.track(kind, name, Some(name));
        let inner = start + (end / 2 - start / 2) / (index as i64 + 1);
        for span in [
            span(start, end),
            span(start, inner),
            span(inner, inner),
            span(inner, end),
            span(start, inner),
        ] {
            builder.range(track, Range::new(tag, span).with_number(Some(i64::MIN)));
        }
        builder.range(track, Range::open(tag, Nanos(inner)));
        builder.mark(Mark::new(tag, Nanos(inner)));
        for (time, value) in [(start, f64::MAX), (inner, f64::MIN), (end, 1e-300)] {
            builder.sample(tag, Nanos(time), if index % 2 == 0 { value } else { 0.0 });
        }
        if kind == TrackKind::Queue {
            builder.describe_queue(track, Some(name), Some(Nanos(i64::MAX)));
            builder.fence_wait(
                track,
                FenceWait::new(tag, u64::MAX, Nanos(start), Nanos(end)),
            );
        }
    }
    builder.frame(Frame::new(0, span(start, start)));
    builder.frame(Frame::new(u64::MAX, span(start, end)));
    builder.finish().unwrap()
}

fn act(host: &mut Host, random: &mut Random) {
    const KEYS: [Key; 14] = {
        use Key::*;
        [
            F2, F3, F, Enter, Escape, Delete, Home, LeftArrow, RightArrow, Backspace, Tab,
            ModShift, ModCtrl, ModAlt,
        ]
    };
    let [width, height] = host.context.io().display_size;
    let anywhere = |random: &mut Random| {
        [width, height].map(|size| size * (random.below(1_100) as f32 - 50.0) / 1_000.0)
    };
    let io = host.context.io_mut();
    match random.below(40) {
        0 => {
            io.display_size = random.pick(&[
                [0.0, 0.0],
                [1.0, 900.0],
                [130.0, 130.0],
                [400.0, 250.0],
                [1280.0, 720.0],
                [1920.0, 1080.0],
                [1920.0, 1080.0],
                [7680.0, 4320.0],
            ])
        }
        1 => io.font_global_scale = random.pick(&[0.5, 1.0, 1.0, 1.25, 2.0]),
        2..=3 => host
            .widget
            .show_panel(Panel::ALL.get(random.below(Panel::ALL.len() + 1)).copied()),
        4 => host
            .widget
            .set_search(random.pick(&["", "*", "a", "%s", "7", "界"])),
        5 => io.add_input_character(random.pick(&['a', '*', '?', '#', '%', '界', '9'])),
        6 => io.add_mouse_pos_event([f32::MIN; 2]),
        7 => host.garbage = random.pick(&[0, 90 * MS]),
        8..=11 => io.add_key_event(random.pick(&KEYS), random.below(2) == 0),
        12..=17 => io.add_mouse_wheel_event([
            random.pick(&[0.0, 0.0, 3.0]),
            random.pick(&[-40.0, -2.0, 1.0, 5.0, 40.0]),
        ]),
        18..=23 => io.add_mouse_button_event(
            random.pick(&[MouseButton::Left, MouseButton::Left, MouseButton::Right]),
            random.below(2) == 0,
        ),
        24..=31 => {
            io.add_mouse_pos_event(anywhere(random));
            host.press_and_release(MouseButton::Left);
        }
        _ => io.add_mouse_pos_event(anywhere(random)),
    }
    host.frames(1);
}

#[test]
fn no_input_breaks_the_widget() {
    const FAR: i64 = (1 << 62) - 1;
    let mut random = Random(setting("FRAMELANE_MONKEY_SEED", 1));
    let directory = tempfile::tempdir().unwrap();
    for file in [
        None,
        Some(Capture::default()),
        Some(odd(5, 5)),
        Some(odd(-9, 1_000)),
        Some(odd(-FAR, FAR)),
        Some(huge()),
    ] {
        let mut host = Host::new();
        host.file = file;
        host.widget.state.settings.save_directory = directory.path().to_owned();
        let mut drawn = 0;
        for _ in 0..setting("FRAMELANE_MONKEY_STEPS", 700) {
            act(&mut host, &mut random);
            // Random typing must not send a capture elsewhere, or hide the widget for good.
            host.widget.state.settings.save_directory = directory.path().to_owned();
            host.widget.set_visible(true);
            assert!(host.widget.state.view.length().is_finite());
            drawn += usize::from(host.vertices > 0);
        }
        assert!(drawn > 0);
    }
}

#[test]
fn a_full_8k_display_is_folded_to_fit_a_renderer_without_vertex_offsets() {
    let mut host = Host::new();
    host.file = Some(huge());
    host.context.io_mut().display_size = [7680.0, 4320.0];
    host.widget.set_view(span(0, 600_000));
    host.widget.set_search("7");
    host.frames(3);
    let rows = host
        .widget
        .timeline
        .layout
        .in_sight()
        .filter(|line| matches!(line.content, Content::Row { .. }));
    let in_view = rows.count() * 600;
    assert!(in_view > 65_536 && host.bars().map(|(_, bar)| bar.count).sum::<usize>() >= in_view);
}
