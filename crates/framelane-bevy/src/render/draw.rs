//! Drawing the overlay onto its window, after all cameras.

use bevy_ecs::prelude::*;
use bevy_render::view::ExtractedWindows;
use framelane::tag;

use super::gpu::Gpu;
use crate::overlay::{self, Picture};

/// A window that is being made or resized has no image for a few frames.
const FRAMES_WITHOUT_IMAGE: u32 = 10;

#[derive(Default, Resource)]
pub(super) struct Extracted(Option<Picture>);

pub(super) fn extract(main: &mut World, render: &mut World) {
    render.get_resource_or_init::<Extracted>().0 = overlay::take_picture(main);
}

#[derive(Default)]
pub(super) struct Failures {
    frames_without_image: u32,
    told: bool,
}

impl Failures {
    fn tell_once(&mut self, cause: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.told, true) {
            log::warn!("Framelane cannot show its overlay, but goes on recording: {cause}.");
        }
    }
}

pub(super) fn draw_overlay(
    gpu: Option<ResMut<Gpu>>,
    extracted: Option<Res<Extracted>>,
    windows: Res<ExtractedWindows>,
    mut failures: Local<Failures>,
) {
    let (Some(mut gpu), Some(extracted)) = (gpu, extracted) else {
        return;
    };
    // The frame's group ends when this is dropped.
    let (Some(frame), Some(picture)) = (gpu.frame.take(), &extracted.0) else {
        return;
    };
    let target = windows.get(&picture.window).and_then(|window| {
        window
            .swap_chain_texture_view
            .as_ref()
            .zip(window.swap_chain_texture_view_format)
    });
    let Some((view, format)) = target else {
        failures.frames_without_image = failures.frames_without_image.saturating_add(1);
        if failures.frames_without_image == FRAMES_WITHOUT_IMAGE {
            failures
                .tell_once("Bevy draws a window only if it can be seen and a camera renders to it");
        }
        return;
    };
    failures.frames_without_image = 0;
    // The triangles are for the size that the window had a moment ago.
    if [view.texture().width(), view.texture().height()] != picture.triangles.target {
        return;
    }

    let mut encoder = frame.encoder();
    let target = wgpu::RenderPassColorAttachment {
        view,
        depth_slice: None,
        resolve_target: None,
        ops: wgpu::Operations {
            load: wgpu::LoadOp::Load,
            store: wgpu::StoreOp::Store,
        },
    };
    let descriptor = wgpu::RenderPassDescriptor {
        label: Some("Framelane overlay"),
        color_attachments: &[Some(target)],
        ..Default::default()
    };
    let mut pass = encoder.render_pass(tag!("Framelane overlay"), &descriptor);
    if let Err(error) = gpu
        .renderer
        .draw_in_pass(&picture.triangles, &mut pass, format, 1)
    {
        failures.tell_once(error);
    }
    drop(pass);
    gpu.queue.submit([encoder.finish()]);
}
