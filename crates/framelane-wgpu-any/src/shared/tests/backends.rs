//! What wgpu does on backends that are not here, simulated over the one that is.

use std::time::Duration;

use framelane::Nanos;
use framelane::gpu::Progress;

use super::*;

/// The median uncertainty in a game whose present blocks until the display's refresh.
fn uncertainty_under_vsync(rig: &mut Rig) -> Nanos {
    let mut stated = Vec::new();
    for _ in 0..80 {
        let commands = rig.gpu.long_commands("Pass", 10);
        // No poll of the watcher's gets through from before the game's work starts until it is done.
        let present = rig.gpu.queue.watcher().hold_up_polls();
        rig.gpu.queue.submit([commands]);
        std::thread::sleep(Duration::from_millis(16));
        drop(present);
        // The next frame's work on the CPU.
        std::thread::sleep(Duration::from_millis(1));
        rig.profiler.end_frame();
        stated.extend(rig.track("Graphics").queue().unwrap().uncertainty());
    }
    let mut stated = stated.split_off(40);
    stated.sort();
    stated[20]
}

#[test]
fn the_clock_is_checked_although_every_present_holds_up_the_polls() {
    let mut rig = Rig::new();
    rig.gpu.queue.set_clock_checks(true);
    // By then the first calibration is no longer trusted.
    uncertainty_under_vsync(&mut rig);
    // A busy machine can make any one check too loose to count, so it has several tries.
    let mut medians = (0..20).map(|_| uncertainty_under_vsync(&mut rig));
    assert!(medians.any(|median| median < Nanos::from_millis(2)));
    assert_eq!(rig.losses(), []);
    assert_eq!(rig.note("Graphics"), "");
}

#[test]
fn the_first_calibration_on_metal_is_finer_than_its_waits() {
    let round_trip = |ignored: &[Quirk]| {
        let rig = Rig::simulating("metal", ignored);
        rig.gpu.queue.0.checker.as_ref().unwrap().grace
    };
    let step = Nanos::from_millis(1);
    if version::MAJOR < 30 {
        assert!(round_trip(&[Quirk::CoarseWaits]) >= step);
    }
    assert!((0..50).any(|_| round_trip(&[]) < step));
}

#[test]
fn on_opengl_no_thread_polls_and_the_track_says_why_it_has_no_estimates() {
    let mut rig = Rig::simulating("opengl", &[]);
    rig.gpu.queue.set_clock_checks(true);
    for _ in 0..10 {
        std::thread::sleep(Duration::from_millis(20));
        rig.gpu.submit(&["Pass"]);
        rig.end_frame();
    }
    let queue = &rig.gpu.queue;
    let mut encoder = queue.device().create_command_encoder(&Default::default());
    queue.estimate("Frame", &mut encoder);
    queue.raw().submit([encoder.finish()]);
    rig.end_frame();

    assert!(rig.gpu.queue.0.watcher.get().is_none());
    assert_eq!(rig.spans("Simulated", "Pass").len(), 10);
    assert_eq!(rig.spans("Simulated", "Frame"), []);
    assert!(rig.note("Simulated").contains("no estimates"));
    assert_eq!(rig.losses(), []);
}

fn progress(rig: &Rig, name: &str) -> Option<Progress> {
    let scopes = rig.gpu.queue.breadcrumbs().scopes;
    let crumb = scopes.iter().find(|crumb| crumb.label.tag.name() == name);
    crumb.map(|crumb| crumb.progress)
}

/// Submits two passes that the driver then calls complete. The second never ran, so its buffer holds
/// zeros, or what an earlier frame left there.
fn remove_device(rig: &mut Rig, leaves_zeros: bool) {
    let mut earlier = None;
    let mut reads = 0;
    rig.gpu.tamper(move |pairs| {
        reads += 1;
        let left = *earlier.get_or_insert(pairs[0]);
        if reads == 3 {
            pairs.fill(if leaves_zeros { [Ticks(0); 2] } else { left });
            IS_REMOVED.set(true);
        }
    });
    rig.gpu.submit(&["Earlier frame"]);
    rig.end_frame();
    rig.gpu.submit(&["Shadows"]);
    rig.gpu
        .queue
        .submit([rig.gpu.long_commands("Hangs", 1_000)]);
    rig.gpu.wait();
}

#[test]
fn work_on_a_removed_direct3d_12_device_is_not_said_to_have_finished() {
    let mut rig = Rig::simulating("d3d12", &[Quirk::FencesPassOnLoss]);
    remove_device(&mut rig, true);
    assert_eq!(progress(&rig, "Hangs"), Some(Progress::Finished));
    drop(rig);

    for leaves_zeros in [true, false] {
        let mut rig = Rig::simulating("d3d12", &[]);
        remove_device(&mut rig, leaves_zeros);
        assert_eq!(progress(&rig, "Hangs"), Some(Progress::PossiblyActive));
        rig.gpu.queue.poll();
        assert_eq!(progress(&rig, "Shadows"), Some(Progress::Finished));
        assert_eq!(progress(&rig, "Hangs"), Some(Progress::PossiblyActive));
        rig.profiler.end_frame();
        assert_eq!(rig.losses(), [(Loss::DeviceLost, 1)]);
        assert!(rig.note("Simulated").contains("possibly active  Hangs"));
    }
}

#[test]
fn a_sound_direct3d_12_device_is_not_asked_and_keeps_its_times_of_completion() {
    let mut rig = Rig::simulating("d3d12", &[]);
    take_notes();
    for _ in 0..5 {
        rig.gpu.queue.submit([rig.gpu.long_commands("Pass", 100)]);
        rig.gpu.wait();
        let seen_by = rig.profiler.now();
        std::thread::sleep(Duration::from_millis(2));
        rig.end_frame();
        let queue = rig.track("Simulated").queue().unwrap();
        let completed = queue.submissions().last().unwrap().completed.unwrap();
        assert!(completed <= seen_by);
    }
    assert!(!take_notes().contains(&"ask the driver".to_owned()));
    assert_eq!(rig.track("Simulated").range_count(), 5);
    assert_eq!(rig.losses(), []);
}
