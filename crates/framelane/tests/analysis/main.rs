//! Statistics against brute force, and the conclusions drawn from them.

#[path = "../common/mod.rs"]
mod common;
mod hitches;

use std::collections::BTreeMap;

use common::{Game, seeded, span};
use framelane::analysis::*;
use framelane::{Capture, CaptureBuilder, Frame, Nanos, Range, RangeKey, Span, TrackKind, scope};
use proptest::prelude::*;

const NAMES: [&str; 3] = ["A", "B", "C"];

#[derive(Clone, Copy, Debug)]
struct Plain {
    name: usize,
    span: Span,
    parent: Option<usize>,
}

/// A forest whose siblings may overlap, with recursion and empty ranges.
fn forest() -> impl Strategy<Value = Vec<Plain>> {
    prop::collection::vec(
        (0..3_usize, 0..100_usize, 0..1_000_i64, 0..1_000_i64),
        0..60,
    )
    .prop_map(|seeds| {
        let mut ranges: Vec<Plain> = Vec::new();
        for (name, parent, a, b) in seeds {
            let parent = Some(parent % (ranges.len() + 3))
                .filter(|&p| ranges.get(p).is_some_and(|p| p.span.duration().0 > 1));
            let outer = parent.map_or(span(0, 400), |parent| ranges[parent].span);
            let start = outer.start.0 + a % outer.duration().0;
            ranges.push(Plain {
                name,
                span: span(start, start + b % (outer.end.0 - start + 1)),
                parent,
            });
        }
        ranges
    })
}

fn build(ranges: &[Plain]) -> Capture {
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    let mut keys: Vec<RangeKey> = Vec::new();
    for (line, range) in (0..).zip(ranges) {
        let tag = builder.tag_at(NAMES[range.name], "game.rs", line % 2);
        keys.push(builder.range_under(
            track,
            range.parent.map(|parent| keys[parent]),
            Range::new(tag, range.span),
        ));
    }
    builder.span(span(0, 400));
    builder.finish().unwrap()
}

type Figures = BTreeMap<String, (i64, i64, Vec<i64>)>;

/// Counts nanosecond by nanosecond.
fn brute_force(ranges: &[Plain], bounds: Span) -> (Figures, i64) {
    let holds = |range: &Plain, time: i64| range.span.start.0 <= time && time < range.span.end.0;
    let mut figures = Figures::new();
    for (index, range) in ranges.iter().enumerate() {
        if range.span.start >= bounds.end
            || (range.span.end <= bounds.start && range.span.start < bounds.start)
        {
            continue;
        }
        let (inclusive, exclusive, durations) =
            figures.entry(NAMES[range.name].into()).or_default();
        let recursive = std::iter::successors(range.parent, |&p| ranges[p].parent)
            .any(|p| ranges[p].name == range.name);
        for time in (bounds.start.0..bounds.end.0).filter(|&time| holds(range, time)) {
            *inclusive += i64::from(!recursive);
            *exclusive += i64::from(
                !ranges
                    .iter()
                    .any(|child| child.parent == Some(index) && holds(child, time)),
            );
        }
        durations.push(range.span.duration().0);
        durations.sort();
    }
    let uncovered = (bounds.start.0..bounds.end.0)
        .filter(|&time| !ranges.iter().any(|range| holds(range, time)));
    (figures, uncovered.count() as i64)
}

fn figures(statistics: &Statistics) -> Figures {
    let figures = |tag: &TagStatistics| {
        let count = tag.durations.count();
        let ranks = (1..=count).map(|rank| {
            tag.durations
                .percentile((rank as f64 - 0.5) * 100.0 / count as f64)
                .unwrap()
                .0
        });
        (
            tag.name.to_string(),
            (tag.inclusive.0, tag.exclusive.0, ranks.collect()),
        )
    };
    statistics.tags().iter().map(figures).collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn statistics_match_brute_force_in_one_step_or_many(
        ranges in forest(), start in 0..200_i64, length in 1..300_i64, budget in 1..40_usize,
    ) {
        let capture = build(&ranges);
        for (extent, bounds) in [
            (Extent::All, span(0, 400)),
            (
                Extent::Span(span(start, start + length)),
                span(start, (start + length).min(400)),
            ),
        ] {
            let (expected, uncovered) = brute_force(&ranges, bounds);
            let mut survey = Survey::new(&capture, extent);
            while !survey.advance(&capture, budget) {}
            for statistics in [&Statistics::of(&capture, extent), survey.statistics()] {
                prop_assert_eq!(&figures(statistics), &expected);
                let tree = &statistics.trees()[0];
                prop_assert_eq!(
                    (tree.uncovered.0, tree.duration),
                    (uncovered, bounds.duration())
                );
                let exclusive: i64 = tree.nodes.iter().map(|node| node.exclusive.0).sum();
                prop_assert_eq!(
                    exclusive,
                    expected.values().map(|figures| figures.1).sum::<i64>()
                );
            }
        }
    }

    #[test]
    fn distributions_and_bins_match_a_sorted_list(
        mut values in prop::collection::vec(prop_oneof![0..4_i64, 0..5_000_i64, 0..1_i64 << 50], 1..900), bins in 1..80_usize,
    ) {
        let distribution: Distribution = values.iter().map(|&value| Nanos(value)).collect();
        values.sort();
        for percent in [0, 7, 50, 95, 99, 100] {
            let rank = (percent * values.len()).div_ceil(100).max(1);
            prop_assert_eq!(
                distribution.percentile(percent as f64),
                Some(Nanos(values[rank - 1]))
            );
        }
        prop_assert_eq!(
            distribution.mean(),
            Some(Nanos(values.iter().sum::<i64>() / values.len() as i64))
        );
        let bins = LogBins::covering([&distribution], bins).unwrap();
        let counts = bins.counts(&distribution);
        prop_assert_eq!(counts.iter().sum::<u64>(), values.len() as u64);
        for (bin, &count) in counts.iter().enumerate() {
            prop_assert_eq!(
                count as usize,
                values
                    .iter()
                    .filter(|value| (bins.edge(bin).0..bins.edge(bin + 1).0).contains(value))
                    .count()
            );
        }
    }
}

#[test]
fn one_sample_equal_samples_and_zeros_lie_inside_their_axis() {
    for values in [&[16_000_000][..], &[5, 5, 5], &[0, 0], &[1], &[0, 1 << 62]] {
        let distribution: Distribution = values.iter().map(|&value| Nanos(value)).collect();
        let bins = LogBins::covering([&distribution], 40).unwrap();
        assert_eq!(
            bins.counts(&distribution).iter().sum::<u64>(),
            values.len() as u64
        );
        assert!(
            values
                .iter()
                .all(|&value| (0.01..0.99).contains(&bins.position(Nanos(value)))),
            "{values:?}"
        );
    }
    assert_eq!(LogBins::covering([&Distribution::default()], 40), None);
}

#[test]
fn live_statistics_equal_a_fresh_count_and_follow_the_eviction() {
    let mut game = Game::with(framelane::Config::default().history_bytes(512 << 10));
    let mut live = LiveStatistics::since(game.profiler.capture(), Nanos(0));
    for frame in 0..400 {
        // A recursion that spans frames.
        match frame % 4 {
            0 => framelane::begin("Job"),
            3 => framelane::end(),
            _ => {}
        }
        for job in 0..100 {
            scope!("Job");
            game.clock.advance(job % 7);
            scope!("Step");
            game.clock.advance(frame % 5 + 1);
        }
        let capture = game.frame_after(3);
        live.update(capture, 500);
        if frame == 40 {
            let same_time = Extent::Span(live.statistics().span());
            assert_eq!(
                figures(live.statistics()),
                figures(&Statistics::of(capture, same_time))
            );
        }
    }
    let history = game.profiler.capture().span();
    let covered = live.statistics().span();
    assert!(
        history.start.0 > history.duration().0 * 2,
        "the history must have turned over"
    );
    assert_eq!(
        covered.end,
        game.profiler.capture().frames().last().unwrap().span.start
    );
    assert!(covered.start <= history.start && covered.duration().0 < history.duration().0 * 3);
}

/// Skewed durations that come in frames of ten which share a slowness, scaled by `percent`.
fn run(seed: u64, count: usize, percent: i64) -> Statistics {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut random = move || {
        state ^= state << 13;
        state ^= state >> 7;
        state ^= state << 17;
        (state >> 40) as i64 % 100
    };
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    let tag = builder.tag("Work");
    let mut slowness = 0;
    for index in 0..count as i64 {
        slowness = if index % 10 == 0 || count < 160 {
            random()
        } else {
            slowness
        };
        let duration = (10_000 + slowness * 20 + random().pow(3) / 500) * percent / 100;
        builder.range(
            track,
            Range::new(tag, span(index * 100_000, index * 100_000 + duration)),
        );
    }
    Statistics::of(&builder.finish().unwrap(), Extent::All)
}

#[test]
fn two_samples_of_one_distribution_are_not_called_different() {
    let sizes = [(20, 20), (30, 700), (400, 400), (3_000, 200)];
    let called = (0..400).filter(|&seed| {
        let (before, after) = sizes[seed as usize % 4];
        compare(&run(seed, before, 100), &run(seed + 1_000, after, 100))[0].change
            != Change::WithinNoise
    });
    assert!(called.count() <= 2, "the test allows 1 in 1,000");
}

#[test]
fn a_real_change_is_found_with_its_direction() {
    let change = |count, percent| compare(&run(1, count, 100), &run(2, count, percent)).remove(0);
    assert_eq!(change(2_000, 110).change, Change::Slower);
    assert!((change(2_000, 110).percent().unwrap() - 10.0).abs() < 3.0);
    assert_eq!(change(40, 70).change, Change::Faster);
    assert_eq!(change(3, 500).change, Change::TooFewSamples);
    assert_eq!(
        compare(&run(1, 0, 100), &run(2, 9, 100))[0].change,
        Change::Added
    );
}

#[test]
fn the_gpu_table_accumulates_a_tag_and_a_journey_links_both_ends() {
    let mut game = Game::start();
    let gpu = game.profiler.add_gpu("GPU");
    let queue = gpu.queue("Graphics");
    let fence = gpu.fence("Upload");
    for base in [0, 1_000] {
        let root = queue.group("Frame", None);
        let mut work = [0, 1].map(|_| {
            game.clock.advance(10);
            scope!("Blur");
            game.clock.advance(1);
            queue.work("Blur", Some(root.id()))
        });
        let mut batch = queue.hand_over();
        for work in &mut work {
            batch.add(work);
        }
        batch.wait(&fence, base as u64);
        game.clock.set(base + 72);
        fence.signal(base as u64);
        batch.submit();
        let [first, second] = work;
        first.measured(Nanos(base + 100), Nanos(base + 200));
        second.measured(Nanos(base + 250), Nanos(base + 300 + base / 10));
        game.clock.set(base + 500);
        batch.complete();
        drop(root);
        game.end_frame_at(base + 1_000);
    }
    let capture = game.profiler.capture();
    let table = GpuTable::of(capture, Extent::All);
    let [total, frame, blur] = table.queues()[0].rows[..] else {
        panic!()
    };
    let states = capture
        .queues()
        .next()
        .unwrap()
        .1
        .states(capture.gpu_span().unwrap());
    assert_eq!([total.total, frame.total, blur.total], [states; 3]);
    assert_eq!(
        (
            blur.average().busy.0,
            blur.max.busy.0,
            blur.average().wait.0,
            blur.depth
        ),
        (200, 250, 50, 1)
    );

    let recorded = capture.tracks()[0].row(0).unwrap().placed(3).unwrap();
    let journey = Journey::of(capture, recorded).unwrap();
    assert_eq!(journey.execute.range.span, span(1_250, 1_400));
    assert_eq!(
        [journey.handed_over, journey.submitted, journey.completed],
        [1_022, 1_072, 1_500].map(|t| Some(Nanos(t)))
    );
    assert_eq!(
        Journey::of(capture, journey.execute)
            .unwrap()
            .record
            .unwrap()
            .range,
        recorded.range
    );
    assert_eq!(
        Journey::of(capture, journey.execute.parent().unwrap())
            .unwrap()
            .submitted,
        Some(Nanos(1_072))
    );
}

#[test]
fn the_verdict_follows_where_the_time_goes() {
    let verdict = |gpu: Option<i64>, gpu_wait, present_wait| {
        let mut frame = Frame::new(0, span(0, 100));
        frame.gpu_time = gpu.map(Nanos);
        frame.gpu_wait = Nanos(gpu_wait);
        frame.present_wait = Nanos(present_wait);
        Pace::of([&frame]).unwrap().bottleneck()
    };
    assert_eq!(
        verdict(Some(95), 0, 60),
        Some(Bottleneck::Gpu),
        "a full GPU also blocks present"
    );
    assert_eq!(verdict(Some(95), 0, 0), Some(Bottleneck::Gpu));
    assert_eq!(verdict(Some(70), 70, 2), Some(Bottleneck::Gpu));
    assert_eq!(verdict(Some(30), 1, 2), Some(Bottleneck::Cpu));
    assert_eq!(verdict(Some(30), 0, 60), Some(Bottleneck::Present));
    assert_eq!(verdict(None, 0, 0), None);
}

#[test]
fn the_report_draws_trees_filters_roots_and_keeps_names_harmless() {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    for (name, start, end) in [
        ("Update", 0, 8),
        ("Physics", 0, 5),
        ("Solve", 1, 3),
        ("Ж\u{1b}[2J", 5, 6),
    ] {
        let tag = builder.tag(name);
        builder.range(main, Range::new(tag, span(start * 1_000, end * 1_000)));
    }
    builder.frame(Frame::new(4, span(0, 10_000)));
    let capture = builder.finish().unwrap();
    let report = || Report::new(&capture).extent(Extent::Frame(4));
    assert_eq!(
        report().ascii(true).to_string(),
        r"Frame 4: 10.0 us, CPU 10.0 us

Main
  inclusive  exclusive    count    share              name
    8.00 us    2.00 us        1   80.0 %  ########    Update
    5.00 us    3.00 us        1   50.0 %  #####       |- Physics
    2.00 us    2.00 us        1   20.0 %  ##          |  `- Solve
    1.00 us    1.00 us        1   10.0 %  #           `- \u{416}\u{1b}[2J
    2.00 us    2.00 us            20.0 %  ##          (no range)
"
    );
    let filtered = report().root("ph*s").columns(&[Column::Max]).to_string();
    assert!(
        filtered.ends_with("max  name\n    5.00 µs  Physics\n    2.00 µs  └─ Solve\n"),
        "{filtered}"
    );
}

#[test]
fn advice_names_each_kind_of_poor_marker() {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    let queue = builder.track(TrackKind::Queue, "Graphics", None);
    let tiny = builder.tag("Tiny");
    for n in 0..201 {
        let tag = builder.tag(&format!("Frame {n}"));
        builder.range(main, Range::new(tag, span(n, 1_000 - n)));
        builder.range(queue, Range::new(tiny, span(n, n + 1)));
    }
    builder.frame(Frame::new(0, span(0, 1_000)));
    builder.loss(framelane::Loss::StrayEnd, 2);
    builder.loss(framelane::Loss::GpuSplitAcrossQueues, 3);
    assert_eq!(
        advice(&builder.finish().unwrap())
            .iter()
            .map(|advice| format!("{advice:?}"))
            .collect::<Vec<_>>(),
        [
            "Unbalanced { count: 2 }",
            r#"ChangingNames { example: "Frame 0", count: 201 }"#,
            "SplitAcrossQueues { count: 3 }",
            r#"DeepNesting { track: "Main", depth: 201 }"#,
            "ManyGpuMarkers { count: 201 }",
            r#"SmallGpuScopes { names: ["Tiny"] }"#
        ]
    );
    assert_eq!(advice(&build(&[])), []);
}

#[test]
fn live_statistics_wait_for_a_frame_that_completes_late() {
    let mut game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Compute");
    let mut live = LiveStatistics::since(game.profiler.capture(), Nanos(0));
    let mut slow = Some(queue.work("Slow", None));
    for frame in 0..10 {
        if let Some(slow) = slow.take_if(|_| frame == 5) {
            slow.measured(Nanos(10), Nanos(480));
        }
        live.update(game.frame_after(100), 1_000);
    }
    assert_eq!(
        live.statistics().frames(FrameMetric::GpuTime).max(),
        Some(Nanos(470))
    );
}
