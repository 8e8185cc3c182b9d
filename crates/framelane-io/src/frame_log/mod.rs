//! Frame logs: the CSV files of PresentMon, OCAT, CapFrameX and MangoHud. docs/frame-logs.md gives the rules.
//!
//! bytes -> `table` -> `columns` -> `streams` -> `presents` or `mangohud` (placed by `timeline`) -> capture.

mod columns;
mod mangohud;
mod presents;
mod streams;
mod timeline;

use std::io::Read;

use framelane::{CaptureBuilder, Loss};

use crate::limits::Budget;
use crate::table::Header;
use crate::{ErrorKind, Loaded, Warning};
use columns::{Columns, Tool};

pub(crate) fn is_header(header: &Header) -> bool {
    Tool::of(header).is_some()
}

/// `head` is the start of `input`, in which `header` was found.
pub(crate) fn read(
    header: &Header,
    head: &[u8],
    input: &mut dyn Read,
    process: Option<&str>,
    mut budget: Budget,
) -> Result<Loaded, ErrorKind> {
    let columns = Columns::new(header, head)?;
    let mut warnings = Vec::new();
    let (streams, skipped) = streams::read(header, &columns, input, &mut budget, &mut warnings)?;
    let stream = streams::choose(streams, process, &mut warnings)?;

    let mut builder = CaptureBuilder::new();
    builder.loss(Loss::Skipped, skipped);
    match columns.tool {
        Tool::PresentMon => presents::add(stream, &columns, &mut builder, &mut warnings)?,
        Tool::MangoHud => mangohud::add(stream, &columns, &mut builder, &mut warnings)?,
    }
    Ok(Loaded {
        capture: builder.finish()?,
        warnings: warnings.into_iter().map(Warning).collect(),
    })
}
