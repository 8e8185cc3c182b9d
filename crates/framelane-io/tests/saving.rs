//! Saving from a running game.

mod common;

use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use common::*;
use framelane::{Config, HitchTrigger, Nanos, Profiler};
use framelane_io::{ErrorKind, HitchSaver, load, save, save_in_background};

/// A profiler whose clock moves a microsecond at each reading, and when the test moves it.
struct Game {
    profiler: Profiler,
    clock: Arc<AtomicI64>,
    _one_profiler: MutexGuard<'static, ()>,
}

impl Game {
    fn new(config: Config) -> Self {
        static ONE_PROFILER: Mutex<()> = Mutex::new(());
        let _one_profiler = ONE_PROFILER.lock().unwrap_or_else(PoisonError::into_inner);
        let clock = Arc::new(AtomicI64::new(0));
        let ticking = clock.clone();
        let config = config.clock(move || Nanos(ticking.fetch_add(1000, Ordering::Relaxed)));
        Self {
            profiler: Profiler::start(config).unwrap(),
            clock,
            _one_profiler,
        }
    }

    fn frame(&mut self, millis: i64) {
        {
            framelane::scope!("Update", millis);
            self.clock.fetch_add(millis * 1_000_000, Ordering::Relaxed);
        }
        self.profiler.end_frame();
    }
}

#[test]
fn a_live_history_that_has_wrapped_comes_back() {
    let mut game = Game::new(Config::default().history_bytes(1 << 20));
    let gpu = game.profiler.add_gpu("Test GPU");
    let graphics = gpu.queue("Graphics");
    let fence = gpu.fence("Upload");
    framelane::begin("Whole game");
    for frame in 0..3000 {
        for chunk in 0..10 {
            framelane::scope!("Chunk", chunk);
        }
        framelane::counter!("Draws", frame);
        framelane::mark!("Tick");
        {
            framelane::wait_for_present!("Present");
        }
        drop(framelane::AsyncScope::begin("Load"));
        let group = graphics.group("Frame", None);
        let mut work = graphics.work("Scene", Some(group.id()));
        let mut batch = graphics.hand_over();
        batch.wait(&fence, frame + 1);
        batch.add(&mut work);
        fence.signal(frame + 1);
        batch.submit();
        work.measured(graphics.now(), graphics.now());
        batch.complete();
        drop(group);
        game.frame(1);
    }
    let capture = game.profiler.snapshot();
    framelane::end();
    assert!(capture.evicted() > 0 && capture.queues().all(|(_, queue)| !queue.waits().is_empty()));
    let folder = common::scratch_folder();
    for name in ["a.flane", "a.json", "A.JSON.GZ"] {
        let path = folder.path().join(name);
        save_in_background(capture.clone(), &path).wait().unwrap();
        assert_same(&load(&path).unwrap().capture, &capture);
    }
}

#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs threads")]
fn a_background_save_tells_its_result_once() {
    let folder = common::scratch_folder();
    let mut saving = save_in_background(
        Arc::new(everything()),
        folder.path().join("missing/a.flane"),
    );
    let error = std::iter::repeat_with(|| saving.poll())
        .flatten()
        .next()
        .unwrap()
        .unwrap_err();
    assert!(
        error
            .to_string()
            .ends_with("a.flane: cannot save: the folder does not exist")
    );
    assert!(saving.poll().is_none());
}

#[test]
fn a_name_that_says_no_format_is_refused() {
    let folder = common::scratch_folder();
    let error = save(&everything(), folder.path().join("capture.txt")).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::UnknownExtension));
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_writer_that_runs_out_of_room_is_an_error_in_every_format() {
    for format in FORMATS {
        let mut room = vec![0; encode(&everything(), format).len() - 1];
        let error = framelane_io::write(&everything(), format, &mut room[..]).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Write(_)));
    }
}

#[test]
fn progress_rises_to_the_end() {
    let folder = common::scratch_folder();
    let path = folder.path().join("a.flane");
    let mut done = Vec::new();
    framelane_io::save_with_progress(&long(2000), &path, |fraction| done.push(fraction)).unwrap();
    assert!(done.len() > 2 && done.is_sorted() && done.last() == Some(&1.0));

    let mut read = Vec::new();
    framelane_io::Loader::new()
        .on_progress(|bytes| read.push(bytes))
        .load(&path)
        .unwrap();
    assert!(
        read.len() > 2 && read.is_sorted() && read.last() == Some(&path.metadata().unwrap().len())
    );
}

#[test]
fn hitches_are_saved_with_a_pause_between_and_up_to_a_limit() {
    let mut game = Game::new(Config::default());
    game.profiler
        .set_hitch_trigger(HitchTrigger::default().frame_over(Nanos::from_millis(50)));
    let folder = common::scratch_folder();
    let mut saver = HitchSaver::new(folder.path())
        .max_files(2)
        .pause(Nanos::from_millis(1000));
    let mut longest_saved = |game: &mut Game, millis: i64, expected: bool| {
        game.frame(millis);
        assert!(saver.update(&game.profiler).is_none());
        let path = expected
            .then(|| {
                std::iter::repeat_with(|| saver.update(&game.profiler))
                    .flatten()
                    .next()
            })??
            .unwrap();
        load(path)
            .unwrap()
            .capture
            .frames()
            .iter()
            .map(|frame| frame.duration().0 / 1_000_000)
            .max()
    };
    assert_eq!(longest_saved(&mut game, 10, false), None);
    assert_eq!(longest_saved(&mut game, 80, true), Some(80));
    assert_eq!(longest_saved(&mut game, 970, false), None);
    assert_eq!(longest_saved(&mut game, 40, true), Some(970));
    assert_eq!(longest_saved(&mut game, 5000, false), None);
    assert!(saver.finish().is_none());
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 2);
}

#[test]
fn a_lost_device_is_saved_with_what_was_in_flight() {
    let mut game = Game::new(Config::default());
    let queue = game.profiler.add_gpu("Test GPU").queue("Graphics");
    let reader = game.profiler.reader();
    game.frame(10);
    let mut work = queue.work("Shadows", None);
    let mut batch = queue.hand_over();
    batch.add(&mut work);
    batch.submit();
    queue.device_lost("the driver was reset");

    let folder = common::scratch_folder();
    let path = folder.path().join("lost.flane");
    std::thread::scope(|threads| {
        threads
            .spawn(|| framelane_io::save_now(&reader, &path))
            .join()
    })
    .unwrap()
    .unwrap();
    let capture = load(&path).unwrap().capture;
    let note = capture.queues().next().unwrap().1.note().unwrap();
    assert!(
        note.contains("the driver was reset") && note.contains("Shadows"),
        "{note}"
    );
    assert_eq!(capture.frames().len(), 1);

    drop(game);
    assert!(matches!(
        framelane_io::save_now(&reader, &path).unwrap_err().kind(),
        ErrorKind::NoProfiler
    ));
}

/// A panic hook is for the whole process, so the test runs itself again to be the game that dies.
#[test]
#[cfg_attr(target_family = "wasm", ignore = "needs processes")]
fn a_panic_saves_the_history_with_its_scopes_open() {
    if let Some(path) = std::env::var_os("FRAMELANE_TEST_PANIC") {
        let mut game = Game::new(Config::default());
        framelane_io::save_on_panic(game.profiler.reader(), path).unwrap();
        game.frame(10);
        framelane::scope!("Doomed");
        panic!("out of cheese");
    }
    let folder = common::scratch_folder();
    let path = folder.path().join("crash.flane");
    let game = common::this_program()
        .args([
            "--exact",
            "a_panic_saves_the_history_with_its_scopes_open",
            "--nocapture",
        ])
        .env("FRAMELANE_TEST_PANIC", &path)
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&game.stderr);
    assert!(
        !game.status.success() && said.contains("out of cheese") && said.contains("crash.flane"),
        "{said}"
    );

    let capture = load(&path).unwrap().capture;
    let ranges = capture.tracks()[0].rows().flat_map(|row| row.iter());
    let ranges: Vec<_> = ranges
        .map(|range| (capture.tag(range.tag).name(), range.open))
        .collect();
    assert_eq!(ranges, [("Update", false), ("Doomed", true)]);
}
