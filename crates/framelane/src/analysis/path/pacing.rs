//! What sets the pace of a stretch of frames, when it is not their work: a display or a limiter.
//!
//! A wait to present is slack only if such a thing is there. A game at 2 fps also spends its time
//! in the present, but no display is that slow.

use super::own_time::Sums;
use super::{Step, StepKind, limiter, unmarked_wait};
use crate::analysis::robust::{deviation, mean};
use crate::analysis::usual;
use crate::{Capture, Frame, Nanos, TagId, Track, TrackKind};

/// Unless the game tells its refresh rate, no display is taken to be slower than 48 Hz.
pub(in crate::analysis) const SLOWEST_REFRESH: Nanos = Nanos(1_000_000_000 / 48 * 101 / 100);
pub(in crate::analysis) const SIXTY_HERTZ: Nanos = Nanos(16_666_667);
pub(in crate::analysis) const COMMON_RATES: [f64; 16] = [
    48.0, 50.0, 60.0, 72.0, 75.0, 85.0, 90.0, 100.0, 120.0, 144.0, 165.0, 170.0, 175.0, 180.0,
    240.0, 360.0,
];
/// With less slack than this share of the frame, its work sets the pace.
const MIN_SLACK: f64 = 0.03;
/// Frames that vary by less than this share follow a clock.
const STEADY: f64 = 0.004;
/// This many frames of half the usual length show that the others miss a refresh.
const MIN_HALVES: usize = 3;

/// A frame and its path, found as if every wait to present were slack.
pub(super) struct Trial<'a> {
    pub frame: &'a Frame,
    pub steps: &'a [Step],
}

impl Trial<'_> {
    pub fn time_in(&self, kind: StepKind) -> Nanos {
        let steps = self.steps.iter().filter(|step| step.kind == kind);
        steps.map(|step| step.span.duration()).sum()
    }

    /// With vsync, it may be the GPU that waits for an image, and the CPU that waits for the GPU.
    fn gpu_idle(&self, capture: &Capture) -> Nanos {
        let is_queue = |id| {
            capture
                .track(id)
                .is_some_and(|it| it.kind() == TrackKind::Queue)
        };
        let steps = self.steps.iter();
        let gaps = steps.filter(|step| step.kind == StepKind::Handover && is_queue(step.track));
        self.time_in(StepKind::UntimedGpu) + gaps.map(|step| step.span.duration()).sum()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::analysis) enum Pacer {
    Nothing,
    Display,
    Limiter,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::analysis) struct Pacing {
    pub pacer: Pacer,
    /// The frame time that the game aims for.
    pub aim: Nanos,
    /// The display's period.
    pub refresh: Nanos,
    /// A limiter that is not marked: its tag, or `Some(None)` for time in no range.
    pub limiter: Option<Option<TagId>>,
    /// A wait for the GPU that is not marked.
    pub gpu_wait: Option<TagId>,
}

impl Pacing {
    pub const NONE: Self = Self::new(Pacer::Nothing, Nanos::ZERO);
    pub(super) const ON_TRIAL: Self = Self::new(Pacer::Display, Nanos(i64::MAX));

    const fn new(pacer: Pacer, aim: Nanos) -> Self {
        Self {
            pacer,
            aim,
            refresh: aim,
            limiter: None,
            gpu_wait: None,
        }
    }

    pub(super) fn is_limiter(&self, tag: Option<TagId>) -> bool {
        self.limiter == Some(tag)
    }

    /// Nothing that paces frames makes one wait for much more than a whole frame.
    pub(super) fn allows_slack(&self, time: Nanos) -> bool {
        time <= self.aim + Nanos(self.aim.0 / 7)
    }

    /// What a wait to present of this length is, where the GPU does not explain it.
    pub(super) fn present_kind(&self, time: Nanos) -> StepKind {
        match self.pacer {
            Pacer::Display if self.allows_slack(time) => StepKind::Display,
            Pacer::Limiter if self.allows_slack(time) => StepKind::Limiter,
            _ => StepKind::Unknown,
        }
    }

    /// Whether a frame with this much slack came on time. The mark's time jitters round a refresh.
    pub fn is_met(&self, frame: &Frame, slack: Nanos) -> bool {
        let late = frame.duration() - self.aim;
        let had_time = slack.0 >= frame.duration().0 / 10;
        let is_in_time = |late: Nanos| late.0 <= self.aim.0 / 20;
        // With frames in flight, one can be shown on time although the GPU is too slow for all.
        let gpu_keeps_up = frame
            .gpu_time
            .is_none_or(|time| is_in_time(time - self.aim));
        match self.pacer {
            Pacer::Nothing => false,
            // A limiter that sleeps too long is still what holds the frame.
            Pacer::Limiter => is_in_time(late) || (had_time && is_in_time(late - slack)),
            Pacer::Display => {
                gpu_keeps_up && (is_in_time(late) || (had_time && late.0 < self.refresh.0 / 2))
            }
        }
    }

    pub(super) fn learn(
        capture: &Capture,
        main: Option<&Track>,
        frames: &[&Frame],
        trials: &[Trial<'_>],
        sums: &mut Sums,
    ) -> Self {
        let mut times: Vec<Nanos> = frames.iter().map(|frame| frame.duration()).collect();
        let Some((main, usual)) = main.zip(usual::time_of(&mut times)) else {
            return Self::NONE;
        };
        let is_half = |time: &&Nanos| (time.0 - usual.0 / 2).abs() <= usual.0 / 40;
        let halves = times.iter().filter(is_half).count();
        let is_usual = |time: Nanos| (time - usual).0.abs() <= usual.0 / 4;
        let times = times.iter().filter(|&&time| is_usual(time));
        let times: Vec<f64> = times.map(|time| time.0 as f64).collect();
        let trials = trials
            .iter()
            .filter(|trial| is_usual(trial.frame.duration()));
        let trials: Vec<&Trial<'_>> = trials.collect();
        let mean_of = |time: &dyn Fn(&Trial<'_>) -> Nanos| {
            let times: Vec<f64> = trials.iter().map(|trial| time(trial).0 as f64).collect();
            mean(&times)
        };
        let stretch = Stretch {
            length: mean(&times),
            jitter: deviation(&times) / mean(&times).max(1.0),
            present: mean_of(&|trial| trial.time_in(StepKind::Display)),
            gpu_idle: mean_of(&|trial| trial.gpu_idle(capture)),
            has_halves: halves >= MIN_HALVES,
            is_gpu_timed: trials.iter().any(|trial| trial.frame.gpu_time.is_some()),
        };
        let limited = Self::new(Pacer::Limiter, Nanos(stretch.length as i64));

        let named = mean_of(&|trial| {
            let is_named = |tag| limiter::is_named_like_one(capture.tag(tag).short_name());
            let waits = trial
                .steps
                .iter()
                .filter(|step| step.kind == StepKind::Display && step.tag.is_some_and(is_named));
            trial.time_in(StepKind::Limiter) + waits.map(|step| step.span.duration()).sum()
        });
        if named >= stretch.length * MIN_SLACK && named >= stretch.present / 2.0 {
            return limited;
        }
        if let Some(tag) = unmarked_wait::for_gpu(capture, main, &trials) {
            return Self {
                gpu_wait: Some(tag),
                ..Self::NONE
            };
        }
        if let Some(tag) = limiter::find(capture, main, &trials, sums) {
            return Self {
                limiter: Some(tag),
                ..limited
            };
        }
        stretch.display(capture).unwrap_or_else(|| {
            // A cap in the driver, or vsync at every other refresh. An untimed GPU can look the same.
            let is_capped = stretch.has_slack() && stretch.jitter <= STEADY && stretch.is_gpu_timed;
            if is_capped { limited } else { Self::NONE }
        })
    }
}

/// Means over the frames of the usual length, in nanoseconds.
struct Stretch {
    length: f64,
    /// How much their length varies, as a share of it.
    jitter: f64,
    present: f64,
    gpu_idle: f64,
    is_gpu_timed: bool,
    /// Whether some frames took just half as long.
    has_halves: bool,
}

impl Stretch {
    fn has_slack(&self) -> bool {
        self.present >= self.length * MIN_SLACK && self.length > 0.0
    }

    /// How many periods a frame takes, if that is a whole number.
    fn multiple_of(&self, period: f64, tolerance: f64) -> Option<f64> {
        let count = (self.length / period).round();
        let is_whole = (self.length - count * period).abs() <= period * tolerance;
        (count >= 1.0 && is_whole).then_some(count)
    }

    /// The display's period, if the frames keep to one.
    fn refresh(&self, told: Option<Nanos>) -> Option<f64> {
        if let Some(period) = told.map(|period| period.0 as f64) {
            return self.multiple_of(period, 0.03).map(|_| period);
        }
        let slowest = SLOWEST_REFRESH.0 as f64;
        let is_steady = self.jitter <= STEADY;
        let is_near_half = |rate: &f64| self.multiple_of(1e9 / rate, 0.02) == Some(2.0);
        if self.has_halves && COMMON_RATES.iter().any(is_near_half) {
            return Some(self.length / 2.0);
        }
        if self.length <= slowest {
            let is_near = |rate: &f64| self.multiple_of(1e9 / rate, 0.01) == Some(1.0);
            let is_common = COMMON_RATES.iter().any(is_near);
            return (is_common || (is_steady && self.has_slack())).then_some(self.length);
        }
        let sixty = SIXTY_HERTZ.0 as f64;
        if self.multiple_of(sixty, 0.02).is_some() && self.jitter * self.length < sixty / 8.0 {
            return Some(sixty);
        }
        is_steady.then(|| self.length / (self.length / slowest).ceil())
    }

    fn display(&self, capture: &Capture) -> Option<Pacing> {
        let is_told = capture.refresh_period().is_some();
        let gpu_waits = self.gpu_idle >= self.length * 0.1 && (self.is_gpu_timed || is_told);
        if !self.has_slack() && !gpu_waits {
            return None;
        }
        let refresh = self.refresh(capture.refresh_period())?;
        let taken = (self.length / refresh).round();
        let budget = capture.frame_budget().map_or(0.0, |budget| budget.0 as f64);
        let aim = refresh * (budget / refresh).round().clamp(1.0, taken.max(1.0));
        let pacing = Pacing {
            refresh: Nanos(refresh as i64),
            ..Pacing::new(Pacer::Display, Nanos(aim as i64))
        };
        let is_late = taken * refresh > aim * 1.01;
        let is_explained = self.has_slack() && pacing.allows_slack(Nanos(self.present as i64));
        (!is_late || is_explained).then_some(pacing)
    }
}
