//! A simulated Metal. Where a workaround can be left out, the test first shows the fault without it.

use super::drivers::{empty_passes, resolves};
use super::*;

fn play(rig: &mut Rig) {
    for _ in 0..20 {
        std::thread::sleep(std::time::Duration::from_millis(4));
        rig.gpu.submit(&["A", "B"]);
        rig.end_frame();
    }
}

#[test]
fn every_result_is_whole_because_it_is_fetched_after_its_work() {
    let mut rig = Rig::simulating("metal", &[Quirk::LateWrites]);
    play(&mut rig);
    assert_eq!(
        rig.track("Simulated").range_count(),
        0,
        "another frame's times are never shown"
    );
    assert_eq!(rig.capture().losses().dropped(), 40);
    drop(rig);

    let mut rig = Rig::simulating("metal", &[]);
    take_notes();
    let began = rig.profiler.now();
    rig.gpu
        .queue
        .submit([rig.gpu.long_commands("First", 2_000)]);
    assert_eq!(resolves(), [""; 0]);
    rig.end_frame();
    assert!(Span::new(began, rig.profiler.now()).encloses(rig.spans("Simulated", "First")[0]));
    play(&mut rig);
    assert_eq!(rig.track("Simulated").range_count(), 41);
    assert_eq!(rig.losses(), []);
    assert_eq!(rig.gpu.queue.pools().queries.usage(), (1, 0));
    assert!(rig.note("Simulated").contains("FRAMELANE_SIMULATE=metal"));
}

#[test]
fn results_come_in_a_game_that_only_submits() {
    let mut rig = Rig::simulating("metal", &[]);
    for _ in 0..20 {
        rig.gpu.submit(&["Pass"]);
        rig.gpu.wait();
        rig.profiler.end_frame();
    }
    assert!(rig.track("Simulated").range_count() >= 18);
    assert_eq!(rig.losses(), []);
}

#[test]
fn no_timestamp_is_written_between_passes() {
    let mut rig = Rig::simulating("metal", &[]);
    assert!(rig.gpu.queue.device().features().contains(FEATURES));
    let mut encoder = rig.gpu.queue.encoder();
    encoder.timed("Copies", |_| {});
    rig.gpu
        .dispatch(&mut encoder.compute_pass("Pass").scope("Inside"), 1);
    rig.gpu.queue.submit([encoder.finish()]);

    let mut stopwatch = rig.gpu.queue.stopwatch();
    let mut encoder = rig
        .gpu
        .queue
        .device()
        .create_command_encoder(&Default::default());
    stopwatch.begin("The engine's", &mut encoder);
    rig.gpu
        .dispatch(&mut encoder.begin_compute_pass(&Default::default()), 1);
    stopwatch.end(&mut encoder);
    rig.gpu.queue.raw().submit([encoder.finish()]);
    stopwatch.submitted();
    rig.end_frame();
    assert_eq!(STAMPS.get(), 0);
    assert_eq!(rig.spans("Simulated", "Pass").len(), 1);
    assert_eq!(
        (rig.track("Simulated").range_count(), rig.losses()),
        (1, vec![])
    );
}

#[test]
fn a_stopwatch_shows_no_time_that_metal_could_reorder_and_the_track_says_why() {
    for (ignored, is_timed) in [(&[Quirk::UnorderedStamps][..], true), (&[], false)] {
        let mut rig = Rig::simulating("metal", ignored);
        let mut stopwatch = rig.gpu.queue.stopwatch();
        let device = rig.gpu.queue.device();
        let mut encoder = device.create_command_encoder(&Default::default());
        stopwatch.begin("The engine's", &mut encoder);
        rig.gpu
            .dispatch(&mut encoder.begin_compute_pass(&Default::default()), 1);
        stopwatch.end(&mut encoder);
        rig.gpu.queue.raw().submit([encoder.finish()]);
        stopwatch.submitted();
        rig.end_frame();

        assert_eq!(stopwatch.can_time(), is_timed);
        assert_eq!(rig.track("Simulated").range_count(), usize::from(is_timed));
        let why = Quirk::UnorderedStamps.description();
        assert_eq!(rig.note("Simulated").contains(why), !is_timed);
        assert_eq!(rig.losses(), []);
    }
}

#[test]
fn an_empty_pass_is_counted_and_its_neighbours_are_timed() {
    let mut rig = Rig::simulating("metal", &[]);
    let mut encoder = rig.gpu.queue.encoder();
    rig.gpu.pass(&mut encoder, "Before");
    encoder.compute_pass("Empty");
    rig.gpu.pass(&mut encoder, "After");
    rig.gpu.queue.submit([encoder.finish()]);
    rig.end_frame();
    assert_eq!(rig.track("Simulated").range_count(), 2);
    assert_eq!(rig.losses(), [(Loss::GpuMissing, 1)]);
}

#[test]
fn many_passes_take_few_query_sets() {
    let rig = Rig::simulating("metal", &[Quirk::FewQuerySets]);
    let mut encoder = rig.gpu.queue.encoder();
    for _ in 0..2_000 {
        encoder.compute_pass(tag!("Pass"));
    }
    assert!(rig.gpu.queue.is_lost());
    drop((encoder, rig));

    let rig = Rig::simulating("metal", &[]);
    let _commands = empty_passes(&rig.gpu, 9_000);
    assert_eq!(rig.gpu.queue.pools().queries.usage().0, 4);
    assert!(!rig.gpu.queue.is_lost());
}

#[test]
fn a_pair_is_never_believed_twice() {
    let mut rig = Rig::simulating("stale", &[]);
    // More than the calibration remembers by itself.
    for _ in 0..4 {
        rig.gpu.queue.submit([empty_passes(&rig.gpu, 3_000)]);
        rig.end_frame();
    }
    let first_time = rig.track("Simulated").range_count() as u64;
    assert!(first_time <= 3_000, "{first_time}");
    assert_eq!(rig.capture().losses().dropped(), 12_000 - first_time);
    assert!(rig.capture().losses().count(Loss::GpuStale) >= 3_000);
}

#[test]
fn a_device_that_is_lost_before_the_fetch_costs_only_its_results() {
    let mut rig = Rig::simulating("metal", &[]);
    rig.gpu.submit(&["A", "B"]);
    rig.gpu.wait();
    rig.gpu.queue.device().destroy();
    rig.gpu.queue.poll();
    rig.profiler.end_frame();
    assert_eq!(rig.losses(), [(Loss::DeviceLost, 2)]);
}

#[test]
fn an_unknown_simulation_is_named_on_the_track() {
    let mut rig = Rig::simulating("metl", &[]);
    rig.gpu.submit(&["Pass"]);
    rig.end_frame();
    assert!(
        rig.note("Simulated")
            .contains("ignored: \"metl\" is none of metal,")
    );
    assert_eq!(rig.track("Simulated").range_count(), 1);
}
