//! What real hosts need: other renderers, a part of a target, multisampling and a lost device.

use std::sync::{Mutex, MutexGuard, PoisonError};

use framelane::{Capture, CaptureBuilder, Nanos, Range, Span, TrackKind};
use framelane_overlay::{Image, Offscreen, Overlay, Panel};
use framelane_wgpu_any::wgpu29::Renderer;
use wgpu::TextureFormat::{self, Bgra8UnormSrgb, Rgba8Unorm};

const SIZE: [u32; 2] = [700, 500];

/// A process has one Dear ImGui context, so the tests take turns.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn capture() -> Capture {
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    for index in 0..40 {
        let tag = builder.tag(&format!("Шаг {index}"));
        let span = Span::new(Nanos(index * index * 50), Nanos(index * (index + 1) * 50));
        builder.range_under(track, None, Range::new(tag, span));
    }
    builder.finish().unwrap()
}

struct Gpu(wgpu::Device, wgpu::Queue);

impl Gpu {
    fn open() -> Self {
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
        let (device, queue) =
            pollster::block_on(adapter.request_device(&Default::default())).unwrap();
        Self(device, queue)
    }

    fn overlay(&self, format: TextureFormat) -> Overlay {
        let mut overlay = Overlay::windowless(&self.0, &self.1, format).unwrap();
        overlay.widget_mut().show_panel(Some(Panel::Statistics));
        for _ in 0..4 {
            self.picture(format, |encoder, view| {
                overlay.draw(&capture(), encoder, view)
            });
        }
        overlay
    }

    fn picture(
        &self,
        format: TextureFormat,
        draw: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::TextureView),
    ) -> Image {
        let target = Offscreen::new(&self.0, &self.1, SIZE, format).unwrap();
        let mut encoder = self.0.create_command_encoder(&Default::default());
        draw(&mut encoder, target.view());
        self.1.submit([encoder.finish()]);
        target.read().unwrap()
    }

    /// The overlay's picture, once its layout has settled.
    fn settled(&self, overlay: &mut Overlay, capture: &Capture, format: TextureFormat) -> Image {
        let mut frame =
            || self.picture(format, |encoder, view| overlay.draw(capture, encoder, view));
        for _ in 0..3 {
            frame();
        }
        frame()
    }
}

fn differing_pixels(a: &Image, b: &Image, tolerance: u8) -> usize {
    let pixels = a.rgba().chunks(4).zip(b.rgba().chunks(4));
    pixels
        .filter(|(a, b)| a.iter().zip(*b).any(|(a, b)| a.abs_diff(*b) > tolerance))
        .count()
}

#[test]
fn our_renderer_and_imgui_wgpu_give_the_same_pixels() {
    let _turn = turn();
    let gpu = Gpu::open();
    let capture = capture();
    for (format, region) in [
        (Rgba8Unorm, None),
        (Bgra8UnormSrgb, Some([100, 60, 900, 400])),
    ] {
        let mut overlay = gpu.overlay(format);
        overlay.host_mut().set_region(region);
        let theirs = gpu.settled(&mut overlay, &capture, format);
        let triangles = overlay.host_mut().triangles().unwrap();
        assert!(triangles.vertices.len() > 1_000);
        let mut renderer = Renderer::new(&gpu.0, &gpu.1);
        let ours = gpu.picture(format, |encoder, view| {
            renderer.draw(&triangles, encoder, view, format).unwrap()
        });
        assert_eq!(differing_pixels(&ours, &theirs, 1), 0, "{format:?}");
    }
}

#[test]
fn it_keeps_to_its_part_of_the_target() {
    let _turn = turn();
    let gpu = Gpu::open();
    let mut overlay = gpu.overlay(Rgba8Unorm);
    overlay.host_mut().set_region(Some([100, 60, 500, 400]));
    let picture = gpu.settled(&mut overlay, &capture(), Rgba8Unorm);
    for (x, y) in (0..SIZE[0]).flat_map(|x| (0..SIZE[1]).map(move |y| (x, y))) {
        let inside = (100..600).contains(&x) && (60..460).contains(&y);
        let is_black = picture.pixel(x, y) == Some([0, 0, 0, 255]);
        assert_eq!(is_black, !inside, "at {x}, {y}");
    }
}

#[test]
fn after_a_device_loss_it_shows_on_a_new_device_what_it_showed() {
    let _turn = turn();
    let first = Gpu::open();
    let capture = capture();
    let mut overlay = first.overlay(Rgba8Unorm);
    let plain = first.settled(&mut overlay, &capture, Rgba8Unorm);
    overlay.widget_mut().set_search("Шаг 3");
    let before = first.settled(&mut overlay, &capture, Rgba8Unorm);
    assert!(differing_pixels(&plain, &before, 0) > 1_000);

    first.0.destroy();
    let second = Gpu::open();
    overlay
        .set_device(&second.0, &second.1, Rgba8Unorm)
        .unwrap();
    let after = second.settled(&mut overlay, &capture, Rgba8Unorm);
    assert_eq!(differing_pixels(&before, &after, 0), 0);
}

#[test]
fn it_draws_into_a_multisampled_target() {
    let _turn = turn();
    let gpu = Gpu::open();
    let capture = capture();
    let mut overlay = gpu.overlay(Rgba8Unorm);
    let plain = gpu.settled(&mut overlay, &capture, Rgba8Unorm);
    let resolved = gpu.picture(Rgba8Unorm, |encoder, resolved| {
        let samples = gpu.0.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size: resolved.texture().size(),
            mip_level_count: 1,
            sample_count: 4,
            dimension: wgpu::TextureDimension::D2,
            format: Rgba8Unorm,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT,
            view_formats: &[],
        });
        let view = &samples.create_view(&Default::default());
        overlay.draw(&capture, encoder, view);
        let ops = wgpu::Operations {
            load: wgpu::LoadOp::Load,
            store: wgpu::StoreOp::Store,
        };
        let resolve = wgpu::RenderPassColorAttachment {
            view,
            depth_slice: None,
            resolve_target: Some(resolved),
            ops,
        };
        encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(resolve)],
            ..Default::default()
        });
    });
    // Only slanted and rounded edges may differ.
    let pixels = (SIZE[0] * SIZE[1]) as usize;
    assert!(differing_pixels(&plain, &resolved, 8) < pixels / 50);
}
