//! Breadcrumbs, and a device that is destroyed.

use framelane::gpu::{Breadcrumbs, Progress};

use super::*;

fn states(breadcrumbs: &Breadcrumbs) -> Vec<(&'static str, usize, Progress)> {
    breadcrumbs
        .scopes
        .iter()
        .map(|crumb| (crumb.label.tag.name(), crumb.depth, crumb.progress))
        .collect()
}

#[test]
fn a_destroyed_device_leaves_breadcrumbs_and_its_history() {
    use Progress::{Finished, NotStarted, PossiblyActive};
    let mut rig = Rig::new();
    rig.gpu.submit(&["Earlier frame"]);
    rig.end_frame();
    let (reports, reported) = std::sync::mpsc::channel();
    rig.gpu
        .queue
        .on_device_lost(move |breadcrumbs| reports.send(breadcrumbs.clone()).unwrap());

    let gpu = &rig.gpu;
    let frame = rig.gpu.queue.group("Frame");
    let [done, running, held] =
        [("Done", 1), ("Running", 4_000), ("Held", 1)].map(|(name, work)| {
            let mut encoder = frame.encoder();
            gpu.dispatch(&mut encoder.compute_pass(name), work);
            gpu.queue.hand_over([encoder.finish()])
        });
    drop(frame);
    done.submit();
    gpu.settle();
    running.submit();
    gpu.queue.device().destroy();
    held.submit();
    gpu.settle();

    let expected = [
        ("Frame", 0, PossiblyActive),
        ("Done", 1, Finished),
        ("Running", 1, PossiblyActive),
        ("Held", 1, NotStarted),
    ];
    assert_eq!(states(&reported.try_recv().unwrap()), expected);
    assert_eq!(states(&gpu.queue.breadcrumbs()), expected);
    assert!(reported.try_recv().is_err(), "reported once");

    rig.profiler.end_frame();
    assert_eq!(rig.paths(), ["Earlier frame", "Frame", "Frame/Done"]);
    assert_eq!(rig.losses(), [(Loss::DeviceLost, 2)]);
    let note = rig.track("Graphics").queue().unwrap().note().unwrap();
    assert!(note.contains("possibly active    Running"), "{note}");
}

/// wgpu maps the read-back, then destroys it, and panics if it is read.
#[test]
fn a_game_with_its_own_lost_callback_is_not_brought_down() {
    static PANICS: Mutex<Vec<std::thread::ThreadId>> = Mutex::new(Vec::new());
    let mut rig = Rig::new();
    let earlier_hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        lock(&PANICS).push(std::thread::current().id());
        earlier_hook(panic);
    }));
    let (theirs, called) = std::sync::mpsc::channel();
    rig.gpu
        .queue
        .device()
        .set_device_lost_callback(move |reason, _| theirs.send(reason).unwrap());

    rig.gpu
        .queue
        .submit([rig.gpu.long_commands("In flight", 1_000)]);
    rig.gpu.queue.device().destroy();
    for _ in 0..3 {
        rig.end_frame();
        rig.gpu.queue.submit([rig.gpu.queue.encoder().finish()]);
    }
    assert_eq!(called.try_recv(), Ok(wgpu::DeviceLostReason::Destroyed));
    assert_eq!(rig.losses(), [(Loss::DeviceLost, 1)]);
    assert!(
        !lock(&PANICS).contains(&std::thread::current().id()),
        "not even a caught panic"
    );
}

#[test]
fn the_cpu_is_still_profiled_after_the_loss() {
    let mut rig = Rig::new();
    rig.gpu.queue.device().destroy();
    for _ in 0..20 {
        let mut encoder = rig.gpu.queue.encoder();
        encoder.compute_pass("Pass");
        rig.gpu.queue.submit([encoder.finish()]);
        rig.gpu.queue.poll();
        rig.profiler.end_frame();
    }
    assert_eq!(rig.capture().range_count(), 20);
    assert_eq!(rig.losses(), [(Loss::DeviceLost, 20)]);
}

#[test]
fn a_device_that_is_already_lost_can_be_wrapped() {
    let mut rig = Rig::new();
    rig.gpu.queue.device().destroy();
    let queue = TimedQueue::new(&rig.profiler, rig.gpu.queue.device(), rig.gpu.queue.raw());
    let mut encoder = queue.encoder();
    encoder.compute_pass("Pass");
    queue.submit([encoder.finish()]);
    queue.poll();
    rig.profiler.end_frame();
    assert_eq!(rig.capture().losses().dropped(), 1);
}

#[test]
fn a_loss_reported_from_inside_one_of_our_own_calls_does_not_deadlock() {
    let mut rig = Rig::new();
    rig.gpu
        .queue
        .submit([rig.gpu.long_commands("In flight", 1_000)]);
    let creating_a_query_set = rig.gpu.queue.pools();
    rig.gpu.queue.device_lost("the driver was reset");
    drop(creating_a_query_set);
    rig.end_frame();
    assert_eq!(rig.losses(), [(Loss::DeviceLost, 1)]);
    assert!(
        rig.track("Graphics")
            .queue()
            .unwrap()
            .note()
            .unwrap()
            .contains("the driver was reset")
    );
}
