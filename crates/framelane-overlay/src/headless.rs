use std::time::Duration;

use crate::{Error, Image, Offscreen, Overlay, Source};

const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;
const BACKGROUND: wgpu::Color = wgpu::Color {
    r: 0.04,
    g: 0.045,
    b: 0.055,
    a: 1.0,
};

/// An overlay with a graphics device and a target of its own, for screenshots and tests.
///
/// Each frame advances the interface's clock by exactly 1/60 s, so the same input gives the same
/// picture. Dear ImGui needs two or three frames to settle a new layout.
///
/// ```no_run
/// # fn shot(capture: &framelane::Capture) -> Result<(), framelane_overlay::Error> {
/// let mut headless = framelane_overlay::Headless::new([1280, 720], 1.0)?;
/// for _ in 0..3 {
///     headless.frame(capture);
/// }
/// headless.image()?.save_png("capture.png")
/// # }
/// ```
#[derive(Debug)]
pub struct Headless {
    overlay: Overlay,
    target: Offscreen,
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Headless {
    /// Opens the default adapter and makes a target of `size` pixels, with text at `scale`.
    pub fn new(size: [u32; 2], scale: f32) -> Result<Self, Error> {
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let adapter = pollster::block_on(instance.request_adapter(&Default::default()))
            .map_err(|error| Error::NoDevice(error.to_string()))?;
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|error| Error::NoDevice(error.to_string()))?;
        let target = Offscreen::new(&device, &queue, size, FORMAT)?;
        let mut overlay = Overlay::windowless(&device, &queue, FORMAT)?;
        overlay.set_scale(scale);
        overlay
            .host_mut()
            .set_fixed_step(Some(Duration::from_secs(1) / 60));
        Ok(Self {
            overlay,
            target,
            device,
            queue,
        })
    }

    /// The overlay, for its widget, fonts and scale.
    pub fn overlay_mut(&mut self) -> &mut Overlay {
        &mut self.overlay
    }

    /// Where to inject input. See [`Overlay::io_mut`].
    pub fn io_mut(&mut self) -> &mut imgui::Io {
        self.overlay.io_mut()
    }

    /// Replaces the target with a blank one of `size` pixels.
    pub fn resize(&mut self, size: [u32; 2]) -> Result<(), Error> {
        self.target = Offscreen::new(&self.device, &self.queue, size, FORMAT)?;
        Ok(())
    }

    /// Draws one frame over a dark background.
    pub fn frame<'a>(&mut self, source: impl Into<Source<'a>>) {
        self.frame_with(source, |_| {});
    }

    /// As [`frame`](Self::frame), with windows of the caller's own.
    pub fn frame_with<'a>(
        &mut self,
        source: impl Into<Source<'a>>,
        windows: impl FnOnce(&imgui::Ui),
    ) {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        let clear = wgpu::LoadOp::Clear(BACKGROUND);
        self.overlay.draw_over(
            clear,
            source.into(),
            &mut encoder,
            self.target.view(),
            windows,
        );
        self.queue.submit([encoder.finish()]);
        // No swap chain holds a fast caller back. A failure shows when the picture is read.
        let _ = self.device.poll(wgpu::PollType::wait_indefinitely());
    }

    /// The last frame drawn.
    pub fn image(&self) -> Result<Image, Error> {
        self.target.read()
    }
}
