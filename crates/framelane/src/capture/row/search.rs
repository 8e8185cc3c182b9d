//! Finding ranges in a row by their tag or by the step before them, skipping by the summaries.

use super::RowData;
use crate::capture::page::{BLOCK, PAGE, Page};
use crate::capture::shelf::SHELF;
use crate::capture::summary::{BlockSummary, Summary};
use crate::{Nanos, TagSet};

impl RowData {
    /// See [`Row::summarise`](crate::Row::summarise).
    pub fn summarise(&self, indices: std::ops::Range<usize>, pages: &mut usize) -> usize {
        if indices.is_empty() {
            return indices.end;
        }
        let wanted = (indices.start + self.skip) / PAGE..(indices.end + self.skip).div_ceil(PAGE);
        match self.sealed.summarise(wanted, pages) {
            Some(unread) => (unread * PAGE).saturating_sub(self.skip).max(indices.start),
            None => indices.end,
        }
    }

    /// The first of `indices` whose tag is in `tags`.
    pub fn find(&self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        self.scan(
            indices,
            |summary| summary.tags.intersects(&tags.mask),
            |block| block.tags & tags.block_mask != 0,
            |page, _, mut part| part.find(|&at| tags.contains(page.tag(at))),
        )
    }

    /// The last of `indices` whose tag is in `tags`.
    pub fn rfind(&self, indices: std::ops::Range<usize>, tags: &TagSet) -> Option<usize> {
        let mut end = indices.end.min(self.len());
        while end > indices.start {
            let start = ((end + self.skip - 1) / PAGE * PAGE)
                .saturating_sub(self.skip)
                .max(indices.start);
            if let Some(first) = self.find(start..end, tags) {
                return (first..end).rfind(|&index| tags.contains(self.at(index).tag));
            }
            end = start;
        }
        None
    }

    /// See [`Row::mark_starts`](crate::Row::mark_starts).
    pub fn mark_starts(
        &self,
        indices: std::ops::Range<usize>,
        tags: &TagSet,
        step: Nanos,
        mark: &mut impl FnMut(Nanos),
    ) {
        let mut at = indices.start + self.skip;
        let end = indices.end.min(self.len()) + self.skip;
        // Ranges that start before this are covered by the last mark.
        let mut covered = Nanos(i64::MIN);
        while at < end {
            let number = at / PAGE;
            let base = at / PAGE * PAGE;
            let part = std::mem::replace(&mut at, base + PAGE) - base..(end - base).min(PAGE);
            let sealed = self.sealed.get(number);
            if let Some(sealed) = sealed {
                if sealed.last_start < covered || !sealed.summary().tags.intersects(&tags.mask) {
                    let whole_shelf = self
                        .sealed
                        .whole_shelf_at(number, end / PAGE)
                        .is_some_and(|s| !s.tags.intersects(&tags.mask));
                    at = if whole_shelf { base + SHELF * PAGE } else { at };
                    continue;
                }
                if part.len() == PAGE && sealed.last_start - sealed.first_start < step {
                    if tags.mask_is_exact()
                        || (0..PAGE).any(|at| tags.contains(sealed.full.page.tag(at)))
                    {
                        mark(sealed.first_start);
                        covered = sealed.first_start + step;
                    }
                    continue;
                }
            }
            let page = self.page(number);
            for block in part.start / BLOCK..part.end.div_ceil(BLOCK) {
                if sealed.is_some_and(|sealed| sealed.blocks()[block].tags & tags.block_mask == 0) {
                    continue;
                }
                let mut rest = part.start.max(block * BLOCK)..part.end.min((block + 1) * BLOCK);
                let last_start = page.start(rest.end - 1);
                while last_start >= covered
                    && let Some(hit) =
                        rest.find(|&at| page.start(at) >= covered && tags.contains(page.tag(at)))
                {
                    mark(page.start(hit));
                    covered = page.start(hit) + step;
                }
            }
        }
    }

    /// The first of `indices`, which must not include zero, that starts `step` or more after the
    /// range before it.
    #[inline]
    pub fn find_step(&self, indices: std::ops::Range<usize>, step: u64) -> Option<usize> {
        self.scan(
            indices,
            |summary| summary.longest_step >= step,
            |block| block.longest_step >= step,
            |page, number, mut part| {
                let mut previous = match part.start {
                    0 => self.page(number - 1).start(PAGE - 1),
                    at => page.start(at - 1),
                };
                part.find(|&at| {
                    let before = std::mem::replace(&mut previous, page.start(at));
                    previous.0.wrapping_sub(before.0) as u64 >= step
                })
            },
        )
    }

    /// Runs `search` over the parts of `indices` that the summaries do not rule out.
    #[inline(always)]
    fn scan(
        &self,
        indices: std::ops::Range<usize>,
        in_pages: impl Fn(&Summary) -> bool,
        in_block: impl Fn(&BlockSummary) -> bool,
        search: impl Fn(&Page, usize, std::ops::Range<usize>) -> Option<usize>,
    ) -> Option<usize> {
        let mut at = indices.start + self.skip;
        let end = indices.end.min(self.len()) + self.skip;
        while at < end {
            let number = at / PAGE;
            let base = at / PAGE * PAGE;
            let (page, stop) = match self.sealed.get(number) {
                None => (&self.tail, end),
                Some(sealed) if !in_pages(sealed.summary()) => {
                    let whole_shelf = self
                        .sealed
                        .whole_shelf_at(number, end / PAGE)
                        .is_some_and(|shelf| !in_pages(shelf));
                    at = base + if whole_shelf { SHELF * PAGE } else { PAGE };
                    continue;
                }
                Some(sealed) => {
                    let blocks = &sealed.blocks()[at % PAGE / BLOCK..];
                    let skipped = blocks.iter().take_while(|block| !in_block(block)).count();
                    at = at.max((at / BLOCK + skipped) * BLOCK);
                    if skipped == blocks.len() || at >= end {
                        continue;
                    }
                    (&sealed.full.page, end.min((at / BLOCK + 1) * BLOCK))
                }
            };
            if let Some(found) = search(page, number, at - base..stop - base) {
                return Some(base + found - self.skip);
            }
            at = stop;
        }
        None
    }
}
