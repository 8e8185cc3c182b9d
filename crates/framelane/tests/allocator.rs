//! Scopes inside the global allocator, which the profiler itself calls while it holds its locks.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

use framelane::{Config, Pattern, Profiler, TagSet};

struct Profiled;

#[global_allocator]
static ALLOCATOR: Profiled = Profiled;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Profiled {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        framelane::scope!("Allocate", layout.size());
        // SAFETY: the caller's contract is `System`'s.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        let name = "Free";
        framelane::scope!(name);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
fn an_allocator_with_scopes_neither_deadlocks_nor_loses_the_games_allocations() {
    for _ in 0..2 {
        let mut profiler = Profiler::start(Config::default().history_bytes(8 << 20)).unwrap();
        for frame in 0..20 {
            let work = move || {
                framelane::scope!(&format!("New name {frame}"));
                std::hint::black_box(vec![1_u8; 12_345]);
            };
            std::thread::spawn(work).join().unwrap();
            // Each time on a thread that has not recorded before.
            std::thread::scope(|threads| threads.spawn(|| profiler.end_frame()).join().unwrap());
        }
        framelane::set_enabled(false);
        let capture = profiler.capture();
        let ranges = capture
            .tracks()
            .iter()
            .flat_map(|track| track.rows())
            .flat_map(|row| row.iter());
        assert_eq!(
            ranges.filter(|range| range.number == Some(12_345)).count(),
            20
        );
        assert_eq!(
            capture
                .total(&TagSet::matching(capture, &Pattern::new("too many names")))
                .count,
            0
        );
        drop(profiler);
        framelane::set_enabled(true);
    }
}
