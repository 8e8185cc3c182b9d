//! A warm profiler does not call the allocator, neither to record nor in `end_frame`.

mod common;
#[path = "common/heap.rs"]
mod heap;

use std::collections::VecDeque;
use std::sync::Barrier;

use common::{Clock, Game};
use framelane::gpu::{Batch, Fence, Queue, Work};
use framelane::{AsyncScope, Config, HitchTrigger, Nanos, Profiler, counter, mark, scope, tag};
use heap::allocations_in;

fn cpu_work(clock: &Clock, frame: i64) {
    framelane::function!();
    for chunk in 0..100 + frame % 7 * 10 {
        scope!("Chunk", chunk);
        scope!("Entity", frame << 20 | chunk);
        clock.advance(10);
    }
    let name = ["rock.png", "tree.png"][frame as usize % 2];
    scope!(name);
    framelane::begin(tag!("Explicit"));
    framelane::end();
    framelane::wait_for_present!("Present");
    clock.advance(100);
}

fn points(frame: i64) {
    let _request = AsyncScope::begin(tag!("Request"));
    for _ in 0..20 {
        counter!("Draw calls", frame);
        mark!("Spawn", frame);
    }
}

/// Two queues that wait on each other, and whose times arrive two frames late.
struct Renderer {
    queues: [(Queue, Fence); 2],
    in_flight: VecDeque<(Batch, [Work; 30], Nanos)>,
}

impl Renderer {
    fn new(profiler: &Profiler) -> Self {
        let gpu = profiler.add_gpu("GPU");
        let queues = ["Graphics", "Compute"].map(|name| (gpu.queue(name), gpu.fence(name)));
        Self {
            queues,
            in_flight: VecDeque::with_capacity(8),
        }
    }

    fn frame(&mut self, frame: i64) {
        for (index, (queue, fence)) in self.queues.iter().enumerate() {
            let root = queue.group(tag!("GPU frame").with(frame), None);
            let mut passes = std::array::from_fn(|_| queue.work(tag!("Pass"), Some(root.id())));
            let mut batch = queue.hand_over();
            for pass in &mut passes {
                batch.add(pass);
            }
            batch.signal(fence, frame as u64);
            if index == 1 {
                batch.wait(&self.queues[0].1, frame as u64);
            }
            batch.submit();
            self.in_flight.push_back((batch, passes, queue.now()));
        }
        while self.in_flight.len() > 4 {
            let (batch, passes, submitted) = self.in_flight.pop_front().unwrap();
            for (index, pass) in (0..).zip(passes) {
                // Every third overlaps the next, and so needs a lane.
                let start = submitted + Nanos(index * 20);
                pass.measured(start, start + Nanos(if index % 3 == 0 { 30 } else { 15 }));
            }
            batch.complete();
        }
    }
}

#[test]
fn everything_at_once_allocates_nothing_when_the_history_is_full() {
    let mut game = Game::with(Config::default().history_bytes(4 << 20));
    game.profiler
        .set_hitch_trigger(HitchTrigger::default().tag_over("Chunk", Nanos::from_millis(1)));
    let mut renderer = Renderer::new(&game.profiler);
    let mut run = |frames: std::ops::Range<i64>| {
        allocations_in(|| {
            for frame in frames {
                cpu_work(&game.clock, frame);
                points(frame);
                renderer.frame(frame);
                game.frame_after(1_000);
            }
        })
    };
    assert!(run(0..1_000) > 0, "the allocator is not counted");
    assert_eq!(run(1_000..2_500), 0);

    let capture = game.profiler.capture();
    assert!(
        capture.frames().get(0).unwrap().index > 2_000,
        "the history did not go round"
    );
    assert!(
        capture.queues().any(|(_, queue)| !queue.waits().is_empty())
            && game.profiler.gpu_time().is_some()
    );
    assert!(!capture.marks().is_empty() && !capture.counters().is_empty());
    assert_eq!(capture.losses().iter().collect::<Vec<_>>(), []);
}

#[test]
fn scopes_on_two_threads_allocate_nothing_from_the_second_frame_on() {
    const FRAMES: usize = 400;
    let mut game = Game::on_the_real_clock(Config::default().history_bytes(16 << 20));
    // Keeping a hitch copies its frame, and on a busy machine any frame may be one.
    game.profiler
        .set_hitch_trigger(HitchTrigger::default().frame_over(Nanos(i64::MAX)));
    let barrier = Barrier::new(2);
    let frame = || {
        scope!("Update");
        for chunk in 0..1_000 {
            scope!("Chunk", chunk);
            scope!("Step");
        }
    };
    let after_the_first = |frame: &mut dyn FnMut()| {
        frame();
        allocations_in(|| (1..FRAMES).for_each(|_| frame()))
    };
    let allocations = std::thread::scope(|threads| {
        let worker = threads.spawn(|| {
            after_the_first(&mut || {
                frame();
                barrier.wait();
            })
        });
        let main = after_the_first(&mut || {
            frame();
            barrier.wait();
            game.profiler.end_frame();
        });
        (main, worker.join().unwrap())
    });
    assert_eq!(allocations, (0, 0));
    let capture = game.frame_after(0);
    assert!(capture.evicted() > 0);
    assert_eq!(
        capture.range_count() as u64 + capture.evicted(),
        2 * 2_001 * FRAMES as u64
    );
}

#[test]
fn the_pages_of_a_frozen_capture_are_freed_bit_by_bit_after_it_is_dropped() {
    let budget = 8 << 20;
    let mut game = Game::with(Config::default().history_bytes(budget));
    let play = |game: &mut Game, frames: usize| {
        for _ in 0..frames {
            for _ in 0..10_000 {
                drop(framelane::Scope::enter(tag!("Work")));
            }
            game.frame_after(1_000);
        }
        heap::live_bytes()
    };
    let usual = play(&mut game, 60);
    let frozen = game.profiler.snapshot();
    let with_both = play(&mut game, 60);
    assert!((usual + budget * 3 / 4..usual + budget * 9 / 8).contains(&with_both));
    drop(frozen);
    assert!(heap::live_bytes() > with_both - budget / 8);
    assert!(play(&mut game, 30) < usual + budget / 16);
}
