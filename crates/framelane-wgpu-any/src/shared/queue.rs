//! The wrapper round a wgpu queue, and all that its handles share.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use framelane::gpu::{self, Breadcrumbs, Calibration, Gpu};
use framelane::{Label, Loss, Profiler};

use super::check::Checker;
use super::device::{Canary, ask_driver, survey};
use super::flight::Flights;
use super::probe::Waiting;
use super::queries::QueryPool;
use super::reader::Reader;
use super::samples::Pools;
use super::settings::Settings;
use super::watcher::Watcher;
use super::{Quirk, Verbosity, estimate, lock, probe, wgpu};
use crate::simulation::{Simulation, Simulator};

/// Whether the core has its `enable` feature. Recording that is merely off may be switched on.
const COMPILED_IN: bool = framelane::__if_enabled!({ true } else { false });

const NO_QUERIES: &str = "The device has no timestamp queries: either the adapter lacks them, or framelane_wgpu::FEATURES was not requested.";
const UNSTEADY: &str = "This GPU's clock stops or resets. Durations are right, but each submission is placed only by when it was in flight.";

pub(crate) struct Shared {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub core: gpu::Queue,
    pub settings: Settings,
    /// Apart from the rest, so that samples can return to it without keeping the queue alive.
    pub pools: Arc<Mutex<Pools>>,
    pub flights: Flights,
    pub simulation: Simulation,
    quirks: Vec<Quirk>,
    features: wgpu::Features,
    was_steady: AtomicBool,
    has_untimed_stopwatch: AtomicBool,
    canary: Canary,
    lost: OnceLock<Breadcrumbs>,
    pub checker: Option<Checker>,
    pub watcher: OnceLock<Watcher>,
}

/// A wgpu queue whose work appears as a track on the timeline.
///
/// It is a cheap handle: clone it, and record and submit from any thread, in any order, any
/// number of times a frame. Results are gathered as a side effect of later submissions.
#[derive(Clone)]
pub struct TimedQueue(pub(crate) Arc<Shared>);

impl TimedQueue {
    /// Adds the device's GPU to the profiler, with one queue named "Graphics".
    ///
    /// This calibrates the clocks, which waits for the GPU for about a tenth of a second at most
    /// if the queue is idle. Request the device with [`FEATURES`](super::FEATURES).
    pub fn new(profiler: &Profiler, device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        let gpu = profiler.add_gpu(&device.adapter_info().name);
        Self::on(&gpu, "Graphics", device, queue)
    }

    /// Adds a queue called `name` to a GPU that may have others. Otherwise as [`Self::new`].
    pub fn on(gpu: &Gpu, name: &str, device: &wgpu::Device, queue: &wgpu::Queue) -> Self {
        let simulation = Simulation::from_env();
        let (quirks, features) = survey(device, simulation.fault);
        Self::with(gpu.queue(name), device, queue, simulation, quirks, features)
    }

    pub(crate) fn with(
        core: gpu::Queue,
        device: &wgpu::Device,
        queue: &wgpu::Queue,
        simulation: Simulation,
        quirks: Vec<Quirk>,
        features: wgpu::Features,
    ) -> Self {
        let period = queue.get_timestamp_period().into();
        let mut reader = Reader::new(
            Calibration::new(period),
            Simulator::new(simulation.fault, period),
        );
        let mut checker = None;
        if COMPILED_IN && !features.is_empty() {
            let waiting = Waiting::of(&quirks, simulation.fault);
            checker = probe::calibrate(device, queue, &core, &mut reader, waiting);
        }
        let pools = Pools::new(QueryPool::new(&quirks, simulation.fault));
        let timed = Self(Arc::new(Shared {
            device: device.clone(),
            queue: queue.clone(),
            core,
            settings: Settings::new(),
            pools: Arc::new(Mutex::new(pools)),
            flights: Flights::new(reader),
            simulation,
            quirks,
            features,
            was_steady: AtomicBool::new(true),
            has_untimed_stopwatch: AtomicBool::new(false),
            canary: Canary::new(device),
            lost: OnceLock::new(),
            checker,
            watcher: OnceLock::new(),
        }));
        timed.update_note();
        timed.report(&timed.calibration());
        timed
    }

    /// The wgpu device.
    pub fn device(&self) -> &wgpu::Device {
        &self.0.device
    }

    /// The wgpu queue, for `write_buffer` and the like. What is submitted straight to it is not
    /// timed, and shows as idle time.
    pub fn raw(&self) -> &wgpu::Queue {
        &self.0.queue
    }

    /// Estimates the GPU time of the submission that `encoder` will be in. Call it last before the
    /// engine submits. It is for an engine that opens its device without timestamp queries, as
    /// ggez does; with them, use a [`Stopwatch`](super::Stopwatch).
    ///
    /// A thread of the profiler's polls the device while the work is out, and notes when the queue
    /// fills and empties. The track and the figures are then marked as estimates. They include any
    /// time that the GPU waits for a swap chain's image, and wgpu's callbacks may run on that thread.
    /// On OpenGL there is no such thread, and the track says that it has no estimates.
    pub fn estimate(&self, label: impl Into<Label>, encoder: &mut wgpu::CommandEncoder) {
        if self.has(Quirk::ContextLock) {
            self.core().set_note(Some(Quirk::ContextLock.description()));
        } else if self.settings().plan(Verbosity::Passes).profile && !self.has(Quirk::CannotWait) {
            self.core().set_estimated(estimate::NOTE);
            estimate::watch(self.watcher(), self.core(), label.into(), encoder);
        }
    }

    /// Switches the checks of the GPU's clock on or off. They start on, except with `panic = "abort"`.
    /// OpenGL never has them.
    ///
    /// About twice a second, a tiny pass ends a submission, and a thread of the profiler's polls the
    /// device until it ends. The game's own wgpu callbacks may then run on that thread. Without checks,
    /// a pass is placed only as exactly as the game sees its work begin and end.
    pub fn set_clock_checks(&self, on: bool) {
        self.0.settings.clock_checks.store(on, Relaxed);
    }

    /// A copy of what is known of the GPU's clock.
    pub fn calibration(&self) -> Calibration {
        lock(&self.0.flights.reader).calibration.clone()
    }

    /// Those of [`FEATURES`](super::FEATURES) that the device has and that are trusted there.
    pub fn features(&self) -> wgpu::Features {
        self.0.features
    }

    /// The faults of this driver that are worked around.
    pub fn quirks(&self) -> &[Quirk] {
        &self.0.quirks
    }

    /// Switches timing on or off for markers that begin from now. It starts on.
    pub fn set_timing(&self, on: bool) {
        self.0.settings.timing.store(on, Relaxed);
    }

    /// Whether timing is switched on.
    pub fn timing(&self) -> bool {
        self.0.settings.timing.load(Relaxed)
    }

    /// Switches debug groups and pass labels, for RenderDoc, Nsight and PIX, on or off. This is
    /// apart from timing, and works with the profiler off. They start on in debug builds.
    pub fn set_debug_markers(&self, on: bool) {
        self.0.settings.debug_markers.store(on, Relaxed);
    }

    /// Whether debug groups and labels are switched on.
    pub fn debug_markers(&self) -> bool {
        self.0.settings.debug_markers.load(Relaxed)
    }

    /// Chooses which markers are recorded from now.
    pub fn set_verbosity(&self, verbosity: Verbosity) {
        self.0.settings.set_verbosity(verbosity);
    }

    /// Which markers are recorded.
    pub fn verbosity(&self) -> Verbosity {
        self.0.settings.verbosity()
    }

    /// The work in flight, each part as finished, possibly active or not started. wgpu reports
    /// progress a submission at a time, so smaller submissions give finer answers.
    ///
    /// Once the device is lost, this stays as it was at that moment.
    pub fn breadcrumbs(&self) -> Breadcrumbs {
        let at_loss = self.0.lost.get().cloned();
        at_loss.unwrap_or_else(|| self.core().breadcrumbs())
    }

    /// Calls `report` with the breadcrumbs when the device is lost or destroyed.
    ///
    /// A device has one lost callback, and this replaces it. To keep your own, call
    /// [`Self::device_lost`] from it instead.
    pub fn on_device_lost(&self, report: impl Fn(&Breadcrumbs) + Send + 'static) {
        // Weak, because the device owns the callback and this queue owns the device.
        #[cfg(not(target_family = "wasm"))]
        let queue = Arc::downgrade(&self.0);
        let core = self.core().clone();
        self.device().set_device_lost_callback(move |kind, text| {
            let reason = match kind {
                wgpu::DeviceLostReason::Destroyed => "the device was destroyed",
                wgpu::DeviceLostReason::Unknown => &text,
            };
            #[cfg(not(target_family = "wasm"))]
            if let Some(shared) = queue.upgrade() {
                return report(&Self(shared).device_lost(reason));
            }
            report(&core.device_lost(reason));
        });
    }

    /// Tells the profiler that the device is lost, and gives what was in flight. The history
    /// stays, to be saved, and the CPU goes on being profiled.
    pub fn device_lost(&self, reason: &str) -> Breadcrumbs {
        let at_loss = self.0.lost.get_or_init(|| self.core().device_lost(reason));
        self.0.flights.abandon(Loss::DeviceLost);
        at_loss.clone()
    }

    /// Shows on the track how far its times can be trusted.
    pub(crate) fn report(&self, calibration: &Calibration) {
        if let Some(uncertainty) = calibration.uncertainty() {
            self.core().set_uncertainty(uncertainty);
        }
        let is_steady = calibration.is_steady();
        if self.0.was_steady.swap(is_steady, Relaxed) != is_steady {
            self.update_note();
        }
    }

    pub(crate) fn note_untimed_stopwatch(&self) {
        self.0.has_untimed_stopwatch.store(true, Relaxed);
        self.update_note();
    }

    fn update_note(&self) {
        let mut parts = Vec::new();
        if self.has(Quirk::CannotWait) {
            parts.push(Quirk::CannotWait.description());
        } else if self.0.features.is_empty() {
            parts.push(NO_QUERIES);
        } else if self.0.has_untimed_stopwatch.load(Relaxed) {
            parts.push(Quirk::UnorderedStamps.description());
        }
        if !self.0.was_steady.load(Relaxed) {
            parts.push(UNSTEADY);
        }
        parts.extend(self.0.simulation.note.as_deref());
        let note = parts.join(" ");
        self.core().set_note((!note.is_empty()).then_some(&note));
    }

    pub(crate) fn watcher(&self) -> &Watcher {
        self.0
            .watcher
            .get_or_init(|| Watcher::start(self.device(), self.core()))
    }

    pub(crate) fn has(&self, quirk: Quirk) -> bool {
        self.0.quirks.contains(&quirk)
    }

    /// Whether the device is lost, asking its driver too. That costs a small allocation there.
    pub(crate) fn is_removed(&self) -> bool {
        ask_driver(self.device());
        self.is_lost()
    }

    /// Whether the device is lost, asking it if that is not known yet.
    pub(crate) fn is_lost(&self) -> bool {
        let known = self.0.lost.get().is_some();
        if !known && self.0.canary.is_dead(self.device()) {
            self.device_lost("the device was destroyed or lost");
            return true;
        }
        known
    }

    #[inline]
    pub(crate) fn core(&self) -> &gpu::Queue {
        &self.0.core
    }

    #[inline]
    pub(crate) fn settings(&self) -> &Settings {
        &self.0.settings
    }

    #[inline]
    pub(crate) fn can_time(&self, needs: wgpu::Features) -> bool {
        self.0.features.contains(needs)
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    pub(crate) fn pools(&self) -> std::sync::MutexGuard<'_, Pools> {
        lock(&self.0.pools)
    }
}

impl std::fmt::Debug for TimedQueue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TimedQueue")
            .field("features", &self.0.features)
            .field("verbosity", &self.verbosity())
            .finish_non_exhaustive()
    }
}
