//! Building captures, and the queries on their rows against brute force.

mod common;

use common::{rows, seeded, span};
use framelane::{BuildError, CaptureBuilder, Nanos, Pattern, Range, TagSet, TrackKind};
use proptest::prelude::*;

#[test]
fn nesting_is_rebuilt_from_times_and_partial_overlap_goes_to_a_lane() {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    for (name, start, end) in [
        ("Child", 2, 4),
        ("Overlap", 8, 15),
        ("Parent", 0, 10),
        ("Empty", 15, 15),
        ("In", 21, 22),
    ] {
        let tag = builder.tag(name);
        builder.range(main, Range::new(tag, span(start, end)));
    }
    let open = builder.tag("Open");
    builder.range(main, Range::open(open, Nanos(20)));
    let capture = builder.finish().unwrap();
    assert_eq!(
        rows(&capture, &capture.tracks()[0]),
        [
            "0.0: Parent 0-10, Empty 15-15, Open 20-",
            "1.0: Child 2-4, In 21-22",
            "0.1: Overlap 8-15"
        ]
    );
    assert_eq!((capture.span(), capture.range_count()), (span(0, 22), 5));
    let parent = capture.tracks()[0]
        .rows()
        .next()
        .unwrap()
        .placed(0)
        .unwrap();
    assert_eq!(parent.exclusive(capture.span()), Nanos(8));
    assert_eq!(
        parent
            .children()
            .map(|child| child.parent().unwrap().range)
            .collect::<Vec<_>>(),
        [parent.range]
    );
}

#[test]
fn very_long_ranges_and_epoch_times_are_kept_exactly() {
    let mut builder = CaptureBuilder::new();
    let main = builder.track(TrackKind::Thread, "Main", None);
    let tag = builder.tag("Day");
    let epoch = 1_797_000_000_000_000_001;
    let day = 86_400_000_000_003;
    let ranges: Vec<_> = (0..1_500)
        .map(|n| {
            Range::new(
                tag,
                span(epoch + n * day, epoch + (n + 1) * day - n % 2 * (day - 1)),
            )
        })
        .collect();
    for &range in &ranges {
        builder.range(main, range);
    }
    let capture = builder.finish().unwrap();
    let row = capture.tracks()[0].rows().next().unwrap();
    assert_eq!(row.iter().collect::<Vec<_>>(), ranges);
    assert_eq!(row.covered(capture.span()), Nanos(750 * day + 750));
}

#[test]
fn mistakes_are_named() {
    let build = |add: fn(&mut CaptureBuilder, framelane::TrackId, framelane::TagId)| {
        let mut builder = CaptureBuilder::new();
        let main = builder.track(TrackKind::Thread, "Main", None);
        let tag = builder.tag("A");
        add(&mut builder, main, tag);
        builder.finish().unwrap_err()
    };
    assert_eq!(
        build(|b, main, tag| b.range(main, Range::new(tag, span(2, 1)))),
        BuildError::EndBeforeStart(span(2, 1))
    );
    assert_eq!(
        build(|b, main, tag| b.range(main, Range::new(tag, span(0, i64::MAX)))),
        BuildError::TimeOutOfRange(Nanos(i64::MAX))
    );
    assert_eq!(
        build(|b, main, tag| (0..20_000).for_each(|_| b.range(main, Range::new(tag, span(0, 1))))),
        BuildError::TooDeep
    );
    assert_eq!(
        build(|b, main, tag| b.marker(main, framelane::Marker::new(tag, span(0, 1)))),
        BuildError::UnknownId
    );
    let outside = build(|b, main, tag| {
        let parent = b.range_under(main, None, Range::new(tag, span(0, 5)));
        b.range_under(main, Some(parent), Range::new(tag, span(4, 6)));
    });
    assert_eq!(outside, BuildError::OutsideParent(span(4, 6)));
}

fn glob(pattern: &[char], name: &[char]) -> bool {
    match pattern.split_first() {
        None => true,
        Some(('*', rest)) => (0..=name.len()).any(|skip| glob(rest, &name[skip..])),
        Some((&want, rest)) => {
            name.first().is_some_and(|&c| want == '?' || want == c) && glob(rest, &name[1..])
        }
    }
}

proptest! {
    #![proptest_config(seeded(2_000))]

    #[test]
    fn patterns_match_as_a_backtracking_matcher_does(
        pattern in "[abЖж*?]{0,5}", name in "[aAbЖж]{0,7}",
    ) {
        let lower = |text: &str| text.to_lowercase().chars().collect::<Vec<_>>();
        prop_assert_eq!(
            Pattern::new(&pattern).matches(&name),
            glob(&lower(&format!("*{pattern}")), &lower(&name))
        );
    }
}

/// Mostly small, now and then large, so that whole blocks and pages can be skipped.
fn mostly(small: std::ops::Range<i64>, large: std::ops::Range<i64>) -> impl Strategy<Value = i64> {
    prop_oneof![700 => small, 1 => large]
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn row_queries_match_brute_force(
        steps in prop::collection::vec((mostly(0..4, 50..900), mostly(0..6, 50..900), mostly(0..3, 3..1_100)), 0..5_000),
        queries in prop::collection::vec((0..5_100_usize, 0..5_100_usize, 0..30_000_i64, 0..9_000_i64, 1..200_i64), 30),
    ) {
        let mut builder = CaptureBuilder::new();
        let main = builder.track(TrackKind::Thread, "Main", None);
        let tags: Vec<_> = (0..1_100)
            .map(|n| builder.tag(&format!("tag {n}.")))
            .collect();
        let mut ranges = Vec::new();
        let mut time = 0;
        for (gap, length, tag) in steps {
            ranges.push(
                Range::new(tags[tag as usize], span(time + gap, time + gap + length))
                    .with_number((gap > 2).then_some(-gap)),
            );
            time += gap + length;
        }
        ranges.push(Range::new(tags[7], span(time + 1, time + 2)));
        for &range in &ranges {
            _ = builder.range_under(main, None, range);
        }
        let capture = builder.finish().unwrap();
        let row = capture.tracks()[0].rows().next().unwrap();
        prop_assert_eq!(&row.iter().collect::<Vec<_>>(), &ranges);

        for (a, b, start, length, step) in queries {
            let indices = a.min(b).min(ranges.len() - 1)..a.max(b).min(ranges.len());
            let window = span(start, start + length);
            let touching = |r: &Range| {
                r.span.start <= window.end
                    && (r.span.end > window.start || r.span.start >= window.start)
            };
            prop_assert_eq!(
                row.slice(row.overlapping(window)).collect::<Vec<_>>(),
                ranges.iter().copied().filter(touching).collect::<Vec<_>>()
            );
            prop_assert_eq!(
                row.covered(window),
                ranges.iter().map(|r| r.span.clip(window).duration()).sum()
            );

            // An excerpt copies a few ranges, and shares the pages of many.
            let all = TagSet::matching(&capture, &Pattern::new("*"));
            for wanted in [window, span(start / 8, time - length / 8)] {
                let excerpt = capture.excerpt(wanted);
                let held: Vec<_> = row.slice(row.overlapping(excerpt.span())).collect();
                let copy = excerpt.tracks()[0].rows().next().unwrap();
                prop_assert_eq!(&copy.iter().collect::<Vec<_>>(), &held);
                prop_assert_eq!(copy.covered(excerpt.span()), row.covered(excerpt.span()));
                prop_assert_eq!(excerpt.total(&all).count, held.len() as u64);
                prop_assert_eq!(
                    excerpt.total(&all).duration,
                    held.iter().map(|r| r.span.duration()).sum()
                );
            }

            let breaks = |&i: &usize| (ranges[i].span.start - ranges[i - 1].span.start).0 >= step;
            let run_end = (indices.start + 1..indices.end)
                .find(breaks)
                .unwrap_or(indices.end.max(indices.start + 1));
            prop_assert_eq!(row.run_end(indices.clone(), Nanos(step)), run_end);

            let tags = TagSet::matching(&capture, &Pattern::new(&format!("{}.", step % 10)));
            let hits: Vec<_> = (0..ranges.len())
                .filter(|&i| tags.contains(ranges[i].tag))
                .collect();
            prop_assert_eq!(
                row.find(indices.clone(), &tags),
                hits.iter().copied().find(|i| indices.contains(i))
            );
            prop_assert_eq!(
                row.rfind(indices.clone(), &tags),
                hits.iter().copied().rfind(|i| indices.contains(i))
            );
            prop_assert_eq!(capture.total(&tags).count, hits.len() as u64);
        }
    }
}
