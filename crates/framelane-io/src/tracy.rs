//! The zones that `tracy-csvexport --unwrap` prints, which is the only way out of a Tracy capture.

use std::io::Read;

use ahash::AHashMap;
use framelane::{CaptureBuilder, Loss, Nanos, Range, Span, TrackKind};

use crate::limits::{self, Budget};
use crate::table::{Header, Rows, Tally};
use crate::texts::TextPool;
use crate::{ErrorKind, Loaded, Warning};

const COLUMNS: [&str; 6] = [
    "name",
    "srcfile",
    "srcline",
    "nssincestart",
    "exectimens",
    "thread",
];

pub(crate) fn is_header(header: &Header) -> bool {
    header.keys.iter().take(COLUMNS.len()).eq(COLUMNS)
}

struct Zone {
    name: String,
    file: String,
    line: u32,
    span: Span,
    thread: u64,
    text: String,
}

/// The exporter quotes nothing, so a name or a text with a comma in it spreads over several cells.
/// The four numbers in a row tell where they end and begin.
fn zone(rows: &Rows<'_>, delimiter: u8) -> Option<Zone> {
    let number = |column| rows.cell(column).parse::<u64>().ok();
    let width = rows.width();
    let (at, [line, start, duration, thread]) = (2..width).find_map(|at| {
        Some((
            at,
            [
                number(at)?,
                number(at + 1)?,
                number(at + 2)?,
                number(at + 3)?,
            ],
        ))
    })?;
    let joined = |columns: std::ops::Range<usize>| {
        let cells: Vec<&[u8]> = columns.map(|column| rows.untrimmed(column)).collect();
        String::from_utf8_lossy(&cells.join(&delimiter)).into_owned()
    };
    let time = |nanos: u64| i64::try_from(nanos).ok().map(Nanos);
    Some(Zone {
        name: joined(0..at - 1),
        file: rows.cell(at - 1).into_owned(),
        line: line.try_into().ok()?,
        span: Span::new(time(start)?, time(start.checked_add(duration)?)?),
        thread,
        text: joined(at + 4..width),
    })
}

pub(crate) fn read(
    header: &Header,
    input: &mut dyn Read,
    mut budget: Budget,
) -> Result<Loaded, ErrorKind> {
    let mut rows = header.rows(input)?;
    let mut builder = CaptureBuilder::new();
    let mut texts = TextPool::default();
    let mut tracks = AHashMap::new();
    let mut tags = AHashMap::new();
    let mut skipped = Tally::default();
    while rows.advance()? {
        budget.event()?;
        let Some(zone) = zone(&rows, header.delimiter) else {
            skipped.add(rows.line, || "has no start, duration and thread".into());
            continue;
        };
        let site = (zone.name, zone.file, zone.line);
        let tag = match tags.get(&site) {
            Some(&tag) => tag,
            None => {
                budget.name(site.0.len() + site.1.len())?;
                let tag = builder.tag_at(&site.0, &site.1, site.2);
                tags.insert(site, tag);
                tag
            }
        };
        let track = *tracks.entry(zone.thread).or_insert_with(|| {
            builder.track(TrackKind::Thread, &format!("Thread {}", zone.thread), None)
        });
        limits::check_tracks(tracks.len())?;
        let mut text = None;
        if !zone.text.is_empty() {
            text = texts.keep(&mut builder, &zone.text);
        }
        builder.range_with_text(track, Range::new(tag, zone.span), text);
    }
    if tracks.is_empty() {
        return Err(ErrorKind::Table(
            "it has the header of Tracy's zones, and no zones".into(),
        ));
    }
    builder.loss(Loss::Skipped, skipped.count);
    let mut warnings = texts.warnings();
    warnings.extend(skipped.warning("rows left out").map(Warning));
    Ok(Loaded {
        capture: builder.finish()?,
        warnings,
    })
}
