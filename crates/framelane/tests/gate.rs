//! The gate, on made-up games whose change is known.

use framelane::analysis::{Change, Costs, Extent, Floor, Gate, Outcome};
use framelane::{CaptureBuilder, Frame, Nanos, Range, Span, TrackKind, Wait};

/// What runs in a frame, in microseconds. A name of "" is unmarked, and one after "+" is on a worker.
type Plan = Vec<(&'static str, i64)>;

fn usual(_frame: u64) -> Plan {
    vec![
        ("Physics", 2_000),
        ("Draw", 500),
        ("Draw", 500),
        ("Audio", 900),
        ("Tick", 20),
        ("+Mix", 700),
    ]
}

fn with(plan: impl Fn(u64, &mut Plan)) -> impl Fn(u64) -> Plan {
    move |frame| {
        let mut steps = usual(frame);
        plan(frame, &mut steps);
        steps
    }
}

/// A run under vsync. Each range is off by up to 3 %, and the whole run by up to `drift` percent.
fn run(seed: u64, frames: u64, drift: i64, plan: impl Fn(u64) -> Plan) -> Costs {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut percent = |most: i64| {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        1_000 - most * 10 + (state >> 33) as i64 % (most * 20 + 1)
    };
    let speed = percent(drift);
    let mut builder = CaptureBuilder::new();
    let [main, worker] =
        ["Main", "Worker"].map(|name| builder.track(TrackKind::Thread, name, None));
    builder.frame_track(main);
    let [whole, vsync] = ["Frame", "Vsync"].map(|name| builder.tag(name));
    builder.wait_tag_for(vsync, Wait::Present);
    let mut start = 0;
    for index in 0..frames {
        let mut now = [start; 2];
        for (name, micros) in plan(index) {
            let thread = usize::from(name.starts_with('+'));
            let span = Span::new(
                Nanos(now[thread]),
                Nanos(now[thread] + micros * percent(3) * speed / 1_000),
            );
            if !name.is_empty() {
                let tag = builder.tag(name.trim_start_matches('+'));
                builder.range([main, worker][thread], Range::new(tag, span));
            }
            now[thread] = span.end.0;
        }
        let end = (now[0] / 16_000_000 + 1) * 16_000_000;
        let mut frame = Frame::new(index, Span::new(Nanos(start), Nanos(end)));
        frame.present_wait = Nanos(end - now[0]);
        builder.range(main, Range::new(whole, frame.span));
        builder.range(
            main,
            Range::new(vsync, Span::new(Nanos(now[0]), Nanos(end))),
        );
        builder.frame(frame);
        start = end;
    }
    Costs::of(&builder.finish().unwrap(), Extent::All)
}

fn judge(gate: Gate, frames: u64, plan: impl Fn(u64) -> Plan) -> Outcome {
    gate.judge(&[run(1, frames, 0, usual)], &[run(2, frames, 0, plan)])
}

fn failing(frames: u64, plan: impl Fn(u64, &mut Plan)) -> Vec<String> {
    let outcome = judge(Gate::new().fail_above(10.0), frames, with(plan));
    let failing = outcome
        .judgements
        .iter()
        .filter(|judgement| judgement.fails);
    let mut names: Vec<_> = failing
        .map(|judgement| judgement.subject.to_string())
        .collect();
    names.sort();
    names
}

#[test]
fn more_work_in_a_frame_fails_under_vsync() {
    assert_eq!(
        failing(60, |_, plan| plan.push(("Physics", 2_000))),
        ["CPU time", "Frame", "Physics"]
    );
    assert_eq!(
        failing(60, |_, plan| plan.push(("Paths", 1_500))),
        ["CPU time", "Frame", "Paths"]
    );
    assert_eq!(
        failing(60, |_, plan| plan.push(("", 1_500))),
        ["CPU time", "Frame"]
    );
    assert_eq!(
        failing(60, |_, plan| plan.push(("+Decode", 3_000))),
        ["Decode"]
    );
}

#[test]
fn a_new_stutter_fails_and_one_slow_frame_does_not() {
    for (frames, every, micros) in [(40, 10, 5_000), (200, 20, 3_000), (600, 100, 40_000)] {
        let stutter =
            |frame: u64, plan: &mut Plan| plan[3].1 += if frame % every == 3 { micros } else { 0 };
        assert_eq!(
            failing(frames, stutter),
            ["Audio", "CPU time", "Frame"],
            "every {every}"
        );
    }
    assert!(
        failing(200, |frame, plan| plan[0].1 +=
            if frame == 50 { 80_000 } else { 0 })
        .is_empty()
    );
}

#[test]
fn what_is_no_slower_passes() {
    type Edit = fn(u64, &mut Plan);
    let edits: [Edit; 6] = [
        |_, _| {},
        |_, plan| drop(plan.splice(1..3, [("Draw", 800)])),
        |_, plan| plan[0].1 = 300,
        |_, plan| plan[4].1 = 60,
        |_, plan| plan[0].0 = "Simulation",
        |_, plan| plan[5].0 = "+Mixer",
    ];
    for (index, edit) in edits.into_iter().enumerate() {
        assert_eq!(failing(100, edit), [""; 0], "{index}");
    }
}

#[test]
fn the_floor_is_stated_and_can_be_set() {
    let tripled = || with(|_, plan| plan[4].1 = 60);
    let outcome = judge(Gate::new().fail_above(10.0), 60, tripled());
    assert_eq!(outcome.floor, Some(Nanos(160_000)));
    let tick = outcome
        .judgements
        .iter()
        .find(|judgement| judgement.subject.to_string() == "Tick");
    assert_eq!(tick.unwrap().change, Change::TooSmall);

    let outcome = judge(
        Gate::new()
            .fail_above(10.0)
            .floor(Floor::Time(Nanos(10_000))),
        60,
        tripled(),
    );
    assert!(
        outcome.to_string().starts_with("FAIL: Tick went from "),
        "{outcome}"
    );
}

#[test]
fn several_runs_tell_a_change_from_a_machine_that_is_busier_in_some() {
    let gate = Gate::new().fail_above(10.0);
    let side = |trial: u64, percent: i64| -> Vec<Costs> {
        let plan = with(move |_, plan| {
            for step in plan.iter_mut() {
                step.1 = step.1 * percent / 100;
            }
        });
        (0..8)
            .map(|index| run(trial * 8 + index, 16, 12, &plan))
            .collect()
    };
    let alarms = |percent| {
        (0..20)
            .filter(|trial| {
                gate.judge(&side(*trial, 100), &side(trial + 50, percent))
                    .fails()
            })
            .count()
    };
    assert!(
        alarms(100) <= 1 && alarms(120) >= 19,
        "{} and {}",
        alarms(100),
        alarms(120)
    );
    let alone = (0..20).filter(|trial| {
        gate.judge(&side(*trial, 100)[..1], &side(trial + 50, 100)[..1])
            .fails()
    });
    assert!(alone.count() > 1, "the runs do differ");
}

#[test]
fn a_stutter_that_was_cured_is_called_smoother_and_passes() {
    let stuttering = with(|frame, steps| {
        if frame % 40 == 39 {
            steps[0].1 = 200_000;
        }
    });
    let outcome = Gate::new()
        .fail_above(10.0)
        .judge(&[run(1, 240, 0, stuttering)], &[run(2, 600, 0, usual)]);
    let of = |name: &str| {
        let mut judgements = outcome.judgements.iter();
        judgements
            .find(|judgement| judgement.subject.to_string() == name)
            .unwrap()
    };
    assert_eq!(
        (of("Physics").change, of("Physics").tail.percentile),
        (Change::Smoother, 99)
    );
    assert!(of("Physics").tail.percent() < -95.0);
    assert_ne!(of("Audio").change, Change::Smoother);
    assert!(outcome.judgements.iter().all(|judgement| !judgement.fails));
}
