//! How many ranges the default history holds, in how much memory, and with how many allocations.

use std::process::ExitCode;

use bench_common::game_frame;
use bench_common::heap::{self, Counting};
use bench_common::table::Limit::{AtLeast, AtMost, Under};
use bench_common::table::{Table, Target};
use framelane::{Config, Profiler, scope};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const SCOPES: usize = 10_000;
const FRAMES: usize = 2_000;

game_frame!(frame, scope);

fn main() -> ExitCode {
    let mut profiler = Profiler::start(Config::default()).expect("the profiler starts");
    // Keeping a hitch allocates, and on a busy machine any frame may be one.
    profiler.set_hitch_trigger(
        framelane::HitchTrigger::default().frame_over(framelane::Nanos(i64::MAX)),
    );
    let run = |profiler: &mut Profiler| {
        frame(SCOPES);
        framelane::counter!("Ranges held", profiler.capture().range_count());
        framelane::mark!("Present");
        profiler.end_frame();
    };
    while profiler.capture().evicted() <= profiler.capture().range_count() as u64 {
        run(&mut profiler);
    }

    let before = heap::allocations();
    let mut fewest = usize::MAX;
    for _ in 0..FRAMES {
        run(&mut profiler);
        fewest = fewest.min(profiler.capture().range_count());
        assert!(profiler.memory_bytes() <= 64 << 20);
    }
    let allocations = heap::allocations() - before;
    assert_eq!(profiler.capture().losses().dropped(), 0);

    let mut table = Table::new(
        "Memory: 10,000 scopes a frame, one in ten with a number, default 64 MiB history",
    );
    table.figure(
        "allocations in 2,000 warm frames",
        allocations as f64,
        "calls",
        Target::must(AtMost(0.0)),
    );
    let target = Target::must(AtLeast(4.0)).aim(AtLeast(8.0));
    table.figure(
        "ranges held, at the fewest",
        fewest as f64 / 1e6,
        "million",
        target,
    );
    table.figure(
        "the whole process, at its peak",
        heap::peak_resident_mib(),
        "MiB",
        Target::must(Under(96.0)),
    );
    table.finish()
}
