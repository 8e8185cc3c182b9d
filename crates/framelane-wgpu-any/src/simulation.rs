//! Faulty drivers, simulated over a sound one. `FRAMELANE_SIMULATE` chooses one.
//!
//! It changes only what the profiler sees, and the queue's track says that it is on.

use std::collections::HashMap;

use framelane::gpu::Ticks;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    /// Apple silicon: no stamps inside passes, zeros for empty passes, late writes, few query sets,
    /// and waits in steps of a millisecond.
    Metal,
    /// These two have sound timestamps, and only bring their backend's workarounds into force.
    Direct3d12,
    OpenGl,
    NoTimestamps,
    Zeros,
    /// Each query keeps the first value that it got.
    Stale,
    Reversed,
    /// Ticks are half as long again as the driver says.
    WrongPeriod,
    /// The counter moves in steps of two milliseconds.
    Coarse,
    /// The counter stops while the GPU is idle.
    SleepingClock,
}

const FAULTS: [(&str, Fault); 10] = [
    ("metal", Fault::Metal),
    ("d3d12", Fault::Direct3d12),
    ("opengl", Fault::OpenGl),
    ("no-timestamps", Fault::NoTimestamps),
    ("zeros", Fault::Zeros),
    ("stale", Fault::Stale),
    ("reversed", Fault::Reversed),
    ("wrong-period", Fault::WrongPeriod),
    ("coarse", Fault::Coarse),
    ("sleeping-clock", Fault::SleepingClock),
];

/// The query sets that a simulated Metal has left for one queue, since the game has some too.
pub(crate) const METAL_SETS: usize = 6;

#[derive(Clone, Debug, Default)]
pub(crate) struct Simulation {
    pub fault: Option<Fault>,
    /// For the queue's track.
    pub note: Option<String>,
}

impl Simulation {
    pub fn from_env() -> Self {
        let name = std::env::var_os("FRAMELANE_SIMULATE").unwrap_or_default();
        Self::named(&name.to_string_lossy())
    }

    pub fn named(name: &str) -> Self {
        let fault = FAULTS
            .iter()
            .find(|(known, _)| *known == name)
            .map(|&(_, fault)| fault);
        let note = match fault {
            _ if name.is_empty() => None,
            Some(_) => Some(format!("A driver is simulated: FRAMELANE_SIMULATE={name}.")),
            None => {
                let known = FAULTS.map(|(name, _)| name).join(", ");
                Some(format!(
                    "FRAMELANE_SIMULATE is ignored: {name:?} is none of {known}."
                ))
            }
        };
        Self { fault, note }
    }
}

/// When the queries of a submission were resolved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Resolved {
    InTheSameSubmission,
    AfterCompletion,
}

/// A query's set and its index there.
pub(crate) type Query = (usize, u32);

/// Changes timestamps as they are read back.
#[derive(Default)]
pub(crate) struct Simulator {
    fault: Option<Fault>,
    period_ns: f64,
    /// What each pair of queries holds.
    held: HashMap<Query, [Ticks; 2]>,
    last_end: Option<u64>,
    slept: u64,
}

impl Simulator {
    pub fn new(fault: Option<Fault>, period_ns: f64) -> Self {
        Self {
            fault,
            period_ns,
            ..Self::default()
        }
    }

    /// `queries` are the first of each pair.
    pub fn alter(
        &mut self,
        pairs: &mut [[Ticks; 2]],
        queries: impl Iterator<Item = Query>,
        resolved: Resolved,
    ) {
        let Some(fault) = self.fault else { return };
        let step = ((2e6 / self.period_ns) as u64).max(1);
        if fault == Fault::SleepingClock {
            self.sleep_until(pairs);
        }
        for (pair, query) in pairs.iter_mut().zip(queries) {
            *pair = match fault {
                Fault::Metal => match (self.held.insert(query, *pair), resolved) {
                    (_, Resolved::AfterCompletion) => *pair,
                    (old, Resolved::InTheSameSubmission) => old.unwrap_or([Ticks(0); 2]),
                },
                Fault::Direct3d12 | Fault::OpenGl => *pair,
                Fault::NoTimestamps | Fault::Zeros => [Ticks(0); 2],
                Fault::Stale => *self.held.entry(query).or_insert(*pair),
                Fault::Reversed => [pair[1], pair[0]],
                Fault::WrongPeriod => pair.map(|ticks| Ticks(ticks.0 / 3 * 2)),
                Fault::Coarse => pair.map(|ticks| Ticks(ticks.0 - ticks.0 % step)),
                Fault::SleepingClock => pair.map(|ticks| Ticks(ticks.0.saturating_sub(self.slept))),
            };
        }
    }

    /// The GPU dozes off a millisecond after its last work.
    fn sleep_until(&mut self, pairs: &[[Ticks; 2]]) {
        let ticks = || pairs.as_flattened().iter().map(|ticks| ticks.0);
        if let Some((last_end, start)) = self.last_end.zip(ticks().min()) {
            let idle = start.saturating_sub(last_end);
            self.slept += idle.saturating_sub((1e6 / self.period_ns) as u64);
        }
        self.last_end = self.last_end.max(ticks().max());
    }
}
