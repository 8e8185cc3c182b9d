//! The renderer, on each version. framelane-overlay's tests hold it to imgui-wgpu's pixels.

use framelane_host::{Host, Triangles};

use super::super::Renderer;
use super::*;

const SIDE: u32 = 256;
/// The widget's background.
const WINDOW: [u8; 3] = [0x1b, 0x1e, 0x24];

/// Draws into a multisampled target, and gives the pixel near the bottom left of what it resolves to.
fn corner_pixel(gpu: &Gpu, triangles: &Triangles, format: wgpu::TextureFormat) -> [u8; 3] {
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
    Renderer::new(device, queue)
        .draw_in_pass(triangles, &mut pass, format, 4)
        .unwrap();
    drop(pass);
    let buffer = device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: u64::from(SIDE * SIDE * 4),
        usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
        mapped_at_creation: false,
    });
    let layout = wgpu::TexelCopyBufferLayout {
        bytes_per_row: Some(SIDE * 4),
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
    let at = ((SIDE - 40) * SIDE + 3) as usize * 4;
    version::mapped_range(&buffer).unwrap()[at..at + 3]
        .try_into()
        .unwrap()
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
        let draw = || corner_pixel(gpu, &triangles, format);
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
