//! The Framelane frame profiler as a Dear ImGui widget.
//!
//! ```no_run
//! # fn frame(ui: &imgui::Ui, profiler: &mut framelane::Profiler) {
//! let mut widget = framelane_imgui::Widget::new(); // once
//! widget.draw(ui, profiler); // every frame, also while it is hidden
//! # }
//! ```
//!
//! A game without Dear ImGui uses `framelane-overlay` or `framelane-host`, which host this widget.

mod answer;
mod background;
mod bulky;
mod computed;
mod explainer;
mod feed;
mod follow;
mod footer;
mod format;
mod header;
mod heads_up;
mod help;
mod keys;
mod lighting;
mod paint;
mod panel;
mod panels;
mod placement;
mod rulers;
mod save;
mod search;
mod settings;
mod stacks;
mod state;
mod strip;
mod summaries;
mod table;
#[cfg(test)]
mod tests;
mod theme;
mod timeline;
mod typed;
mod unseen;
mod view;
mod widget;

pub use panel::Panel;
pub use settings::{Settings, SettingsError};
pub use widget::Widget;
