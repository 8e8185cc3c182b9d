//! What the user has chosen, and its form as text.

use std::collections::BTreeSet;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;

use framelane::{HitchTrigger, Nanos};
use imgui::Key;

use crate::Panel;

const HEADER: &str = "framelane settings";
const VERSION: u32 = 1;
/// The default of [`Settings::height`].
pub(crate) const FITTED_HEIGHT: f32 = 0.64;

/// What the user has chosen in the widget.
///
/// A host stores it with `to_string` and reads it back with `parse`. The text is one `name = value`
/// a line; names that this version does not know are ignored.
///
/// ```
/// let mut settings = framelane_imgui::Settings::default();
/// settings.toggle_key = imgui::Key::F9;
/// assert_eq!(settings.to_string().parse(), Ok(settings));
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// Shows and hides the widget: F1 unless changed.
    pub toggle_key: Key,
    /// Freezes and resumes: F2 unless changed.
    pub freeze_key: Key,
    /// Switches the heads-up mode on and off: F4 unless changed.
    pub heads_up_key: Key,
    /// Whether the heads-up display is shown while the widget is hidden.
    pub heads_up: bool,
    /// The frame time at which the budget line is drawn: a sixtieth of a second unless changed.
    pub budget: Nanos,
    /// Whether a hitch freezes the view by itself, even while the widget is hidden.
    pub freeze_on_hitch: bool,
    /// Where Save puts captures. Empty means the working directory.
    pub save_directory: PathBuf,
    /// The share of the display's height that the widget takes with no panel open. While it has
    /// its default value it is only a limit, and the widget is as tall as its tracks need.
    pub height: f32,
    /// Whether the widget lies along the top of the display instead of the bottom.
    pub at_top: bool,
    /// How much the widget's background hides of the game, from 0.2 to 1, the default.
    pub opacity: f32,
    /// Whether threads whose names differ only in a number are shown as one group.
    pub merge_pools: bool,
    pub(crate) panel: Option<Panel>,
    /// In lines of text.
    pub(crate) panel_height: f32,
    /// Set once the user has changed the profiler's own.
    pub(crate) hitch_trigger: Option<HitchTrigger>,
    pub(crate) all_queues: bool,
    /// These three hold the keys of tracks.
    pub(crate) order: Vec<String>,
    pub(crate) hidden: BTreeSet<String>,
    pub(crate) collapsed: BTreeSet<String>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            toggle_key: Key::F1,
            freeze_key: Key::F2,
            budget: Nanos(16_666_667),
            freeze_on_hitch: false,
            save_directory: PathBuf::new(),
            heads_up_key: Key::F4,
            heads_up: false,
            height: FITTED_HEIGHT,
            at_top: false,
            opacity: 1.0,
            merge_pools: false,
            panel: None,
            panel_height: 15.0,
            hitch_trigger: None,
            all_queues: false,
            order: Vec::new(),
            hidden: BTreeSet::new(),
            collapsed: BTreeSet::new(),
        }
    }
}

/// Why a text is not [`Settings`]. It names the line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingsError {
    line: usize,
    problem: String,
}

impl fmt::Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "line {} of the profiler's settings: {}",
            self.line, self.problem
        )
    }
}

impl std::error::Error for SettingsError {}

/// Quotes keep the spaces at either end, and escapes keep the text on one line.
fn quote(text: &str) -> String {
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\")
            .replace('\n', "\\n")
            .replace('\r', "\\r")
    )
}

fn unquote(text: &str) -> Option<String> {
    let mut chars = text.strip_prefix('"')?.strip_suffix('"')?.chars();
    let mut plain = String::new();
    while let Some(c) = chars.next() {
        plain.push(match (c, (c == '\\').then(|| chars.next()).flatten()) {
            ('\\', Some('n')) => '\n',
            ('\\', Some('r')) => '\r',
            ('\\', escaped) => escaped.filter(|&c| c == '\\')?,
            (c, _) => c,
        });
    }
    Some(plain)
}

impl fmt::Display for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER} {VERSION}")?;
        writeln!(
            f,
            "toggle_key = {:?}\nfreeze_key = {:?}",
            self.toggle_key, self.freeze_key
        )?;
        writeln!(
            f,
            "budget_ns = {}\nfreeze_on_hitch = {}",
            self.budget.0, self.freeze_on_hitch
        )?;
        writeln!(
            f,
            "save_directory = {}",
            quote(&self.save_directory.to_string_lossy())
        )?;
        writeln!(
            f,
            "height = {}\npanel_height = {}",
            self.height, self.panel_height
        )?;
        writeln!(f, "all_queues = {}", self.all_queues)?;
        // These are written only when changed, so that an older text comes back as it was.
        let default = Self::default();
        if self.heads_up_key != default.heads_up_key {
            writeln!(f, "heads_up_key = {:?}", self.heads_up_key)?;
        }
        if self.opacity != default.opacity {
            writeln!(f, "opacity = {}", self.opacity)?;
        }
        for (name, on) in [
            ("heads_up", self.heads_up),
            ("at_top", self.at_top),
            ("merge_pools", self.merge_pools),
        ] {
            if on {
                writeln!(f, "{name} = true")?;
            }
        }
        if let Some(panel) = &self.panel {
            writeln!(f, "panel = {panel:?}")?;
        }
        if let Some(trigger) = &self.hitch_trigger {
            writeln!(
                f,
                "hitch_frame_ns = {}",
                trigger
                    .frame_time
                    .map_or("auto".into(), |time| time.0.to_string())
            )?;
            for (name, time) in &trigger.tags {
                writeln!(f, "hitch_tag = {} {}", time.0, quote(name))?;
            }
        }
        for key in &self.order {
            writeln!(f, "track = {}", quote(key))?;
        }
        for key in &self.hidden {
            writeln!(f, "hidden = {}", quote(key))?;
        }
        for key in &self.collapsed {
            writeln!(f, "collapsed = {}", quote(key))?;
        }
        Ok(())
    }
}

impl FromStr for Settings {
    type Err = SettingsError;

    fn from_str(text: &str) -> Result<Self, SettingsError> {
        let lines = (1..).zip(text.trim_start_matches('\u{feff}').lines().map(str::trim));
        let mut lines = lines.filter(|(_, line)| !line.is_empty());
        let (line, first) = lines.next().unwrap_or((1, ""));
        match first
            .strip_prefix(HEADER)
            .and_then(|version| version.trim().parse::<u32>().ok())
        {
            None => {
                return Err(SettingsError {
                    line,
                    problem: format!("expected \"{HEADER} {VERSION}\""),
                });
            }
            Some(version) if version > VERSION => {
                return Err(SettingsError {
                    line,
                    problem: format!("version {version} is from a newer Framelane"),
                });
            }
            Some(_) => {}
        }
        let mut settings = Settings::default();
        for (line, text) in lines {
            let problem = || SettingsError {
                line,
                problem: format!("cannot read \"{}\"", crate::format::Name(text)),
            };
            let (name, value) = text.split_once('=').ok_or_else(problem)?;
            settings
                .set(name.trim(), value.trim())
                .ok_or_else(problem)?;
        }
        Ok(settings)
    }
}

impl Settings {
    fn set(&mut self, name: &str, value: &str) -> Option<()> {
        let key = || {
            Key::VARIANTS
                .into_iter()
                .find(|key| format!("{key:?}") == value)
        };
        let time = |text: &str| text.parse().ok().map(Nanos);
        let size = || value.parse().ok().filter(|size: &f32| size.is_finite());
        match name {
            "toggle_key" => self.toggle_key = key()?,
            "freeze_key" => self.freeze_key = key()?,
            "heads_up_key" => self.heads_up_key = key()?,
            "heads_up" => self.heads_up = value.parse().ok()?,
            "at_top" => self.at_top = value.parse().ok()?,
            "opacity" => self.opacity = size()?,
            "merge_pools" => self.merge_pools = value.parse().ok()?,
            "budget_ns" => self.budget = time(value)?,
            "freeze_on_hitch" => self.freeze_on_hitch = value.parse().ok()?,
            "save_directory" => self.save_directory = unquote(value)?.into(),
            "height" => self.height = size()?,
            "panel_height" => self.panel_height = size()?,
            "all_queues" => self.all_queues = value.parse().ok()?,
            "panel" => {
                self.panel = Panel::ALL
                    .iter()
                    .copied()
                    .find(|panel| format!("{panel:?}") == value)
            }
            "hitch_frame_ns" => {
                self.hitch_trigger.get_or_insert_default().frame_time = if value == "auto" {
                    None
                } else {
                    Some(time(value)?)
                };
            }
            "hitch_tag" => {
                let (threshold, tag) = value.split_once(' ')?;
                self.hitch_trigger
                    .get_or_insert_default()
                    .tags
                    .push((unquote(tag)?, time(threshold)?));
            }
            "track" => self.order.push(unquote(value)?),
            "hidden" => _ = self.hidden.insert(unquote(value)?),
            "collapsed" => _ = self.collapsed.insert(unquote(value)?),
            _ => {}
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Version 1 as users have stored it. It must stay readable.
    const VERSION_1: &str = r#"framelane settings 1
toggle_key = F9
freeze_key = Pause
budget_ns = 33333333
freeze_on_hitch = true
save_directory = "C:\\captures"
height = 0.5
panel_height = 20
all_queues = true
panel = Gpu
hitch_frame_ns = auto
hitch_tag = 5000000 "Shadow pass"
track = "Thread//Main"
hidden = "Thread// odd = "name"\n"
collapsed = "Queue/GPU/Compute"
"#;

    #[test]
    fn version_1_is_read_whole_and_written_back() {
        let settings: Settings = VERSION_1.parse().unwrap();
        assert_eq!(
            (settings.freeze_key, settings.save_directory.to_str()),
            (Key::Pause, Some(r"C:\captures"))
        );
        assert!(settings.hidden.contains("Thread// odd = \"name\"\n"));
        assert_eq!(settings.to_string(), VERSION_1);
        let from_windows = format!(
            "\u{feff}{}later_setting = 3\r\n",
            VERSION_1.replace('\n', "\r\n")
        );
        assert_eq!(from_windows.parse(), Ok(settings));
    }

    #[test]
    fn the_placement_and_the_heads_up_mode_are_stored() {
        let settings = Settings {
            heads_up_key: Key::F8,
            heads_up: true,
            at_top: true,
            opacity: 0.5,
            merge_pools: true,
            ..Settings::default()
        };
        assert_eq!(settings.to_string().parse(), Ok(settings));
    }

    #[test]
    fn a_bad_text_names_its_line() {
        let error = |text: &str| text.parse::<Settings>().unwrap_err().to_string();
        assert_eq!(
            error("framelane settings 1\n\nheight = NaN"),
            "line 3 of the profiler's settings: cannot read \"height = NaN\""
        );
        assert!(error("framelane settings 2").contains("newer"));
        assert!(error("").contains("expected"));
    }
}
