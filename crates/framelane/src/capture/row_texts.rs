//! Which of a row's ranges have text.

use super::{Series, TextId};

/// A range is known by its serial number: its index, plus the
/// number of ranges that the row has evicted.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowTexts {
    evicted: u64,
    /// By serial number. Most rows have none.
    entries: Option<Box<Series<(u64, TextId)>>>,
}

impl RowTexts {
    /// Sets the text of the range at `index`, which is the last that has any.
    #[inline]
    pub fn set(&mut self, index: usize, text: Option<TextId>) {
        let serial = self.evicted + index as u64;
        if let Some(entries) = &mut self.entries
            && entries.last().is_some_and(|last| last.0 == serial)
        {
            entries.pop();
        }
        let Some(text) = text else { return };
        match &mut self.entries {
            Some(entries) => entries.push((serial, text)),
            // It starts short, since a trace may have a lane for each of its ranges.
            None => self.entries = Some(Box::new(Series::from_items([(serial, text)]))),
        }
    }

    pub fn among(
        &self,
        indices: std::ops::Range<usize>,
    ) -> impl DoubleEndedIterator<Item = (usize, TextId)> {
        let entries = self.entries.iter().flat_map(move |entries| {
            let position = |index: usize| {
                entries.partition_point(|entry| entry.0 - self.evicted < index as u64)
            };
            entries.slice(position(indices.start)..position(indices.end))
        });
        entries.map(|&(serial, text)| ((serial - self.evicted) as usize, text))
    }

    /// Follows the eviction of the row's first `count` ranges.
    pub fn evict(&mut self, count: usize) {
        self.evicted += count as u64;
        if let Some(entries) = &mut self.entries {
            entries.drop_while(|entry| entry.0 < self.evicted);
        }
    }

    /// Returns how many were dropped.
    pub fn drop_while(&mut self, is_gone: impl Fn(TextId) -> bool) -> usize {
        let Some(entries) = &mut self.entries else {
            return 0;
        };
        let before = entries.len();
        entries.drop_while(|entry| is_gone(entry.1));
        before - entries.len()
    }
}
