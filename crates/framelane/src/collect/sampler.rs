//! Telling a sampler of each frame, and moving what it found into the capture.

use std::sync::atomic::Ordering;

use super::threads::{Context, Reader};
use crate::record::exchange::{Exchange, Inbox};
use crate::{Loss, Nanos};

#[derive(Default)]
pub(super) struct SamplerLink {
    /// Trades places with the shared one, so that neither side allocates once warm.
    inbox: Inbox,
    /// The earliest moment that something has arrived for, since this was last taken.
    pub arrived_since: Option<Nanos>,
}

impl SamplerLink {
    /// Takes what has been delivered. The game never waits for the sampler: what is locked now comes
    /// with the next frame.
    pub fn fetch(&mut self, exchange: &Exchange) {
        if let Ok(mut inbox) = exchange.inbox.try_lock() {
            std::mem::swap(&mut *inbox, &mut self.inbox);
        }
    }

    pub fn end_frame(&mut self, exchange: &Exchange, now: Nanos) {
        if !exchange.is_attached.load(Ordering::Relaxed) {
            return;
        }
        exchange.restart_frame(now);
        exchange.frames_ended.fetch_add(1, Ordering::Relaxed);
        if let Ok(mut hook) = exchange.hook.try_lock()
            && let Some(hook) = hook.as_mut()
        {
            // It is called also while recording is off, so that its next times start here.
            let times = hook(now);
            if crate::is_enabled() {
                self.inbox.times.extend(times);
            }
        }
    }

    pub fn commit(&mut self, readers: &mut [Reader], context: &mut Context<'_>) {
        let mut note_arrival = |time: Nanos| {
            self.arrived_since = Some(self.arrived_since.map_or(time, |since| since.min(time)))
        };
        for (thread, times) in self.inbox.times.drain(..) {
            if let Some(index) = track_of(thread, readers, context) {
                note_arrival(times.span.start);
                context.capture.tracks[index].activity.add_times(times);
            }
        }
        for (thread, sample) in self.inbox.samples.drain(..) {
            match track_of(thread, readers, context) {
                Some(index) => {
                    note_arrival(sample.time);
                    context.capture.tracks[index].activity.add_sample(sample);
                }
                None => context.capture.losses.add(Loss::StackDropped, 1),
            }
        }
    }
}

/// The index of a thread's track. A thread that has no range gets one now.
fn track_of(thread: u32, readers: &mut [Reader], context: &mut Context<'_>) -> Option<usize> {
    let id = match readers.iter_mut().find(|reader| reader.thread() == thread) {
        Some(reader) => reader.claim_track(context),
        None => context.tracks.of_thread(thread)?,
    };
    context.capture.track_index(id)
}
