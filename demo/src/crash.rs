//! What the demo leaves behind when it dies: breadcrumbs on the terminal, and a capture.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use framelane::Profiler;

use crate::queues::Queues;

/// Where the capture goes if `--save` names no place.
const DEFAULT_PATH: &str = "framelane-crash.flane";

pub fn prepare(
    profiler: &Profiler,
    queues: &Queues,
    save: Option<&Path>,
) -> Result<(), framelane_io::Error> {
    let path = PathBuf::from(save.unwrap_or(Path::new(DEFAULT_PATH)));
    framelane::install_panic_hook();
    framelane_io::save_on_panic(profiler.reader(), path.clone())?;

    for queue in [&queues.graphics].into_iter().chain(&queues.compute) {
        let reader = profiler.reader();
        let path = path.clone();
        let progress = Arc::clone(&queues.progress);
        queue.on_device_lost(move |breadcrumbs| {
            eprintln!("{breadcrumbs}");
            let saved = match framelane_io::save_now(&reader, &path) {
                Ok(()) => format!("The capture is in {}", path.display()),
                Err(why) => format!("The capture could not be saved: {why}"),
            };
            progress.fail(format!(
                "the {} device was lost. {saved}",
                breadcrumbs.queue
            ));
        });
        let progress = Arc::clone(&queues.progress);
        let report = move |error: wgpu::Error| progress.fail(error.to_string());
        queue.device().on_uncaptured_error(Arc::new(report));
    }
    Ok(())
}
