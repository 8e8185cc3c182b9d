//! The live view: it holds still on the latest complete frames, and steps a few times a second.

use framelane::analysis::Pace;
use framelane::{Capture, Frame, Nanos, Span};

use crate::view::View;

/// Seconds between steps. Faster, and no label could be read.
const STEP: f64 = 0.2;
/// The frames behind the live figures span about this long.
const SMOOTHING: Nanos = Nanos::from_millis(1_000);

#[derive(Debug, Default)]
pub struct Follow {
    /// The frame the view is pinned to.
    anchor: Option<Frame>,
    stepped_at: f64,
    /// The frame time and latency that the automatic view was last fitted to.
    fitted: Option<(Nanos, Nanos)>,
    /// The view the user zoomed to, with the anchor's start as zero.
    chosen: Option<View>,
}

impl Follow {
    pub fn anchor(&self) -> Option<u64> {
        self.anchor.map(|frame| frame.index)
    }

    pub fn view(&mut self, capture: &Capture, now: f64) -> View {
        let held = self
            .anchor
            .is_some_and(|frame| capture.frame(frame.index.saturating_sub(1)).is_some());
        if !held || (now - self.stepped_at).abs() >= STEP {
            self.anchor = capture.latest_complete_frame().copied();
            self.stepped_at = now;
            self.refit(capture);
        }
        let (Some(anchor), Some((frame_time, latency))) = (self.anchor, self.fitted) else {
            return View::fitting(capture.span());
        };
        // Two frames' worth, and always all of the latest frame's GPU work.
        let automatic = || {
            View::fitting(Span::new(
                (latency - frame_time - frame_time).min(Nanos::ZERO),
                latency,
            ))
        };
        self.chosen
            .unwrap_or_else(automatic)
            .moved(anchor.span.start)
    }

    /// The scale changes only when the frames no longer suit it.
    fn refit(&mut self, capture: &Capture) {
        let recent = || recent_frames(capture);
        let median = |value: fn(&Frame) -> Nanos| {
            let mut values: Vec<_> = recent().rev().take(31).map(value).collect();
            values.sort_unstable();
            values.get(values.len() / 2).copied()
        };
        let Some(typical) =
            median(Frame::duration).zip(median(|frame| frame.full_span().duration()))
        else {
            return;
        };
        let length =
            |(frame_time, latency): (Nanos, Nanos)| (frame_time + frame_time).max(latency).0 as f64;
        let suits = |fitted: (Nanos, Nanos)| {
            (0.7..=1.15).contains(&(length(typical) / length(fitted)))
                && (typical.1 - fitted.1).0 as f64 <= length(fitted) * 0.04
        };
        if !self.fitted.is_some_and(suits) {
            self.fitted = Some((typical.0, typical.1 + Nanos(typical.1.0 / 8)));
        }
    }

    /// Keeps a view that the user zoomed to, but never one that is mostly the future.
    pub fn choose(&mut self, view: View) {
        if let (Some(anchor), Some((_, latency))) = (self.anchor, self.fitted) {
            let view = view.moved(Nanos::ZERO - anchor.span.start);
            let excess = view.span().end - latency - Nanos((view.length() * 0.06) as i64);
            self.chosen = Some(view.moved(Nanos::ZERO - excess.max(Nanos::ZERO)));
        }
    }

    /// Makes the next view step to the latest frames at once.
    pub fn release(&mut self) {
        self.anchor = None;
    }

    pub fn reset_zoom(&mut self) {
        self.chosen = None;
    }
}

/// The complete frames of the last second or so, oldest first.
fn recent_frames(capture: &Capture) -> impl DoubleEndedIterator<Item = &Frame> + Clone {
    let frames = capture.frames();
    let since = capture
        .latest_complete_frame()
        .map_or(capture.span().end, |frame| frame.span.end)
        - SMOOTHING;
    let first = frames
        .partition_point(|frame| frame.span.end <= since)
        .max(frames.len().saturating_sub(512));
    frames
        .slice(first..frames.len())
        .filter(|frame| !frame.gpu_pending)
}

pub fn recent_pace(capture: &Capture) -> Option<Pace> {
    Pace::of(recent_frames(capture))
}
