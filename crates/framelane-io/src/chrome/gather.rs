//! Sorts events into threads, counters and marks as they stream by. They come in any order, so
//! nothing is paired or nested until the last is in.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;

use ahash::AHashMap;
use framelane::{CaptureBuilder, Nanos, Span, TagId};

use super::event::{Event, parse};
use super::own::{Own, OwnThread};
use crate::ErrorKind;
use crate::limits::{self, Budget};

/// A capture holds times up to this far from zero.
const MAX_TIME: i128 = (1 << 62) - 1;

/// Why an event is not in the capture.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Skip {
    StrayEnd,
    StrayAsyncEnd,
    NoDuration,
    NegativeDuration,
    NoTime,
    FarTime,
    NoValue,
    Incomplete,
    NoPhase,
    Phase(u8),
}

/// Gives each distinct text a number, in order of appearance.
#[derive(Default)]
struct Numbering(AHashMap<Box<[u8]>, usize>);

impl Numbering {
    fn number(&mut self, key: &[u8], budget: &mut Budget) -> Result<usize, ErrorKind> {
        if let Some(&number) = self.0.get(key) {
            return Ok(number);
        }
        budget.name(key.len())?;
        self.0.insert(key.into(), self.0.len());
        Ok(self.0.len() - 1)
    }
}

#[derive(Default)]
pub(super) struct Identity {
    /// The `pid` or `tid`.
    pub(super) id: String,
    pub(super) name: Option<String>,
    pub(super) labels: Option<String>,
    pub(super) sort_index: i64,
}

#[derive(Default)]
pub(super) struct Thread {
    pub(super) identity: Identity,
    pub(super) process: usize,
    /// `X` events.
    pub(super) complete: Vec<(Span, TagId)>,
    /// `B` events with their tags, and `E` events without.
    pub(super) edges: Vec<(Nanos, Option<TagId>)>,
    pub(super) own: Option<Box<OwnThread>>,
}

/// A `b` or `e` event.
pub(super) struct AsyncEdge {
    /// The number of its category, scope and id.
    pub(super) id: usize,
    pub(super) time: Nanos,
    pub(super) begins: bool,
    pub(super) tag: TagId,
    pub(super) category: TagId,
    pub(super) process: usize,
}

pub(super) struct Counter {
    pub(super) name: String,
    pub(super) process: usize,
    pub(super) samples: Vec<(Nanos, f64)>,
}

pub(super) struct Instant {
    pub(super) tag: TagId,
    pub(super) number: Option<i64>,
    pub(super) time: Nanos,
    pub(super) thread: Option<usize>,
}

pub(super) struct Trace {
    pub(super) builder: CaptureBuilder,
    pub(super) processes: Vec<Identity>,
    pub(super) threads: Vec<Thread>,
    pub(super) async_edges: Vec<AsyncEdge>,
    /// The names of the categories of async events.
    pub(super) categories: AHashMap<TagId, String>,
    pub(super) counters: Vec<Counter>,
    pub(super) instants: Vec<Instant>,
    pub(super) own: Own,
    pub(super) skipped: BTreeMap<Skip, u64>,
    /// How many distinct texts were not UTF-8, and the first of them.
    pub(super) not_utf8: Option<(u64, String)>,
    /// What is taken from every time, for a trace whose clock starts too far from zero.
    pub(super) origin: Option<i128>,
    budget: Budget,
    has_events: bool,
    tags: AHashMap<Box<[u8]>, TagId>,
    process_numbers: Numbering,
    thread_numbers: Numbering,
    async_numbers: Numbering,
    counter_numbers: Numbering,
    key: Vec<u8>,
}

impl Trace {
    pub(super) fn new(budget: Budget) -> Self {
        let (
            builder,
            processes,
            threads,
            async_edges,
            categories,
            counters,
            instants,
            own,
            skipped,
        ) = Default::default();
        let (
            not_utf8,
            origin,
            tags,
            process_numbers,
            thread_numbers,
            async_numbers,
            counter_numbers,
            key,
        ) = Default::default();
        Self {
            builder,
            processes,
            threads,
            async_edges,
            categories,
            counters,
            instants,
            own,
            skipped,
            not_utf8,
            origin,
            budget,
            has_events: false,
            tags,
            process_numbers,
            thread_numbers,
            async_numbers,
            counter_numbers,
            key,
        }
    }

    /// Whether the array had members, and none of them was a trace event.
    pub(super) fn has_only_strangers(&self) -> bool {
        !self.has_events && !self.skipped.is_empty()
    }

    pub(super) fn add(&mut self, event: &Event) -> Result<(), ErrorKind> {
        self.budget.event()?;
        self.has_events |= event.phase != 0;
        match event.phase {
            0 if event.is_empty => Ok(()),
            0 => self.skip(Skip::NoPhase),
            b'M' => self.add_metadata(event),
            _ => match self.time(event.time) {
                Ok(time) if event.category.starts_with(b"framelane.") => self.add_own(event, time),
                Ok(time) => self.add_timed(event, time),
                Err(why) => self.skip(why),
            },
        }
    }

    pub(super) fn add_timed(&mut self, event: &Event, time: Nanos) -> Result<(), ErrorKind> {
        match event.phase {
            b'X' => match span(time, event) {
                Ok(span) => {
                    let (tag, thread) = (self.tag(&event.name)?, self.thread(event)?);
                    self.threads[thread].complete.push((span, tag));
                }
                Err(why) => return self.skip(why),
            },
            b'B' | b'E' => {
                let tag = if event.phase == b'B' {
                    Some(self.tag(&event.name)?)
                } else {
                    None
                };
                let thread = self.thread(event)?;
                self.threads[thread].edges.push((time, tag));
            }
            b'b' | b'e' => self.add_async(event, time)?,
            b'i' | b'I' | b'R' | b'n' => {
                let on_thread = event.phase != b'n' && !matches!(event.reach, b'p' | b'g');
                let thread = if on_thread {
                    Some(self.thread(event)?)
                } else {
                    None
                };
                let tag = self.tag(&event.name)?;
                self.instants.push(Instant {
                    tag,
                    number: None,
                    time,
                    thread,
                });
            }
            b'C' => self.add_samples(event, time)?,
            phase => return self.skip(Skip::Phase(phase)),
        }
        Ok(())
    }

    fn add_async(&mut self, event: &Event, time: Nanos) -> Result<(), ErrorKind> {
        let within = if event.id_is_global {
            &[][..]
        } else {
            &event.process
        };
        join(
            &mut self.key,
            &[&event.category, &event.id_scope, &event.id, within],
        );
        let id = self.async_numbers.number(&self.key, &mut self.budget)?;
        let (tag, category, process) = (
            self.tag(&event.name)?,
            self.tag(&event.category)?,
            self.process(event)?,
        );
        self.categories
            .entry(category)
            .or_insert_with(|| escape_invalid(&event.category).into_owned());
        self.async_edges.push(AsyncEdge {
            id,
            time,
            begins: event.phase == b'b',
            tag,
            category,
            process,
        });
        Ok(())
    }

    /// Each of a counter event's `args` is a counter of its own.
    fn add_samples(&mut self, event: &Event, time: Nanos) -> Result<(), ErrorKind> {
        if event.args().next().is_none() || event.args_overflowed {
            self.skip(Skip::NoValue)?;
        }
        for (index, (series, value)) in event.args().enumerate() {
            let Some(value) = parse::<f64>(value).filter(|value| value.is_finite()) else {
                self.skip(Skip::NoValue)?;
                continue;
            };
            if index > 0 {
                self.budget.event()?;
            }
            limits::check_name(series.len())?;
            join(
                &mut self.key,
                &[&event.process, &event.name, &event.id, series],
            );
            let counter = self.counter_numbers.number(&self.key, &mut self.budget)?;
            if counter == self.counters.len() {
                let mut name = self.text(&event.name)?;
                if !event.id.is_empty() {
                    name = format!("{name} [{}]", self.text(&event.id)?);
                }
                if !series.is_empty() && series != b"value" && series != event.name {
                    name = format!("{name}: {}", self.text(series)?);
                }
                let process = self.process(event)?;
                self.counters.push(Counter {
                    name,
                    process,
                    samples: Vec::new(),
                });
            }
            self.counters[counter].samples.push((time, value));
        }
        Ok(())
    }

    fn add_metadata(&mut self, event: &Event) -> Result<(), ErrorKind> {
        if event.name.starts_with(b"framelane_") {
            return self.add_own_metadata(event);
        }
        let (name, labels) = (
            self.text_arg(event, "name")?,
            self.text_arg(event, "labels")?,
        );
        let (identity, what) = if let Some(what) = event.name.strip_prefix(b"thread_") {
            let thread = self.thread(event)?;
            (&mut self.threads[thread].identity, what)
        } else if let Some(what) = event.name.strip_prefix(b"process_") {
            let process = self.process(event)?;
            (&mut self.processes[process], what)
        } else {
            return Ok(());
        };
        let tidy = |text: Option<String>| {
            text.map(|text| text.trim().to_owned())
                .filter(|text| !text.is_empty())
        };
        match what {
            b"name" => identity.name = tidy(name),
            b"labels" => identity.labels = tidy(labels),
            b"sort_index" => identity.sort_index = event.number("sort_index").unwrap_or(0),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn skip(&mut self, why: Skip) -> Result<(), ErrorKind> {
        *self.skipped.entry(why).or_default() += 1;
        Ok(())
    }

    fn time(&mut self, time: Option<i128>) -> Result<Nanos, Skip> {
        let time = time.ok_or(Skip::NoTime)?;
        let origin = *self
            .origin
            .get_or_insert(if time.abs() > MAX_TIME { time } else { 0 });
        in_range(time - origin)
    }

    fn process(&mut self, event: &Event) -> Result<usize, ErrorKind> {
        let process = self
            .process_numbers
            .number(&event.process, &mut self.budget)?;
        if process == self.processes.len() {
            limits::check_tracks(process + 1)?;
            let id = self.text(&event.process)?;
            self.processes.push(Identity {
                id,
                ..Identity::default()
            });
        }
        Ok(process)
    }

    pub(super) fn thread(&mut self, event: &Event) -> Result<usize, ErrorKind> {
        join(&mut self.key, &[&event.process, &event.thread]);
        let thread = self.thread_numbers.number(&self.key, &mut self.budget)?;
        if thread == self.threads.len() {
            limits::check_tracks(thread + 1)?;
            let identity = Identity {
                id: self.text(&event.thread)?,
                ..Identity::default()
            };
            let process = self.process(event)?;
            self.threads.push(Thread {
                identity,
                process,
                ..Thread::default()
            });
        }
        Ok(thread)
    }

    pub(super) fn tag(&mut self, name: &[u8]) -> Result<TagId, ErrorKind> {
        if let Some(&tag) = self.tags.get(name) {
            return Ok(tag);
        }
        let text = self.text(name)?;
        let tag = self
            .builder
            .tag(if text.is_empty() { "(no name)" } else { &text });
        self.tags.insert(name.into(), tag);
        Ok(tag)
    }

    /// The tag of one of our own events, whose `args` may give a source location.
    pub(super) fn located_tag(&mut self, event: &Event) -> Result<TagId, ErrorKind> {
        let (file, line) = (
            event.arg("file").unwrap_or_default(),
            event.number("line").unwrap_or(0_u32),
        );
        join(&mut self.key, &[&event.name, file, &line.to_le_bytes()]);
        if let Some(&tag) = self.own.tags.get(&self.key[..]) {
            return Ok(tag);
        }
        limits::check_name(file.len())?;
        let (name, file) = (self.text(&event.name)?, self.text(file)?);
        let tag = self.builder.tag_at(&name, &file, line);
        self.own.tags.insert(self.key[..].into(), tag);
        Ok(tag)
    }

    pub(super) fn text_arg(
        &mut self,
        event: &Event,
        key: &str,
    ) -> Result<Option<String>, ErrorKind> {
        event
            .arg(key)
            .map(|text| limits::check_name(text.len()).and_then(|()| self.text(text)))
            .transpose()
    }

    /// Text that is about to be kept.
    fn text(&mut self, bytes: &[u8]) -> Result<String, ErrorKind> {
        let text = escape_invalid(bytes);
        self.budget.name(text.len())?;
        if let Cow::Owned(mended) = &text {
            self.not_utf8
                .get_or_insert_with(|| (0, mended.chars().take(60).collect()))
                .0 += 1;
        }
        Ok(text.into_owned())
    }
}

pub(super) fn span(start: Nanos, event: &Event) -> Result<Span, Skip> {
    match event.duration {
        None => Err(Skip::NoDuration),
        Some(..0) => Err(Skip::NegativeDuration),
        Some(duration) => Ok(Span::new(start, in_range(i128::from(start.0) + duration)?)),
    }
}

fn in_range(time: i128) -> Result<Nanos, Skip> {
    if time.abs() <= MAX_TIME {
        Ok(Nanos(time as i64))
    } else {
        Err(Skip::FarTime)
    }
}

/// Makes one key of several texts, such that no other texts give the same.
fn join(key: &mut Vec<u8>, parts: &[&[u8]]) {
    key.clear();
    for part in parts {
        key.extend_from_slice(&(part.len() as u32).to_le_bytes());
        key.extend_from_slice(part);
    }
}

/// A code page cannot be told from the bytes. Showing them keeps different names apart.
fn escape_invalid(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| {
            let mut text = String::new();
            for chunk in bytes.utf8_chunks() {
                text.push_str(chunk.valid());
                chunk
                    .invalid()
                    .iter()
                    .for_each(|byte| _ = write!(text, "\\x{byte:02X}"));
            }
            Cow::Owned(text)
        },
        Cow::Borrowed,
    )
}
