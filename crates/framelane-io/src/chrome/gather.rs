//! Sorts events into threads, counters and marks as they stream by. They come in any order, so
//! nothing is paired or nested until the last is in.

use std::collections::BTreeMap;

use ahash::AHashMap;
use framelane::{CaptureBuilder, FlowKind, Nanos, Span, TagId, TextId};

use super::event::{Event, parse};
use super::extension_records::Extensions;
use super::flows::{FlowPoint, Role};
use super::records::{
    AsyncEdge, Complete, Counter, Edge, Identity, Instant, Numbering, Skip, Thread,
};
use super::rounding::Precision;
use super::warnings::Remarks;
use crate::ErrorKind;
use crate::limits::{self, Budget};
use crate::texts::TextPool;

/// A capture holds times up to this far from zero.
const MAX_TIME: i128 = (1 << 62) - 1;

pub(super) struct Trace {
    pub(super) builder: CaptureBuilder,
    pub(super) processes: Vec<Identity>,
    pub(super) threads: Vec<Thread>,
    pub(super) async_edges: Vec<AsyncEdge>,
    /// The names of the categories of async events.
    pub(super) categories: AHashMap<TagId, String>,
    pub(super) counters: Vec<Counter>,
    pub(super) instants: Vec<Instant>,
    pub(super) extensions: Extensions,
    pub(super) skipped: BTreeMap<Skip, u64>,
    pub(super) remarks: Remarks,
    pub(super) flow_points: Vec<FlowPoint>,
    pub(super) texts: TextPool,
    pub(super) precision: Precision,
    /// What is taken from every time, for a trace whose clock starts too far from zero.
    pub(super) origin: Option<i128>,
    budget: Budget,
    has_events: bool,
    tags: AHashMap<Box<[u8]>, TagId>,
    process_numbers: Numbering,
    thread_numbers: Numbering,
    id_numbers: Numbering,
    counter_numbers: Numbering,
    key: Vec<u8>,
}

impl Trace {
    pub(super) fn new(budget: Budget) -> Self {
        Self {
            builder: CaptureBuilder::new(),
            processes: Vec::new(),
            threads: Vec::new(),
            async_edges: Vec::new(),
            flow_points: Vec::new(),
            categories: AHashMap::new(),
            counters: Vec::new(),
            instants: Vec::new(),
            extensions: Extensions::default(),
            texts: TextPool::default(),
            precision: Precision::default(),
            skipped: BTreeMap::new(),
            remarks: Remarks::default(),
            origin: None,
            budget,
            has_events: false,
            tags: AHashMap::new(),
            process_numbers: Numbering::default(),
            thread_numbers: Numbering::default(),
            id_numbers: Numbering::default(),
            counter_numbers: Numbering::default(),
            key: Vec::new(),
        }
    }

    /// Whether the array had members, and none of them was a trace event.
    pub(super) fn has_no_trace_event(&self) -> bool {
        !self.has_events && !self.skipped.is_empty()
    }

    pub(super) fn add(&mut self, event: &Event) -> Result<(), ErrorKind> {
        self.budget.event()?;
        self.has_events |= event.phase != 0;
        self.remarks.stacks += u64::from(event.has_stack);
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
                    let (tag, text) = self.label(event)?;
                    let thread = self.thread(event)?;
                    self.precision.observe(span);
                    self.threads[thread]
                        .complete
                        .push(Complete { span, tag, text });
                    self.add_bound_flow(event, thread, time)?;
                }
                Err(why) => return self.skip(why),
            },
            b'B' | b'E' => {
                let (tag, text) = match event.phase {
                    b'B' => self.label(event).map(|(tag, text)| (Some(tag), text))?,
                    _ => (None, self.args_text(event, event.name_in_args().is_some())),
                };
                let thread = self.thread(event)?;
                self.threads[thread].edges.push(Edge {
                    time,
                    tag,
                    name: name_hash(event),
                    text,
                });
                self.add_bound_flow(event, thread, time)?;
            }
            b'b' | b'e' | b'S' | b'F' => self.add_async(event, time)?,
            b's' | b't' | b'f' => self.add_flow(event, time)?,
            b'i' | b'I' | b'R' | b'n' => {
                let thread = self.thread_of_instant(event)?;
                let tag = self.tag(&event.name)?;
                let text = self.args_text(event, false);
                self.instants.push(Instant {
                    tag,
                    number: None,
                    time,
                    thread,
                    text,
                });
            }
            b'C' => self.add_samples(event, time)?,
            phase => return self.skip(Skip::Phase(phase)),
        }
        Ok(())
    }

    pub(super) fn thread_of_instant(&mut self, event: &Event) -> Result<Option<usize>, ErrorKind> {
        if event.phase == b'n' || matches!(event.reach, b'p' | b'g') {
            return Ok(None);
        }
        self.thread(event).map(Some)
    }

    /// A range's tag, from `args.name` if it has one, and its other `args` as text.
    fn label(&mut self, event: &Event) -> Result<(TagId, Option<TextId>), ErrorKind> {
        let name = event.name_in_args();
        Ok((
            self.tag(name.unwrap_or(&event.name))?,
            self.args_text(event, name.is_some()),
        ))
    }

    /// The `args` as `key=value`. Where one gave the name, the event's own name stands in its place.
    fn args_text(&mut self, event: &Event, is_renamed: bool) -> Option<TextId> {
        self.remarks.cut_args += u64::from(event.args_overflowed);
        self.key.clear();
        for (key, value) in event.args() {
            if !self.key.is_empty() {
                self.key.extend_from_slice(b", ");
            }
            match key {
                b"name" if is_renamed => self.key.extend_from_slice(&event.name),
                b"text" => self.key.extend_from_slice(value),
                _ => self.key.extend([key, b"=", value].into_iter().flatten()),
            }
        }
        let text = std::mem::take(&mut self.key);
        let kept = self.keep_text(&text);
        self.key = text;
        kept
    }

    pub(super) fn keep_text(&mut self, bytes: &[u8]) -> Option<TextId> {
        if bytes.is_empty() {
            return None;
        }
        let text = self.remarks.decode(bytes);
        self.texts.keep(&mut self.builder, &text)
    }

    /// The number of an async event's or a flow's id.
    fn id_number(&mut self, event: &Event, family: &[u8]) -> Result<usize, ErrorKind> {
        let within = if event.id_is_global {
            &[][..]
        } else {
            &event.process
        };
        join(
            &mut self.key,
            &[family, &event.category, &event.id_scope, &event.id, within],
        );
        self.id_numbers.number(&self.key, &mut self.budget)
    }

    fn add_async(&mut self, event: &Event, time: Nanos) -> Result<(), ErrorKind> {
        let id = self.id_number(event, b"async")?;
        let (tag, text) = self.label(event)?;
        let category = self.tag(&event.category)?;
        let process = self.process(event)?;
        self.categories
            .entry(category)
            .or_insert_with(|| self.remarks.decode(&event.category).into_owned());
        let begins = matches!(event.phase, b'b' | b'S');
        self.async_edges.push(AsyncEdge {
            id,
            time,
            begins,
            name: name_hash(event),
            tag,
            text,
            category,
            process,
        });
        Ok(())
    }

    fn add_flow(&mut self, event: &Event, time: Nanos) -> Result<(), ErrorKind> {
        let point = FlowPoint {
            kind: flow_kind(event),
            id: self.id_number(event, b"flow")?,
            time,
            thread: self.thread(event)?,
            tag: self.tag(&event.name)?,
            role: match event.phase {
                b's' => Role::Start,
                b't' => Role::Step,
                _ if event.binds_to_enclosing => Role::End,
                _ => Role::EndAtNextRange,
            },
        };
        self.flow_points.push(point);
        Ok(())
    }

    /// A range may itself be a point of a flow.
    fn add_bound_flow(
        &mut self,
        event: &Event,
        thread: usize,
        time: Nanos,
    ) -> Result<(), ErrorKind> {
        let role = match (event.flow_in, event.flow_out) {
            (false, false) => return Ok(()),
            (false, true) => Role::Start,
            (true, true) => Role::Step,
            (true, false) => Role::End,
        };
        join(&mut self.key, &[&event.flow_id]);
        let id = self.id_numbers.number(&self.key, &mut self.budget)?;
        let tag = self.tag(&event.name)?;
        self.flow_points.push(FlowPoint {
            id,
            time,
            thread,
            tag,
            role,
            kind: flow_kind(event),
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
                limits::check_counters(counter + 1)?;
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
        let name = self.text_arg(event, "name")?;
        let labels = self.text_arg(event, "labels")?;
        let (identity, what) = if let Some(what) = event.name.strip_prefix(b"thread_") {
            let thread = self.thread(event)?;
            (&mut self.threads[thread].identity, what)
        } else if let Some(what) = event.name.strip_prefix(b"process_") {
            let process = self.process(event)?;
            (&mut self.processes[process], what)
        } else {
            self.remarks.note_metadata(&event.name);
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
            _ => self.remarks.note_metadata(&event.name),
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
        let file = event.arg("file").unwrap_or_default();
        let line = event.number("line").unwrap_or(0_u32);
        join(&mut self.key, &[&event.name, file, &line.to_le_bytes()]);
        if let Some(&tag) = self.extensions.tags.get(&self.key[..]) {
            return Ok(tag);
        }
        limits::check_name(file.len())?;
        let name = self.text(&event.name)?;
        let file = self.text(file)?;
        let tag = self.builder.tag_at(&name, &file, line);
        self.extensions.tags.insert(self.key[..].into(), tag);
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
    pub(super) fn text(&mut self, bytes: &[u8]) -> Result<String, ErrorKind> {
        let text = self.remarks.decode(bytes);
        self.budget.name(text.len())?;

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

/// Never zero, unless the event has no name.
fn name_hash(event: &Event) -> u32 {
    if event.name.is_empty() {
        0
    } else {
        crc32fast::hash(&event.name).max(1)
    }
}

/// Only Framelane's own exports say what a flow stands for.
fn flow_kind(event: &Event) -> FlowKind {
    let key = event.arg(super::word::FLOW_KIND).unwrap_or_default();
    FlowKind::from_key(str::from_utf8(key).unwrap_or_default()).unwrap_or_default()
}
