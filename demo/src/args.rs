//! The command line.

use std::path::PathBuf;

use clap::ValueEnum;
use winit::keyboard::KeyCode;

use crate::render::Cull;

/// Frames drawn with no window, unless `--frames` says otherwise.
const HEADLESS_FRAMES: u64 = 120;

/// A small wgpu game that shows the Framelane frame profiler at work.
#[derive(clap::Parser)]
#[command(name = "framelane-demo", version, after_help = KEYS)]
pub struct Args {
    /// Draw without a window, for 120 frames unless --frames is given
    #[arg(long)]
    pub headless: bool,
    /// Stop after this many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
    /// Save the last frame, profiler included, as a PNG file
    #[arg(long, value_name = "F.png")]
    pub screenshot: Option<PathBuf>,
    /// Save the capture at the end, or at a crash (.flane, .json or .json.gz)
    #[arg(long, value_name = "F")]
    pub save: Option<PathBuf>,
    /// Simulate the particles on a second queue
    #[arg(long, value_enum, default_value = "on")]
    pub async_compute: OnOff,
    /// How culling compacts its output [default: subgroup, where the adapter has them]
    #[arg(long, value_enum)]
    pub cull: Option<Cull>,
    /// Add work until one processor is the limit
    #[arg(long, value_enum, default_value = "none")]
    pub load: Load,
    /// The size of the window or picture
    #[arg(long, value_name = "WxH", default_value = "1280x720", value_parser = size)]
    pub size: [u32; 2],
    /// Fix the scene's resolution at this fraction of its area's, instead of following the GPU time
    #[arg(long, value_name = "0.1..2", value_parser = render_scale)]
    pub render_scale: Option<f32>,
    /// Start with the profiler hidden
    #[arg(long)]
    pub hide_profiler: bool,
    /// Press the demo's keys at the start of these frames, as in 60:H,90:1
    #[arg(long, value_name = "FRAME:KEY", value_delimiter = ',', value_parser = press)]
    pub press: Vec<(u64, KeyCode)>,

    /// Make the main thread work this much longer in each frame, in unmarked code, to try `framelane diff`
    #[arg(
        long,
        value_name = "PERCENT",
        default_value_t = 0,
        help_heading = "Faults"
    )]
    pub extra_work: u16,
    /// Take stack samples as fast as the system allows
    #[arg(long)]
    pub sample_always: bool,

    /// Panic in this frame
    #[arg(long, value_name = "FRAME", help_heading = "Faults")]
    pub panic_at: Option<u64>,
    /// Destroy the graphics device in this frame
    #[arg(long, value_name = "FRAME", help_heading = "Faults")]
    pub lose_device_at: Option<u64>,
    /// Run as if the adapter lacked these features
    #[arg(
        long,
        value_enum,
        value_name = "FEATURES",
        value_delimiter = ',',
        help_heading = "Faults"
    )]
    pub without: Vec<Feature>,
}

const KEYS: &str = "\
Keys:
  1 async compute   2 culling variant   3 CPU load   4 GPU load   H hitch   L load an asset
  W A S D Q E move the camera, a drag turns it, the wheel zooms
  F1 shows and hides the profiler, F2 freezes it, ? lists its controls";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum OnOff {
    On,
    Off,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Feature {
    Timestamps,
    Subgroups,
}

impl Args {
    /// How many frames to draw, if there is an end.
    pub fn frames(&self) -> Option<u64> {
        self.frames.or(self.headless.then_some(HEADLESS_FRAMES))
    }

    /// Finds a path that cannot be written before the run, and not after it.
    pub fn check_outputs(&self) -> Result<(), String> {
        for (flag, path) in [("--screenshot", &self.screenshot), ("--save", &self.save)] {
            let Some(path) = path else { continue };
            let folder = path
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty());
            if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
                return Err(format!("{flag}: there is no folder {}", folder.display()));
            }
            if path.is_dir() {
                return Err(format!("{flag}: {} is a folder", path.display()));
            }
        }
        let format = self
            .save
            .as_ref()
            .map(framelane_io::Format::from_path)
            .transpose();
        format.map(drop).map_err(|why| format!("--save: {why}"))
    }
}

fn size(text: &str) -> Result<[u32; 2], &'static str> {
    let side = |text: &str| text.parse().ok().filter(|side| (16..=8192).contains(side));
    let sides = text.split_once(['x', 'X']);
    let size = sides.and_then(|(width, height)| Some([side(width)?, side(height)?]));
    size.ok_or("expected a size such as 1920x1080, with each side from 16 to 8192")
}

fn press(text: &str) -> Result<(u64, KeyCode), &'static str> {
    const EXPECTED: &str =
        "expected a frame and one of the keys 1, 2, 3, 4, H, U, K and L, such as 60:H";
    let (frame, key) = text.split_once(':').ok_or(EXPECTED)?;
    let key = match key {
        "1" => KeyCode::Digit1,
        "2" => KeyCode::Digit2,
        "3" => KeyCode::Digit3,
        "4" => KeyCode::Digit4,
        "H" | "h" => KeyCode::KeyH,
        "L" | "l" => KeyCode::KeyL,
        "U" | "u" => KeyCode::KeyU,
        "K" | "k" => KeyCode::KeyK,
        _ => return Err(EXPECTED),
    };
    Ok((frame.parse().map_err(|_| EXPECTED)?, key))
}

fn render_scale(text: &str) -> Result<f32, &'static str> {
    let scale = text.parse().ok().filter(|s| (0.1..=2.0).contains(s));
    scale.ok_or("expected a number from 0.1 to 2")
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Load {
    None,
    Cpu,
    Gpu,
}
