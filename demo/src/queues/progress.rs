//! How far frames have come, for the main thread to wait on.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

#[derive(Clone, Copy)]
pub enum Stage {
    /// The GPU has done all of the frame's work.
    Finished,
    /// The frame has been given to the display.
    Presented,
}

#[derive(Default)]
struct State {
    /// How many frames have passed each stage.
    frames: [u64; 2],
    failure: Option<String>,
}

#[derive(Default)]
pub struct Progress {
    state: Mutex<State>,
    changed: Condvar,
}

impl Progress {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn advance(&self, stage: Stage) {
        self.state().frames[stage as usize] += 1;
        self.changed.notify_all();
    }

    /// Ends every wait, now and later, with an error. The first cause is the one kept.
    pub fn fail(&self, why: String) {
        self.state().failure.get_or_insert(why);
        self.changed.notify_all();
    }

    pub fn has_failed(&self) -> bool {
        self.state().failure.is_some()
    }

    /// Waits until `frames` frames have passed `stage`.
    pub fn wait(&self, stage: Stage, frames: u64) -> Result<(), String> {
        let pending =
            |state: &mut State| state.failure.is_none() && state.frames[stage as usize] < frames;
        let state = self.changed.wait_while(self.state(), pending);
        let state = state.unwrap_or_else(PoisonError::into_inner);
        state.failure.clone().map_or(Ok(()), Err)
    }
}
