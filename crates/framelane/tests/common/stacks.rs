//! Stack samples from a few words.

use std::sync::Arc;

use framelane::{
    CaptureBuilder, Function, FunctionKind, Nanos, Stack, StackSample, ThreadState, TrackId,
};

/// `path` has the outermost function first. Those of `std` are the system's, and of `wgpu` a dependency's.
pub fn stack(path: &str) -> Stack {
    let call = |caller, name: &str| {
        let mut function = Function::new(name, "game".into());
        function.kind = match name.split("::").next() {
            Some("std") => FunctionKind::System,
            Some("wgpu") => FunctionKind::Dependency,
            _ => FunctionKind::Game,
        };
        Some(Stack::new(caller, Arc::new(function), 0, false))
    };
    path.split(' ').fold(None, call).unwrap()
}

/// Adds a sample a millisecond from `start` on, for each run of them.
pub fn add_samples(
    builder: &mut CaptureBuilder,
    track: TrackId,
    start: Nanos,
    runs: &[(usize, ThreadState, &str)],
) {
    let step = Nanos::from_millis(1);
    let mut time = start;
    for &(count, state, path) in runs {
        let stack = stack(path);
        for _ in 0..count {
            time += step;
            builder.stack_sample(track, StackSample::new(time, step, state, stack.clone()));
        }
    }
}
