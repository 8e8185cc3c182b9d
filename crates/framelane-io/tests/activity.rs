//! Stack samples, threads' times and allocations in files.

mod common;

use std::sync::Arc;

use common::{decode, encode, span};
use framelane::{
    Allocations, Capture, CaptureBuilder, Function, FunctionKind, Nanos, Stack, StackSample,
    ThreadState, ThreadTimes, TrackKind,
};
use framelane_io::Format;

fn capture() -> Capture {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    let mut unnamed = Function::new("libc.so.6+0x2a", "libc.so.6".into());
    unnamed.kind = FunctionKind::System;
    unnamed.is_unnamed = true;
    let mut own = Function::new("orcs::think", "orcs".into());
    own.file = Some("src/ai.rs".into());
    let root = Stack::new(None, Arc::new(unnamed), 0, false);
    let inner = Stack::new(Some(root.clone()), Arc::new(own), 12, true);
    for (time, state, stack) in [
        (10, ThreadState::Working, &inner),
        (20, ThreadState::Blocked, &root),
        (30, ThreadState::Working, &inner),
    ] {
        builder.stack_sample(
            main,
            StackSample::new(Nanos(time), Nanos(10), state, stack.clone()),
        );
    }
    let mut times = ThreadTimes::new(span(0, 30), Nanos(20));
    builder.thread_times(main, times);
    times.span = span(30, 60);
    times.ready = Some(Nanos(3));
    times.page_faults = Some(7);
    builder.thread_times(main, times);
    let mut allocations = Allocations::new(Nanos(30), 2, 64);
    builder.allocations(allocations);
    allocations.track = Some(main);
    allocations.tag = Some(builder.tag("Spawn"));
    builder.allocations(allocations);
    builder.finish().unwrap()
}

#[test]
fn a_capture_keeps_all_of_them() {
    let describe = |capture: &Capture| {
        let track = &capture.tracks()[0];
        format!(
            "{:?} {:?} {:?}",
            Vec::from_iter(track.samples().iter()),
            Vec::from_iter(track.times().iter()),
            Vec::from_iter(capture.allocations().iter())
        )
    };
    let loaded = decode(encode(&capture(), Format::Flane)).unwrap();
    assert!(loaded.warnings.is_empty());
    assert_eq!(describe(&loaded.capture), describe(&capture()));
}

#[test]
fn damage_anywhere_loses_only_a_part() {
    let whole = encode(&capture(), Format::Flane);
    let mut names = std::collections::BTreeSet::new();
    for at in 12..whole.len() {
        let mut bytes = whole.clone();
        bytes[at] ^= 0x40;
        let loaded = decode(&bytes).unwrap();
        assert!(!loaded.warnings.is_empty());
        let samples = loaded
            .capture
            .tracks()
            .iter()
            .flat_map(|track| track.samples().iter());
        names.extend(samples.map(|sample| sample.stack.function().name().to_owned()));
    }
    assert_eq!(
        Vec::from_iter(names),
        ["(lost function)", "libc.so.6+0x2a", "orcs::think"]
    );
}

#[test]
fn folded_stacks_count_every_sample() {
    let text =
        String::from_utf8(encode(&capture(), Format::from_path("a.folded").unwrap())).unwrap();
    assert_eq!(
        text,
        "Main;libc.so.6+0x2a;[blocked] 1\nMain;libc.so.6+0x2a;orcs::think 2\n"
    );
}

#[test]
fn with_no_samples_the_ranges_are_folded_and_with_no_ranges_it_is_an_error() {
    let fold = |trace: &str| {
        let loaded = framelane_io::Loader::new().read(trace.as_bytes()).unwrap();
        let mut text = Vec::new();
        framelane_io::write(&loaded.capture, Format::Folded, &mut text)
            .map(|()| String::from_utf8(text).unwrap())
    };
    let ranges = r#"[
        {"ph": "X", "name": "Update", "tid": "Main", "ts": 0, "dur": 10},
        {"ph": "X", "name": "[u8; 4]\nsort", "tid": "Main", "ts": 1, "dur": 3},
        {"ph": "X", "name": "Draw", "tid": "Main", "ts": 5, "dur": 0.5},
        {"ph": "X", "name": "Update", "tid": "Main", "ts": 20, "dur": 2},
        {"ph": "X", "name": "Update", "tid": "Worker", "ts": 0, "dur": 4}]"#;
    assert_eq!(
        fold(ranges).unwrap(),
        "Main;Update 8500\nMain;Update;[u8: 4]\\nsort 3000\nMain;Update;Draw 500\nWorker;Update 4000\n"
    );
    let error = fold(r#"[{"ph": "i", "name": "Saved", "ts": 1}]"#).unwrap_err();
    assert!(error.to_string().contains("there are neither"), "{error}");
}
