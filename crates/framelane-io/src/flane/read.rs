//! Blocks into a capture. What a lost block defined is stood in for, so the rest can still be used.

mod activity;
mod hitches;
mod notes;
mod records;

use std::io::Read;

use ahash::AHashMap;
use framelane::{CaptureBuilder, Nanos, TagId, TextId, TrackId, TrackKind};

use super::blocks::{Block, BlockReader};
use super::kind;
use crate::limits::{self, Budget};
use crate::rows::Assembler;
use crate::texts::TextPool;
use crate::{ErrorKind, Loaded, Warning};
use records::Records;

/// A kept hitch is a file inside the file, which may have none of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Nesting {
    Outer,
    Inner,
}

pub(crate) fn read(input: &mut dyn Read, mut budget: Budget) -> Result<Loaded, ErrorKind> {
    read_with(input, &mut budget, Nesting::Outer)
}

fn read_with(
    input: &mut dyn Read,
    budget: &mut Budget,
    nesting: Nesting,
) -> Result<Loaded, ErrorKind> {
    let mut blocks = BlockReader::start(input)?;
    let mut file = File::new(budget.clone(), nesting);
    let mut intact = 0;
    let mut lost = 0;
    while let Some(block) = blocks.next()? {
        intact += 1;
        if blocks.lost > lost {
            // The block that they were for is among the lost.
            file.attached.clear();
            lost = blocks.lost;
        }
        if file.read_block(&block).is_none() {
            let malformed =
                || ErrorKind::Damaged(format!("a block of kind {} is malformed", block.kind));
            return Err(file.refusal.unwrap_or_else(malformed));
        }
    }
    *budget = file.budget;
    if intact == 0 {
        let cause = if blocks.ended {
            "no block of it is intact"
        } else {
            "it is cut short, before any contents"
        };
        return Err(ErrorKind::Damaged(cause.into()));
    }

    let frame_track = file.frame_track.and_then(|index| file.tracks.get(&index));
    if let Some(&(track, _)) = frame_track {
        file.builder.frame_track(track);
    }
    let capture = file.builder.finish()?;
    let kept = match file.range_count {
        Some(saved) => format!("{} of {saved} ranges were read", capture.range_count()),
        None => format!("{} ranges were read", capture.range_count()),
    };
    let warnings = [
        (blocks.lost > 0).then(|| {
            format!(
                "the file is damaged: {} of its blocks are lost; {kept}",
                blocks.lost
            )
        }),
        (!blocks.ended).then(|| format!("the file is cut short or its end is damaged; {kept}")),
        (blocks.ended && blocks.has_more()?)
            .then(|| "there is more after the end of the capture; it was not read".into()),
        (file.hitches.damaged > 0)
            .then(|| format!("{} of its kept hitches are damaged", file.hitches.damaged)),
        file.has_newer
            .then(|| "a newer Framelane added things to this capture that are not shown".into()),
    ];
    Ok(Loaded {
        capture,
        warnings: warnings
            .into_iter()
            .flatten()
            .map(Warning)
            .chain(file.texts.warnings())
            .collect(),
    })
}

/// What outlasts a block.
struct File {
    builder: CaptureBuilder,
    budget: Budget,
    /// The limit that stopped the reading, if it was one.
    refusal: Option<ErrorKind>,
    tags: AHashMap<u32, TagId>,
    tracks: AHashMap<u32, (TrackId, TrackKind)>,
    /// A track's ranges are in consecutive blocks. This is for the track with this index.
    assembler: (u32, Assembler),
    /// By frame. They come before the frames.
    thread_waits: AHashMap<u64, Nanos>,
    stacks: activity::Stacks,
    texts: TextPool,
    /// The texts of the next block, by record.
    attached: AHashMap<usize, TextId>,
    frame_track: Option<u32>,
    range_count: Option<u64>,
    has_newer: bool,
    hitches: hitches::Hitches,
    nesting: Nesting,
}

impl File {
    fn new(budget: Budget, nesting: Nesting) -> Self {
        Self {
            builder: CaptureBuilder::new(),
            budget,
            refusal: None,
            tags: AHashMap::new(),
            tracks: AHashMap::new(),
            assembler: (0, Assembler::default()),
            texts: TextPool::default(),
            stacks: activity::Stacks::new(),
            attached: AHashMap::new(),
            thread_waits: AHashMap::new(),
            frame_track: None,
            range_count: None,
            has_newer: false,
            hitches: hitches::Hitches::default(),
            nesting,
        }
    }

    fn read_block(&mut self, block: &Block) -> Option<()> {
        let read = match block.kind {
            kind::CAPTURE => Records::capture,
            kind::TAGS => Records::define_tag,
            kind::WAIT_TAGS => Records::wait_tag,
            kind::WAIT_KINDS => Records::wait_kind,
            kind::THREAD_WAITS => Records::thread_wait,
            kind::ESTIMATED_QUEUES => Records::estimated_queue,
            kind::TRACKS => Records::define_track,
            kind::FRAMES => Records::frame,
            kind::MARKS => Records::mark,
            kind::SAMPLES => Records::sample,
            kind::RANGES => Records::range,
            kind::MARKERS => Records::marker,
            kind::SUBMISSIONS => Records::submission,
            kind::WAITS => Records::wait,
            kind::TEXTS => Records::attached_text,
            kind::GAPS => Records::gap,
            kind::MESSAGES => Records::message,
            kind::FLOWS => Records::flow,
            kind::FLOWS_WITH_KINDS => Records::flow_with_kind,
            kind::REFRESH => Records::refresh,
            kind::BUDGET => Records::budget,
            kind::FRAME_KINDS => Records::frame_kind,
            kind::LEFT_OPEN => Records::left_open,
            kind::FUNCTIONS => Records::define_function,
            kind::CALLS => Records::define_call,
            kind::STACK_SAMPLES => Records::stack_sample,
            kind::THREAD_TIMES => Records::thread_times,
            kind::ALLOCATIONS => Records::allocations,
            kind::HITCH_CAPTURE if self.nesting == Nesting::Outer => Records::hitch_capture,
            kind::HITCH if self.nesting == Nesting::Outer => Records::hitch,
            _ => {
                self.has_newer = true;
                self.attached.clear();
                return Some(());
            }
        };
        let mut records = Records::new(self, block);
        while !records.shape.is_empty() {
            let counted = records.file.budget.event();
            records.file.allow(counted)?;
            read(&mut records)?;
            records.count += 1;
        }
        records.finish_ranges()?;
        if block.kind != kind::TEXTS {
            self.attached.clear();
        }
        Some(())
    }

    fn allow(&mut self, checked: Result<(), ErrorKind>) -> Option<()> {
        checked.map_err(|refusal| self.refusal = Some(refusal)).ok()
    }

    fn tag(&mut self, index: u32) -> Option<TagId> {
        match self.tags.get(&index) {
            Some(tag) => Some(*tag),
            None => self.define_tag(index, &format!("(lost name {index})"), "", 0),
        }
    }

    fn define_tag(&mut self, index: u32, name: &str, source: &str, line: u32) -> Option<TagId> {
        let counted = self.budget.name(name.len() + source.len());
        self.allow(counted)?;
        let tag = self.builder.tag_at(name, source, line);
        self.tags.insert(index, tag);
        Some(tag)
    }

    fn track(&mut self, index: u32) -> Option<(TrackId, TrackKind)> {
        match self.tracks.get(&index) {
            Some(track) => Some(*track),
            None => self.define_track(
                index,
                TrackKind::Thread,
                &format!("(lost track {index})"),
                None,
            ),
        }
    }

    fn define_track(
        &mut self,
        index: u32,
        kind: TrackKind,
        name: &str,
        group: Option<&str>,
    ) -> Option<(TrackId, TrackKind)> {
        let counted = self.budget.name(name.len() + group.map_or(0, str::len));
        self.allow(counted.and(limits::check_tracks(self.tracks.len() + 1)))?;
        let track = (self.builder.track(kind, name, group), kind);
        self.tracks.insert(index, track).is_none().then_some(track)
    }

    /// Calls `add` unless the track's definition was lost, and with it that it is a queue.
    fn on_queue(
        &mut self,
        index: u32,
        add: impl FnOnce(&mut CaptureBuilder, TrackId),
    ) -> Option<()> {
        if let (queue, TrackKind::Queue) = self.track(index)? {
            add(&mut self.builder, queue);
        }
        Some(())
    }
}
