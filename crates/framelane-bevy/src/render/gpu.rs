//! GPU times for the render graph.
//!
//! A render system leaves its command buffers in `PendingCommandBuffers` when its deferred work is
//! applied. Two more buffers go round those, each with a timestamp. What a system submits straight
//! to the queue is not timed. On Metal nothing is, and no buffer is added: see `Stopwatch::can_time`.

use bevy_ecs::change_detection::Tick;
use bevy_ecs::prelude::*;
use bevy_render::renderer::{PendingCommandBuffers, RenderDevice, RenderQueue};
use framelane::{Tag, tag};
use framelane_wgpu_any::wgpu29::{CommandBuffer, Group, Quirk, Renderer, Stopwatch, TimedQueue};

use crate::Profiler;

/// All that belongs to one device.
#[derive(Resource)]
pub(super) struct Gpu {
    pub queue: TimedQueue,
    pub renderer: Renderer,
    /// The parent of this frame's passes.
    pub frame: Option<Group>,
    stopwatch: Stopwatch,
    /// When the device was put in the world. Bevy makes another to recover from a loss.
    device_tick: Tick,
}

/// Runs during extraction. The render thread is a frame behind, and GPU work belongs to the frame
/// in which its outermost group began, so that has to begin here.
pub(super) fn begin_frame(main: &World, render: &mut World) {
    let (Some(profiler), Some(device), Some(queue)) = (
        main.get_resource::<Profiler>(),
        render.get_resource_ref::<RenderDevice>(),
        render.get_resource::<RenderQueue>(),
    ) else {
        return;
    };
    let device_tick = device.last_changed();
    let known = render.get_resource::<Gpu>();
    if known.is_none_or(|gpu| gpu.device_tick != device_tick) {
        let device = device.wgpu_device();
        if !device.features().contains(wgpu::Features::TIMESTAMP_QUERY) {
            log::info!("Framelane has no GPU times here: the device has no timestamp queries.");
        }
        let timed = TimedQueue::new(profiler, device, queue);
        // Bevy's passes have their own labels, and a debug group cannot span its command buffers.
        timed.set_debug_markers(false);
        let stopwatch = timed.stopwatch();
        if !stopwatch.can_time() {
            // The overlay's pass alone would pass for the frame's GPU time.
            timed.set_timing(false);
            timed.set_clock_checks(false);
        }
        if timed.quirks().contains(&Quirk::UnorderedStamps) {
            log::info!("Framelane: {}", Quirk::UnorderedStamps.description());
        }
        let gpu = Gpu {
            stopwatch,
            renderer: Renderer::new(device, queue),
            queue: timed,
            frame: None,
            device_tick,
        };
        render.insert_resource(gpu);
    }
    let mut gpu = render.resource_mut::<Gpu>();
    let frame = gpu.queue.group(tag!("GPU frame"));
    gpu.stopwatch.under(&frame);
    gpu.frame = Some(frame);
}

/// Applies a system's deferred work, and times the command buffers that come of it.
pub(super) fn time_commands(world: &mut World, tag: Tag, apply: &mut dyn FnMut(&mut World)) {
    let pending = |world: &World| world.get_resource().map_or(0, PendingCommandBuffers::len);
    let before = pending(world);
    apply(world);
    if pending(world) <= before || !framelane::is_enabled() {
        return;
    }
    let Some(mut gpu) = world.get_resource_mut::<Gpu>() else {
        return;
    };
    if !gpu.stopwatch.can_time() {
        return;
    }
    let [mut begin, mut end] = [(); 2].map(|()| {
        gpu.queue
            .device()
            .create_command_encoder(&Default::default())
    });
    gpu.stopwatch.begin(tag, &mut begin);
    gpu.stopwatch.end(&mut end);

    let mut pending = world.resource_mut::<PendingCommandBuffers>();
    let mut buffers = pending.take();
    buffers.insert(before, begin.finish());
    buffers.push(end.finish());
    pending.push(buffers);
}

pub(super) fn hand_over(gpu: Option<ResMut<Gpu>>) {
    if let Some(mut gpu) = gpu {
        gpu.stopwatch.hand_over();
    }
}

/// Submits the overlay's pass, and the commands that fetch the frame's timestamps.
pub(super) fn submit(render: &mut World, overlay: Option<CommandBuffer>) {
    let all_submitted = render
        .get_resource()
        .is_none_or(PendingCommandBuffers::is_empty);
    let Some(mut gpu) = render.get_resource_mut::<Gpu>() else {
        return;
    };
    gpu.frame = None;
    if let Some(overlay) = overlay {
        gpu.queue.submit([overlay]);
    }
    // A timestamp must not be fetched before it is written.
    if all_submitted {
        gpu.stopwatch.submitted();
    }
}
