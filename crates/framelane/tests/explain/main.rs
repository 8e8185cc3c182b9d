//! The critical path and what is said from it, on games whose right answer is known.

#[path = "../common/mod.rs"]
mod common;
mod game;
mod hitches;
mod markers;
mod nonsense;
mod paths;
mod samples;
mod simulator;
#[path = "../common/stacks.rs"]
mod stacks;
mod trends;
mod verdicts;
