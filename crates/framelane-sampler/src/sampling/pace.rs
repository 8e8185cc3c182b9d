//! When the watcher wakes. Waking is most of what it costs.
//!
//! Where threads sample their own work, a round is needed only to find waits, so rounds are relaxed
//! until a frame is late. A wait of 20 ms is still seen twice, which shows where it was in between:
//!
//! ```text
//! the frames' thread   work work [ wait ........................ ] work
//! rounds                 |<-- 13 ms at most -->|<-- follow-up -->|
//!                                [<------------ 17 ms ---------->]
//! ```

use framelane::Nanos;

use super::os::THREADS_SAMPLE_THEIR_WORK;

/// The default. A spike of 20 ms gets at least three samples, which it takes to name a function.
/// Where rounds take all the samples it is shorter, since their steps vary.
pub const SLOW_INTERVAL: Nanos = Nanos::from_millis(if THREADS_SAMPLE_THEIR_WORK { 6 } else { 5 });
pub const FAST_INTERVAL: Nanos = Nanos::from_millis(1);
/// It leaves time for a follow-up, even if a wait begins just after a round.
const RELAXED_INTERVAL: Nanos = Nanos::from_millis(13);
const RELAXED_SPREAD: Nanos = Nanos::from_millis(2);
/// The age by which a wait is looked at for the second time. The watcher may wake a few ms late.
const FOLLOW_UP_BY: Nanos = Nanos::from_millis(17);
const SHORTEST_FOLLOW_UP: Nanos = Nanos::from_millis(2);
/// No frame is late sooner.
const LONG_FRAME: Nanos = Nanos::from_millis(25);
/// A frame that goes on, as in a minimised game, is sampled at half the rate from twice this long,
/// and so on down to `SLOWEST`.
const FULL_RATE_FOR: Nanos = Nanos::from_millis(2_000);
const SLOWEST: Nanos = Nanos::from_millis(64);

/// The time between samples in the default mode, in a frame that has gone on for `age`.
pub fn interval_at(age: Nanos) -> Nanos {
    let halvings = (age.0 / FULL_RATE_FOR.0).max(1).ilog2().min(8);
    Nanos(SLOW_INTERVAL.0 << halvings).min(SLOWEST)
}

/// Steps vary, or they could fall in with a loop of the game's. This is from 0 to 255.
fn scatter(round: u32) -> i64 {
    i64::from(round.wrapping_mul(0x9e37_79b9) >> 24)
}

/// The step after `round`, within a quarter of `interval`.
pub fn step(round: u32, interval: Nanos) -> Nanos {
    interval + Nanos(interval.0 * (scatter(round) - 128) / 512)
}

pub fn relaxed_step(round: u32) -> Nanos {
    RELAXED_INTERVAL - Nanos(RELAXED_SPREAD.0 * scatter(round) / 256)
}

/// The step after a round that found a new wait, which began at most `age` ago.
pub fn follow_up_step(age: Nanos) -> Nanos {
    (FOLLOW_UP_BY - age).clamp(SHORTEST_FOLLOW_UP, RELAXED_INTERVAL)
}

/// A moving mean of the frames' length.
#[derive(Default)]
pub struct UsualFrame {
    length: Nanos,
    started_at: Nanos,
}

impl UsualFrame {
    /// Notes that `count` frames have ended, and that the next began at `start`.
    pub fn add(&mut self, count: u64, start: Nanos) {
        let elapsed = start - std::mem::replace(&mut self.started_at, start);
        let each = Nanos(elapsed.0 / count.max(1) as i64);
        // One stall must not hide the next.
        let each = each.clamp(Nanos::ZERO, self.late_from());
        self.length += Nanos((each - self.length).0 / 8);
    }

    pub fn late_from(&self) -> Nanos {
        Nanos(self.length.0 * 3 / 2).max(LONG_FRAME)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_of_20_ms_is_seen_twice_and_one_of_12_ms_is_not() {
        for round in 0..256 {
            let step = relaxed_step(round);
            for age in (0..=step.0).step_by(100_000).map(Nanos) {
                let second_look = age + follow_up_step(age);
                assert!(second_look < Nanos::from_millis(20), "{age:?}");
                assert!(second_look > Nanos::from_millis(12), "{age:?}");
            }
        }
    }

    #[test]
    fn steady_slow_frames_are_not_late_and_a_stall_changes_little() {
        let mut usual = UsualFrame::default();
        for frame in 1..=100 {
            usual.add(1, Nanos::from_millis(50 * frame));
        }
        usual.add(1, Nanos::from_millis(60_000));
        let expected = Nanos::from_millis(70)..Nanos::from_millis(85);
        assert!(expected.contains(&usual.late_from()));
    }
}
