//! All of it at once, in an order that a seed chooses. `FRAMELANE_SOAK_SECONDS` sets the length, and
//! `FRAMELANE_SOAK_SEED` the seed.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Instant;

use framelane::{Config, scope};
use framelane_sampler::{Sampler, Sampling};

use crate::acts::{self, burn};
use crate::common::Game;

static WAITS: AtomicU64 = AtomicU64::new(0);

fn next(seed: &mut u64) -> u64 {
    *seed = seed
        .wrapping_mul(6_364_136_223_846_793_005)
        .wrapping_add(1_442_695_040_888_963_407);
    *seed >> 33
}

fn act(seed: &mut u64) {
    scope!("Act");
    let micros = next(seed) as i64 % 12_000;
    match next(seed) % 10 {
        0 => acts::on_a_fiber(acts::fiber_job),
        1 => acts::on_a_c_thread(|| {
            scope!("Short-lived");
            acts::run_fiber_jobs(3);
        }),
        2 => acts::raise(libc::SIGUSR2),
        3 => acts::with_small_signal_stack(|| {
            acts::raise(libc::SIGUSR2);
            acts::on_a_fiber(acts::fiber_job);
        }),
        4 => acts::with_signals_blocked(|| burn(2 * micros)),
        5 => acts::reset_signals([libc::SIG_DFL, libc::SIG_IGN][micros as usize % 2]),
        6 => {
            let thread = std::thread::spawn(move || {
                scope!("Short-lived");
                burn(micros);
            });
            thread.join().unwrap();
        }
        _ => {
            for _ in 0..40 {
                burn(micros / 100);
                assert!(!acts::is_wait_interrupted(next(seed), 50), "EINTR");
                WAITS.fetch_add(1, Ordering::Relaxed);
            }
        }
    }
}

#[test]
fn no_mix_of_these_harms_the_game() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let seconds: u64 = setting("FRAMELANE_SOAK_SECONDS", 5);
    let mut seed: u64 = setting("FRAMELANE_SOAK_SEED", 1);
    crate::in_own_process(|| {
        println!("seed {seed}");
        acts::set_handler(libc::SIGUSR2, acts::report_crash, libc::SA_ONSTACK);
        let mut game = Game::with(Config::default());
        let is_over = AtomicBool::new(false);
        let [mut forks, mut restarts] = [0; 2];
        std::thread::scope(|threads| {
            for _ in 0..4 {
                let (is_over, mut seed) = (&is_over, next(&mut seed));
                threads.spawn(move || {
                    while !is_over.load(Ordering::Relaxed) {
                        act(&mut seed);
                    }
                });
            }
            let played = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                let began = Instant::now();
                while began.elapsed().as_secs() < seconds {
                    act(&mut seed);
                    game.profiler.end_frame();
                    match next(&mut seed) % 64 {
                        0..4 => game.profiler.set_sampling(Sampling::Always),
                        4..8 => game.profiler.set_sampling(Sampling::LongFrames),
                        8..16 => {
                            // The other threads may hold any lock, so this child only drops and ends.
                            acts::fork(|| {
                                game.sampler = None;
                                // SAFETY: it takes a number, and does not return.
                                unsafe { libc::_exit(0) }
                            });
                            forks += 1;
                        }
                        16 => {
                            game.sampler = None;
                            game.sampler = Some(Sampler::start(&game.profiler).unwrap());
                            restarts += 1;
                        }
                        _ => {}
                    }
                }
            }));
            is_over.store(true, Ordering::Relaxed);
            played.unwrap();
        });
        crate::assert_goes_on_sampling(&mut game);
        println!(
            "{} waits, {forks} forks, {restarts} restarts, {} samples held and {} dropped",
            WAITS.load(Ordering::Relaxed),
            game.profiler.capture().sample_count(),
            crate::dropped(&game),
        );
    });
}
