//! A CPU counter that is skewed, jumps or changes its rate, on the real clock.
#![cfg(all(
    feature = "enable",
    any(target_arch = "x86_64", target_arch = "aarch64")
))]

mod common;

use std::time::{Duration, Instant};

use common::Game;
use framelane::{ClockSource, Config, Loss, Nanos, Profiler, scope};

const FRAMES: usize = 40;
const SCOPES: usize = 50;

/// Plays some frames, and calls `fault` inside each scope with its number and the time since the call
/// before. Whatever that does, the capture must hold the frames that were played, at their lengths.
fn play(mut fault: impl FnMut(&Profiler, usize, Nanos)) -> Option<ClockSource> {
    let mut game = Game::on_the_real_clock(Config::default());
    let profiler = &mut game.profiler;
    if profiler.clock_source() == ClockSource::System {
        // Every aarch64 CPU has a counter. A virtual x86 may not say that its is steady.
        assert_ne!(std::env::consts::ARCH, "aarch64");
        return None;
    }
    // For each frame's end, a time before it and one after.
    let mut ends = Vec::new();
    let mut last_call = Instant::now();
    for frame in 0..=FRAMES {
        for index in 0..SCOPES {
            scope!("Work");
            while last_call.elapsed() < Duration::from_micros(40) {}
            let since = std::mem::replace(&mut last_call, Instant::now()).elapsed();
            fault(
                profiler,
                frame * SCOPES + index,
                Nanos(since.as_nanos() as i64),
            );
        }
        let before = Instant::now();
        profiler.end_frame();
        ends.push((before, Instant::now()));
    }
    let capture = profiler.capture();
    assert!(capture.span().end <= profiler.now());
    assert_eq!(capture.frames().len(), FRAMES + 1);
    for (frame, ends) in capture.frames().iter().skip(1).zip(ends.windows(2)) {
        let length = Duration::from_nanos(frame.span.duration().0 as u64);
        let slack = Duration::from_millis(1);
        assert!(length <= ends[1].1 - ends[0].0 + slack, "{frame:?}");
        assert!(length + slack >= ends[1].0 - ends[0].1, "{frame:?}");
    }
    let losses = capture.losses();
    assert_eq!(
        capture.range_count() as u64 + losses.dropped(),
        ((FRAMES + 1) * SCOPES) as u64
    );
    assert!(losses.dropped() <= 1);
    let fell_back = profiler.clock_source() == ClockSource::FellBack;
    assert_eq!(losses.count(Loss::CounterDistrusted), u64::from(fell_back));
    Some(profiler.clock_source())
}

#[test]
fn a_sound_counter_is_kept() {
    assert_ne!(play(|_, _, _| {}), Some(ClockSource::FellBack));
}

#[test]
fn a_thread_that_moves_to_and_from_a_skewed_core_invents_no_time() {
    for skew in [1_600_000_000, -1_600_000_000, 3_000_000, -80_000] {
        let source = play(|profiler, scope, _| match scope % 20 {
            5 => profiler.__shift_counter(Nanos(skew)),
            15 => profiler.__shift_counter(Nanos(-skew)),
            _ => {}
        });
        assert_ne!(source, Some(ClockSource::Counter), "{skew}");
    }
}

#[test]
fn a_jump_after_a_suspend_is_no_hitch() {
    let hour = 3_600_000_000_000;
    for jump in [hour, -hour, 20_000_000] {
        let source = play(|profiler, scope, _| {
            if scope == 1_010 {
                profiler.__shift_counter(Nanos(jump));
            }
        });
        assert_ne!(source, Some(ClockSource::Counter), "{jump}");
    }
}

#[test]
fn a_change_of_rate_stretches_no_frame() {
    for percent in [200, 10, -50] {
        let source = play(|profiler, scope, since| {
            if scope > 500 {
                profiler.__shift_counter(Nanos(since.0 * percent / 100));
            }
        });
        assert_ne!(source, Some(ClockSource::Counter), "{percent} %");
    }
}
