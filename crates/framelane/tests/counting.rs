//! The allocator's counts, against a program whose allocations are known.

mod common;

use std::hint::black_box;

use common::{Game, on_thread};
use framelane::analysis::{AllocationTable, Extent, Report, Statistics, findings};
use framelane::{Capture, CountingAllocator, scope};

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator::new(std::alloc::System);

fn allocate(calls: usize, bytes: usize) {
    for _ in 0..calls {
        black_box(Vec::<u8>::with_capacity(bytes));
    }
}

/// The calls and bytes of a name in the latest frame.
fn counted(capture: &Capture, name: &str) -> [u64; 2] {
    let table = AllocationTable::of(capture, capture.frames().last().unwrap().span);
    let sum = table.tags.get(&Some(capture.find_tag(name).unwrap()));
    sum.map_or([0; 2], |sum| [sum.calls, sum.bytes])
}

#[test]
fn counts_are_exact_by_scope_and_frame() {
    let mut game = Game::start();
    for frame in 0..20 {
        {
            scope!("Outer");
            allocate(3, 100);
            {
                scope!("Inner");
                allocate(frame, 10);
            }
            let mut grown = black_box(vec![0_u8; 50]);
            grown.reserve_exact(50);
            black_box(grown);
            scope!("None");
        }
        let capture = game.frame_after(1_000);
        assert_eq!(counted(capture, "Outer"), [5, 450]);
        assert_eq!(counted(capture, "Inner"), [frame as u64, frame as u64 * 10]);
        assert_eq!(counted(capture, "None"), [0, 0]);
    }
    let capture = game.profiler.capture();
    let inner = capture.find_tag("Inner");
    let calls = |extent| Statistics::of(capture, extent).allocations().tags[&inner].calls;
    assert_eq!(calls(Extent::All), 190);
    assert_eq!(calls(Extent::Frame(7)), 7);
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn threads_that_come_and_go_keep_their_counts_and_live_bytes_add_up() {
    let mut game = Game::start();
    let live = |capture: &Capture| {
        capture.counters()[0].samples.last().unwrap().value / f64::from(1 << 20)
    };
    let before = live(game.frame_after(1_000));
    let mut kept = Vec::with_capacity(30);
    for _ in 0..30 {
        on_thread("Worker", || {
            scope!("Job");
            kept.push(black_box(Vec::<u8>::with_capacity(10 << 20)));
        });
    }
    let capture = game.frame_after(1_000);
    assert_eq!(counted(capture, "Job"), [30, 300 << 20]);
    let held = live(capture);
    // The workers' one buffer is on the heap too, and the test harness frees a little meanwhile.
    assert!((299.0..310.0).contains(&(held - before)), "{before} {held}");
    drop(kept);
    assert!((held - live(game.frame_after(1_000)) - 300.0).abs() < 1.0);
}

#[test]
fn a_burst_is_a_line_in_the_hitchs_cause() {
    let mut game = Game::start();
    for calls in [4, 4, 4, 4, 4, 4, 50_000] {
        {
            scope!("Spawn wave");
            allocate(calls, 1_024);
        }
        game.frame_after(10_000_000);
    }
    let capture = game.profiler.capture();
    let finding = &findings(capture, 6)[0];
    assert!(finding.is_notable && !findings(capture, 5)[0].is_notable);
    assert!(
        finding
            .to_string()
            .ends_with("most in Spawn wave: 50000, of 48.8 MiB."),
        "{finding}"
    );
    assert!(
        Report::new(capture)
            .to_string()
            .contains("50024   48.9 MiB  Spawn wave")
    );
}
