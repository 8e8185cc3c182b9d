//! Ranges for what is no system, the names of closures, and the counters.

use bevy::ecs::observer::ObservedBy;
use bevy::prelude::*;

use super::{Log, capture, parent_name, profiled, ranges, same_either_way, turn, update};

#[derive(Component)]
struct Orc;

#[derive(EntityEvent)]
struct Hit(Entity);

#[derive(Event)]
struct Dawn;

#[derive(SystemSet, Clone, Debug, PartialEq, Eq, Hash)]
struct Ai;

#[test]
fn each_run_condition_has_one_range_also_after_its_schedule_is_built_again() {
    fn is_day() -> bool {
        true
    }
    fn think() {}
    fn walk() {}
    fn talk() {}
    let _turn = turn();
    let mut app = profiled();
    app.configure_sets(Update, Ai.run_if(is_day)).add_systems(
        Update,
        (
            think.run_if(not(is_day)).run_if(is_day).in_set(Ai),
            (walk, talk).run_if(is_day),
        ),
    );
    update(&mut app, 2);
    app.add_systems(Update, || {});
    update(&mut app, 3);
    for name in ["Ai", "think", "walk and others"] {
        let name = format!("is_day (condition of {name})");
        assert_eq!(ranges(capture(&app), &name).len(), 5, "{name}");
    }
    let second = ranges(capture(&app), "is_day (condition #2 of think)");
    assert_eq!(second.len(), 5);
    assert!(ranges(capture(&app), "think").is_empty());
}

#[test]
fn a_condition_keeps_its_state_and_its_change_detection() {
    #[derive(Default, Resource)]
    struct Score;
    let note = |text: &'static str| move |mut log: ResMut<Log>| log.0.push(text.into());
    let log = same_either_way(
        |app| {
            let once = note("once").run_if(run_once);
            let changed = note("changed").run_if(resource_changed::<Score>);
            app.init_resource::<Score>()
                .add_systems(Update, (once, changed).chain());
        },
        |app| {
            update(app, 2);
            app.world_mut().resource_mut::<Score>().set_changed();
            app.add_systems(Update, || {});
            update(app, 2);
        },
    );
    assert_eq!(log, ["once", "changed", "changed"]);
}

#[test]
fn closures_of_one_function_are_numbered_as_they_were_added() {
    fn plugin(app: &mut App) {
        app.add_systems(Update, (|| {}).run_if(run_once))
            .add_systems(Update, |_: Commands| {})
            .add_systems(PostUpdate, || {});
    }
    let _turn = turn();
    let mut app = profiled();
    app.add_plugins(plugin);
    update(&mut app, 3);
    for (which, count) in [
        ("#1 in Update", 1),
        ("#2 in Update", 3),
        ("commands of #2 in Update", 3),
        ("#1 in PostUpdate", 3),
    ] {
        let found = ranges(capture(&app), &format!("plugin::{{{{closure}}}} ({which})"));
        assert_eq!(found.len(), count, "{which}");
        let tag = capture(&app).tag(found[0].range.tag);
        assert!(tag.name().starts_with("ecs::ranges::"), "{}", tag.name());
    }
}

#[test]
fn observers_of_every_kind_have_ranges_under_what_triggered_them() {
    fn at_dawn(_: On<Dawn>) {}
    fn on_orc(_: On<Add, Orc>) {}
    fn on_hit(_: On<Hit>) {}
    fn on_this_orc(_: On<Insert, Orc>) {}
    fn closures(app: &mut App) {
        app.add_observer(|_: On<Dawn>| {})
            .add_observer(|_: On<Hit>| {});
    }
    let _turn = turn();
    let mut app = super::app();
    app.add_observer(at_dawn)
        .add_plugins((framelane_bevy::FramelanePlugin::default(), closures))
        .add_observer(on_orc);
    let mut chief = app.world_mut().spawn_empty();
    let chief = chief.observe(on_hit).observe(on_this_orc).id();
    let act = IntoSystem::into_system(move |mut commands: Commands| {
        commands.trigger(Dawn);
        commands.trigger(Hit(chief));
        commands.entity(chief).insert(Orc).remove::<Orc>();
    });
    app.add_systems(Update, act.with_name("act"));
    update(&mut app, 3);

    let capture = capture(&app);
    for name in [
        "at_dawn (observer)",
        "on_orc (observer)",
        "on_hit (observer)",
        "on_this_orc (observer)",
        "closures::{{closure}} (observer #1)",
        "closures::{{closure}} (observer #2)",
    ] {
        let found = ranges(capture, name).into_iter();
        let parents: Vec<_> = found.map(|range| parent_name(capture, range)).collect();
        assert_eq!(parents, [Some("act (commands)"); 3], "{name}");
    }
}

#[test]
fn an_observer_keeps_its_state_its_entity_its_conditions_and_its_lifetime() {
    #[derive(Resource)]
    struct Cast([Entity; 4]);
    fn count(hit: On<Hit>, mut hits: Local<u32>, cast: Res<Cast>, mut log: ResMut<Log>) {
        *hits += 1;
        let is_own = hit.observer() == cast.0[3];
        log.0.push(format!("hit {} {is_own}", *hits));
    }
    let log = same_either_way(
        |app| {
            let world = app.world_mut();
            let [a, b, c] = [(); 3].map(|()| world.spawn_empty().id());
            let observer = world.spawn(Observer::new(count).with_entities([a, b, c]));
            let cast = Cast([a, b, c, observer.id()]);
            world.insert_resource(cast);
            let muted = |_: On<Hit>, mut log: ResMut<Log>| log.0.push("muted".into());
            world.add_observer(muted.run_if(|| false));
            world.trigger(Hit(a));
            world.despawn(a);
        },
        |app| {
            update(app, 3);
            let world = app.world_mut();
            let [_, b, c, observer] = world.resource::<Cast>().0;
            assert_eq!(world.get::<ObservedBy>(b).unwrap().get(), [observer]);
            // It goes with the last entity that it watches, and no sooner.
            for entity in [b, c] {
                world.trigger(Hit(entity));
                world.despawn(entity);
            }
            assert!(world.get_entity(observer).is_err());
            app.update();
        },
    );
    assert_eq!(log, ["hit 1 true", "hit 2 true", "hit 3 true"]);
}

#[test]
fn an_observer_that_takes_the_place_of_another_is_the_one_that_runs() {
    fn old(_: On<Dawn>, mut log: ResMut<Log>) {
        log.0.push("old".into());
    }
    fn new(_: On<Dawn>, mut log: ResMut<Log>) {
        log.0.push("new".into());
    }
    let _turn = turn();
    let mut app = profiled();
    let entity = app.world_mut().add_observer(old).id();
    app.update();
    app.world_mut().trigger(Dawn);
    let mut slot = app.world_mut().entity_mut(entity);
    slot.remove::<Observer>().insert(Observer::new(new));
    for _ in 0..2 {
        app.world_mut().trigger(Dawn);
        app.update();
    }
    assert_eq!(app.world().resource::<Log>().0, ["old", "new", "new"]);
    // It is timed from the update after it came.
    assert_eq!(ranges(capture(&app), "old (observer)").len(), 1);
    assert_eq!(ranges(capture(&app), "new (observer)").len(), 1);
}

#[test]
fn a_load_with_a_scope_as_its_guard_has_a_range_round_its_loader() {
    use bevy::asset::{AssetLoader, LoadContext, io::Reader};
    use framelane_bevy::framelane::{AsyncScope, tag};

    #[derive(Asset, TypePath)]
    struct Level;
    #[derive(TypePath)]
    struct LevelLoader;
    impl AssetLoader for LevelLoader {
        type Asset = Level;
        type Settings = ();
        type Error = std::io::Error;

        async fn load(
            &self,
            _: &mut dyn Reader,
            _: &(),
            _: &mut LoadContext<'_>,
        ) -> std::io::Result<Level> {
            framelane_bevy::scope!("Parse");
            Ok(Level)
        }
    }
    let _turn = turn();
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("castle.level"), "").unwrap();
    let mut app = profiled();
    app.add_plugins(AssetPlugin {
        file_path: folder.path().to_str().unwrap().into(),
        ..default()
    });
    app.init_asset::<Level>().register_asset_loader(LevelLoader);
    let server = app.world().resource::<AssetServer>().clone();
    let guard = AsyncScope::begin(tag!("Load level"));
    let level: Handle<Level> = server.load_builder().with_guard(guard).load("castle.level");
    for _ in 0..10_000 {
        if server.is_loaded(&level) && !ranges(capture(&app), "Load level").is_empty() {
            break;
        }
        app.update();
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    let [load, parse] = ["Load level", "Parse"].map(|name| ranges(capture(&app), name)[0]);
    assert!(load.range.span.encloses(parse.range.span));
}

#[test]
fn entities_and_archetypes_are_counted_in_each_frame() {
    let _turn = turn();
    let mut app = profiled();
    app.add_systems(Update, |mut commands: Commands| {
        let doomed = commands.spawn(Orc).id();
        commands.spawn_batch([Orc, Orc, Orc]);
        commands.entity(doomed).despawn();
    });
    update(&mut app, 4);
    let values = |name: &str| -> Vec<f64> {
        let mut counters = capture(&app).counters().iter();
        let counter = counters.find(|counter| capture(&app).tag(counter.tag).name() == name);
        let samples = counter.unwrap().samples.iter();
        samples.map(|sample| sample.value).collect()
    };
    let entities = f64::from(app.world().entity_count());
    assert_eq!(
        values("Entities")[1..],
        [entities - 6.0, entities - 3.0, entities]
    );
    assert_eq!(
        values("Archetypes")[3],
        app.world().archetypes().len() as f64
    );
}
