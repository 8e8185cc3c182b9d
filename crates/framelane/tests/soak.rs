//! A long run with everything that has made other profilers grow: short-lived threads, a scope that
//! never closes, names that never repeat, and stretches with no `end_frame`.
//!
//! The full size takes a release build: `scripts/reliability.sh --long`.

mod common;
#[path = "common/heap.rs"]
mod heap;
#[path = "common/soundness.rs"]
mod soundness;

use std::sync::atomic::{AtomicU64, Ordering};

use common::Game;
use framelane::{Config, Loss, Profiler, scope};

const ERAS: u64 = 10;
const MIB: usize = 1 << 20;

struct Size {
    ranges: u64,
    threads: u64,
    names: u64,
    history_bytes: usize,
    queue_bytes: usize,
}

struct Random(u64);

impl Random {
    fn below(&mut self, limit: u64) -> u64 {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) % limit
    }
}

/// Opens exactly `count` scopes, nested at random.
fn nest(count: u64, depth: u32, random: &mut Random) {
    let mut left = count;
    while left > 0 {
        let inside = if depth < 6 {
            random.below(left.min(200))
        } else {
            0
        };
        left -= 1 + inside;
        match random.below(50) {
            0 => {
                scope!("Entity", random.0);
                nest(inside, depth + 1, random);
            }
            1..10 => {
                scope!("Chunk", inside);
                nest(inside, depth + 1, random);
            }
            _ => {
                scope!("Work");
                nest(inside, depth + 1, random);
            }
        }
    }
}

struct Soak<'a> {
    size: &'a Size,
    profiler: &'a mut Profiler,
    random: Random,
    recorded: &'a AtomicU64,
    threads: u64,
    names: u64,
}

fn record(count: u64, seed: u64, recorded: &AtomicU64) {
    nest(count, 0, &mut Random(seed));
    recorded.fetch_add(count, Ordering::Relaxed);
}

impl Soak<'_> {
    /// A frame's work. The threads and names keep pace with the ranges, and the threads are still
    /// recording when `end_frame` runs.
    fn frame(&mut self, ends: bool) {
        let size = self.size;
        let recorded = self.recorded;
        let share = |all: u64| {
            (all * recorded.load(Ordering::Relaxed))
                .div_ceil(size.ranges)
                .min(all)
        };
        std::thread::scope(|scope| {
            let threads = (self.threads..share(size.threads)).map(|number| {
                // Half of them have a name that never comes again.
                let name = if number % 2 == 0 {
                    "Loader".to_owned()
                } else {
                    format!("Task {number}")
                };
                let count = 1 + self.random.below(2_000);
                let seed = self.random.0;
                let thread = std::thread::Builder::new().name(name);
                thread
                    .spawn_scoped(scope, move || record(count, seed, recorded))
                    .unwrap()
            });
            let threads: Vec<_> = threads.collect();
            self.threads += threads.len() as u64;
            for _ in self.names..share(size.names) {
                scope!(&format!("assets/texture_{}.png", self.names));
                self.names += 1;
                recorded.fetch_add(1, Ordering::Relaxed);
            }
            record(1_000 + self.random.below(9_000), self.random.0, recorded);
            framelane::counter!("Threads", self.threads);
            framelane::mark!("Tick");
            if ends {
                self.profiler.end_frame();
                assert!(self.profiler.memory_bytes() <= size.history_bytes);
            }
            for thread in threads {
                thread.join().unwrap();
            }
        });
    }

    /// A tenth of the run, a fifth of which has no `end_frame`. It gives the most heap it saw.
    fn era(&mut self, era: u64) -> usize {
        let length = self.size.ranges / ERAS;
        let gap = era * length + length / 5..era * length + length * 2 / 5;
        let mut most = 0;
        while let recorded = self.recorded.load(Ordering::Relaxed)
            && recorded < (era + 1) * length
        {
            self.frame(!gap.contains(&recorded));
            most = most.max(heap::live_bytes());
        }
        self.frame(true);
        soundness::assert_sound(self.profiler.capture());
        self.profiler.end_frame();
        let capture = self.profiler.capture();
        let held = capture.range_count() as u64;
        let evicted = capture.evicted();
        let dropped = capture.losses().dropped();
        let recorded = self.recorded.load(Ordering::Relaxed);
        let resident = resident_mib().map_or(String::new(), |mib| format!(", {mib} MiB resident"));
        println!(
            "{recorded} recorded: {held} held, {evicted} evicted, {dropped} dropped; heap {} KiB{resident}",
            most >> 10
        );
        assert_eq!(recorded, held + evicted + dropped);
        most
    }
}

fn resident_mib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? / 1024)
}

fn soak(size: &Size) {
    let mut game = Game::on_the_real_clock(
        Config::default()
            .history_bytes(size.history_bytes)
            .queue_bytes(size.queue_bytes),
    );
    std::mem::forget(framelane::Scope::enter("Never closes"));
    let recorded = AtomicU64::new(0);
    let mut soak = Soak {
        size,
        profiler: &mut game.profiler,
        random: Random(0xf1a9e),
        recorded: &recorded,
        threads: 0,
        names: 0,
    };
    let heap: Vec<usize> = (0..ERAS).map(|era| soak.era(era)).collect();
    assert_eq!((soak.threads, soak.names), (size.threads, size.names));

    // How many threads overlap, and which frames are kept as hitches, is up to the scheduler.
    let early = heap[2..5].iter().max().unwrap();
    let late = heap[7..].iter().min().unwrap();
    assert!(
        *late <= early + size.history_bytes / 16 + size.queue_bytes,
        "the heap grew: {heap:?}"
    );
    let limit = size.history_bytes * 5 / 4 + 8 * size.queue_bytes + 16 * MIB;
    assert!(
        heap.iter().all(|&bytes| bytes <= limit),
        "the heap passed {limit}: {heap:?}"
    );

    let capture = game.profiler.capture();
    let mut ranges = capture
        .tracks()
        .iter()
        .filter_map(|track| track.row(0)?.iter().next_back());
    assert!(ranges.any(|range| range.open && capture.tag(range.tag).name() == "Never closes"));
    assert!(capture.tracks().len() <= 140 && capture.tags().len() < 17_000);
    assert!(capture.evicted() > size.ranges / 2);
    let causes: Vec<Loss> = capture.losses().iter().map(|(loss, _)| loss).collect();
    assert_eq!(
        causes,
        [Loss::QueueFull, Loss::TooManyNames, Loss::SampleDropped]
    );
}

#[test]
fn a_short_soak_stays_flat_and_accounts_for_every_range() {
    soak(&Size {
        ranges: 3_000_000,
        threads: 500,
        names: 100_000,
        history_bytes: 4 * MIB,
        queue_bytes: MIB / 2,
    });
}

#[test]
#[ignore = "needs a release build; run scripts/reliability.sh --long"]
fn a_soak_of_100_million_ranges_stays_flat_and_accounts_for_every_one() {
    soak(&Size {
        ranges: 100_000_000,
        threads: 5_000,
        names: 1_000_000,
        history_bytes: 64 * MIB,
        queue_bytes: 4 * MIB,
    });
}
