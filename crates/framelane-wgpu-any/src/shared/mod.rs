//! All that is the same in every version of wgpu. It is compiled once for each.

mod batch;
mod check;
mod device;
mod encoder;
mod estimate;
mod fetch;
mod flight;
mod group;
mod pass;
mod probe;
mod queries;
mod queue;
mod readback;
mod reader;
mod recording;
#[cfg(feature = "draw")]
mod renderer;
mod samples;
mod settings;
mod stopwatch;
#[cfg(test)]
mod tests;
mod watcher;

pub use batch::Batch;
pub use encoder::{CommandBuffer, Encoder, EncoderGroup, OpenGroup};
pub use group::Group;
pub use pass::{ComputePass, Pass, PassScope, RawPass, RenderPass};
pub use queue::TimedQueue;
#[cfg(feature = "draw")]
pub use renderer::Renderer;
pub use settings::Verbosity;
pub use stopwatch::Stopwatch;

use super::{Submitted, version, wgpu};
pub use crate::Quirk;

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

opaque_debug!(Batch, CommandBuffer, Encoder, EncoderGroup<'_>, Group, OpenGroup, Stopwatch, Pass<'_; P>, PassScope<'_, '_; P>);

// What the documentation promises about threads.
#[cfg(not(target_family = "wasm"))]
const _: () = {
    const fn shared<T: Send + Sync>() {}
    const fn sent<T: Send>() {}
    shared::<(TimedQueue, Group, Stopwatch)>();
    sent::<(Encoder, OpenGroup, CommandBuffer, Batch)>();
};

/// Locks a mutex whose contents stay sound if a holder panicked, as all of this crate's do.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner)
}
