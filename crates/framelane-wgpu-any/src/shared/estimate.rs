//! Estimating GPU times on a device that has no timestamp queries.
//!
//! ```text
//! game     estimate()      submit
//! polls       .    .    .    .  |  .    .    .    .    .
//! queue     empty empty empty empty busy busy busy  done
//! range                      [--------------------------]
//! ```

use framelane::{Label, gpu};

use super::watcher::Watcher;
use super::wgpu;

pub(crate) const NOTE: &str = "Estimates: the device has no timestamp queries, so these are the times in which its queue was not empty, and upper limits where a present blocks.";

pub(crate) fn watch(
    watcher: &Watcher,
    core: &gpu::Queue,
    label: Label,
    encoder: &mut wgpu::CommandEncoder,
) {
    let mut work = core.work(label, None);
    let mut submission = core.hand_over();
    submission.add(&mut work);
    submission.submit();
    let handed_over = core.now();
    let watch = watcher.watch();
    let core = core.clone();
    encoder.on_submitted_work_done(move || {
        let end = core.now();
        let start = handed_over.max(watch.swap_last_empty(end)).min(end);
        core.set_uncertainty(end - watch.last_poll().max(start).min(end));
        submission.complete();
        work.measured(start, end);
    });
}
