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
//! | time an engine that keeps its own encoder and submits for itself | [`Stopwatch`], or without timestamp queries [`TimedQueue::estimate`] |
//! | learn what a lost device was doing | [`TimedQueue::on_device_lost`] |
//!
//! After start-up nothing here waits for the GPU. A sample that cannot be trusted is dropped and
//! counted in the capture's losses, and costs no other sample.
//!
//! This crate is for wgpu 29. `framelane-wgpu-any` has the same items for wgpu 30 and 31.

#[doc(inline)]
pub use framelane_wgpu_any::wgpu29::{
    Batch, CommandBuffer, ComputePass, Encoder, EncoderGroup, FEATURES, Group, OpenGroup, Pass,
    PassScope, Quirk, RawPass, RenderPass, Stopwatch, TimedQueue, Verbosity,
};
