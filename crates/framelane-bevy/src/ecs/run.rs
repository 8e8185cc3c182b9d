//! Why each system of a running schedule started when it did.
//!
//! Bevy's executor tells nothing, but its rules are known. It hands a system to the pool as soon as
//! nothing holds it back, and from then on starts nothing that could. So of all that *can* hold a
//! system back, the one that ended last before its start is the one that did.
//!
//! ```text
//! Pool 0  |input|   |think          |           draw is ordered after input, and needs think's Map
//! Pool 1  |audio              |      |draw  |   audio ended before think, so the thread was free
//!                                   ^ the cause: a conflict over Map
//! ```
//!
//! Ends are compared by their *turn*, a count that rises through all runs of the schedule. A turn
//! from before this run's start marks a system that has not run in it, so nothing needs clearing.

use std::cell::RefCell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, OnceLock, RwLock};

use framelane::{FlowKind, Handoff, Nanos, Tag, tag};

use super::cause::{Cause, End};
use super::plan::Node;

/// A quicker run condition is not given as a cause, or it would hide what its system waited for.
const SLOW_CONDITION: Nanos = Nanos(100_000);

const NO_SYSTEM: usize = usize::MAX;

/// How many turns back it is known which system ended.
const RECENT: u64 = 64;
/// With up to this many conflicts or orders, looking at each is as quick as any shortcut.
const FEW: usize = 8;

/// The system that ended last, and the set or skipped system that had to wait longest.
type Before = (Option<usize>, Option<Decision>);

/// A value that is shared without ever waiting.
struct Slot<T>(RwLock<Option<T>>);

impl<T: Copy> Slot<T> {
    fn new() -> Self {
        Self(RwLock::new(None))
    }

    fn get(&self) -> Option<T> {
        *self.0.try_read().ok()?
    }

    fn set(&self, value: T) {
        if let Ok(mut slot) = self.0.try_write() {
            *slot = Some(value);
        }
    }
}

#[derive(Clone, Copy)]
struct Ranked {
    cause: Cause,
    turn: u64,
}

/// A node whose run conditions have run.
#[derive(Clone, Copy)]
struct Decision {
    /// What they waited for, or the last slow one among them.
    waited: Ranked,
    last_condition: End,
}

/// The executor runs conditions under its lock, so a slow one delays systems that it has no part in.
#[derive(Clone, Copy)]
struct SlowCondition {
    end: Ranked,
    /// The latest turn when it began.
    began: u64,
    /// That of its node.
    position: usize,
}

/// The state of one schedule's run. `Relaxed` is enough throughout: whatever held a system back has
/// ended before the executor starts that system, and the executor orders the two.
pub(super) struct Run {
    nodes: Vec<Node>,
    turns: AtomicU64,
    /// The turn of this run's start.
    began: AtomicU64,
    is_open: AtomicBool,
    is_parallel: AtomicBool,
    /// For each node, the turn of its latest end. These are apart from `ends` to be quick to scan.
    ended: Vec<AtomicU64>,
    /// The systems of the latest turns, by turn modulo `RECENT`. An entry holds if `ended` agrees.
    recent: Vec<AtomicUsize>,
    /// For each node, the first that has the same orders, as the systems of an ordered set do.
    alike: Vec<usize>,
    /// What those found, with the turn at which that run began.
    before: Vec<Slot<(u64, Before)>>,
    ends: Vec<Slot<End>>,
    decisions: Vec<Slot<Decision>>,
    /// The latest of what holds every system back: the start, an exclusive system or a sync point.
    barrier: Slot<Ranked>,
    /// The system that ended last, if any has since the start or the latest sync point.
    last_system: AtomicUsize,
    slow_turn: AtomicU64,
    slow: Slot<SlowCondition>,
}

impl Run {
    pub fn new(nodes: Vec<Node>) -> Self {
        Self {
            recent: (0..RECENT).map(|_| AtomicUsize::new(0)).collect(),
            alike: super::plan::first_with_same_orders(&nodes),
            before: nodes.iter().map(|_| Slot::new()).collect(),
            turns: AtomicU64::new(0),
            began: AtomicU64::new(0),
            is_open: AtomicBool::new(false),
            is_parallel: AtomicBool::new(false),
            ended: nodes.iter().map(|_| AtomicU64::new(0)).collect(),
            ends: nodes.iter().map(|_| Slot::new()).collect(),
            decisions: nodes.iter().map(|_| Slot::new()).collect(),
            barrier: Slot::new(),
            last_system: AtomicUsize::new(NO_SYSTEM),
            slow_turn: AtomicU64::new(0),
            slow: Slot::new(),
            nodes,
        }
    }

    /// Call it just inside the schedule's range.
    pub fn begin(&self, schedule: Tag, is_parallel: bool) {
        let start = self.rank(Cause::new(FlowKind::Order, End::now(schedule)));
        self.began.store(start.turn, Relaxed);
        self.barrier.set(start);
        self.last_system.store(NO_SYSTEM, Relaxed);
        self.is_parallel.store(is_parallel, Relaxed);
        self.is_open.store(true, Relaxed);
    }

    /// Call it just before the schedule's range ends.
    pub fn end(&self, schedule: Tag) {
        if self.is_open.swap(false, Relaxed)
            && let Some(latest) = self.latest_end()
        {
            Cause::new(FlowKind::Order, latest).record();
        }
        End::now(schedule).frees_thread();
    }

    /// Call it just inside a system's range. One that `is_stolen` runs inside another that waits.
    #[inline]
    pub fn begin_system(&self, node: usize, is_stolen: bool) {
        let Some(waited) = self.waited(node) else {
            return;
        };
        let cause = waited.cause.or_busy_thread();
        // After a delay, we cannot tell whether the outer system was working or the thread asleep.
        if !is_stolen || cause.is_recent() {
            cause.record();
        }
    }

    #[inline]
    pub fn end_system(&self, node: usize, tag: Tag) {
        let end = End::now(tag).frees_thread();
        let ranked = self.rank(Cause::new(FlowKind::Exclusive, end));
        self.ends[node].set(end);
        self.ended[node].store(ranked.turn, Relaxed);
        self.recent[(ranked.turn % RECENT) as usize].store(node, Relaxed);
        self.last_system.store(node, Relaxed);
        if self.nodes[node].is_exclusive && self.is_parallel.load(Relaxed) {
            self.barrier.set(ranked);
        }
    }

    /// Runs one of the node's conditions. Call it just inside that one's range.
    pub fn condition<R>(&self, node: usize, tag: Tag, run: impl FnOnce() -> R) -> R {
        let Some(mut waited) = self.waited(node) else {
            return run();
        };
        // In parallel, a condition needs no free thread: the one that has the executor runs it.
        if self.is_parallel.load(Relaxed) {
            waited.cause.record();
        } else {
            waited.cause.or_busy_thread().record();
        }
        let began = self.turns.load(Relaxed);
        let start = Handoff::now().time();
        let result = run();
        let end = End::now(tag);

        let times = start.zip(end.handoff.time());
        if times.is_some_and(|(start, end)| end - start >= SLOW_CONDITION) {
            waited = self.rank(Cause::new(FlowKind::Order, end.frees_thread()));
            self.slow_turn.store(waited.turn, Relaxed);
            self.slow.set(SlowCondition {
                end: waited,
                began,
                position: self.nodes[node].position,
            });
        }
        self.decisions[node].set(Decision {
            waited,
            last_condition: end,
        });
        result
    }

    /// Bevy never calls a sync point, so all that we see of one is that systems are applied. This
    /// is for a system that has nothing to apply.
    #[inline]
    pub fn pass_sync_point(&self) {
        if self.last_system.load(Relaxed) != NO_SYSTEM
            && let Some(latest) = self.latest_end()
        {
            self.sync_point_ended(latest);
        }
    }

    /// Applies a system's commands. Call it just inside their range.
    pub fn commands(&self, tag: Tag, apply: impl FnOnce()) {
        // A game may apply them later by itself, as Bevy does those of `ExtractSchedule`.
        if !self.is_open.load(Relaxed) || super::open::is_in_system() {
            return apply();
        }
        if let Some(latest) = self.latest_end() {
            Cause::new(FlowKind::SyncPoint, latest).record();
        }
        apply();
        self.sync_point_ended(End::now(tag).frees_thread());
    }

    fn sync_point_ended(&self, end: End) {
        self.barrier
            .set(self.rank(Cause::new(FlowKind::SyncPoint, end)));
        self.last_system.store(NO_SYSTEM, Relaxed);
    }

    #[inline]
    fn rank(&self, cause: Cause) -> Ranked {
        let turn = self.turns.fetch_add(1, Relaxed) + 1;
        Ranked { cause, turn }
    }

    fn end_of(&self, system: usize, kind: FlowKind) -> Option<Ranked> {
        Some(Ranked {
            cause: Cause::new(kind, self.ends[system].get()?),
            turn: self.ended[system].load(Relaxed),
        })
    }

    /// Of anything in this run, for when all has ended.
    fn latest_end(&self) -> Option<End> {
        let mut latest = self.barrier.get()?;
        let last = self.last_system.load(Relaxed);
        if last != NO_SYSTEM {
            latest = self.end_of(last, FlowKind::Order)?;
        }
        if self.slow_turn.load(Relaxed) > latest.turn {
            latest = self.slow.get()?.end;
        }
        Some(latest.cause.after)
    }

    /// The node's conditions, if they have run in this run.
    #[inline]
    fn decision(&self, node: usize) -> Option<Decision> {
        if !self.nodes[node].has_conditions {
            return None;
        }
        let decision = self.decisions[node].get()?;
        (decision.waited.turn >= self.began.load(Relaxed)).then_some(decision)
    }

    /// What the executor last waited for before it let the node go. `None` is "unknown".
    #[inline]
    fn waited(&self, index: usize) -> Option<Ranked> {
        // A system is let go straight after its conditions.
        if let Some(decision) = self.decision(index) {
            return Some(decision.waited);
        }
        let node = &self.nodes[index];
        let is_parallel = self.is_parallel.load(Relaxed);
        let mut latest = self.barrier.get()?;

        // One system may hold another back in several ways. The first of these is then given.
        let (ordered, decided) = self.latest_before(index);
        if let Some(system) = ordered
            && self.ended[system].load(Relaxed) >= latest.turn
        {
            latest = self.end_of(system, FlowKind::Order)?;
        }
        // With one thread, mending a conflict or an exclusive system would gain nothing.
        if is_parallel && node.is_exclusive {
            let last = self.last_system.load(Relaxed);
            if last != NO_SYSTEM && self.ended[last].load(Relaxed) > latest.turn {
                latest = self.end_of(last, FlowKind::Exclusive)?;
            }
        } else if is_parallel && let Some((system, data)) = self.latest_conflict(node, latest.turn)
        {
            latest = self.end_of(system, FlowKind::Conflict)?;
            latest.cause.name = data;
        }
        // A skipped system or a set had to wait for something that this node would not have. Its
        // condition's range says what for.
        if let Some(decision) = decided
            && decision.waited.turn > latest.turn
        {
            latest = Ranked {
                cause: Cause::new(FlowKind::Order, decision.last_condition),
                turn: decision.waited.turn,
            };
        }

        let slow_turn = self.slow_turn.load(Relaxed);
        if is_parallel && slow_turn > latest.turn {
            let slow = self.slow.get().filter(|slow| slow.end.turn == slow_turn)?;
            // Otherwise the executor had let this node go before it came to that condition.
            if latest.turn > slow.began || node.position > slow.position || node.is_exclusive {
                latest = slow.end;
                latest.cause.kind = FlowKind::Lock;
                latest.cause.name = tag!("Bevy's executor");
            }
        }
        Some(latest)
    }

    /// The node's conflict that ended last, if that was after the turn `since`.
    #[inline]
    fn latest_conflict(&self, node: &Node, since: u64) -> Option<(usize, Tag)> {
        let conflicts = &node.conflicts;
        // Hundreds of systems may write one resource, and the last of them has usually just ended.
        if conflicts.len() > FEW {
            let now = self.turns.load(Relaxed);
            let oldest = since.max(now.saturating_sub(RECENT / 2));
            let found = (oldest + 1..=now).rev().find_map(|turn| {
                let system = self.recent[(turn % RECENT) as usize].load(Relaxed);
                if self.ended[system].load(Relaxed) != turn {
                    return None;
                }
                conflicts.binary_search_by_key(&system, |it| it.0).ok()
            });
            let is_overwritten = self.turns.load(Relaxed) > oldest + RECENT;
            if !is_overwritten && (found.is_some() || oldest == since) {
                return found.map(|index| conflicts[index]);
            }
        }
        let turn = |&(system, _): &(usize, Tag)| self.ended[system].load(Relaxed);
        let latest = conflicts.iter().copied().max_by_key(turn)?;
        (turn(&latest) > since).then_some(latest)
    }

    /// Of all that the node is ordered after, also through skipped systems.
    #[inline]
    fn latest_before(&self, index: usize) -> Before {
        let node = &self.nodes[index];
        if node.after.is_empty() {
            return (None, None);
        }
        // A set may start before all of those have ended, so what it finds holds for no other.
        if node.after.len() <= FEW || node.is_set {
            return self.walk_before(node);
        }
        let began = self.began.load(Relaxed);
        let shared = &self.before[self.alike[index]];
        if let Some((run, found)) = shared.get()
            && run == began
        {
            return found;
        }
        let found = self.walk_before(node);
        shared.set((began, found));
        found
    }

    #[inline]
    fn walk_before(&self, node: &Node) -> Before {
        let began = self.began.load(Relaxed);
        let (mut system, mut system_turn) = (None, began);
        let mut decided: Option<Decision> = None;
        WALK.with_borrow_mut(|walk| {
            walk.start(self.nodes.len());
            let mut next = Some(node);
            while let Some(node) = next {
                for &before in &node.after {
                    let turn = self.ended[before].load(Relaxed);
                    if turn > system_turn {
                        (system, system_turn) = (Some(before), turn);
                    }
                    if turn > began || !walk.visit(before) {
                        continue;
                    }
                    if let Some(decision) = self.decision(before)
                        && decided.is_none_or(|known| decision.waited.turn > known.waited.turn)
                    {
                        decided = Some(decision);
                    }
                    // A set comes after what any one of its systems does, which binds no other.
                    if !self.nodes[before].is_set {
                        walk.pending.push(before);
                    }
                }
                next = walk.pending.pop().map(|skipped| &self.nodes[skipped]);
            }
        });
        (system, decided)
    }
}

/// Scratch space for a walk through skipped systems, which visits each once.
struct Walk {
    number: u64,
    /// For each node, the number of the last walk that visited it.
    visited: Vec<u64>,
    pending: Vec<usize>,
}

thread_local! {
    static WALK: RefCell<Walk> = const {
        RefCell::new(Walk { number: 0, visited: Vec::new(), pending: Vec::new() })
    };
}

impl Walk {
    fn start(&mut self, nodes: usize) {
        self.number += 1;
        if self.visited.len() < nodes {
            self.visited.resize(nodes, 0);
        }
    }

    /// Says whether this is the first visit.
    fn visit(&mut self, node: usize) -> bool {
        std::mem::replace(&mut self.visited[node], self.number) != self.number
    }
}

/// A system's or a condition's place in its schedule.
#[derive(Clone, Default)]
pub(super) struct Place {
    /// It is filled in once all of the schedule's systems have told their access.
    pub run: Arc<OnceLock<Run>>,
    pub node: usize,
}

thread_local! {
    static OFFERED: RefCell<Option<Place>> = const { RefCell::new(None) };
}

impl Place {
    /// Gives this to one of our systems. Bevy keeps those as trait objects that cannot be cast back,
    /// so it is left here while `initialize` is called, and they pick it up.
    pub fn offer<R>(&self, node: usize, initialize: impl FnOnce() -> R) -> R {
        let run = self.run.clone();
        OFFERED.set(Some(Place { run, node }));
        let result = initialize();
        OFFERED.take();
        result
    }

    /// Takes the place that is on offer, and says whether one was.
    pub fn accept(&mut self) -> bool {
        let Some(place) = OFFERED.take() else {
            return false;
        };
        *self = place;
        true
    }
}
