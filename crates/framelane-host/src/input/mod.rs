//! Input on its way from an engine to Dear ImGui: named, routed, then paced.

mod event;
mod keys;
mod pace;
mod route;
#[cfg(test)]
mod tests;

pub use event::{Event, KeyEvent, Modifiers};
pub(crate) use route::Router;
