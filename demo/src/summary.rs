//! The line printed at the end of a run.

use std::io::Write;

use framelane::{Capture, Frame, Nanos};

/// Prints the medians over the frames that the capture still holds.
pub fn print(capture: &Capture) {
    let median = |measure: fn(&Frame) -> Option<Nanos>| {
        let mut times: Vec<_> = capture.frames().iter().filter_map(measure).collect();
        times.sort_unstable();
        times.get(times.len().saturating_sub(1) / 2).copied()
    };
    let Some(frame) = median(|frame| Some(frame.duration())) else {
        return;
    };
    let shown = |time: Option<Nanos>| time.map_or("not measured".into(), |time| time.to_string());
    // A closed pipe is no reason to lose the files that are written next.
    _ = writeln!(
        std::io::stdout(),
        "{} frames. Medians: {frame} a frame ({:.1} fps), CPU {}, GPU {}",
        capture.frames().len(),
        1_000.0 / frame.as_millis_f64(),
        shown(median(|frame| Some(frame.cpu_time()))),
        shown(median(|frame| frame.gpu_time)),
    );
}
