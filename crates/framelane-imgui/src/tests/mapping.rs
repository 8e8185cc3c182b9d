//! The pure parts against brute force: pixels and time, folding, and stepping through hits.

use framelane::{CaptureBuilder, Range, TrackKind};
use proptest::prelude::*;

use super::*;
use crate::search::{Hits, Search, Step};
use crate::timeline::{axis, fold};
use crate::view::View;

const TEN_DAYS: i64 = 864_000_000_000_000;

/// Two tracks of one row each, with ranges called "hit" and "miss".
fn capture(steps: &[(i64, i64, bool)]) -> Capture {
    let mut builder = CaptureBuilder::new();
    let tags = [builder.tag("miss"), builder.tag("hit")];
    for skip in 0..2 {
        let track = builder.track(TrackKind::Thread, "Thread", None);
        let mut time = 0;
        for &(gap, length, hit) in &steps[skip..] {
            builder.range_under(
                track,
                None,
                Range::new(
                    tags[usize::from(hit)],
                    span(time + gap, time + gap + length),
                ),
            );
            time += gap + length;
        }
    }
    builder.finish().unwrap()
}

fn steps(count: usize) -> impl Strategy<Value = Vec<(i64, i64, bool)>> {
    let size = || prop_oneof![60 => 0..5_i64, 1 => 5..200_i64];
    prop::collection::vec((size(), size(), prop::bool::weighted(0.05)), 2..count)
}

fn searching(capture: &Capture) -> Search {
    let mut search = Search::default();
    search.text = "hit".into();
    search.update(capture);
    search
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn pixels_match_exact_arithmetic_whatever_the_uptime(
        length in 20..1_i64 << 40, share in 0..=1_000_i64, width in 100..7_680_i64,
    ) {
        let offset = length * share / 1_000;
        let exact =
            (i128::from(offset) * i128::from(width) * 1_000 / i128::from(length)) as f32 / 1_000.0;
        let xs = [0, TEN_DAYS, 1_797_000_000_000_000_000].map(|start| {
            let scale = View::exactly(span(start, start + length)).over(0.0, width as f32);
            let x = scale.x_from_time(Nanos(start + offset));
            assert!(
                (scale.time_from_x(x).0 - start - offset).abs() as f64
                    <= 1.0 + scale.nanos_per_pixel() / 100.0
            );
            x
        });
        prop_assert!((xs[0] - exact).abs() < 0.01);
        prop_assert_eq!(xs, [xs[0]; 3]);
    }

    #[test]
    fn zooming_all_the_way_in_holds_the_time_under_the_pointer(pivot in 0.0..1.0_f64) {
        let mut view = View::exactly(span(TEN_DAYS, TEN_DAYS + 10_000 * MS));
        let under = |view: View| view.panned(pivot).span().start;
        let time = under(view);
        for _ in 0..90 {
            view = view.zoomed(0.75, pivot);
            prop_assert!((under(view) - time).0.abs() <= 1);
        }
        prop_assert_eq!(view.length(), 20.0);
    }

    #[test]
    fn folds_and_their_hits_match_a_walk_over_every_range(
        steps in steps(3_000), start in 0..6_000_i64, length in 1..20_000_i64, step in 1..80_i64,
    ) {
        let capture = capture(&steps);
        let window = span(start, start + length);
        let step = Nanos(step);
        let row = capture.tracks()[0].row(0).unwrap();
        let search = searching(&capture);
        let mut expected: Vec<Vec<Range>> = Vec::new();
        for range in row.iter().filter(|r| {
            r.span.start <= window.end
                && (r.span.end > window.start || r.span.start >= window.start)
        }) {
            let joins = |last: &Range| {
                range.span.duration() < step && range.span.start - last.span.start < step
            };
            match expected
                .last_mut()
                .filter(|run| run.last().is_some_and(joins))
            {
                Some(run) => run.push(range),
                None => expected.push(vec![range]),
            }
        }
        let folds: Vec<_> = fold::folds(row, window, step).collect();
        prop_assert_eq!(folds.len(), expected.len());
        prop_assert!(
            folds.len() as i64 <= 2 * (length / step.0 + 2),
            "the cost follows the pixels"
        );
        for (fold, run) in folds.iter().zip(&expected) {
            prop_assert_eq!(
                (fold.first.range, fold.count, fold.span),
                (run[0], run.len(), run[0].span.hull(run[run.len() - 1].span))
            );
            let mut hits: Vec<_> = run
                .iter()
                .filter(|range| capture.tag(range.tag).name() == "hit")
                .map(|range| range.span.start)
                .collect();
            hits.dedup_by(|later, kept| *later - *kept < step);
            let mut marks = Vec::new();
            fold::hits(
                row,
                fold.first.index..fold.first.index + fold.count,
                step,
                &search,
                |time| marks.push(time),
            );
            prop_assert_eq!(marks, hits);
        }
    }

    #[test]
    fn stepping_visits_every_hit_in_order_both_ways(steps in steps(300)) {
        let capture = capture(&steps);
        let rows = capture.tracks().iter().flat_map(|track| track.rows());
        let mut hits: Vec<_> = rows
            .flat_map(|row| (0..row.len()).filter_map(move |index| row.placed(index)))
            .collect();
        hits.retain(|hit| capture.tag(hit.range.tag).name() == "hit");
        let key =
            |hit: framelane::Placed<'_>| (hit.range.span.start, hit.row.track().id(), hit.index);
        let mut expected: Vec<_> = hits.into_iter().map(key).collect();
        expected.sort();
        let pattern = framelane::Pattern::new("hit");
        let counted = Hits::count(&capture, &pattern, false);
        prop_assert_eq!(counted.total.count, expected.len() as u64);
        prop_assert_eq!(Hits::count(&capture, &pattern, true).total, counted.total);
        for (step, from) in [(Step::Next, Nanos(0)), (Step::Previous, Nanos(i64::MAX))] {
            let mut search = searching(&capture);
            let order: Vec<_> = if step == Step::Next {
                (0..expected.len()).collect()
            } else {
                (0..expected.len()).rev().collect()
            };
            for &index in order.iter().chain(order.first()) {
                let hit = search.step(&capture, from, step).unwrap();
                prop_assert_eq!(
                    (key(hit), counted.number(search.current.unwrap())),
                    (expected[index], Some(index as u64 + 1))
                );
            }
        }
    }
}

#[test]
fn axis_labels_stay_short_deep_inside_a_long_capture() {
    let capture = capture(&[(0, 1, false), (TEN_DAYS, 5_000, false)]);
    let view = span(TEN_DAYS + 1_234, TEN_DAYS + 1_334);
    let origin = axis::origin(&capture, None, view, axis::round_step(Nanos(7)));
    assert_eq!(
        (origin.time, &*origin.name),
        (Nanos(TEN_DAYS + 1_000), "Start + 864000.000001 s")
    );
}
