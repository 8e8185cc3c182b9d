//! What could be better about a program's markers.

use std::collections::HashMap;
use std::fmt;

use crate::{Capture, Frame, Loss, Nanos, Placed, Printable};

const MANY_GPU_MARKERS: usize = 200;
const DEEP: usize = 32;
/// This many names that differ only in their digits look like a number formatted into a name.
const MANY_VARIANTS: usize = 32;

/// Something to change about a program's markers. It displays as a sentence or two.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advice {
    /// Begins and ends did not pair up.
    #[non_exhaustive]
    Unbalanced {
        /// How often.
        count: u64,
    },
    /// Ranges of one tag were closed without their own end.
    #[non_exhaustive]
    NeverEnded {
        /// The tag's name, and its source location if it has one.
        name: String,
        /// How often.
        count: u64,
    },
    /// Many names differ only in their digits.
    #[non_exhaustive]
    ChangingNames {
        /// One of them.
        example: String,
        /// How many.
        count: usize,
    },
    /// GPU scopes were split across queues.
    #[non_exhaustive]
    SplitAcrossQueues {
        /// How often.
        count: u64,
    },
    /// A frame has over 200 GPU markers.
    #[non_exhaustive]
    ManyGpuMarkers {
        /// How many.
        count: usize,
    },
    /// Ranges nest over 32 deep.
    #[non_exhaustive]
    DeepNesting {
        /// The name of the deepest track.
        track: String,
        /// Its depth.
        depth: usize,
    },
    /// Top-level GPU scopes each take under 2 % of the frame.
    #[non_exhaustive]
    SmallGpuScopes {
        /// Their names.
        names: Vec<String>,
    },
}

/// Advice on the markers of `capture`. What concerns the GPU is from its latest complete frame.
pub fn advice(capture: &Capture) -> Vec<Advice> {
    let count = |losses: &[Loss]| {
        let counts = losses.iter().map(|&loss| capture.losses().count(loss));
        Some(counts.fold(0, u64::saturating_add)).filter(|&count| count > 0)
    };
    let mut advice = Vec::new();
    advice.extend(
        count(&[Loss::StrayEnd, Loss::LeftOpen, Loss::GpuLeftOpen])
            .map(|count| Advice::Unbalanced { count }),
    );
    advice.extend(never_ended(capture));
    advice.extend(changing_names(capture));
    advice.extend(
        count(&[Loss::GpuSplitAcrossQueues, Loss::GpuParentOnOtherQueue])
            .map(|count| Advice::SplitAcrossQueues { count }),
    );
    let depths = capture.tracks().iter().filter_map(|track| {
        Some((
            track
                .rows()
                .filter(|row| !row.is_empty())
                .map(|row| row.depth() + 1)
                .max()?,
            track.name(),
        ))
    });
    advice.extend(
        depths
            .max()
            .filter(|&(depth, _)| depth > DEEP)
            .map(|(depth, name)| Advice::DeepNesting {
                track: name.into(),
                depth,
            }),
    );
    if let Some(frame) = capture.latest_complete_frame() {
        let markers = capture
            .queues()
            .map(|(_, queue)| queue.markers_of(frame).count())
            .sum();
        if markers > MANY_GPU_MARKERS {
            advice.push(Advice::ManyGpuMarkers { count: markers });
        }
        advice.extend(small_gpu_scopes(capture, frame));
    }
    advice
}

pub(super) fn never_ended(capture: &Capture) -> impl Iterator<Item = Advice> {
    capture.left_open().iter().map(|&(tag, count)| {
        let tag = capture.tag(tag);
        let mut name = format!("\"{}\"", tag.name());
        if let Some((file, line)) = tag.location() {
            name += &format!(" ({file}:{line})");
        }
        Advice::NeverEnded { name, count }
    })
}

fn changing_names(capture: &Capture) -> Option<Advice> {
    let hasher = ahash::RandomState::new();
    let mut families = HashMap::<u64, (usize, &str), ahash::RandomState>::default();
    let names = capture
        .tags()
        .iter()
        .enumerate()
        .filter(|(index, tag)| tag.primary().index() == *index);
    for name in names
        .map(|(_, tag)| tag.name())
        .filter(|name| name.contains(|c: char| c.is_ascii_digit()))
    {
        let words = name
            .split(|c: char| c.is_ascii_digit())
            .filter(|word| !word.is_empty());
        families
            .entry(words.fold(0, |hash, word| hasher.hash_one((hash, word))))
            .or_insert((0, name))
            .0 += 1;
    }
    let (count, example) = families
        .into_values()
        .max()
        .filter(|&(count, _)| count >= MANY_VARIANTS)?;
    Some(Advice::ChangingNames {
        example: example.to_owned(),
        count,
    })
}

/// The top level is the roots, or the children of a queue's only root: its scope for the frame.
fn small_gpu_scopes(capture: &Capture, frame: &Frame) -> Option<Advice> {
    let mut names = Vec::new();
    for (track, queue) in capture.queues() {
        let placed = queue
            .markers_of(frame)
            .filter_map(|marker| super::journey::locate(track, marker));
        let mut top: Vec<Placed<'_>> = placed.filter(|placed| placed.row.depth() == 0).collect();
        if let [root] = top[..] {
            top = root.children().collect();
        }
        top.retain(|placed| placed.range.span.duration() < Nanos(frame.duration().0 / 50));
        // One alone has nothing to be grouped with.
        if top.len() > 1 {
            names.extend(
                top.iter()
                    .map(|placed| capture.tag(placed.range.tag).name().to_owned()),
            );
        }
    }
    names.sort();
    names.dedup();
    (!names.is_empty()).then_some(Advice::SmallGpuScopes { names })
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unbalanced { count } => {
                write!(
                    f,
                    "Begins and ends that did not pair up: {count}. A scope! guard cannot be unbalanced."
                )
            }
            Self::NeverEnded { name, count } => {
                write!(
                    f,
                    "{} began and never got its end: {count}x.",
                    Printable(name)
                )
            }
            Self::ChangingNames { example, count } => write!(
                f,
                "{count} names differ from \"{}\" only in their digits. Pass the number beside the name, \
                 as in scope!(\"Chunk\", index), so that they share their statistics.",
                Printable(example)
            ),
            Self::SplitAcrossQueues { count } => {
                write!(
                    f,
                    "GPU scopes split across queues: {count}. Keep a scope and its children on one queue."
                )
            }
            Self::ManyGpuMarkers { count } => write!(
                f,
                "A frame has {count} GPU markers. Timestamps cost GPU time: keep to {MANY_GPU_MARKERS}, \
                 and put the rest at a higher verbosity."
            ),
            Self::DeepNesting { track, depth } => write!(
                f,
                "Ranges nest {depth} deep on {}. In a recursion, put the scope round the outermost call.",
                Printable(track)
            ),
            Self::SmallGpuScopes { names } => {
                f.write_str(
                    "These top-level GPU scopes each take under 2 % of the frame, and would read better grouped:",
                )?;
                for (index, name) in names.iter().take(8).enumerate() {
                    write!(
                        f,
                        "{} {}",
                        if index == 0 { "" } else { "," },
                        Printable(name)
                    )?;
                }
                if names.len() > 8 {
                    write!(f, " and {} more.", names.len() - 8)
                } else {
                    f.write_str(".")
                }
            }
        }
    }
}
