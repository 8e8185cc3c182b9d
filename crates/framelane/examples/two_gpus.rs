//! Feeds two GPUs and three queues through the plain API, as a Vulkan or Direct3D 12 engine would.
//!
//! `cargo run -p framelane --example two_gpus`
//!
//! So that it runs anywhere, `driver` stands in for the graphics API: its queues are threads, and
//! each GPU has a clock of its own. All that concerns the profiler is above that module.

use std::collections::VecDeque;
use std::time::Duration;

use framelane::analysis::{Extent, Report};
use framelane::gpu::{self, Calibration, ScopeId, Work};
use framelane::{
    Config, Loss, Nanos, Profiler, Scope, Span, StartError, Tag, scope, tag, wait_for_gpu,
};

/// A fence of the engine's, and the profiler's description of it.
struct Fence(driver::Fence, gpu::Fence);

/// A submission whose timestamps have not come back.
struct InFlight {
    batch: gpu::Batch,
    work: Vec<Work>,
    submitted: Nanos,
}

/// A queue of the engine's, with its track and its clock.
struct Queue {
    raw: driver::Queue,
    track: gpu::Queue,
    clock: Calibration,
    in_flight: VecDeque<InFlight>,
}

impl Queue {
    fn new(gpu: &gpu::Gpu, name: &str, clock: driver::Clock) -> Self {
        let raw = driver::Queue::new(clock);
        let track = gpu.queue(name);
        let mut clock = Calibration::new(clock.period_ns).with_valid_bits(clock.valid_bits);
        // Tiny submissions, closely watched, pin the clock down. Later ones only keep it there.
        for _ in 0..32 {
            let submitted = track.now();
            raw.submit(driver::Commands {
                passes: vec![Duration::ZERO],
                wait: None,
                signal: None,
            });
            let ticks = raw.wait();
            clock
                .place(Span::new(submitted, track.now()), &ticks)
                .for_each(drop);
        }
        Self {
            raw,
            track,
            clock,
            in_flight: VecDeque::new(),
        }
    }

    /// Records and submits passes, each of which takes the GPU so many microseconds.
    fn submit(
        &mut self,
        parent: Option<ScopeId>,
        passes: &[(Tag, u64)],
        wait: Option<(&Fence, u64)>,
        signal: Option<(&Fence, u64)>,
    ) {
        let record = |&(name, _): &(Tag, u64)| {
            // A CPU scope of the same name round it links the two ends.
            let _recording = Scope::enter(name);
            self.track.work(name, parent)
        };
        let mut work: Vec<_> = passes.iter().map(record).collect();

        let mut batch = self.track.hand_over();
        for work in &mut work {
            batch.add(work);
        }
        if let Some((fence, value)) = wait {
            batch.wait(&fence.1, value);
        }
        if let Some((fence, value)) = signal {
            batch.signal(&fence.1, value);
        }
        batch.submit();
        self.in_flight.push_back(InFlight {
            batch,
            work,
            submitted: self.track.now(),
        });

        let raw = |(fence, value): (&Fence, u64)| (fence.0.clone(), value);
        let passes = passes
            .iter()
            .map(|&(_, micros)| Duration::from_micros(micros))
            .collect();
        self.raw.submit(driver::Commands {
            passes,
            wait: wait.map(raw),
            signal: signal.map(raw),
        });
    }

    /// Hands the profiler the timestamps that have come back.
    fn collect(&mut self) {
        while let Some(ticks) = self.raw.finished()
            && let Some(InFlight {
                batch,
                work,
                submitted,
            }) = self.in_flight.pop_front()
        {
            let window = Span::new(submitted, self.track.now());
            batch.complete();
            for (work, time) in work.into_iter().zip(self.clock.place(window, &ticks)) {
                match time {
                    Ok(span) => work.measured(span.start, span.end),
                    Err(_) => work.lost(Loss::GpuMissing),
                }
            }
        }
        if let Some(uncertainty) = self.clock.uncertainty() {
            self.track.set_uncertainty(uncertainty);
        }
    }
}

fn run(frames: u64) -> Result<Profiler, StartError> {
    let mut profiler = Profiler::start(Config::default())?;
    let discrete = profiler.add_gpu("Discrete GPU");
    let integrated = profiler.add_gpu("Integrated GPU");
    let fast = driver::Clock::new(1.0, 64);
    let slow = driver::Clock::new(52.083, 36);
    let mut graphics = Queue::new(&discrete, "Graphics", fast);
    let mut compute = Queue::new(&discrete, "Compute", fast);
    let mut display = Queue::new(&integrated, "Display", slow);
    let [depth, light, image] =
        ["Depth", "Light", "Image"].map(|name| Fence(Default::default(), discrete.fence(name)));

    for frame in 1..=frames {
        {
            scope!("Record", frame);
            let root = graphics
                .track
                .group(tag!("Render").with(frame as i64), None);
            let root = Some(root.id());
            graphics.submit(
                root,
                &[(tag!("Depth prepass"), 1_500)],
                None,
                Some((&depth, frame)),
            );
            let passes = [(tag!("Occlusion"), 2_000), (tag!("Light culling"), 2_500)];
            compute.submit(None, &passes, Some((&depth, frame)), Some((&light, frame)));
            graphics.submit(root, &[(tag!("Shadows"), 2_500)], None, None);
            let passes = [(tag!("Shading"), 4_000), (tag!("Post"), 1_000)];
            graphics.submit(root, &passes, Some((&light, frame)), Some((&image, frame)));
            display.submit(
                None,
                &[(tag!("Compose"), 1_200)],
                Some((&image, frame)),
                None,
            );
        }
        {
            wait_for_gpu!("Wait for GPU");
            let mut queues = [&mut graphics, &mut compute, &mut display];
            while queues.iter().any(|queue| !queue.in_flight.is_empty()) {
                std::thread::sleep(Duration::from_micros(100));
                for queue in &mut queues {
                    queue.collect();
                }
            }
        }
        profiler.end_frame();
    }
    Ok(profiler)
}

fn main() -> Result<(), StartError> {
    let profiler = run(30)?;
    let capture = profiler.capture();
    let Some(frame) = capture.latest_complete_frame() else {
        return Ok(());
    };
    println!(
        "{}",
        Report::new(capture).extent(Extent::Frame(frame.index))
    );
    for (track, queue) in capture.queues() {
        for wait in queue
            .waits()
            .iter()
            .filter(|wait| wait.frame == Some(frame.index))
        {
            let fence = capture.tag(wait.fence).name();
            let held = wait.signalled - wait.handed_over;
            println!(
                "{} waited for {fence} {}, signalled {held} after the hand-over",
                track.name(),
                wait.value
            );
        }
    }
    Ok(())
}

#[test]
fn every_queue_works_and_waits() {
    let profiler = run(5).unwrap();
    let capture = profiler.capture();
    let queues: Vec<_> = capture
        .queues()
        .map(|(track, _)| (track.group().unwrap(), track.name(), track.range_count()))
        .collect();
    assert_eq!(
        queues,
        [
            ("Discrete GPU", "Graphics", 25),
            ("Discrete GPU", "Compute", 10),
            ("Integrated GPU", "Display", 5)
        ]
    );
    for (_, queue) in capture.queues() {
        assert_eq!(queue.waits().len(), 5);
        assert!(queue.states(capture.span()).wait > Nanos::ZERO);
    }
    assert_eq!(capture.losses().iter().count(), 0);
}

/// A pretend graphics API, with timeline fences and timestamp queries.
mod driver {
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::sync::{Arc, mpsc};
    use std::time::{Duration, Instant};

    use framelane::gpu::Ticks;

    pub type Fence = Arc<AtomicU64>;

    #[derive(Clone, Copy)]
    pub struct Clock {
        pub period_ns: f64,
        pub valid_bits: u32,
        powered_on: Instant,
    }

    impl Clock {
        pub fn new(period_ns: f64, valid_bits: u32) -> Self {
            Self {
                period_ns,
                valid_bits,
                powered_on: Instant::now(),
            }
        }

        fn read(&self) -> Ticks {
            let ticks = 1 + (self.powered_on.elapsed().as_nanos() as f64 / self.period_ns) as u64;
            Ticks(ticks & (u64::MAX >> (64 - self.valid_bits)))
        }
    }

    pub struct Commands {
        pub passes: Vec<Duration>,
        pub wait: Option<(Fence, u64)>,
        pub signal: Option<(Fence, u64)>,
    }

    pub struct Queue(mpsc::Sender<Commands>, mpsc::Receiver<Vec<[Ticks; 2]>>);

    impl Queue {
        pub fn new(clock: Clock) -> Self {
            let (submit, submitted) = mpsc::channel();
            let (finish, finished) = mpsc::channel();
            std::thread::spawn(move || {
                for Commands {
                    passes,
                    wait,
                    signal,
                } in submitted
                {
                    while wait
                        .as_ref()
                        .is_some_and(|(fence, value)| fence.load(Ordering::Acquire) < *value)
                    {
                        std::thread::sleep(Duration::from_micros(50));
                    }
                    let execute = |pass| {
                        let begin = clock.read();
                        std::thread::sleep(pass);
                        [begin, clock.read()]
                    };
                    _ = finish.send(passes.into_iter().map(execute).collect());
                    if let Some((fence, value)) = signal {
                        fence.store(value, Ordering::Release);
                    }
                }
            });
            Self(submit, finished)
        }

        pub fn submit(&self, commands: Commands) {
            _ = self.0.send(commands);
        }

        /// Waits for the oldest submission, and gives its timestamps.
        pub fn wait(&self) -> Vec<[Ticks; 2]> {
            self.1.recv().unwrap_or_default()
        }

        /// The timestamps of the oldest submission, if it is done.
        pub fn finished(&self) -> Option<Vec<[Ticks; 2]>> {
            self.1.try_recv().ok()
        }
    }
}
