//! Converts a `.puffin` capture to a Chrome trace, which Framelane opens with `--frames-from Frame`.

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
    let mut threads = HashMap::new();
    for frame in &frames {
        // A puffin file may hold only some frames, so each is a range, on a thread of their own.
        let (start, end) = frame.range_ns();
        trace.range("Frame", "", 0, start, end - start)?;
        for (thread, recorded) in &frame.unpacked()?.thread_streams {
            let next = threads.len() + 1;
            let id = *threads.entry(thread.name.clone()).or_insert(next);
            trace.scopes(&recorded.stream, 0, id)?;
        }
    }
    for (name, id) in threads.into_iter().chain([("Frames".to_owned(), 0)]) {
        trace
            .event(json!({"ph": "M", "name": "thread_name", "tid": id, "args": {"name": name}}))?;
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
    fn scopes(&mut self, stream: &Stream, offset: u64, thread: usize) -> Result<()> {
        let damaged = |error| format!("a thread's scopes are damaged: {error:?}");
        for scope in Reader::with_offset(stream, offset).map_err(damaged)? {
            let scope = scope.map_err(damaged)?;
            let name = match self.names.fetch_by_id(&scope.id) {
                Some(details) => details.name().to_string(),
                None => format!("Scope {}", scope.id.0),
            };
            let record = scope.record;
            self.range(
                &name,
                record.data,
                thread,
                record.start_ns,
                record.duration_ns,
            )?;
            self.scopes(stream, scope.child_begin_position, thread)?;
        }
        Ok(())
    }

    fn range(
        &mut self,
        name: &str,
        text: &str,
        thread: usize,
        start: i64,
        nanos: i64,
    ) -> Result<()> {
        let [ts, dur] = [start - self.origin, nanos].map(|nanos| nanos as f64 / 1e3);
        self.event(json!({"ph": "X", "name": name, "tid": thread, "ts": ts, "dur": dur, "args": {"text": text}}))
    }

    fn event(&mut self, event: Value) -> Result<()> {
        Ok(writeln!(self.out, "{event}")?)
    }
}
