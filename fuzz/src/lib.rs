//! What must hold for any bytes at all.

use framelane::Capture;
use framelane::analysis::{
    Costs, Explanation, Extent, FoldedStacks, Gate, GpuTable, Profile, Report, advice, causes,
};
use framelane_io::{Format, Loader};

/// Reading never panics, and what it accepts can be analysed, saved in both formats and read again.
pub fn check(bytes: &[u8]) {
    let Ok(loaded) = Loader::new().max_events(100_000).read(bytes) else {
        return;
    };
    let capture = &loaded.capture;
    Report::new(capture).to_string();
    if let Some(explanation) = Explanation::of(capture, Extent::All) {
        Report::new(capture).explanation(&explanation).to_string();
    }
    GpuTable::of(capture, Extent::All);
    advice(capture);
    FoldedStacks::new(capture, capture.span()).to_string();
    for track in capture.tracks() {
        Profile::of(track.samples().iter(), |_| true);
    }
    if let Some(tag) = capture.tags().first() {
        capture.clone().make_frames_from(tag.name());
    }
    let costs = [Costs::of(capture, Extent::All)];
    assert!(!Gate::new().fail_above(10.0).judge(&costs, &costs).fails());
    if let Some(frame) = capture.frames().last() {
        Report::new(capture)
            .extent(Extent::Frame(frame.index))
            .to_string();
        causes(capture, frame.index);
    }
    for format in [Format::Flane, Format::Json] {
        let mut saved = Vec::new();
        framelane_io::write(capture, format, &mut saved).unwrap();
        let again = Loader::new().read(&saved[..]).unwrap();
        assert_eq!(ranges(&again.capture), ranges(capture), "{format:?}");
    }
}

fn ranges(capture: &Capture) -> Vec<(usize, i64, Option<i64>, &str)> {
    let mut ranges = Vec::new();
    for (index, track) in capture.tracks().iter().enumerate() {
        for range in track.rows().flat_map(|row| row.iter()) {
            let end = (!range.open).then_some(range.span.end.0);
            ranges.push((
                index,
                range.span.start.0,
                end,
                capture.tag(range.tag).name(),
            ));
        }
    }
    ranges.sort_unstable();
    ranges
}
