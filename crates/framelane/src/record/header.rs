//! What an event is, and the word that says so.

use crate::capture::packed::Packed;
use crate::{Label, Tag, Wait};

/// What an event is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Range,
    GpuWait,
    PresentWait,
    ThreadWait,
    JobsWait,
    LockWait,
    LimiterWait,
    /// A range that was closed without its own end.
    LeftOpen,
    /// A range during which the clock stepped back.
    Untimed,
    Sample,
    Instant,
    Frame,
    /// The end of a frame of the kind that its tag names.
    NamedFrame,
    Async,
    /// Its number is the thread that it left, above its [`FlowKind`](crate::FlowKind) in 8 bits.
    Flow,

    /// Its text goes after that of the open range whose depth is its number.
    AddText,
    /// Its text takes the place of that.
    SetText,
    /// A log message. Its tag is the target, and its number the level.
    Message,
    /// Its number is the thread's id, and its text the name.
    ThreadName,
    ThreadExit,
}

const KINDS: [Kind; 20] = {
    use Kind::*;
    [
        Range,
        GpuWait,
        PresentWait,
        ThreadWait,
        JobsWait,
        LockWait,
        LimiterWait,
        LeftOpen,
        Untimed,
        Sample,
        Instant,
        Frame,
        NamedFrame,
        Async,
        Flow,
        AddText,
        SetText,
        Message,
        ThreadName,
        ThreadExit,
    ]
};

impl Kind {
    /// What a range of this kind waits for, if it is a wait.
    pub fn wait(self) -> Option<Wait> {
        match self {
            Kind::GpuWait => Some(Wait::Gpu),
            Kind::PresentWait => Some(Wait::Present),
            Kind::ThreadWait => Some(Wait::Thread),
            Kind::JobsWait => Some(Wait::Jobs),
            Kind::LockWait => Some(Wait::Lock),
            Kind::LimiterWait => Some(Wait::Limiter),
            _ => None,
        }
    }

    pub fn has_text(self) -> bool {
        matches!(
            self,
            Kind::AddText | Kind::SetText | Kind::Message | Kind::ThreadName
        )
    }

    /// Whether it closes the range that was open at its depth.
    pub fn closes(self) -> bool {
        self as u8 <= Kind::Untimed as u8
    }
}

/// A [`Packed`] word that has the depth above its 16 bits of tag, and the kind in place of the duration.
#[derive(Clone, Copy, Debug)]
pub struct Header(pub u64);

impl Header {
    const DEPTH_SHIFT: u32 = 16;
    /// Set beside the kind, so that a range whose number needs a word is never taken for short.
    const WIDE_NUMBER: u64 = 1 << 63;

    #[inline(always)]
    pub fn new(kind: Kind, label: Label, depth: u8) -> Header {
        let packed = Packed::new(label.tag.0, label.number, kind as u64);
        let wide = if packed.has_wide_number() {
            Self::WIDE_NUMBER
        } else {
            0
        };
        Header(packed.0 | u64::from(depth) << Self::DEPTH_SHIFT | wide)
    }

    pub fn with_kind(self, kind: Kind) -> Header {
        Header(self.0 & !Packed::new(0, None, 0xff).0 | Packed::new(0, None, kind as u64).0)
    }

    /// The second word of a short event. The kind must be [`Kind::Range`], which is zero.
    #[inline(always)]
    pub fn with_duration(self, duration: u64) -> u64 {
        self.0 | Packed::new(0, None, duration).0
    }

    /// What a page stores for the second word of a short event.
    #[inline(always)]
    pub fn without_depth(self) -> Packed {
        Packed(self.0 & !(0xff << Self::DEPTH_SHIFT))
    }

    pub fn kind(self) -> Kind {
        KINDS[usize::from(Packed(self.0).duration() as u8)]
    }

    #[inline(always)]
    pub fn depth(self) -> usize {
        usize::from((self.0 >> Self::DEPTH_SHIFT) as u8)
    }

    #[inline(always)]
    pub fn has_wide_number(self) -> bool {
        self.0 & Self::WIDE_NUMBER != 0
    }

    #[inline(always)]
    pub fn label(self, wide_number: u64) -> Label {
        Label {
            tag: Tag(u32::from(self.0 as u16)),
            number: Packed(self.0).number(|| wide_number as i64),
        }
    }
}
