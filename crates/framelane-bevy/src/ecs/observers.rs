//! Observers inside ranges of their names.
//!
//! An observer's system is out of reach, but Bevy calls it through a function pointer, its *runner*,
//! which the world copies into a cache when the observer is registered. So a stand-in with our runner
//! and the same targets is put in the observer's place and registered, which overwrites those copies.
//! Then the observer is put back, untouched. Its entity and its turn among the others stay the same.

use std::collections::{BTreeSet, HashMap};

use bevy_ecs::change_detection::MaybeLocation;
use bevy_ecs::entity::EntityHashMap;
use bevy_ecs::lifecycle::HookContext;
use bevy_ecs::observer::{ObservedBy, ObserverRunner, TriggerContext};
use bevy_ecs::prelude::*;
use bevy_ecs::ptr::PtrMut;
use bevy_ecs::relationship::RelationshipHookMode;
use bevy_ecs::world::DeferredWorld;
use framelane::{Scope, Tag};

use super::names;

/// A scene may bring thousands at once, and taking them all on in one frame would be a hitch.
const MOST_IN_A_FRAME: usize = 256;

/// A static has one value, so it can be recognised. A function may have several addresses.
static OUR_RUNNER: ObserverRunner = run_timed;

#[derive(Default, Resource)]
struct Observed {
    /// Those that are not timed yet.
    new: BTreeSet<Entity>,
    removed: Vec<Entity>,
    /// Each one's own runner.
    timed: EntityHashMap<(ObserverRunner, Tag)>,
    /// The runners that were seen under each closure's path. Each closure has its own.
    closures: HashMap<String, Vec<ObserverRunner>>,
}

pub(super) fn install(world: &mut World) {
    if world.contains_resource::<Observed>() {
        return;
    }
    world.add_observer(|added: On<Add, Observer>, all: Option<ResMut<Observed>>| {
        if let Some(mut all) = all {
            all.new.insert(added.entity);
        }
    });
    world.add_observer(
        |gone: On<Remove, Observer>, all: Option<ResMut<Observed>>| {
            if let Some(mut all) = all {
                all.new.remove(&gone.entity);
                // It may be running still, so its runner is kept until the next update.
                if all.timed.contains_key(&gone.entity) {
                    all.removed.push(gone.entity);
                }
            }
        },
    );
    let mut observers = world.query::<(Entity, &Observer)>();
    let games = observers
        .iter(world)
        .filter(|(_, observer)| !observer.system_name().starts_with(module_path!()));
    let new = games.map(|(entity, _)| entity).collect();
    world.insert_resource(Observed {
        new,
        ..Observed::default()
    });
}

/// Starts timing the observers that the world has gained.
pub(super) fn time_new(world: &mut World) {
    let all = world.get_resource::<Observed>();
    if all.is_none_or(|all| all.new.is_empty() && all.removed.is_empty()) {
        return;
    }
    // Registering and unregistering are commands. None but ours may run beside a stand-in.
    world.flush();
    let Some(all) = world.get_resource_mut::<Observed>() else {
        return;
    };
    let all = all.into_inner();
    for entity in all.removed.drain(..) {
        all.timed.remove(&entity);
    }
    let new = std::iter::from_fn(|| all.new.pop_first()).take(MOST_IN_A_FRAME);
    let mut new: Vec<_> = new.collect();
    // Closures are numbered in the order in which they were added, as far as that can be told.
    new.sort_by_key(|entity| entity.index_u32());
    for entity in new {
        time(entity, world);
    }
}

/// `None` leaves the observer as it was.
fn time(entity: Entity, world: &mut World) -> Option<()> {
    let observer = world.get::<Observer>(entity)?;
    let targets = observer.descriptor().clone();
    let mut watched = targets.entities().to_vec();
    // Registering panics on an entity that is gone.
    watched.retain(|&watched| world.get::<ObservedBy>(watched).is_some());
    if watched.is_empty() && !targets.entities().is_empty() {
        return None;
    }

    let cache = world
        .observers()
        .try_get_observers(*targets.event_keys().first()?)?;
    let component = match targets.components().first() {
        Some(component) => Some(cache.component_observers().get(component)?),
        None => None,
    };
    let runners = match (component, watched.first()) {
        (None, None) => cache.global_observers(),
        (None, Some(watched)) => cache.entity_observers().get(watched)?,
        (Some(component), None) => component.global_observers(),
        (Some(component), Some(watched)) => component.entity_component_observers().get(watched)?,
    };
    let runner = *runners.get(&entity)?;
    if std::ptr::fn_addr_eq(runner, OUR_RUNNER) {
        return None;
    }
    let path = observer.system_name().to_string();
    let mut all = world.get_resource_mut::<Observed>()?;
    let tag = all.tag(path, runner);
    all.timed.insert(entity, (runner, tag));

    let mut stand_in = Observer::with_dynamic_runner(OUR_RUNNER)
        .with_components(targets.components().iter().copied())
        .with_entities(watched.iter().copied());
    for &event in targets.event_keys() {
        #[allow(unsafe_code)]
        // SAFETY: our runner passes the event on to the one that was registered for it.
        let with_event = unsafe { stand_in.with_event_key(event) };
        stand_in = with_event;
    }
    register(stand_in, entity, &watched, world)
}

fn register(
    stand_in: Observer,
    entity: Entity,
    watched: &[Entity],
    world: &mut World,
) -> Option<()> {
    let on_add = Observer::on_add()?;
    let context = HookContext {
        entity,
        component_id: world.component_id::<Observer>()?,
        caller: MaybeLocation::caller(),
        relationship_hook_mode: RelationshipHookMode::Run,
    };
    let observer = replace(entity, stand_in, world)?;
    // Registering adds the observer to these lists, where it is already.
    let lists: Vec<_> = watched
        .iter()
        .filter_map(|&watched| Some((watched, replace(watched, ObservedBy::default(), world)?)))
        .collect();
    on_add(world.into(), context);
    world.flush();
    // In reverse, in case an entity is watched twice.
    for (watched, list) in lists.into_iter().rev() {
        replace(watched, list, world);
    }
    replace(entity, observer, world).map(drop)
}

/// Swaps a component with no hook run and no change noted.
fn replace<C>(entity: Entity, new: C, world: &mut World) -> Option<C>
where
    C: Component<Mutability = bevy_ecs::component::Mutable>,
{
    let mut component = world.get_mut::<C>(entity)?;
    Some(std::mem::replace(component.bypass_change_detection(), new))
}

impl Observed {
    fn tag(&mut self, path: String, runner: ObserverRunner) -> Tag {
        if !names::is_closure(&path) {
            return names::code(&path, Some("observer"));
        }
        let known = self.closures.entry(path.clone()).or_default();
        let is_it = |&known: &ObserverRunner| std::ptr::fn_addr_eq(known, runner);
        let index = known.iter().position(is_it).unwrap_or(known.len());
        if index == known.len() {
            known.push(runner);
        }
        names::code(&path, Some(&format!("observer #{}", index + 1)))
    }
}

/// # Safety
///
/// As for the observer's own runner.
#[allow(unsafe_code)]
unsafe fn run_timed(
    world: DeferredWorld<'_>,
    observer: Entity,
    context: &TriggerContext,
    event: PtrMut<'_>,
    trigger: PtrMut<'_>,
) {
    let all = world.get_resource::<Observed>();
    let Some(&(runner, tag)) = all.and_then(|all| all.timed.get(&observer)) else {
        return;
    };
    let _scope = Scope::enter(tag);
    // SAFETY: this is the call that Bevy would have made, with the same arguments. An observer that
    // replaces this one on its entity is registered with its own runner, so it never comes here.
    unsafe { runner(world, observer, context, event, trigger) }
}
