//! A made-up game whose frames a test writes. Its clock is in microseconds.

use framelane::analysis::{Explanation, Extent};
use framelane::{
    Capture, CaptureBuilder, Flow, FlowKind, Frame, Marker, Nanos, Range, Span, Submission, TagId,
    TrackId, TrackKind, Wait,
};

/// SplitMix64.
pub struct Random(pub u64);

impl Random {
    /// From 0 to 1.
    pub fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// Both ends are included.
    pub fn between(&mut self, least: i64, most: i64) -> i64 {
        least + ((most - least + 1) as f64 * self.next()) as i64
    }

    pub fn chance(&mut self, share: f64) -> bool {
        self.next() < share
    }

    /// `value`, off by up to `share` of itself.
    pub fn about(&mut self, value: i64, share: f64) -> i64 {
        ((value as f64 * (1.0 + share * (2.0 * self.next() - 1.0))) as i64).max(1)
    }
}

pub fn span(start: i64, end: i64) -> Span {
    Span::new(Nanos::from_micros(start), Nanos::from_micros(end))
}

pub struct Game {
    pub builder: CaptureBuilder,
    pub random: Random,
    pub main: TrackId,
    pub now: i64,
    /// How long the frame before took.
    pub last_frame: i64,
    /// The share by which each piece of work is off, at most.
    pub noise: f64,
    frame: Frame,
    tracks: Vec<(String, TrackId)>,
    submissions: u64,
}

impl Game {
    pub fn new(seed: u64) -> Self {
        let mut builder = CaptureBuilder::new();
        let main = builder.track(TrackKind::Thread, "Game", None);
        builder.frame_track(main);
        Self {
            builder,
            random: Random(seed.wrapping_mul(0xd6e8_feb8_6659_fd93)),
            main,
            now: 0,
            last_frame: 0,
            noise: 0.04,
            frame: Frame::new(0, Span::default()),
            tracks: Vec::new(),
            submissions: 0,
        }
    }

    pub fn index(&self) -> u64 {
        self.frame.index
    }

    pub fn thread(&mut self, name: &str) -> TrackId {
        self.track(TrackKind::Thread, name)
    }

    pub fn track(&mut self, kind: TrackKind, name: &str) -> TrackId {
        if let Some(&(_, id)) = self.tracks.iter().find(|(known, _)| known == name) {
            return id;
        }
        let id = self.builder.track(kind, name, None);
        self.tracks.push((name.to_owned(), id));
        id
    }

    pub fn range(&mut self, track: TrackId, name: &str, start: i64, end: i64) -> TagId {
        let tag = self.builder.tag_at(name, "game.rs", 1);
        self.builder.range(track, Range::new(tag, span(start, end)));
        tag
    }

    pub fn flow(&mut self, kind: FlowKind, name: &str, from: (TrackId, i64), to: (TrackId, i64)) {
        let tag = self.builder.tag(name);
        let flow = Flow::new(tag, from.0, to.0, span(from.1, to.1));
        self.builder.flow(flow.with_kind(kind));
    }

    pub fn about(&mut self, micros: i64) -> i64 {
        self.random.about(micros, self.noise)
    }

    pub fn work(&mut self, name: &str, micros: i64) {
        let end = self.now + self.about(micros);
        self.work_until(name, end);
    }

    pub fn work_until(&mut self, name: &str, end: i64) {
        self.range(self.main, name, self.now, end);
        self.now = end;
    }

    /// Runs a job on another thread from `start`, and gives its end.
    pub fn job(&mut self, thread: &str, name: &str, start: i64, micros: i64) -> i64 {
        let end = start + self.about(micros);
        let track = self.thread(thread);
        self.range(track, name, start, end);
        end
    }

    /// A pass that `thread` hands over at `handed_over`, and that runs from `start` to `end`.
    pub fn pass(&mut self, name: &str, thread: TrackId, handed_over: i64, start: i64, end: i64) {
        let queue = self.track(TrackKind::Queue, "3D");
        let tag = self.range(queue, name, start, end);
        self.submissions += 1;
        let mut marker = Marker::new(tag, span(start, end));
        marker.frame = Some(self.index());
        marker.thread = Some(thread);
        marker.submission = Some(self.submissions);
        self.builder.marker(queue, marker);
        let mut submission = Submission::new(self.submissions, Nanos::from_micros(handed_over));
        submission.work = Some(marker.span);
        self.builder.submission(queue, submission);
    }

    pub fn wait_on(&mut self, track: TrackId, wait: Wait, name: &str, start: i64, end: i64) {
        let tag = self.range(track, name, start, end);
        self.builder.wait_tag_for(tag, wait);
    }

    pub fn wait_until(&mut self, wait: Wait, name: &str, end: i64) {
        let end = end.max(self.now + 1);
        self.wait_on(self.main, wait, name, self.now, end);
        let time = Nanos::from_micros(end - self.now);
        match wait {
            Wait::Present | Wait::Limiter => self.frame.present_wait += time,
            Wait::Gpu => self.frame.gpu_wait += time,
            Wait::Thread => self.frame.thread_wait += time,
            _ => {}
        }
        self.now = end;
    }

    pub fn vsync(&mut self, hertz: i64) {
        self.wait_until(Wait::Present, "Swap", next_refresh(self.now, hertz));
    }

    pub fn counter(&mut self, name: &str, value: f64) {
        let tag = self.builder.tag(name);
        self.builder
            .sample(tag, Nanos::from_micros(self.now), value);
    }

    pub fn end_frame(&mut self) {
        let end = Nanos::from_micros(self.now);
        self.frame.span.end = end;
        self.last_frame = self.frame.duration().0 / 1_000;
        self.builder.frame(self.frame);
        self.frame = Frame::new(self.frame.index + 1, Span::new(end, end));
    }

    pub fn play(mut self, frames: u64, mut each_frame: impl FnMut(&mut Game)) -> Capture {
        for _ in 0..frames {
            each_frame(&mut self);
            self.end_frame();
        }
        self.builder.finish().unwrap()
    }
}

pub fn next_refresh(time: i64, hertz: i64) -> i64 {
    (time * hertz / 1_000_000 + 1) * 1_000_000 / hertz + 1
}

/// A game's capture, and what is said of all of it.
pub struct Played {
    pub capture: Capture,
    pub explanation: Explanation,
}

pub fn play(frames: u64, each_frame: impl FnMut(&mut Game)) -> Played {
    Played::of(Game::new(7).play(frames, each_frame))
}

impl Played {
    pub fn of(capture: Capture) -> Self {
        let explanation = Explanation::of(&capture, Extent::All).unwrap();
        Self {
            capture,
            explanation,
        }
    }

    #[track_caller]
    pub fn says(&self, parts: &[&str]) {
        let text = &self.explanation.answer.text;
        for part in parts {
            assert!(text.contains(part), "no {part:?} in: {text}");
        }
    }

    /// Each finding's kind and name.
    pub fn findings(&self) -> Vec<(&'static str, &str)> {
        let name = |tag| self.capture.tag(tag).name();
        let trends = self.explanation.trends.iter();
        trends
            .map(|trend| (trend.kind.key(), trend.tag.map_or("", name)))
            .collect()
    }

    /// The names with at least `micros` on the path, longest first.
    pub fn path(&self, micros: i64) -> Vec<&str> {
        let names = self.explanation.path();
        names
            .filter(|cost| cost.on_path >= Nanos::from_micros(micros))
            .map(|cost| cost.name(&self.capture))
            .collect()
    }

    /// The name and track of the first cause of each hitch, worst first.
    pub fn blamed(&self) -> Vec<(&str, &str)> {
        let hitches = self.explanation.hitches.iter();
        let causes = hitches.map(|hitch| &hitch.causes[0]);
        causes
            .map(|cause| (&*cause.name, cause.track.as_deref().unwrap_or("")))
            .collect()
    }
}
