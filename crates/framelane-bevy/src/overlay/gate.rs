//! Keeping from the game the input that the overlay takes.
//!
//! A message cannot be taken out of `Messages` without the older ones, which a reader in
//! `FixedUpdate` may not have seen yet. So between updates the game's `Messages` are set aside, and
//! empty ones stand in for them:
//!
//! ```text
//! winit -> stand-in -> overlay takes some -> the game's Messages -> input systems and picking
//! ```
//!
//! Bevy writes each event twice: by its own type, and in order with all others as a `WindowEvent`.
//! The overlay judges the ordered ones, and each typed twin follows its verdict.

use std::collections::VecDeque;

use bevy_ecs::message::Messages;
use bevy_ecs::prelude::*;
use bevy_input::gestures::PinchGesture;
use bevy_input::keyboard::KeyboardInput;
use bevy_input::mouse::{MouseButtonInput, MouseMotion, MouseWheel};
use bevy_window::{CursorMoved, WindowEvent};

use super::input::Input;

struct Verdict {
    event: WindowEvent,
    /// Whether the overlay took it.
    taken: bool,
}

#[derive(Default)]
pub(super) struct Gate {
    closed: bool,
    ordered: Aside<WindowEvent>,
    moves: Aside<CursorMoved>,
    buttons: Aside<MouseButtonInput>,
    motions: Aside<MouseMotion>,
    wheels: Aside<MouseWheel>,
    pinches: Aside<PinchGesture>,
    keys: Aside<KeyboardInput>,
}

impl Gate {
    pub fn close(&mut self, world: &mut World) {
        if !self.closed {
            self.swap(world);
        }
    }

    pub fn open(&mut self, world: &mut World, input: &mut Input) {
        if !self.closed {
            return;
        }
        self.swap(world);
        let mut verdicts = Vec::new();
        if let Some(moved) = input.released_move() {
            pass_on(world, moved.clone());
            pass_on(world, WindowEvent::from(moved));
        }
        for event in self.ordered.0.drain() {
            let taken = input.takes(&event);
            if !taken {
                pass_on(world, event.clone());
            }
            verdicts.push(Verdict { event, taken });
        }
        self.moves.filter(world, input, &verdicts);
        self.buttons.filter(world, input, &verdicts);
        self.motions.filter(world, input, &verdicts);
        self.wheels.filter(world, input, &verdicts);
        self.pinches.filter(world, input, &verdicts);
        self.keys.filter(world, input, &verdicts);
    }

    fn swap(&mut self, world: &mut World) {
        self.closed = !self.closed;
        self.ordered.swap(world);
        self.moves.swap(world);
        self.buttons.swap(world);
        self.motions.swap(world);
        self.wheels.swap(world);
        self.pinches.swap(world);
        self.keys.swap(world);
    }
}

fn pass_on<M: Message>(world: &mut World, message: M) {
    if let Some(mut messages) = world.get_resource_mut::<Messages<M>>() {
        messages.write(message);
    }
}

/// The game's messages while the gate is closed, and the stand-in while it is open.
struct Aside<M: Message>(Messages<M>);

impl<M: Message> Default for Aside<M> {
    fn default() -> Self {
        Self(Messages::default())
    }
}

impl<M: Message + Clone + Into<WindowEvent>> Aside<M> {
    fn swap(&mut self, world: &mut World) {
        if let Some(mut messages) = world.get_resource_mut::<Messages<M>>() {
            std::mem::swap(messages.bypass_change_detection(), &mut self.0);
        }
    }

    fn filter(&mut self, world: &mut World, input: &mut Input, verdicts: &[Verdict]) {
        let mut unmatched: Option<VecDeque<&Verdict>> = None;
        for message in self.0.drain() {
            let event: WindowEvent = message.clone().into();
            let twins = unmatched.get_or_insert_with(|| {
                let kind = std::mem::discriminant(&event);
                let all = verdicts.iter();
                all.filter(|twin| std::mem::discriminant(&twin.event) == kind)
                    .collect()
            });
            // One that a tool or a test wrote has no twin.
            let taken = match twins.pop_front_if(|twin| twin.event == event) {
                Some(twin) => twin.taken,
                None => input.takes(&event),
            };
            if !taken {
                pass_on(world, message);
            }
        }
    }
}
