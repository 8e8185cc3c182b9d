//! Pipeline compilation, as seen in the `PipelineCache`.
//!
//! Bevy compiles in tasks that we cannot wrap, and checks on them once a frame. So a pipeline's range
//! is the time for which the game went without it, from the frame that started its task to the frame
//! that got the result. Where Bevy compiles in place, as on macOS, the time is its system's.
//! Either way a log message gives the name, since a range of that name would need a track of its own.

use std::collections::BTreeMap;

use bevy_render::render_resource::{
    CachedPipeline, CachedPipelineState, PipelineCache, PipelineDescriptor,
};
use framelane::{AsyncScope, Level, tag};

use crate::ecs::Watch;

/// The system is private, so it is known by the end of its path.
const SYSTEM: &str = "::PipelineCache::process_pipeline_queue_system";

pub(super) fn watch(system: &str) -> Option<Watch> {
    if !system.ends_with(SYSTEM) {
        return None;
    }
    let mut pipelines = Pipelines::default();
    Some(Watch::new(move |cache| pipelines.look(cache)))
}

#[derive(Default)]
struct Pipelines {
    /// How many the cache had at the last look. A pipeline's id is its index there.
    count: usize,
    /// Those that are not ready, with a range for each whose task has begun.
    pending: BTreeMap<usize, Option<AsyncScope>>,
}

impl Pipelines {
    fn look(&mut self, cache: &PipelineCache) {
        let count = cache.pipelines().count();
        // Bevy starts a new cache when it recovers from a lost device.
        if count < self.count {
            self.count = 0;
            let ranges = std::mem::take(&mut self.pending).into_values();
            for range in ranges.flatten() {
                range.cancel();
            }
        }
        self.pending
            .extend((self.count..count).map(|id| (id, None)));
        self.count = count;
        // A shader that changes sends its pipelines back to the queue.
        for id in cache.waiting_pipelines() {
            let state = cache.pipelines().nth(id).map(|pipeline| &pipeline.state);
            if matches!(state, Some(CachedPipelineState::Queued)) {
                self.pending.entry(id).or_default();
            }
        }

        self.pending.retain(|&id, range| {
            let Some(pipeline) = cache.pipelines().nth(id) else {
                return false;
            };
            let label = tag!("Compile pipeline").with(id as i64);
            match pipeline.state {
                CachedPipelineState::Creating(_) => {
                    range.get_or_insert_with(|| AsyncScope::begin(label));
                    true
                }
                CachedPipelineState::Ok(_) => {
                    let said = format_args!("Pipeline {id} is compiled: {}", name(pipeline));
                    framelane::log(Level::Info, tag!("Pipelines"), said);
                    false
                }
                // Its shader had not loaded, or is wrong, or has changed. No compilation came of it.
                CachedPipelineState::Queued | CachedPipelineState::Err(_) => {
                    if let Some(range) = range.take() {
                        range.cancel();
                    }
                    matches!(pipeline.state, CachedPipelineState::Queued)
                }
            }
        });
    }
}

fn name(pipeline: &CachedPipeline) -> &str {
    let label = match &pipeline.descriptor {
        PipelineDescriptor::RenderPipelineDescriptor(descriptor) => &descriptor.label,
        PipelineDescriptor::ComputePipelineDescriptor(descriptor) => &descriptor.label,
    };
    label.as_deref().unwrap_or("no label")
}
