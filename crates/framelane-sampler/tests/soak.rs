//! Sampling all the time against threads that do what has broken other samplers.
//! `FRAMELANE_SOAK_SECONDS` sets its length; `scripts/reliability.sh --long` runs ten minutes.
#![cfg(any(target_os = "linux", windows))]
#![allow(unsafe_code)]

mod common;

use std::hint::black_box;
use std::io::{Read, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use common::{Game, millis};
use framelane::analysis::AllocationTable;
use framelane::{Config, CountingAllocator, Loss, scope};
use framelane_sampler::{Sampler, Sampling};

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator::new(std::alloc::System);

static POLLS: AtomicU64 = AtomicU64::new(0);
static INTERRUPTED_POLLS: AtomicU64 = AtomicU64::new(0);

fn next(seed: u64) -> u64 {
    seed.wrapping_mul(6_364_136_223_846_793_005)
        .wrapping_add(1_442_695_040_888_963_407)
}

fn allocate(seed: u64) {
    let lists: Vec<Vec<u64>> = (0..200)
        .map(|index| vec![index; (seed >> 56) as usize + 1])
        .collect();
    assert_eq!(
        lists.iter().flatten().sum::<u64>(),
        19_900 * ((seed >> 56) + 1)
    );
}

fn panic_and_catch(seed: u64) {
    // This unwinds as a panic does, and prints nothing.
    let caught =
        std::panic::catch_unwind(|| std::panic::resume_unwind(Box::new(seed))).unwrap_err();
    assert_eq!(caught.downcast_ref(), Some(&seed));
}

fn take_lock(_: u64) {
    static PAIR: Mutex<[u64; 2]> = Mutex::new([0; 2]);
    let mut pair = PAIR.lock().unwrap();
    pair[0] += 1;
    std::thread::yield_now();
    pair[1] += 1;
    assert_eq!(pair[0], pair[1]);
}

fn load_library(_: u64) {
    let name = if cfg!(windows) {
        "version.dll"
    } else {
        "libresolv.so.2"
    };
    // SAFETY: it is a library of the system's, whose start and end do nothing to this program.
    unsafe { libloading::Library::new(name) }
        .unwrap()
        .close()
        .unwrap();
}

fn start_thread(seed: u64) {
    let thread = std::thread::spawn(move || {
        scope!("Short-lived");
        common::work(seed >> 62);
        seed
    });
    assert_eq!(thread.join().unwrap(), seed);
}

fn recurse(seed: u64) {
    #[inline(never)]
    fn sum(depth: u64) -> f64 {
        if depth == 0 {
            0.0
        } else {
            black_box(sum(depth - 1)) + black_box([depth as f64; 8])[3]
        }
    }
    let depth = seed >> 53;
    assert_eq!(sum(depth), (depth * (depth + 1) / 2) as f64);
}

fn sleep(seed: u64) {
    let began = Instant::now();
    std::thread::sleep(millis(seed >> 61));
    // Windows may wake a thread a little early, with or without a sampler.
    assert!(began.elapsed() + millis(u64::from(cfg!(windows))) >= millis(seed >> 61));
}

fn read_pipe(seed: u64) {
    let (mut reader, mut writer) = std::io::pipe().unwrap();
    std::thread::scope(|threads| {
        threads.spawn(|| {
            sleep(seed);
            writer.write_all(&seed.to_le_bytes()).unwrap();
        });
        let mut bytes = [0; 8];
        // One call, which would fail if it were interrupted.
        assert_eq!(reader.read(&mut bytes).unwrap(), 8);
        assert_eq!(u64::from_le_bytes(bytes), seed);
    });
}

/// The call that a signal always ends early, whatever its handler asks.
fn poll(seed: u64) {
    POLLS.fetch_add(1, Ordering::Relaxed);
    #[cfg(windows)]
    std::thread::park_timeout(millis(1 + (seed >> 60)));
    #[cfg(not(windows))]
    // SAFETY: with no descriptors it only waits.
    if unsafe { libc::poll(std::ptr::null_mut(), 0, 1 + (seed >> 60) as i32) } != 0 {
        INTERRUPTED_POLLS.fetch_add(1, Ordering::Relaxed);
    }
}

/// The heap by the allocator's own count, which unlike resident memory is exact.
fn live_bytes(game: &Game) -> f64 {
    let capture = game.profiler.capture();
    let counter = capture
        .counters()
        .iter()
        .find(|counter| capture.tag(counter.tag).name() == "Live bytes")
        .unwrap();
    counter.samples.last().unwrap().value
}

#[test]
fn sampling_changes_no_result_and_memory_stays_flat() {
    let seconds = std::env::var("FRAMELANE_SOAK_SECONDS").map_or(8, |text| text.parse().unwrap());
    let _alone = common::alone();
    let mut game = Game::with(
        Config::default()
            .history_bytes(1 << 20)
            .queue_bytes(64 << 10),
    );
    game.profiler.set_sampling(Sampling::Always);
    let jobs: [fn(u64); 10] = [
        allocate,
        panic_and_catch,
        take_lock,
        take_lock,
        load_library,
        start_thread,
        recurse,
        sleep,
        read_pipe,
        poll,
    ];
    let is_over = AtomicBool::new(false);
    let mut heap = Vec::new();
    let mut samples = 0;
    std::thread::scope(|threads| {
        for (job, mut seed) in jobs.into_iter().zip(1..) {
            let is_over = &is_over;
            threads.spawn(move || {
                scope!("Job");
                while !is_over.load(Ordering::Relaxed) {
                    seed = next(seed);
                    job(seed);
                    // Leaves the sampler a core now and then.
                    if seed >> 60 == 0 {
                        std::thread::sleep(millis(1));
                    }
                }
            });
        }
        for tenth in 0..10 {
            let began = Instant::now();
            while began.elapsed() < Duration::from_secs(seconds) / 10 {
                game.play(1);
            }
            samples += game.profiler.capture().sample_count();
            heap.push(live_bytes(&game) / f64::from(1 << 20));
            if tenth == 0 {
                // A sampler may also end, and another start, with signals on their way.
                game.sampler = None;
                game.sampler = Some(Sampler::start(&game.profiler).unwrap());
                game.profiler.set_sampling(Sampling::Always);
            }
        }
        is_over.store(true, Ordering::Relaxed);
    });
    let [polls, interrupted] =
        [&POLLS, &INTERRUPTED_POLLS].map(|count| count.load(Ordering::Relaxed));
    let dropped = game.profiler.capture().losses().count(Loss::StackDropped);
    println!(
        "heap in MiB: {heap:.1?}; {interrupted} of {polls} polls interrupted; {dropped} samples dropped"
    );
    assert!(samples > 100);
    assert!(
        heap[9] < heap[3..6].iter().copied().fold(0.0, f64::max) + 16.0,
        "{heap:?}"
    );
    assert!(interrupted == 0 || common::is_emulated());
}

#[test]
fn a_thread_allocates_nothing_while_it_is_sampled() {
    let mut game = Game::start();
    let frame = game.frame(|| {
        let _first_use = vec![0_u8; black_box(1)];
        scope!("Sampled");
        common::work(300);
    });
    let history = game.settled();
    let span = history.frame(frame).unwrap().span;
    assert!(common::main_thread(&history).samples_in(span).len() > 0);
    let table = AllocationTable::of(&history, span);
    assert!(
        table.tags.contains_key(&None) && !table.tags.contains_key(&history.find_tag("Sampled"))
    );
}
