//! Naming the function that grew, from sparse samples of games whose true times are known.

#[path = "common/stacks.rs"]
#[allow(dead_code)]
mod stacks;

use framelane::ThreadState::{self, Blocked, Working};
use framelane::analysis::{FindingKind, findings};
use framelane::{Capture, CaptureBuilder, Frame, Nanos, Span, StackSample, ThreadTimes, TrackKind};

const STEP: i64 = 4_000;
const USUAL_FRAMES: u64 = 40;

/// Microseconds in a stack.
type Part = (i64, ThreadState, &'static str);

struct Random(u64);

impl Random {
    fn below(&mut self, limit: i64) -> i64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (self.0 >> 33) as i64 % limit
    }
}

/// Plays `frames` on each thread, of which the first ends them, and takes a sample each `STEP` from
/// `first_sample` on.
fn play(threads: &[(&str, Vec<Vec<Part>>)], first_sample: i64) -> Capture {
    let mut builder = CaptureBuilder::new();
    for (position, (name, frames)) in threads.iter().enumerate() {
        let track = builder.track(TrackKind::Thread, name, None);
        let mut time = 0;
        let mut next_sample = first_sample;
        for (index, parts) in frames.iter().enumerate() {
            let start = Nanos::from_micros(time);
            for &(length, state, path) in parts {
                time += length;
                while next_sample <= time {
                    let [at, weight] = [next_sample, STEP].map(Nanos::from_micros);
                    let sample = StackSample::new(at, weight, state, stacks::stack(path));
                    builder.stack_sample(track, sample);
                    next_sample += STEP;
                }
            }
            if position == 0 {
                builder.frame_track(track);
                let span = Span::new(start, Nanos::from_micros(time));
                builder.frame(Frame::new(index as u64, span));
            }
        }
    }
    builder.finish().unwrap()
}

fn after_usual(usual: &[Part], slow: &[Part]) -> Vec<Vec<Part>> {
    let mut frames = vec![usual.to_vec(); USUAL_FRAMES as usize];
    frames.push(slow.to_vec());
    frames
}

fn said(capture: &Capture, kind: FindingKind) -> Vec<String> {
    let all = findings(capture, USUAL_FRAMES).into_iter();
    all.filter(|finding| finding.kind == kind)
        .map(|finding| finding.to_string())
        .collect()
}

#[test]
fn the_function_that_grew_is_named_and_the_largest_is_not() {
    let physics = (60_000, Working, "main update physics");
    let usual = [(4_000, Working, "main update route"), physics];
    let slow = [(28_000, Working, "main update route"), physics];
    let capture = play(&[("Main", after_usual(&usual, &slow))], 1);
    assert_eq!(
        said(&capture, FindingKind::Sampled),
        [
            "Main: about 28.0 ms in `route`, called from `update`, from `main`, working (7 samples); usually about 4.00 ms. Samples cover 100 % of the frame."
        ]
    );
    assert!(findings(&capture, USUAL_FRAMES)[0].is_notable);
}

#[test]
fn a_spike_in_a_function_that_is_half_of_each_frame_is_named() {
    let draw = (41_000, Working, "main update draw");
    let usual = [(42_000, Working, "main update physics"), draw];
    let slow = [(62_000, Working, "main update physics"), draw];
    for first_sample in (1..STEP).step_by(500) {
        let capture = play(&[("Main", after_usual(&usual, &slow))], first_sample);
        let named = said(&capture, FindingKind::Sampled);
        assert!(
            named.len() == 1 && named[0].contains("in `physics`"),
            "{named:?}"
        );
    }
}

#[test]
fn steady_work_that_was_reached_another_way_did_not_grow() {
    let usual = [(40_000, Working, "main steal job physics solve")];
    let slow = [
        (40_000, Working, "main join join job physics solve"),
        (20_000, Working, "main join join job save solve"),
    ];
    let named = said(
        &play(&[("Main", after_usual(&usual, &slow))], 1),
        FindingKind::Sampled,
    );
    assert!(
        named.len() == 1 && named[0].contains("`save`"),
        "{named:#?}"
    );
}

/// Frames of 40 ms that each have a core for 10 ms, and then one with this much, and these samples.
fn on_a_busy_machine(running: i64, samples: &[&'static str]) -> Vec<String> {
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(track);
    for index in 0..=USUAL_FRAMES {
        let start = index as i64 * 40_000;
        let usual = ["main think sort"; 3];
        let (running, samples) = match index {
            USUAL_FRAMES => (running, samples),
            _ => (10_000, &usual[..2 + index as usize % 2]),
        };
        for (place, path) in samples.iter().enumerate() {
            let [at, weight] = [start + (place as i64 + 1) * STEP, STEP].map(Nanos::from_micros);
            let sample = StackSample::new(at, weight, Working, stacks::stack(path));
            builder.stack_sample(track, sample);
        }
        let span = Span::new(
            Nanos::from_micros(start),
            Nanos::from_micros(start + 40_000),
        );
        let mut times = ThreadTimes::new(span, Nanos::from_micros(running));
        times.ready = Some(span.duration() - times.running);
        builder.thread_times(track, times);
        builder.frame(Frame::new(index, span));
    }
    said(&builder.finish().unwrap(), FindingKind::Sampled)
}

#[test]
fn the_systems_counts_decide_whether_there_was_more_work() {
    // The thread happened to have a core at each tick.
    assert!(on_a_busy_machine(10_000, &["main think sort"; 8]).is_empty());
    // It had none at any tick in its usual work, and waited less for one, so the frame is no longer.
    let named = on_a_busy_machine(30_000, &["main save sort"; 4]);
    assert!(named.len() == 1 && named[0].contains("`save`"), "{named:?}");
}

#[test]
fn two_samples_name_nothing_and_the_answer_says_so() {
    let draw = (15_000, Working, "main draw");
    let slow = [(8_000, Working, "main save"), draw];
    let capture = play(&[("Main", after_usual(&[draw], &slow))], 1);
    assert!(said(&capture, FindingKind::Sampled).is_empty());
    assert_eq!(
        said(&capture, FindingKind::Coverage),
        [
            "Samples cover 100 % of the frame (6 of them), and show no function that clearly took longer than usual."
        ]
    );
}

#[test]
fn with_samples_of_only_the_late_part_steady_work_is_not_blamed() {
    let draw = (16_000, Working, "main draw");
    let start = USUAL_FRAMES as i64 * 16_000;
    let late = |spike| {
        let slow = [(spike, Working, "main save"), draw];
        play(&[("Main", after_usual(&[draw], &slow))], start + 25_000)
    };
    let missed = late(24_000);
    assert!(said(&missed, FindingKind::Sampled).is_empty());
    assert!(said(&missed, FindingKind::Coverage)[0].starts_with("Samples cover 40 % of the frame"));

    let named = said(&late(64_000), FindingKind::Sampled);
    assert!(
        named.len() == 1
            && named[0].contains("in `save`")
            && named[0].ends_with("its usual time is not known. Samples cover 70 % of the frame."),
        "{named:?}"
    );
}

#[test]
fn a_thread_that_is_always_busy_is_no_cause() {
    let threads = [
        ("Main", (Working, "main draw"), (Blocked, "main look_up")),
        ("Audio", (Working, "run mix"), (Working, "run mix")),
        ("Streamer", (Blocked, "run wait"), (Working, "run unpack")),
    ];
    let threads = threads.map(|(name, usual, slow)| {
        let frames = after_usual(&[(15_000, usual.0, usual.1)], &[(90_000, slow.0, slow.1)]);
        (name, frames)
    });
    let elsewhere = said(&play(&threads, 1), FindingKind::SampledElsewhere);
    assert!(
        elsewhere.len() == 1
            && elsewhere[0].contains("Streamer")
            && elsewhere[0].contains("unpack"),
        "{elsewhere:?}"
    );
}

#[test]
fn a_spike_of_20_ms_is_named_wherever_it_lies_and_steady_work_never_is() {
    const STEADY: [(ThreadState, &str); 5] = [
        (Working, "main update physics"),
        (Working, "main update think"),
        (Working, "main draw cull"),
        (Working, "main draw wgpu::submit"),
        (Blocked, "main present std::futex"),
    ];
    const GAMES: u64 = 300;
    let mut false_alarms = 0;
    for seed in 0..GAMES {
        let mut random = Random(seed);
        let lengths = STEADY.map(|_| 200 + random.below(12_000));
        // Some games run each function once, and some go round them all many times in a frame.
        let turns = [1, 1, 7][random.below(3) as usize];
        let mut frame = || -> Vec<Part> {
            let parts = STEADY
                .iter()
                .zip(lengths)
                .cycle()
                .take(turns * STEADY.len());
            parts
                .map(|(&(state, path), length)| {
                    let length = length * (90 + random.below(20)) / 100 / turns as i64;
                    (length, state, path)
                })
                .collect()
        };
        let mut frames: Vec<_> = (0..=USUAL_FRAMES).map(|_| frame()).collect();
        let steady = play(&[("Main", frames.clone())], 1);
        false_alarms += said(&steady, FindingKind::Sampled).len();

        let slow = &mut frames[USUAL_FRAMES as usize];
        let state = [Working, Blocked][random.below(2) as usize];
        let place = random.below(slow.len() as i64 + 1) as usize;
        slow.insert(place, (20_000, state, "main update spike"));
        let named = said(&play(&[("Main", frames)], 1), FindingKind::Sampled);
        assert!(
            named.iter().any(|sentence| sentence.contains("in `spike`")),
            "seed {seed}: {named:#?}"
        );
        false_alarms += named.len() - 1;
    }
    assert_eq!(false_alarms, 0);
}
