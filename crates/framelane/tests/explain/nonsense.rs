//! A file may hold anything: flows in circles, waits inside waits, and times of any size.

use framelane::analysis::{CriticalPath, Explanation, Extent, LiveExplanation, Report, findings};
use framelane::{
    Capture, CaptureBuilder, FenceWait, Flow, FlowKind, Frame, Marker, Nanos, Range, Span,
    Submission, ThreadState, TrackKind, Wait,
};

use crate::game::Random;
use crate::stacks::add_samples;

const WAITS: [Wait; 6] = [
    Wait::Gpu,
    Wait::Present,
    Wait::Thread,
    Wait::Jobs,
    Wait::Lock,
    Wait::Limiter,
];
const KINDS: [FlowKind; 6] = [
    FlowKind::Other,
    FlowKind::Job,
    FlowKind::Lock,
    FlowKind::Order,
    FlowKind::Conflict,
    FlowKind::NoFreeThread,
];

fn pick<T: Copy>(random: &mut Random, items: &[T]) -> T {
    items[random.between(0, items.len() as i64 - 1) as usize]
}

/// All times are a few whole units, so that many fall together.
fn nonsense(seed: u64) -> Capture {
    let random = &mut Random(seed);
    let length = pick(random, &[12, 60, 400]);
    let unit = pick(random, &[1, 7_000, 3_000_000, (1 << 61) / (length + 30)]);
    let origin = pick(random, &[0, -length]);
    let at = |units: i64| Nanos((origin + units) * unit);
    let span = |random: &mut Random| {
        let start = random.between(0, length);
        let longest = pick(random, &[0, 2, 6, 30]);
        Span::new(at(start), at(start + random.between(0, longest)))
    };
    let mut builder = CaptureBuilder::new();
    let kinds = [TrackKind::Thread, TrackKind::Queue, TrackKind::Async];
    let tracks = [0, 0, 0, 1, 1, 2].map(|kind| builder.track(kinds[kind], "Track", None));
    builder.frame_track(tracks[0]);
    let tags: Vec<_> = (0..10).map(|n| builder.tag(&format!("é::{n}"))).collect();
    for (&tag, wait) in tags.iter().zip(WAITS) {
        builder.wait_tag_for(tag, wait);
    }
    builder.wait_tag(tags[6]);
    builder.refresh_period(pick(random, &[Nanos(1), Nanos(16_666_667), Nanos(unit)]));
    if random.chance(0.3) {
        builder.frame_budget(pick(random, &[Nanos(1), Nanos(i64::MAX / 4)]));
    }
    for id in 0..random.between(0, 3 * length) as u64 {
        let (track, tag, range) = (pick(random, &tracks), pick(random, &tags), span(random));
        builder.range(track, Range::new(tag, range));
        if tracks[3..5].contains(&track) {
            let mut marker = Marker::new(tag, range);
            marker.frame = Some(random.between(0, 9) as u64);
            marker.submission = Some(id);
            builder.marker(track, marker);
            let handed_over = span(random).start;
            builder.submission(track, Submission::new(id, handed_over));
            let mut wait = FenceWait::new(tag, id, handed_over, span(random).end);
            wait.submission = Some(id);
            wait.source = Some(pick(random, &tracks));
            builder.fence_wait(track, wait);
        }
        let flow = Flow::new(tag, pick(random, &tracks), track, span(random));
        builder.flow(flow.with_kind(pick(random, &KINDS)));
        let value = pick(random, &[id as f64, f64::MAX, -1e300]);
        builder.sample(tags[9], range.start, value);
    }
    let runs = [(40, ThreadState::Working, "main work")];
    add_samples(&mut builder, pick(random, &tracks[..3]), at(1), &runs);
    let mut start = 0;
    for index in 0.. {
        let longest = pick(random, &[0, 1, 1, 3, 30]);
        let end = start + random.between(0, longest);
        builder.frame(Frame::new(index, Span::new(at(start), at(end))));
        start = end + i64::from(random.chance(0.1));
        if start > length {
            break;
        }
    }
    builder.finish().unwrap()
}

#[test]
fn any_capture_is_explained_and_its_steps_cover_each_frame() {
    let count = std::env::var("FRAMELANE_GAMES").map_or(300, |games| games.parse().unwrap());
    for seed in 0..count {
        let capture = nonsense(seed);
        let explanation = Explanation::of(&capture, Extent::All).unwrap();
        let report = Report::new(&capture).explanation(&explanation);
        assert!(report.summary_only(true).to_string().lines().count() <= 25);
        LiveExplanation::default().update(&capture);
        for frame in capture
            .frames()
            .iter()
            .step_by(capture.frames().len() / 3 + 1)
        {
            let path = CriticalPath::of(&capture, frame.index).unwrap();
            let steps = path.steps.iter().map(|step| step.span.duration());
            assert_eq!(steps.sum::<Nanos>(), frame.duration(), "seed {seed}");
            Explanation::of(&capture, Extent::Frame(frame.index)).unwrap();
            findings(&capture, frame.index);
        }
    }
}
