//! GPU work fed through the plain API.

mod common;

use common::{Game, rows, seeded, span, track};
use framelane::analysis::{Extent, GpuTable};
use framelane::gpu::{Progress, Queue, ScopeId};
use framelane::{Loss, Nanos, QueueState, Tag};
use proptest::prelude::*;

fn pass(queue: &Queue, name: &str, parent: Option<ScopeId>, start: i64, end: i64) {
    queue.work(name, parent).measured(Nanos(start), Nanos(end));
}

#[test]
fn overlap_goes_to_lanes_and_only_a_given_parent_nests() {
    let mut game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    let root = queue.group(Tag::new("Frame").with(0), None);
    pass(&queue, "Inside in time", Some(root.id()), 12, 15);
    pass(&queue, "Long", Some(root.id()), 10, 30);
    pass(&queue, "Touching", Some(root.id()), 30, 40);
    let post = queue.group("Post", Some(root.id()));
    pass(&queue, "Bloom", Some(post.id()), 50, 55);
    pass(&queue, "Tonemap", Some(post.id()), 58, 60);
    drop((root, post));

    let capture = game.end_frame_at(45);
    assert_eq!(
        rows(capture, track(capture, "Graphics")),
        [
            "0.0: Frame#0 10-60",
            "1.0: Long 10-30, Touching 30-40, Post 50-60",
            "2.0: Bloom 50-55, Tonemap 58-60",
            "1.1: Inside in time 12-15"
        ]
    );
    let frame = capture.frames().last().unwrap();
    assert_eq!(
        (frame.gpu_time, frame.latency()),
        (Some(Nanos(37)), Some(Nanos(60)))
    );
    assert_eq!(game.profiler.gpu_time(), Some(Nanos(37)));
}

#[test]
fn a_fence_across_gpus_gives_a_wait_and_gpu_time_is_the_union() {
    let mut game = Game::start();
    let first = game.profiler.add_gpu("A");
    let second = game.profiler.add_gpu("B");
    let graphics = first.queue("Graphics");
    let compute = second.queue("Compute");
    let fence = second.fence("Ready");
    let mut simulate = compute.work("Simulate", None);
    let mut draw = graphics.work("Draw", None);
    pass(&graphics, "Shadows", None, 10, 30);
    game.clock.set(5);
    let mut signaller = compute.hand_over();
    let mut waiter = graphics.hand_over();
    signaller.add(&mut simulate);
    signaller.signal(&fence, 12);
    waiter.add(&mut draw);
    waiter.wait(&fence, 12);

    // The waiting side is timed first, and the frame is not complete until the other is.
    draw.measured(Nanos(70), Nanos(80));
    waiter.complete();
    assert!(game.end_frame_at(100).frame(0).unwrap().gpu_pending);
    simulate.measured(Nanos(20), Nanos(60));
    signaller.complete();
    let capture = game.end_frame_at(200);

    assert_eq!(capture.frame(0).unwrap().gpu_time, Some(Nanos(60)));
    let queue = track(capture, "Graphics").queue().unwrap();
    let states = queue.states(span(0, 100));
    assert_eq!((states.busy.0, states.wait.0, states.idle.0), (30, 35, 35));
    assert_eq!(queue.state_at(Nanos(30)), (QueueState::Wait, Nanos(60)));
    assert_eq!(queue.state_at(Nanos(60)), (QueueState::Idle, Nanos(70)));
    let states: Vec<_> = queue.states_from(Nanos(20)).collect();
    assert_eq!(
        states,
        [
            (QueueState::Busy, Nanos(30)),
            (QueueState::Wait, Nanos(60)),
            (QueueState::Idle, Nanos(70)),
            (QueueState::Busy, Nanos(80)),
            queue.state_at(Nanos(80)),
        ]
    );
    let wait = queue.waits().get(0).unwrap();
    assert_eq!(
        (wait.value, wait.signalled, wait.resumed),
        (12, Nanos(60), Some(Nanos(70)))
    );
    assert_eq!(wait.source, Some(track(capture, "Compute").id()));
}

#[test]
fn each_fault_costs_its_own_sample_and_the_next_frame_is_right() {
    let mut game = Game::start();
    let gpu = game.profiler.add_gpu("GPU");
    let queue = gpu.queue("Graphics");
    let other = gpu.queue("Compute");
    let root = queue.group("Frame", None);
    pass(&queue, "Good", Some(root.id()), 1, 2);
    pass(&queue, "Backwards", Some(root.id()), 5, 4);
    pass(&queue, "Far future", Some(root.id()), 5, i64::MAX);
    drop(queue.work("Dropped", Some(root.id())));
    other
        .hand_over()
        .add(&mut queue.work("Split", Some(root.id())));
    queue.hand_over().wait(&gpu.fence("Unknown"), 1);
    std::mem::forget(queue.work("Leaked", Some(root.id())));
    std::mem::forget(root);
    game.end_frame_at(10);

    pass(&queue, "Next", None, 11, 14);
    let capture = game.end_frame_at(20);
    assert_eq!(
        capture
            .latest_complete_frame()
            .map(|f| (f.index, f.gpu_time)),
        Some((1, Some(Nanos(3))))
    );
    for _ in 0..31 {
        game.frame_after(10);
    }
    let capture = game.profiler.capture();
    assert_eq!(
        rows(capture, track(capture, "Graphics")),
        ["0.0: Frame 1-2, Next 11-14", "1.0: Good 1-2"]
    );
    assert_eq!(
        capture.losses().iter().collect::<Vec<_>>(),
        [
            (Loss::GpuEndBeforeBegin, 1),
            (Loss::GpuOutOfBounds, 1),
            (Loss::GpuNeverSubmitted, 2),
            (Loss::GpuLeftOpen, 1),
            (Loss::GpuSplitAcrossQueues, 1),
            (Loss::FenceNeverSignalled, 1)
        ]
    );
}

#[test]
fn work_that_is_collected_before_its_frame_ends_counts_for_that_frame() {
    let mut game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    game.end_frame_at(10);
    pass(&queue, "Early", None, 12, 15);
    game.profiler.reader().snapshot().unwrap();
    game.end_frame_at(20);
    let times: Vec<_> = game
        .end_frame_at(30)
        .frames()
        .iter()
        .map(|frame| frame.gpu_time)
        .collect();
    assert_eq!(times, [None, Some(Nanos(3)), None]);
}

#[test]
fn breadcrumbs_tell_how_far_each_scope_came() {
    let mut game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    let root = queue.group("Frame", None);
    let mut work = ["Shadows", "Scene", "Post"].map(|name| queue.work(name, Some(root.id())));
    let mut batches = work.each_mut().map(|work| {
        let mut batch = queue.hand_over();
        batch.add(work);
        batch
    });
    for batch in &mut batches[..2] {
        batch.submit();
    }
    let [first, _second, _third] = batches;
    first.complete();

    let crumbs = queue.device_lost("reset");
    let progress: Vec<_> = crumbs
        .scopes
        .iter()
        .map(|c| (c.label.tag.name(), c.depth, c.progress))
        .collect();
    use Progress::*;
    assert_eq!(
        progress,
        [
            ("Frame", 0, PossiblyActive),
            ("Shadows", 1, Finished),
            ("Scene", 1, PossiblyActive),
            ("Post", 1, NotStarted)
        ]
    );
    drop(work);
    let capture = game.end_frame_at(10);
    assert_eq!(capture.losses().count(Loss::DeviceLost), 3);
    assert!(
        track(capture, "Graphics")
            .queue()
            .unwrap()
            .note()
            .unwrap()
            .contains("possibly active    Scene")
    );
}

#[test]
fn a_capture_taken_during_a_panic_lists_the_work_in_flight() {
    struct Hook(
        framelane::CaptureReader,
        std::sync::mpsc::Sender<Option<String>>,
    );
    impl Drop for Hook {
        fn drop(&mut self) {
            let capture = self.0.snapshot().unwrap();
            let note = track(&capture, "Graphics").queue().unwrap().note();
            self.1.send(note.map(String::from)).unwrap();
        }
    }
    let game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    let mut work = queue.work("Endless", None);
    let mut batch = queue.hand_over();
    batch.add(&mut work);
    batch.submit();
    let (sender, notes) = std::sync::mpsc::channel();
    let hook = Hook(game.profiler.reader(), sender.clone());
    let panicking = std::thread::spawn(move || {
        let _hook = hook;
        panic!("a poll found the device lost");
    });
    panicking.join().unwrap_err();
    assert!(
        notes
            .recv()
            .unwrap()
            .unwrap()
            .contains("possibly active  Endless")
    );
    drop(Hook(game.profiler.reader(), sender));
    assert_eq!(notes.recv().unwrap(), None);
}

#[test]
fn on_a_tiler_a_cheap_pass_adds_little_however_early_it_begins() {
    let mut game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    let root = queue.group("Frame", None);
    let scene = queue.work("Scene", Some(root.id()));
    pass(&queue, "Terrain", Some(scene.id()), 20, 70);
    scene.measured(Nanos(10), Nanos(100));
    pass(&queue, "Tonemap", Some(root.id()), 75, 104);
    pass(&queue, "Hidden", Some(root.id()), 80, 90);
    pass(&queue, "Interface", Some(root.id()), 110, 115);
    drop(root);
    let capture = game.end_frame_at(200);
    let table = GpuTable::of(capture, Extent::All);
    let rows = table.queues()[0].rows.iter().map(|row| {
        let name = row.tag.map_or("", |tag| capture.tag(tag).name());
        (name, row.average().busy.0, row.average_added().0)
    });
    assert_eq!(
        rows.collect::<Vec<_>>(),
        [
            ("", 99, 99),
            ("Frame", 99, 99),
            ("Scene", 90, 90),
            ("Terrain", 50, 50),
            ("Tonemap", 29, 4),
            ("Hidden", 10, 0),
            ("Interface", 5, 5)
        ]
    );
}

#[test]
fn a_fence_signalled_once_can_be_waited_on_after_thousands_of_other_signals() {
    let mut game = Game::start();
    let gpu = game.profiler.add_gpu("GPU");
    let queue = gpu.queue("Graphics");
    let upload = gpu.fence("Upload");
    let other = gpu.fence("Frame");
    upload.signal(1);
    for frame in 0..10 {
        for n in 0..1_000 {
            other.signal(frame * 1_000 + n);
        }
        queue.hand_over().wait(&upload, 1);
        game.frame_after(10);
    }
    assert_eq!(
        game.profiler
            .capture()
            .queues()
            .next()
            .unwrap()
            .1
            .waits()
            .len(),
        10
    );
}

#[test]
fn dropped_queues_with_a_note_do_not_pile_up() {
    let mut game = Game::start();
    for _ in 0..300 {
        game.profiler
            .add_gpu("GPU")
            .queue("Graphics")
            .set_unavailable("no timestamps");
        game.frame_after(10);
    }
    assert_eq!(game.profiler.capture().tracks().len(), 128);
}

proptest! {
    #![proptest_config(seeded(24))]

    /// Enough passes to cross pages, each with a child, arriving in a random order over frames.
    #[test]
    fn lanes_and_states_do_not_depend_on_the_order_of_arrival(
        passes in prop::collection::vec((0..40_000_i64, 1..60_i64), 1..2_500),
        frames in 1..8_usize,
    ) {
        let mut game = Game::start();
        let queue = game.profiler.add_gpu("GPU").queue("Graphics");
        game.clock.set(50_000);
        for arriving in passes.chunks(passes.len().div_ceil(frames)) {
            for &(start, length) in arriving {
                let group = queue.group("Group", None);
                pass(&queue, "Pass", Some(group.id()), start, start + length);
            }
            game.frame_after(10);
        }

        let mut sorted = passes.clone();
        sorted.sort_by_key(|&(start, length)| (start, -length));
        let mut lanes: Vec<Vec<framelane::Span>> = Vec::new();
        let mut busy = vec![false; 41_000];
        for (start, length) in sorted {
            match lanes
                .iter_mut()
                .find(|lane| lane.last().unwrap().end.0 <= start)
            {
                Some(lane) => lane.push(span(start, start + length)),
                None => lanes.push(vec![span(start, start + length)]),
            }
            busy[start as usize..(start + length) as usize].fill(true);
        }
        let track = track(game.profiler.capture(), "Graphics");
        for depth in 0..2 {
            let rows = track
                .rows()
                .filter(|row| row.depth() == depth && !row.is_empty());
            let spans: Vec<Vec<_>> = rows
                .map(|row| row.iter().map(|range| range.span).collect())
                .collect();
            prop_assert_eq!(&spans, &lanes);
        }
        for (from, to) in [(0, 41_000), (1_234, 20_001), (30_000, 30_050)] {
            let expected = busy[from..to].iter().filter(|&&busy| busy).count() as i64;
            let states = track.queue().unwrap().states(span(from as i64, to as i64));
            prop_assert_eq!(
                (states.busy.0, states.wait.0, states.idle.0),
                (expected, 0, (to - from) as i64 - expected)
            );
        }
    }
}
