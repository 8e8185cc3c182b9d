//! Drawing the overlay onto its window, after all cameras.

use bevy_ecs::prelude::*;
use bevy_render::view::ExtractedWindows;
use framelane::tag;
use framelane_wgpu_any::wgpu29::CommandBuffer;

use super::gpu::Gpu;
use crate::overlay::{self, Picture};

/// A window that is being made or resized has no image for a few frames.
const FRAMES_WITHOUT_IMAGE: u32 = 10;

#[derive(Default, Resource)]
pub(super) struct Drawing {
    picture: Option<Picture>,
    frames_without_image: u32,
    told: bool,
}

pub(super) fn extract(main: &mut World, render: &mut World) {
    render.get_resource_or_init::<Drawing>().picture = overlay::take_picture(main);
}

/// The overlay's pass, if there is something to draw and somewhere to draw it.
pub(super) fn record(render: &mut World) -> Option<CommandBuffer> {
    let picture = render.get_resource_mut::<Drawing>()?.picture.take()?;
    let window = render
        .get_resource::<ExtractedWindows>()?
        .get(&picture.window);
    let target = window.and_then(|window| {
        window
            .swap_chain_texture_view
            .clone()
            .zip(window.swap_chain_texture_view_format)
    });

    let mut drawing = render.get_resource_mut::<Drawing>()?;
    let Some((view, format)) = target else {
        drawing.frames_without_image = drawing.frames_without_image.saturating_add(1);
        if drawing.frames_without_image == FRAMES_WITHOUT_IMAGE {
            drawing
                .tell_once("Bevy draws a window only if it can be seen and a camera renders to it");
        }
        return None;
    };
    drawing.frames_without_image = 0;
    // The triangles are for the size that the window had a moment ago.
    if [view.texture().width(), view.texture().height()] != picture.triangles.target {
        return None;
    }

    let mut gpu = render.get_resource_mut::<Gpu>()?;
    let mut encoder = gpu.frame.as_ref()?.encoder();
    let target = wgpu::RenderPassColorAttachment {
        view: &view,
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
        render.get_resource_mut::<Drawing>()?.tell_once(error);
    }
    drop(pass);
    Some(encoder.finish())
}

impl Drawing {
    fn tell_once(&mut self, cause: impl std::fmt::Display) {
        if !std::mem::replace(&mut self.told, true) {
            log::warn!("Framelane cannot show its overlay, but goes on recording: {cause}.");
        }
    }
}
