//! Converts a `.puffin` capture to a Chrome trace, with Framelane's own events for its frames.

use std::collections::HashMap;
use std::error::Error;
use std::fs::File;
use std::io::{BufReader, BufWriter, Write};

use puffin::{FrameData, Reader, ScopeCollection, Stream};
use serde_json::{Value, json};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [input, output] = &arguments[..] else {
        return Err("usage: puffin-to-chrome IN.puffin OUT.json".into());
    };
    let (frames, names) = read(input)?;
    let origin = frames.iter().map(|frame| frame.range_ns().0).min();
    let mut trace = Trace {
        out: BufWriter::new(File::create(output)?),
        names,
        origin: origin.unwrap_or(0),
    };
    // By name: the id, and the time in its scopes.
    let mut threads: HashMap<String, (usize, i64)> = HashMap::new();
    for (at, frame) in frames.iter().enumerate() {
        // A puffin file may hold only some frames, so one lasts until the next only if that follows it.
        let (start, last_scope_end) = frame.range_ns();
        let end = match frames.get(at + 1) {
            Some(next) if next.frame_index() == frame.frame_index() + 1 => next.range_ns().0,
            _ => last_scope_end,
        };
        trace.frame(frame.frame_index(), start, end.max(start))?;
        for (thread, recorded) in &frame.unpacked()?.thread_streams {
            let next = threads.len() + 1;
            let (id, busy) = threads.entry(thread.name.clone()).or_insert((next, 0));
            *busy += recorded.range_ns.1 - recorded.range_ns.0;
            trace.scopes(&recorded.stream, 0, *id, 0)?;
        }
    }
    for (name, (id, _)) in &threads {
        trace.metadata("thread_name", *id, json!({"name": name}))?;
        let track = json!({"track": id, "kind": "thread", "name": name});
        trace.metadata("framelane_track", *id, track)?;
    }
    // puffin does not say which thread ends frames.
    let main = threads
        .iter()
        .max_by_key(|(name, (_, busy))| (*name == "main", *busy));
    if let Some((_, (id, _))) = main {
        trace.metadata("framelane_capture", *id, json!({"frame_track": id}))?;
    }
    Ok(trace.out.flush()?)
}

/// Frame by frame, since a `FrameView` would keep only the latest and the slowest.
fn read(path: &str) -> Result<(Vec<FrameData>, ScopeCollection)> {
    let mut file = BufReader::new(File::open(path)?);
    let mut signature = [0; 4];
    std::io::Read::read_exact(&mut file, &mut signature)?;
    if &signature != b"PUF0" {
        return Err(format!("{path} is not a .puffin file").into());
    }
    let mut frames = Vec::new();
    let mut names = ScopeCollection::default();
    while let Some(frame) = FrameData::read_next(&mut file)? {
        for details in &frame.scope_delta {
            names.insert(details.clone());
        }
        frames.push(frame);
    }
    frames.sort_by_key(FrameData::frame_index);
    Ok((frames, names))
}

/// Writes JSON Lines.
struct Trace {
    out: BufWriter<File>,
    names: ScopeCollection,
    /// puffin counts from 1970, which a float of microseconds cannot hold to the nanosecond.
    origin: i64,
}

impl Trace {
    fn scopes(&mut self, stream: &Stream, offset: u64, thread: usize, depth: u32) -> Result<()> {
        let damaged = |error| format!("a thread's scopes are damaged: {error:?}");
        for scope in Reader::with_offset(stream, offset).map_err(damaged)? {
            let scope = scope.map_err(damaged)?;
            let name = match self.names.fetch_by_id(&scope.id) {
                Some(details) => details.name().to_string(),
                None => format!("Scope {}", scope.id.0),
            };
            let record = scope.record;
            self.event(json!({
                "ph": "X", "cat": "framelane.range", "name": name, "tid": thread,
                "ts": micros(record.start_ns - self.origin), "dur": micros(record.duration_ns),
                "args": {"text": record.data},
                "framelane": {"row": depth, "parent_row": depth.checked_sub(1)},
            }))?;
            self.scopes(stream, scope.child_begin_position, thread, depth + 1)?;
        }
        Ok(())
    }

    fn frame(&mut self, index: u64, start: i64, end: i64) -> Result<()> {
        let [start, end] = [start, end].map(|time| time - self.origin);
        self.event(json!({
            "ph": "i", "cat": "framelane.frame", "name": "Frame", "s": "g", "ts": micros(end),
            "args": {"frame": index, "start_ns": start, "end_ns": end},
        }))
    }

    fn metadata(&mut self, name: &str, thread: usize, args: Value) -> Result<()> {
        self.event(json!({"ph": "M", "name": name, "tid": thread, "args": args}))
    }

    fn event(&mut self, event: Value) -> Result<()> {
        Ok(writeln!(self.out, "{event}")?)
    }
}

fn micros(nanos: i64) -> f64 {
    nanos as f64 / 1e3
}
