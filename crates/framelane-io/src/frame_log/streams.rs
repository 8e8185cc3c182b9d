//! Sorting a log's rows by the swap chain that presented them, and picking the game's.

use std::cmp::Reverse;
use std::io::Read;

use ahash::AHashMap;
use framelane::Printable;

use super::columns::{Columns, Field, Row};
use crate::ErrorKind;
use crate::limits::{self, Budget};
use crate::table::{self, Header, Rows, Tally, quoted};

const COMPOSITORS: [&str; 2] = ["dwm", "csrss"];
/// Programs that draw beside a game, often faster than a slow one does.
const DESKTOP: [&str; 27] = [
    "applicationframehost",
    "capframex",
    "chrome",
    "code",
    "devenv",
    "discord",
    "epicwebhelper",
    "explorer",
    "firefox",
    "gamebar",
    "msedge",
    "msedgewebview2",
    "nvidia overlay",
    "nvidia share",
    "obs64",
    "ocat",
    "presentmon",
    "presentmonui",
    "radeonsoftware",
    "searchhost",
    "shellexperiencehost",
    "startmenuexperiencehost",
    "steam",
    "steamwebhelper",
    "taskmgr",
    "textinputhost",
    "windowsterminal",
];
/// What `FrameType` says of a frame that no driver made up.
const OWN_FRAME_TYPES: [&str; 6] = ["", "application", "na", "notset", "unknown", "unspecified"];
/// What people write before a row of formulas.
const SUMMARIES: [&str; 8] = [
    "total", "sum", "average", "avg", "mean", "median", "min", "max",
];
/// How many swap chains a message lists.
const LISTED: usize = 8;

/// The rows of one swap chain.
#[derive(Default)]
pub(super) struct Stream {
    /// Each is empty if the log has no such column.
    pub(super) application: String,
    process_id: String,
    swap_chain: String,
    pub(super) rows: Vec<Row>,
    /// The rows that were left out because a driver generated or repeated their frames.
    pub(super) generated: u64,
}

/// Returns the streams, of which there is at least one, and the number of rows that could not be read.
pub(super) fn read(
    header: &Header,
    columns: &Columns,
    input: &mut dyn Read,
    budget: &mut Budget,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Stream>, u64), ErrorKind> {
    let mut rows = header.rows(input)?;
    let mut streams: Vec<Stream> = Vec::new();
    let mut places = AHashMap::new();
    let (mut bad_rows, mut bad_cells) = (Tally::default(), Tally::default());
    let mut good_rows = 0;
    let mut usual_width = 0;
    while rows.advance()? {
        if repeats_header(header, columns, &rows) {
            continue;
        }
        let mut unreadable = Vec::new();
        let row = columns.read(&rows, |cell| unreadable.push(quoted(cell)));
        let text = |column: Option<usize>| column.map(|at| rows.cell(at)).unwrap_or_default();
        let is_generated = !OWN_FRAME_TYPES.contains(&&*table::key(&text(columns.frame_type)));
        let has_time = (columns.get(&row, Field::BetweenPresents))
            .or(columns.cpu_frame_time(&row))
            .is_some_and(|time| time >= 0.0);

        let problem = if !rows.is_terminated && rows.width() < usual_width {
            Some("is cut short".to_owned())
        } else if has_split_numbers(header, &rows) {
            Some("has more cells than the header, as when a comma is both the delimiter and the decimal mark".to_owned())
        } else if SUMMARIES.contains(&&*table::key(&rows.cell(0))) {
            Some("sums up other rows".to_owned())
        } else if !has_time && !is_generated {
            Some(match unreadable.first() {
                Some(cell) => format!("has {cell} where a number should be"),
                None => "has no frame time".to_owned(),
            })
        } else {
            None
        };
        if let Some(problem) = problem {
            bad_rows.add(rows.line, || problem);
            continue;
        }
        for cell in unreadable {
            bad_cells.add(rows.line, || format!("has {cell}"));
        }
        // Only the first row of OCAT's goes on to describe the machine.
        usual_width = if good_rows == 0 && header.column(&["motherboard"]).is_some() {
            0
        } else {
            rows.width()
        };
        good_rows += 1;

        let key = [columns.application, columns.process_id, columns.swap_chain]
            .map(|column| text(column).into_owned());
        let place = match places.get(&key) {
            Some(&place) => place,
            None => {
                limits::check_tracks(streams.len() + 1)?;
                budget.name(key.iter().map(String::len).sum())?;
                let [application, process_id, swap_chain] = key.clone();
                places.insert(key, streams.len());
                streams.push(Stream {
                    application,
                    process_id,
                    swap_chain,
                    ..Stream::default()
                });
                streams.len() - 1
            }
        };
        if is_generated {
            streams[place].generated += 1;
            continue;
        }
        // Each number may become a range or a counter's sample.
        for _ in 0..=columns.numbers.len() {
            budget.event()?;
        }
        streams[place].rows.push(row);
    }

    streams.retain(|stream| !stream.rows.is_empty());
    if bad_rows.count > good_rows {
        return Err(ErrorKind::Table(format!(
            "{} of its {} rows are not frames; {}",
            bad_rows.count,
            bad_rows.count + good_rows,
            bad_rows.first
        )));
    } else if streams.is_empty() {
        return Err(ErrorKind::Table(
            "it has a frame log's header, and no frames".into(),
        ));
    }
    warnings.extend(bad_rows.warning("rows left out"));
    warnings.extend(bad_cells.warning("cells left out that are not numbers"));
    Ok((streams, bad_rows.count))
}

/// As where logs were joined end to end.
fn repeats_header(header: &Header, columns: &Columns, rows: &Rows<'_>) -> bool {
    let repeats = |&column: &usize| table::key(&rows.cell(column)) == header.keys[column];
    columns.numbers.iter().all(repeats)
}

/// A tool that follows the system's locale writes `16,7` into a file of commas, and every later cell
/// is then in the wrong column. OCAT's description of the machine may have commas of its own.
fn has_split_numbers(header: &Header, rows: &Rows<'_>) -> bool {
    let width = rows.width();
    header.delimiter == b','
        && width > header.keys.len()
        && header.column(&["motherboard"]).is_none()
        && rows
            .cell(width - 1)
            .bytes()
            .all(|byte| byte.is_ascii_digit())
}

/// The stream with most frames among those that `wanted` names, or else among those most like a game.
pub(super) fn choose(
    mut streams: Vec<Stream>,
    wanted: Option<&str>,
    warnings: &mut Vec<String>,
) -> Result<Stream, ErrorKind> {
    streams.sort_by_cached_key(|stream| {
        let name = bare_name(&stream.application);
        let is_among = |names: &[&str]| names.contains(&name.as_str());
        (
            is_among(&COMPOSITORS),
            is_among(&DESKTOP),
            Reverse(stream.rows.len()),
        )
    });
    let has_names = streams.iter().any(|stream| !stream.label().is_empty());
    let place = match wanted {
        Some(wanted) if has_names => streams
            .iter()
            .position(|stream| stream.matches(wanted))
            .ok_or_else(|| ErrorKind::NoProcess {
                wanted: wanted.to_owned(),
                present: list(&streams),
            })?,
        Some(_) => {
            warnings.push("the log names no process, so none was picked".into());
            0
        }
        None => 0,
    };
    let chosen = streams.remove(place);
    if !streams.is_empty() {
        warnings.push(format!(
            "only {chosen} was read; --process picks another by name, id or swap chain: {}",
            list(&streams)
        ));
    }
    Ok(chosen)
}

fn list(streams: &[Stream]) -> String {
    let mut entries: Vec<String> = streams.iter().take(LISTED).map(Stream::to_string).collect();
    if streams.len() > LISTED {
        entries.push(format!("and {} more", streams.len() - LISTED));
    }
    entries.join(", ")
}

fn bare_name(application: &str) -> String {
    let name = application.to_lowercase();
    name.strip_suffix(".exe").unwrap_or(&name).to_owned()
}

/// Versions differ in the zeros before an address.
fn address(text: &str) -> Option<u64> {
    u64::from_str_radix(text.to_ascii_lowercase().strip_prefix("0x")?, 16).ok()
}

impl Stream {
    fn label(&self) -> &str {
        [&self.application, &self.process_id, &self.swap_chain]
            .into_iter()
            .find(|part| !part.is_empty())
            .map_or("", |part| part)
    }

    fn matches(&self, wanted: &str) -> bool {
        bare_name(&self.application) == bare_name(wanted)
            || self
                .process_id
                .strip_suffix(".0")
                .unwrap_or(&self.process_id)
                == wanted
            || address(wanted).is_some_and(|wanted| address(&self.swap_chain) == Some(wanted))
    }
}

impl std::fmt::Display for Stream {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let short = |text: &str| Printable(&text[..text.floor_char_boundary(80)]).to_string();
        write!(f, "{} (", short(&self.application))?;
        for part in [&self.process_id, &self.swap_chain] {
            if !part.is_empty() {
                write!(f, "{}, ", short(part))?;
            }
        }
        write!(f, "{} frames)", self.rows.len())
    }
}
