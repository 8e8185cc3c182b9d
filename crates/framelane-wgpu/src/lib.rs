//! GPU timing for the Framelane frame profiler, from wgpu timestamp queries.
//!
//! Wrap the queue once. Then record and submit through the wrapper, and the passes appear on the
//! timeline a frame or two later, on the CPU's clock.
//!
//! ```no_run
//! use framelane::tag;
//! use framelane_wgpu::TimedQueue;
//!
//! # fn game(adapter: wgpu::Adapter, target: wgpu::RenderPassDescriptor<'_>)
//! # -> Result<(), Box<dyn std::error::Error>> {
//! let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! let (device, queue) = pollster::block_on(adapter.request_device(&wgpu::DeviceDescriptor {
//!     required_features: adapter.features() & framelane_wgpu::FEATURES,
//!     ..Default::default()
//! }))?;
//! let queue = TimedQueue::new(&profiler, &device, &queue);
//!
//! loop {
//!     let mut encoder = queue.encoder();
//!     encoder.render_pass(tag!("Scene"), &target).draw(0..3, 0..1);
//!     queue.submit([encoder.finish()]);
//!     profiler.end_frame();
//! }
//! # }
//! ```
//!
//! | to | use |
//! |---|---|
//! | time a pass | [`Encoder::render_pass`], [`Encoder::compute_pass`] |
//! | time part of a pass | [`Pass::scope`], [`Pass::detail`] |
//! | time copies, or passes begun by other code | [`Encoder::timed`] |
//! | group passes in one encoder | [`Encoder::group`], [`Encoder::begin_group`] |
//! | group encoders, on any threads | [`TimedQueue::group`] |
//! | show fences and a submission thread | [`TimedQueue::hand_over`] |
//! | learn what a lost device was doing | [`TimedQueue::on_device_lost`] |
//!
//! After start-up nothing here waits for the GPU. A sample that cannot be trusted is dropped and
//! counted in the capture's losses, and costs no other sample.

mod batch;
mod device;
mod encoder;
mod flight;
mod group;
mod pass;
mod probe;
mod queries;
mod queue;
mod readback;
mod recording;
mod settings;
#[cfg(test)]
mod tests;

pub use batch::Batch;
pub use encoder::{CommandBuffer, Encoder, EncoderGroup, OpenGroup};
pub use group::Group;
pub use pass::{ComputePass, Pass, PassScope, RawPass, RenderPass};
pub use queue::TimedQueue;
pub use settings::Verbosity;

/// The device features that timing can use. Request those of them that the adapter has.
///
/// `TIMESTAMP_QUERY` times passes. The other two time [`Encoder::timed`] and [`Pass::scope`].
/// With none of them everything still works, and the capture says why it has no GPU times.
pub const FEATURES: wgpu::Features = wgpu::Features::TIMESTAMP_QUERY
    .union(wgpu::Features::TIMESTAMP_QUERY_INSIDE_ENCODERS)
    .union(wgpu::Features::TIMESTAMP_QUERY_INSIDE_PASSES);

macro_rules! opaque_debug {
    ($($name:ident $(<$($life:lifetime),* $(; $raw:ident)?>)?),*) => {$(
        impl $($(<$raw: RawPass>)?)? std::fmt::Debug for $name $(<$($life,)* $($raw)?>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )*};
}

opaque_debug!(Batch, CommandBuffer, Encoder, EncoderGroup<'_>, Group, OpenGroup, Pass<'_; P>, PassScope<'_, '_; P>);

// What the documentation promises about threads.
const _: () = {
    const fn shared<T: Send + Sync>() {}
    const fn sent<T: Send>() {}
    shared::<(TimedQueue, Group)>();
    sent::<(Encoder, OpenGroup, CommandBuffer, Batch)>();
};

/// Locks a mutex whose contents stay sound if a holder panicked, as all of this crate's do.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
