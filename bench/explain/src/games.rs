//! Captures of different shapes, each of 100,000 ranges for each unit of its size.

use bench_common::workload::next_random;
use framelane::{
    Capture, CaptureBuilder, Flow, FlowKind, Frame, Nanos, Range, Span, TagId, TrackId, TrackKind,
    Wait,
};

pub type Game = fn(usize) -> Capture;

pub const ALL: [(&str, Game); 4] = [
    ("frames of 10,000 scopes", |size| scopes(size, 10_000)),
    ("frames of 10 scopes", |size| scopes(size, 10)),
    ("frames of 400 jobs with flows", |size| jobs(size, true)),
    ("the same with none, so inferred", |size| jobs(size, false)),
];

const RANGES: usize = 100_000;
const JOBS: usize = 400;
const WORKERS: usize = 8;

struct Recording {
    builder: CaptureBuilder,
    main: TrackId,
    tags: Vec<TagId>,
    random: u64,
}

fn span(start: i64, end: i64) -> Span {
    Span::new(Nanos(start), Nanos(end))
}

impl Recording {
    fn new(names: usize) -> Self {
        let mut builder = CaptureBuilder::new();
        let main = builder.track(TrackKind::Thread, "Main", None);
        builder.frame_track(main);
        let tags = (0..names).map(|number| builder.tag(&format!("game::work_{number}")));
        Self {
            tags: tags.collect(),
            builder,
            main,
            random: 1,
        }
    }

    /// From half of `nanos` to one and a half times it.
    fn about(&mut self, nanos: i64) -> i64 {
        self.random = next_random(self.random);
        nanos / 2 + (self.random >> 33) as i64 % nanos
    }

    fn range(&mut self, track: TrackId, tag: TagId, start: i64, end: i64) {
        self.builder.range(track, Range::new(tag, span(start, end)));
    }
}

/// One thread, with four scopes inside each of its top level. One frame in 500 is a hitch.
fn scopes(size: usize, per_frame: usize) -> Capture {
    let mut game = Recording::new(per_frame.min(40));
    let mut now = 0;
    for index in 0..size * RANGES / per_frame {
        let start = now;
        for parent in (0..per_frame).step_by(5) {
            let parent_start = now;
            for child in parent + 1..parent + 5 {
                let is_hitch = index % 500 == 499 && child == 1;
                let end = now + game.about(12_000_000 / per_frame as i64);
                let end = end + i64::from(is_hitch) * 50_000_000;
                game.range(game.main, game.tags[child % game.tags.len()], now, end);
                now = end + 10;
            }
            let tag = game.tags[parent % game.tags.len()];
            game.range(game.main, tag, parent_start, now);
        }
        game.builder
            .frame(Frame::new(index as u64, span(start, now)));
    }
    game.builder.finish().expect("it is sound")
}

/// Rounds of one job on each worker, as an ECS has between its sync points.
fn jobs(size: usize, has_flows: bool) -> Capture {
    let mut game = Recording::new(JOBS);
    let workers: Vec<TrackId> = (0..WORKERS)
        .map(|number| format!("Worker {number}"))
        .map(|name| game.builder.track(TrackKind::Thread, &name, None))
        .collect();
    let schedule = game.builder.tag("Update");
    game.builder.wait_tag_for(schedule, Wait::Jobs);
    let mut now = 0;
    for index in 0..size * RANGES / JOBS {
        let frame_start = now;
        let mut last = (game.main, now + 1_000);
        let flow = |game: &mut Recording, from: (TrackId, i64), to: TrackId, time: i64| {
            if has_flows {
                let flow = Flow::new(schedule, from.0, to, span(from.1, time));
                game.builder.flow(flow.with_kind(FlowKind::Order));
            }
        };
        for first in (0..JOBS).step_by(WORKERS) {
            let before = last;
            for (job, &worker) in (first..).zip(&workers) {
                let start = before.1 + game.about(10_000);
                let end = start + game.about(200_000);
                game.range(worker, game.tags[job], start, end);
                flow(&mut game, before, worker, start);
                if end > last.1 {
                    last = (worker, end);
                }
            }
        }
        now = last.1 + 10_000;
        let main = game.main;
        flow(&mut game, last, main, now);
        game.range(main, schedule, frame_start + 1_000, now);
        game.builder
            .frame(Frame::new(index as u64, span(frame_start, now)));
    }
    game.builder.finish().expect("it is sound")
}
