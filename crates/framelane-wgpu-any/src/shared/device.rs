//! Calling wgpu without letting the profiler's own failures reach the game.
//!
//! wgpu sends errors to the device's handler, which panics by default, and a few calls panic
//! outright once the device is lost.

use std::pin::pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use super::{version, wgpu};
use crate::quirks::{Driver, Quirk};
use crate::simulation::Fault;

/// Runs `calls`, and gives `None` if wgpu refused any of them. The game's error handler and error
/// scopes see nothing: scopes belong to the thread that pushed them.
pub(crate) fn attempt<T>(device: &wgpu::Device, calls: impl FnOnce() -> T) -> Option<T> {
    use wgpu::ErrorFilter::{Internal, OutOfMemory, Validation};
    let scopes = [Validation, OutOfMemory, Internal].map(|kind| device.push_error_scope(kind));
    let value = calls();
    let mut refused = false;
    for scope in scopes.into_iter().rev() {
        // Native backends answer at once.
        let answer = pin!(scope.pop()).poll(&mut Context::from_waker(Waker::noop()));
        refused |= matches!(answer, Poll::Ready(Some(_)));
    }
    (!refused).then_some(value)
}

/// The quirks of `device`, and the timing features that can be trusted there.
pub(crate) fn survey(device: &wgpu::Device, fault: Option<Fault>) -> (Vec<Quirk>, wgpu::Features) {
    use wgpu::Features;
    let mut features = device.features() & super::FEATURES;
    match fault {
        Some(Fault::Metal) => features.remove(Features::TIMESTAMP_QUERY_INSIDE_PASSES),
        Some(Fault::NoTimestamps) => features = Features::empty(),
        _ => {}
    }
    let mut driver = Driver {
        browser: cfg!(target_family = "wasm"),
        stamps_inside_passes: features.contains(Features::TIMESTAMP_QUERY_INSIDE_PASSES),
        wgpu: version::MAJOR,
        ..Driver::default()
    };
    if !driver.browser {
        let info = device.adapter_info();
        driver.metal = info.backend == wgpu::Backend::Metal || fault == Some(Fault::Metal);
        driver.direct3d12 = info.backend == wgpu::Backend::Dx12 || fault == Some(Fault::Direct3d12);
        driver.opengl = info.backend == wgpu::Backend::Gl || fault == Some(Fault::OpenGl);
        driver.mesa_vulkan =
            info.backend == wgpu::Backend::Vulkan && info.driver_info.contains("Mesa");
    }
    let quirks = Quirk::of(driver);
    if quirks.contains(&Quirk::EncoderStampsHang) {
        features.remove(Features::TIMESTAMP_QUERY_INSIDE_ENCODERS);
    }
    if quirks.contains(&Quirk::CannotWait) || !features.contains(Features::TIMESTAMP_QUERY) {
        features = Features::empty();
    }
    (quirks, features)
}

/// Makes a call that reaches the driver and that a removed device refuses. Only such a refusal tells
/// wgpu that a Direct3D 12 device is lost.
pub(crate) fn ask_driver(device: &wgpu::Device) {
    attempt(device, || {
        device.create_query_set(&wgpu::QuerySetDescriptor {
            label: Some("Framelane canary"),
            // The one kind that needs no feature.
            ty: wgpu::QueryType::Occlusion,
            count: 1,
        })
    });
    #[cfg(test)]
    super::tests::driver_was_asked(device);
}

/// Tells whether the device is lost, without taking its one lost callback from the game.
///
/// wgpu has no call for this. But on a lost device, and only there, a request to map a buffer is
/// turned down at once and yet raises no error.
pub(crate) struct Canary {
    buffer: Mutex<Option<wgpu::Buffer>>,
}

impl Canary {
    pub fn new(device: &wgpu::Device) -> Self {
        // A browser answers too late for this, and never panics on a lost device.
        if cfg!(target_family = "wasm") {
            return Self {
                buffer: Mutex::default(),
            };
        }
        let buffer = attempt(device, || {
            device.create_buffer(&wgpu::BufferDescriptor {
                label: Some("Framelane canary"),
                size: wgpu::MAP_ALIGNMENT,
                usage: wgpu::BufferUsages::MAP_READ,
                mapped_at_creation: false,
            })
        });
        Self {
            buffer: Mutex::new(buffer),
        }
    }

    pub fn is_dead(&self, device: &wgpu::Device) -> bool {
        let buffer = super::lock(&self.buffer);
        let Some(buffer) = buffer.as_ref() else {
            return false;
        };
        let turned_down = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&turned_down);
        let mut is_refused = false;
        let without_error = attempt(device, || {
            buffer.map_async(wgpu::MapMode::Read, .., move |result| {
                // Only a refusal made during `map_async`, on this thread, is ever read.
                flag.store(result.is_err(), Ordering::Relaxed);
            });
            is_refused = turned_down.load(Ordering::Relaxed);
            if !is_refused {
                buffer.unmap();
            }
        });
        if is_refused {
            // wgpu counts even a refused buffer as mapped, and would panic at the next `map_async`.
            attempt(device, || buffer.unmap());
        }
        is_refused && without_error.is_some()
    }
}
