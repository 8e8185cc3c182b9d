//! Puts wgpu's own internal scopes on the timeline, with no change to wgpu.
//!
//! wgpu is instrumented with the `profiling` crate. This package switches on that crate's
//! `profile-with-tracing` feature, and the layer does the rest.
//!
//! ```sh
//! cargo run -p framelane-tracing --example wgpu_scopes -- wgpu.flane
//! framelane view wgpu.flane
//! ```

use std::error::Error;
use std::sync::Arc;

use framelane::analysis::{Extent, Report};
use framelane::{Capture, Config, Profiler};
use tracing_subscriber::layer::SubscriberExt;

const FRAMES: u64 = 30;

fn record() -> Result<Arc<Capture>, Box<dyn Error>> {
    let mut profiler = Profiler::start(Config::default())?;
    let layer = framelane_tracing::FramelaneLayer::new();
    tracing::subscriber::set_global_default(tracing_subscriber::registry().with(layer))?;

    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    for _ in 0..FRAMES {
        draw(&device, &queue)?;
        profiling::finish_frame!();
        profiler.end_frame();
    }
    Ok(profiler.snapshot())
}

fn draw(device: &wgpu::Device, queue: &wgpu::Queue) -> Result<(), wgpu::PollError> {
    profiling::function_scope!();
    let target = device.create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d {
            width: 256,
            height: 256,
            depth_or_array_layers: 1,
        },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: wgpu::TextureFormat::Rgba8Unorm,
        usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
        view_formats: &[],
    });
    let mut encoder = device.create_command_encoder(&Default::default());
    encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[Some(wgpu::RenderPassColorAttachment {
            view: &target.create_view(&Default::default()),
            depth_slice: None,
            resolve_target: None,
            ops: Default::default(),
        })],
        ..Default::default()
    });
    queue.submit([encoder.finish()]);
    device.poll(wgpu::PollType::wait_indefinitely()).map(drop)
}

fn main() -> Result<(), Box<dyn Error>> {
    let capture = record()?;
    println!(
        "{}",
        Report::new(&capture).extent(Extent::Frame(FRAMES - 1))
    );
    if let Some(path) = std::env::args_os().nth(1) {
        framelane_io::save(&capture, path)?;
    }
    Ok(())
}

#[test]
fn wgpus_scopes_nest_under_ours_with_their_own_source_locations() {
    let capture = record().unwrap();
    assert_eq!(capture.frames().len() as u64, FRAMES);
    let top = capture.tracks()[0].rows().next().unwrap();
    let draw = top.placed(top.len() - 1).unwrap();
    assert_eq!(capture.tag(draw.range.tag).name(), "wgpu_scopes::draw");
    let mut inside = draw.children().map(|child| capture.tag(child.range.tag));
    let submit = inside.find(|tag| tag.name() == "Queue::submit").unwrap();
    assert!(submit.location().unwrap().0.contains("wgpu-core"));
}
