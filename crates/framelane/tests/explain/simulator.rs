//! Random games whose true critical path is known.
//!
//! Each piece of work starts when the last thing that it needs is done, and notes which that was.
//! Following those notes back from a frame's end gives its true path. A seed decides which of
//! these parts a game has, and how long each takes:
//!
//! ```text
//! Game      [Update][lock][Own work][Join       ][Draw][wait for the render thread, GPU or display]
//! Worker n          [a graph of jobs, on the first free worker]
//! Streamer  [Decode][Insert, with the lock][Decode][Insert]...
//! Render    [Encode, of the frame before][wait for the GPU or display]
//! 3D        [Pass][Pass][Pass]
//! Other n   [Mix]   [Mix]   [Mix]   [Mix]     unrelated to all that
//! ```

use framelane::{Capture, FlowKind, Span, TrackId, TrackKind, Wait};

use crate::game::{Game, next_refresh, span};

#[derive(Clone, Copy)]
struct Work {
    track: TrackId,
    start: i64,
    end: i64,
    /// The index of the work that let this start.
    after: Option<usize>,
}

/// A thread or queue: when it is next free, and the last work that it depends on.
#[derive(Clone, Copy)]
struct Actor {
    track: TrackId,
    free: i64,
    last: Option<usize>,
}

struct Job {
    micros: i64,
    needs: Vec<usize>,
}

pub struct Simulated {
    pub capture: Capture,
    /// For each frame, the work on its true path.
    pub paths: Vec<Vec<(TrackId, Span)>>,
}

struct Simulator {
    game: Game,
    is_recorded: bool,
    works: Vec<Work>,
    main: Actor,
    workers: Vec<Actor>,
    jobs: Vec<Job>,
    render: Option<Actor>,
    streamer: Option<Actor>,
    gpu: Option<Actor>,
    hertz: Option<i64>,
    /// The usual time of each part that is no job.
    micros: [i64; 8],
    slowest_wake: i64,
}

/// With `is_recorded`, each hand-off and lock has its flow. Otherwise only the waits are marked.
pub fn simulate(seed: u64, frames: usize, is_recorded: bool) -> Simulated {
    let mut simulator = Simulator::new(seed, is_recorded);
    let mut paths = Vec::new();
    for _ in 0..frames {
        let start = simulator.main.free;
        simulator.frame();
        paths.push(simulator.true_path(start));
    }
    simulator.add_unrelated_threads();
    Simulated {
        capture: simulator.game.builder.finish().unwrap(),
        paths,
    }
}

impl Actor {
    fn new(track: TrackId) -> Self {
        Self {
            track,
            free: 0,
            last: None,
        }
    }
}

impl Simulator {
    fn new(seed: u64, is_recorded: bool) -> Self {
        let mut game = Game::new(seed);
        game.noise = 0.02 + 0.25 * game.random.next();
        let mut maybe = |share, kind, name| {
            let is_there = game.random.chance(share);
            is_there.then(|| Actor::new(game.track(kind, name)))
        };
        let render = maybe(0.4, TrackKind::Thread, "Render");
        let streamer = maybe(0.4, TrackKind::Thread, "Streamer");
        let gpu = maybe(0.5, TrackKind::Queue, "3D");
        let workers = (0..game.random.between(1, 6))
            .map(|number| Actor::new(game.thread(&format!("Worker {number}"))))
            .collect();
        let random = &mut game.random;
        let jobs = (0..random.between(1, 12) as usize)
            .map(|index| Job {
                micros: random.between(150, 3_000),
                needs: (0..index).filter(|_| random.chance(0.25)).collect(),
            })
            .collect();
        let rates = [60, 75, 120, 144];
        let rate = rates[random.between(0, 3) as usize];
        let longest = [2_000, 3_000, 2_000, 14_000, 7_000, 7_000, 6_000, 1_500];
        Self {
            is_recorded,
            works: Vec::new(),
            workers,
            jobs,
            render,
            streamer,
            gpu,
            hertz: random.chance(0.5).then_some(rate),
            micros: longest.map(|most| random.between(most / 10, most)),
            slowest_wake: random.between(10, 100),
            main: Actor::new(game.main),
            game,
        }
    }

    fn wake_up(&mut self) -> i64 {
        self.game.random.between(3, self.slowest_wake)
    }

    /// Now and then something takes far longer than usual.
    fn duration(&mut self, micros: i64) -> i64 {
        let is_spike = self.game.random.chance(0.004);
        self.game.about(micros) * if is_spike { 12 } else { 1 }
    }

    fn note(&mut self, actor: &mut Actor, end: i64) {
        self.works.push(Work {
            track: actor.track,
            start: actor.free,
            end,
            after: actor.last,
        });
        actor.free = end;
        actor.last = Some(self.works.len() - 1);
    }

    fn work(&mut self, actor: &mut Actor, name: &str, micros: i64) {
        let end = actor.free + self.duration(micros);
        self.game.range(actor.track, name, actor.free, end);
        self.note(actor, end);
    }

    fn record(&mut self, kind: FlowKind, from: Actor, to: Actor) {
        if self.is_recorded {
            let [from, to] = [from, to].map(|actor| (actor.track, actor.free));
            self.game.flow(kind, "Shared", from, to);
        }
    }

    fn wait_until(&mut self, actor: &mut Actor, wait: Wait, name: &str, end: i64) {
        if actor.track == self.game.main {
            self.game.now = actor.free;
            self.game.wait_until(wait, name, end);
        } else {
            self.game.wait_on(actor.track, wait, name, actor.free, end);
        }
        actor.free = end;
    }

    /// Blocks `actor` until `other` is free.
    fn wait_for(&mut self, actor: &mut Actor, other: Actor, wait: Wait, name: &str) {
        if other.free <= actor.free {
            return self.wait_until(actor, wait, name, actor.free + 1);
        }
        let end = other.free + self.wake_up();
        self.wait_until(actor, wait, name, end);
        actor.last = other.last;
        match wait {
            Wait::Gpu => {}
            Wait::Lock => self.record(FlowKind::Lock, other, *actor),
            _ => self.record(FlowKind::Job, other, *actor),
        }
    }

    /// Lets `actor` start what `giver` has just given it.
    fn give(&mut self, actor: &mut Actor, giver: Actor) {
        if giver.free >= actor.free {
            actor.free = giver.free + self.wake_up();
            actor.last = giver.last;
        } else {
            actor.free += 2;
        }
    }

    fn frame(&mut self) {
        let [update, own_work, draw, encode, ..] = self.micros;
        let mut main = self.main;
        self.work(&mut main, "Update", update);
        self.take_lock(&mut main);
        let last_job = self.run_jobs(main);
        self.work(&mut main, "Own work", own_work);
        self.wait_for(&mut main, last_job, Wait::Jobs, "Join");
        self.work(&mut main, "Draw", draw);
        if let Some(mut render) = self.render {
            self.wait_for(&mut main, render, Wait::Thread, "Wait for render");
            self.work(&mut main, "Extract", 300);
            self.give(&mut render, main);
            self.record(FlowKind::Job, main, render);
            self.work(&mut render, "Encode", encode);
            self.submit(&mut render);
            self.render = Some(render);
        } else {
            self.submit(&mut main);
        }
        self.main = main;
        self.game.now = main.free;
        self.game.end_frame();
    }

    /// The streamer works without a break, and has the lock for part of each round.
    fn take_lock(&mut self, main: &mut Actor) {
        let Some(mut streamer) = self.streamer else {
            return;
        };
        let [.., decode, insert] = self.micros;
        let mut locked_at = 0;
        while streamer.free <= main.free {
            self.work(&mut streamer, "Decode", decode);
            locked_at = streamer.free;
            self.work(&mut streamer, "Insert", insert);
        }
        self.streamer = Some(streamer);
        let holder = if locked_at < main.free {
            streamer
        } else {
            *main
        };
        self.wait_for(main, holder, Wait::Lock, "Wait for World");
        self.work(main, "Read world", 100);
    }

    /// Gives each job, as it gets ready, to the worker that is free first. Returns the last to end.
    fn run_jobs(&mut self, main: Actor) -> Actor {
        let mut done: Vec<Option<Actor>> = vec![None; self.jobs.len()];
        loop {
            let ready = self.jobs.iter().enumerate().filter_map(|(index, job)| {
                let needs: Option<Vec<Actor>> = job.needs.iter().map(|&it| done[it]).collect();
                let giver = needs?.into_iter().max_by_key(|it| it.free).unwrap_or(main);
                done[index].is_none().then_some((index, giver))
            });
            let Some((index, giver)) = ready.min_by_key(|(_, giver)| giver.free) else {
                let ends = done.into_iter().flatten();
                return ends.max_by_key(|it| it.free).unwrap();
            };
            self.workers.sort_by_key(|worker| worker.free);
            let mut worker = self.workers[0];
            self.give(&mut worker, giver);
            self.record(FlowKind::Job, giver, worker);
            self.work(
                &mut worker,
                &format!("Job {index}"),
                self.jobs[index].micros,
            );
            self.workers[0] = worker;
            done[index] = Some(worker);
        }
    }

    /// One frame may be on the GPU while the next is made.
    fn submit(&mut self, thread: &mut Actor) {
        self.work(thread, "Submit", 200);
        if let Some(mut gpu) = self.gpu {
            let frame_before = gpu;
            self.give(&mut gpu, *thread);
            for (name, micros) in [("Shadows", self.micros[4]), ("Lighting", self.micros[5])] {
                let end = gpu.free + self.duration(micros);
                self.game
                    .pass(name, thread.track, thread.free, gpu.free, end);
                self.note(&mut gpu, end);
            }
            self.gpu = Some(gpu);
            self.wait_for(thread, frame_before, Wait::Gpu, "Wait for GPU");
        }
        if let Some(hertz) = self.hertz {
            let refresh = next_refresh(thread.free, hertz);
            self.wait_until(thread, Wait::Present, "Swap", refresh);
        }
    }

    fn true_path(&self, frame_start: i64) -> Vec<(TrackId, Span)> {
        let latest = self.main.last.map(|index| self.works[index]);
        let works = std::iter::successors(latest, |work| Some(self.works[work.after?]));
        works
            .take_while(|work| work.end > frame_start)
            .map(|work| (work.track, span(work.start.max(frame_start), work.end)))
            .collect()
    }

    /// Such as audio, which ends a range every few milliseconds, or a thread that is always busy.
    fn add_unrelated_threads(&mut self) {
        for number in 0..self.game.random.between(0, 3) {
            let track = self.game.thread(&format!("Other {number}"));
            let period = self.game.random.between(1_000, 8_000);
            let busy_share = self.game.random.between(10, 100);
            let mut time = self.game.random.between(0, period);
            while time < self.game.now {
                let round = self.game.random.about(period, 0.1);
                let end = time + round * busy_share / 100;
                self.game.range(track, &format!("Mix {number}"), time, end);
                time += round;
            }
        }
    }
}
