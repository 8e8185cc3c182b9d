//! The game's frames as a Chrome trace, written as simple profilers do: one `X` event as each range
//! ends, so children come before their parents. Four threads take the frames in turn.

use std::cell::RefCell;
use std::fmt::Write;
use std::path::Path;

use bench_common::game_frame;
use bench_common::workload::GameClock;

const SCOPES: usize = 1_000;

struct Trace {
    clock: GameClock,
    text: String,
    thread: usize,
}

thread_local! {
    static TRACE: RefCell<Trace> = RefCell::new(Trace { clock: GameClock::new(SCOPES), text: String::new(), thread: 0 });
}

struct Event {
    name: &'static str,
    index: Option<usize>,
    start: i64,
}

impl Drop for Event {
    fn drop(&mut self) {
        TRACE.with_borrow_mut(|Trace { clock, text, thread }| {
            let [ts, dur] = [self.start, clock.read() - self.start].map(|nanos| nanos as f64 / 1e3);
            let args = self.index.map_or(String::new(), |index| format!(r#","args":{{"index":{index}}}"#));
            let name = self.name;
            let tid = 4_100 + *thread;
            writeln!(
                text,
                r#"{{"name":"{name}","cat":"game","ph":"X","ts":{ts},"dur":{dur},"pid":4100,"tid":{tid}{args}}},"#
            )
            .expect("a string takes all");
        });
    }
}

macro_rules! event {
    ($name:literal $(, $index:expr)?) => {
        let start = TRACE.with_borrow(|trace| trace.clock.read());
        let _event = Event { name: $name, index: None$(.or(Some($index)))?, start };
    };
}
game_frame!(frame, event);

/// Writes whole frames until there are `bytes`, and gives the number of ranges.
pub fn write(path: &Path, bytes: u64) -> usize {
    let mut frames = 0;
    while TRACE.with_borrow(|trace| trace.text.len() as u64) < bytes {
        frame(SCOPES);
        frames += 1;
        TRACE.with_borrow_mut(|trace| {
            trace.clock.present();
            trace.thread = frames % 4;
        });
    }
    let events = TRACE.with_borrow_mut(|trace| std::mem::take(&mut trace.text));
    let text = format!(
        "{{\"traceEvents\":[\n{}\n]}}\n",
        events.trim_end().trim_end_matches(',')
    );
    std::fs::write(path, text).expect("the trace is written");
    frames * SCOPES
}
