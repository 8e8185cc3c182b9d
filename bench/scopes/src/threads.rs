//! Two threads recording at the same moment, against one.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;

use bench_common::table::Limit::AtMost;
use bench_common::table::{Table, Target};
use bench_common::timing::{Times, interleave, time};
use framelane::Profiler;

use crate::contestants::{floor_frame, framelane_frame};
use crate::{FRAMES, SCOPES};

pub fn compare(profiler: &mut Profiler, table: &mut Table) {
    let arrived = AtomicUsize::new(0);
    // Both threads spin until the other is awake, so that their frames overlap.
    let together = |frame: fn(usize)| {
        let both = (arrived.fetch_add(1, Ordering::SeqCst) / 2 + 1) * 2;
        while arrived.load(Ordering::SeqCst) < both {
            std::thread::yield_now();
        }
        time(|| frame(SCOPES))
    };
    let [ours_one, ours_two, floor_one, floor_two] = std::thread::scope(|threads| {
        let (ask, requests) = mpsc::channel();
        let (answer, answers) = mpsc::channel();
        threads.spawn(move || {
            requests
                .iter()
                .try_for_each(|frame| answer.send(together(frame)))
        });
        let mut times: [Times; 4] = Default::default();
        interleave(FRAMES, 4, |at| {
            let frame: fn(usize) = if at < 2 { framelane_frame } else { floor_frame };
            let nanos = if at % 2 == 0 {
                time(|| frame(SCOPES))
            } else {
                ask.send(frame).expect("the worker runs");
                together(frame).midpoint(answers.recv().expect("the worker answers"))
            };
            times[at].push(nanos / SCOPES as f64);
            profiler.end_frame();
        });
        times
    });
    let target = Target::must(AtMost(1.1)).aim(AtMost(1.0));
    table.times(
        "two threads at once",
        &ours_two,
        "one thread",
        &ours_one,
        target,
    );
    table.times(
        "(bare counter reads on two threads)",
        &floor_two,
        "one thread",
        &floor_one,
        Target::NONE,
    );
}
