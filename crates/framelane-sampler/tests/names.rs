//! A function has its own name or none, whatever the build has of symbols.
#![cfg(any(
    target_os = "linux",
    windows,
    all(target_os = "macos", feature = "macos")
))]
#![allow(unsafe_code)]

mod common;

use std::hint::black_box;

use common::{Game, main_thread};
use framelane::{FunctionKind, Stack};

// Without debug info, a PDB has this function and not `play`. It also tells where each section of an
// object file starts, so the two share one, as functions from C often do.
#[cfg(windows)]
std::arch::global_asm!(
    ".section .text$shared,\"xr\"",
    ".globl exported_neighbour",
    "exported_neighbour: ret",
);

struct World;

impl World {
    #[inline(never)]
    fn step(&self) {
        let jobs: &dyn Fn() = &|| spin!(20);
        black_box(jobs)();
        black_box(());
    }
}

trait Tick {
    fn tick(&self);
}

impl Tick for World {
    #[inline(never)]
    fn tick(&self) {
        self.step();
        black_box(());
    }
}

#[cfg_attr(windows, unsafe(link_section = ".text$shared"))]
#[inline(never)]
fn play() {
    World.tick();
    black_box(());
}

#[test]
fn a_function_has_its_own_name_or_none() {
    let mut game = Game::start();
    let mut stacks: Vec<Stack> = Vec::new();
    while stacks.len() < 20 {
        let frame = game.frame(|| {
            for _ in 0..10 {
                play();
            }
        });
        let history = game.settled();
        let mut span = history.frame(frame).unwrap().span;
        // The frame begins and ends in `end_frame`.
        span.start += framelane::Nanos::from_millis(20);
        span.end = span.end - framelane::Nanos::from_millis(20);
        stacks.extend(
            main_thread(&history)
                .samples_in(span)
                .map(|sample| sample.stack.clone()),
        );
    }
    let mut whole = 0;
    for stack in &stacks {
        let functions = stack.calls().map(Stack::function);
        let own: Vec<_> = functions
            .filter(|function| function.kind == FunctionKind::Game)
            .collect();
        // As Rust's two manglings and a PDB have them.
        let expected: [&[&str]; 4] = [
            &[
                "World::step::{{closure}}",
                "<World>::step::{closure#0}",
                "step::closure$0",
            ],
            &["World::step", "<World>::step", "step"],
            &["<World as Tick>::tick", "tick"],
            &["play"],
        ];
        let is_right = |at: usize| {
            let mut pairs = own[at..].iter().zip(expected);
            own.len() >= at + expected.len()
                && pairs.all(|(function, names)| {
                    function.is_unnamed || names.contains(&function.short_name())
                })
        };
        whole += usize::from((0..own.len()).any(is_right));
        let mut names = stack.calls().map(|call| call.function().name());
        assert!(!names.any(|name| name == "exported_neighbour"));
    }
    assert!(
        whole * 10 >= stacks.len() * 9,
        "{whole} of {}",
        stacks.len()
    );
}
