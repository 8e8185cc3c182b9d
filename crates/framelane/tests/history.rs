//! A live row of many shelves of pages, as it is evicted and frozen, against brute force.

mod common;

use common::{Game, seeded, span};
use framelane::{Capture, Config, Nanos, Pattern, Range, Scope, Span, Tag, TagSet};
use proptest::prelude::*;

/// Indices as shares of the row, and the step that ends a run.
type Query = (f64, f64, i64);

fn check(capture: &Capture, recorded: &[(Tag, Span)], queries: &[Query]) {
    let row = capture.tracks()[0].row(0).unwrap();
    let ranges: Vec<Range> = row.iter().collect();
    let held = recorded
        .iter()
        .filter(|(_, span)| span.end > capture.span().start);
    assert!(
        ranges
            .iter()
            .map(|r| (capture.tag(r.tag).name(), r.span))
            .eq(held.map(|(tag, span)| (tag.name(), *span)))
    );

    let rare = TagSet::matching(capture, &Pattern::new("rare"));
    let usual = TagSet::matching(capture, &Pattern::new("usual"));
    let hits: Vec<usize> = (0..ranges.len())
        .filter(|&at| rare.contains(ranges[at].tag))
        .collect();
    assert_eq!(
        capture.total(&rare).duration,
        hits.iter().map(|&at| ranges[at].span.duration()).sum()
    );
    for &(a, b, step) in queries.iter().chain(&[(0.0, 0.999_999, 500)]) {
        let [first, last] =
            [a.min(b), a.max(b)].map(|share| (share * ranges.len() as f64) as usize);
        let indices = first..last + 1;
        let window = Span::new(ranges[first].span.start, ranges[last].span.end);
        assert_eq!(row.count_before(window.start), first);
        assert_eq!(
            row.covered(window),
            ranges[indices.clone()]
                .iter()
                .map(|range| range.span.duration())
                .sum()
        );
        assert_eq!(
            row.find(indices.clone(), &rare),
            hits.iter().copied().find(|at| indices.contains(at))
        );
        assert_eq!(
            row.rfind(indices.clone(), &rare),
            hits.iter().copied().rfind(|at| indices.contains(at))
        );
        // Common and rare tags, with steps both shorter and longer than a page.
        for (tags, step) in [(&rare, step), (&usual, step % 5_000 + 1), (&usual, step)] {
            let among = ranges[indices.clone()]
                .iter()
                .filter(|range| tags.contains(range.tag));
            let (starts, mut marks): (Vec<_>, Vec<_>) =
                (among.map(|range| range.span.start).collect(), Vec::new());
            row.mark_starts(indices.clone(), tags, Nanos(step), |time| marks.push(time));
            let soon_after = |mark: Nanos, start: Nanos| (0..step).contains(&(start - mark).0);
            assert!(
                marks.is_sorted()
                    && marks
                        .windows(3)
                        .all(|three| (three[2] - three[0]).0 >= step)
            );
            assert!(marks.iter().all(|&mark| soon_after(
                mark,
                starts[starts.partition_point(|&start| start < mark)]
            )));
            assert!(starts.iter().all(|&start| soon_after(
                marks[marks.partition_point(|&mark| mark <= start) - 1],
                start
            )));
        }
        let breaks = |&at: &usize| (ranges[at].span.start - ranges[at - 1].span.start).0 >= step;
        assert_eq!(
            row.run_end(indices.clone(), Nanos(step)),
            (first + 1..indices.end).find(breaks).unwrap_or(last + 1)
        );
    }
}

#[test]
fn many_rows_that_hold_little_still_leave_a_history() {
    fn nest(depth: i64, frame: i64, game: &Game) {
        framelane::scope!("Level", if frame % 7 == 0 { -frame } else { frame });
        game.clock.advance(1);
        if depth > 1 {
            nest(depth - 1, frame, game);
        }
    }
    // A whole page for each row would be four times the budget.
    let mut game = Game::with(Config::default().history_bytes(1 << 20));
    for frame in 0..1_200 {
        nest(256, frame, &game);
        let capture = game.frame_after(10);
        let held = capture.frames().len() as i64;
        assert!(
            held >= (frame + 1).min(40) && capture.memory_bytes() <= 1 << 20,
            "{held} frames at {frame}"
        );
        let numbers = capture.tracks()[0]
            .row(100)
            .unwrap()
            .iter()
            .map(|range| range.number.unwrap().abs());
        assert!(numbers.eq(frame + 1 - held..=frame));
    }
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn queries_hold_across_shelves_eviction_and_freezing(
        odd_ones in prop::collection::btree_map(0..400_000_usize, (any::<bool>(), 1..30_000_000_i64), 8),
        queries in prop::collection::vec((0.0..1.0, 0.0..1.0, 4..20_000_000_i64), 6),
    ) {
        let mut game = Game::with(Config::default().history_bytes(3 << 20));
        let usual = Tag::new("usual");
        let rare = Tag::new("rare");
        let mut recorded = Vec::new();
        let mut frozen = None;
        for index in 0..400_000 {
            let (is_rare, length) = odd_ones
                .get(&index)
                .copied()
                .unwrap_or((false, 1 + index as i64 % 3));
            let tag = if is_rare { rare } else { usual };
            let start = game.profiler.now().0;
            let scope = Scope::enter(tag);
            game.clock.advance(length);
            drop(scope);
            recorded.push((tag, span(start, start + length)));
            if index % 7_001 == 0 {
                game.frame_after(0);
            }
            if index == 7_001 * 35 {
                frozen = Some(game.profiler.snapshot());
            }
        }
        let capture = game.frame_after(0);
        prop_assert!(capture.evicted() > 0 && capture.range_count() > 3 * 32 * 1_024);
        check(capture, &recorded, &queries);
        // From here on, tags share the bits of a page's mask.
        for number in 0..600 {
            _ = Tag::new(&format!(
                "{}, number {number}",
                if number > 500 { "rare" } else { "other" }
            ));
        }
        check(game.frame_after(0), &recorded, &queries[..2]);
        check(&frozen.unwrap(), &recorded[..=7_001 * 35], &queries);
    }
}

#[test]
fn totals_are_right_whether_they_are_asked_for_at_once_often_or_after_a_long_time() {
    let mut game = common::Game::with(framelane::Config::default().history_bytes(512 << 10));
    for frame in 0..2_000 {
        for _ in 0..40 {
            framelane::scope!("Summed");
            game.clock.advance(1 + frame % 7);
        }
        let capture = game.frame_after(5);
        if matches!(frame, 0 | 700..900 | 1_900..) {
            let tag = capture.find_tag("Summed").unwrap();
            let total = capture.total(&TagSet::named_like(capture, tag));
            let row = capture.tracks()[0].row(0).unwrap();
            let duration: Nanos = row.iter().map(|range| range.span.duration()).sum();
            assert_eq!((total.count, total.duration), (row.len() as u64, duration));
        }
    }
    assert!(game.profiler.capture().evicted() > 40_000);
}
