//! Ordinary use.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use framelane::Nanos;

use super::*;

#[test]
fn passes_groups_and_scopes_nest_as_recorded() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let mut encoder = gpu.queue.encoder();
    {
        let mut frame = encoder.group("Frame");
        gpu.render_pass(&mut frame, "Clear");
        let mut post = frame.group("Post");
        let mut pass = post.compute_pass("Blur");
        gpu.dispatch(&mut pass.scope("Across"), 1);
        let mut down = pass.scope("Down");
        gpu.dispatch(&mut down.scope("Inner"), 1);
    }
    encoder.timed("Theirs", |raw| {
        gpu.dispatch(&mut raw.begin_compute_pass(&Default::default()), 1)
    });
    let explicit = encoder.begin_group("Explicit");
    gpu.pass(&mut encoder, "Last");
    encoder.end_group(explicit);
    gpu.queue.submit([encoder.finish()]);
    rig.end_frame();

    let blur = "Frame/Post/Blur";
    let across = format!("{blur}/Across");
    let down = format!("{blur}/Down");
    let inner = format!("{blur}/Down/Inner");
    let expected = [
        "Frame",
        "Frame/Clear",
        "Frame/Post",
        blur,
        &across,
        &down,
        &inner,
        "Theirs",
        "Explicit",
        "Explicit/Last",
    ];
    assert_eq!(rig.paths(), expected);
    assert_eq!(rig.span("Frame"), rig.span("Clear").hull(rig.span("Blur")));
    rig.assert_recovered(&[]);
}

#[test]
fn a_pass_is_linked_to_its_recording_and_its_submission() {
    let mut rig = Rig::new();
    rig.gpu.submit(&["Pass"]);
    rig.end_frame();

    let history = rig.track("Graphics").queue().unwrap();
    let marker = history.markers().get(0).unwrap();
    let on_thread = ranges(rig.capture().track(marker.thread.unwrap()).unwrap())[0].range;
    assert_eq!(rig.capture().tag(on_thread.tag).name(), "Pass");
    let submission = history.submission(marker.submission.unwrap()).unwrap();
    let life = [
        on_thread.span.start,
        marker.recorded.unwrap(),
        on_thread.span.end,
        submission.handed_over,
        submission.submitted.unwrap(),
        marker.span.start,
        marker.span.end,
        submission.completed.unwrap(),
    ];
    assert!(life.is_sorted(), "{life:?}");
}

#[test]
fn results_arrive_with_no_call_but_submit() {
    let mut rig = Rig::new();
    for _ in 0..2_000 {
        rig.gpu.submit(&["Pass"]);
        rig.profiler.end_frame();
        if rig.profiler.gpu_time().is_some() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    panic!("no GPU time arrived");
}

#[test]
fn work_from_many_threads_submitted_backwards_hangs_under_its_frame() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let frame = gpu.queue.group("Frame");
    let buffers = ["A", "B", "C", "D"].map(|name| {
        let view = frame.group(format!("View {name}").as_str());
        let record = move || {
            let mut encoder = view.encoder();
            gpu.pass(&mut encoder, name);
            encoder.finish()
        };
        std::thread::scope(|threads| threads.spawn(record).join().unwrap())
    });
    drop(frame);
    for buffer in buffers.into_iter().rev() {
        gpu.queue.submit([buffer]);
    }
    rig.end_frame();

    let passes: Vec<_> = rig
        .paths()
        .into_iter()
        .filter(|path| path.matches('/').count() == 2)
        .collect();
    assert_eq!(
        passes,
        [
            "Frame/View D/D",
            "Frame/View C/C",
            "Frame/View B/B",
            "Frame/View A/A"
        ]
    );
    rig.assert_recovered(&[]);
}

#[test]
fn interleaved_encoders_keep_their_own_times() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let mut first = gpu.queue.encoder();
    let mut second = gpu.queue.encoder();
    for _ in 0..40 {
        gpu.pass(&mut second, "Second");
        gpu.pass(&mut first, "First");
    }
    let plain = gpu
        .queue
        .device()
        .create_command_encoder(&Default::default())
        .finish();
    gpu.queue
        .submit([first.finish(), plain.into(), second.finish()]);
    rig.end_frame();
    assert_eq!(rig.paths(), [["First"; 40], ["Second"; 40]].concat());
    rig.assert_recovered(&[]);
}

#[test]
fn threads_may_submit_and_poll_at_once() {
    let mut rig = Rig::new();
    let gpu = &rig.gpu;
    let done = AtomicBool::new(false);
    std::thread::scope(|threads| {
        threads.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                gpu.queue.poll();
            }
        });
        let submitters =
            [(); 3].map(|()| threads.spawn(|| (0..80).for_each(|_| gpu.submit(&["Pass"]))));
        let outcomes = submitters.map(|thread| thread.join());
        done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    rig.end_frame();
    assert_eq!(rig.paths(), ["Pass"; 240]);
    rig.assert_recovered(&[]);
}

#[test]
fn work_held_by_a_fence_shows_as_waiting() {
    let mut rig = Rig::new();
    let graphics = &rig.gpu;
    let compute = rig.second_gpu();
    let fence = rig.profiler.add_gpu("Fences").fence("Particles");
    let producer = compute
        .queue
        .hand_over([compute.long_commands("Simulate", 100)])
        .signals(&fence, 7);
    let consumer = graphics
        .queue
        .hand_over([graphics.commands(&["Draw"])])
        .waits_for(&fence, 7);
    producer.submit();
    compute.settle();
    std::thread::spawn(move || consumer.submit())
        .join()
        .unwrap();
    rig.end_frame();

    let history = rig.track("Graphics").queue().unwrap();
    let wait = history.waits().get(0).unwrap();
    let simulate = rig.spans("Compute", "Simulate")[0];
    assert_eq!(
        (wait.value, wait.source),
        (7, Some(rig.track("Compute").id()))
    );
    assert_eq!(
        (wait.signalled, wait.resumed),
        (simulate.end, Some(rig.span("Draw").start))
    );
    assert_eq!(history.states(simulate).wait, simulate.duration());
    rig.assert_recovered(&[]);
}

/// Lavapipe's and SwiftShader's ticks are `CLOCK_MONOTONIC` nanoseconds, so the truth is known.
#[test]
#[cfg(target_os = "linux")]
fn calibration_is_within_100_microseconds_of_the_true_clock() {
    use rustix::time::{ClockId, clock_gettime};
    let mut rig = Rig::new();
    let true_starts = Arc::new(Mutex::new(Vec::new()));
    let seen = Arc::clone(&true_starts);
    rig.gpu
        .tamper(move |pairs| lock(&seen).push(pairs[0][0].0 as i64));

    let mut offsets = Vec::new();
    for _ in 0..60 {
        rig.gpu.submit(&["Pass"]);
        std::thread::sleep(std::time::Duration::from_millis(10));
        rig.end_frame();
        let brackets = (0..20).map(|_| {
            let before = rig.profiler.now();
            let now = clock_gettime(ClockId::Monotonic);
            let after = rig.profiler.now();
            (
                after - before,
                before.0 - (now.tv_sec * 1_000_000_000 + now.tv_nsec),
            )
        });
        offsets.push(brackets.min().unwrap().1);
    }

    let placed = rig.spans("Graphics", "Pass");
    let true_starts = lock(&true_starts);
    assert_eq!(placed.len(), 60);
    let error = |i: usize| Nanos((placed[i].start.0 - true_starts[i] - offsets[i]).abs());
    let worst = (0..60).map(error).max().unwrap();
    let uncertainty = rig
        .track("Graphics")
        .queue()
        .unwrap()
        .uncertainty()
        .unwrap();
    println!("worst error {worst}, stated uncertainty {uncertainty}");
    assert!(worst < Nanos::from_micros(100), "{worst}");
    assert!(error(59) <= uncertainty);
}
