//! The submission thread: submits each queue's work in order, as its fences allow.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};

use framelane::{scope, wait_for_present};
use framelane_wgpu::{Batch, TimedQueue};

use super::completion::Watch;
use super::{Message, Packet, Progress, Stage, Which};
use crate::render::Write;

/// The values that a fence has reached and that nothing has waited for yet, each with its data.
type Signals = VecDeque<(u64, Vec<Write>)>;

pub struct Submitter {
    queues: Vec<TimedQueue>,
    held: [VecDeque<(Batch, Packet)>; 2],
    fences: [Signals; 2],
    to_watch: Sender<Watch>,
    progress: Arc<Progress>,
}

impl Submitter {
    pub fn new(queues: Vec<TimedQueue>, to_watch: Sender<Watch>, progress: Arc<Progress>) -> Self {
        Self {
            queues,
            held: Default::default(),
            fences: Default::default(),
            to_watch,
            progress,
        }
    }

    pub fn run(mut self, inbox: &Receiver<Message>) {
        loop {
            // News comes first, so that a queue is not kept waiting behind the other's work.
            let message = match (inbox.try_recv(), self.next_ready()) {
                (Ok(message), _) => message,
                (Err(_), Some(which)) => {
                    self.submit(which);
                    continue;
                }
                (Err(_), None) => inbox.recv().unwrap_or(Message::Stop),
            };
            match message {
                Message::HandOver(which, work) => {
                    self.held[which as usize].push_back(*work);
                }
                Message::Signal(fence, value, data) => {
                    self.fences[fence as usize].push_back((value, data))
                }
                Message::Stop => break,
            }
        }
        // Work is left only after a failure. wgpu panics if a lost device's image is just dropped.
        for image in self
            .held
            .into_iter()
            .flatten()
            .filter_map(|(_, packet)| packet.presents)
        {
            image.present();
        }
    }

    /// A queue whose oldest work is not held by a fence.
    fn next_ready(&self) -> Option<Which> {
        [Which::Compute, Which::Graphics]
            .into_iter()
            .find(|&which| {
                self.held[which as usize]
                    .front()
                    .is_some_and(|(_, packet)| {
                        let reached = |fence| {
                            self.fences[fence as usize]
                                .front()
                                .is_some_and(|(value, _)| *value >= packet.frame)
                        };
                        packet.waits_for.is_none_or(reached)
                    })
            })
    }

    fn submit(&mut self, which: Which) {
        let Some((batch, packet)) = self.held[which as usize].pop_front() else {
            return;
        };
        let queue = &self.queues[which as usize];
        let fence = packet
            .waits_for
            .map(|fence| &mut self.fences[fence as usize]);
        let carried = fence.and_then(VecDeque::pop_front).map(|(_, data)| data);
        for write in packet.uploads.iter().chain(carried.iter().flatten()) {
            scope!("Upload");
            queue.raw().write_buffer(&write.buffer, 0, &write.bytes);
        }
        {
            scope!("Submit", packet.frame);
            batch.submit();
            let watch = Watch::begin(queue, packet.frame, packet.signals, packet.ends_frame);
            _ = self.to_watch.send(watch);
        }
        if let Some(image) = packet.presents {
            wait_for_present!("Present");
            image.present();
        }
        if packet.ends_frame {
            self.progress.advance(Stage::Presented);
        }
    }
}
