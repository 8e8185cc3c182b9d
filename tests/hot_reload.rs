//! A library with its own copy of the statics, loaded and unloaded as a game does it.
#![allow(unsafe_code)]

use std::sync::{Mutex, MutexGuard, PoisonError, mpsc};

use framelane::gpu::Gpu;
use framelane::{Config, FlowKind, Link, Profiler, Scope};
use libloading::{Library, library_filename};

/// A process has one profiler, and one copy of the library, at a time.
fn take_turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn load() -> Library {
    let program = std::path::Path::new(env!("CARGO_BIN_EXE_framelane-demo"));
    let path = program
        .with_file_name("examples")
        .join(library_filename("plugin"));
    // SAFETY: it is our own example, built with this test, and runs no code as it loads.
    unsafe { Library::new(path) }.expect("`cargo test` builds it, unless one test is chosen")
}

/// Loads and attaches the library, gives `call` its function `name`, and unloads it.
///
/// # Safety
/// `F` must be that function's type.
unsafe fn with_function<F: Copy>(name: &[u8], call: impl FnOnce(F)) {
    let library = load();
    // SAFETY: the first type is that of `on_load`, and the caller answers for the second.
    let (on_load, function) = unsafe {
        let on_load = library.get::<extern "C" fn(Link) -> bool>(b"on_load");
        (*on_load.unwrap(), *library.get::<F>(name).unwrap())
    };
    assert!(on_load(Link::new()));
    call(function);
    library.close().unwrap();
}

#[test]
fn a_reloaded_library_records_into_the_game_and_its_names_outlive_it() {
    let _turn = take_turn();
    let mut profiler = Profiler::start(Config::default()).unwrap();
    for version in 1..=3 {
        // SAFETY: it is our own example, built with this test, and the types are those of its functions.
        let (library, on_load, update) = unsafe {
            let library = load();
            let on_load = *library
                .get::<extern "C" fn(Link) -> bool>(b"on_load")
                .unwrap();
            let update = *library
                .get::<extern "C" fn(u32) -> bool>(b"update")
                .unwrap();
            (library, on_load, update)
        };
        // This also shows that the last copy is gone: one that had attached would record.
        assert!(!update(0));
        assert!(on_load(Link::new()));
        {
            framelane::scope!("Game update");
            assert!(update(version));
        }
        framelane::set_enabled(false);
        assert!(!update(0));
        framelane::set_enabled(true);
        library.close().unwrap();
    }
    profiler.end_frame();

    let capture = profiler.capture();
    let rows: Vec<_> = capture.tracks()[0].rows().collect();
    let names = |depth: usize| {
        rows[depth]
            .iter()
            .map(|range| capture.tag(range.tag).name())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(0), ["Game update"; 3]);
    assert_eq!(names(1), ["Library update"; 3]);
    assert_eq!(names(2), ["Script 1", "Script 2", "Script 3"]);
    assert_eq!(
        capture.text_of(rows[1].placed(1).unwrap()),
        Some("version 2")
    );
    assert_eq!(capture.counters()[0].samples.len(), 3);
    assert_eq!(capture.losses().iter().next(), None);
}

#[test]
fn a_library_pauses_the_games_range() {
    let _turn = take_turn();
    let mut profiler = Profiler::start(Config::default()).unwrap();
    let physics = Scope::enter("Physics");
    // SAFETY: that is its type.
    unsafe { with_function::<extern "C" fn()>(b"steal_job", |steal_job| steal_job()) };
    drop(physics);
    profiler.end_frame();

    let capture = profiler.capture();
    let top = capture.tracks()[0].row(0).unwrap().iter();
    let names: Vec<_> = top.map(|range| capture.tag(range.tag).name()).collect();
    assert_eq!(names, ["Physics", "Stolen job", "Physics"]);
    assert_eq!(capture.losses().iter().next(), None);
}

#[test]
fn a_librarys_fences_are_not_taken_for_the_games() {
    let _turn = take_turn();
    let mut profiler = Profiler::start(Config::default()).unwrap();
    let gpu = profiler.add_gpu("GPU");
    let queue = gpu.queue("Graphics");
    let fence = gpu.fence("The game's");
    let mut batch = queue.hand_over();
    batch.wait(&fence, 1);
    // SAFETY: that is its type.
    unsafe { with_function::<extern "C" fn(&Gpu)>(b"signal_own_fences", |signal| signal(&gpu)) };
    let before_own_signal = profiler.now();
    fence.signal(1);
    batch.submit();
    batch.complete();
    profiler.end_frame();

    let (_, history) = profiler.capture().queues().next().unwrap();
    assert!(history.waits().last().unwrap().signalled >= before_own_signal);
}

#[test]
fn a_library_is_found_as_the_holder_of_a_lock() {
    let _turn = take_turn();
    let mut profiler = Profiler::start(Config::default()).unwrap();
    let lock = &Mutex::new(0);
    let contend = |hold: extern "C" fn(&Mutex<u32>, &&dyn Fn())| {
        let (held, is_held) = mpsc::channel();
        let (waiting, is_waiting) = mpsc::channel();
        let meanwhile = move || {
            held.send(()).unwrap();
            is_waiting.recv().unwrap()
        };
        std::thread::scope(|threads| {
            threads.spawn(move || hold(lock, &(&meanwhile as &dyn Fn())));
            is_held.recv().unwrap();
            drop(framelane::lock!("Chunks", {
                waiting.send(()).unwrap();
                lock.lock().unwrap()
            }));
        });
    };
    // SAFETY: that is its type.
    unsafe { with_function(b"hold", contend) };
    profiler.end_frame();

    let flows = profiler.capture().flows().iter();
    assert_eq!(flows.filter(|flow| flow.kind == FlowKind::Lock).count(), 1);
}
