//! The system clipboard, with a private one standing in where there is none.

/// arboard has no clipboard for these systems.
#[cfg(any(target_os = "android", target_os = "ios", target_family = "wasm"))]
mod arboard {
    pub enum Clipboard {}

    impl Clipboard {
        pub fn new() -> Result<Self, ()> {
            Err(())
        }

        pub fn get_text(&mut self) -> Result<String, ()> {
            match *self {}
        }

        pub fn set_text(&mut self, _: &str) -> Result<(), ()> {
            match *self {}
        }
    }
}

#[derive(Default)]
pub(crate) struct Clipboard {
    use_system: bool,
    /// Opened on first use. It must stay open: on X11 the copied text is served from it.
    system: Option<arboard::Clipboard>,
    private: Option<String>,
}

impl Clipboard {
    pub(crate) fn new(use_system: bool) -> Self {
        Self {
            use_system,
            ..Self::default()
        }
    }

    fn system(&mut self) -> Option<&mut arboard::Clipboard> {
        if self.use_system && self.system.is_none() {
            self.system = arboard::Clipboard::new().ok();
        }
        self.system.as_mut()
    }
}

impl imgui::ClipboardBackend for Clipboard {
    fn get(&mut self) -> Option<String> {
        let system = self.system().and_then(|system| system.get_text().ok());
        // The bindings abort the process on a NUL.
        system
            .or_else(|| self.private.clone())
            .map(|text| text.replace('\0', ""))
    }

    fn set(&mut self, text: &str) {
        let shared = self
            .system()
            .is_some_and(|system| system.set_text(text).is_ok());
        self.private = (!shared).then(|| text.to_owned());
    }
}
