//! Captures to save, and a way to compare two that does not rely on either format.
#![allow(dead_code)]

use std::fmt::Write;

use framelane::{
    Capture, CaptureBuilder, FenceWait, Frame, Loss, Mark, Marker, Nanos, Range, Span, Submission,
};
use framelane::{TagId, TrackId, TrackKind};
use framelane_io::{Error, Format, Loaded, Loader};

pub const FORMATS: [Format; 3] = [Format::Flane, Format::Json, Format::JsonGzip];

pub fn span(start: i64, end: i64) -> Span {
    Span::new(Nanos(start), Nanos(end))
}

pub fn encode(capture: &Capture, format: Format) -> Vec<u8> {
    let mut bytes = Vec::new();
    framelane_io::write(capture, format, &mut bytes).unwrap();
    bytes
}

pub fn decode(bytes: impl AsRef<[u8]>) -> Result<Loaded, Error> {
    Loader::new().read(bytes.as_ref())
}

pub fn warnings(loaded: &Loaded) -> String {
    loaded
        .warnings
        .iter()
        .map(|warning| format!("{warning}\n"))
        .collect()
}

pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// One of everything that a capture can hold. tests/data/version-1.flane was saved from this, so add
/// to a copy rather than change it.
pub fn everything() -> Capture {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    let worker = builder.track(TrackKind::Thread, "Работник \"1\"\n", None);
    builder.track(TrackKind::Thread, "Idle", None);
    let graphics = builder.track(TrackKind::Queue, "Graphics", Some("llvmpipe (LLVM 15)"));
    let compute = builder.track(TrackKind::Queue, "Compute", Some("Second GPU"));
    let loads = builder.track(TrackKind::Async, "Loads", None);
    builder.describe_queue(graphics, None, Some(Nanos(4200)));
    builder.describe_queue(compute, Some("Device lost:\n  Particles"), None);
    builder.frame_track(main);

    let [
        update,
        chunk,
        pass,
        shadows,
        scene,
        particles,
        load,
        fence,
        draws,
        level,
    ] = [
        "Update",
        "Chunk 100% ##\\",
        "GPU frame",
        "Shadows",
        "Scene",
        "Particles",
        "Load",
        "Fence",
        "Draws",
        "Level",
    ]
    .map(|name| builder.tag(name));
    let [here, there] = [7, 90].map(|line| builder.tag_at("Physics", "src/physics.rs", line));
    for index in 0..3_u64 {
        let at =
            |start: i64, end: i64| span(index as i64 * 10_000 + start, index as i64 * 10_000 + end);
        let time = |time: i64| at(time, time).start;
        let mut frame = Frame::new(index + 40, at(0, 10_000));
        frame.gpu_wait = Nanos(300);
        frame.present_wait = Nanos(1001);
        frame.gpu_span = Some(at(4000, 9000));
        frame.gpu_time = (index < 2).then_some(Nanos(4000));
        frame.gpu_pending = index == 2;
        builder.frame(frame);

        let outer = builder.range_under(main, None, Range::new(update, at(1, 3000)));
        builder.range_under(main, Some(outer), Range::new(here, at(1, 3000)));
        builder.range_under(main, None, Range::new(there, at(3000, 3000)));
        builder.range_under(
            worker,
            None,
            Range::new(chunk, at(500, 777)).with_number(Some(i64::MIN + index as i64)),
        );

        // The second pass lies inside the first one's time, and is its sibling all the same.
        let group = builder.range_under(graphics, None, Range::new(pass, at(6000, 9000)));
        builder.range_under(graphics, Some(group), Range::new(scene, at(6000, 9000)));
        builder.range_under(graphics, Some(group), Range::new(shadows, at(6500, 7000)));
        builder.range_under(compute, None, Range::new(particles, at(4000, 5000)));
        for (queue, tag, span) in [
            (graphics, pass, at(6000, 9000)),
            (graphics, scene, at(6000, 9000)),
            (graphics, shadows, at(6500, 7000)),
            (compute, particles, at(4000, 5000)),
        ] {
            let mut marker = Marker::new(tag, span);
            marker.group = tag == pass;
            marker.frame = Some(frame.index);
            marker.submission = Some(index);
            marker.thread = Some(worker);
            marker.recorded = Some(time(600));
            builder.marker(queue, marker);
        }
        let mut submission = Submission::new(index, time(3500));
        submission.submitted = Some(time(5600));
        submission.completed = Some(time(9900));
        submission.work = Some(at(6000, 9000));
        builder.submission(graphics, submission);
        builder.submission(compute, Submission::new(index, time(3400)));
        let mut wait = FenceWait::new(fence, u64::MAX - index, time(3500), time(5000));
        wait.resumed = Some(time(6000));
        wait.submission = Some(index);
        wait.frame = Some(frame.index);
        wait.source = Some(compute);
        wait.source_submission = Some(index);
        builder.fence_wait(graphics, wait);
        builder.fence_wait(
            compute,
            FenceWait::new(fence, index, time(3400), time(3900)),
        );
        builder.sample(draws, time(9999), [1200.0, -0.1, 1e300][index as usize]);
    }
    let stuck = builder.range_under(
        worker,
        None,
        Range::open(load, Nanos(25_000)).with_number(Some(3)),
    );
    builder.range_under(worker, Some(stuck), Range::new(chunk, span(26_000, 27_000)));
    for range in [
        Range::new(load, span(100, 20_000)),
        Range::new(load, span(200, 300)),
        Range::open(load, Nanos(900)),
    ] {
        builder.range_under(loads, None, range);
    }
    let mut mark = Mark::new(level, Nanos(12_345));
    builder.mark(mark);
    mark.number = Some(-2);
    mark.track = Some(worker);
    mark.time = Nanos(12_346);
    builder.mark(mark);
    builder.loss(Loss::QueueFull, 17);
    builder.loss(Loss::StrayEnd, 2);
    builder.evicted(123_456);
    builder.span(span(50, 31_000));
    builder.finish().unwrap()
}

/// Two threads of `frames` frames, each with ten nested ranges of uneven lengths.
pub fn long(frames: u64) -> Capture {
    let mut builder = CaptureBuilder::new();
    let tags: Vec<TagId> = (0..10)
        .map(|index| builder.tag(&format!("Step {index}")))
        .collect();
    let mut noise = 1_u64;
    for name in ["Main", "Worker"] {
        let track = builder.track(TrackKind::Thread, name, None);
        let mut now = 0;
        let mut after = |most: u64| {
            noise = noise
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            now += 1 + ((noise >> 33) % most) as i64;
            now
        };
        for _ in 0..frames {
            let start = after(4_000_000);
            for &tag in &tags[1..] {
                builder.range(track, Range::new(tag, span(after(2000), after(1_000_000))));
            }
            builder.range(track, Range::new(tags[0], span(start, after(2000))));
        }
    }
    builder.finish().unwrap()
}

/// All that the public API tells of a capture, with names in place of ids.
pub fn describe(capture: &Capture) -> String {
    let tag = |id: TagId| {
        format!(
            "{:?} {:?} wait {}",
            capture.tag(id).name(),
            capture.tag(id).location(),
            capture.tag(id).is_wait()
        )
    };
    let track = |id: Option<TrackId>| {
        id.and_then(|id| capture.track(id))
            .map(|track| track.name())
    };
    let mut lines = vec![
        format!(
            "{:?} evicted {} {:?}",
            capture.span(),
            capture.evicted(),
            capture.losses().iter().collect::<Vec<_>>()
        ),
        format!(
            "frames on {:?}, GPU busy {:?}",
            track(capture.frame_track()),
            capture.gpu_busy(capture.span())
        ),
    ];
    lines.extend(capture.frames().iter().map(|frame| format!("{frame:?}")));
    let marks = capture.marks().iter();
    lines.extend(marks.map(|mark| {
        format!(
            "mark {} {:?} {:?} {:?}",
            tag(mark.tag),
            mark.number,
            mark.time,
            track(mark.track)
        )
    }));
    let mut counters: Vec<_> = capture.counters().iter().collect();
    counters.sort_by_key(|counter| capture.tag(counter.tag).name());
    for counter in counters {
        lines.extend(
            counter
                .samples
                .iter()
                .map(|sample| format!("{:?} {sample:?}", capture.tag(counter.tag).name())),
        );
    }
    for this in capture.tracks() {
        lines.push(format!(
            "{:?} {:?} in {:?}",
            this.kind(),
            this.name(),
            this.group()
        ));
        for row in this.rows().filter(|row| !row.is_empty()) {
            lines.push(format!("  depth {} lane {}", row.depth(), row.lane()));
            lines.extend(row.iter().map(|r| {
                format!(
                    "    {} {:?} {:?} open {}",
                    tag(r.tag),
                    r.number,
                    r.span,
                    r.open
                )
            }));
        }
        let Some(queue) = this.queue() else { continue };
        lines.push(format!(
            "  {:?} {:?} {:?}",
            queue.note(),
            queue.uncertainty(),
            queue.states(capture.span())
        ));
        let mut markers: Vec<_> = queue
            .markers()
            .iter()
            .map(|m| {
                let origin = (m.group, m.frame, track(m.thread), m.recorded, m.submission);
                format!("  marker {:?} {} {origin:?}", m.span, tag(m.tag))
            })
            .collect();
        markers.sort();
        lines.extend(markers);
        lines.extend(
            queue
                .submissions()
                .iter()
                .map(|submission| format!("  {submission:?}")),
        );
        lines.extend(queue.waits().iter().map(|w| {
            let ends = (w.submission, w.frame, track(w.source), w.source_submission);
            format!(
                "  wait {} {} {:?} {ends:?}",
                tag(w.fence),
                w.value,
                (w.handed_over, w.signalled, w.resumed)
            )
        }));
    }
    lines.iter().fold(String::new(), |mut text, line| {
        writeln!(text, "{line}").unwrap();
        text
    })
}

/// Shows the first line that differs, where `assert_eq!` would show two long texts.
#[track_caller]
pub fn assert_same(got: &Capture, wanted: &Capture) {
    let got = describe(got);
    let wanted = describe(wanted);
    for (got, wanted) in got.lines().zip(wanted.lines()) {
        assert_eq!(got, wanted);
    }
    assert_eq!(got.lines().count(), wanted.lines().count());
}

/// A command that runs this test program again, through the emulator that it runs under, if any.
pub fn this_program() -> std::process::Command {
    let program = std::env::current_exe().unwrap();
    let Some(emulator) = std::env::var_os("FRAMELANE_TEST_EMULATOR") else {
        return std::process::Command::new(program);
    };
    let mut command = std::process::Command::new(emulator);
    command.arg(program);
    command
}

/// Under the target folder, since WASI has no folder for temporary files.
pub fn scratch_folder() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}
