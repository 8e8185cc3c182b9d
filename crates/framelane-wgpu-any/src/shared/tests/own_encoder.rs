//! An engine that keeps its own encoder and submits for itself.

use super::*;

impl Gpu {
    fn raw_encoder(&self) -> wgpu::CommandEncoder {
        self.queue
            .device()
            .create_command_encoder(&Default::default())
    }

    fn raw_pass(&self, encoder: &mut wgpu::CommandEncoder, work: u32) {
        self.dispatch(&mut encoder.begin_compute_pass(&Default::default()), work);
    }
}

#[test]
fn a_stopwatch_times_nested_ranges_across_encoders_with_or_without_stamps_inside_them() {
    for features in [FEATURES, wgpu::Features::TIMESTAMP_QUERY] {
        let mut rig = Rig::with(features);
        let began = rig.profiler.now();
        let gpu = &rig.gpu;
        let mut stopwatch = gpu.queue.stopwatch();
        let mut first = gpu.raw_encoder();
        let mut second = gpu.raw_encoder();
        stopwatch.under(&gpu.queue.group("Frame"));
        stopwatch.begin("Scene", &mut first);
        gpu.raw_pass(&mut first, 300);
        stopwatch.begin("Sky", &mut second);
        gpu.raw_pass(&mut second, 1);
        stopwatch.end(&mut second);
        stopwatch.end(&mut second);
        stopwatch.hand_over();
        gpu.queue.raw().submit([first.finish(), second.finish()]);
        stopwatch.submitted();
        rig.end_frame();

        assert_eq!(rig.paths(), ["Frame", "Frame/Scene", "Frame/Scene/Sky"]);
        assert!(Span::new(began, rig.profiler.now()).encloses(rig.span("Scene")));
        assert!(rig.span("Sky").start > rig.span("Scene").start);
        rig.assert_recovered(&[]);
    }
}

#[test]
fn a_stopwatch_that_is_misused_loses_only_what_was_misused() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let mut stopwatch = gpu.queue.stopwatch();
    stopwatch.begin("Dropped", &mut gpu.raw_encoder());
    stopwatch.discard();

    let mut encoder = gpu.raw_encoder();
    stopwatch.end(&mut encoder);
    stopwatch.begin("Left open", &mut encoder);
    stopwatch.begin("Whole", &mut encoder);
    gpu.raw_pass(&mut encoder, 1);
    stopwatch.end(&mut encoder);
    gpu.queue.raw().submit([encoder.finish()]);
    stopwatch.submitted();
    rig.end_frame();

    assert_eq!(rig.spans("Graphics", "Whole").len(), 1);
    assert_eq!(rig.spans("Graphics", "Left open").len(), 0);
    for loss in [Loss::StrayEnd, Loss::GpuNeverSubmitted, Loss::GpuLeftOpen] {
        assert_eq!(rig.capture().losses().count(loss), 1, "{loss:?}");
    }
    assert_eq!(rig.gpu.queue.pools().queries.usage().1, 0);
}

#[test]
fn without_timestamp_queries_a_submission_is_estimated_and_marked_so() {
    let mut rig = Rig::with(wgpu::Features::empty());
    let mut encoder = rig.gpu.raw_encoder();
    rig.gpu.raw_pass(&mut encoder, 300);
    let began = rig.profiler.now();
    rig.gpu.queue.estimate("Frame", &mut encoder);
    rig.gpu.queue.raw().submit([encoder.finish()]);
    // The game never polls, so only the profiler's thread can bring the result in.
    for _ in 0..6_000 {
        if rig
            .profiler
            .reader()
            .snapshot()
            .unwrap()
            .gpu_span()
            .is_some()
        {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    rig.profiler.end_frame();
    assert!(Span::new(began, rig.profiler.now()).encloses(rig.span("Frame")));
    assert!(rig.capture().gpu_is_estimated());
    let report = framelane::analysis::Report::new(rig.capture()).to_string();
    assert!(report.contains("GPU ~"), "{report}");
}
