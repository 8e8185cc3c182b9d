//! A figure that may take too long for the game's thread, with what it was worked out for.

use framelane::{Capture, Span, Track};

use crate::background::Background;
use crate::state::Cx;

/// As [`Cached`](crate::feed::Cached), but a large value is made in the background.
#[derive(Debug)]
pub struct Computed<K, V> {
    /// The key of the latest job.
    started: Option<K>,
    known: Option<(K, V)>,
    background: Background<(K, V)>,
    is_pending: bool,
    /// Changes whenever a value arrives.
    pub version: u64,
}

impl<K, V> Default for Computed<K, V> {
    fn default() -> Self {
        Self {
            started: None,
            known: None,
            background: Background::default(),
            is_pending: false,
            version: 0,
        }
    }
}

impl<K: Clone + PartialEq + Send + 'static, V: Send + 'static> Computed<K, V> {
    /// The value for `key`, once it is there. `make` takes about as long as reading `ranges` ranges.
    /// In the live view it is made again at each tick, and the old one stands meanwhile.
    pub fn get(
        &mut self,
        cx: &Cx<'_>,
        key: K,
        ranges: usize,
        make: impl FnOnce(&Capture, &K) -> V + Send + 'static,
    ) -> Option<&V> {
        self.receive(&key);
        let is_due = self.started.as_ref() != Some(&key) || (cx.live && cx.tick);
        if is_due && !self.background.is_busy() {
            self.started = Some(key.clone());
            let own_key = key.clone();
            self.background.start_on(cx, ranges, move |capture| {
                let value = make(capture, &own_key);
                (own_key, value)
            });
            self.receive(&key);
        }
        self.is_pending = self.value_for(&key).is_none() && self.background.is_busy();
        self.value_for(&key)
    }

    fn receive(&mut self, wanted: &K) {
        match self.background.poll() {
            Some((key, value)) if key == *wanted => {
                self.known = Some((key, value));
                self.version += 1;
            }
            Some(_) => self.started = None,
            None => {}
        }
    }

    pub fn value_for(&self, key: &K) -> Option<&V> {
        let (known, value) = self.last()?;
        (known == key).then_some(value)
    }

    pub fn last(&self) -> Option<&(K, V)> {
        self.known.as_ref()
    }

    /// Whether the value last asked for is still to come.
    pub fn is_pending(&self) -> bool {
        self.is_pending
    }
}

/// How many ranges lie in or reach into `span`, on tracks of every kind. It reads none of them.
pub fn ranges_in(capture: &Capture, span: Span) -> usize {
    let rows = capture.tracks().iter().flat_map(Track::rows);
    rows.map(|row| row.overlapping(span).len()).sum()
}

/// The same for all of the capture.
pub fn all_ranges(capture: &Capture) -> usize {
    capture.tracks().iter().map(Track::range_count).sum()
}
