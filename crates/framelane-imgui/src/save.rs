//! Saving and copying from the widget, and what came of it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use framelane::{Capture, Printable};
use framelane_io::Saving;
use imgui::Ui;

use crate::Settings;
use crate::background::Background;
use crate::state::Cx;

/// How long a success is shown. A failure stays until it is clicked away.
const SHOWN_FOR: Duration = Duration::from_secs(10);

/// What the footer says about the user's last action.
#[derive(Debug)]
pub struct Message {
    pub text: String,
    pub is_failure: bool,
    since: Instant,
}

/// Text for the clipboard.
#[derive(Debug)]
pub struct Copied {
    pub text: String,
    /// What the footer says of it.
    pub message: String,
}

#[derive(Debug, Default)]
pub struct Saver {
    saving: Option<Saving>,
    copying: Background<Copied>,
    message: Option<Message>,
}

impl Saver {
    /// Saves on another thread, under a new name that has `what` and the time in it.
    pub fn save(&mut self, capture: Arc<Capture>, settings: &Settings, what: &str) {
        if self.saving.is_none() {
            let since_1970 = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            let path: PathBuf = settings
                .save_directory
                .join(format!("framelane-{what}-{}.flane", since_1970.as_millis()));
            self.report(format!("Saving {}", Printable(&path.to_string_lossy())));
            self.saving = Some(framelane_io::save_in_background(capture, path));
        }
    }

    /// Puts what `write` makes on the clipboard. That takes as long as reading `ranges` ranges.
    pub fn copy(
        &mut self,
        cx: &Cx<'_>,
        ranges: usize,
        write: impl FnOnce(&Capture) -> Copied + Send + 'static,
    ) {
        if !self.copying.is_busy() {
            self.report("Copying".to_owned());
            self.copying.start_on(cx, ranges, write);
        }
    }

    pub fn poll(&mut self, ui: &Ui) {
        if let Some(Copied { text, message }) = self.copying.poll() {
            ui.set_clipboard_text(text);
            self.report(message);
        }
        if let Some(result) = self.saving.as_mut().and_then(Saving::poll)
            && let Some(saving) = self.saving.take()
        {
            let path = std::path::absolute(saving.path()).unwrap_or_else(|_| saving.path().into());
            match result {
                Ok(()) => self.report(format!("Saved {}", Printable(&path.to_string_lossy()))),
                Err(error) => {
                    self.report_failure(format!("Not saved: {}", Printable(&error.to_string())))
                }
            }
        }
        if !self.is_saving() {
            self.message
                .take_if(|message| !message.is_failure && message.since.elapsed() > SHOWN_FOR);
        }
    }

    pub fn is_saving(&self) -> bool {
        self.saving.is_some() || self.copying.is_busy()
    }

    pub fn report(&mut self, text: String) {
        self.message = Some(Message {
            text,
            is_failure: false,
            since: Instant::now(),
        });
    }

    pub fn report_failure(&mut self, text: String) {
        self.message = Some(Message {
            text,
            is_failure: true,
            since: Instant::now(),
        });
    }

    pub fn message(&self) -> Option<&Message> {
        self.message.as_ref()
    }

    pub fn dismiss(&mut self) {
        self.message = None;
    }
}
