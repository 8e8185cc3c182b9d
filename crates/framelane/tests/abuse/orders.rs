//! Markers in any order, and the fast path against the writer.

use super::*;

#[derive(Clone, Debug)]
enum Action {
    Enter,
    /// Drops one of the guards held, in any order.
    Drop(usize),
    Begin,
    End,
    Burst,
    Clock(i64),
    Switch(bool),
    EndFrame,
    Freeze,
}

fn action() -> impl Strategy<Value = Action> {
    prop_oneof![
        6 => Just(Action::Enter),
        6 => any::<usize>().prop_map(Action::Drop),
        3 => Just(Action::Begin),
        3 => Just(Action::End),
        1 => Just(Action::Burst),
        6 => (0..50_000_000_i64).prop_map(Action::Clock),
        1 => (-100_000_000..0_i64).prop_map(Action::Clock),
        1 => prop::bool::weighted(0.8).prop_map(Action::Switch),
        2 => Just(Action::EndFrame),
        1 => Just(Action::Freeze),
    ]
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn every_range_is_held_evicted_or_counted_whatever_the_order_of_calls(
        actions in prop::collection::vec(action(), 0..150),
    ) {
        let mut game = Game::with(
            Config::default()
                .history_bytes(256 << 10)
                .queue_bytes(64 << 10),
        );
        let profiler = &mut game.profiler;
        let clock = &game.clock;
        let mut begun = 0;
        on_thread("Abuser", || {
            let mut guards = Vec::new();
            let mut frozen = None;
            for action in actions {
                let on = u64::from(framelane::is_enabled());
                begun += on
                    * match action {
                        Action::Enter | Action::Begin => 1,
                        Action::Burst => 2_000,
                        _ => 0,
                    };
                match action {
                    Action::Enter => guards.push(Scope::enter("Guard")),
                    Action::Drop(at) => {
                        drop(at.checked_rem(guards.len()).map(|at| guards.remove(at)))
                    }
                    Action::Begin => framelane::begin("Explicit"),
                    Action::End => framelane::end(),
                    Action::Burst => {
                        for _ in 0..2_000 {
                            scope!("Burst");
                        }
                    }
                    Action::Clock(step) => clock.advance(step),
                    Action::Switch(on) => framelane::set_enabled(on),
                    Action::EndFrame => profiler.end_frame(),
                    Action::Freeze => frozen = profiler.reader().snapshot(),
                }
            }
            drop(frozen);
        });
        framelane::set_enabled(true);
        let capture = game.frame_after(10);
        prop_assert_eq!(
            capture.range_count() as u64 + capture.evicted() + capture.losses().dropped(),
            begun
        );
        // The children of a range that the clock cost are kept, with no parent.
        if capture.losses().count(Loss::ClockWentBack) == 0 {
            assert_sound(capture);
        }
        assert_the_next_frame_is_right(&mut game);
    }
}

/// Each row's ranges by their numbers, and what was lost.
type Shape = (Vec<Vec<Option<i64>>>, Vec<(Loss, u64)>);

/// Plays `actions` inside `depth` open scopes.
fn shape(mut game: Game, depth: usize, actions: &[Action]) -> Shape {
    let profiler = &mut game.profiler;
    let clock = &game.clock;
    on_thread("Player", || {
        let outer: Vec<_> = (0..depth).map(|_| Scope::enter("Outer")).collect();
        // Looking a name up would take the writer's path between any two scopes.
        let tag = framelane::tag!("Guard");
        let mut guards = Vec::new();
        for (number, action) in (0..).zip(actions) {
            clock.advance(10);
            match *action {
                Action::Enter => guards.push(Scope::enter(tag.with(number))),
                Action::Drop(at) if !guards.is_empty() => drop(guards.remove(at % guards.len())),
                Action::Begin => framelane::begin(tag.with(-number)),
                Action::End => framelane::end(),
                Action::Burst => {
                    // More than a chunk of the buffer.
                    for _ in 0..1_500 {
                        scope!("Burst");
                    }
                }
                Action::Switch(on) => framelane::set_enabled(on),
                Action::Freeze => drop(profiler.reader().snapshot()),
                _ => drop(framelane::Pause::of(tag)),
            }
        }
        // Outermost first, so that each later guard finds the stack empty.
        drop(outer);
    });
    framelane::set_enabled(true);
    let capture = game.frame_after(10);
    assert_sound(capture);
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    let numbers = rows.map(|row| row.iter().map(|range| range.number).collect());
    (numbers.collect(), losses(capture))
}

proptest! {
    #![proptest_config(seeded(32))]

    /// Only the CPU's counter has a fast path. A clock of the game's always goes through the writer.
    #[test]
    fn the_fast_path_records_what_the_writer_would(
        depth in prop::sample::select(&[0, 0, 1, 250, 256][..]),
        actions in prop::collection::vec(action(), 0..150),
    ) {
        let config = || Config::default().history_bytes(8 << 20);
        let by_the_writer = shape(Game::with(config()), depth, &actions);
        let by_the_fast_path = shape(Game::on_the_real_clock(config()), depth, &actions);
        prop_assert_eq!(by_the_fast_path, by_the_writer);
    }
}

#[test]
fn the_first_scope_of_a_profiler_does_not_go_to_the_one_just_before_it() {
    let _alone = common::alone();
    for _ in 0..50 {
        let config = Config::default().history_bytes(256 << 10);
        let mut profiler = Profiler::start(config).unwrap();
        for _ in 0..3 {
            scope!("At once");
        }
        profiler.end_frame();
        assert_eq!(profiler.capture().range_count(), 3);
    }
}
