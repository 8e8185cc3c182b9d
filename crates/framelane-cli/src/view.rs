//! `framelane view`.

use std::path::Path;

use framelane::Capture;
use framelane_overlay::Headless;

use crate::{Result, arguments, files, window};

/// Dear ImGui takes a few frames to settle a new layout.
const SETTLING_FRAMES: usize = 3;

pub fn run(arguments: &arguments::View) -> Result<()> {
    let Some(picture) = &arguments.screenshot else {
        return window::show(
            &files::load(&arguments.file, &arguments.reading)?,
            arguments,
        );
    };
    if !picture
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("png"))
    {
        return Err(format!(
            "{}: the screenshot's name must end in .png",
            picture.display()
        )
        .into());
    }
    screenshot(
        &files::load(&arguments.file, &arguments.reading)?.capture,
        arguments,
        picture,
    )
}

fn screenshot(capture: &Capture, arguments: &arguments::View, picture: &Path) -> Result<()> {
    let scale = arguments.scale.unwrap_or(1.0);
    let mut headless = Headless::new(
        arguments
            .size
            .map(|side| (side as f32 * scale).ceil() as u32),
        scale,
    )?;
    headless.frame(capture);
    while headless.overlay_mut().widget().is_working() {
        headless.frame(capture);
    }
    for _ in 0..SETTLING_FRAMES {
        headless.frame(capture);
    }
    Ok(headless.image()?.save_png(picture)?)
}
