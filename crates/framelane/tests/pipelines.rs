//! Threads that wait for each other and steal each other's work, and the names of an ECS.

mod common;

use common::Game;
use framelane::analysis::{Bottleneck, Extent, Report, Statistics, Verdict, causes};
use framelane::{Capture, CaptureBuilder, Frame, Marker, Nanos, Pattern, Pause, Range, Span};
use framelane::{TagSet, TrackKind, Wait, scope, tag};

fn span(start: i64, end: i64) -> Span {
    Span::new(Nanos(start), Nanos(end))
}

/// The times of one frame of a game whose render thread is a frame behind.
#[derive(Clone, Copy, Default)]
struct Times {
    update: i64,
    draw: i64,
    present: i64,
    /// From the start of the present.
    gpu: i64,
}

fn pipelined(frames: &[Times], waits_have_kinds: bool) -> Capture {
    let mut builder = CaptureBuilder::new();
    let [main, loader, render] =
        ["Main", "Loader", "Render"].map(|name| builder.track(TrackKind::Thread, name, None));
    let queue = builder.track(TrackKind::Queue, "Graphics", None);
    let [update, wait, submit, draw, present, load] =
        ["Update", "Wait", "Submit", "Draw", "Present", "Load"].map(|name| builder.tag(name));
    if waits_have_kinds {
        builder.wait_tag_for(wait, Wait::Thread);
        builder.wait_tag_for(present, Wait::Present);
    } else {
        builder.wait_tag(wait);
    }
    builder.frame_track(main);
    let mut start = 10;
    for (times, index) in frames.iter().zip(0..) {
        // The render thread starts just before the frame does.
        let drawn = start - 1 + times.draw;
        let rendered = drawn + times.present;
        let updated = start + times.update;
        let woken = rendered.max(updated) + 1;
        builder.range_under(main, None, Range::new(update, span(start, updated)));
        builder.range_under(main, None, Range::new(wait, span(updated, woken)));
        let root = builder.range_under(render, None, Range::new(submit, span(start - 1, rendered)));
        builder.range_under(render, Some(root), Range::new(draw, span(start - 1, drawn)));
        builder.range_under(
            render,
            Some(root),
            Range::new(present, span(drawn, rendered)),
        );
        let mut frame = Frame::new(index, span(start, woken + 2));
        if waits_have_kinds {
            frame.thread_wait = Nanos(woken - updated);
        } else {
            frame.present_wait = Nanos(woken - updated);
        }
        if times.gpu > 0 {
            let mut marker = Marker::new(draw, span(drawn, drawn + times.gpu));
            marker.frame = Some(index);
            builder.range_under(queue, None, Range::new(draw, marker.span));
            builder.marker(queue, marker);
        }
        builder.frame(frame);
        start = frame.span.end.0;
    }
    // Busier than the render thread, and waited for by nobody.
    builder.range_under(loader, None, Range::new(load, span(0, start)));
    builder.finish().unwrap()
}

fn verdict([update, draw, present, gpu]: [i64; 4], waits_have_kinds: bool) -> Verdict {
    let times = Times {
        update,
        draw,
        present,
        gpu,
    };
    let capture = pipelined(&[times; 5], waits_have_kinds);
    Verdict::of(&capture, capture.frames().iter()).unwrap()
}

#[test]
fn the_verdict_names_what_bounds_a_pipelined_frame() {
    for (times, expected) in [
        ([900, 300, 10, 100], "CPU-bound: Main"),
        ([200, 900, 10, 5], "CPU-bound: Render"),
        ([200, 300, 600, 100], "present-limited"),
        ([200, 300, 600, 590], "GPU-bound: Graphics"),
        ([200, 600, 300, 290], "CPU-bound: Render"),
    ] {
        assert_eq!(verdict(times, true).to_string(), expected, "{times:?}");
    }
    let render = verdict([200, 900, 10, 5], true);
    assert_eq!(render.bottleneck, Some(Bottleneck::Thread));
    assert_eq!(
        render.reason,
        "The CPU holds 902 ns of the 912 ns frame, 899 ns of it on Render. Some crossings of the path are inferred."
    );
}

#[test]
fn a_frame_that_waits_for_the_gpu_work_of_the_one_before_is_gpu_bound() {
    let frame = |present, gpu| Times {
        update: 200,
        draw: 300,
        present,
        gpu,
    };
    let capture = pipelined(&[frame(10, 1_200), frame(900, 100)], true);
    let verdict = Verdict::of(&capture, capture.frame(1)).unwrap();
    assert_eq!(verdict.to_string(), "GPU-bound: Graphics");
}

#[test]
fn a_wait_of_unknown_kind_is_for_the_thread_that_ends_it() {
    assert_eq!(
        verdict([200, 900, 10, 5], false).to_string(),
        "CPU-bound: Render"
    );
}

#[test]
fn a_hitch_on_the_render_thread_is_blamed_on_its_work() {
    let usual = Times {
        update: 200,
        draw: 500,
        present: 10,
        gpu: 0,
    };
    let mut frames = [usual; 7];
    frames[5].draw = 9_000;
    let capture = pipelined(&frames, true);
    let first = causes(&capture, 5)[0];
    assert_eq!(capture.tag(first.tag.unwrap()).name(), "Draw");
    assert!(!first.background);
}

#[test]
fn a_hitch_in_a_job_is_blamed_on_the_job_and_is_cpu_time() {
    let mut game = Game::start();
    for job_time in [10, 10, 10, 10, 500] {
        {
            framelane::wait_for_jobs!("Run jobs");
            // The wait grows a little more than the job does.
            game.clock.advance(job_time / 10);
            common::on_thread("Worker", || {
                scope!("Job");
                game.clock.advance(job_time);
            });
        }
        game.profiler.end_frame();
    }
    let capture = game.profiler.capture();
    assert_eq!(capture.frame(4).unwrap().cpu_time(), Nanos(550));
    assert_eq!(
        capture.tag(causes(capture, 4)[0].tag.unwrap()).name(),
        "Job"
    );
}

#[test]
fn a_wait_inside_a_wait_for_a_thread_is_counted_once() {
    let mut game = Game::start();
    {
        framelane::wait_for_thread!("Render");
        game.clock.advance(20);
        for _ in 0..2 {
            framelane::wait_for_present!("Stolen acquire");
            game.clock.advance(15);
        }
    }
    let frame = *game.end_frame_at(100).frames().last().unwrap();
    let times = [frame.cpu_time(), frame.thread_wait, frame.present_wait];
    assert_eq!(times.map(|time| time.0), [50, 20, 30]);
}

#[test]
fn stolen_work_is_not_charged_to_the_range_that_was_paused() {
    let mut game = Game::start();
    let physics = tag!("Physics");
    {
        scope!("Schedule");
        scope!(physics);
        scope!("Island", 1_i64 << 40);
        game.clock.advance(10);
        {
            let _pause = Pause::of(physics);
            let _not_open = Pause::of(tag!("Elsewhere"));
            scope!("Stolen");
            game.clock.advance(100);
        }
        game.clock.advance(5);
    }
    let capture = game.end_frame_at(200);
    let statistics = Statistics::of(capture, Extent::All);
    let inclusive = |name| {
        let tag = capture.find_tag(name).unwrap();
        statistics.tag(tag, TrackKind::Thread).unwrap().inclusive.0
    };
    assert_eq!(
        ["Schedule", "Physics", "Island", "Stolen"].map(inclusive),
        [115, 15, 15, 100]
    );
    let islands = capture.tracks()[0].row(2).unwrap().iter();
    assert_eq!(
        islands.map(|range| range.number).collect::<Vec<_>>(),
        [Some(1 << 40); 2]
    );
    assert_eq!(capture.losses().iter().count(), 0);
}

#[test]
fn short_names_stay_apart_and_search_matches_both_forms() {
    let mut builder = CaptureBuilder::new();
    let names = ["game::ai::update", "game::ui::update", "a::load<b::Mesh>"];
    let tags = names.map(|name| builder.tag(name));
    let capture = builder.finish().unwrap();
    assert_eq!(
        tags.map(|tag| capture.tag(tag).short_name()),
        ["ai::update", "ui::update", "load<Mesh>"]
    );
    for pattern in ["load<mesh", "b::mesh"] {
        let found = TagSet::matching(&capture, &Pattern::new(pattern));
        assert_eq!(tags.map(|tag| found.contains(tag)), [false, false, true]);
    }
}

#[test]
fn a_fitted_report_keeps_to_its_width_and_sums_the_tail() {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, &"Long thread name ".repeat(9), None);
    let mut parent = None;
    for depth in 0..30 {
        let tag = builder.tag(&format!("engine::module::{}{depth}", "界system".repeat(20)));
        parent = Some(builder.range_under(main, parent, Range::new(tag, span(0, 900_000))));
    }
    for index in 0..100 {
        let tag = builder.tag(&format!("engine::tiny_{index}"));
        let start = 900_000 + index * 10;
        builder.range_under(main, None, Range::new(tag, span(start, start + 10)));
    }
    let capture = builder.finish().unwrap();
    for width in [40, 80, 132] {
        let report = Report::new(&capture).width(width).to_string();
        for line in report.lines() {
            assert!(
                line.chars().count() + line.matches('界').count() <= width,
                "{line}"
            );
        }
        let tail = report.lines().find(|line| line.ends_with("(96 more)"));
        assert!(tail.unwrap().contains("960 ns"));
        assert!(report.contains("  tiny_0\n") && !report.contains("engine::"));
    }
    assert!(
        Report::new(&capture)
            .to_string()
            .contains("engine::tiny_99")
    );
}
