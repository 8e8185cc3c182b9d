//! A game that holds its frame rate down sleeps for longer when it gets faster.

use framelane::Wait;

use crate::game::{Game, REFRESH};
use crate::{judge, of};

fn capped(micros: i64, is_marked: bool) -> impl Fn(&mut Game) {
    move |game| {
        let end = game.now + REFRESH;
        game.work("Scripts", micros);
        game.work("Paint", 2_500);
        let rest = |game: &mut Game| game.scope("Rest", |game| game.now = end);
        if is_marked {
            game.wait(Wait::Limiter, "Finish", rest);
        } else {
            game.scope("Finish", rest);
        }
    }
}

#[test]
fn a_limiter_that_sleeps_for_longer_is_no_cost() {
    for is_marked in [false, true] {
        let faster = judge(300, capped(9_000, is_marked), capped(4_000, is_marked));
        assert!(!faster.fails(), "{faster}");
        assert!(of(&faster, "Rest").is_wait && of(&faster, "Finish").is_wait);

        let slower = judge(300, capped(4_000, is_marked), capped(9_000, is_marked));
        assert!(slower.to_string().starts_with("FAIL: Scripts"), "{slower}");
    }
}

#[test]
fn work_that_is_only_named_like_a_limiter_still_fails() {
    let game = |micros: i64| {
        move |game: &mut Game| {
            game.work("Scripts", 6_000);
            game.scope("Sleep bodies", |game| game.now += micros);
            game.vsync();
        }
    };
    let outcome = judge(300, game(2_000), game(4_000));
    assert!(of(&outcome, "Sleep bodies").fails, "{outcome}");
}
