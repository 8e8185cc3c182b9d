use std::sync::mpsc;

use wgpu::TextureFormat::{Bgra8Unorm, Bgra8UnormSrgb, Rgba8Unorm, Rgba8UnormSrgb};

use crate::{Error, Image};

/// A texture that stands in for a window: draw to its view, then read the picture back.
#[derive(Debug)]
pub struct Offscreen {
    device: wgpu::Device,
    queue: wgpu::Queue,
    view: wgpu::TextureView,
}

impl Offscreen {
    /// Makes a target of `size` pixels in an 8-bit RGBA or BGRA `format`.
    pub fn new(
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        size: [u32; 2],
        format: wgpu::TextureFormat,
    ) -> Result<Self, Error> {
        if !matches!(
            format,
            Rgba8Unorm | Rgba8UnormSrgb | Bgra8Unorm | Bgra8UnormSrgb
        ) {
            return Err(Error::Format {
                format,
                needed: "8-bit RGBA or BGRA",
            });
        }
        let limits = device.limits();
        // The whole picture must also fit one read-back buffer.
        let square_side = u32::try_from((limits.max_buffer_size / 4).isqrt()).unwrap_or(u32::MAX);
        let limit = limits.max_texture_dimension_2d.min(square_side / 64 * 64);
        if size.iter().any(|side| !(1..=limit).contains(side)) {
            return Err(Error::Size { size, limit });
        }
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label: Some("Framelane offscreen target"),
            size: wgpu::Extent3d {
                width: size[0],
                height: size[1],
                depth_or_array_layers: 1,
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC,
            view_formats: &[],
        });
        let view = texture.create_view(&wgpu::TextureViewDescriptor::default());
        Ok(Self {
            device: device.clone(),
            queue: queue.clone(),
            view,
        })
    }

    /// The view to draw to.
    pub fn view(&self) -> &wgpu::TextureView {
        &self.view
    }

    /// Waits for the work submitted so far and returns the picture, opaque as a window shows it.
    pub fn read(&self) -> Result<Image, Error> {
        let texture = self.view.texture();
        let row = texture.width() * 4;
        let padded_row = row.next_multiple_of(wgpu::COPY_BYTES_PER_ROW_ALIGNMENT);
        let buffer = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: Some("Framelane screenshot"),
            size: u64::from(padded_row) * u64::from(texture.height()),
            usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
            mapped_at_creation: false,
        });
        let layout = wgpu::TexelCopyBufferLayout {
            bytes_per_row: Some(padded_row),
            ..Default::default()
        };
        let mut encoder = self.device.create_command_encoder(&Default::default());
        encoder.copy_texture_to_buffer(
            texture.as_image_copy(),
            wgpu::TexelCopyBufferInfo {
                buffer: &buffer,
                layout,
            },
            texture.size(),
        );
        self.queue.submit([encoder.finish()]);

        let (sender, mapped) = mpsc::channel();
        buffer.map_async(wgpu::MapMode::Read, .., move |result| {
            drop(sender.send(result))
        });
        self.device
            .poll(wgpu::PollType::wait_indefinitely())
            .map_err(failure)?;
        mapped.recv().map_err(failure)?.map_err(failure)?;

        let blue_first = matches!(texture.format(), Bgra8Unorm | Bgra8UnormSrgb);
        let mut rgba = Vec::with_capacity(row as usize * texture.height() as usize);
        for padded in buffer.get_mapped_range(..).chunks(padded_row as usize) {
            rgba.extend_from_slice(&padded[..row as usize]);
        }
        for pixel in rgba.as_chunks_mut::<4>().0 {
            if blue_first {
                pixel.swap(0, 2);
            }
            pixel[3] = u8::MAX;
        }
        Ok(Image {
            size: [texture.width(), texture.height()],
            rgba,
        })
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::ReadBack(cause.to_string())
}
