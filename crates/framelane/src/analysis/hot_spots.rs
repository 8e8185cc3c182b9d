//! Saying in a few names where a thread's samples were.
//!
//! The innermost function is often a helper or a system call, and the outermost is `main`. So a hot
//! spot is found by walking down the game's own functions, for as long as one of them holds much of
//! the time. Its samples are then taken out, and the walk begins again.
//!
//! ```text
//! [ main                                              ]
//! [ update                                            ]
//! [ rebuild_visibility              ][ animate        ]   the first hot spot, and the second
//! [ cull  ][ sort ][ merge ][ link  ]                     none holds enough to go on
//! ```

use std::collections::BTreeMap;
use std::fmt;

use super::profile::{StackGroup, group_by_stack};
use crate::{FunctionKind, Nanos, Printable, Span, Stack, ThreadState, Track};

/// The walk goes on into a function that has this share of its caller's time.
const SHARE_TO_DESCEND: f64 = 0.4;
/// A hot spot has at least this share of the thread's sampled time.
const LEAST_SHARE: f64 = 0.05;
const MAX_HOT_SPOTS: usize = 4;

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
    /// The function of a dependency in which most of it was spent, if there is one.
    pub inside: Option<Stack>,
}

/// Where a thread worked or was blocked in `span`, longest first.
pub fn hot_spots(track: &Track, span: Span) -> Vec<HotSpot> {
    let groups = group_by_stack(track.samples_in(span));
    let least = groups.iter().map(|group| group.time).sum::<Nanos>().0 as f64 * LEAST_SHARE;
    let mut spots = Vec::new();
    for state in [ThreadState::Working, ThreadState::Blocked] {
        let mut paths: Vec<Path<'_>> = groups
            .iter()
            .filter(|group| group.state == state)
            .map(Path::of)
            .collect();
        for _ in 0..MAX_HOT_SPOTS {
            spots.extend(take_hot_spot(&mut paths));
        }
    }
    spots.retain(|spot| spot.time.0 as f64 >= least);
    spots.sort_by_key(|spot| std::cmp::Reverse(spot.time));
    spots.truncate(MAX_HOT_SPOTS);
    spots
}

struct Path<'a> {
    group: &'a StackGroup<'a>,
    /// The calls of the same kind as the stack's own call, outermost first.
    calls: Vec<&'a Stack>,
}

impl<'a> Path<'a> {
    fn of(group: &'a StackGroup<'a>) -> Self {
        let kind = group.stack.own_call().function().kind;
        let mut calls: Vec<_> = group
            .stack
            .calls()
            .filter(|call| call.function().kind == kind)
            .collect();
        calls.reverse();
        Self { group, calls }
    }
}

fn take_hot_spot(paths: &mut Vec<Path<'_>>) -> Option<HotSpot> {
    let mut chosen = std::mem::take(paths);
    let mut found = None;
    for depth in 0.. {
        let whole = time_of(&chosen);
        let callees = chosen
            .iter()
            .filter_map(|path| Some((*path.calls.get(depth)?, path.group.time)));
        let Some((call, time)) = heaviest(callees) else {
            break;
        };
        if depth > 0 && (time.0 as f64) < whole.0 as f64 * SHARE_TO_DESCEND {
            break;
        }
        let goes_there = |path: &Path<'_>| {
            path.calls
                .get(depth)
                .is_some_and(|other| other.function().name() == call.function().name())
        };
        paths.extend(chosen.extract_if(.., |path| !goes_there(path)));
        found = Some(call);
    }
    let time = time_of(&chosen);
    let dependencies = chosen.iter().filter_map(|path| {
        let innermost = path
            .group
            .stack
            .calls()
            .find(|call| call.function().kind != FunctionKind::System)?;
        (innermost.function().kind == FunctionKind::Dependency)
            .then_some((innermost, path.group.time))
    });
    let call = found?.clone();
    let inside = heaviest(dependencies).filter(|&(inside, part)| {
        part + part > time && inside.function().name() != call.function().name()
    });
    Some(HotSpot {
        state: chosen.first()?.group.state,
        time,
        samples: chosen.iter().map(|path| path.group.samples).sum(),
        inside: inside.map(|(inside, _)| inside.clone()),
        call,
    })
}

fn time_of(paths: &[Path<'_>]) -> Nanos {
    paths.iter().map(|path| path.group.time).sum()
}

/// The function with the most time, as its call that has most, and all its time.
fn heaviest<'a>(calls: impl Iterator<Item = (&'a Stack, Nanos)>) -> Option<(&'a Stack, Nanos)> {
    let mut functions = BTreeMap::<&str, Vec<(&Stack, Nanos)>>::new();
    for (call, time) in calls {
        functions
            .entry(call.function().name())
            .or_default()
            .push((call, time));
    }
    let sums = functions.into_values().filter_map(|calls| {
        let &(longest, _) = calls.iter().max_by_key(|&&(_, time)| time)?;
        Some((longest, calls.iter().map(|&(_, time)| time).sum()))
    });
    sums.max_by_key(|&(_, time)| time)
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
