//! What samples and threads' times say of a frame.

#[path = "common/stacks.rs"]
mod stacks;

use framelane::ThreadState::{self, Blocked, Working};
use framelane::analysis::{FindingKind, FoldedStacks, Profile, causes, findings, hot_spots};
use framelane::{
    Capture, CaptureBuilder, Frame, FunctionKind, Nanos, Span, ThreadTimes, TrackKind,
};

fn ms(count: i64) -> Nanos {
    Nanos::from_millis(count)
}

/// Nine frames of 10 ms, and then frame 9 with these milliseconds on a core, ready and blocked.
fn capture([running, ready, blocked]: [i64; 3], runs: &[(usize, ThreadState, &str)]) -> Capture {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(main);
    for index in 0..10 {
        let [running, ready, blocked] = if index == 9 {
            [running, ready, blocked]
        } else {
            [8, 1, 1]
        };
        let span = Span::new(ms(index * 10), ms(index * 10 + running + ready + blocked));
        builder.frame(Frame::new(index as u64, span));
        let mut times = ThreadTimes::new(span, ms(running));
        times.ready = Some(ms(ready));
        builder.thread_times(main, times);
    }
    stacks::add_samples(&mut builder, main, ms(80), &[(10, Working, "main earlier")]);
    stacks::add_samples(&mut builder, main, ms(90), runs);
    builder.finish().unwrap()
}

fn spots(runs: &[(usize, ThreadState, &str)]) -> Vec<String> {
    let capture = capture([100, 0, 0], runs);
    let spots = hot_spots(&capture.tracks()[0], capture.frame(9).unwrap().span);
    spots.iter().map(ToString::to_string).collect()
}

#[test]
fn a_hot_spot_is_the_games_function_that_holds_the_time() {
    let runs = [
        (18, Working, "main update rebuild cull std::sort"),
        (17, Working, "main update rebuild sort"),
        (17, Working, "main update rebuild merge"),
        (18, Working, "main update rebuild"),
        (
            20,
            Blocked,
            "main update std::call look_up std::lock std::futex",
        ),
        (8, Working, "main draw wgpu::submit wgpu::compile std::copy"),
        (2, Working, "main tiny"),
    ];
    assert_eq!(
        spots(&runs),
        [
            "about 70.0 ms in `rebuild`, called from `update`, from `main`, working (70 samples)",
            "about 20.0 ms blocked in `look_up`, called from `update`, from `main` (20 samples)",
            "about 8.00 ms in `draw`, called from `main`, working, mostly inside `compile` (8 samples)",
        ]
    );
    assert_eq!(
        spots(&[(5, Working, "main walk walk walk")]),
        ["about 5.00 ms in `walk`, called from `main`, working (5 samples)"]
    );
    assert_eq!(
        spots(&[(1, Working, "std::start wgpu::poll std::copy")]),
        ["about 1.00 ms in `poll`, working (1 sample)"]
    );
}

#[test]
fn preemption_is_the_cause_only_if_the_work_did_not_grow() {
    for (times, is_preempted) in [
        ([8, 90, 1], true),
        ([50, 55, 1], false),
        ([20, 100, 1], false),
        ([8, 1, 90], false),
        ([8, 2, 1], false),
    ] {
        let capture = capture(times, &[]);
        assert_eq!(
            findings(&capture, 9)[0].kind == FindingKind::Preempted,
            is_preempted,
            "{times:?}"
        );
        assert_eq!(causes(&capture, 9)[0].preempted, is_preempted);
    }
}

#[test]
fn a_profile_and_its_folded_form_gather_samples_by_name() {
    let capture = capture(
        [9, 0, 0],
        &[
            (3, Working, "main std::call a;b"),
            (2, Blocked, "main a;b"),
            (1, Working, "main a;b"),
            (3, Working, "main a;b"),
        ],
    );
    let span = capture.frame(9).unwrap().span;
    assert_eq!(
        FoldedStacks::new(&capture, span).to_string(),
        "Main;main;a:b 4\nMain;main;a:b;[blocked] 2\nMain;main;std::call;a:b 3\n"
    );
    let profile = Profile::of(capture.tracks()[0].samples_in(span), |function| {
        function.kind == FunctionKind::Game
    });
    let figures: Vec<_> = profile
        .nodes()
        .iter()
        .map(|node| (node.parent, node.samples, node.time, node.blocked))
        .collect();
    assert_eq!(figures, [0, 0, 1].map(|parent| (parent, 9, ms(9), ms(2))));
    assert_eq!(capture.excerpt(span).sample_count(), 9);
}
