//! Work on a snapshot of the live history, away from the game's thread.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};

use framelane::Capture;

use crate::state::Cx;

/// A history of up to this many ranges is read at once, which takes under a millisecond.
const SMALL: usize = 30_000;

/// A capture of up to this many bytes is freed at once.
const SMALL_BYTES: usize = 2 << 20;

type Job<T> = Box<dyn FnOnce() -> T + Send>;

/// Runs one job at a time. Its thread starts with the first large job, and ends when this is dropped.
#[derive(Debug)]
pub struct Background<T> {
    worker: Option<Worker<T>>,
    /// The result of a job that ran on this thread.
    finished: Option<T>,
    is_busy: bool,
}

#[derive(Debug)]
struct Worker<T> {
    jobs: Sender<Job<T>>,
    results: Receiver<T>,
}

impl<T: Send + 'static> Worker<T> {
    fn spawn() -> Option<Self> {
        let (jobs, job_receiver) = channel::<Job<T>>();
        let (result_sender, results) = channel();
        let work = move || {
            for job in job_receiver {
                #[cfg(test)]
                crate::tests::large::wait_while_held_up();
                if result_sender.send(job()).is_err() {
                    return;
                }
            }
        };
        let thread = std::thread::Builder::new().name("Framelane panel".into());
        thread.spawn(work).ok()?;
        Some(Self { jobs, results })
    }
}

impl<T> Default for Background<T> {
    fn default() -> Self {
        Self {
            worker: None,
            finished: None,
            is_busy: false,
        }
    }
}

impl<T: Send + 'static> Background<T> {
    /// Whether a job has been started and its result not yet taken.
    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Starts `job` on the capture as it is now. Where there are no threads, it runs at once.
    pub fn start(&mut self, capture: &Capture, job: impl FnOnce(&Capture) -> T + Send + 'static) {
        self.run(
            capture,
            capture.range_count(),
            || Arc::new(capture.clone()),
            job,
        );
    }

    /// The same for a job that is too long for the game's thread however few the ranges are.
    pub fn start_on_thread(
        &mut self,
        capture: &Capture,
        job: impl FnOnce(&Capture) -> T + Send + 'static,
    ) {
        self.run(capture, usize::MAX, || Arc::new(capture.clone()), job);
    }

    /// The same on the capture that is shown, for a job that takes as long as reading `ranges` ranges.
    pub fn start_on(
        &mut self,
        cx: &Cx<'_>,
        ranges: usize,
        job: impl FnOnce(&Capture) -> T + Send + 'static,
    ) {
        // Sharing the live one would leave the copying to `end_frame`, and cost it its spare pages.
        let snapshot = || match cx.live {
            true => Arc::new(Capture::clone(cx.capture)),
            false => cx.capture.clone(),
        };
        self.run(cx.capture, ranges, snapshot, job);
    }

    fn run(
        &mut self,
        capture: &Capture,
        ranges: usize,
        snapshot: impl FnOnce() -> Arc<Capture>,
        job: impl FnOnce(&Capture) -> T + Send + 'static,
    ) {
        self.is_busy = true;
        let is_small = ranges <= SMALL;
        if !is_small && self.worker.is_none() {
            self.worker = Worker::spawn();
        }
        match &self.worker {
            Some(worker) if !is_small => {
                let snapshot = snapshot();
                // If the thread is gone, `poll` finds out.
                _ = worker.jobs.send(Box::new(move || job(&snapshot)));
            }
            _ => self.finished = Some(job(capture)),
        }
    }

    /// The job's result, if it is ready. It never waits.
    pub fn poll(&mut self) -> Option<T> {
        let result = match self.finished.take() {
            Some(result) => Ok(result),
            None => self.worker.as_ref()?.results.try_recv(),
        };
        match result {
            Err(TryRecvError::Empty) => return None,
            Err(TryRecvError::Disconnected) => self.worker = None,
            Ok(_) => {}
        }
        self.is_busy = false;
        result.ok()
    }
}

/// A capture that, if this is the last to hold it, is freed on another thread. Ten million ranges
/// are ten thousand pages, and giving those back to the system takes longer than a frame.
#[derive(Debug)]
pub struct Held(Option<Arc<Capture>>);

impl Held {
    pub fn new(capture: Arc<Capture>) -> Self {
        Self(Some(capture))
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if let Some(capture) = self.0.take().and_then(Arc::into_inner)
            && capture.memory_bytes() + capture.text_bytes() > SMALL_BYTES
        {
            free_elsewhere(capture);
        }
    }
}

/// Without a thread, `value` is dropped here with the closure.
pub fn free_elsewhere(value: impl Send + 'static) {
    let thread = std::thread::Builder::new().name("Framelane free".into());
    _ = thread.spawn(move || {
        #[cfg(test)]
        crate::tests::large::wait_while_held_up();
        drop(value);
    });
}

#[cfg(test)]
mod tests {
    use framelane::{CaptureBuilder, Nanos, Range, Span, TrackKind};

    use super::*;

    fn capture_of(ranges: usize) -> Capture {
        let mut builder = CaptureBuilder::new();
        let track = builder.track(TrackKind::Thread, "Main", None);
        let tag = builder.tag("Step");
        for time in 0..ranges as i64 {
            builder.range_under(
                track,
                None,
                Range::new(tag, Span::new(Nanos(time), Nanos(time + 1))),
            );
        }
        builder.finish().unwrap()
    }

    fn wait<T: Send + 'static>(background: &mut Background<T>) -> Option<T> {
        loop {
            let result = background.poll();
            if !background.is_busy() {
                return result;
            }
            std::thread::yield_now();
        }
    }

    #[test]
    fn only_a_large_history_is_read_on_another_thread_and_nothing_waits_for_it() {
        let this_thread = std::thread::current().id();
        let mut background = Background::default();
        background.start(&capture_of(SMALL), |_| std::thread::current().id());
        assert_eq!(background.poll(), Some(this_thread));

        let (go_on, may_go_on) = channel();
        background.start(&capture_of(SMALL + 1), move |_| {
            may_go_on.recv().unwrap();
            std::thread::current().id()
        });
        assert!(background.poll().is_none() && background.is_busy());
        go_on.send(()).unwrap();
        assert_ne!(wait(&mut background).unwrap(), this_thread);
    }

    #[test]
    fn a_job_that_fails_costs_only_its_own_result() {
        let capture = capture_of(SMALL + 1);
        let mut background = Background::default();
        background.start(&capture, |_| panic!("on purpose"));
        assert_eq!(wait(&mut background), None);
        background.start(&capture, Capture::range_count);
        assert_eq!(wait(&mut background), Some(SMALL + 1));
    }
}
