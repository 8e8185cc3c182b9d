//! Saying in a few names where a thread's samples were.

use std::fmt;

use super::call_tree::{CallTree, Sum};
use super::profile::group_by_stack;
use crate::{Nanos, Printable, Span, Stack, StackSample, ThreadState, Track};

/// A hot spot has at least this share of the thread's sampled time.
const LEAST_SHARE: f64 = 0.05;
pub(super) const MAX_HOT_SPOTS: usize = 4;

/// A function in which many of a thread's samples were. It displays as a clause, such as
/// "about 110 ms in `rebuild_visibility`, called from `update`, working (108 samples)".
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HotSpot {
    /// The function, with its callers.
    pub call: Stack,
    /// What the thread was doing there.
    pub state: ThreadState,
    /// An estimate of the time, with what the function called.
    pub time: Nanos,
    /// The number of samples behind that.
    pub samples: u64,
    /// An estimate of its time in the usual frame, if it was compared with that.
    pub usual: Option<Nanos>,
    /// The function of a dependency in which most of it was spent, if there is one.
    pub inside: Option<Stack>,
}

impl HotSpot {
    /// What it took longer than usual, or all its time if that is not known.
    pub(super) fn growth(&self) -> Nanos {
        self.time - self.usual.unwrap_or_default()
    }
}

/// Where a thread worked or was blocked in `span`, longest first. The longest need not be why a frame
/// was slow: [`findings`](super::findings) names what grew.
pub fn hot_spots(track: &Track, span: Span) -> Vec<HotSpot> {
    hot_spots_of(track.samples_in(span))
}

pub(super) fn hot_spots_of<'a>(samples: impl Iterator<Item = &'a StackSample>) -> Vec<HotSpot> {
    let groups = group_by_stack(samples);
    let mut spots = Vec::new();
    for state in [ThreadState::Working, ThreadState::Blocked] {
        let in_state = groups.iter().filter(|group| group.state == state);
        let mut tree = CallTree::of(
            in_state.map(|group| (group.stack, Sum::now(group))),
            Nanos::ZERO,
        );
        spots.extend((0..MAX_HOT_SPOTS).map_while(|_| tree.take_hot_spot(state, |_, _| true)));
    }
    for spot in &mut spots {
        spot.usual = None;
    }
    keep_largest(&mut spots, groups.iter().map(|group| group.time).sum());
    spots
}

/// Sorts `spots`, and keeps the few that are a fair share of all that was `sampled`.
pub(super) fn keep_largest(spots: &mut Vec<HotSpot>, sampled: Nanos) {
    spots.retain(|spot| spot.growth().0 as f64 >= sampled.0 as f64 * LEAST_SHARE);
    spots.sort_by_key(|spot| std::cmp::Reverse(spot.growth()));
    spots.truncate(MAX_HOT_SPOTS);
}

impl fmt::Display for HotSpot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let function = self.call.function();
        let blocked = if self.state == ThreadState::Blocked {
            "blocked "
        } else {
            ""
        };
        write!(
            f,
            "about {} {blocked}in `{}`",
            self.time,
            Printable(function.short_name())
        )?;
        if let Some((file, line)) = function.file.as_deref().zip(self.call.line()) {
            let name = file.rsplit(['/', '\\']).next().unwrap_or(file);
            write!(f, " ({}:{line})", Printable(name))?;
        }
        let mut last = function.name();
        let callers = self.call.calls().map(Stack::function).filter(|caller| {
            // A recursion is named once.
            caller.kind == function.kind
                && std::mem::replace(&mut last, caller.name()) != caller.name()
        });
        for (words, caller) in ["called from", "from"].into_iter().zip(callers) {
            write!(f, ", {words} `{}`", Printable(caller.short_name()))?;
        }
        if self.state == ThreadState::Working {
            f.write_str(", working")?;
        }
        if let Some(inside) = &self.inside {
            write!(
                f,
                ", mostly inside `{}`",
                Printable(inside.function().short_name())
            )?;
        }
        write!(
            f,
            " ({} sample{})",
            self.samples,
            if self.samples == 1 { "" } else { "s" }
        )
    }
}
