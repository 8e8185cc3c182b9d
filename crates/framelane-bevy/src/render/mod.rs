//! The render world: frames, waits and hand-overs here, GPU times in `gpu`, and the overlay's pass in `draw`.

mod display;
mod draw;
mod gpu;
mod pipelines;

use bevy_app::App;
use bevy_ecs::prelude::*;
use bevy_ecs::schedule::{MainThreadExecutor, ScheduleLabel};
use bevy_render::RenderApp;
use bevy_render::pipelined_rendering::RenderExtractApp;
use bevy_render::renderer::{RenderGraph, RenderGraphSystems};
use framelane::{FlowKind, Wait, tag};

use crate::ecs::{self, Cause, End, Hooks, Role, wrap_extract};
use crate::{frame, overlay, runner};

/// The main world has been updated before, so there is a frame to end.
#[derive(Resource)]
struct Started;

/// Where the thread that had the render world before this one finished with it.
#[derive(Default, Resource)]
struct HandedOver(Option<End>);

fn hand_over(render: &mut World, end: Option<End>) {
    render.get_resource_or_init::<HandedOver>().0 = end;
}

fn take_over(render: &mut World) -> Option<End> {
    render.get_resource_mut::<HandedOver>()?.0.take()
}

/// Says whether the app has a renderer.
pub(crate) fn install(app: &mut App) -> bool {
    let pipelined = app.get_sub_app(RenderExtractApp).is_some();
    let Some(render) = app.get_sub_app_mut(RenderApp) else {
        return false;
    };
    let hooks = Hooks {
        before_update: if pipelined { name_thread } else { |_| {} },
        after_update: if pipelined {
            |render| hand_over(render, End::last_on_thread())
        } else {
            |_| between_updates()
        },
        // While it waits, the render thread helps the task pool, and may be busy there.
        cause_of_update: |render| {
            Some(Cause::new(FlowKind::Order, take_over(render)?).or_busy_thread())
        },
        after_schedule: |world, label| {
            if label == RenderGraph.intern() {
                present(world);
            }
        },
        role,
        apply: gpu::time_commands,
    };
    ecs::install(render, hooks);
    let submits = gpu::hand_over.after(RenderGraphSystems::Render);
    render.add_systems(RenderGraph, submits.before(RenderGraphSystems::Submit));
    wrap_extract(render, move |extract, main, render| {
        // The wait for the render thread, if there is one, ends with the later of the two updates.
        if let Some(rendered) = take_over(render) {
            let updated = End::last_on_thread().filter(|updated| updated.is_after(rendered));
            Cause::new(FlowKind::Order, updated.unwrap_or(rendered)).record();
        }
        ecs::end_finished();
        framelane::scope!("Extract");
        extract(main, render);
        ecs::end_finished();
        gpu::begin_frame(main, render);
        draw::extract(main, render);
        overlay::close_gate(main);
        if pipelined {
            hand_over(render, Some(End::now(tag!("Extract"))));
        }
    });
    if let Some(exchange) = app.get_sub_app_mut(RenderExtractApp) {
        wrap_extract(exchange, |extract, main, unused| {
            ecs::begin_wait(Wait::Thread, tag!("Wait for the render thread"));
            extract(main, unused);
            between_updates();
        });
    }

    let hooks = Hooks {
        before_update: |world| {
            runner::before_update(world);
            if world.contains_resource::<Started>() {
                frame::end_frame(world);
            } else {
                world.insert_resource(Started);
            }
            display::tell_refresh_rate(world);
            overlay::update(world);
        },
        after_update: |world| {
            runner::after_update(world);
            frame::save_if_exiting(world);
        },
        ..Hooks::default()
    };
    ecs::install(app.main_mut(), hooks);
    true
}

/// All that is left of Bevy's `render_system` after the graph is one more submission and the present.
///
/// Our own submissions go here too, and not in systems. A driver may hold a submission until the one
/// before it is done, and a system would then hold a thread of the task pool that the game needs.
fn present(render: &mut World) {
    let overlay = draw::record(render);
    ecs::begin_wait(Wait::Present, tag!("Present"));
    gpu::submit(render, overlay);
}

/// Unless it sleeps on purpose, the app's runner takes input here, and may wait for a redraw.
fn between_updates() {
    if !runner::begin_sleep() {
        ecs::begin_wait(Wait::Present, tag!("Between updates"));
    }
}

fn name_thread(_: &mut World) {
    thread_local!(static NAMED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    if !NAMED.replace(true) {
        framelane::set_thread_name("Render");
    }
}

fn role(render: &World, system: &str) -> Role {
    if system != std::any::type_name_of_val(&bevy_render::view::prepare_windows) {
        return Role {
            watch: pipelines::watch(system),
            ..Role::default()
        };
    }
    Role {
        // It acquires the swap chain's image.
        wait: Some(Wait::Present),
        // With no render thread, the main thread is what it holds up, and a wait is taken out of
        // the frame's CPU time only there.
        on_own_thread: !render.contains_resource::<MainThreadExecutor>(),
        watch: None,
    }
}
