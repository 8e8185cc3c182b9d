//! Counts instructions by single-stepping, which a busy machine cannot blur. It needs x86-64.

use std::arch::asm;
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

use bench_common::table::Limit::AtMost;
use bench_common::table::{Table, Target};
use framelane::Profiler;

use crate::contestants::framelane_frame;

const SCOPES: usize = 1_000;

static STEPS: AtomicU64 = AtomicU64::new(0);

extern "C" fn count_step(_: libc::c_int) {
    STEPS.fetch_add(1, Ordering::Relaxed);
}

/// The instructions that `work` runs, and a few for calling it.
#[inline(never)]
fn steps(work: &mut dyn FnMut()) -> u64 {
    STEPS.store(0, Ordering::Relaxed);
    // SAFETY: both blocks leave the stack as they found it, and change only the trap flag. The
    // handler of its traps only adds to an atomic.
    unsafe {
        libc::signal(libc::SIGTRAP, count_step as *const () as libc::sighandler_t);
        asm!("pushfq", "or qword ptr [rsp], 0x100", "popfq");
        black_box(work)();
        asm!("pushfq", "and qword ptr [rsp], -0x101", "popfq");
    }
    STEPS.load(Ordering::Relaxed)
}

pub fn count(profiler: &mut Profiler, table: &mut Table) {
    // Stepping is so slow that the clock is soon due for its check, which is not the usual path. So
    // each try begins just after a check, and the fewest steps count.
    let fewest = |work: &mut dyn FnMut()| {
        let tries = (0..200).map(|_| {
            std::thread::sleep(std::time::Duration::from_millis(1));
            work();
            steps(work)
        });
        tries.min().unwrap_or(0)
    };
    let with_scope = fewest(&mut || {
        framelane::scope!("Counted");
        black_box(());
    });
    let scope = (with_scope - fewest(&mut || black_box(()))) as f64;

    // A mean, since pages are filled and evicted only in some frames.
    const FRAMES: usize = 32;
    let mut ending = 0;
    for _ in 0..FRAMES {
        profiler.end_frame();
        framelane_frame(SCOPES);
        ending += steps(&mut || profiler.end_frame());
    }
    let share = ending as f64 / (FRAMES * SCOPES) as f64;

    let target = |must, aim| Target::must(AtMost(must)).aim(AtMost(aim));
    table.figure("a warm scope", scope, "instructions", target(70.0, 50.0));
    let work = "with its share of `end_frame`, at 1,000 a frame";
    table.figure(work, scope + share, "instructions", target(170.0, 120.0));
}
