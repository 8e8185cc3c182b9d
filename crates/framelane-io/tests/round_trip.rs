//! What is saved comes back, in every format.

mod common;

use common::*;
use framelane::{Capture, CaptureBuilder, Marker, Nanos, Range, RangeKey, TrackKind};
use framelane_io::Format;
use proptest::prelude::*;
use serde_json::Value;

#[track_caller]
fn assert_comes_back(capture: &Capture) {
    for format in FORMATS {
        let loaded = decode(encode(capture, format)).unwrap();
        assert_eq!(warnings(&loaded), "");
        assert_same(&loaded.capture, capture);
    }
}

fn exported(capture: &Capture) -> Vec<Value> {
    let trace: Value = serde_json::from_slice(&encode(capture, Format::Json)).unwrap();
    trace["traceEvents"].as_array().unwrap().clone()
}

fn nanos(micros: &Value) -> i64 {
    (micros.as_f64().unwrap() * 1000.0).round() as i64
}

#[test]
fn everything_a_capture_holds_comes_back() {
    assert_comes_back(&everything());
}

#[test]
fn empty_and_long_captures_come_back() {
    assert_comes_back(&Capture::default());
    assert_comes_back(&long(1500));
}

#[test]
fn a_version_1_file_still_opens() {
    let loaded = decode(include_bytes!("data/version-1.flane")).unwrap();
    assert_eq!(warnings(&loaded), "");
    assert_same(&loaded.capture, &everything());
}

#[test]
fn a_capture_file_knows_which_tags_are_waits() {
    let mut builder = CaptureBuilder::new();
    let [_, present] = ["Update", "Present"].map(|name| builder.tag(name));
    builder.wait_tag(present);
    let loaded = decode(encode(&builder.finish().unwrap(), Format::Flane)).unwrap();
    assert_eq!(
        loaded
            .capture
            .tags()
            .iter()
            .map(|tag| tag.is_wait())
            .collect::<Vec<_>>(),
        [false, true]
    );
}

#[test]
fn a_marker_without_a_range_is_kept_in_a_capture_file() {
    let mut builder = CaptureBuilder::new();
    let queue = builder.track(TrackKind::Queue, "Graphics", None);
    let tag = builder.tag("Pass");
    builder.range(queue, Range::new(tag, span(20, 30)));
    for start in [0, 20, 40] {
        builder.marker(queue, Marker::new(tag, span(start, start + 10)));
    }
    let capture = builder.finish().unwrap();
    assert_same(
        &decode(encode(&capture, Format::Flane)).unwrap().capture,
        &capture,
    );
}

#[test]
fn a_capture_file_is_small() {
    let capture = long(1500);
    assert!(encode(&capture, Format::Flane).len() <= 5 * capture.range_count());
}

#[test]
fn an_export_has_named_threads_with_small_ids_and_a_thread_for_each_lane() {
    let events = exported(&everything());
    let named = |name: &str| {
        let meta = events
            .iter()
            .find(|event| event["name"] == "thread_name" && event["args"]["name"] == name);
        meta.map(|event| &event["tid"]).unwrap()
    };
    let thread_of = |name: &str| &events.iter().find(|event| event["name"] == name).unwrap()["tid"];
    assert!(
        events
            .iter()
            .filter(|event| event["name"] == "Scene")
            .all(|event| event["args"].is_null())
    );
    assert_eq!(thread_of("Scene"), named("Graphics"));
    assert_eq!(thread_of("Shadows"), named("Graphics (lane 2)"));
    assert!(
        events
            .iter()
            .all(|event| event["pid"].as_u64().unwrap() < 5 && event["tid"].as_u64().unwrap() < 10)
    );
    assert!(
        events
            .iter()
            .any(|event| event["name"] == "process_name" && event["args"]["name"] == "Second GPU")
    );
    assert!(events.iter().any(|event| event["ph"] == "C"
        && event["name"] == "Draws"
        && event["args"]["value"] == 1200.0));
}

#[test]
fn an_export_avoids_the_escape_that_perfetto_misreads() {
    let json = String::from_utf8(encode(&everything(), Format::Json)).unwrap();
    assert!(json.contains(r###""Chunk 100% ##\u005c""###) && !json.contains(r"\\"));
}

#[test]
fn a_fence_is_a_flow_from_inside_the_work_that_signalled_to_the_work_that_waited() {
    let events = exported(&everything());
    let is_inside = |flow: &Value, name: &str| {
        events
            .iter()
            .filter(|event| event["name"] == name && event["tid"] == flow["tid"])
            .any(|range| {
                (0..nanos(&range["dur"])).contains(&(nanos(&flow["ts"]) - nanos(&range["ts"])))
            })
    };
    let ends: Vec<_> = events
        .iter()
        .filter(|event| event["ph"] == "f" && is_inside(event, "Scene"))
        .collect();
    assert_eq!(ends.len(), 3);
    for end in ends {
        let start = events
            .iter()
            .find(|event| event["ph"] == "s" && event["id"] == end["id"])
            .unwrap();
        assert!(is_inside(start, "Particles"));
    }
}

#[test]
fn an_export_that_another_tool_reordered_or_stripped_still_reads() {
    let capture = everything();
    let mut events = exported(&capture);
    events.reverse();
    assert_same(
        &decode(serde_json::to_vec(&events).unwrap())
            .unwrap()
            .capture,
        &capture,
    );

    let ranges = |events: &[Value]| {
        decode(serde_json::to_vec(events).unwrap())
            .unwrap()
            .capture
            .range_count()
    };
    let mut bare = events.clone();
    for event in &mut bare {
        (event["args"], event["framelane"]) = (Value::Null, Value::Null);
    }
    assert_eq!(ranges(&bare), capture.range_count());
    assert_eq!(
        ranges(&[&events[..], &events[..]].concat()),
        2 * capture.range_count()
    );
    events.retain(|event| event["ph"] == "X");
    assert_eq!(ranges(&events), capture.range_count());
}

/// Each entry makes a range inside an earlier one, or at the top. Times are few, so ties are many.
fn random_capture(entries: &[(usize, i64, i64, u8)], origin: i64) -> Capture {
    let mut builder = CaptureBuilder::new();
    let tracks = [TrackKind::Thread, TrackKind::Queue, TrackKind::Async]
        .map(|kind| builder.track(kind, "Track", None));
    let mut made: Vec<(usize, RangeKey, i64, i64)> = Vec::new();
    for (index, &(parent, start, length, choice)) in entries.iter().enumerate() {
        let parent = made
            .get(parent)
            .filter(|parent| parent.3 > parent.2)
            .copied();
        let (track, from, to) = parent.map_or((usize::from(choice % 3), 0, 40), |parent| {
            (parent.0, parent.2, parent.3)
        });
        let start = from + start % (to - from);
        let end = start + length % (to - start + 1);
        let tag = builder.tag(&format!("Range {start} to {end}"));
        let open = parent.is_none() && index == 0 && choice > 127;
        let range = if open {
            Range::open(tag, Nanos(origin + start))
        } else {
            Range::new(tag, span(origin + start, origin + end))
        };
        if made
            .iter()
            .all(|other| (other.0, other.2, other.3) != (track, start, end))
        {
            let key = builder.range_under(tracks[track], parent.map(|parent| parent.1), range);
            made.push((track, key, start, end));
        }
    }
    builder.finish().unwrap()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_tree_comes_back_and_is_exported_without_overlaps(
        entries in prop::collection::vec((0..30_usize, 0..40_i64, 0..41_i64, any::<u8>()), 0..40),
        origin in prop::sample::select(vec![0, -20, 1_800_000_000_000_000_123]),
    ) {
        let capture = random_capture(&entries, origin);
        assert_comes_back(&capture);

        let events = exported(&random_capture(&entries, 0));
        let ranges = events.iter().filter(|event| event["ph"] == "X");
        let ranges: Vec<_> = ranges
            .map(|x| {
                (
                    &x["tid"],
                    nanos(&x["ts"]),
                    nanos(&x["ts"]) + nanos(&x["dur"]),
                )
            })
            .collect();
        for (a, b) in ranges
            .iter()
            .flat_map(|a| ranges.iter().map(move |b| (a, b)))
        {
            prop_assert!(
                !(a.0 == b.0 && a.1 < b.1 && b.1 < a.2 && a.2 < b.2),
                "{a:?} and {b:?} partly overlap"
            );
        }
    }
}

#[test]
fn kinds_of_wait_and_estimated_queues_survive_every_format() {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    let [guessed, _] = ["Guessed", "Timed"].map(|name| builder.track(TrackKind::Queue, name, None));
    builder.estimated_queue(guessed);
    let wait = builder.tag("Wait");
    builder.wait_tag_for(wait, framelane::Wait::Thread);
    builder.range_under(main, None, framelane::Range::new(wait, span(10, 40)));
    let mut frame = framelane::Frame::new(3, span(0, 100));
    frame.thread_wait = framelane::Nanos(30);
    builder.frame(frame);
    let capture = builder.finish().unwrap();
    for format in [Format::Flane, Format::Json] {
        let loaded = decode(encode(&capture, format)).unwrap();
        assert!(loaded.warnings.is_empty());
        let loaded = loaded.capture;
        let wait = loaded.tag(loaded.find_tag("Wait").unwrap());
        assert_eq!(wait.waits_for(), Some(framelane::Wait::Thread));
        assert_eq!(loaded.frame(3).unwrap().cpu_time().0, 70);
        let estimated: Vec<_> = loaded
            .queues()
            .map(|(_, queue)| queue.is_estimated())
            .collect();
        assert_eq!(estimated, [true, false]);
    }
}
