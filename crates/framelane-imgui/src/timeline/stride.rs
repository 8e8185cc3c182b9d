//! Crossing a long series a few pixels at a time.

use framelane::Series;

/// Finds where each column ends. Neighbouring columns mostly hold as many items, so it looks there
/// first: a search of the whole series would wait for memory a dozen times for each.
#[derive(Debug, Default)]
pub struct Stride {
    /// The items in the last column.
    items: usize,
}

impl Stride {
    /// The index after the column that begins at `first`. It holds that item, and those after it
    /// up to the first that is not `inside`.
    pub fn end<T>(
        &mut self,
        series: &Series<T>,
        first: usize,
        inside: impl Fn(&T) -> bool,
    ) -> usize {
        let is_inside = |index| index <= first || series.get(index).is_some_and(&inside);
        let mut low = first + self.items.saturating_sub(1);
        let mut high = low + 1;
        let mut step = 1;
        while !is_inside(low) {
            high = low;
            low = low.saturating_sub(step).max(first);
            step *= 2;
        }
        while is_inside(high) {
            low = high;
            high += step;
            step *= 2;
        }
        while high - low > 1 {
            let middle = low.midpoint(high);
            if is_inside(middle) {
                low = middle;
            } else {
                high = middle;
            }
        }
        self.items = high - first;
        high
    }
}

#[cfg(test)]
mod tests {
    use framelane::{CaptureBuilder, Frame, Nanos, Span};

    use super::*;

    #[test]
    fn a_column_ends_in_the_same_place_whatever_the_last_one_held() {
        let mut builder = CaptureBuilder::new();
        for index in 0..40 {
            let start = Nanos(index as i64);
            builder.frame(Frame::new(index, Span::new(start, start + Nanos(1))));
        }
        let capture = builder.finish().unwrap();
        for items in 0..50 {
            for first in 0..40 {
                for limit in 0..45 {
                    let inside = |frame: &Frame| frame.index < limit as u64;
                    let end = Stride { items }.end(capture.frames(), first, inside);
                    assert_eq!(end, limit.clamp(first + 1, 40));
                }
            }
        }
    }
}
