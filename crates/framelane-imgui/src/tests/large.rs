//! With a large history no frame does much of the reading, and the results are those of reading it at once.

use std::sync::{RwLock, RwLockWriteGuard, TryLockError};

use framelane::analysis::{Extent, Statistics, Subject};
use framelane::{
    CaptureBuilder, Function, Level, Range, Stack, StackSample, Tag, ThreadState, Track, TrackKind,
};

use super::*;
use crate::Panel;
use crate::summaries::PAGES_PER_FRAME;
use crate::timeline::fold;

const PAGE: usize = 1_024;
const BURSTS: usize = 80;
const SPARKS: usize = 10_000;

static OTHER_THREADS: RwLock<()> = RwLock::new(());

/// The widget's threads call this before each job.
pub fn wait_while_held_up() {
    drop(OTHER_THREADS.read());
}

pub fn is_held_up() -> bool {
    matches!(OTHER_THREADS.try_read(), Err(TryLockError::WouldBlock))
}

/// Until it is dropped, all that gets done is done by the game's thread.
fn hold_up_other_threads() -> RwLockWriteGuard<'static, ()> {
    OTHER_THREADS
        .write()
        .unwrap_or_else(PoisonError::into_inner)
}

/// 1.6 million ranges in two rows, that nobody has looked at.
fn large_host() -> Host {
    let mut host = Host::with_history(48 << 20);
    for burst in 0..BURSTS {
        for spark in 0..SPARKS {
            scope!("Spark");
            scope!("Glow");
            let nanos = 100 + (spark % 10) as i64;
            host.clock.fetch_add(nanos, Ordering::SeqCst);
        }
        for line in 0..120 {
            framelane::log(
                Level::Info,
                Tag::new("fx"),
                format_args!("burst {burst}.{line}"),
            );
        }
        host.play();
    }
    // The header looks at the latest frames.
    for _ in 0..600 {
        host.play();
    }
    host
}

fn unread_pages(capture: &Capture) -> usize {
    let rows = capture.tracks().iter().flat_map(Track::rows);
    let pages = rows.flat_map(|row| (0..row.len()).step_by(PAGE).map(move |index| (row, index)));
    pages
        .filter(|&(row, index)| row.summarise(index..index + 1, &mut 0) == index)
        .count()
}

impl Host {
    /// Draws a frame, and checks how many pages it read.
    fn bounded_frame(&mut self, most: usize) {
        let before = unread_pages(self.shown());
        self.frames(1);
        let read = before.saturating_sub(unread_pages(self.shown()));
        // The pages of the latest frames are read whatever the budget.
        assert!(read <= most + 4, "{read} pages in one frame");
    }

    fn shows_unread(&self) -> bool {
        let mut lines = self.widget.timeline.layout.in_sight();
        lines.any(|line| line.unread_from.is_some())
    }

    fn settle(&mut self) {
        self.frames(2);
        while self.widget.is_working() {
            std::thread::sleep(std::time::Duration::from_millis(5));
            self.frames(1);
        }
    }
}

#[test]
fn the_first_zoom_out_fills_in_over_some_frames() {
    let mut host = large_host();
    let _held_up = hold_up_other_threads();
    host.widget.freeze(&host.profiler);
    host.frames(1);
    host.widget.set_view(host.shown().span());
    let unread = unread_pages(host.shown());
    assert!(unread > 3 * PAGES_PER_FRAME);
    for _ in 0..unread / PAGES_PER_FRAME {
        host.bounded_frame(PAGES_PER_FRAME);
        assert!(host.shows_unread() && host.widget.is_working());
    }
    host.frames(1);
    assert!(!host.shows_unread());

    let layout = &host.widget.timeline.layout;
    let step = layout.scale.nanos_from_pixels(layout.metrics.tiny);
    let rows = host.shown().tracks().iter().flat_map(Track::rows);
    let at_once = rows.flat_map(|row| fold::folds(row, layout.scale.view.span(), step));
    let drawn = layout.bars.iter().map(|bar| (bar.range.span, bar.count));
    assert!(drawn.eq(at_once.map(|fold| (fold.span, fold.count))));
}

#[test]
fn a_search_is_counted_elsewhere_and_a_step_waits_for_the_pages() {
    let mut host = large_host();
    let held_up = hold_up_other_threads();
    host.widget.set_search("glow");
    host.bounded_frame(0);
    assert!(host.widget.is_working() && host.widget.state.search.total().is_none());
    drop(held_up);
    host.settle();
    let sparks = (BURSTS * SPARKS) as u64;
    let total = host.widget.state.search.total().unwrap();
    assert_eq!(
        (total.count, total.duration.0),
        (sparks, sparks as i64 * 1_045 / 10)
    );

    drop(host);
    let mut host = large_host();
    let held_up = hold_up_other_threads();
    host.widget.set_search("physics");
    host.frames(1);
    host.context.io_mut().add_key_event(Key::F3, true);
    host.bounded_frame(PAGES_PER_FRAME);
    host.context.io_mut().add_key_event(Key::F3, false);
    assert!(host.widget.state.search.pending_step.is_some() && host.selected_name().is_none());
    for _ in 0..25 {
        host.bounded_frame(PAGES_PER_FRAME);
    }
    assert_eq!(host.selected_name(), Some("Physics"));
    drop(held_up);
    host.settle();
    // There is one in each frame, from frame 0.
    let number = host.widget.state.frame.map(|frame| frame + 1);
    assert_eq!(host.widget.state.search.number(), number);
}

#[test]
fn no_panel_reads_the_history_on_the_games_thread() {
    let mut host = large_host();
    host.widget.freeze(&host.profiler);
    let held_up = hold_up_other_threads();
    host.frames(1);
    let unread = unread_pages(host.shown());
    for panel in [Panel::Statistics, Panel::Histogram, Panel::Log] {
        host.widget.show_panel(Some(panel));
        host.frames(5);
        assert!(host.widget.is_working(), "{panel:?}");
    }
    host.widget.show_panel(Some(Panel::Compare));
    host.frames(2);
    host.click([40.0, host.widget.timeline.areas.tracks.bottom + 18.0]);
    assert!(host.widget.is_working() && host.widget.panels.compare.sides.judged().is_none());
    assert_eq!(unread_pages(host.shown()), unread);
    drop(held_up);

    host.settle();
    let compare = &host.widget.panels.compare;
    let ([before, after], _) = compare.sides.judged().unwrap();
    assert!(before.costs.frames() > 400 && after.costs.frames() == 0);
    assert!(
        compare.answer.is_none(),
        "there is nothing to compare it with"
    );
    host.widget.show_panel(Some(Panel::Log));
    host.settle();
    assert_eq!(
        host.widget.panels.log.rows.last().unwrap().1.len(),
        BURSTS * 120
    );
    host.widget.show_panel(Some(Panel::Statistics));
    host.settle();
    let (_, rows) = host.widget.panels.statistics.tag_rows.last().unwrap();
    let at_once = Statistics::of(host.shown(), Extent::All);
    for tag in at_once.tags() {
        let row = rows.iter().find(|row| row.name == tag.name).unwrap();
        assert_eq!(row.count, tag.durations.count());
    }

    let held_up = hold_up_other_threads();
    let subject = Subject::Tag("Glow".into(), TrackKind::Thread);
    host.widget
        .state
        .search
        .light_bins(subject, Nanos(103)..Nanos(105));
    host.frames(5);
    assert!(host.widget.is_working() && host.selected_name().is_none());
    drop(held_up);
    host.settle();
    let total = host.widget.state.search.total().unwrap();
    assert_eq!(total.count as usize, BURSTS * SPARKS / 5);
    assert_eq!(host.selected_name(), Some("Glow"));
}

#[test]
fn a_large_capture_that_only_the_widget_holds_is_freed_elsewhere() {
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    let tag = builder.tag("Step");
    for time in 0..200_000 {
        builder.range_under(track, None, Range::new(tag, span(time, time + 1)));
    }
    // It lives as long as the capture does.
    let function = Arc::new(Function::new("tool::run", "tool".into()));
    let witness = Arc::downgrade(&function);
    let stack = Stack::new(None, function, 0, false);
    builder.stack_sample(
        track,
        StackSample::new(Nanos(9), Nanos(5), ThreadState::Working, stack),
    );

    let mut host = Host::new();
    host.file = Some(builder.finish().unwrap());
    host.frames(2);
    let held_up = hold_up_other_threads();
    host.file = None;
    host.frames(3);
    assert!(witness.strong_count() > 0);
    drop(held_up);
    let is_freed = |_| {
        std::thread::sleep(std::time::Duration::from_millis(5));
        witness.strong_count() == 0
    };
    assert!((0..20_000).any(is_freed));
}

#[test]
fn texts_are_lit_rightly_while_older_ones_are_evicted() {
    let mut host = Host::new();
    host.widget.set_search("odd");
    let padding = "x".repeat(200);
    for frame in 0..30 {
        for number in 0..1_000 {
            scope!("Load", number);
            framelane::text!("{} {padding}", ["even", "odd"][number as usize % 2]);
            host.clock.fetch_add(100, Ordering::SeqCst);
        }
        host.frames(1);
        let capture = host.shown();
        let rows = capture.tracks().iter().flat_map(Track::rows);
        let all = rows.flat_map(|row| (0..row.len()).filter_map(move |index| row.placed(index)));
        for placed in all.step_by(7) {
            let is_odd = capture
                .text_of(placed)
                .is_some_and(|text| text.starts_with("odd"));
            assert_eq!(
                host.widget.state.search.lights(placed),
                is_odd,
                "in frame {frame}"
            );
        }
    }
    assert!(host.shown().texts_after(None).count() < 25_000);
}
