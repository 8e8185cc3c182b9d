//! What must hold of any capture, whatever was done to the profiler.

use framelane::{Capture, Nanos, Pattern, TagSet};

/// Rows are sorted, every range lies in its parent and in time, and the totals are those of the ranges.
pub fn assert_sound(capture: &Capture) {
    let mut count = 0;
    let mut duration = Nanos::ZERO;
    for row in capture.tracks().iter().flat_map(|track| track.rows()) {
        let mut reached = Nanos(i64::MIN);
        for placed in (0..row.len()).filter_map(|index| row.placed(index)) {
            let span = placed.range.span;
            assert!(
                reached <= span.start && span.start <= span.end,
                "{placed:?} is out of order"
            );
            assert!(
                span.end <= capture.span().end,
                "{placed:?} lies in the future"
            );
            assert!(
                row.depth() == 0 || placed.parent().is_some(),
                "{placed:?} has no parent"
            );
            reached = span.end;
            if !placed.range.open {
                count += 1;
                duration += span.duration();
            }
        }
    }
    let total = capture.total(&TagSet::matching(capture, &Pattern::new("")));
    assert_eq!((total.count, total.duration), (count, duration));
    let frames = capture.frames();
    assert!(
        frames
            .iter()
            .zip(frames.iter().skip(1))
            .all(|(frame, next)| frame.span.end <= next.span.start)
    );
}
