//! The time that the app's runner sleeps on purpose between updates.
//!
//! A runner that holds a frame rate is a limiter, and its sleep is the frame's slack. One that waits
//! for input is idle, and its sleep is part of no frame.

use std::cell::Cell;
use std::time::Duration;

use bevy_app::{App, RunMode, ScheduleRunnerPlugin};
use bevy_ecs::prelude::*;
use bevy_platform::time::Instant;
use framelane::{Wait, tag};

use crate::ecs;

#[derive(Clone, Copy)]
#[cfg_attr(
    not(all(feature = "winit", not(target_family = "wasm"))),
    allow(dead_code)
)]
enum Sleep {
    /// Until this long after the update began.
    Limiter(Duration),
    Idle,
}

/// The period of a `ScheduleRunnerPlugin` that has one.
#[derive(Resource)]
struct Period(Duration);

// The sleep begins after the last sub-app, which cannot see the main world.
thread_local! {
    static BEGAN: Cell<Option<Instant>> = const { Cell::new(None) };
    static NEXT: Cell<Option<Sleep>> = const { Cell::new(None) };
}

pub(crate) fn install(app: &mut App) {
    let runners = app.get_added_plugins::<ScheduleRunnerPlugin>();
    if let Some(RunMode::Loop { wait: Some(period) }) = runners.last().map(|it| it.run_mode) {
        app.insert_resource(Period(period));
    }
}

pub(crate) fn before_update(_: &mut World) {
    BEGAN.set(Some(Instant::now()));
}

/// Notes how the runner will wait, which a system may just have changed.
pub(crate) fn after_update(main: &mut World) {
    NEXT.set(match main.get_resource::<Period>() {
        Some(period) => Some(Sleep::Limiter(period.0)),
        None => winit_sleep(main),
    });
}

/// Begins the range of the runner's sleep, and says whether it is going to sleep.
pub(crate) fn begin_sleep() -> bool {
    match NEXT.get() {
        Some(Sleep::Idle) => ecs::begin_idle(tag!("Wait for input")),
        // After a late update the runner goes straight on, and none of that time is slack.
        Some(Sleep::Limiter(period)) if BEGAN.get().is_some_and(|at| at.elapsed() < period) => {
            ecs::begin_wait(Wait::Limiter, tag!("Wait for the next update"));
        }
        _ => return false,
    }
    true
}

#[cfg(all(feature = "winit", not(target_family = "wasm")))]
fn winit_sleep(main: &mut World) -> Option<Sleep> {
    use bevy_window::Window;
    use bevy_winit::{UpdateMode, WinitSettings};

    /// Input cuts a reactive wait short. With a longer one, the quiet frames would look like hitches.
    const LONGEST_LIMIT: Duration = Duration::from_millis(50);

    #[derive(Resource)]
    struct Windows(QueryState<&'static Window>);

    if !main.contains_resource::<Windows>() {
        let windows = Windows(main.query());
        main.insert_resource(windows);
    }
    let is_focused = main.resource_scope(|main, mut windows: Mut<Windows>| {
        windows.0.iter(main).any(|window| window.focused)
    });
    match main
        .get_resource::<WinitSettings>()?
        .update_mode(is_focused)
    {
        UpdateMode::Continuous => None,
        UpdateMode::Reactive { wait, .. } if wait <= LONGEST_LIMIT => Some(Sleep::Limiter(wait)),
        UpdateMode::Reactive { .. } => Some(Sleep::Idle),
    }
}

#[cfg(not(all(feature = "winit", not(target_family = "wasm"))))]
fn winit_sleep(_: &mut World) -> Option<Sleep> {
    None
}
