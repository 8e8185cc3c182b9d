//! Calibration against simulated clocks, whose truth is known.

use super::*;

const US: i64 = 1_000;
const MS: i64 = 1_000_000;
const SECOND: i64 = 1_000_000_000;
const FRAME: i64 = 16_666_667;

/// A GPU with a clock of its own, and the calibration that watches it.
struct Rig {
    period: f64,
    ppm: f64,
    bits: u32,
    ticks_at_zero: u64,
    calibration: Calibration,
    now: i64,
    random: u64,
    worst_error: i64,
}

impl Rig {
    fn new(period: f64, ppm: f64, bits: u32) -> Self {
        Self {
            period,
            ppm,
            bits,
            ticks_at_zero: 123_456_789,
            calibration: Calibration::new(period),
            now: 5 * SECOND,
            random: 0x9E37_79B9_7F4A_7C15,
            worst_error: 0,
        }
    }

    /// Uniform in `low..high`, from a fixed seed.
    fn between(&mut self, (low, high): (i64, i64)) -> i64 {
        self.random ^= self.random << 13;
        self.random ^= self.random >> 7;
        self.random ^= self.random << 17;
        low + (self.random % (high - low) as u64) as i64
    }

    fn ticks(&self, time: i64) -> Ticks {
        let elapsed = (time as f64 * (1.0 + self.ppm * 1e-6) / self.period) as u64;
        Ticks(self.ticks_at_zero.wrapping_add(elapsed) & (u64::MAX >> (64 - self.bits)))
    }

    fn place(&mut self, from: i64, to: i64, passes: &[[Ticks; 2]]) -> Vec<Result<Span, BadTicks>> {
        let start = Nanos(from);
        let end = Nanos(to);
        self.calibration
            .place(Span { start, end }, passes)
            .collect()
    }

    /// One submission of one pass, checked against the truth. Returns the error of its start.
    fn submit(&mut self, queued: (i64, i64), work: i64, unseen: (i64, i64)) -> i64 {
        let begin = self.now + self.between(queued);
        let complete = begin + work + self.between(unseen);
        let pass = [self.ticks(begin), self.ticks(begin + work)];
        let placed = self.place(self.now, complete, &[pass])[0].expect("a sound pass");
        assert!(placed.start.0 >= self.now, "placed before its submit");
        assert!(placed.end.0 <= complete + US, "placed after completion");
        assert!((placed.end.0 - placed.start.0 - work).abs() <= work / 2_000 + 200);
        let error = (placed.start.0 - begin).abs();
        let uncertainty = self.calibration.uncertainty().expect("calibrated").0;
        assert!(error <= uncertainty + US, "{error} ns, not ±{uncertainty}");
        self.worst_error = self.worst_error.max(error);
        error
    }

    fn probe(mut self) -> Self {
        for _ in 0..32 {
            self.submit((30 * US, 150 * US), 2 * US, (20 * US, 150 * US));
            self.now += 400 * US;
        }
        self.worst_error = 0;
        self
    }

    fn run(&mut self, seconds: i64, queued: (i64, i64), unseen: (i64, i64)) {
        for _ in 0..seconds * 60 {
            self.submit(queued, 5 * MS, unseen);
            self.now += FRAME;
        }
    }

    fn sound_pass(&self) -> [Ticks; 2] {
        [self.ticks(self.now + MS), self.ticks(self.now + 2 * MS)]
    }
}

const PROMPT: (i64, i64) = (40 * US, 400 * US);
const NEXT_FRAME: (i64, i64) = (9 * MS, 12 * MS);
const BACKED_UP: (i64, i64) = (20 * MS, 30 * MS);

#[test]
fn an_hour_of_drift_and_a_wrap_place_no_pass_before_its_submit() {
    for (ppm, width_is_given) in [(100.0, true), (-100.0, true), (100.0, false)] {
        let mut rig = Rig::new(52.08, ppm, 36);
        if width_is_given {
            rig.calibration = Calibration::new(52.08).with_valid_bits(36);
        }
        let mut rig = rig.probe();
        let before = rig.ticks(rig.now);
        rig.run(3_600, PROMPT, PROMPT);
        let turn = (1_u64 << 36) as f64 * 52.08;
        assert!(
            3_600e9 > turn && rig.ticks(rig.now).0 < 4 * before.0,
            "it wrapped"
        );
        assert!(rig.worst_error < 100 * US, "{} ns", rig.worst_error);
        assert!((rig.calibration.drift_ppm() + ppm).abs() < 1.0);
    }
}

#[test]
fn drift_is_followed_when_only_one_bound_is_tight() {
    for ppm in [100.0, -100.0] {
        for (queued, unseen) in [(PROMPT, NEXT_FRAME), (BACKED_UP, PROMPT)] {
            let mut rig = Rig::new(52.08, ppm, 64).probe();
            rig.run(900, queued, unseen);
            // Uncorrected it would be 90 ms. What is left built up before the rate was known.
            assert!(rig.worst_error < 700 * US, "{} ns", rig.worst_error);
        }
    }
}

#[test]
fn a_change_of_load_is_not_taken_for_drift() {
    let mut rig = Rig::new(1.0, 0.0, 64).probe();
    for _ in 0..10 {
        rig.run(7, PROMPT, NEXT_FRAME);
        rig.run(11, BACKED_UP, NEXT_FRAME);
    }
    assert!(rig.worst_error < 100 * US, "{} ns", rig.worst_error);
}

#[test]
fn ticks_are_scaled_by_the_period() {
    for period in [0.5, 1.0, 10.0, 40.0, 52.083, 83.333] {
        let mut rig = Rig::new(period, 0.0, 64).probe();
        let pass = [rig.ticks(rig.now + MS), rig.ticks(rig.now + 4 * MS)];
        let placed = rig.place(rig.now, rig.now + 5 * MS, &[pass])[0].unwrap();
        assert!((placed.end.0 - placed.start.0 - 3 * MS).abs() < 100);
    }
}

#[test]
fn a_pass_across_the_wrap_keeps_its_length() {
    for bits in [32, 36, 48, 64] {
        let mut rig = Rig::new(1.0, 0.0, bits);
        rig.ticks_at_zero = (6 * SECOND as u64).wrapping_neg();
        let mut rig = rig.probe();
        rig.now = 6 * SECOND - 2 * MS;
        let before = [rig.ticks(rig.now + 100 * US), rig.ticks(rig.now + MS)];
        let across = [rig.ticks(rig.now + MS), rig.ticks(rig.now + 3 * MS)];
        assert!(across[1].0 < across[0].0);
        let placed = rig.place(rig.now, rig.now + 4 * MS, &[before, across]);
        let before = placed[0].unwrap();
        let across = placed[1].unwrap();
        assert_eq!(before.end, across.start);
        assert_eq!(across.end.0 - across.start.0, 2 * MS);
    }
}

#[test]
fn a_bad_pass_costs_that_pass_alone() {
    let mut rig = Rig::new(52.08, 0.0, 64).probe();
    let [begin, end] = rig.sound_pass();
    let stale = [rig.ticks(rig.now - 50 * MS), rig.ticks(rig.now - 49 * MS)];
    let passes = [
        [Ticks(0), end],
        [begin, Ticks(0)],
        [end, begin],
        stale,
        [begin, Ticks(u64::MAX / 4)],
        [begin, end],
    ];
    let placed = rig.place(rig.now, rig.now + 3 * MS, &passes);
    let faults: Vec<_> = placed.iter().map(|pass| pass.err()).collect();
    use BadTicks::*;
    let expected = [Missing, Missing, Reversed, OutOfBounds, OutOfBounds].map(Some);
    assert_eq!(faults[..5], expected);
    assert!((placed[5].unwrap().start.0 - rig.now - MS).abs() < 50 * US);
    rig.now += FRAME;
    assert!(rig.submit(PROMPT, MS, PROMPT) < 50 * US);
}

#[test]
fn bad_passes_before_any_sound_one_are_named() {
    let mut rig = Rig::new(1.0, 0.0, 64);
    let placed = rig.place(0, MS, &[[Ticks(0); 2], [Ticks(9), Ticks(5)]]);
    assert_eq!(placed, [Err(BadTicks::Missing), Err(BadTicks::Reversed)]);
    assert_eq!(rig.calibration.uncertainty(), None);
}

#[test]
fn a_clock_that_jumps_is_found_again() {
    let mut rig = Rig::new(10.0, 0.0, 64).probe();
    rig.ticks_at_zero = 7;
    for _ in 1..sorting::STRIKES {
        let placed = rig.place(rig.now, rig.now + 3 * MS, &[rig.sound_pass()]);
        assert_eq!(placed, [Err(BadTicks::OutOfBounds)]);
        rig.now += FRAME;
    }
    rig.run(2, PROMPT, PROMPT);
    assert!(rig.submit(PROMPT, MS, PROMPT) < 50 * US);
}

#[test]
fn corrections_do_not_make_consecutive_submissions_overlap() {
    let mut rig = Rig::new(1.0, 100.0, 64).probe();
    let mut previous_end = Nanos(0);
    for _ in 0..2_000 {
        let pass = [
            rig.ticks(rig.now + 20 * MS),
            rig.ticks(rig.now + 30 * MS - 3 * US),
        ];
        let complete = rig.now + 30 * MS + rig.between(PROMPT);
        let placed = rig.place(rig.now, complete, &[pass])[0].unwrap();
        assert!(placed.start >= previous_end);
        previous_end = placed.end;
        rig.now += 10 * MS;
    }
}

#[test]
fn no_input_panics_or_lands_before_its_submit() {
    for period in [f64::NAN, -1.0, 1e-30, 1.0, 1e30] {
        let mut rig = Rig::new(period, 0.0, 64);
        for _ in 0..5_000 {
            let mut any = || {
                let shift = rig.between((0, 64));
                (rig.random as i64) >> shift
            };
            let from = any();
            let to = any();
            let passes = [(); 3].map(|()| [Ticks(any() as u64), Ticks(any() as u64)]);
            for placed in rig.place(from, to, &passes).into_iter().flatten() {
                assert!(placed.start.0 >= from && placed.end >= placed.start);
            }
        }
    }
}

#[test]
fn a_pair_is_never_believed_twice() {
    let mut rig = Rig::new(1.0, 0.0, 64).probe();
    let pass = rig.sound_pass();
    assert!(rig.place(rig.now, rig.now + 40 * MS, &[pass])[0].is_ok());
    // It would fit this window too.
    assert_eq!(
        rig.place(rig.now + US, rig.now + 40 * MS, &[pass]),
        [Err(BadTicks::Stale)]
    );
}

#[test]
fn results_that_always_come_three_frames_late_are_not_taken_for_the_frames_own() {
    let mut rig = Rig::new(1.0, 0.0, 64).probe();
    let mut slots = std::collections::VecDeque::from([[Ticks(0); 2]; 3]);
    for _ in 0..10_000 {
        slots.push_back(rig.sound_pass());
        let late = slots.pop_front().unwrap();
        assert!(rig.place(rig.now, rig.now + FRAME, &[late])[0].is_err());
        rig.now += FRAME;
    }
    assert!(rig.submit(PROMPT, MS, PROMPT) < 100 * US);
}

#[test]
fn checks_that_hear_of_their_work_late_do_not_make_a_steady_clock_look_stopped() {
    let mut rig = Rig::new(1.0, 30.0, 64).probe();
    for round in 0..200 {
        rig.now += 300 * MS;
        let end = rig.now + 20 * MS;
        let seen = end + if round % 3 == 0 { 3 * MS } else { 100 * US };
        let window = Span::new(Nanos(rig.now), Nanos(seen));
        let pass = [rig.ticks(end - 3 * US), rig.ticks(end)];
        rig.calibration.check(window, Nanos(seen - 500 * US), pass);
        assert!(rig.calibration.is_steady(), "round {round}");
    }
    rig.now += 30 * MS;
    rig.submit(BACKED_UP, MS, NEXT_FRAME);
    assert!(rig.calibration.uncertainty().unwrap() < Nanos(MS));
}
