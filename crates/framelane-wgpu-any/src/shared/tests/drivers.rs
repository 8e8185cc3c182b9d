//! What real drivers and devices have done to other profilers.

use framelane::gpu::Calibration;
use framelane::{Nanos, QueueState};

use super::super::fetch::Tail;
use super::super::flight::Flight;
use super::*;

pub(super) fn resolves() -> Vec<String> {
    take_notes()
        .into_iter()
        .filter(|note| note.starts_with("resolve"))
        .collect()
}

#[test]
fn only_written_queries_are_resolved() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let three = gpu.commands(&["A"; 3]);
    let never = gpu.commands(&["B"]);
    let twenty = gpu.commands(&["C"; 20]);
    gpu.queue.submit([three, twenty]);
    assert_eq!(resolves(), ["resolve 0..6 at 0", "resolve 64..104 at 256"]);
    gpu.submit(&[]);
    assert_eq!(resolves(), [""; 0]);
    drop(never);
    rig.end_frame();
    assert_eq!(rig.paths(), [&["A"; 3][..], &["C"; 20]].concat());
}

#[test]
fn the_copy_is_in_a_later_command_buffer_than_the_resolve() {
    let rig = Rig::new();
    let gpu = &rig.gpu;
    let device = rig.gpu.queue.device();
    let CommandBuffer { raw, samples } = gpu.commands(&["Pass"]);
    let mut buffers = vec![raw];
    let mut tail = Tail::default();
    let mut flight = Flight::prepare(&gpu.queue, Vec::from_iter(samples), &mut tail);
    tail.finish(&gpu.queue, &mut buffers, [&mut flight]);
    let [pass, resolve, copy] = buffers.try_into().unwrap();

    let first_tick_after = |buffers: Vec<wgpu::CommandBuffer>| {
        gpu.queue.raw().submit(buffers);
        let mappable = flight.mappable();
        mappable.map_async(wgpu::MapMode::Read, .., Result::unwrap);
        device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
        let tick = u64::from_le_bytes(
            version::mapped_range(mappable).unwrap()[..8]
                .try_into()
                .unwrap(),
        );
        mappable.unmap();
        tick
    };
    assert_eq!(first_tick_after(vec![pass, resolve]), 0);
    assert_ne!(first_tick_after(vec![copy]), 0);
}

#[test]
fn a_zero_timestamp_is_missing_and_not_a_time() {
    let mut rig = Rig::new();
    rig.gpu
        .tamper(|pairs| (pairs[1], pairs[2][1]) = ([Ticks(0); 2], Ticks(0)));
    rig.gpu.submit(&["Before", "Empty", "Half", "After"]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Before", "After"]);
    rig.assert_recovered(&[(Loss::GpuMissing, 2)]);
}

#[test]
fn a_driver_that_gives_only_zeros_gives_no_times() {
    let mut rig = Rig::new();
    rig.gpu.tamper(|pairs| pairs.fill([Ticks(0); 2]));
    for _ in 0..10 {
        rig.gpu.submit(&["A", "B"]);
        rig.end_frame();
    }
    assert_eq!(rig.paths(), [""; 0]);
    rig.assert_recovered(&[(Loss::GpuMissing, 20)]);
}

#[test]
fn an_end_before_its_begin_is_counted() {
    let mut rig = Rig::new();
    rig.gpu.tamper(|pairs| pairs[0].reverse());
    rig.gpu.submit(&["Reversed", "Sound"]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Sound"]);
    rig.assert_recovered(&[(Loss::GpuEndBeforeBegin, 1)]);
}

#[test]
fn a_timestamp_from_another_time_is_counted() {
    let mut rig = Rig::new();
    rig.gpu.tamper(|pairs| pairs[0][1].0 += 3_600_000_000_000);
    rig.gpu.submit(&["Wild", "Sound"]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Sound"]);
    rig.assert_recovered(&[(Loss::GpuOutOfBounds, 1)]);
}

#[test]
fn ticks_that_are_not_nanoseconds_are_scaled() {
    const PERIOD: f64 = 83.333;
    let mut rig = Rig::new();
    let (length, true_length) = std::sync::mpsc::channel();
    lock(&rig.gpu.queue.0.flights.reader).calibration = Calibration::new(PERIOD);
    rig.gpu.tamper(move |pairs| {
        length.send(pairs[0][1].0 - pairs[0][0].0).unwrap();
        pairs[0] = pairs[0].map(|ticks| Ticks((ticks.0 as f64 / PERIOD) as u64));
    });
    rig.gpu.queue.submit([rig.gpu.long_commands("Pass", 50)]);
    rig.end_frame();
    assert!(
        rig.span("Pass")
            .duration()
            .0
            .abs_diff(true_length.recv().unwrap() as i64)
            < 200
    );
}

#[test]
fn any_number_of_submits_fit_in_a_frame() {
    let mut rig = Rig::new();
    let names: Vec<_> = (0..60).map(|index| format!("Pass {index}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    for three in names.chunks(3) {
        rig.gpu.submit(three);
    }
    rig.end_frame();
    assert_eq!(rig.paths(), names);
    assert!(
        rig.track("Graphics").rows().all(|row| row.lane() == 0),
        "they ran one after another"
    );
    rig.assert_recovered(&[]);
}

pub(super) fn empty_passes(gpu: &Gpu, count: usize) -> CommandBuffer {
    let mut encoder = gpu.queue.encoder();
    for _ in 0..count {
        drop(encoder.compute_pass(tag!("Pass")));
    }
    encoder.finish()
}

#[test]
fn the_pool_grows_by_sets_up_to_a_limit() {
    let mut rig = Rig::new();
    rig.gpu.queue.set_debug_markers(false);
    for _ in 0..20 {
        rig.gpu.queue.submit([empty_passes(&rig.gpu, 100)]);
        rig.end_frame();
    }
    assert_eq!(
        rig.gpu.queue.pools().queries.usage(),
        (1, 0),
        "queries are used again"
    );

    rig.gpu.queue.submit([empty_passes(&rig.gpu, 10_000)]);
    rig.end_frame();
    assert_eq!(rig.gpu.queue.pools().queries.usage(), (10, 0));
    assert_eq!(rig.track("Graphics").range_count(), 2_000 + 9_728);
    rig.assert_recovered(&[(Loss::GpuBacklog, 10_000 - 9_728)]);
}

#[test]
fn pass_timestamps_alone_are_enough() {
    let mut rig = Rig::with(wgpu::Features::TIMESTAMP_QUERY);
    let mut encoder = rig.gpu.queue.encoder();
    {
        let mut group = encoder.group("Group");
        group.timed("Copies", |_| {});
        rig.gpu
            .dispatch(&mut group.compute_pass("Pass").scope("Inside"), 1);
    }
    rig.gpu.queue.submit([encoder.finish()]);
    rig.profiler.end_frame();
    assert!(
        rig.track("Graphics")
            .queue()
            .unwrap()
            .uncertainty()
            .is_some(),
        "calibrated from the start"
    );
    rig.end_frame();
    assert_eq!(rig.paths(), ["Group", "Group/Pass"]);
    rig.assert_recovered(&[]);
}

#[test]
fn without_timestamps_the_cpu_is_profiled_and_the_track_says_why() {
    let mut rig = Rig::with(wgpu::Features::empty());
    let mut encoder = rig.gpu.queue.encoder();
    rig.gpu.dispatch(
        &mut encoder.group("Group").compute_pass("Pass").scope("Inside"),
        1,
    );
    let batch = rig.gpu.queue.hand_over([encoder.finish()]);
    assert_eq!(
        rig.gpu.queue.breadcrumbs().scopes.len(),
        3,
        "breadcrumbs need no timestamps"
    );
    batch.submit();
    rig.end_frame();
    assert_eq!(rig.paths(), [""; 0]);
    assert_eq!(rig.capture().range_count(), 3);
    assert!(
        rig.track("Graphics")
            .queue()
            .unwrap()
            .note()
            .unwrap()
            .contains("no timestamp queries")
    );
    assert_eq!(rig.losses(), []);
}

#[test]
fn overlapped_passes_take_lanes_and_count_once() {
    let mut rig = Rig::new();
    rig.gpu.tamper(|pairs| {
        let start = pairs[0][0].0;
        pairs.copy_from_slice(
            &[[0, 3_000], [1_000, 2_000], [2_500, 5_000]].map(|p| p.map(|t| Ticks(start + t))),
        );
    });
    rig.gpu.submit(&["A", "B", "C"]);
    rig.end_frame();
    assert_eq!(
        rig.paths(),
        ["A", "B", "C"],
        "lying inside another pass is not nesting"
    );
    let lanes: Vec<_> = ranges(rig.track("Graphics"))
        .iter()
        .map(|placed| placed.row.lane())
        .collect();
    assert_eq!(lanes, [0, 1, 1]);
    assert_eq!(rig.profiler.gpu_time(), Some(Nanos(5_000)));
    assert_eq!(
        rig.track("Graphics")
            .queue()
            .unwrap()
            .state_at(rig.span("B").end)
            .0,
        QueueState::Busy
    );
}

#[test]
fn a_drifting_clock_is_followed_with_no_further_probes() {
    let mut rig = Rig::new();
    // 30 µs a frame is 3 ms by the end, many times what a submit takes.
    let mut drift = 0;
    rig.gpu.tamper(move |pairs| {
        drift += 30_000;
        pairs[0] = pairs[0].map(|ticks| Ticks(ticks.0 + drift));
    });
    let mut windows = Vec::new();
    for _ in 0..100 {
        let commands = rig.gpu.commands(&["Pass"]);
        let start = rig.profiler.now();
        rig.gpu.queue.submit([commands]);
        rig.gpu.wait();
        windows.push(Span::new(start, rig.profiler.now()));
        rig.end_frame();
    }
    let passes = rig.spans("Graphics", "Pass");
    assert_eq!((passes.len(), rig.losses()), (100, vec![]));
    assert!(
        windows
            .iter()
            .zip(passes)
            .all(|(window, pass)| window.encloses(pass))
    );
    assert_eq!(resolves().len(), 100);
}

#[test]
fn a_failed_mapping_holds_up_no_later_result() {
    let mut rig = Rig::new();
    let flights = &rig.gpu.queue.0.flights;
    let mut buffers = Vec::new();
    let CommandBuffer { raw, samples } = rig.gpu.commands(&["Unreadable"]);
    buffers.push(raw);
    let mut tail = Tail::default();
    let mut flight = Flight::prepare(&rig.gpu.queue, Vec::from_iter(samples), &mut tail);
    tail.finish(&rig.gpu.queue, &mut buffers, [&mut flight]);
    rig.gpu.queue.raw().submit(buffers);
    flight.mappable().destroy();
    flight.launch(
        &rig.gpu.queue,
        Some(rig.gpu.queue.core().hand_over()),
        rig.profiler.now(),
    );
    assert_eq!(flights.len(), 1);
    rig.gpu.submit(&["Later"]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Later"]);
    rig.assert_recovered(&[(Loss::GpuReadBack, 1)]);
}

#[test]
fn a_multiview_pass_is_timed_and_has_no_timestamps_inside() {
    let mut rig = Rig::with(FEATURES | wgpu::Features::MULTIVIEW);
    let usage = wgpu::TextureUsages::RENDER_ATTACHMENT;
    let mut eyes = version::texture_2d([16; 2], wgpu::TextureFormat::Rgba8Unorm, usage);
    eyes.size.depth_or_array_layers = 2;
    let eyes = rig
        .gpu
        .queue
        .device()
        .create_texture(&eyes)
        .create_view(&Default::default());
    let color = wgpu::RenderPassColorAttachment {
        view: &eyes,
        depth_slice: None,
        resolve_target: None,
        ops: Default::default(),
    };
    let descriptor = wgpu::RenderPassDescriptor {
        color_attachments: &[Some(color)],
        multiview_mask: std::num::NonZero::new(0b11),
        ..Default::default()
    };
    let mut encoder = rig.gpu.queue.encoder();
    drop(encoder.render_pass("Stereo", &descriptor).scope("Hands"));
    assert_eq!(STAMPS.get(), 0);
    drop(rig.gpu.render_pass(&mut encoder, "Mirror").scope("Hands"));
    assert_eq!(STAMPS.get(), 2);
    rig.gpu.queue.submit([encoder.finish()]);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Stereo", "Mirror", "Mirror/Hands"]);
    rig.assert_recovered(&[]);
}
