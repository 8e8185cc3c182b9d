//! What a range is called: the number of a name, and perhaps a number beside it.

/// An event has 16 bits for its tag.
pub(crate) const MAX_TAGS: usize = 65_536;

/// An interned name with its source location. Make one with [`tag!`](crate::tag!) or [`Tag::new`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag(pub(crate) u32);

impl Tag {
    /// Stands in for every name that found the table full.
    pub(crate) const OVERFLOW: Tag = Tag(0);

    /// Whether this is "(too many names)", which stands in for a name that found the table full.
    pub fn is_overflow(self) -> bool {
        self == Tag::OVERFLOW
    }

    /// This tag with a number beside it, as in "Chunk 12". Statistics ignore the number.
    #[inline]
    pub fn with(self, number: i64) -> Label {
        Label {
            tag: self,
            number: Some(number),
        }
    }
}

/// What a range is called: a tag, and perhaps a number beside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Label {
    /// The name.
    pub tag: Tag,
    /// The number shown after the name.
    pub number: Option<i64>,
}

impl From<Tag> for Label {
    #[inline]
    fn from(tag: Tag) -> Self {
        Label { tag, number: None }
    }
}
