//! Keeping the texts of a file: once where they repeat, and within a limit.

use ahash::{AHashMap, RandomState};
use framelane::{CaptureBuilder, TextId};

use crate::Warning;

/// A longer text is cut.
const TEXT_BYTES: usize = 16 << 10;
/// Past this, further texts are left out. It is no reason to refuse the ranges.
const ALL_TEXTS_BYTES: usize = 512 << 20;
const REMEMBERED: usize = 1 << 16;

#[derive(Default)]
pub(crate) struct TextPool {
    hasher: RandomState,
    recent: AHashMap<u64, TextId>,
    bytes: usize,
    cut: u64,
    left_out: u64,
}

impl TextPool {
    pub(crate) fn keep(&mut self, builder: &mut CaptureBuilder, whole: &str) -> Option<TextId> {
        let text = &whole[..whole.floor_char_boundary(TEXT_BYTES)];
        self.cut += u64::from(text.len() < whole.len());
        let hash = self.hasher.hash_one(text);
        if let Some(&known) = self
            .recent
            .get(&hash)
            .filter(|&&id| builder.read_text(id) == text)
        {
            return Some(known);
        }
        self.bytes = self.bytes.saturating_add(text.len() + 8);
        if self.bytes > ALL_TEXTS_BYTES {
            self.left_out += 1;
            return None;
        }
        if self.recent.len() == REMEMBERED {
            self.recent.clear();
        }
        let id = builder.text(text);
        self.recent.insert(hash, id);
        Some(id)
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.cut > 0 {
            warnings.push(format!(
                "texts cut to {} KiB: {}",
                TEXT_BYTES >> 10,
                self.cut
            ));
        }
        if self.left_out > 0 {
            warnings.push(format!(
                "texts left out after the first {} MiB: {}",
                ALL_TEXTS_BYTES >> 20,
                self.left_out
            ));
        }
        warnings.into_iter().map(Warning).collect()
    }
}
