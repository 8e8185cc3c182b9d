//! How fast frames come, and what holds them back.

use std::fmt;

use super::path::pacing::SLOWEST_REFRESH;
use crate::{Capture, Frame, FrameKind, Nanos, Span};

/// A side that works for this share of the frame sets its pace.
const SATURATED: f64 = 0.85;

/// What sets the pace of the frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bottleneck {
    /// The thread that ends frames.
    Cpu,
    /// The GPU.
    Gpu,
    /// The display, or a frame limiter.
    Present,
    /// Another thread, for which the one that ends frames waits. A [`Verdict`](super::Verdict) names it.
    Thread,
}

impl fmt::Display for Bottleneck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cpu | Self::Thread => "CPU-bound",
            Self::Gpu => "GPU-bound",
            Self::Present => "present-limited",
        })
    }
}

/// The means over some frames. The GPU's are over those frames that have them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pace {
    /// The number of frames.
    pub frames: usize,
    /// [`Frame::duration`].
    pub frame_time: Nanos,
    /// [`Frame::cpu_time`].
    pub cpu_time: Nanos,
    /// [`Frame::gpu_time`].
    pub gpu_time: Option<Nanos>,
    /// [`Frame::latency`].
    pub latency: Option<Nanos>,
    /// [`Frame::gpu_wait`].
    pub gpu_wait: Nanos,
    /// [`Frame::present_wait`].
    pub present_wait: Nanos,
    /// [`Frame::thread_wait`].
    pub thread_wait: Nanos,
}

impl Pace {
    /// The pace of `frames`, unless there are none.
    pub fn of<'a>(frames: impl IntoIterator<Item = &'a Frame, IntoIter: Clone>) -> Option<Self> {
        let frames = frames.into_iter();
        let mean = |value: fn(&Frame) -> Option<Nanos>| {
            let (sum, count) = frames
                .clone()
                .filter_map(value)
                .fold((Nanos::ZERO, 0), |(sum, n), value| (sum + value, n + 1));
            sum.0.checked_div(count).map(Nanos)
        };
        Some(Self {
            frames: frames.clone().count(),
            frame_time: mean(|frame| Some(frame.duration()))?,
            cpu_time: mean(|frame| Some(frame.cpu_time()))?,
            gpu_time: mean(|frame| frame.gpu_time),
            latency: mean(Frame::latency),
            gpu_wait: mean(|frame| Some(frame.gpu_wait))?,
            present_wait: mean(|frame| Some(frame.present_wait))?,
            thread_wait: mean(|frame| Some(frame.thread_wait))?,
        })
    }

    /// Frames per second, from the frame time.
    pub fn fps(&self) -> f64 {
        1e9 / self.frame_time.0.max(1) as f64
    }

    pub(super) fn tells_work_from_waiting(&self) -> bool {
        self.gpu_time.is_some()
            || self.gpu_wait + self.present_wait + self.thread_wait > Nanos::ZERO
    }

    /// What sets the pace, as far as these means tell. It is `None` if nothing tells work from
    /// waiting, or the frames wait for longer than a display would make them. A
    /// [`Verdict`](super::Verdict) has the capture, and follows the critical path.
    pub fn bottleneck(&self) -> Option<Bottleneck> {
        self.verdict().0
    }

    /// Why [`Pace::bottleneck`] says what it does, as a sentence with the figures.
    pub fn reason(&self) -> String {
        self.verdict().1
    }

    fn verdict(&self) -> (Option<Bottleneck>, String) {
        let Pace {
            frame_time,
            cpu_time,
            gpu_time,
            gpu_wait,
            present_wait,
            thread_wait,
            ..
        } = *self;
        let saturates = |time: Nanos| time.0 as f64 >= frame_time.0 as f64 * SATURATED;
        let part = |time: Nanos| format!("{time} of the {frame_time} frame");
        let on_gpu = gpu_time.map_or("has no measured time".to_owned(), |gpu| {
            format!("works for {gpu}")
        });
        let has_waits = gpu_wait + present_wait + thread_wait > Nanos::ZERO;
        let hint =
            "Mark waits with wait_for_present! and wait_for_gpu! to tell them from CPU work.";
        match gpu_time {
            Some(gpu) if saturates(gpu) && (gpu >= cpu_time || !has_waits) => (
                Some(Bottleneck::Gpu),
                format!("The GPU works for {}.", part(gpu)),
            ),
            None if !has_waits => (
                None,
                format!("There is no GPU time and no marked wait. {hint}"),
            ),
            _ if !has_waits => (
                Some(Bottleneck::Cpu),
                format!("The GPU {on_gpu} of the {frame_time} frame. {hint}"),
            ),
            _ if saturates(cpu_time) => {
                let vsync = if present_wait + thread_wait == Nanos::ZERO {
                    " With no wait_for_present!, vsync counts as work."
                } else {
                    ""
                };
                (
                    Some(Bottleneck::Cpu),
                    format!(
                        "The CPU works for {}; the GPU {on_gpu}.{vsync}",
                        part(cpu_time)
                    ),
                )
            }
            _ if thread_wait > present_wait.max(gpu_wait) => {
                let reason = format!(
                    "The CPU waits on another thread for {}; the GPU {on_gpu}.",
                    part(thread_wait)
                );
                (Some(Bottleneck::Thread), reason)
            }
            _ if present_wait > gpu_wait && frame_time > SLOWEST_REFRESH => self.past_a_refresh(),
            _ if present_wait > gpu_wait => {
                let reason = format!(
                    "The CPU waits on the display for {}; the GPU {on_gpu}.",
                    part(present_wait)
                );
                (Some(Bottleneck::Present), reason)
            }
            _ if gpu_time.unwrap_or(gpu_wait) >= cpu_time => (
                Some(Bottleneck::Gpu),
                format!(
                    "The CPU waits on the GPU for {}; the GPU {on_gpu}.",
                    part(gpu_wait)
                ),
            ),
            _ => {
                let reason = format!(
                    "CPU and GPU take turns. The CPU works for {}; the GPU {on_gpu}.",
                    part(cpu_time)
                );
                (Some(Bottleneck::Cpu), reason)
            }
        }
    }

    /// Frames that are slower than any display wait in the present because they missed a refresh.
    fn past_a_refresh(&self) -> (Option<Bottleneck>, String) {
        let Pace {
            frame_time,
            cpu_time,
            present_wait,
            ..
        } = *self;
        let gpu_time = self.gpu_time.unwrap_or_default();
        let (side, who, work) = if gpu_time > cpu_time {
            (Bottleneck::Gpu, "GPU", gpu_time)
        } else {
            (Bottleneck::Cpu, "CPU", cpu_time)
        };
        if frame_time - work <= SLOWEST_REFRESH {
            let reason = format!(
                "The {who} works for {work}, and so the {frame_time} frame misses a refresh."
            );
            return (Some(side), reason);
        }
        let reason = format!(
            "The CPU waits to present for {present_wait}, longer than a display would make it: an untimed GPU, or a limiter."
        );
        (None, reason)
    }
}

/// How fast the frames of a [named kind](FrameKind) come. It displays as one line.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NamedPace {
    /// The number of frames.
    pub frames: usize,
    /// Their mean.
    pub frame_time: Nanos,
    /// The longest.
    pub max: Nanos,
    /// [`FrameKind::budget`].
    pub budget: Option<Nanos>,
    /// How many took longer than that.
    pub over_budget: usize,
}

impl NamedPace {
    /// The pace of the frames that lie wholly in `span`, unless there are none.
    pub fn of(capture: &Capture, kind: &FrameKind, span: Span) -> Option<Self> {
        let row = capture.track(kind.track)?.rows().next()?;
        let frames = row
            .slice(row.overlapping(span))
            .filter(|frame| span.encloses(frame.span));
        let times = frames.map(|frame| frame.span.duration());
        let count = times.clone().count();
        Some(Self {
            frames: count,
            max: times.clone().max()?,
            frame_time: Nanos(times.clone().sum::<Nanos>().0 / count as i64),
            budget: kind.budget,
            over_budget: times
                .filter(|&time| kind.budget.is_some_and(|budget| time > budget))
                .count(),
        })
    }

    /// Frames per second.
    pub fn hertz(&self) -> f64 {
        1e9 / self.frame_time.0.max(1) as f64
    }
}

impl fmt::Display for NamedPace {
    /// The alternate form, `{:#}`, is plain ASCII.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} frames at {:.1} Hz, the longest ",
            self.frames,
            self.hertz()
        )?;
        self.max.fmt(f)?;
        if let Some(budget) = self.budget {
            write!(f, ", {} over the budget of ", self.over_budget)?;
            budget.fmt(f)?;
        }
        Ok(())
    }
}
