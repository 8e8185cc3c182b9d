//! How bad the worst frames are, as reviewers of games state it.

use crate::{Frame, Nanos};

/// The 1 % and 0.1 % lows: the mean time of the slowest frames. Unlike a percentile, a mean gets
/// worse when a few freezes get longer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lows {
    /// Of the slowest 1 % of frames. It takes 100 frames to have one.
    pub one_percent: Option<Nanos>,
    /// Of the slowest 0.1 %. It takes 1,000.
    pub tenth_percent: Option<Nanos>,
}

impl Lows {
    /// The lows of `frames`, unless there are none.
    pub fn of<'a>(frames: impl IntoIterator<Item = &'a Frame>) -> Option<Self> {
        let mut times: Vec<Nanos> = frames.into_iter().map(Frame::duration).collect();
        if times.is_empty() {
            return None;
        }
        let mut mean_of_slowest = |one_in: usize| {
            let count = times.len() / one_in;
            times.select_nth_unstable_by(count.checked_sub(1)?, |a, b| b.cmp(a));
            let sum: Nanos = times[..count].iter().copied().sum();
            Some(Nanos(sum.0 / count as i64))
        };
        Some(Self {
            one_percent: mean_of_slowest(100),
            tenth_percent: mean_of_slowest(1_000),
        })
    }
}
