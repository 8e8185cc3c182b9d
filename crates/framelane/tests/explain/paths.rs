//! The path that is found, against the true one of simulated games.

use framelane::analysis::{CriticalPath, Explanation, Extent, StepKind};
use framelane::{Nanos, Span, TrackId};

use crate::simulator::{Simulated, simulate};

const GAMES: u64 = 120;
const FRAMES: usize = 40;
/// `CriticalPath::of` learns from the neighbours anew for each frame, so only some are asked for.
const EVERY: usize = 4;

/// Whether all the true work lies in steps of work on its track. As the steps cover the frame once,
/// no other work can then be on the path, but in the moments in which a thread wakes.
fn is_right(path: &CriticalPath, truth: &[(TrackId, Span)]) -> bool {
    truth.iter().all(|&(track, span)| {
        let steps = path.steps.iter();
        let found = steps.filter(|step| step.track == track && step.kind == StepKind::Work);
        let covered: Nanos = found.map(|step| step.span.clip(span).duration()).sum();
        covered == span.duration()
    })
}

/// The seeds and indices of the frames with a wrong path, and how many frames there were.
fn wrong_frames(is_recorded: bool) -> (Vec<(u64, u64)>, usize) {
    let games = std::env::var("FRAMELANE_GAMES").map_or(GAMES, |games| games.parse().unwrap());
    let mut wrong = Vec::new();
    let mut count = 0;
    for seed in 0..games {
        let Simulated { capture, paths } = simulate(seed, FRAMES, is_recorded);
        for (frame, truth) in capture.frames().iter().zip(&paths).skip(1).step_by(EVERY) {
            let path = CriticalPath::of(&capture, frame.index).unwrap();
            let mut time = frame.span.start;
            for step in &path.steps {
                assert_eq!(step.span.start, time, "seed {seed}");
                time = step.span.end;
            }
            assert_eq!(time, frame.span.end, "seed {seed}");
            count += 1;
            if !is_right(&path, truth) {
                wrong.push((seed, frame.index));
            }
        }
    }
    (wrong, count)
}

#[test]
fn with_recorded_crossings_the_path_is_always_right() {
    let (wrong, count) = wrong_frames(true);
    println!("recorded: {} of {count} frames are wrong", wrong.len());
    assert_eq!(wrong, []);
}

#[test]
fn with_inferred_crossings_it_is_right_in_95_percent_of_frames() {
    let (wrong, count) = wrong_frames(false);
    let right = 100.0 * (1.0 - wrong.len() as f64 / count as f64);
    println!("inferred: {right:.2} % of {count} frames are right");
    assert!(right >= 95.0, "{right:.2} %; wrong: {wrong:?}");
}

#[test]
fn the_names_on_the_path_and_the_slack_add_up_to_the_frame() {
    for seed in 0..30 {
        let capture = simulate(seed, FRAMES, seed % 2 == 0).capture;
        let frame = capture.frame(seed).unwrap();
        let explanation = Explanation::of(&capture, Extent::Frame(frame.index)).unwrap();
        let on_path: Nanos = explanation.names.iter().map(|cost| cost.on_path).sum();
        assert_eq!(on_path + explanation.slack, frame.duration(), "seed {seed}");
    }
}
