//! A `tracing` layer that turns spans into Framelane ranges.
//!
//! ```
//! use tracing_subscriber::layer::SubscriberExt;
//!
//! let mut profiler = framelane::Profiler::start(framelane::Config::default())?;
//! let subscriber = tracing_subscriber::registry().with(framelane_tracing::FramelaneLayer::new());
//! tracing::subscriber::set_global_default(subscriber)?;
//!
//! tracing::info_span!("Chunk", index = 12).in_scope(|| { /* shows as "Chunk 12" */ });
//! profiler.end_frame();
//! assert_eq!(profiler.capture().range_count(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Code that uses the `profiling` crate shows up too, once its `profile-with-tracing` feature is on.

mod entered;
mod fields;

use framelane::{AsyncScope, Label};
use tracing::span::{Attributes, Id};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

/// Records a range on the current thread for each time a span is entered.
///
/// A span that is entered more than once, as that of a future is, also gets one range from its first
/// entry until it closes, on a track of its own. A span's first integer field is the number beside
/// its name. The `profiling` crate's `finish_frame!` marks a frame.
///
/// The layer filters nothing out; use `Layer::with_filter` to choose spans.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FramelaneLayer {}

impl FramelaneLayer {
    /// A layer that records into whichever profiler is running.
    pub fn new() -> Self {
        Self::default()
    }
}

/// Kept with each span.
struct State {
    label: Label,
    /// Begun at the first entry, since only a second shows that it is wanted.
    life: Option<AsyncScope>,
    is_async: bool,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for FramelaneLayer {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        // Fields can be read only now, and the span may be entered after recording has begun.
        let state = State {
            label: fields::label(attributes),
            life: None,
            is_async: false,
        };
        if let Some(span) = context.span(id) {
            // Not `insert`, which panics if the layer was added twice.
            span.extensions_mut().replace(state);
        }
    }

    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        if !framelane::is_enabled() {
            return;
        }
        let Some(span) = context.span(id) else { return };
        let mut extensions = span.extensions_mut();
        let Some(state) = extensions.get_mut::<State>() else {
            return;
        };
        match state.life {
            None => state.life = Some(AsyncScope::begin(state.label)),
            Some(_) => state.is_async = state.is_async || !entered::contains(id),
        }
        entered::enter(id, state.label);
    }

    fn on_exit(&self, id: &Id, _: Context<'_, S>) {
        entered::exit(id);
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if fields::is_frame_mark(event) {
            framelane::mark_frame();
        }
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        let state = context
            .span(&id)
            .and_then(|span| span.extensions_mut().remove::<State>());
        match state {
            Some(State {
                life: Some(life),
                is_async: false,
                ..
            }) => life.cancel(),
            ended => drop(ended),
        }
    }
}
