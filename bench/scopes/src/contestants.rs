//! The same frames, written with each profiler's scopes.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

use bench_common::game_frame;
use bench_common::workload::next_random;

/// The floor: it reads the counter at both ends and keeps nothing.
struct Reads;

impl Reads {
    #[inline(always)]
    fn read() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 CPU has RDTSC. The compiler keeps it though its result is unused.
        unsafe {
            std::arch::x86_64::_rdtsc();
        }
        #[cfg(not(target_arch = "x86_64"))]
        black_box(std::time::Instant::now());
    }
}

impl Drop for Reads {
    #[inline(always)]
    fn drop(&mut self) {
        Reads::read();
    }
}

// The peers would have to format a number or send it apart, so in a race nobody is given one.
macro_rules! floor {
    ($name:literal $(, $number:expr)?) => {
        Reads::read();
        let _guard = Reads;
    };
}
macro_rules! ours {
    ($name:literal $(, $number:expr)?) => {
        framelane::scope!($name);
    };
}
macro_rules! puffins {
    ($name:literal $(, $number:expr)?) => {
        puffin::profile_scope!($name);
    };
}
macro_rules! tracys {
    ($name:literal $(, $number:expr)?) => {
        let _guard = tracy_client::span!($name, 0);
    };
}
macro_rules! ours_numbered {
    ($name:literal $(, $number:expr)?) => {
        framelane::scope!($name, black_box(7_usize));
    };
}

/// Defines `fn $name(scopes: usize)`, whose nesting no branch predictor can learn.
macro_rules! random_tree {
    ($name:ident, $scope:ident) => {
        fn $name(scopes: usize) {
            fn node(depth: u64, left: &mut usize, random: &mut u64) {
                *left -= 1;
                *random = next_random(*random);
                let children = (*random >> 60).saturating_sub(8 + depth);
                $scope!("Node");
                for _ in 0..children {
                    if *left > 0 {
                        node(depth + 1, left, random);
                    }
                }
            }
            // Every contestant has its own count, and so gets the same tree in the same round.
            static FRAME: AtomicU64 = AtomicU64::new(0);
            let mut left = scopes - 1;
            let mut random = FRAME.fetch_add(1, Ordering::Relaxed);
            $scope!("Frame");
            while left > 0 {
                node(0, &mut left, &mut random);
            }
        }
    };
}

macro_rules! frames {
    ($($public:ident = $shape:ident($scope:ident);)*) => {$(
        pub fn $public(scopes: usize) {
            $shape!(frame, $scope);
            frame(scopes);
        }
    )*};
}

frames! {
    floor_frame = game_frame(floor);
    framelane_frame = game_frame(ours);
    framelane_numbered_frame = game_frame(ours_numbered);
    puffin_frame = game_frame(puffins);
    tracy_frame = game_frame(tracys);
    floor_tree = random_tree(floor);
    framelane_tree = random_tree(ours);
    puffin_tree = random_tree(puffins);
}
