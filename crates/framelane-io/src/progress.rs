//! How far a save has come.

/// Counts the ranges written.
pub(crate) struct Progress<'a> {
    pub done: usize,
    pub total: usize,
    pub report: &'a mut dyn FnMut(f64),
}

impl Progress<'_> {
    #[inline]
    pub(crate) fn advance(&mut self) {
        self.done += 1;
        if self.done.is_multiple_of(1 << 14) {
            (self.report)(self.done as f64 / self.total as f64);
        }
    }
}
