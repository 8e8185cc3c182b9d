//! What only Linux tells or does: preemption, page faults, signals, and stripped programs.
#![cfg(target_os = "linux")]
#![allow(unsafe_code)]

mod common;

use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use common::{Game, assert_finds, is_emulated, main_thread, sentences, work};
use framelane::analysis::{FindingKind, causes, findings};
use framelane::{Config, Loss, Nanos, scope};
use framelane_sampler::Sampling;

/// Does the same work however often the thread loses its core.
fn work_on_a_core(millis: i64) {
    let on_a_core = || {
        let mut time = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        // SAFETY: it writes the one struct.
        unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
        time.tv_sec * 1_000_000 + time.tv_nsec / 1_000
    };
    let end = on_a_core() + millis * 1_000;
    while on_a_core() < end {}
}

#[test]
fn a_hitch_that_other_processes_caused_does_not_blame_the_open_scope() {
    let mut game = Game::start();
    // SAFETY: the set is initialised by zeros, and the calls only read it. Children inherit the one core.
    unsafe {
        let mut cores = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut cores);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&cores), &cores), 0);
    }
    let mut frame = |millis| {
        game.frame(|| {
            scope!("Physics");
            work_on_a_core(millis);
        })
    };
    // Enough that the short frames of the start are no longer the usual ones.
    for _ in 0..110 {
        frame(20);
    }
    let own_fault = frame(200);
    let mut hogs: Vec<_> = (0..6)
        .map(|_| {
            Command::new("sh")
                .args(["-c", "while :; do :; done"])
                .spawn()
                .unwrap()
        })
        .collect();
    frame(0);
    let preempted = frame(20);
    for hog in &mut hogs {
        hog.kill().unwrap();
        hog.wait().unwrap();
    }
    let history = game.settled();
    assert_eq!(
        findings(&history, preempted)[0].kind,
        FindingKind::Preempted,
        "{:#?}",
        sentences(&history, preempted)
    );
    assert!(causes(&history, preempted)[0].preempted);
    assert_eq!(
        causes(&history, own_fault)[0].tag,
        history.find_tag("Physics")
    );
}

#[test]
fn page_faults_are_counted_on_every_thread() {
    const PAGES: usize = 4_000;
    let touch = || {
        let bytes = PAGES * 4_096;
        // SAFETY: the writes stay inside the new mapping, which nothing else knows.
        unsafe {
            let memory = libc::mmap(
                std::ptr::null_mut(),
                bytes,
                libc::PROT_READ | libc::PROT_WRITE,
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
                -1,
                0,
            );
            assert_ne!(memory, libc::MAP_FAILED);
            libc::madvise(memory, bytes, libc::MADV_NOHUGEPAGE);
            libc::memset(memory, 1, bytes);
            libc::munmap(memory, bytes);
        }
    };
    let mut game = Game::start();
    let frame = game.frame(touch);
    let history = game.settled();
    let faults = main_thread(&history)
        .times_in(history.frame(frame).unwrap().span)
        .unwrap()
        .page_faults
        .unwrap() as usize;
    // Pages may be larger than 4 KiB, and an emulator has faults of its own.
    assert!((PAGES / 16..PAGES * 2).contains(&faults), "{faults}");
    if cfg!(target_arch = "x86_64") {
        assert_finds(&history, frame, &["page faults (usually", "new memory"]);
    }

    let (go, gone) = std::sync::mpsc::channel();
    let worker = std::thread::spawn(move || {
        scope!("Work");
        for () in gone {
            touch();
        }
    });
    let of_worker = |profiler: &framelane::Profiler| {
        let capture = profiler.capture();
        let track = capture
            .tracks()
            .iter()
            .find(|track| track.name() != "Main")?;
        track.times_in(capture.span())?.page_faults
    };
    game.wait_until(|profiler| of_worker(profiler).is_some());
    go.send(()).unwrap();
    game.wait_until(|profiler| of_worker(profiler) >= Some(PAGES as u64 / 16));
    drop(go);
    worker.join().unwrap();
}

macro_rules! parts {
    ($($name:ident),*) => {$(
        #[inline(never)]
        fn $name(millis: i64) {
            work_on_a_core(millis);
            std::hint::black_box(stringify!($name));
        }
    )*};
}

parts!(move_crowd, draw_crowd, save_game);

/// Whether the kernel ticks often enough to take three samples in 20 ms.
fn ticks_often() -> bool {
    // SAFETY: zeros are a valid time, and the call writes the one struct.
    unsafe {
        let mut tick = std::mem::zeroed();
        libc::clock_getres(libc::CLOCK_MONOTONIC_COARSE, &mut tick);
        tick.tv_nsec <= 4_000_000
    }
}

#[test]
fn a_spike_is_named_wherever_it_lies_and_the_larger_steady_work_is_not() {
    let millis = if ticks_often() { 20 } else { 50 };
    assert_is_named_at_each_place("`save_game`", save_game, millis);
}

#[inline(never)]
fn wait_for_disc(millis: i64) {
    std::thread::sleep(common::millis(millis as u64));
    std::hint::black_box(());
}

#[test]
fn a_wait_of_20_ms_is_named_although_it_is_over_before_the_frame_is_late() {
    if common::reads_waits() {
        assert_is_named_at_each_place("blocked in `wait_for_disc`", wait_for_disc, 20);
    }
}

fn assert_is_named_at_each_place(words: &str, spike: fn(i64), millis: i64) {
    let mut game = Game::start();
    let frame = |game: &mut Game, place| {
        game.frame(|| {
            let mut parts: Vec<(fn(i64), i64)> = vec![(move_crowd, 24), (draw_crowd, 4)];
            if let Some(place) = place {
                parts.insert(place, (spike, millis));
            }
            for (part, millis) in parts {
                part(millis);
            }
        })
    };
    // Enough that the short frames of the start are no longer the usual ones.
    for _ in 0..110 {
        frame(&mut game, None);
    }
    for place in 0..3 {
        // On a busy machine a thread can do all its work between the kernel's ticks. Then nothing
        // is named, and the spike comes again.
        let is_named = (0..20).any(|_| {
            for _ in 0..20 {
                frame(&mut game, None);
            }
            let slow = frame(&mut game, Some(place));
            // Not `settled`, whose short frames would become the usual ones.
            let end = game.profiler.now();
            let has_samples = |game: &Game| {
                let last = main_thread(game.profiler.capture()).samples().last();
                last.is_some_and(|last| last.time > end)
            };
            while !has_samples(&game) {
                frame(&mut game, None);
            }
            let mut named = findings(game.profiler.capture(), slow);
            named.retain(|finding| finding.kind == FindingKind::Sampled);
            !named.is_empty() && named.iter().all(|one| one.to_string().contains(words))
        });
        assert!(is_named, "place {place}");
    }
}

#[inline(never)]
fn map_level(bytes: usize) {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_POPULATE;
    // SAFETY: the mapping is new, and nothing else knows it.
    unsafe {
        let memory = libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_WRITE, flags, -1, 0);
        assert_ne!(memory, libc::MAP_FAILED);
        libc::munmap(memory, bytes);
    }
}

#[test]
fn one_long_system_call_is_named_although_no_signal_comes_in_it() {
    let mut game = Game::start();
    let frame = game.frame(|| map_level(512 << 20));
    let history = game.settled();
    let span = history.frame(frame).unwrap().span;
    let running = main_thread(&history).times_in(span).unwrap().running;
    if running > Nanos::from_millis(60) && !is_emulated() {
        assert_finds(&history, frame, &["in `map_level`", "working"]);
    }
}

#[test]
fn a_library_that_is_slow_to_read_holds_up_no_sample() {
    if is_emulated() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("liborcs.so");
    // SAFETY: the C library's mathematics does nothing to this program as it starts and ends.
    let load = |path: &std::path::Path| unsafe { libloading::Library::new(path) }.unwrap();
    let _original = load("libm.so.6".as_ref());
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let mut files = maps.split_whitespace();
    std::fs::copy(files.find(|file| file.contains("/libm.so")).unwrap(), &path).unwrap();

    let mut game = Game::start();
    let library = load(&path);
    // SAFETY: that is its type.
    let cos = *unsafe { library.get::<extern "C" fn(f64) -> f64>(b"cos") }.unwrap();
    // Whoever opens the library now waits until this thread opens it too.
    std::fs::remove_file(&path).unwrap();
    assert!(
        Command::new("mkfifo")
            .arg(&path)
            .status()
            .unwrap()
            .success()
    );
    for turn in 0..3_000_000 {
        std::hint::black_box(cos(f64::from(turn) * 1e100));
    }
    game.play(20);
    let frame = game.frame(|| std::thread::sleep(common::millis(400)));
    let mut pipe = std::fs::File::options();
    pipe.write(true).custom_flags(libc::O_NONBLOCK);
    game.wait_until(|_| pipe.open(&path).is_ok());

    let history = game.settled();
    let samples = main_thread(&history).samples_in(history.frame(frame).unwrap().span);
    assert!(samples.len() >= 10, "{}", samples.len());
}

fn own_threads() -> usize {
    let tasks = std::fs::read_dir("/proc/self/task").unwrap();
    let names =
        tasks.filter_map(|task| std::fs::read_to_string(task.ok()?.path().join("comm")).ok());
    names.filter(|name| name.starts_with("Framelane")).count()
}

fn handlers() -> Vec<usize> {
    let handler = |signal| {
        // SAFETY: with no new action the call only writes the old one.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            action.sa_sigaction
        }
    };
    (1..=64).map(handler).collect()
}

#[test]
fn the_games_handlers_keep_working_and_a_dropped_sampler_leaves_nothing() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn count(_: libc::c_int) {
        CALLS.fetch_add(1, Ordering::SeqCst);
    }
    let install = |signal| {
        // SAFETY: the handler only adds to an atomic.
        unsafe { libc::signal(signal, count as extern "C" fn(_) as usize) };
    };
    // SAFETY: both have that handler when they are raised.
    let raise = |signal| unsafe { libc::raise(signal) };

    let _alone = common::alone();
    install(libc::SIGPROF);
    let before = handlers();
    let mut game = Game::with(Config::default());
    assert_eq!(own_threads(), 2);
    game.sampler = None;
    assert_eq!(handlers(), before);
    game.wait_until(|_| own_threads() == 0);

    // The game takes the sampler's signal while that is at rest, and has it before the next starts.
    game.sampler = Some(framelane_sampler::Sampler::start(&game.profiler).unwrap());
    framelane::set_enabled(false);
    work(200);
    install(libc::SIGURG);
    framelane::set_enabled(true);
    for _ in 0..2 {
        game.profiler.set_sampling(Sampling::Always);
        let before = game.profiler.capture().sample_count();
        game.wait_until(|profiler| profiler.capture().sample_count() > before + 50);
        assert_eq!(CALLS.swap(0, Ordering::SeqCst), 0);
        raise(libc::SIGURG);
        raise(libc::SIGPROF);
        assert_eq!(CALLS.swap(0, Ordering::SeqCst), 2);
        game.sampler = None;
        game.sampler = Some(framelane_sampler::Sampler::start(&game.profiler).unwrap());
    }
}

#[test]
fn a_thread_that_blocks_signals_is_counted_and_gets_no_stack_from_later() {
    let mut game = Game::start();
    let mask = |how| {
        // SAFETY: the set is filled before it is read.
        unsafe {
            let mut all = std::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(how, &all, std::ptr::null_mut());
        }
    };
    game.settled();
    mask(libc::SIG_BLOCK);
    let frame = game.frame(|| work(300));
    mask(libc::SIG_UNBLOCK);
    let history = game.settled();
    assert!(history.losses().count(Loss::StackDropped) > 0);
    let mut samples = main_thread(&history).samples_in(history.frame(frame).unwrap().span);
    assert!(!samples.any(|sample| sample.state == framelane::ThreadState::Working));
}

#[test]
#[ignore = "the next test runs it, in stripped copies of this program"]
fn print_a_hitch() {
    let mut game = Game::start();
    let frame = game.frame(|| work(300));
    println!("{}", sentences(&game.settled(), frame).join("\n"));
}

#[test]
fn symbols_alone_give_names_and_a_stripped_program_says_how_to_get_them() {
    let _alone = common::alone();
    let folder = tempfile::tempdir().unwrap();
    let stripped = |flag: &str| {
        let copy = folder.path().join("orcs");
        let strip = if is_emulated() {
            "aarch64-linux-gnu-strip"
        } else {
            "strip"
        };
        assert!(
            Command::new(strip)
                .arg(flag)
                .arg(std::env::current_exe().unwrap())
                .arg("-o")
                .arg(&copy)
                .status()
                .unwrap()
                .success()
        );
        let mut words = std::env::var_os("FRAMELANE_TEST_EMULATOR")
            .into_iter()
            .chain([copy.into_os_string()]);
        let output = Command::new(words.next().unwrap())
            .args(words)
            .args(["--ignored", "--nocapture", "print_a_hitch"])
            .output()
            .unwrap();
        String::from_utf8(output.stdout).unwrap()
    };
    let with_symbols = stripped("--strip-debug");
    assert!(
        with_symbols.contains("in `work`, called from") && !with_symbols.contains("strip"),
        "{with_symbols}"
    );
    let without = stripped("--strip-all");
    assert!(
        without.contains("in `orcs+0x") && without.contains("orcs has no symbols"),
        "{without}"
    );
}
