//! The stretch of time on screen, and the mapping between time and pixels.
//!
//! The origin is subtracted in integers before anything becomes a float, so a view of a few
//! nanoseconds is as steady after days of uptime as at the start.

use framelane::{Nanos, Span};

const MIN_LENGTH: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct View {
    start: Nanos,
    /// The left edge is this fraction of a nanosecond after `start`.
    fraction: f64,
    /// In nanoseconds.
    length: f64,
}

impl Default for View {
    fn default() -> Self {
        Self::exactly(Span::new(Nanos::ZERO, Nanos::from_millis(40)))
    }
}

impl View {
    pub fn exactly(span: Span) -> Self {
        let length = span.duration().0 as f64;
        Self {
            start: span.start,
            fraction: 0.0,
            length,
        }
        .resized(length.max(MIN_LENGTH), 0.5)
    }

    /// Shows `span` with a margin on either side.
    pub fn fitting(span: Span) -> Self {
        Self::exactly(span).zoomed(1.1, 0.5)
    }

    pub fn length(self) -> f64 {
        self.length
    }

    /// The whole nanoseconds that enclose it.
    pub fn span(self) -> Span {
        Span::new(
            self.start,
            self.start + Nanos((self.fraction + self.length).ceil() as i64),
        )
    }

    pub fn moved(self, by: Nanos) -> Self {
        Self {
            start: self.start + by,
            ..self
        }
    }

    /// Moved by a share of its length.
    pub fn panned(self, share: f64) -> Self {
        self.shifted(share * self.length)
    }

    /// `factor` times as long, with the time at `pivot` (0 is the left edge, 1 the right) held still.
    pub fn zoomed(self, factor: f64, pivot: f64) -> Self {
        self.resized((self.length * factor).max(MIN_LENGTH), pivot)
    }

    pub fn centred_on(self, span: Span) -> Self {
        Self {
            start: span.start,
            fraction: 0.0,
            ..self
        }
        .shifted((span.duration().0 as f64 - self.length) / 2.0)
    }

    /// The longest that a view of `history` may be.
    pub fn max_length(history: Span) -> f64 {
        (history.duration().0 as f64 * 1.2).max(1_000.0)
    }

    /// Moved as little as it takes to keep some of `history` in sight.
    pub fn kept_near(self, history: Span) -> Self {
        let span = self.span();
        let keep = Nanos((self.length * 0.05) as i64);
        let too_late = (span.start + keep - history.end).max(Nanos::ZERO);
        let too_early = (history.start + keep - span.end).max(Nanos::ZERO);
        self.moved(too_early - too_late)
    }

    fn resized(self, length: f64, pivot: f64) -> Self {
        Self { length, ..self }.shifted((self.length - length) * pivot)
    }

    fn shifted(self, nanos: f64) -> Self {
        let shift = self.fraction + nanos;
        Self {
            start: self.start + Nanos(shift.floor() as i64),
            fraction: shift - shift.floor(),
            ..self
        }
    }

    /// Lays the view over the pixels from `left` to `right`.
    pub fn over(self, left: f32, right: f32) -> Scale {
        let width = f64::from(right - left).max(1.0);
        Scale {
            view: self,
            left,
            right: left + width as f32,
            pixels_per_nano: width / self.length,
        }
    }
}

/// A view on the screen.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub view: View,
    pub left: f32,
    pub right: f32,
    pixels_per_nano: f64,
}

impl Default for Scale {
    fn default() -> Self {
        View::default().over(0.0, 1.0)
    }
}

impl Scale {
    /// Times far outside the view land a little way outside it, where floats are still exact.
    #[inline]
    pub fn x_from_time(&self, time: Nanos) -> f32 {
        const OUTSIDE: f64 = 4_096.0;
        let x = ((time - self.view.start).0 as f64 - self.view.fraction) * self.pixels_per_nano;
        self.left + x.clamp(-OUTSIDE, f64::from(self.right - self.left) + OUTSIDE) as f32
    }

    /// The pixels of `span` that are in sight.
    #[inline]
    pub fn xs_from_span(&self, span: Span) -> [f32; 2] {
        [span.start, span.end].map(|time| self.x_from_time(time).clamp(self.left, self.right))
    }

    pub fn time_from_x(&self, x: f32) -> Nanos {
        self.view.start
            + Nanos(
                (self.view.fraction + f64::from(x - self.left) / self.pixels_per_nano).round()
                    as i64,
            )
    }

    /// How far along the view `x` is, from 0 to 1.
    pub fn share_from_x(&self, x: f32) -> f64 {
        f64::from((x - self.left) / (self.right - self.left))
    }

    pub fn nanos_per_pixel(&self) -> f64 {
        1.0 / self.pixels_per_nano
    }

    /// The time that `pixels` take, at least a nanosecond.
    pub fn nanos_from_pixels(&self, pixels: f32) -> Nanos {
        Nanos((f64::from(pixels) / self.pixels_per_nano).ceil().max(1.0) as i64)
    }
}
