//! Spans in, ranges out.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll, Waker};

use framelane::{Capture, Config, Profiler, Range, TrackKind};
use framelane_tracing::FramelaneLayer;
use tracing::{Instrument, info_span};
use tracing_subscriber::layer::SubscriberExt;

/// Runs `program` with a profiler, of which a process has one at a time.
fn record(program: impl FnOnce(&mut Profiler)) -> Arc<Capture> {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    // Fails from the second test on, when it is set already.
    let _ = tracing::subscriber::set_global_default(
        tracing_subscriber::registry().with(FramelaneLayer::new()),
    );
    let mut profiler = Profiler::start(Config::default()).unwrap();
    program(&mut profiler);
    profiler.end_frame();
    assert_eq!(profiler.capture().losses().iter().next(), None);
    profiler.snapshot()
}

fn ranges(capture: &Capture, kind: TrackKind) -> Vec<(usize, Range)> {
    let rows = capture
        .tracks()
        .iter()
        .filter(|track| track.kind() == kind)
        .flat_map(|track| track.rows());
    rows.flat_map(|row| row.iter().map(move |range| (row.depth(), range)))
        .collect()
}

fn names(capture: &Capture) -> Vec<(usize, &str)> {
    ranges(capture, TrackKind::Thread)
        .iter()
        .map(|(depth, range)| (*depth, capture.tag(range.tag).name()))
        .collect()
}

#[test]
fn spans_nest_with_scopes_and_keep_their_location_and_first_number() {
    let capture = record(|_| {
        let _update = info_span!("Update", level = "forest", index = 12_u32, other = 5).entered();
        framelane::scope!("Native");
        info_span!("Physics").in_scope(|| tracing::info!("an ordinary event"));
    });
    assert_eq!(
        names(&capture),
        [(0, "Update"), (1, "Native"), (2, "Physics")]
    );
    let update = ranges(&capture, TrackKind::Thread)[0].1;
    assert_eq!(update.number, Some(12));
    assert_eq!(capture.tag(update.tag).location().unwrap().0, file!());
    assert_eq!(ranges(&capture, TrackKind::Async), []);
    assert_eq!(capture.frames().len(), 1);
}

#[test]
fn a_future_that_moves_between_threads_gets_a_track_of_its_own() {
    let capture = record(|_| {
        let mut polls = 0;
        let download = std::future::poll_fn(move |_| {
            polls += 1;
            if polls < 2 {
                Poll::Pending
            } else {
                Poll::Ready(())
            }
        });
        let mut task = Box::pin(download.instrument(info_span!("Download")));
        for name in ["First", "Second"] {
            std::thread::scope(|threads| {
                let poll = || task.as_mut().poll(&mut Context::from_waker(Waker::noop()));
                std::thread::Builder::new()
                    .name(name.into())
                    .spawn_scoped(threads, poll)
                    .unwrap();
            });
        }
    });
    let track = |name: &str| {
        capture
            .tracks()
            .iter()
            .find(|track| track.name() == name)
            .unwrap()
    };
    assert_eq!(
        (track("Download").kind(), track("Download").range_count()),
        (TrackKind::Async, 1)
    );
    let life = ranges(&capture, TrackKind::Async)[0].1.span;
    for thread in ["First", "Second"] {
        let polls: Vec<_> = track(thread).rows().flat_map(|row| row.iter()).collect();
        assert!(polls.len() == 1 && life.encloses(polls[0].span));
    }
}

#[test]
fn a_span_exited_out_of_order_splits_the_one_inside() {
    let capture = record(|_| {
        let outer = info_span!("Outer").entered();
        let inner = info_span!("Inner").entered();
        drop(outer);
        drop(inner);
    });
    assert_eq!(names(&capture), [(0, "Outer"), (0, "Inner"), (1, "Inner")]);
}

#[test]
fn a_span_entered_inside_itself_is_not_async() {
    let capture = record(|_| {
        let span = info_span!("Recursive");
        span.in_scope(|| span.in_scope(|| {}));
    });
    assert_eq!(names(&capture), [(0, "Recursive"), (1, "Recursive")]);
    assert_eq!(ranges(&capture, TrackKind::Async), []);
}

#[test]
fn recording_may_be_switched_while_spans_are_open() {
    let capture = record(|_| {
        let before = info_span!("Before").entered();
        framelane::set_enabled(false);
        let unseen = info_span!("Unseen").entered();
        let later = info_span!("Later");
        framelane::set_enabled(true);
        later.in_scope(|| {});
        drop((unseen, before));
    });
    assert_eq!(names(&capture), [(0, "Before"), (1, "Later")]);
}

struct World;

impl World {
    fn step(&self) {
        profiling::function_scope!();
        profiling::scope!("Broad phase", "some data");
        solve();
    }
}

#[profiling::function]
fn solve() {}

#[test]
fn the_profiling_crate_gives_real_function_names_and_frames() {
    let capture = record(|_| {
        for _ in 0..3 {
            World.step();
            profiling::finish_frame!();
        }
    });
    let mut names = names(&capture);
    names.dedup();
    assert_eq!(
        names,
        [(0, "World::step"), (1, "Broad phase"), (2, "solve")]
    );
    assert_eq!((capture.range_count(), capture.frames().len()), (9, 3));
}

fn texts(capture: &Capture) -> Vec<(&str, &str)> {
    let row = capture.tracks()[0].rows().next().unwrap();
    let ranges = (0..row.len()).filter_map(|index| row.placed(index));
    ranges
        .map(|placed| {
            (
                capture.tag(placed.range.tag).name(),
                capture.text_of(placed).unwrap_or(""),
            )
        })
        .collect()
}

#[test]
fn fields_are_text_also_when_they_come_late() {
    let capture = record(|_| {
        let upload = info_span!("Upload", path = "a.ktx", bytes = tracing::field::Empty);
        upload.in_scope(|| {
            framelane::scope!("Inside");
            upload.record("bytes", 512);
        });
        upload.in_scope(|| {
            std::thread::scope(|threads| _ = threads.spawn(|| upload.record("bytes", 64)));
        });
    });
    assert_eq!(
        texts(&capture),
        [
            ("Upload", "path=a.ktx, bytes=512"),
            ("Upload", "path=a.ktx, bytes=64")
        ]
    );
}

#[test]
fn a_span_with_a_name_field_is_named_after_it_and_is_not_a_future() {
    let capture = record(|_| {
        let systems = [
            info_span!("system", name = "steer"),
            info_span!("system", name = ?"animate"),
        ];
        for system in systems.iter().chain(&systems) {
            system.in_scope(|| {});
        }
    });
    assert_eq!(texts(&capture), [("steer", ""), ("animate", "")].repeat(2));
    assert_eq!(ranges(&capture, TrackKind::Async), []);
}

#[test]
fn events_and_log_records_are_messages() {
    framelane_tracing::FramelaneLogger::new()
        .install(log::LevelFilter::Info)
        .unwrap();
    let capture = record(|_| {
        tracing::warn!(target: "net", peer = 3, "lost {} packets", 2);
        log::error!(target: "audio", "no device");
        log::debug!("too fine");
    });
    let messages = capture.messages().iter().map(|message| {
        format!(
            "{} {}: {}",
            message.level.key(),
            capture.tag(message.target).name(),
            capture.text(message.text)
        )
    });
    assert_eq!(
        messages.collect::<Vec<_>>(),
        ["warn net: lost 2 packets peer=3", "error audio: no device"]
    );
}

#[test]
fn colour_codes_are_no_part_of_a_name_a_text_or_a_message() {
    let red = "\x1b[1;31mOrcs\x1b[0m";
    let capture = record(|_| {
        framelane::set_thread_name(&format!("{red}{red}{red}{red}{red} thread"));
        info_span!("system", name = red, team = %red).in_scope(|| tracing::warn!("{red} flee"));
        info_span!("system", name = ?red).in_scope(|| {});
    });
    assert_eq!(names(&capture), [(0, "Orcs"), (0, "Orcs")]);
    let track = &capture.tracks()[0];
    assert_eq!(track.name(), "OrcsOrcsOrcsOrcsOrcs thread");
    let first = track.row(0).unwrap().placed(0).unwrap();
    assert_eq!(capture.text_of(first), Some("team=Orcs"));
    let message = capture.messages().last().unwrap();
    assert_eq!(capture.text(message.text), "Orcs flee");
}
