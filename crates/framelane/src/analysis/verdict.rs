//! Which thread or queue bounds the frames.

use std::fmt;

use super::pace::SATURATED;
use super::waits::{self, Awaited};
use super::{Bottleneck, Pace};
use crate::time::union;
use crate::{Capture, Frame, Nanos, Printable, Span, TagInfo, TagSet, Track, TrackId, Wait};

/// What sets the pace of some frames, down to the thread or queue. It displays as a few words,
/// such as "CPU-bound: Render".
///
/// Where frames are pipelined, the thread that ends them only sees that it waits for another.
/// This follows the wait: that thread may be working, or be waiting for the display or the GPU.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The means over the frames.
    pub pace: Pace,
    /// What sets the pace. It is `None` if nothing tells work from waiting.
    pub bottleneck: Option<Bottleneck>,
    /// The thread or queue that does. A thread is named only where threads wait for each other.
    pub track: Option<TrackId>,
    /// Why, as a sentence with the figures.
    pub reason: String,
    track_name: Option<String>,
}

impl Verdict {
    /// The verdict on `frames` of `capture`, given oldest first, unless there are none.
    pub fn of<'a>(
        capture: &Capture,
        frames: impl IntoIterator<Item = &'a Frame, IntoIter: Clone>,
    ) -> Option<Self> {
        let frames = frames.into_iter();
        let pace = Pace::of(frames.clone())?;
        let all = frames.map(|frame| frame.span).reduce(Span::hull)?;
        // What the threads did in a gap says nothing about the frames.
        let span = capture
            .recorded_parts(all)
            .max_by_key(|part| part.duration())
            .unwrap_or(all);
        let mut verdict = Self {
            pace,
            bottleneck: pace.bottleneck(),
            track: None,
            reason: pace.reason(),
            track_name: None,
        };
        let mut track = None;
        match verdict.bottleneck {
            Some(Bottleneck::Cpu) if pace.thread_wait > Nanos::ZERO => {
                track = capture.frame_track().and_then(|id| capture.track(id));
            }
            Some(Bottleneck::Thread | Bottleneck::Present) => {
                let waited = pace.frame_time - pace.cpu_time;
                let awaited = waits::awaited(capture, span).filter(|awaited| {
                    let each_frame = per_frame(&pace, span, awaited.waited);
                    verdict.bottleneck == Some(Bottleneck::Thread)
                        || each_frame + each_frame > waited
                });
                if let Some(awaited) = awaited {
                    verdict.follow(capture, span, &awaited);
                    if verdict.bottleneck == Some(Bottleneck::Thread) {
                        track = Some(awaited.track);
                    }
                }
            }
            _ => {}
        }
        if verdict.bottleneck == Some(Bottleneck::Gpu) {
            track = busiest_queue(capture, span);
        }
        if capture.gpu_is_estimated() && pace.gpu_time.is_some() {
            verdict.reason += " GPU times are estimates.";
        }
        verdict.track = track.map(Track::id);
        verdict.track_name = track.map(|track| Printable(track.name()).to_string());
        Some(verdict)
    }

    /// Judges the awaited thread by how much of its time went to waiting in turn.
    fn follow(&mut self, capture: &Capture, span: Span, awaited: &Awaited<'_>) {
        let pace = self.pace;
        let each_frame = |time| per_frame(&pace, span, time);
        // In a job system the acquire may run on any thread, so all of them count.
        let stalls = |wanted: fn(&TagInfo) -> bool| {
            let tags = TagSet::select(capture, wanted);
            let mut spans = Vec::new();
            for track in waits::threads(capture) {
                spans.extend(track.spans_of(&tags, span));
            }
            spans
        };
        let mut for_display = stalls(|tag| tag.waits_for() == Some(Wait::Present));
        let mut for_gpu = stalls(|tag| tag.waits_for() == Some(Wait::Gpu));
        // A present that lasts as long as the GPU is busy is a wait for the GPU by another name.
        let with_gpu_busy: Nanos = for_display.iter().map(|&wait| capture.gpu_busy(wait)).sum();
        let whole: Nanos = for_display.iter().map(|wait| wait.duration()).sum();
        if with_gpu_busy + with_gpu_busy > whole {
            for_gpu.append(&mut for_display);
        }
        let for_display = each_frame(union(&mut for_display));
        let for_gpu = each_frame(union(&mut for_gpu));

        let own_waits = TagSet::select(capture, |tag| {
            tag.waits_for() == Some(Wait::Thread) || waits::is_unknown_wait(tag)
        });
        let idle = union(&mut awaited.track.spans_of(&own_waits, span));
        let active = each_frame(waits::covered(awaited.track, span) - idle);
        let work = (active - for_display - for_gpu).max(Nanos::ZERO);

        let stalled =
            (for_display + for_gpu).0 as f64 > pace.frame_time.0 as f64 * (1.0 - SATURATED);
        // The wait may be for the work of the frame before, which this frame's GPU time lacks.
        let (bottleneck, what) = if stalled && for_display > for_gpu {
            let what = format!("works for {work} and waits on the display for {for_display}");
            (Bottleneck::Present, what)
        } else if stalled && pace.gpu_time.unwrap_or_default().max(for_gpu) >= work {
            let what = format!("works for {work} and waits on the GPU for {for_gpu}");
            (Bottleneck::Gpu, what)
        } else {
            (Bottleneck::Thread, format!("works for {work}"))
        };
        self.bottleneck = Some(bottleneck);
        self.reason = format!(
            "{} of the {} frame is spent waiting for {}, which {what}.",
            each_frame(awaited.waited),
            pace.frame_time,
            Printable(awaited.track.name()),
        );
    }
}

/// The part of `time`, summed over `span`, that falls to one frame.
fn per_frame(pace: &Pace, span: Span, time: Nanos) -> Nanos {
    let share = time.0 as f64 / span.duration().0.max(1) as f64;
    Nanos((share * pace.frame_time.0 as f64).round() as i64)
}

fn busiest_queue(capture: &Capture, span: Span) -> Option<&Track> {
    let busy = capture
        .queues()
        .map(|(track, queue)| (track, queue.states(span).busy));
    let (track, time) = busy.max_by_key(|&(_, time)| time)?;
    (time > Nanos::ZERO).then_some(track)
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.bottleneck, &self.track_name) {
            (None, _) => Ok(()),
            (Some(bottleneck), None) => write!(f, "{bottleneck}"),
            (Some(bottleneck), Some(name)) => write!(f, "{bottleneck}: {name}"),
        }
    }
}
