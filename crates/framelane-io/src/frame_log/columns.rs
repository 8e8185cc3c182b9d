//! What each tool calls the things that it measures, and reading them from a row.

use crate::ErrorKind;
use crate::table::{Cell, DecimalMark, Header, Number, Rows};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Tool {
    /// OCAT and CapFrameX run PresentMon, and keep its columns.
    PresentMon,
    MangoHud,
}

impl Tool {
    pub(super) fn of(header: &Header) -> Option<Self> {
        let has = |keys: &[&str]| header.column(keys).is_some();
        if has(&["betweenpresents", "betweenappstart"]) || (has(&["cpubusy"]) && has(&["cpuwait"]))
        {
            Some(Self::PresentMon)
        } else if has(&["frametime"]) && has(&["fps"]) {
            Some(Self::MangoHud)
        } else if has(&["frametime"]) && has(&["application", "swapchainaddress", "cpubusy"]) {
            // With nothing else of PresentMon's, the unit of a `FrameTime` would be a guess.
            Some(Self::PresentMon)
        } else {
            None
        }
    }
}

/// A figure that shapes the frames. All but the last two are milliseconds, unless MangoHud wrote them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    /// From the start of the present before to the start of this one.
    BetweenPresents,
    /// In PresentMon, from this frame's start on the CPU to the next one's.
    FrameTime,
    /// From the frame's start on the CPU to its present.
    CpuBusy,
    /// From its present to the next frame's start.
    CpuWait,
    InPresent,
    GpuBusy,
    /// The GPU's idle time between the frame's first work and its last.
    GpuWait,
    /// From the frame's start on the CPU to its start on the GPU.
    GpuLatency,
    /// From the present to the end of the frame's GPU work.
    UntilGpuDone,
    /// `NA` for a frame that never reached the screen.
    Displayed,
    Dropped,
    Fps,
}

const FIELDS: [(Field, &[&str]); 12] = [
    (Field::BetweenPresents, &["betweenpresents"]),
    (Field::FrameTime, &["frametime", "betweenappstart"]),
    (Field::CpuBusy, &["cpubusy"]),
    (Field::CpuWait, &["cpuwait"]),
    (Field::InPresent, &["inpresentapi"]),
    (Field::GpuBusy, &["gpubusy", "gpuactive"]),
    (Field::GpuWait, &["gpuwait"]),
    (Field::GpuLatency, &["gpulatency"]),
    (
        Field::UntilGpuDone,
        &["untilrendercomplete", "renderpresentlatency"],
    ),
    (Field::Displayed, &["untildisplayed", "displayedtime"]),
    (Field::Dropped, &["dropped"]),
    (Field::Fps, &["fps"]),
];

/// Columns that become counters, with their names.
const COUNTERS: [(&str, &str); 20] = [
    ("betweendisplaychange", "Between display changes (ms)"),
    ("displayedtime", "Time on screen (ms)"),
    ("untildisplayed", "Present to screen (ms)"),
    ("displaylatency", "Frame start to screen (ms)"),
    ("untilrendercomplete", "Present to GPU done (ms)"),
    ("renderpresentlatency", "Present to GPU done (ms)"),
    ("cpuload", "CPU load (%)"),
    ("gpuload", "GPU load (%)"),
    ("cputemp", "CPU temperature (C)"),
    ("gputemp", "GPU temperature (C)"),
    ("cpupower", "CPU power (W)"),
    ("gpupower", "GPU power (W)"),
    ("cpumhz", "CPU clock (MHz)"),
    ("gpucoreclock", "GPU clock (MHz)"),
    ("gpumemclock", "GPU memory clock (MHz)"),
    ("gpuvramused", "GPU memory used (GiB)"),
    ("ramused", "System memory used (GiB)"),
    ("swapused", "Swap used (GiB)"),
    ("processrss", "Process memory (GiB)"),
    ("animationerror", "Animation error (ms)"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ClockUnit {
    /// Some versions of PresentMon write milliseconds under the name of seconds, and the reverse.
    SecondsOrMillis,
    /// Of Windows' performance counter, whose rate the log does not give.
    Ticks,
    Nanos,
}

/// The column that says when each row was.
#[derive(Clone, Copy)]
pub(super) struct Clock {
    column: usize,
    pub(super) unit: ClockUnit,
    /// Whether it gives the frame's start on the CPU, and not its present.
    pub(super) is_cpu_start: bool,
}

const CLOCKS: [(&str, ClockUnit); 13] = [
    ("timeinseconds", ClockUnit::SecondsOrMillis),
    ("timeinms", ClockUnit::SecondsOrMillis),
    ("timeindatetime", ClockUnit::SecondsOrMillis),
    ("timeinqpc", ClockUnit::Ticks),
    ("qpctime", ClockUnit::Ticks),
    ("cpustarttime", ClockUnit::SecondsOrMillis),
    ("cpustarttimeinms", ClockUnit::SecondsOrMillis),
    ("cpustarttimeinseconds", ClockUnit::SecondsOrMillis),
    ("cpustartqpctime", ClockUnit::SecondsOrMillis),
    ("cpustartqpctimeinms", ClockUnit::SecondsOrMillis),
    ("cpustartdatetime", ClockUnit::SecondsOrMillis),
    ("cpustartqpc", ClockUnit::Ticks),
    ("elapsed", ClockUnit::Nanos),
];

/// Where things are in one log.
pub(super) struct Columns {
    pub(super) tool: Tool,
    pub(super) application: Option<usize>,
    pub(super) process_id: Option<usize>,
    pub(super) swap_chain: Option<usize>,
    pub(super) frame_type: Option<usize>,
    pub(super) clock: Option<Clock>,
    /// The columns of a [`Row`]'s values: the fields that the log has, and then its counters.
    pub(super) numbers: Vec<usize>,
    /// For each field, its place in a row's values.
    fields: [Option<usize>; FIELDS.len()],
    /// The name of each counter, and its place in a row's values.
    pub(super) counters: Vec<(&'static str, usize)>,
    /// The decimal mark of each of `numbers`, and then the clock's.
    marks: Vec<DecimalMark>,
}

/// The numbers of one line.
#[derive(Clone)]
pub(super) struct Row {
    pub(super) time: Option<Number>,
    /// NaN where there is none, which takes half the room of an `Option`.
    values: Box<[f64]>,
}

impl Row {
    pub(super) fn value(&self, place: usize) -> Option<f64> {
        Some(self.values[place]).filter(|value| !value.is_nan())
    }
}

impl Columns {
    pub(super) fn new(header: &Header, head: &[u8]) -> Result<Self, ErrorKind> {
        let mut numbers = Vec::new();
        let mut place_of = |keys: &[&str]| {
            let column = header.column(keys)?;
            if !numbers.contains(&column) {
                numbers.push(column);
            }
            numbers.iter().position(|&known| known == column)
        };
        let mut fields = [None; FIELDS.len()];
        for (field, keys) in FIELDS {
            fields[field as usize] = place_of(keys);
        }
        let counters = COUNTERS
            .iter()
            .filter_map(|&(key, name)| Some((name, place_of(&[key])?)))
            .collect();
        let clock = CLOCKS.iter().find_map(|&(key, unit)| {
            Some(Clock {
                column: header.column(&[key])?,
                unit,
                is_cpu_start: key.starts_with("cpustart"),
            })
        });
        let mut sampled = numbers.clone();
        sampled.extend(clock.map(|clock| clock.column));
        Ok(Self {
            tool: Tool::of(header).unwrap_or(Tool::PresentMon),
            application: header.column(&["application"]),
            process_id: header.column(&["processid"]),
            swap_chain: header.column(&["swapchainaddress"]),
            frame_type: header.column(&["frametype"]),
            clock,
            numbers,
            fields,
            counters,
            marks: DecimalMark::of(header.rows(head)?, &sampled)?,
        })
    }

    pub(super) fn has(&self, field: Field) -> bool {
        self.fields[field as usize].is_some()
    }

    pub(super) fn get(&self, row: &Row, field: Field) -> Option<f64> {
        row.value(self.fields[field as usize]?)
    }

    /// The time from a frame's start on the CPU to the next one's. PresentMon 2.0 gives only its two parts.
    pub(super) fn cpu_frame_time(&self, row: &Row) -> Option<f64> {
        let parts = || Some(self.get(row, Field::CpuBusy)? + self.get(row, Field::CpuWait)?);
        self.get(row, Field::FrameTime).or_else(parts)
    }

    /// Reads the current row, and calls `unreadable` with each cell that should be a number and is not.
    pub(super) fn read(&self, rows: &Rows<'_>, mut unreadable: impl FnMut(&str)) -> Row {
        let value = |(&column, mark): (&usize, &DecimalMark)| {
            let cell = rows.cell(column);
            match mark.read(&cell) {
                Cell::Number(number) => number.value,
                Cell::Missing => f64::NAN,
                // CapFrameX writes `Dropped` so.
                Cell::Unreadable if cell.eq_ignore_ascii_case("true") => 1.0,
                Cell::Unreadable if cell.eq_ignore_ascii_case("false") => 0.0,
                Cell::Unreadable => {
                    unreadable(&cell);
                    f64::NAN
                }
            }
        };
        let values = self.numbers.iter().zip(&self.marks).map(value).collect();
        let time = self.clock.and_then(|clock| {
            let cell = rows.cell(clock.column);
            match self.marks[self.numbers.len()].read(&cell) {
                Cell::Number(number) => Some(number),
                _ => date_and_time(&cell),
            }
        });
        Row { time, values }
    }
}

/// PresentMon's `2024-3-9 14:05:07.123456789`, in seconds from a day in 2000.
fn date_and_time(cell: &str) -> Option<Number> {
    let parts: Vec<&str> = cell.split(['-', ' ', 'T', ':']).collect();
    let [year, month, day, hour, minute, second] = parts[..] else {
        return None;
    };
    let whole = |part: &str| part.parse::<u16>().ok().map(i64::from);
    // With years that begin in March, the leap day comes last.
    let months = (whole(year)? - 2000) * 12 + whole(month)? - 3;
    let (years, month) = (months.div_euclid(12), months.rem_euclid(12));
    let days = years * 365 + years.div_euclid(4) + (month * 153 + 2) / 5 + whole(day)?;
    let minutes = (days * 24 + whole(hour)?) * 60 + whole(minute)?;
    let Cell::Number(second) = DecimalMark::Point.read(&second.replace(',', ".")) else {
        return None;
    };
    Some(Number {
        value: minutes as f64 * 60.0 + second.value,
        step: second.step,
    })
}
