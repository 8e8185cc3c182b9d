//! What a span's or an event's fields mean to the profiler.

use std::fmt::{self, Debug, Display};

use framelane::{CallSite, Label, Level, Tag};
use tracing::field::{Field, Visit};
use tracing::{Event, Metadata};

/// The `profiling` crate gives every `function_scope!` this name, and the function's as its message.
const FUNCTION_SPAN: &str = "function_scope";
/// Its `finish_frame!` is an event with this field, as is Bevy's end of frame.
const FRAME_FIELD: &str = "tracy.frame_mark";
/// The profiler keeps no more of a text, so a huge value is not formatted to its end.
const MAX_VALUE_BYTES: usize = 1_100;

/// The latest value of each field. It displays as a message followed by `key=value`.
#[derive(Default)]
pub(crate) struct Fields {
    values: Vec<(&'static str, String)>,
    first_integer: Option<i64>,
}

impl Fields {
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    fn take(&mut self, name: &str) -> Option<String> {
        let at = self.values.iter().position(|(known, _)| *known == name)?;
        Some(self.values.remove(at).1)
    }

    /// Takes out the `name` field, as a tag. It stays as text if the table of names is full.
    pub fn take_name(&mut self, site: &Metadata<'_>) -> Option<Tag> {
        let name = self.take("name")?;
        // A name that was recorded with `?` has its quotes.
        let bare = name
            .strip_prefix('"')
            .and_then(|name| name.strip_suffix('"'));
        let tag = tag_at(bare.unwrap_or(&name), site);
        if tag.is_overflow() || tag.name().is_empty() {
            self.values.push(("name", name));
            return None;
        }
        Some(tag)
    }

    /// The tag of a span that has no `name` field.
    pub fn take_site_name(&mut self, site: &Metadata<'_>) -> Tag {
        let function = if site.name() == FUNCTION_SPAN {
            self.take("message")
        } else {
            None
        };
        // Shortened as `framelane::function!` shortens it.
        tag_at(
            function
                .as_deref()
                .map_or(site.name(), CallSite::function_name),
            site,
        )
    }

    pub fn label(&self, tag: Tag) -> Label {
        self.first_integer
            .map_or(tag.into(), |number| tag.with(number))
    }

    fn set(&mut self, field: &Field, value: fmt::Arguments<'_>) {
        let mut text = Bounded(String::new());
        // It fails only where the text is long enough.
        let _ = fmt::write(&mut text, value);
        // `?` spells out the escape of a colour code. The profiler takes out only real ones.
        const SPELT_OUT: &str = r"\u{1b}[";
        if text.0.contains(SPELT_OUT) {
            text.0 = text.0.replace(SPELT_OUT, "\u{1b}[");
        }
        match self
            .values
            .iter_mut()
            .find(|(name, _)| *name == field.name())
        {
            Some((_, known)) => *known = text.0,
            None => self.values.push((field.name(), text.0)),
        }
    }
}

fn tag_at(name: &str, site: &Metadata<'_>) -> Tag {
    Tag::at(name, site.file().unwrap_or(""), site.line().unwrap_or(0))
}

struct Bounded(String);

impl fmt::Write for Bounded {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fitting = text.floor_char_boundary(MAX_VALUE_BYTES - self.0.len());
        self.0.push_str(&text[..fitting]);
        if fitting < text.len() {
            Err(fmt::Error)
        } else {
            Ok(())
        }
    }
}

impl Visit for Fields {
    fn record_i64(&mut self, field: &Field, value: i64) {
        self.first_integer.get_or_insert(value);
        self.set(field, format_args!("{value}"));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.first_integer = self.first_integer.or(i64::try_from(value).ok());
        self.set(field, format_args!("{value}"));
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.set(field, format_args!("{value}"));
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.set(field, format_args!("{value:?}"));
    }
}

impl Display for Fields {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut separator = "";
        if let Some((_, message)) = self.values.iter().find(|(name, _)| *name == "message") {
            f.write_str(message)?;
            separator = " ";
        }
        for (name, value) in self.values.iter().filter(|(name, _)| *name != "message") {
            write!(f, "{separator}{name}={value}")?;
            separator = ", ";
        }
        Ok(())
    }
}

/// Records an event as a frame mark, or else as a log message.
pub(crate) fn record_event(event: &Event<'_>) {
    let site = event.metadata();
    if site.fields().field(FRAME_FIELD).is_some() {
        return framelane::mark_frame();
    }
    let mut fields = Fields::default();
    event.record(&mut fields);
    // A record that tracing-log has passed on has its true target among its fields.
    let target = fields.take("log.target");
    fields.values.retain(|(name, _)| !name.starts_with("log."));
    let level = match *site.level() {
        tracing::Level::ERROR => Level::Error,
        tracing::Level::WARN => Level::Warn,
        tracing::Level::INFO => Level::Info,
        tracing::Level::DEBUG => Level::Debug,
        tracing::Level::TRACE => Level::Trace,
    };
    framelane::log(
        level,
        Tag::new(target.as_deref().unwrap_or(site.target())),
        fields,
    );
}
