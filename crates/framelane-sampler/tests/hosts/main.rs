//! Games that do unusual things with their threads, stacks and signals. None may come to harm.
//! Each runs in a process of its own.
#![cfg(all(target_os = "linux", target_env = "gnu"))]
#![allow(unsafe_code)]

mod acts;
#[path = "../common/mod.rs"]
mod common;
mod soak;

use std::process::Command;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};

use acts::burn;
use common::{Game, is_emulated};
use framelane::{Config, Loss, Profiler, ThreadState, scope};
use framelane_sampler::{Sampler, Sampling};

/// Runs the calling test again in a new process, in which this calls `body`.
fn in_own_process(body: impl FnOnce()) {
    if std::env::var_os("FRAMELANE_TEST_HOST").is_some() {
        return body();
    }
    // An emulator takes all signals itself, and hands them on in its own way.
    if is_emulated() {
        return;
    }
    let _alone = common::alone();
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "--nocapture"])
        .arg(std::thread::current().name().unwrap())
        .env("FRAMELANE_TEST_HOST", "1")
        .output()
        .unwrap();
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    print!("{said}");
    assert!(
        output.status.success() && said.contains("1 passed"),
        "{}",
        output.status
    );
}

/// The samples of work in a function whose name has `part`, on any thread.
fn samples_in(profiler: &Profiler, part: &str) -> usize {
    let tracks = profiler.capture().tracks().iter();
    let samples = tracks.flat_map(|track| track.samples().iter());
    samples
        .filter(|sample| sample.state == ThreadState::Working)
        .filter(|sample| {
            let mut calls = sample.stack.calls();
            calls.any(|call| call.function().name().contains(part))
        })
        .count()
}

#[track_caller]
fn assert_goes_on_sampling(game: &mut Game) {
    game.settled();
    let before = samples_in(&game.profiler, "burn");
    game.wait_until(|profiler| {
        burn(20_000);
        samples_in(profiler, "burn") > before + 10
    });
}

fn dropped(game: &Game) -> u64 {
    game.profiler.capture().losses().count(Loss::StackDropped)
}

#[test]
fn a_sampler_may_outlive_its_profiler_and_its_threads() {
    in_own_process(|| {
        let mut old_samplers = Vec::new();
        for _ in 0..3 {
            let mut game = Game::with(Config::default());
            let steps = Barrier::new(17);
            std::thread::scope(|threads| {
                for _ in 0..16 {
                    threads.spawn(|| {
                        for _ in 0..2 {
                            scope!("Job");
                            steps.wait();
                            steps.wait();
                        }
                    });
                }
                steps.wait();
                old_samplers.push(game.sampler.take());
                drop(game);
                let mut next = Game::with(Config::default());
                for _ in 0..3 {
                    steps.wait();
                }
                assert_goes_on_sampling(&mut next);
            });
        }
    });
}

#[test]
fn a_handler_of_the_games_has_room_on_the_stack_that_rust_gave() {
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        for _ in 0..100 {
            // Anew each time, so the sampler cannot have seen it.
            acts::set_handler(libc::SIGUSR2, acts::report_crash, libc::SA_ONSTACK);
            game.frame(|| acts::raise(libc::SIGUSR2));
        }
        assert_goes_on_sampling(&mut game);
    });
}

#[test]
fn a_handler_on_a_small_stack_of_the_games_own_is_not_interrupted() {
    in_own_process(|| {
        acts::set_handler(libc::SIGUSR2, acts::report_crash, libc::SA_ONSTACK);
        let mut game = Game::with(Config::default());
        acts::with_small_signal_stack(|| {
            for _ in 0..100 {
                game.frame(|| acts::raise(libc::SIGUSR2));
            }
            assert_goes_on_sampling(&mut game);
        });
        assert_eq!(samples_in(&game.profiler, "report_crash"), 0);
        game.sampler = None;
        let mask = acts::action_of(libc::SIGUSR2).sa_mask;
        // SAFETY: it only reads the set.
        assert_eq!(unsafe { libc::sigismember(&mask, libc::SIGURG) }, 0);
    });
}

#[test]
fn a_fiber_with_no_room_to_spare_is_sampled_on_any_thread() {
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        game.wait_until(|profiler| {
            acts::on_a_fiber(acts::fiber_job);
            samples_in(profiler, "fiber_job") > 10
        });
        game.settled();
        let before = samples_in(&game.profiler, "fiber_job");
        game.wait_until(|profiler| {
            acts::on_a_c_thread(|| {
                scope!("Jobs");
                acts::run_fiber_jobs(10);
            });
            samples_in(profiler, "fiber_job") > before + 30
        });
    });
}

#[test]
fn a_thread_with_no_stack_for_signals_gets_none_until_it_has_made_one() {
    static STEPS: Barrier = Barrier::new(2);
    in_own_process(|| {
        let mut profiler = Profiler::start(Config::default()).unwrap();
        let worker = std::thread::spawn(|| {
            acts::on_a_c_thread(|| {
                scope!("Before the sampler");
                STEPS.wait();
                STEPS.wait();
                acts::run_fiber_jobs(30);
                STEPS.wait();
                STEPS.wait();
                scope!("After it");
                acts::run_fiber_jobs(50);
            });
        });
        STEPS.wait();
        let sampler = Sampler::start(&profiler).unwrap();
        STEPS.wait();
        STEPS.wait();
        profiler.end_frame();
        assert!(profiler.capture().losses().count(Loss::StackDropped) > 0);
        STEPS.wait();
        worker.join().unwrap();
        drop(sampler);
        profiler.end_frame();
        assert!(samples_in(&profiler, "fiber_job") > 0);
    });
}

#[test]
fn sampling_survives_whatever_is_done_to_its_signal() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    extern "C" fn count(_: libc::c_int) {
        CALLS.fetch_add(1, Ordering::SeqCst);
    }
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        let changes: [fn(); 5] = [
            || acts::reset_signals(libc::SIG_DFL),
            || acts::reset_signals(libc::SIG_IGN),
            || acts::save_and_restore(libc::SIGURG),
            || acts::set_handler(libc::SIGURG, count, 0),
            // SAFETY: it is no function.
            || _ = unsafe { libc::signal(libc::SIGWINCH, libc::SIG_DFL) },
        ];
        for change in changes {
            change();
            assert_goes_on_sampling(&mut game);
        }

        // With no signal left, the game keeps both, and the loss is counted.
        acts::set_handler(libc::SIGWINCH, count, 0);
        let before = dropped(&game);
        game.wait_until(|profiler| {
            profiler.capture().losses().count(Loss::StackDropped) > before + 20
        });
        CALLS.store(0, Ordering::SeqCst);
        burn(50_000);
        acts::raise(libc::SIGURG);
        acts::raise(libc::SIGWINCH);
        assert_eq!(CALLS.load(Ordering::SeqCst), 2);
    });
}

#[test]
fn a_thread_that_keeps_signals_blocked_finds_none_of_ours_waiting() {
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        std::thread::spawn(|| {
            acts::with_signals_blocked(|| {
                scope!("Signals");
                burn(150_000);
                // SAFETY: the set is written before it is read.
                unsafe {
                    let mut pending = std::mem::zeroed();
                    libc::sigpending(&mut pending);
                    assert_eq!(libc::sigismember(&pending, libc::SIGURG), 0);
                }
            });
        })
        .join()
        .unwrap();
        game.settled();
        assert!(dropped(&game) > 0);
    });
}

#[test]
fn a_thread_that_unblocks_signals_only_to_wait_is_soon_left_alone() {
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        let is_interrupted = || {
            let mut status = 0;
            acts::with_signals_blocked(|| {
                burn(8_000);
                // SAFETY: zeros are an empty set and no time, and the call has no descriptors.
                status = unsafe {
                    let (no_time, no_signals) = std::mem::zeroed();
                    libc::ppoll(std::ptr::null_mut(), 0, &no_time, &no_signals)
                };
            });
            status < 0
        };
        game.wait_until(|_| is_interrupted());
        game.wait_until(|profiler| profiler.capture().losses().count(Loss::StackDropped) > 0);
        // A new rate would start a timer that had only been stopped.
        game.profiler.set_sampling(Sampling::Always);
        game.play(30);
        assert_eq!((0..50).filter(|_| is_interrupted()).count(), 0);
    });
}

#[test]
fn a_child_of_fork_goes_on_and_can_have_a_sampler_of_its_own() {
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        game.profiler.set_sampling(Sampling::Always);
        for _ in 0..100 {
            acts::fork(|| acts::go_on_in_the_child(&mut game));
            game.profiler.end_frame();
        }
        acts::fork(|| {
            game.sampler = None;
            game.sampler = Some(Sampler::start(&game.profiler).unwrap());
            assert_goes_on_sampling(&mut game);
            game.sampler = None;
        });
        assert_goes_on_sampling(&mut game);
    });
}

#[test]
fn none_of_100_000_short_waits_is_interrupted() {
    in_own_process(|| {
        let mut game = Game::with(Config::default());
        game.profiler.set_sampling(Sampling::Always);
        // More threads than most machines have cores, so they lose theirs at any point.
        let networks = [(); 20].map(|()| {
            std::thread::spawn(|| {
                scope!("Network");
                let is_interrupted = |&turn: &u64| {
                    burn(turn as i64 % 23);
                    acts::is_wait_interrupted(turn, 40)
                };
                (0..5_000).filter(is_interrupted).count()
            })
        });
        while !networks.iter().all(|network| network.is_finished()) {
            game.play(1);
        }
        assert_eq!(networks.map(|network| network.join().unwrap()), [0; 20]);
        game.settled();
        assert!(samples_in(&game.profiler, "burn") > 20);
    });
}
