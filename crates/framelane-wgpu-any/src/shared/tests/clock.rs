//! How well passes are placed on the CPU's clock, and what the track says of it.

use std::time::Duration;

use framelane::Nanos;

use super::*;

/// The uncertainties stated in a game that only submits and sleeps, once it has run for a while.
fn uncertainties(rig: &mut Rig, frames: usize) -> Vec<Nanos> {
    let mut stated = Vec::new();
    for _ in 0..frames {
        rig.gpu.queue.submit([rig.gpu.long_commands("Pass", 10)]);
        std::thread::sleep(Duration::from_millis(16));
        rig.profiler.end_frame();
        stated.extend(rig.track("Graphics").queue().unwrap().uncertainty());
    }
    let mut stated = stated.split_off(frames / 2);
    stated.sort();
    stated
}

#[test]
fn checks_make_the_uncertainty_small_in_a_game_that_never_polls() {
    let mut rig = Rig::new();
    let unchecked = uncertainties(&mut rig, 40);
    assert!(unchecked[0] > Nanos::from_millis(2), "{unchecked:?}");

    // A busy machine can make any one check too loose to count, so it has several tries.
    rig.gpu.queue.set_clock_checks(true);
    let mut medians = (0..10).map(|_| uncertainties(&mut rig, 80)[20]);
    assert!(medians.any(|median| median < Nanos::from_millis(1)));
    assert_eq!(rig.losses(), []);
    assert_eq!(rig.note("Graphics"), "");
}

#[test]
fn a_clock_that_sleeps_keeps_its_durations_and_the_track_says_so() {
    let mut rig = Rig::simulating("sleeping-clock", &[]);
    let mut windows = Vec::new();
    for _ in 0..10 {
        std::thread::sleep(Duration::from_millis(30));
        let start = rig.profiler.now();
        rig.gpu.queue.submit([rig.gpu.long_commands("Pass", 100)]);
        rig.gpu.wait();
        windows.push(Span::new(start, rig.profiler.now()));
        rig.end_frame();
    }
    let passes = rig.spans("Simulated", "Pass");
    assert_eq!((passes.len(), rig.losses()), (10, vec![]));
    assert!(
        windows
            .iter()
            .zip(&passes)
            .all(|(window, &pass)| window.encloses(pass))
    );
    let shares = windows
        .iter()
        .zip(&passes)
        .map(|(window, pass)| pass.duration().0 * 100 / window.duration().0);
    assert!(shares.max() > Some(50));
    assert!(rig.note("Simulated").contains("clock stops or resets"));
}
