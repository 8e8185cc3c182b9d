//! The hitches that the user has not looked at yet.

use framelane::{Hitch, Profiler};

/// Past this many, the least are still counted but can no longer be opened.
const MAX_LISTED: usize = 64;

#[derive(Debug, Default)]
pub struct UnseenHitches {
    /// Worst first, without their captures: those belong to the profiler's budget.
    listed: Vec<Hitch>,
    count: u64,
    /// The profiler's count, and the latest hitch's frame, at the last update.
    counted: u64,
    latest: Option<u64>,
}

impl UnseenHitches {
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn update(&mut self, profiler: &Profiler) {
        let Some(latest) = profiler.latest_hitch() else {
            // There have been none, or they were all forgotten.
            self.listed.clear();
            self.count = 0;
            self.counted = profiler.hitch_count();
            return;
        };
        if profiler.hitch_count() == self.counted {
            return;
        }
        self.count += profiler.hitch_count().saturating_sub(self.counted);
        self.counted = profiler.hitch_count();
        // Several frames can be judged at once, so the latest may not be the only new one.
        for hitch in profiler.hitches().iter().chain([latest]) {
            let index = hitch.frame.index;
            if Some(index) > self.latest && self.position(index).is_none() {
                let mut hitch = hitch.clone();
                hitch.capture = None;
                self.listed.push(hitch);
            }
        }
        self.latest = self.latest.max(Some(latest.frame.index));
        self.listed
            .sort_by_key(|hitch| std::cmp::Reverse(hitch.duration));
        self.listed.truncate(MAX_LISTED);
    }

    fn position(&self, frame: u64) -> Option<usize> {
        self.listed
            .iter()
            .position(|hitch| hitch.frame.index == frame)
    }

    pub fn mark_seen(&mut self, frame: u64) {
        if let Some(position) = self.position(frame) {
            self.listed.remove(position);
            self.count = self.count.saturating_sub(1);
        }
    }

    pub fn mark_all_seen(&mut self) {
        self.listed.clear();
        self.count = 0;
    }

    /// The worst one that can still be shown: it was kept, or is in the history.
    pub fn worst<'a>(&'a self, profiler: &'a Profiler) -> Option<&'a Hitch> {
        self.listed.iter().find_map(|hitch| {
            let index = hitch.frame.index;
            let mut kept = profiler.hitches().iter();
            let kept = kept.find(|kept| kept.frame.index == index && kept.capture.is_some());
            kept.or(profiler.capture().frame(index).map(|_| hitch))
        })
    }
}
