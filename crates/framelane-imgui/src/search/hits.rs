//! Counting what a pattern matches in a whole history. It may read every range.

use framelane::{Capture, Pattern, Range, Row, TagSet, Total, Track};

use super::{Spot, closed};

/// With more hits than this, a hit's place among the others is not kept.
pub const MAX_NUMBERED: u64 = 20_000;
/// After a hit, this many ranges are read before the summaries are asked for the next.
const RUN: usize = 256;

#[derive(Debug, Default)]
pub struct Hits {
    pub total: Total,
    /// All of them in order, if they are few and the capture is frozen.
    spots: Vec<Spot>,
}

impl Hits {
    pub fn count(capture: &Capture, pattern: &Pattern, is_live: bool) -> Self {
        let tags = TagSet::matching(capture, pattern);
        let rows = || capture.tracks().iter().flat_map(Track::rows);
        let by_text = |row| by_text_alone(capture, row, pattern, &tags);
        let mut hits = Self::default();
        if is_live {
            // The capture's own totals would be counted anew in each snapshot, for every name.
            for row in rows() {
                hits.add_named(row, &tags);
            }
        } else {
            hits.total = capture.total(&tags);
            // Then the first step to a hit need not wait for the game's thread to do this.
            let mut pages = usize::MAX;
            for row in rows() {
                row.summarise(0..row.len(), &mut pages);
            }
        }
        for row in rows() {
            for range in by_text(row).into_iter().filter_map(|index| row.get(index)) {
                hits.add(range);
            }
        }

        if !is_live && hits.total.count <= MAX_NUMBERED {
            for row in rows() {
                let after = |from| row.find(from..closed(row), &tags);
                let named = std::iter::successors(after(0), |&index| after(index + 1));
                let placed = named
                    .chain(by_text(row))
                    .filter_map(|index| row.placed(index));
                hits.spots.extend(placed.map(Spot::of));
            }
            hits.spots.sort_unstable();
        }
        hits
    }

    fn add(&mut self, range: Range) {
        self.total.count += 1;
        self.total.duration += range.span.duration();
    }

    fn add_named(&mut self, row: Row<'_>, tags: &TagSet) {
        let end = closed(row);
        let mut from = 0;
        while let Some(first) = row.find(from..end, tags) {
            from = end.min(first + RUN);
            for range in row.slice(first..from) {
                if tags.contains(range.tag) {
                    self.add(range);
                }
            }
        }
    }

    pub fn number(&self, spot: Spot) -> Option<u64> {
        number(&self.spots, spot)
    }
}

/// The place of a hit among all, from one.
pub fn number(sorted: &[Spot], spot: Spot) -> Option<u64> {
    let place = sorted.binary_search(&spot).ok()?;
    Some(place as u64 + 1)
}

/// The closed ranges whose text matches, and whose name does not.
fn by_text_alone(capture: &Capture, row: Row<'_>, pattern: &Pattern, tags: &TagSet) -> Vec<usize> {
    let is_named = |index| row.get(index).is_some_and(|range| tags.contains(range.tag));
    row.texts(0..closed(row))
        .filter(|&(index, text)| !is_named(index) && pattern.matches(capture.text(text)))
        .map(|(index, _)| index)
        .collect()
}
