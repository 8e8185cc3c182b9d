//! What the sampler and the allocator's counts say of one frame, in sentences.

use std::fmt;

use super::{AllocationTable, HotSpot, hot_spots};
use crate::{
    Bytes, Capture, Frame, FunctionKind, Nanos, Printable, Span, ThreadState, ThreadTimes, Track,
    TrackId,
};

/// The frames from which the usual figures are taken.
const NEIGHBOURS: usize = 9;
const MAX_OTHER_THREADS: usize = 3;
/// Fewer than this many more page faults or allocations than usual take no time worth naming.
const MANY: u64 = 1_000;
const MANY_BYTES: u64 = 1 << 20;

/// What a [`Finding`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FindingKind {
    /// The frame was long because its thread had no core.
    Preempted,
    /// A [`HotSpot`] of the frame's thread.
    Sampled,
    /// One of another thread.
    SampledElsewhere,
    /// How the time of the frame's thread divides.
    ThreadTimes,
    /// Only a part of the frame was sampled.
    Coverage,
    /// What was allocated.
    Allocations,
    /// Functions have no names, and how to get them.
    MissingNames,
}

/// Something that is known of a frame beside its ranges. It displays as a sentence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Finding {
    /// What it is about.
    pub kind: FindingKind,
    /// The thread, if it is about one.
    pub track: Option<TrackId>,
    /// Whether it may be why the frame was slow, and is not only for the record.
    pub is_notable: bool,
    sentence: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.sentence)
    }
}

impl Finding {
    fn new(kind: FindingKind, track: Option<&Track>, is_notable: bool, sentence: String) -> Self {
        Self {
            kind,
            track: track.map(Track::id),
            is_notable,
            sentence,
        }
    }
}

/// The findings on the frame with this index, the likeliest cause first. There are some only if the
/// game ran a sampler or a [`CountingAllocator`](crate::CountingAllocator).
pub fn findings(capture: &Capture, frame: u64) -> Vec<Finding> {
    let Some(frame) = capture.frame(frame) else {
        return Vec::new();
    };
    let mut findings = Vec::new();
    let own = capture.frame_track().and_then(|id| capture.track(id));
    let preempted = preemption(capture, frame);
    if let Some((track, Preemption { actual, typical })) = own.zip(preempted) {
        let sentence = format!(
            "Preempted: {} was ready to run for {actual} (usually {typical}), but other processes or threads had the cores. Its own work did not cause this.",
            Printable(track.name()),
        );
        findings.push(Finding::new(FindingKind::Preempted, own, true, sentence));
    }

    let mut spots: Vec<(&Track, HotSpot)> = Vec::new();
    if let Some(track) = own {
        spots.extend(
            hot_spots(track, frame.span)
                .into_iter()
                .map(|spot| (track, spot)),
        );
    }
    spots.extend(work_elsewhere(capture, frame.span));
    for (rank, (track, spot)) in spots.iter().enumerate() {
        let (kind, lead) = if Some(track.id()) == capture.frame_track() {
            (FindingKind::Sampled, "")
        } else {
            (FindingKind::SampledElsewhere, "Meanwhile on ")
        };
        let sentence = format!("{lead}{}: {spot}.", Printable(track.name()));
        findings.push(Finding::new(
            kind,
            Some(track),
            rank == 0 && preempted.is_none(),
            sentence,
        ));
    }

    findings.extend(allocations(capture, frame));
    findings.extend(own.and_then(|track| coverage(track, frame)));
    findings.extend(own.and_then(|track| thread_times(capture, track, frame)));
    findings.extend(missing_names(spots.iter().map(|(_, spot)| spot)));
    findings
}

fn coverage(track: &Track, frame: &Frame) -> Option<Finding> {
    let first = track.samples_in(frame.span).next()?;
    let unseen = first.time - first.weight - frame.span.start;
    let sentence = format!(
        "Sampled times are estimates. The first {unseen} of the frame, before it ran long, have no samples."
    );
    (unseen.0 > frame.duration().0 / 20)
        .then(|| Finding::new(FindingKind::Coverage, Some(track), false, sentence))
}

/// The longest work of each other thread that did much of it.
fn work_elsewhere(capture: &Capture, span: Span) -> Vec<(&Track, HotSpot)> {
    let mut found = Vec::new();
    for track in capture
        .tracks()
        .iter()
        .filter(|track| Some(track.id()) != capture.frame_track())
    {
        let sampled: Nanos = track.samples_in(span).map(|sample| sample.weight).sum();
        let work = hot_spots(track, span)
            .into_iter()
            .find(|spot| spot.state == ThreadState::Working);
        if let Some(spot) = work.filter(|spot| spot.time.0 >= sampled.0 / 4) {
            found.push((track, spot));
        }
    }
    found.sort_by_key(|(_, spot)| std::cmp::Reverse(spot.time));
    found.truncate(MAX_OTHER_THREADS);
    found
}

/// The median of a figure over the frames before `frame`, or else after it.
fn usual<T: Ord>(
    capture: &Capture,
    frame: &Frame,
    figure: impl Fn(&Frame) -> Option<T>,
) -> Option<T> {
    let frames = capture.frames();
    let position = capture.frame_position(frame.index);
    let around = frames
        .slice(0..position)
        .rev()
        .chain(frames.slice(position + 1..frames.len()));
    let mut figures: Vec<T> = around.take(NEIGHBOURS).filter_map(figure).collect();
    figures.sort_unstable();
    let middle = figures.len().checked_sub(1)? / 2;
    Some(figures.swap_remove(middle))
}

/// A thread's times, if they were read at about this frame's marks.
fn times_of(track: &Track, frame: &Frame) -> Option<ThreadTimes> {
    let times = track.times_in(frame.span)?;
    let mismatch = (times.span.duration() - frame.duration()).0.unsigned_abs();
    (mismatch <= frame.duration().0.unsigned_abs() / 4).then_some(times)
}

/// The time that a frame's thread was ready and had no core.
#[derive(Clone, Copy)]
pub(super) struct Preemption {
    pub actual: Nanos,
    pub typical: Nanos,
}

/// A frame counts as preempted if waiting for a core is most of what it took longer than usual, and
/// more work is little of it. On a busy machine more work brings more waiting, and is still the cause.
pub(super) fn preemption(capture: &Capture, frame: &Frame) -> Option<Preemption> {
    let track = capture.track(capture.frame_track()?)?;
    let times = times_of(track, frame)?;
    let usual_time = usual(capture, frame, |other| Some(other.duration()))?;
    let growth = frame.duration() - usual_time;
    let more_work = times.running
        - usual(capture, frame, |other| {
            Some(times_of(track, other)?.running)
        })?;
    let actual = times.ready?;
    let typical = usual(capture, frame, |other| times_of(track, other)?.ready)?;
    let is_long = growth.0 > usual_time.0 / 4;
    // Work that doubled is a cause in itself, however long it then waited for a core.
    let is_same_work = more_work.0 < growth.0 / 4
        && more_work < (times.running - more_work).max(Nanos::from_millis(2));
    (is_long && (actual - typical).0 > growth.0 / 2 && is_same_work)
        .then_some(Preemption { actual, typical })
}

fn thread_times(capture: &Capture, track: &Track, frame: &Frame) -> Option<Finding> {
    let times = times_of(track, frame)?;
    let mut sentence = format!("{} was {times}", Printable(track.name()));
    let usual_faults = usual(capture, frame, |other| times_of(track, other)?.page_faults);
    let has_many_faults = times
        .page_faults
        .zip(usual_faults)
        .is_some_and(|(faults, usual)| is_many_more(faults, usual, MANY));
    if let Some(usual) = usual_faults.filter(|_| has_many_faults) {
        sentence += &format!(" (usually {usual}): it touched much new memory");
    }
    Some(Finding::new(
        FindingKind::ThreadTimes,
        Some(track),
        has_many_faults,
        sentence + ".",
    ))
}

fn is_many_more(actual: u64, usual: u64, many: u64) -> bool {
    actual.saturating_sub(usual) > many.max(usual)
}

impl fmt::Display for ThreadTimes {
    /// As in "on a core for 4.00 ms, blocked for 12.0 ms and preempted for 0 ns, with 3 page faults".
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "on a core for {}", self.running)?;
        match self.ready {
            Some(ready) => write!(
                f,
                ", blocked for {} and preempted for {ready}",
                self.blocked()
            )?,
            None => write!(f, " and blocked or preempted for {}", self.blocked())?,
        }
        match self.page_faults {
            Some(1) => f.write_str(", with 1 page fault"),
            Some(faults) => write!(f, ", with {faults} page faults"),
            None => Ok(()),
        }
    }
}

fn allocations(capture: &Capture, frame: &Frame) -> Option<Finding> {
    let all = AllocationTable::of(capture, frame.span);
    if all.total.calls == 0 {
        return None;
    }
    let mut sentence = format!(
        "Allocations: {}, of {}",
        all.total.calls,
        Bytes(all.total.bytes)
    );
    let total_of = |other: &Frame| AllocationTable::of(capture, other.span).total;
    let usual_calls = usual(capture, frame, |other| Some(total_of(other).calls));
    let usual_bytes = usual(capture, frame, |other| Some(total_of(other).bytes));
    let mut has_many_calls = false;
    let mut has_many_bytes = false;
    if let Some((calls, bytes)) = usual_calls.zip(usual_bytes) {
        sentence += &format!(" (usually {calls}, of {})", Bytes(bytes));
        has_many_calls = is_many_more(all.total.calls, calls, MANY);
        has_many_bytes = is_many_more(all.total.bytes, bytes, MANY_BYTES);
    }
    let by_bytes = has_many_bytes && !has_many_calls;
    let (&tag, most) = all
        .tags
        .iter()
        .max_by_key(|(_, sum)| if by_bytes { sum.bytes } else { sum.calls })?;
    let place = match tag {
        Some(tag) => format!("in {}", Printable(capture.tag(tag).short_name())),
        None => "outside any range".to_owned(),
    };
    sentence += &format!("; most {place}: {}, of {}.", most.calls, Bytes(most.bytes));
    Some(Finding::new(
        FindingKind::Allocations,
        None,
        has_many_calls || has_many_bytes,
        sentence,
    ))
}

fn missing_names<'a>(mut spots: impl Iterator<Item = &'a HotSpot>) -> Option<Finding> {
    let spot = spots.find(|spot| {
        spot.call.function().is_unnamed && spot.call.function().kind == FunctionKind::Game
    })?;
    let sentence = format!(
        "{} has no symbols, so its functions show as offsets. For names, build it with strip = false or strip = \"debuginfo\" (on Windows, keep its .pdb beside it), or give the offsets to addr2line with an unstripped copy.",
        Printable(&spot.call.function().module),
    );
    Some(Finding::new(
        FindingKind::MissingNames,
        None,
        false,
        sentence,
    ))
}
