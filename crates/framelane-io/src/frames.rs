//! Frames for traces that have none of their own.

use framelane::{Capture, TagId, TrackKind};

/// How many names an error offers.
const OFFERED: usize = 5;
/// Names are compared by this many characters, since comparing takes their product.
const COMPARED: usize = 100;

/// Bevy's `trace_chrome` names a span `name: fields`, even with no fields, unless its logger is replaced.
fn bevy_span(capture: &Capture, name: &str) -> Option<String> {
    [format!("{name}: "), format!("{name}:"), name.to_owned()]
        .into_iter()
        .find(|name| capture.find_tag(name).is_some())
}

/// Gives a trace that Bevy wrote a frame for each update of the app.
pub(crate) fn make_for_bevy(capture: &mut Capture) {
    let is_bevy = ["bevy_app", "main app"]
        .iter()
        .any(|name| bevy_span(capture, name).is_some());
    if is_bevy && capture.frames().is_empty() {
        // Older versions call it `frame`.
        if let Some(update) = bevy_span(capture, "update").or_else(|| bevy_span(capture, "frame")) {
            capture.make_frames_from(&update);
        }
    }
}

/// The names that would give frames and are most like `wanted`. If none is like it, those that
/// cover the most time, as a frame's outermost range does.
pub(crate) fn nearest_names(capture: &Capture, wanted: &str) -> Vec<String> {
    #[derive(Clone, Copy, Default)]
    struct Uses {
        tag: Option<TagId>,
        ranges: u64,
        marks: u64,
        nanos: i128,
    }
    let mut uses = vec![Uses::default(); capture.tags().len()];
    let threads = capture
        .tracks()
        .iter()
        .filter(|track| track.kind() == TrackKind::Thread);
    for range in threads
        .flat_map(|track| track.rows())
        .flat_map(|row| row.iter())
    {
        let tag = capture.tag(range.tag).primary();
        let entry = &mut uses[tag.index()];
        entry.tag = Some(tag);
        entry.ranges += 1;
        entry.nanos += i128::from(range.span.duration().0);
    }
    for mark in capture.marks().iter() {
        let tag = capture.tag(mark.tag).primary();
        uses[tag.index()].tag = Some(tag);
        uses[tag.index()].marks += 1;
    }

    let comparable =
        |name: &str| -> String { name.to_lowercase().chars().take(COMPARED).collect() };
    let wanted = comparable(wanted.trim());
    let likeness = |name: &str| {
        let name = comparable(name);
        let similarity = strsim::normalized_damerau_levenshtein(&wanted, &name);
        let is_part = !wanted.is_empty() && name.contains(&wanted);
        similarity + f64::from(is_part)
    };
    const ALIKE: f64 = 0.5;
    let mut names: Vec<(f64, Uses, &str)> = uses
        .into_iter()
        .filter(|uses| uses.ranges > 0 || uses.marks > 1)
        .filter_map(|uses| {
            let tag = capture.tag(uses.tag?);
            let likeness = likeness(tag.name()).max(likeness(tag.short_name()));
            Some((likeness, uses, tag.name()))
        })
        .collect();
    if names.iter().any(|name| name.0 >= ALIKE) {
        names.retain(|name| name.0 >= ALIKE);
        names.sort_by(|a, b| b.0.total_cmp(&a.0));
    } else {
        names.sort_by_key(|(_, uses, _)| (uses.ranges + uses.marks < 2, -uses.nanos));
    }
    let offered = names.into_iter().take(OFFERED);
    offered.map(|(_, _, name)| name.to_owned()).collect()
}
