//! The ids by which the parts of a capture refer to each other.

/// Names a track for as long as it exists, in a live capture and in every copy of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TrackId(pub(crate) u32);

/// A text within one [`Capture`](crate::Capture); [`Capture::text`](crate::Capture::text) gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TextId(pub(super) u32);

/// A tag within one [`Capture`](crate::Capture); [`Capture::tag`](crate::Capture::tag) tells its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TagId(pub(crate) u32);

impl TagId {
    /// Its place in [`Capture::tags`](crate::Capture::tags).
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl TextId {
    /// It is one more than that of the text before, and wraps.
    #[inline]
    #[doc(hidden)] // For the widget, which is released in step with this crate.
    pub fn number(self) -> u32 {
        self.0
    }
}
