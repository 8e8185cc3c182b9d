//! The renderer, on each version. framelane-overlay's tests hold it to imgui-wgpu's pixels.

use framelane_host::{Host, Triangles};

use super::super::Renderer;
use super::*;
use crate::ColorSpace;

const SIDE: u32 = 256;
/// The widget's background.
const WINDOW: [u8; 3] = [0x1b, 0x1e, 0x24];

/// Draws into a multisampled target, and gives the bytes of the pixel near the bottom left of what it
/// resolves to.
fn corner_pixel(
    gpu: &Gpu,
    triangles: &Triangles,
    format: wgpu::TextureFormat,
    color_space: ColorSpace,
) -> Vec<u8> {
    let pixel_bytes = format.block_copy_size(None).unwrap();
    let device = gpu.queue.device();
    let queue = gpu.queue.raw();
    let [samples, resolved] = [4, 1].map(|sample_count| {
        let usage = wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC;
        device.create_texture(&wgpu::TextureDescriptor {
            sample_count,
            ..version::texture_2d([SIDE; 2], format, usage)
        })
    });
    let mut encoder = device.create_command_encoder(&Default::default());
    let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[Some(wgpu::RenderPassColorAttachment {
            view: &samples.create_view(&Default::default()),
            depth_slice: None,
            resolve_target: Some(&resolved.create_view(&Default::default())),
            ops: Default::default(),
        })],
        ..Default::default()
    });
    let mut renderer = Renderer::new(device, queue);
    renderer.set_color_space(color_space);
    renderer
        .draw_in_pass(triangles, &mut pass, format, 4)
        .unwrap();
    drop(pass);
    let buffer = device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: u64::from(SIDE * SIDE * pixel_bytes),
        usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
        mapped_at_creation: false,
    });
    let layout = wgpu::TexelCopyBufferLayout {
        bytes_per_row: Some(SIDE * pixel_bytes),
        ..Default::default()
    };
    let into = wgpu::TexelCopyBufferInfo {
        buffer: &buffer,
        layout,
    };
    encoder.copy_texture_to_buffer(resolved.as_image_copy(), into, resolved.size());
    queue.submit([encoder.finish()]);
    buffer.map_async(wgpu::MapMode::Read, .., drop);
    gpu.wait();
    let at = (((SIDE - 40) * SIDE + 3) * pixel_bytes) as usize;
    version::mapped_range(&buffer).unwrap()[at..at + pixel_bytes as usize].to_vec()
}

/// The red, green and blue that a pixel stores, where 1 is the full signal.
fn signal(pixel: &[u8], format: wgpu::TextureFormat) -> [f32; 3] {
    [0, 1, 2].map(|channel| match format {
        wgpu::TextureFormat::Rgb10a2Unorm => {
            let bits = u32::from_le_bytes(pixel.try_into().unwrap());
            (bits >> (10 * channel) & 1023) as f32 / 1023.0
        }
        wgpu::TextureFormat::Rgba16Float => {
            // A positive half is a single with a smaller bias.
            let half = u16::from_le_bytes([pixel[2 * channel], pixel[2 * channel + 1]]);
            f32::from_bits(u32::from(half) << 13) * 2_f32.powi(112)
        }
        _ => f32::from(pixel[channel]) / 255.0,
    })
}

#[test]
fn colours_are_encoded_for_the_surfaces_colour_space() {
    use ColorSpace::{Bt2100Hlg, Bt2100Pq, ByFormat, DisplayP3, Srgb};
    use wgpu::TextureFormat::{Rgb10a2Unorm, Rgba8Unorm, Rgba8UnormSrgb, Rgba16Float};
    const RED: [u8; 3] = [255, 0, 0];
    const GREY: [u8; 3] = [128; 3];
    let mut rig = Rig::new();
    let mut triangles = Host::new().unwrap().frame(&mut rig.profiler, [SIDE; 2]);
    // Reference white is 58 % in PQ and 75 % in HLG.
    for (format, space, [red, green, blue], wanted) in [
        (Rgb10a2Unorm, Bt2100Pq, [255; 3], [0.581; 3]),
        (Rgb10a2Unorm, Bt2100Pq, RED, [0.533, 0.327, 0.220]),
        (Rgb10a2Unorm, Bt2100Pq, [0; 3], [0.0; 3]),
        (Rgb10a2Unorm, Bt2100Hlg, [255; 3], [0.75; 3]),
        (Rgb10a2Unorm, Bt2100Hlg, [0; 3], [0.0; 3]),
        (Rgba16Float, ByFormat, GREY, [0.216; 3]),
        (Rgba16Float, Srgb, GREY, [0.502; 3]),
        (Rgba8UnormSrgb, Srgb, GREY, [0.502; 3]),
        (Rgba8Unorm, DisplayP3, RED, [0.918, 0.200, 0.139]),
        (Rgba8UnormSrgb, DisplayP3, RED, [0.918, 0.200, 0.139]),
    ] {
        for vertex in &mut triangles.vertices {
            vertex.color = [red, green, blue, 255];
        }
        let seen = signal(&corner_pixel(&rig.gpu, &triangles, format, space), format);
        let is_close = (0..3).all(|channel| (seen[channel] - wanted[channel]).abs() < 0.005);
        assert!(
            is_close,
            "{format:?} in {space:?}: {seen:?}, not {wanted:?}"
        );
    }
}

#[test]
fn triangles_are_drawn_on_another_thread_and_on_a_second_device_in_their_own_colours() {
    let mut rig = Rig::new();
    let triangles = Host::new().unwrap().frame(&mut rig.profiler, [SIDE; 2]);
    let second = rig.second_gpu();
    for (gpu, format) in [
        (&rig.gpu, wgpu::TextureFormat::Rgba8Unorm),
        (&second, wgpu::TextureFormat::Rgba8UnormSrgb),
    ] {
        let draw = || corner_pixel(gpu, &triangles, format, ColorSpace::ByFormat);
        let pixel = std::thread::scope(|threads| threads.spawn(draw).join().unwrap());
        let close = pixel
            .iter()
            .zip(WINDOW)
            .all(|(seen, wanted)| seen.abs_diff(wanted) <= 1);
        assert!(close, "{format:?}: {pixel:?}");
    }
}

#[test]
fn a_target_that_cannot_be_blended_is_refused_by_name() {
    let mut rig = Rig::new();
    let triangles = Host::new().unwrap().frame(&mut rig.profiler, [SIDE; 2]);
    let device = rig.gpu.queue.device();
    let queue = rig.gpu.queue.raw();
    let mut encoder = device.create_command_encoder(&Default::default());
    let format = wgpu::TextureFormat::R32Uint;
    let result =
        Renderer::new(device, queue).draw(&triangles, &mut encoder, &rig.gpu.target, format);
    assert!(result.unwrap_err().to_string().contains("R32Uint"));
}
