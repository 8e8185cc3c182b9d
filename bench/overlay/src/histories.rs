//! Ten million ranges, in the shapes that are hard on different parts of the widget.

use std::sync::Arc;

use framelane::{
    Capture, CaptureBuilder, Frame, Function, Level, Message, Nanos, Range, Span, Stack,
    StackSample, Tag, ThreadState, TrackKind,
};

use crate::host::Game;

pub const RANGES: usize = 10_000_000;

/// A game whose history holds ten million ranges or a few more, with GPU work and log messages.
pub fn game(scopes: usize) -> Game {
    let has_small_frames = scopes < 1_000;
    let mut game = Game::start(scopes, if has_small_frames { 190 } else { 170 });
    if !has_small_frames {
        game.queue = Some(game.profiler.add_gpu("GPU").queue("Graphics"));
    }
    game
}

/// Replaces all of the history with ranges that nobody has looked at.
pub fn renew(game: &mut Game) {
    let target = Tag::new("assets");
    let since = game.profiler.capture().span().end;
    while game.profiler.capture().span().start <= since {
        for line in 0..game.scopes / 200 {
            framelane::log(Level::Info, target, format_args!("loaded mesh {line}"));
        }
        game.play();
    }
}

/// A tool's file: one range with two million children, and 200,000 frames, samples and messages.
pub fn file() -> Capture {
    let mut builder = CaptureBuilder::new();
    let track = builder.track(TrackKind::Thread, "Main", None);
    builder.frame_track(track);
    let [root, agent, mesh, network] =
        ["Simulation", "Agent", "Mesh", "Network"].map(|name| builder.tag(name));
    let stacks: Vec<Stack> = (0..500).map(stack).collect();
    let span = |start: i64, length: i64| Span::new(Nanos(start), Nanos(start + length));

    let agents = RANGES as i64 / 5;
    let root = builder.range_under(track, None, Range::new(root, span(0, agents * 100_000)));
    for index in 0..agents {
        let start = index * 100_000;
        let length = 60_000 + index * 7_919 % 30_000;
        let parent = builder.range_under(track, Some(root), Range::new(agent, span(start, length)));
        for part in 0..4 {
            let tag = if (index * 4 + part) % 501 == 0 {
                network
            } else {
                mesh
            };
            let span = span(start + part * 15_000, length / 7);
            builder.range_under(track, Some(parent), Range::new(tag, span));
        }
        if index % 10 == 0 {
            let number = index / 10;
            let span = span(start, 1_000_000);
            builder.frame(Frame::new(number as u64, span));
            let stack = stacks[number as usize * 7 % stacks.len()].clone();
            let sample = StackSample::new(span.end, span.duration(), ThreadState::Working, stack);
            builder.stack_sample(track, sample);
            let text = builder.text(&format!("imported asset {number}"));
            builder.message(Message::new(span.start, Level::Info, mesh, text));
        }
    }
    builder.finish().expect("the capture is sound")
}

fn stack(leaf: usize) -> Stack {
    let call = |caller, depth: usize| {
        let name = format!("tool::step_{depth}_{}", leaf >> (11 - depth));
        let function = Arc::new(Function::new(&name, "tool".into()));
        Some(Stack::new(caller, function, 0, false))
    };
    (0..12).fold(None, call).expect("it has calls")
}
