//! Statistics of a trace in which thousands of lanes lie under many parents.

use std::hint::black_box;

use bench_common::table::Limit::AtMost;
use bench_common::table::{Table, Target};
use bench_common::timing::{race, time};
use framelane::analysis::{Extent, Statistics};
use framelane::{Capture, CaptureBuilder, Nanos, Range, Span, TrackKind};

/// Each parent has one child, and the last also has `lanes` that all overlap.
fn capture(lanes: i64, parents: i64) -> Capture {
    const LENGTH: i64 = 100_000;
    let span = |start, end| Span::new(Nanos(start), Nanos(end));
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    let parent_tag = builder.tag("Parent");
    let child_tag = builder.tag("Child");
    for number in 1..=parents {
        let start = number * LENGTH;
        let parent = builder.range_under(
            track,
            None,
            Range::new(parent_tag, span(start, start + LENGTH)),
        );
        let children = if number == parents { lanes } else { 1 };
        for child in 1..=children {
            let child = Range::new(child_tag, span(start + child, start + LENGTH / 2 + child));
            builder.range_under(track, Some(parent), child);
        }
    }
    let capture = builder.finish().expect("the ranges nest");
    assert_eq!(capture.tracks()[0].rows().count() as i64, lanes + 1);
    capture
}

pub fn compare(table: &mut Table) {
    let small = capture(300, 2_000);
    let large = capture(3_000, 20_000);
    let survey = |capture| time(|| _ = black_box(Statistics::of(capture, Extent::All)));
    let [small, large] = race(21, [&mut || survey(&small), &mut || survey(&large)]);
    // n log n gives 13, and a cost of lanes times parents gives 100.
    let work = "statistics of 3,000 lanes under 20,000 parents";
    table.times(
        work,
        &large,
        "a tenth of each",
        &small,
        Target::must(AtMost(16.0)),
    );
}
