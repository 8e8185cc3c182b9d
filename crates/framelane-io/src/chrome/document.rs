//! The outside of a trace: finding its events, and explaining where it broke off.

use std::io::Read;

use super::assemble;
use super::event::Event;
use super::gather::Trace;
use super::json::{Mended, Parsed, Parser, Stop};
use framelane::Printable;

use crate::limits::{self, Budget};
use crate::{ErrorKind, Loaded, Warning, encoding};

/// Keys of the format that hold measurements, though not in an array.
const DATA_KEYS: [&[u8]; 3] = [b"stackFrames", b"systemTraceEvents", b"powerTraceAsString"];

pub(crate) fn read(input: &mut dyn Read, budget: Budget) -> Result<Loaded, ErrorKind> {
    let parser = Parser::new(encoding::utf8(input).map_err(ErrorKind::reading)?);
    let mut document = Document {
        parser,
        trace: Trace::new(budget),
        stage: Stage::Start,
        needs_closing: true,
        members: 0,
        unread: Vec::new(),
    };
    let stop = *document.read_to_end();
    let Document {
        parser,
        trace,
        stage,
        needs_closing,
        members,
        unread,
    } = document;

    let (line, column) = parser.position();
    let broken = |problem| {
        Err(ErrorKind::Json {
            line,
            column,
            problem,
        })
    };
    let foreign = |why: &str| Err(ErrorKind::NotACapture(why.into()));
    let cut = match (stop, stage) {
        (Stop::Refused(kind), _) => return Err(kind),
        (Stop::TooDeep, _) => {
            let limit = limits::JSON_DEPTH;
            return Err(limits::exceeded(format!(
                "the JSON is nested more than {limit} deep at line {line}, column {column}"
            )));
        }
        (Stop::Cut, Stage::Start) => return foreign("it is blank"),
        (Stop::Expected(_), Stage::Start) => {
            return foreign(&format!(
                "JSON starts with `[` or `{{`, but line {line}, column {column} has {}",
                found(&parser)
            ));
        }
        (Stop::Expected(_), Stage::NoEvents) => {
            return foreign("it has one JSON value after another, and the first has no `ph` and no `traceEvents`");
        }
        (Stop::Expected(what), _) => return broken(format!("expected {what}, found {}", found(&parser))),
        (Stop::Cut, Stage::NoEvents) => return foreign("its JSON object has no `traceEvents`"),
        (Stop::Cut, Stage::BeforeEvents) => return broken("the file ends before `traceEvents`".into()),
        (Stop::Cut, Stage::InEvent) if members == 0 => return broken("the file ends inside the first event".into()),
        (Stop::Cut, Stage::InEvent) => Some(format!(
            "the file is cut short inside an event, at line {line}, column {column}; the events before it were read"
        )),
        // The format lets a bare array go without its closing bracket.
        (Stop::Cut, Stage::BetweenEvents) if needs_closing => Some(
            "the file ends without closing its list of events, as when the program crashed; all its events were read"
                .into(),
        ),
        (Stop::Cut, Stage::BetweenEvents | Stage::AfterEvents) => None,
    };
    if trace.has_no_trace_event() {
        return foreign("nothing in its array has the `ph` of a trace event");
    }
    let mut loaded = assemble::capture(trace)?;
    let unread = (!unread.is_empty())
        .then(|| format!("only `traceEvents` was read, not `{}`", unread.join("`, `")));
    let flaws = [
        cut,
        mended(parser.missing_commas, "missing"),
        mended(parser.stray_commas, "stray"),
        unread,
    ];
    loaded
        .warnings
        .splice(0..0, flaws.into_iter().flatten().map(Warning));
    Ok(loaded)
}

fn mended(commas: Mended, kind: &str) -> Option<String> {
    let (line, column) = commas.first;
    let place = format!("line {line}, column {column}");
    match commas.count {
        0 => None,
        1 => Some(format!("a {kind} comma at {place} was mended")),
        count => Some(format!(
            "{count} {kind} commas were mended, the first at {place}"
        )),
    }
}

fn found<R: Read>(parser: &Parser<R>) -> String {
    match parser.found() {
        None => "the end of the file".into(),
        Some(b'\n') => "the end of the line".into(),
        Some(byte @ b' '..=b'~') => format!("`{}`", char::from(byte)),
        Some(byte) => format!("the byte 0x{byte:02X}"),
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Start,
    BeforeEvents,
    BetweenEvents,
    InEvent,
    AfterEvents,
    /// The object ended without any.
    NoEvents,
}

struct Document<R> {
    parser: Parser<R>,
    trace: Trace,
    stage: Stage,
    /// Whether the list of events must be closed. A bare array need not be, and lines cannot.
    needs_closing: bool,
    members: u64,
    /// The first few keys beside `traceEvents` that hold data.
    unread: Vec<String>,
}

impl<R: Read> Document<R> {
    /// Reading always stops for a reason. At best it is the end of the text, after the events.
    fn read_to_end(&mut self) -> Box<Stop> {
        let read = self.read_value().and_then(|()| {
            // Padding is no reason to refuse a file.
            self.parser.peek()?;
            self.parser.unexpected("the end of the file")
        });
        let Err::<std::convert::Infallible, _>(stop) = read;
        stop
    }

    fn read_value(&mut self) -> Parsed<()> {
        if self.parser.peek()? == b'[' {
            self.needs_closing = false;
            return self.read_events();
        }
        self.parser.expect(b'{', "`[` or `{`")?;
        self.stage = Stage::BeforeEvents;
        // The object holds the events, or is itself the first of JSON Lines. Only its keys tell.
        let mut event = Event::default();
        event.clear();
        let mut first = true;
        while self.parser.next_member(&mut first, b'}')? {
            let key = event.read_key(&mut self.parser)?;
            if key == b"traceEvents" {
                self.read_events()?;
                continue;
            }
            let holds_data = DATA_KEYS.contains(&key) || self.parser.peek()? == b'[';
            if holds_data && self.unread.len() < 8 {
                self.unread
                    .push(Printable(&String::from_utf8_lossy(key)).to_string());
            }
            event.read_field(&mut self.parser)?;
        }
        match self.stage {
            Stage::BeforeEvents if event.phase != 0 => return self.read_lines(event),
            Stage::BeforeEvents => self.stage = Stage::NoEvents,
            _ => {}
        }
        Ok(())
    }

    /// Reads events that follow each other with no array round them, from the first on.
    fn read_lines(&mut self, mut event: Event) -> Parsed<()> {
        self.needs_closing = false;
        self.unread.clear();
        loop {
            self.trace.add(&event).map_err(Stop::Refused)?;
            self.members += 1;
            self.stage = Stage::BetweenEvents;
            self.parser.take(b',')?;
            if self.parser.peek()? != b'{' {
                return Ok(());
            }
            self.stage = Stage::InEvent;
            event.read(&mut self.parser)?;
        }
    }

    fn read_events(&mut self) -> Parsed<()> {
        self.parser.expect(b'[', "an array of events")?;
        self.stage = Stage::BetweenEvents;
        let mut first = true;
        let mut event = Event::default();
        while self.parser.next_member(&mut first, b']')? {
            // Zeros here are the padding after a crash, and not the start of an event.
            if self.parser.peek()? != 0 {
                self.stage = Stage::InEvent;
            }
            event.read(&mut self.parser)?;
            self.trace.add(&event).map_err(Stop::Refused)?;
            self.members += 1;
            self.stage = Stage::BetweenEvents;
        }
        self.stage = Stage::AfterEvents;
        Ok(())
    }
}
