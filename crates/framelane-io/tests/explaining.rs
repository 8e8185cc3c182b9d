//! What the critical path needs of a file: the kinds of flows and waits, the display, and kept hitches.

mod common;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use common::{FORMATS, decode, encode, span, warnings};
use framelane::analysis::{Explanation, Extent};
use framelane::{
    Capture, CaptureBuilder, Config, Flow, FlowKind, Nanos, Profiler, Range, TrackKind, Wait, scope,
};
use framelane_io::Format;

#[test]
fn kinds_of_flows_and_waits_and_the_refresh_rate_are_saved() {
    let kinds = [FlowKind::Lock, FlowKind::Other, FlowKind::Conflict];
    let waits = [Wait::Lock, Wait::Limiter, Wait::Jobs];
    let mut builder = CaptureBuilder::new();
    let [a, b] = ["A", "B"].map(|name| builder.track(TrackKind::Thread, name, None));
    for (start, (kind, wait)) in (0..).step_by(100).zip(kinds.into_iter().zip(waits)) {
        let tag = builder.tag(kind.key());
        builder.wait_tag_for(tag, wait);
        for track in [a, b] {
            builder.range(track, Range::new(tag, span(start, start + 50)));
        }
        builder.flow(Flow::new(tag, a, b, span(start + 10, start + 20)).with_kind(kind));
    }
    builder.refresh_period(Nanos(6_944_444));
    let capture = builder.finish().unwrap();
    for format in FORMATS {
        let again = decode(encode(&capture, format)).unwrap().capture;
        let flows = again.flows().iter();
        let found: Vec<_> = flows
            .map(|flow| (flow.kind, again.tag(flow.tag).waits_for().unwrap()))
            .collect();
        assert!(
            found.into_iter().eq(kinds.into_iter().zip(waits)),
            "{format:?}"
        );
        assert_eq!(again.refresh_period(), Some(Nanos(6_944_444)));
    }
}

/// Frame 30 takes 250 ms, and the game goes on until the history has moved past it.
fn game_with_an_old_hitch() -> Capture {
    let clock = Arc::new(AtomicI64::new(0));
    let time = clock.clone();
    let config = Config::default()
        .history_bytes(4 << 20)
        .clock(move || Nanos(time.load(Ordering::SeqCst)));
    let mut profiler = Profiler::start(config).unwrap();
    for frame in 0.. {
        for _ in 0..200 {
            scope!("Think");
            clock.fetch_add(40_000, Ordering::SeqCst);
        }
        if frame == 30 {
            scope!("Compile shader");
            clock.fetch_add(242_000_000, Ordering::SeqCst);
        }
        profiler.end_frame();
        if frame > 200 && profiler.capture().frame(200).is_none() {
            break;
        }
    }
    profiler.capture().clone()
}

fn hitches(capture: &Capture) -> Vec<(u64, Nanos, String)> {
    let explanation = Explanation::of(capture, Extent::All).unwrap();
    let hitches = explanation.hitches.iter();
    hitches
        .map(|it| {
            let cause = it.causes.first().map(|cause| cause.name.clone());
            (
                it.frame.index,
                it.frame.duration(),
                cause.unwrap_or_default(),
            )
        })
        .collect()
}

#[test]
fn a_hitch_that_the_history_has_moved_past_is_saved_and_its_damage_costs_nothing_else() {
    let capture = game_with_an_old_hitch();
    let expected = [(30, Nanos::from_millis(250), "Compile shader".to_owned())];
    assert_eq!(hitches(&capture), expected);
    let bytes = encode(&capture, Format::Flane);
    let loaded = decode(&bytes).unwrap();
    assert_eq!(warnings(&loaded), "");
    assert_eq!(hitches(&loaded.capture), expected);
    let twice = decode(encode(&loaded.capture, Format::Flane)).unwrap();
    assert_eq!(hitches(&twice.capture), expected);

    // The hitch's capture comes last.
    let cut = decode(&bytes[..bytes.len() - 200]).unwrap();
    assert_ne!(warnings(&cut), "");
    assert_eq!(cut.capture.range_count(), capture.range_count());
}
