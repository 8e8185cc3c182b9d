//! What a span's or an event's fields mean to the profiler.

use std::fmt::Debug;

use framelane::{CallSite, Label, Tag};
use tracing::Event;
use tracing::field::{Field, Visit};
use tracing::span::Attributes;

/// The `profiling` crate gives every `function_scope!` this name, and the function's as its message.
const FUNCTION_SPAN: &str = "function_scope";
/// Its `finish_frame!` is an event with this field, as is Bevy's end of frame.
const FRAME_FIELD: &str = "tracy.frame_mark";

pub(crate) fn label(attributes: &Attributes<'_>) -> Label {
    let site = attributes.metadata();
    let mut fields = Fields {
        is_function: site.name() == FUNCTION_SPAN,
        function: None,
        number: None,
    };
    attributes.record(&mut fields);
    // Shortened as `framelane::function!` shortens it.
    let name = fields
        .function
        .as_deref()
        .map_or(site.name(), CallSite::function_name);
    let tag = Tag::at(name, site.file().unwrap_or(""), site.line().unwrap_or(0));
    fields.number.map_or(tag.into(), |number| tag.with(number))
}

pub(crate) fn is_frame_mark(event: &Event<'_>) -> bool {
    event.metadata().fields().field(FRAME_FIELD).is_some()
}

/// Other fields stay out of the name: one that differs each time would fill the table of names.
struct Fields {
    is_function: bool,
    function: Option<String>,
    number: Option<i64>,
}

impl Visit for Fields {
    fn record_i64(&mut self, _: &Field, value: i64) {
        self.number = self.number.or(Some(value));
    }

    fn record_u64(&mut self, _: &Field, value: u64) {
        self.number = self.number.or(i64::try_from(value).ok());
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        if self.is_function && field.name() == "message" {
            self.function = Some(format!("{value:?}"));
        }
    }
}
