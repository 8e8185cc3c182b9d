//! Finding the paths of many frames, with what their neighbours tell.
//!
//! Odds and pacing are learnt for a block of frames at a time. The blocks depend only on the
//! capture, so a frame has the same path whether it is asked for alone or among thousands.

use std::collections::HashMap;

use super::fit::Odds;
use super::own_time::Sums;
use super::pacing::{Pacing, Trial};
use super::walk::{Context, Walk};
use super::{CriticalPath, Step};
use crate::{Capture, Frame, TagSet, Track, TrackKind};

const BLOCK_FRAMES: usize = 256;
/// A block is learnt from this many runs of frames, spread over it.
const RUNS: usize = 4;
const RUN_FRAMES: usize = 8;

struct Block {
    odds: Odds,
    pacing: Pacing,
    /// Only if it has a limiter or a wait for the GPU that is inferred.
    waits: Option<TagSet>,
}

pub(in crate::analysis) struct PathFinder<'a> {
    pub capture: &'a Capture,
    /// The thread that ends frames.
    pub main: Option<&'a Track>,
    pub sums: Sums,
    waits: TagSet,
    blocks: HashMap<u64, Block>,
}

impl<'a> PathFinder<'a> {
    pub fn new(capture: &'a Capture) -> Self {
        let is_thread = |track: &&Track| track.kind() == TrackKind::Thread;
        let mut threads = capture.tracks().iter().filter(is_thread);
        let only_thread = threads.next().filter(|_| threads.next().is_none());
        let named = capture.frame_track().and_then(|id| capture.track(id));
        Self {
            capture,
            main: named.filter(is_thread).or(only_thread),
            sums: Sums::default(),
            waits: TagSet::select(capture, |tag| tag.is_wait()),
            blocks: HashMap::new(),
        }
    }

    pub fn path(&mut self, frame: &Frame) -> CriticalPath {
        let key = self.learn(frame);
        let block = &self.blocks[&key];
        let waits = block.waits.as_ref().unwrap_or(&self.waits);
        let context = self.context(waits, &block.odds, &block.pacing);
        CriticalPath {
            frame: frame.index,
            steps: context.map_or(Vec::new(), |cx| Walk::new(cx, frame).run()),
        }
    }

    pub fn pacing(&mut self, frame: &Frame) -> Pacing {
        let key = self.learn(frame);
        self.blocks[&key].pacing
    }

    fn context<'b>(
        &'b self,
        waits: &'b TagSet,
        odds: &'b Odds,
        pacing: &'b Pacing,
    ) -> Option<Context<'b>> {
        Some(Context {
            capture: self.capture,
            main: self.main?,
            waits,
            odds,
            pacing,
        })
    }

    /// Learns the block of `frame` unless that is done, and gives its key.
    fn learn(&mut self, frame: &Frame) -> u64 {
        let key = frame.index / BLOCK_FRAMES as u64;
        if self.blocks.contains_key(&key) {
            return key;
        }
        // The first and last blocks may be short, and borrow from their neighbours.
        let all = self.capture.frames();
        let start = self.capture.frame_position(key * BLOCK_FRAMES as u64);
        let end = (start + BLOCK_FRAMES).min(all.len());
        let frames = all.slice(end.saturating_sub(BLOCK_FRAMES)..end);
        let frames: Vec<&Frame> = frames.filter(|frame| !frame.gpu_pending).collect();
        let runs = frames.chunks(frames.len().div_ceil(RUNS).max(RUN_FRAMES));
        let sample: Vec<&Frame> = runs
            .flat_map(|run| &run[run.len().saturating_sub(RUN_FRAMES)..])
            .copied()
            .collect();

        let mut odds = Odds::default();
        let mut questions = Vec::new();
        let mut paths: Vec<Vec<Step>> = Vec::new();
        if let Some(cx) = self.context(&self.waits, &odds, &Pacing::ON_TRIAL) {
            for frame in &sample {
                let mut walk = Walk::new(cx, frame);
                paths.push(walk.run());
                questions.append(&mut walk.questions);
            }
        }
        odds = Odds::learn(&questions);
        let trials: Vec<Trial<'_>> = sample
            .iter()
            .zip(&paths)
            .map(|(frame, steps)| Trial { frame, steps })
            .collect();
        let pacing = Pacing::learn(self.capture, self.main, &frames, &trials, &mut self.sums);
        let waits = pacing
            .gpu_wait
            .or(pacing.limiter.flatten())
            .map(|inferred| {
                TagSet::select(self.capture, |tag| {
                    tag.is_wait() || tag.primary() == inferred
                })
            });
        self.blocks.insert(
            key,
            Block {
                odds,
                pacing,
                waits,
            },
        );
        key
    }
}
