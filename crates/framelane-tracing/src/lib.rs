//! A `tracing` layer that turns spans into Framelane ranges and events into log messages, and a
//! [logger](FramelaneLogger) for the `log` crate.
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
mod logger;

use framelane::{AsyncScope, Label};
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};
use tracing_subscriber::layer::{Context, Layer};
use tracing_subscriber::registry::LookupSpan;

use fields::Fields;
pub use logger::FramelaneLogger;

/// Records a range on the current thread for each time a span is entered.
///
/// A span's fields are the range's text, and its first integer is the number beside its name. One with
/// a `name` field is named after that. Any other that is entered more than once, as that of a future
/// is, also gets one range from its first entry until it closes, on a track of its own.
///
/// Events are log messages, and the `profiling` crate's `finish_frame!` marks a frame. The layer
/// filters nothing out; use `Layer::with_filter` to choose.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FramelaneLayer {
    named_spans_are_async: bool,
}

impl FramelaneLayer {
    /// A layer that records into whichever profiler is running.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives async ranges to spans with a `name` field too. By default they get none, because such a
    /// span is usually an ECS system's, which is kept and entered every frame.
    #[must_use]
    pub fn async_named_spans(self, on: bool) -> Self {
        Self {
            named_spans_are_async: on,
        }
    }
}

/// Kept with each span.
struct SpanState {
    label: Label,
    fields: Fields,
    may_be_async: bool,
    /// Begun at the first entry, since only a second shows that it is wanted.
    life: Option<AsyncScope>,
    is_async: bool,
    /// A field was recorded on a thread that is not inside the span.
    has_unsent_fields: bool,
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for FramelaneLayer {
    fn on_new_span(&self, attributes: &Attributes<'_>, id: &Id, context: Context<'_, S>) {
        // Fields can be read only now, and the span may be entered after recording has begun.
        let mut fields = Fields::default();
        attributes.record(&mut fields);
        let name = fields.take_name(attributes.metadata());
        let tag = name.unwrap_or_else(|| fields.take_site_name(attributes.metadata()));
        let has_name_field = attributes.fields().field("name").is_some();
        let state = SpanState {
            label: fields.label(tag),
            fields,
            may_be_async: self.named_spans_are_async || !has_name_field,
            life: None,
            is_async: false,
            has_unsent_fields: false,
        };
        if let Some(span) = context.span(id) {
            // Not `insert`, which panics if the layer was added twice.
            span.extensions_mut().replace(state);
        }
    }

    fn on_record(&self, id: &Id, values: &Record<'_>, context: Context<'_, S>) {
        with_state(id, &context, |state, site| {
            values.record(&mut state.fields);
            if entered::contains(id) {
                // A range that has begun keeps its name, so it gets a late one as text.
                entered::set_text(id, &state.fields);
            } else {
                state.has_unsent_fields = true;
            }
            if let Some(tag) = state.fields.take_name(site) {
                state.label.tag = tag;
            }
        });
    }

    fn on_enter(&self, id: &Id, context: Context<'_, S>) {
        if !framelane::is_enabled() {
            return;
        }
        with_state(id, &context, |state, _| {
            match state.life {
                None if state.may_be_async => state.life = Some(AsyncScope::begin(state.label)),
                None => {}
                Some(_) => state.is_async = state.is_async || !entered::contains(id),
            }
            state.has_unsent_fields = false;
            entered::enter(id, state.label, &state.fields);
        });
    }

    fn on_exit(&self, id: &Id, context: Context<'_, S>) {
        if framelane::is_enabled() {
            with_state(id, &context, |state, _| {
                if std::mem::take(&mut state.has_unsent_fields) {
                    entered::set_text(id, &state.fields);
                }
            });
        }
        entered::exit(id);
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        if framelane::is_enabled() {
            fields::record_event(event);
        }
    }

    fn on_close(&self, id: Id, context: Context<'_, S>) {
        let state = context
            .span(&id)
            .and_then(|span| span.extensions_mut().remove::<SpanState>());
        match state {
            Some(SpanState {
                life: Some(life),
                is_async: false,
                ..
            }) => life.cancel(),
            ended => drop(ended),
        }
    }
}

fn with_state<S: Subscriber + for<'a> LookupSpan<'a>>(
    id: &Id,
    context: &Context<'_, S>,
    work: impl FnOnce(&mut SpanState, &Metadata<'_>),
) {
    if let Some(span) = context.span(id)
        && let Some(state) = span.extensions_mut().get_mut::<SpanState>()
    {
        work(state, span.metadata());
    }
}
