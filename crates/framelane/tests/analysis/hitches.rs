//! Hitches: when they are kept, and what they are blamed on.

use super::*;

#[test]
fn a_hitch_is_kept_after_the_history_moves_on_and_names_its_cause() {
    const MS: i64 = 1_000_000;
    let mut game = Game::with(framelane::Config::default().history_bytes(1 << 20));
    let begun = std::sync::Barrier::new(2);
    let finish = std::sync::Barrier::new(2);
    std::thread::scope(|threads| {
        for frame in 0..1_000 {
            if frame == 29 {
                threads.spawn(|| {
                    scope!("Background load");
                    begun.wait();
                    finish.wait();
                });
                begun.wait();
            }
            scope!("Update");
            for _ in 0..100 {
                scope!("Always slow");
                game.clock.advance(MS / 10);
            }
            {
                scope!("Collect garbage");
                game.clock.advance(if frame == 30 { 80 * MS } else { MS });
            }
            game.frame_after(MS);
        }
        finish.wait();
    });
    assert!(game.profiler.capture().frame(30).is_none());
    assert!(game.profiler.memory_bytes() <= 1 << 20);
    let [hitch] = game.profiler.hitches() else {
        panic!("{:?}", game.profiler.hitches().len())
    };
    assert_eq!((hitch.frame.index, hitch.duration), (30, Nanos(91 * MS)));
    let kept = hitch.capture.as_ref().unwrap();
    let causes: Vec<_> = causes(kept, 30)
        .iter()
        .map(|c| (kept.tag(c.tag.unwrap()).name(), c.growth().0, c.background))
        .collect();
    assert_eq!(
        causes,
        [
            ("Collect garbage", 79 * MS, false),
            ("Background load", 91 * MS, true)
        ]
    );
}

#[test]
fn a_slow_pass_is_named_before_the_wait_it_causes_a_frame_later() {
    let mut game = Game::start();
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    let mut gpu_done = 0;
    for frame in 0..20 {
        let fog = queue.work("Fog", None);
        game.clock.advance(2);
        {
            framelane::wait_for_gpu!("Wait for the frame before");
            game.clock
                .set(gpu_done.max(game.profiler.now().0) + if frame == 11 { 3 } else { 1 });
        }
        let start = game.profiler.now();
        gpu_done = start.0 + if frame == 10 { 90 } else { 10 };
        fog.measured(start, Nanos(gpu_done));
        game.frame_after(0);
    }
    let capture = game.profiler.capture();
    assert_eq!(
        capture
            .frames()
            .iter()
            .max_by_key(|frame| frame.duration())
            .unwrap()
            .index,
        11
    );
    let found: Vec<_> = causes(capture, 11)
        .iter()
        .map(|c| (capture.tag(c.tag.unwrap()).name(), c.growth().0))
        .collect();
    assert_eq!(found, [("Fog", 80), ("Wait for the frame before", 82)]);
}

#[test]
fn a_tag_on_the_gpu_triggers_only_once_its_time_is_in() {
    let mut game = Game::start();
    game.profiler
        .set_hitch_trigger(framelane::HitchTrigger::default().tag_over("Bloom", Nanos(50)));
    let queue = game.profiler.add_gpu("GPU").queue("Graphics");
    let bloom = queue.work("Bloom", None);
    game.end_frame_at(100);
    assert!(game.profiler.latest_hitch().is_none());
    bloom.measured(Nanos(90), Nanos(150));
    game.end_frame_at(200);
    let hitch = game.profiler.latest_hitch().unwrap();
    assert_eq!(
        (hitch.frame.index, hitch.duration, hitch.frame.gpu_time),
        (0, Nanos(60), Some(Nanos(60)))
    );
}

#[test]
fn a_watched_tag_does_not_hide_a_worse_frame_and_one_frame_alone_has_no_causes() {
    let mut game = Game::start();
    let trigger = framelane::HitchTrigger::default().frame_over(Nanos(100));
    game.profiler.set_hitch_trigger(
        trigger
            .tag_over("Physics", Nanos(10))
            .tag_over("Audio", Nanos(10)),
    );
    for (name, rest) in [("Physics", 489), ("Physics", 1), ("Audio", 1)] {
        {
            scope!(name);
            game.clock.advance(11);
        }
        game.frame_after(rest);
    }
    let name = |tag| game.profiler.capture().tag(tag).name();
    let hitches: Vec<_> = game
        .profiler
        .hitches()
        .iter()
        .map(|hitch| (hitch.tag.map(name), hitch.duration.0))
        .collect();
    assert_eq!(
        hitches,
        [(None, 500), (Some("Physics"), 11), (Some("Audio"), 11)]
    );
    assert_eq!(
        causes(game.profiler.hitches()[0].capture.as_ref().unwrap(), 0),
        []
    );
}
