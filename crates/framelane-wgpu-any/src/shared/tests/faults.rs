//! Mistakes that games make. Each costs its own sample, is counted, and spares the next frame.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::super::flight::MOST_FLIGHTS;
use super::*;

#[test]
fn work_dropped_unsubmitted() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let mut encoder = gpu.queue.encoder();
    gpu.pass(&mut encoder, "In an encoder");
    drop(encoder);
    drop(gpu.commands(&["In a command buffer"]));
    drop(gpu.queue.hand_over([gpu.commands(&["In a batch"])]));
    gpu.submit(&["Submitted"]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Submitted"]);
    rig.assert_recovered(&[(Loss::GpuNeverSubmitted, 3)]);
}

#[test]
fn a_leaked_encoder_fails_no_later_frame() {
    let mut rig = Rig::new();
    let leaked = rig.gpu.commands(&["Leaked"]);
    for _ in 0..40 {
        rig.gpu.submit(&["Pass"]);
        rig.end_frame();
    }
    assert_eq!(rig.paths(), ["Pass"; 40]);
    assert_eq!(rig.losses(), [(Loss::GpuNeverSubmitted, 1)]);
    drop(leaked);
    rig.assert_recovered(&[(Loss::GpuNeverSubmitted, 1)]);
}

#[test]
fn a_group_left_open() {
    let mut rig = Rig::new();
    let mut encoder = rig.gpu.queue.encoder();
    let never_ended = encoder.begin_group("Open");
    rig.gpu.pass(&mut encoder, "Pass");
    // wgpu would reject the encoder here if the debug group were not popped.
    rig.gpu.queue.submit([encoder.finish()]);
    drop(never_ended);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Open", "Open/Pass"]);
    rig.assert_recovered(&[(Loss::GpuLeftOpen, 1)]);
}

#[test]
fn a_scope_left_open_in_a_pass() {
    let mut rig = Rig::new();
    let mut encoder = rig.gpu.queue.encoder();
    let mut pass = encoder.compute_pass("Pass");
    std::mem::forget(pass.scope("Open"));
    rig.gpu.dispatch(&mut pass, 1);
    drop(pass);
    rig.gpu.pass(&mut encoder, "After");
    rig.gpu.queue.submit([encoder.finish()]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Pass", "Pass/Open", "After"]);
    // Its two ends, on the thread and on the queue.
    rig.assert_recovered(&[(Loss::LeftOpen, 1), (Loss::GpuLeftOpen, 1)]);
}

#[test]
fn a_panic_through_open_scopes() {
    let mut rig = Rig::new();
    let mut encoder = rig.gpu.queue.encoder();
    let record = || {
        encoder
            .group("Group")
            .timed("Copies", |_| std::panic::resume_unwind(Box::new(())))
    };
    assert!(catch_unwind::<_, ()>(AssertUnwindSafe(record)).is_err());
    rig.gpu.pass(&mut encoder, "After");
    rig.gpu.queue.submit([encoder.finish()]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Group", "Group/Copies", "After"]);
    rig.assert_recovered(&[]);
}

#[test]
fn a_begin_and_an_end_on_different_queues() {
    let mut rig = Rig::new();
    let graphics = &rig.gpu;
    let compute = rig.second_gpu();
    let mut here = graphics.queue.encoder();
    let mut there = compute.queue.encoder();
    let split = here.begin_group("Split");
    graphics.pass(&mut here, "Here");
    compute.pass(&mut there, "There");
    there.end_group(split);
    graphics.queue.submit([here.finish()]);
    compute.queue.submit([there.finish()]);
    compute.settle();
    rig.end_frame();
    assert_eq!(rig.paths().last().unwrap().rsplit('/').next(), Some("Here"));
    assert_eq!(rig.spans("Compute", "There").len(), 1);
    rig.assert_recovered(&[(Loss::GpuSplitAcrossQueues, 1)]);
}

#[test]
fn commands_submitted_through_another_wrapper() {
    let mut rig = Rig::new();
    let other = TimedQueue::new(&rig.profiler, rig.gpu.queue.device(), rig.gpu.queue.raw());
    other.submit([rig.gpu.commands(&["Strayed"])]);
    rig.end_frame();
    rig.assert_recovered(&[(Loss::GpuSplitAcrossQueues, 1)]);
}

#[test]
fn a_submission_that_wgpu_rejects() {
    let mut rig = Rig::new();
    rig.gpu.queue.device().on_uncaptured_error(Arc::new(|_| {}));
    rig.gpu.submit(&["Sound"]);
    rig.end_frame();
    // Its read-back buffer still holds the times of the pass before.
    for _ in 0..5 {
        let mut encoder = rig.gpu.queue.encoder();
        encoder
            .compute_pass("No pipeline")
            .dispatch_workgroups(1, 1, 1);
        rig.gpu.queue.submit([encoder.finish()]);
        rig.end_frame();
    }
    assert_eq!(rig.paths(), ["Sound"]);
    rig.assert_recovered(&[(Loss::GpuMissing, 5)]);
}

#[test]
fn a_gpu_many_frames_behind() {
    let mut rig = Rig::new();
    let batches = [(); 100].map(|()| {
        let batch = rig.gpu.queue.hand_over([rig.gpu.commands(&["Late"])]);
        rig.profiler.end_frame();
        batch
    });
    assert_eq!(rig.profiler.gpu_time(), None);
    for batch in batches {
        batch.submit();
    }
    rig.end_frame();

    let markers = rig.track("Graphics").queue().unwrap().markers();
    let first = markers.get(0).unwrap().frame.unwrap();
    assert!(
        markers
            .iter()
            .map(|marker| marker.frame.unwrap())
            .eq(first..first + 100)
    );
    rig.assert_recovered(&[]);
}

#[test]
fn a_gpu_too_far_behind_loses_the_excess_and_stalls_nothing() {
    let mut rig = Rig::new();
    let queue = rig.gpu.queue.clone();
    // While this is held no result is gathered, as if none had arrived.
    let stalled = lock(&queue.0.flights.reader);
    for _ in 0..MOST_FLIGHTS + 9 {
        rig.gpu.submit(&["Late"]);
        rig.profiler.end_frame();
    }
    assert_eq!(queue.0.flights.len(), MOST_FLIGHTS);
    drop(stalled);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Late"; MOST_FLIGHTS]);
    rig.assert_recovered(&[(Loss::GpuBacklog, 9)]);
}

#[test]
fn a_queue_that_outlives_its_profiler() {
    let Rig {
        profiler,
        gpu,
        _one_profiler_at_a_time,
        ..
    } = Rig::new();
    gpu.submit(&["In flight"]);
    drop(profiler);
    let mut next = Profiler::start(Config::default()).unwrap();
    gpu.submit(&["Orphan"]);
    gpu.settle();
    next.end_frame();
    assert_eq!(
        (
            next.capture().queues().count(),
            next.capture().losses().dropped()
        ),
        (0, 0)
    );
    assert_eq!(gpu.queue.pools().queries.usage().1, 0);
}
