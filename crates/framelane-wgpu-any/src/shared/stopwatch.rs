//! Timing for an engine that keeps its own encoders and submits for itself.

use framelane::{Label, Loss, Nanos, gpu};

use super::device::attempt;
use super::fetch::Tail;
use super::flight::Flight;
use super::recording::{Commands, Recording, Slot};
use super::samples::SampleState;
use super::{Group, Quirk, TimedQueue, Verbosity, probe, wgpu};

/// Writes timestamps into an engine's encoders, and fetches them once it has submitted those.
/// Get one from [`TimedQueue::stopwatch`], and keep it.
///
/// ```no_run
/// # #[cfg(feature = "wgpu29")]
/// # fn frame(stopwatch: &mut framelane_wgpu_any::wgpu29::Stopwatch, encoder: &mut wgpu29::CommandEncoder) {
/// stopwatch.begin(framelane::tag!("Sprites"), encoder);
/// // The engine records its passes.
/// stopwatch.end(encoder);
/// stopwatch.hand_over();
/// // The engine submits.
/// stopwatch.submitted();
/// # }
/// ```
///
/// Ranges may nest, and may end in a later encoder than they began in. It needs only
/// `TIMESTAMP_QUERY`: where encoders cannot hold timestamps, each is a tiny pass of its own.
/// On Metal it records no commands and its ranges have no times: see [`Stopwatch::can_time`].
pub struct Stopwatch {
    queue: TimedQueue,
    /// What has been recorded since the last submission.
    pending: Option<Pending>,
    parent: Option<Group>,
    /// For timestamps that need a pass. A driver may skip an empty one, so it dispatches this.
    pipeline: Option<wgpu::ComputePipeline>,
    can_time: bool,
}

struct Pending {
    recording: Recording,
    /// For each open range that is timed: its queries, and its place among the samples.
    open: Vec<Option<(Slot, usize)>>,
    /// The engine may submit at any moment, so this is all that is sure to be before the work.
    began: Nanos,
    submission: Option<gpu::Batch>,
}

impl Stopwatch {
    pub(crate) fn new(queue: &TimedQueue) -> Self {
        // Metal orders only passes that share a resource, and ours share none with the engine's.
        let is_ordered = !queue.has(Quirk::UnorderedStamps);
        if !is_ordered {
            queue.note_untimed_stopwatch();
        }
        let has_stamps = is_ordered && queue.can_time(wgpu::Features::TIMESTAMP_QUERY);
        let in_encoders = queue.can_time(wgpu::Features::TIMESTAMP_QUERY_INSIDE_ENCODERS);
        let mut pipeline = None;
        if has_stamps && !in_encoders {
            pipeline = attempt(queue.device(), || probe::empty_pipeline(queue.device()));
        }
        Self {
            queue: queue.clone(),
            pending: None,
            parent: None,
            can_time: has_stamps && (in_encoders || pipeline.is_some()),
            pipeline,
        }
    }

    /// Whether its ranges get GPU times on this device. If not, the queue's track says why.
    ///
    /// An engine that makes encoders only for the timestamps should then make none. Each costs
    /// Metal two command buffers or more, and wgpu gives up the device at 4,096 unsubmitted ones.
    pub fn can_time(&self) -> bool {
        self.can_time
    }

    /// Hangs the next submission's ranges under `group`. Call it before the first of them.
    pub fn under(&mut self, group: &Group) {
        self.parent = Some(group.clone());
    }

    /// Begins a range at this point of `encoder`.
    pub fn begin(&mut self, label: impl Into<Label>, encoder: &mut wgpu::CommandEncoder) {
        let queue = &self.queue;
        let pending = self.pending.get_or_insert_with(|| Pending {
            recording: Recording::new(queue, self.parent.take()),
            open: Vec::new(),
            began: queue.core().now(),
            submission: None,
        });
        let recording = &mut pending.recording;
        let sample = recording.samples.list.len();
        let plan = queue.settings().plan(Verbosity::Passes);
        let slot = recording.open_sample(label.into(), plan, self.can_time);
        if let Some(slot) = slot {
            stamp(
                encoder,
                self.pipeline.as_ref(),
                recording.query_set(slot),
                slot.first,
            );
        }
        pending.open.push(slot.map(|slot| (slot, sample)));
    }

    /// Ends the latest range that is open, at this point of `encoder`. With none, it is only counted.
    pub fn end(&mut self, encoder: &mut wgpu::CommandEncoder) {
        let Some(pending) = self
            .pending
            .as_mut()
            .filter(|pending| !pending.open.is_empty())
        else {
            return self.queue.core().count(Loss::StrayEnd);
        };
        pending.recording.open.pop();
        if let Some(Some((slot, _))) = pending.open.pop() {
            let set = pending.recording.query_set(slot);
            stamp(encoder, self.pipeline.as_ref(), set, slot.first + 1);
        }
    }

    /// Notes that the engine is about to submit. It is optional, and makes the time from recording
    /// to running exact.
    pub fn hand_over(&mut self) {
        if let Some(pending) = &mut self.pending
            && pending.submission.is_none()
        {
            let mut submission = self.queue.core().hand_over();
            for sample in &mut pending.recording.samples.list {
                submission.add(&mut sample.work);
            }
            submission.submit();
            pending.submission = Some(submission);
        }
    }

    /// Says that the engine has submitted every encoder that was given to this since the last call.
    /// It submits the commands that fetch their timestamps, and gathers earlier results.
    ///
    /// If the engine dropped one instead, call [`Stopwatch::discard`]: fetching a timestamp that was
    /// never written hangs some drivers.
    pub fn submitted(&mut self) {
        self.parent = None;
        let Some(mut pending) = self.pending.take() else {
            return self.queue.poll();
        };
        let queue = &self.queue;
        if queue.is_lost() {
            pending.recording.samples.loss_if_dropped = Loss::DeviceLost;
            return;
        }
        let mut buffers = Vec::new();
        // A range that was left open gets its last timestamp here, so that its block can be fetched.
        for &(slot, sample) in pending.open.iter().flatten() {
            let mut encoder = queue.device().create_command_encoder(&Default::default());
            let set = pending.recording.query_set(slot);
            stamp(&mut encoder, self.pipeline.as_ref(), set, slot.first + 1);
            buffers.push(encoder.finish());
            pending.recording.samples.list[sample].state = SampleState::Spoilt(Loss::GpuLeftOpen);
        }
        let samples = pending.recording.samples;
        if samples.list.is_empty() {
            return;
        }
        let submission = pending
            .submission
            .unwrap_or_else(|| queue.core().hand_over());
        let mut tail = Tail::default();
        let mut flight = Flight::prepare(queue, vec![samples], &mut tail);
        let mut check = queue.append_check(&mut tail);
        tail.finish(queue, &mut buffers, check.iter_mut().chain([&mut flight]));
        let submitted = queue.core().now();
        queue.raw().submit(buffers);
        flight.launch(queue, Some(submission), pending.began);
        if let Some(check) = check {
            check.launch(queue, None, submitted);
        }
        queue.0.flights.gather(queue);
    }

    /// Gives up the ranges since the last submission, and counts them as never submitted.
    pub fn discard(&mut self) {
        self.parent = None;
        self.pending = None;
    }
}

fn stamp(
    encoder: &mut wgpu::CommandEncoder,
    pipeline: Option<&wgpu::ComputePipeline>,
    query_set: &wgpu::QuerySet,
    query: u32,
) {
    let Some(pipeline) = pipeline else {
        return encoder.timestamp(query_set, query);
    };
    // A pair starts at an even query. The tiny pass itself stays outside the range.
    let begins = query.is_multiple_of(2);
    let mut pass = encoder.begin_compute_pass(&wgpu::ComputePassDescriptor {
        label: Some("Framelane timestamp"),
        timestamp_writes: Some(wgpu::ComputePassTimestampWrites {
            query_set,
            beginning_of_pass_write_index: (!begins).then_some(query),
            end_of_pass_write_index: begins.then_some(query),
        }),
    });
    pass.set_pipeline(pipeline);
    pass.dispatch_workgroups(1, 1, 1);
}

impl TimedQueue {
    /// A timer for an engine that keeps its own encoders and submits for itself.
    pub fn stopwatch(&self) -> Stopwatch {
        Stopwatch::new(self)
    }
}
