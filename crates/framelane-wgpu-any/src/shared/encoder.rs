//! A command encoder that times what it records.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::{AtomicU64, Ordering};

use framelane::{Label, Loss, Scope};

use super::pass::PassKind;
use super::readback::FetchEncoders;
use super::recording::{Commands, Recording, Slot};
use super::samples::Samples;
use super::settings::Plan;
use super::{ComputePass, Group, Pass, Quirk, RenderPass, TimedQueue, Verbosity, wgpu};

/// A [`wgpu::CommandEncoder`], to which it dereferences, with timed passes and groups.
///
/// Get one from [`TimedQueue::encoder`] or [`Group::encoder`], on any thread. Dropping it
/// unsubmitted is harmless: its samples are counted as lost and its queries are used again.
pub struct Encoder {
    raw: wgpu::CommandEncoder,
    recording: Recording,
}

impl Encoder {
    pub(crate) fn new(queue: &TimedQueue, parent: Option<&Group>) -> Self {
        let Plan { profile, debug } = queue.settings().plan(Verbosity::Passes);
        if profile && queue.can_time(wgpu::Features::TIMESTAMP_QUERY) {
            queue
                .pools()
                .fetch_encoders
                .get_or_insert_with(|| FetchEncoders::new(queue.device()));
        }
        let label = parent
            .filter(|_| debug)
            .map(|group| group.label().tag.name());
        let descriptor = wgpu::CommandEncoderDescriptor { label };
        let mut encoder = Self {
            raw: queue.device().create_command_encoder(&descriptor),
            recording: Recording::new(queue, parent.cloned()),
        };
        // A debug group cannot span command buffers, so each repeats the path down to itself.
        if debug && let Some(parent) = parent {
            parent.for_each_from_root(&mut |label| {
                encoder.recording.push_debug_group(label, &mut encoder.raw);
                encoder.recording.inherited_debug_groups += 1;
            });
        }
        encoder
    }

    /// Begins a timed render pass. Its recording also shows as a scope on this thread.
    ///
    /// The descriptor's own `label` is kept if it has one. So are its own `timestamp_writes`, and
    /// the pass is then not timed, since a pass has room for only one pair.
    pub fn render_pass<'a>(
        &'a mut self,
        label: impl Into<Label>,
        descriptor: &wgpu::RenderPassDescriptor<'_>,
    ) -> RenderPass<'a> {
        let free = descriptor.timestamp_writes.is_none();
        let (scope, slot, label) = self.open_pass(label.into(), free);
        let recording = &mut self.recording;
        let writes = slot.map(|slot| wgpu::RenderPassTimestampWrites {
            query_set: recording.query_set(slot),
            beginning_of_pass_write_index: Some(slot.first),
            end_of_pass_write_index: Some(slot.first + 1),
        });
        let raw = self.raw.begin_render_pass(&wgpu::RenderPassDescriptor {
            label: descriptor
                .label
                .or(label.map(|label| recording.text(label))),
            timestamp_writes: writes.or_else(|| descriptor.timestamp_writes.clone()),
            ..descriptor.clone()
        });
        let kind = if descriptor.multiview_mask.is_some() {
            PassKind::Multiview
        } else {
            PassKind::Render
        };
        Pass::new(raw, recording, scope, kind)
    }

    /// Begins a timed compute pass. Its recording also shows as a scope on this thread.
    #[inline]
    pub fn compute_pass(&mut self, label: impl Into<Label>) -> ComputePass<'_> {
        let (scope, slot, label) = self.open_pass(label.into(), true);
        let recording = &mut self.recording;
        let raw = self.raw.begin_compute_pass(&wgpu::ComputePassDescriptor {
            label: label.map(|label| recording.text(label)),
            timestamp_writes: slot.map(|slot| wgpu::ComputePassTimestampWrites {
                query_set: recording.query_set(slot),
                beginning_of_pass_write_index: Some(slot.first),
                end_of_pass_write_index: Some(slot.first + 1),
            }),
        });
        Pass::new(raw, recording, scope, PassKind::Compute)
    }

    /// Gives the CPU scope, the queries, and the label to show debuggers.
    #[inline]
    fn open_pass(
        &mut self,
        label: Label,
        free: bool,
    ) -> (Option<Scope>, Option<Slot>, Option<Label>) {
        let queue = &self.recording.queue;
        let plan = queue.settings().plan(Verbosity::Passes);
        let possible = free && queue.can_time(wgpu::Features::TIMESTAMP_QUERY);
        let (scope, slot) = self.recording.open_work(label, plan, possible);
        if plan.debug {
            #[cfg(test)]
            super::tests::note(format!("label {}", label.tag.name()));
            self.recording.format_label(label);
        }
        (scope, slot, plan.debug.then_some(label))
    }

    /// Times whatever `record` puts in the encoder: copies, or passes that other code begins.
    ///
    /// This takes `TIMESTAMP_QUERY_INSIDE_ENCODERS`, which is not trusted on Apple silicon. Without it
    /// the commands are recorded all the same, and have a CPU scope and a debug group but no GPU time.
    pub fn timed<T>(
        &mut self,
        label: impl Into<Label>,
        record: impl FnOnce(&mut wgpu::CommandEncoder) -> T,
    ) -> T {
        let depth = self.recording.open.len();
        let possible = self
            .recording
            .queue
            .can_time(wgpu::Features::TIMESTAMP_QUERY_INSIDE_ENCODERS);
        let scope =
            (self.recording).open_inline(label.into(), Verbosity::Passes, possible, &mut self.raw);
        // As a guard, so that the end timestamp is written even if `record` unwinds.
        let guard = EncoderGroup {
            encoder: self,
            depth,
            _scope: scope,
        };
        record(&mut guard.encoder.raw)
    }

    /// Groups what is recorded through the returned guard, until it is dropped.
    ///
    /// A group takes no queries. Its time runs from its first pass to its last, and the gaps
    /// between them do not count as work.
    pub fn group(&mut self, label: impl Into<Label>) -> EncoderGroup<'_> {
        let depth = self.recording.open.len();
        let scope = self.recording.open_group(label.into(), None, &mut self.raw);
        EncoderGroup {
            encoder: self,
            depth,
            _scope: scope,
        }
    }

    /// Begins a group where a guard will not do. End it with [`Self::end_group`] on this encoder.
    pub fn begin_group(&mut self, label: impl Into<Label>) -> OpenGroup {
        static TICKETS: AtomicU64 = AtomicU64::new(0);
        let ticket = TICKETS.fetch_add(1, Ordering::Relaxed);
        let scope = (self.recording).open_group(label.into(), Some(ticket), &mut self.raw);
        OpenGroup {
            ticket,
            queue: self.recording.queue.clone(),
            fault: scope.map(|_| Loss::GpuLeftOpen),
        }
    }

    /// Ends a group, and any begun inside it that are still open.
    ///
    /// If another encoder began it, that is counted as a fault and the group ends with that one.
    pub fn end_group(&mut self, mut group: OpenGroup) {
        let mut open = self.recording.open.iter();
        if let Some(depth) = open.rposition(|open| open.ticket == Some(group.ticket)) {
            self.close_from(depth);
            group.fault = None;
        } else if !group.queue.is(&self.recording.queue) {
            group.fault = group.fault.and(Some(Loss::GpuSplitAcrossQueues));
        }
    }

    fn close_from(&mut self, depth: usize) {
        let pops = self
            .recording
            .open
            .iter()
            .skip(depth)
            .any(|open| open.debug);
        self.recording.close_from(depth, &mut self.raw);
        if pops && self.recording.queue.has(Quirk::FragileDebugGroups) {
            // wgpu gives each pass a Vulkan command buffer of its own, so the group closes in another
            // than it opened in. Mesa then pops an empty stack, and the next push there writes out of
            // bounds. An empty pass makes wgpu start a new command buffer, where a push is safe again.
            self.raw.begin_compute_pass(&Default::default());
        }
    }

    /// Finishes recording. Groups still open end here, so debug groups are always balanced.
    pub fn finish(self) -> CommandBuffer {
        let Self {
            mut raw,
            mut recording,
        } = self;
        while !recording.open.is_empty() {
            recording.close_last(true, &mut raw);
        }
        for _ in 0..recording.inherited_debug_groups {
            raw.pop_group();
        }
        CommandBuffer {
            raw: raw.finish(),
            samples: Some(recording.samples),
        }
    }
}

impl Deref for Encoder {
    type Target = wgpu::CommandEncoder;

    fn deref(&self) -> &Self::Target {
        &self.raw
    }
}

impl DerefMut for Encoder {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.raw
    }
}

/// Stands in for an [`Encoder`] while a group is open in it. See [`Encoder::group`].
#[must_use = "the group ends when this is dropped"]
pub struct EncoderGroup<'a> {
    encoder: &'a mut Encoder,
    depth: usize,
    _scope: Option<Scope>,
}

impl Drop for EncoderGroup<'_> {
    fn drop(&mut self) {
        self.encoder.close_from(self.depth);
    }
}

impl Deref for EncoderGroup<'_> {
    type Target = Encoder;

    fn deref(&self) -> &Encoder {
        self.encoder
    }
}

impl DerefMut for EncoderGroup<'_> {
    fn deref_mut(&mut self) -> &mut Encoder {
        self.encoder
    }
}

/// A group from [`Encoder::begin_group`]. Dropping it unended counts it as left open.
#[must_use = "pass this to `Encoder::end_group`"]
pub struct OpenGroup {
    ticket: u64,
    queue: TimedQueue,
    fault: Option<Loss>,
}

impl Drop for OpenGroup {
    fn drop(&mut self) {
        if let Some(fault) = self.fault {
            self.queue.core().count(fault);
        }
    }
}

/// Finished commands, with the samples that they will produce.
///
/// A plain [`wgpu::CommandBuffer`] converts into one, so both kinds can share a submission.
#[must_use = "submit this through its `TimedQueue`"]
pub struct CommandBuffer {
    pub(crate) raw: wgpu::CommandBuffer,
    pub(crate) samples: Option<Samples>,
}

impl From<wgpu::CommandBuffer> for CommandBuffer {
    fn from(raw: wgpu::CommandBuffer) -> Self {
        Self { raw, samples: None }
    }
}

impl TimedQueue {
    /// An encoder whose passes stand at the top level of this queue's track.
    pub fn encoder(&self) -> Encoder {
        Encoder::new(self, None)
    }
}

impl Group {
    /// An encoder whose passes hang under this group.
    pub fn encoder(&self) -> Encoder {
        Encoder::new(self.queue(), Some(self))
    }
}
