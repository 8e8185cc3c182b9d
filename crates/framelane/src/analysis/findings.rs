//! What the sampler and the allocator's counts say of one frame, in sentences.

use std::fmt;

use super::causes::Analyst;
use super::growth::{Growth, growth, median, times_of};
use super::verdict::causes_if_slow;
use super::{AllocationTable, HotSpot, sampled, usual};
use crate::{
    Bytes, Capture, Frame, FunctionKind, Nanos, Printable, Span, ThreadState, ThreadTimes, Track,
    TrackId,
};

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
    /// A function of the frame's thread that took longer than in the usual frame.
    Sampled,
    /// One of another thread.
    SampledElsewhere,
    /// How the time of the frame's thread divides.
    ThreadTimes,
    /// The samples name no function, or much of the frame has none.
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

    let usual = usual::frames(capture, frame);
    let sampled = usual::frames_up_to(capture, frame, sampled::USUAL_FRAMES);
    let whole = [frame.span];
    let own_growth = own.map(|track| (track, growth(track, frame, &whole, &sampled)));
    let mut threads: Vec<(&Track, Growth)> = Vec::new();
    let holder = holder(capture, frame);
    if let Holder::Other(track, spans) = &holder {
        threads.push((track, growth(track, frame, spans, &sampled)));
    }
    let own_position = threads.len();
    threads.extend(own_growth);
    let mut elsewhere = work_elsewhere(capture, frame, &sampled);
    elsewhere.retain(|(track, _)| !holder.is(track));
    threads.extend(elsewhere);

    let first = findings.len();
    for (track, growth) in &threads {
        findings.extend(grown_functions(capture, frame, track, growth, &holder));
    }
    let spots = || threads.iter().flat_map(|(_, growth)| &growth.spots);
    if let Some((finding, spot)) = findings.get_mut(first).zip(spots().next()) {
        let may_be_cause = match &holder {
            Holder::Unseen => true,
            Holder::Own => finding.kind == FindingKind::Sampled,
            Holder::Other(track, _) => finding.track == Some(track.id()),
            Holder::Gpu => false,
        };
        finding.is_notable =
            may_be_cause && preempted.is_none() && explains(spot, own, frame, &usual);
    }

    findings.extend(allocations(capture, frame, &usual));
    if let Some((track, growth)) = own.and(threads.get(own_position)) {
        findings.extend(coverage(track, frame, growth));
        findings.extend(thread_times(track, frame, &usual));
    }
    findings.extend(missing_names(spots()));
    findings
}

/// Where the critical path puts the cause of a frame.
enum Holder<'a> {
    /// In unmarked code or a wait that nothing explains, so any thread's samples may tell.
    Unseen,
    /// In a range of the frame's own thread.
    Own,
    /// On another thread, which held the frame in these spans.
    Other(&'a Track, Vec<Span>),
    Gpu,
}

impl Holder<'_> {
    fn is(&self, track: &Track) -> bool {
        matches!(self, Self::Other(holder, _) if holder.id() == track.id())
    }
}

fn holder<'a>(capture: &'a Capture, frame: &Frame) -> Holder<'a> {
    let mut tracks = capture.tracks().iter();
    if tracks.all(|track| track.samples().is_empty()) {
        return Holder::Unseen;
    }
    let mut analyst = Analyst::new(capture);
    let causes = causes_if_slow(&mut analyst, frame);
    let cause = causes.first().filter(|cause| !cause.unexplained);
    let Some((cause, track)) = cause.and_then(|it| Some((it, capture.track(it.track?)?))) else {
        return Holder::Unseen;
    };
    if track.queue().is_some() {
        Holder::Gpu
    } else if cause.track != capture.frame_track() {
        Holder::Other(track, sampled::spans_on(&analyst.costs(frame).path, track))
    } else if cause.tag.is_some() {
        Holder::Own
    } else {
        Holder::Unseen
    }
}

/// A finding for each function that grew on `track`.
fn grown_functions(
    capture: &Capture,
    frame: &Frame,
    track: &Track,
    growth: &Growth,
    holder: &Holder<'_>,
) -> Vec<Finding> {
    let (kind, lead) = if Some(track.id()) == capture.frame_track() {
        (FindingKind::Sampled, "")
    } else if holder.is(track) {
        (FindingKind::SampledElsewhere, "On the path, on ")
    } else {
        (FindingKind::SampledElsewhere, "Meanwhile on ")
    };
    let name = Printable(track.name());
    let cover = cover(frame, growth);
    let finding = |spot: &HotSpot| {
        let usual = match spot.usual {
            Some(Nanos::ZERO) => "usual frames have no sample there".to_owned(),
            Some(usual) => format!("usually about {usual}"),
            None => "its usual time is not known".to_owned(),
        };
        let sentence = format!("{lead}{name}: {spot}; {usual}. {cover}.");
        Finding::new(kind, Some(track), false, sentence)
    };
    growth.spots.iter().map(finding).collect()
}

/// As in "Samples cover 96 % of the frame".
fn cover(frame: &Frame, growth: &Growth) -> String {
    let percent = growth.covered.0 as f64 / growth.duration.0.max(1) as f64 * 100.0;
    if growth.duration == frame.duration() {
        format!("Samples cover {percent:.0} % of the frame")
    } else {
        let time = growth.duration;
        format!("Samples cover {percent:.0} % of the {time} in which this thread held the frame")
    }
}

/// Whether the frame grew, and `spot` is a quarter or more of that. Waiting for a core is left out,
/// since on a busy machine it comes with any work.
fn explains(spot: &HotSpot, own: Option<&Track>, frame: &Frame, usual: &[&Frame]) -> bool {
    let busy = |frame: &Frame| {
        let ready = own.and_then(|track| times_of(track, frame)?.ready);
        frame.duration() - ready.unwrap_or_default()
    };
    let longer = busy(frame) - median(usual, |other| Some(busy(other))).unwrap_or_default();
    longer.0 >= spot.growth().0 / 4 && spot.growth().0 >= longer.0 / 4
}

/// Says so if the samples name nothing, or if the cause may lie where there are none.
fn coverage(track: &Track, frame: &Frame, growth: &Growth) -> Option<Finding> {
    if track.samples().is_empty() {
        return None;
    }
    let cover = cover(frame, growth);
    let ready = times_of(track, frame).and_then(|times| times.ready);
    let unseen = growth.duration - growth.covered;
    let sentence = if growth.samples == 0 {
        format!("{} has no samples in this frame.", Printable(track.name()))
    } else if growth.spots.is_empty() {
        let count = growth.samples;
        format!(
            "{cover} ({count} of them), and show no function that clearly took longer than usual."
        )
    } else if (unseen - ready.unwrap_or_default()).0 > growth.duration.0 / 4 {
        format!("About {unseen} of the frame have no samples, and may hold another cause.")
    } else {
        return None;
    };
    Some(Finding::new(
        FindingKind::Coverage,
        Some(track),
        false,
        sentence,
    ))
}

/// The work that grew most on each other thread, if it is much of the frame.
fn work_elsewhere<'a>(
    capture: &'a Capture,
    frame: &Frame,
    usual: &[&Frame],
) -> Vec<(&'a Track, Growth)> {
    let usual_time = median(usual, |other| Some(other.duration())).unwrap_or(frame.duration());
    let share = |time: Nanos, of: Nanos| time.0 as f64 / of.0.max(1) as f64;
    // A thread that is always busy does more in a longer frame, and is no cause of it.
    let is_new_work = |spot: &HotSpot| {
        spot.state == ThreadState::Working
            && share(spot.time, frame.duration())
                > 1.5 * share(spot.usual.unwrap_or_default(), usual_time)
    };
    let mut found = Vec::new();
    for track in capture.tracks() {
        if Some(track.id()) == capture.frame_track() || track.samples_in(frame.span).len() == 0 {
            continue;
        }
        let mut growth = growth(track, frame, &[frame.span], usual);
        let ready = track.times_in(frame.span).and_then(|times| times.ready);
        let least = (growth.covered - ready.unwrap_or_default()).0 / 4;
        growth
            .spots
            .retain(|spot| is_new_work(spot) && spot.time.0 >= least);
        growth.spots.truncate(1);
        if !growth.spots.is_empty() {
            found.push((track, growth));
        }
    }
    found.sort_by_key(|(_, growth)| std::cmp::Reverse(growth.spots.first().map(HotSpot::growth)));
    found.truncate(MAX_OTHER_THREADS);
    found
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
    let usual = usual::frames(capture, frame);
    let usual_time = median(&usual, |other| Some(other.duration()))?;
    let growth = frame.duration() - usual_time;
    let more_work = times.running - median(&usual, |other| Some(times_of(track, other)?.running))?;
    let actual = times.ready?;
    let typical = median(&usual, |other| times_of(track, other)?.ready)?;
    let is_long = growth.0 > usual_time.0 / 4;
    // Work that doubled is a cause in itself, however long it then waited for a core.
    let is_same_work = more_work.0 < growth.0 / 4
        && more_work < (times.running - more_work).max(Nanos::from_millis(2));
    (is_long && (actual - typical).0 > growth.0 / 2 && is_same_work)
        .then_some(Preemption { actual, typical })
}

fn thread_times(track: &Track, frame: &Frame, usual: &[&Frame]) -> Option<Finding> {
    let times = times_of(track, frame)?;
    let mut sentence = format!("{} was {times}", Printable(track.name()));
    let usual_faults = median(usual, |other| times_of(track, other)?.page_faults);
    let has_many_faults = times
        .page_faults
        .zip(usual_faults)
        .is_some_and(|(faults, usual)| is_many_more(faults, usual, MANY));
    if has_many_faults && let Some(usual) = usual_faults {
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

fn allocations(capture: &Capture, frame: &Frame, usual: &[&Frame]) -> Option<Finding> {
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
    let usual_calls = median(usual, |other| Some(total_of(other).calls));
    let usual_bytes = median(usual, |other| Some(total_of(other).bytes));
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
        "{} has no symbols, so its functions show as offsets. For names, build it with strip = false or strip = \"debuginfo\" (with MSVC, set debug = \"line-tables-only\" and keep its .pdb beside it), or give the offsets to addr2line with an unstripped copy.",
        Printable(&spot.call.function().module),
    );
    Some(Finding::new(
        FindingKind::MissingNames,
        None,
        false,
        sentence,
    ))
}
