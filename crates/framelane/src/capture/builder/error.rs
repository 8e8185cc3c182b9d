//! What can be wrong with the input of a builder.

use crate::capture::page::MAX_TAGS;
use crate::{Nanos, Span};

/// Why a capture could not be built.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BuildError {
    /// A time is more than 146 years from zero.
    TimeOutOfRange(Nanos),
    /// A range, frame or submission ends before it starts.
    EndBeforeStart(Span),
    /// A range does not lie within the parent given for it.
    OutsideParent(Span),
    /// Ranges are nested more than 16,384 deep.
    TooDeep,
    /// There are more than 4,194,304 tags, or 2^32 ranges on one track.
    TooMany,
    /// The frame with this index overlaps another, or is out of order.
    FramesOutOfOrder(u64),
    /// A tag, track or parent was not made by this builder, or is not of the kind needed.
    UnknownId,
}

impl std::fmt::Display for BuildError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::TimeOutOfRange(time) => {
                write!(f, "the time {} ns is more than 146 years from zero", time.0)
            }
            Self::EndBeforeStart(span) => {
                write!(
                    f,
                    "something starts at {} ns but ends at {} ns",
                    span.start.0, span.end.0
                )
            }
            Self::OutsideParent(span) => {
                write!(
                    f,
                    "the range from {} to {} ns lies outside its parent",
                    span.start.0, span.end.0
                )
            }
            Self::TooDeep => write!(f, "ranges are nested more than {MAX_DEPTH} deep"),
            Self::TooMany => write!(
                f,
                "there are more than {MAX_TAGS} names, or too many ranges on one track"
            ),
            Self::FramesOutOfOrder(index) => {
                write!(f, "frame {index} overlaps another frame or is out of order")
            }
            Self::UnknownId => {
                f.write_str("a tag, track or parent is unknown, or of the wrong kind")
            }
        }
    }
}

impl std::error::Error for BuildError {}

pub(super) const MAX_DEPTH: u32 = 16_384;
