//! A made-up game whose frames a test writes.

use framelane::analysis::{Costs, Extent};
use framelane::{CaptureBuilder, Frame, Nanos, Range, Span, TrackId, TrackKind, Wait};

pub const REFRESH: i64 = 16_667;

/// A game on a clock of microseconds. Each piece of work is off by up to 3 %.
pub struct Game {
    pub builder: CaptureBuilder,
    main: TrackId,
    pub workers: [TrackId; 4],
    pub frame: Frame,
    pub now: i64,
    seed: u64,
}

impl Game {
    pub fn random(&mut self) -> f64 {
        self.seed = self.seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.seed ^ self.seed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed >> 11) as f64 / (1_u64 << 53) as f64
    }

    pub fn index(&self) -> u64 {
        self.frame.index
    }

    pub fn range(&mut self, track: TrackId, name: &str, start: i64, end: i64) {
        let tag = self.builder.tag(name);
        let span = Span::new(Nanos::from_micros(start), Nanos::from_micros(end));
        self.builder.range(track, Range::new(tag, span));
    }

    pub fn about(&mut self, micros: i64) -> i64 {
        (micros as f64 * (0.97 + 0.06 * self.random())) as i64
    }

    pub fn work(&mut self, name: &str, micros: i64) {
        let end = self.now + self.about(micros);
        self.range(self.main, name, self.now, end);
        self.now = end;
    }

    pub fn scope(&mut self, name: &str, inside: impl FnOnce(&mut Self)) {
        let start = self.now;
        self.now += 1;
        inside(self);
        self.now += 1;
        self.range(self.main, name, start, self.now);
    }

    pub fn wait(&mut self, wait: Wait, name: &str, inside: impl FnOnce(&mut Self)) {
        let tag = self.builder.tag(name);
        self.builder.wait_tag_for(tag, wait);
        let start = self.now;
        self.scope(name, inside);
        let time = Nanos::from_micros(self.now - start);
        match wait {
            Wait::Present | Wait::Limiter => self.frame.present_wait += time,
            Wait::Gpu => self.frame.gpu_wait += time,
            Wait::Thread => self.frame.thread_wait += time,
            _ => {}
        }
    }

    /// Runs each job on a worker of its own, and waits for all.
    pub fn jobs(&mut self, wait: Wait, jobs: &[(&str, i64)]) {
        self.wait(wait, "Join", |game| {
            let start = game.now;
            for (&(name, micros), worker) in jobs.iter().zip(game.workers) {
                let end = start + game.about(micros);
                game.range(worker, name, start, end);
                game.now = game.now.max(end);
            }
        });
    }

    pub fn next_refresh(&self) -> i64 {
        (self.now / REFRESH + 1) * REFRESH
    }

    pub fn vsync(&mut self) {
        self.wait(Wait::Present, "Swap", |game| game.now = game.next_refresh());
    }
}

pub fn play(seed: u64, frames: u64, each_frame: impl Fn(&mut Game)) -> Costs {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Game", None);
    builder.frame_track(main);
    let workers = ["A", "B", "C", "D"].map(|name| builder.track(TrackKind::Thread, name, None));
    let mut game = Game {
        builder,
        main,
        workers,
        frame: Frame::new(0, Span::default()),
        now: 0,
        seed: seed.wrapping_mul(0xd6e8_feb8_6659_fd93),
    };
    for index in 0..frames {
        let start = Nanos::from_micros(game.now);
        game.frame = Frame::new(index, Span::new(start, start));
        each_frame(&mut game);
        game.frame.span.end = Nanos::from_micros(game.now);
        game.builder.frame(game.frame);
    }
    Costs::of(&game.builder.finish().unwrap(), Extent::All)
}
