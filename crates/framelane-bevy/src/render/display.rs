//! The display's refresh rate, for the verdict.

use bevy_ecs::prelude::*;
use bevy_window::{
    Monitor, OnMonitor, PresentMode, PrimaryWindow, VideoModeSelection, Window, WindowMode,
};

use crate::Profiler;

#[derive(Resource)]
struct Display {
    window: QueryState<(&'static Window, Option<&'static OnMonitor>), With<PrimaryWindow>>,
    monitors: QueryState<&'static Monitor>,
    /// What the profiler was last told. Only a change is told, so a game can set a rate of its own.
    millihertz: Option<u32>,
}

impl FromWorld for Display {
    fn from_world(world: &mut World) -> Self {
        Self {
            window: world.query_filtered(),
            monitors: world.query(),
            millihertz: None,
        }
    }
}

pub(super) fn tell_refresh_rate(world: &mut World) {
    world.init_resource::<Display>();
    world.resource_scope(|world, mut display: Mut<Display>| {
        let millihertz = display.rate(world);
        if millihertz != display.millihertz
            && let Some(mut profiler) = world.get_resource_mut::<Profiler>()
        {
            display.millihertz = millihertz;
            profiler.set_refresh_rate(f64::from(millihertz.unwrap_or(0)) / 1_000.0);
        }
    });
}

impl Display {
    /// That of the primary window's monitor, if presenting waits for it.
    fn rate(&mut self, world: &World) -> Option<u32> {
        let (window, monitor) = self.window.single(world).ok()?;
        match window.present_mode {
            PresentMode::AutoVsync | PresentMode::Fifo | PresentMode::FifoRelaxed => {}
            PresentMode::AutoNoVsync | PresentMode::Immediate | PresentMode::Mailbox => {
                return None;
            }
        }
        // A `Monitor` keeps the rate that it had when Bevy found it.
        if let WindowMode::Fullscreen(_, VideoModeSelection::Specific(mode)) = window.mode {
            return Some(mode.refresh_rate_millihertz);
        }
        if let Some(monitor) = monitor {
            return self
                .monitors
                .get(world, monitor.0)
                .ok()?
                .refresh_rate_millihertz;
        }
        // Bevy may not have said where the window is. That matters only if the monitors differ.
        let monitors = self.monitors.iter(world);
        let mut rates = monitors.map(|monitor| monitor.refresh_rate_millihertz);
        let first = rates.next()?;
        if rates.all(|rate| rate == first) {
            first
        } else {
            None
        }
    }
}
