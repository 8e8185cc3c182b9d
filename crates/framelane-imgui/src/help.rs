//! The `?` window: the controls, and the settings that have no other home.

use framelane::Nanos;
use imgui::{Condition, StyleColor, StyleVar, WindowFlags};

use crate::keys::{Binding, Keys};
use crate::settings::FITTED_HEIGHT;
use crate::state::{Cx, State};
use crate::theme;

const CONTROLS: [(&str, &str); 16] = [
    ("The answer", "Click to light the critical path"),
    ("Wheel", "Zoom about the pointer; over the names, scroll"),
    ("Shift+wheel", "Pan; a pinch zooms"),
    ("Drag", "Pan and scroll; on a name, move the track"),
    ("Click", "Freeze and select; on a name, collapse the track"),
    ("Double-click", "Fit a range, a frame or a ruler"),
    (
        "Right-click",
        "On a name, hide the track; on a ruler, delete it",
    ),
    (
        "Shift+drag",
        "Measure with a ruler; with Alt, without snapping",
    ),
    ("Delete", "Delete the ruler last touched"),
    ("Left, Right", "Previous and next frame"),
    ("Home", "Fit the whole history; when live, reset the zoom"),
    ("Ctrl+F", "Search; * is any text, ? any character"),
    ("Enter, F3", "Next hit; with Shift, the previous"),
    ("Escape", "Clear the search, the selection and the path"),
    ("Frame bars", "Click to freeze on a frame; wheel to scroll"),
    ("?", "This list"),
];

pub fn draw(cx: &Cx<'_>, state: &mut State, keys: &mut Keys, asked: bool) {
    let ui = cx.ui;
    keys.help_open ^= asked;
    if !keys.help_open {
        keys.rebinding = None;
        return;
    }
    let [width, height] = ui.io().display_size;
    let flags = WindowFlags::NO_TITLE_BAR
        | WindowFlags::ALWAYS_AUTO_RESIZE
        | WindowFlags::NO_MOVE
        | WindowFlags::NO_SAVED_SETTINGS
        | WindowFlags::NO_NAV;
    let window = ui
        .window("Framelane controls")
        .flags(flags)
        .position([width / 2.0, height / 2.0], Condition::Always);
    let _background = ui.push_style_color(StyleColor::WindowBg, theme::POPUP.to_rgba_f32s());
    let _padding = ui.push_style_var(StyleVar::WindowPadding([
        cx.em.round(),
        (cx.em * 0.7).round(),
    ]));
    let Some(_window) = window
        .position_pivot([0.5, 0.5])
        .size_constraints([1.0, 1.0], [width, height])
        .begin()
    else {
        return;
    };
    // A click anywhere else takes the focus, and closes it.
    keys.help_open = asked || ui.is_window_focused();
    let indent = cx.em * 7.5;
    let setting = |name: &str| {
        ui.align_text_to_frame_padding();
        theme::text(ui, theme::MUTED, name);
        ui.same_line_with_pos(indent + cx.em.round());
    };
    theme::text(ui, theme::ACCENT, "Controls");
    for (input, effect) in CONTROLS {
        theme::fact(ui, indent, input, effect);
    }
    ui.separator();
    theme::text(ui, theme::ACCENT, "Settings");
    let settings = &mut state.settings;
    let bindings = [
        ("Show and hide", Binding::Toggle, settings.toggle_key),
        ("Freeze", Binding::Freeze, settings.freeze_key),
        ("Heads-up", Binding::HeadsUp, settings.heads_up_key),
    ];
    for (name, binding, key) in bindings.into_iter().filter(|_| cx.newest.is_some()) {
        setting(name);
        let waiting = keys.rebinding == Some(binding);
        let label = if waiting {
            format!("Press a key###{name}")
        } else {
            format!("{key:?}###{name}")
        };
        if theme::button(ui, &label, waiting.then_some(theme::CHOSEN), cx.em * 7.0) {
            keys.rebinding = (!waiting).then_some(binding);
        }
        ui.same_line();
        theme::text(
            ui,
            theme::MUTED,
            if waiting {
                "Escape keeps the old one"
            } else {
                "Click to change"
            },
        );
    }
    if cx.newest.is_some() {
        setting("Place");
        ui.checkbox("At the top", &mut settings.at_top);
        ui.same_line();
        let mut fitted = settings.height == FITTED_HEIGHT;
        if ui.checkbox("As tall as its tracks", &mut fitted) {
            settings.height = if fitted { FITTED_HEIGHT } else { 0.5 };
        }
        setting("Opacity");
        ui.set_next_item_width(cx.em * 14.0);
        let mut percent = (cx.opacity * 100.0).round() as i32;
        if ui
            .slider_config("##opacity", 20, 100)
            .display_format("%d %%")
            .build(&mut percent)
        {
            settings.opacity = percent as f32 / 100.0;
        }
    }
    setting("Frame budget");
    let mut budget = state.budget.unwrap_or(settings.budget);
    if milliseconds(cx, "##budget", &mut budget, 7.0) {
        settings.budget = budget;
        state.budget = None;
    }
    setting("Save into");
    let mut directory = settings.save_directory.to_string_lossy().into_owned();
    ui.set_next_item_width(cx.em * 20.0);
    if ui
        .input_text("##directory", &mut directory)
        .hint("The working directory")
        .build()
    {
        settings.save_directory = directory.into();
    }
    ui.separator();
    keys.help_open &= !ui.button("Close");
}

/// A box for a positive time. Says whether it was changed.
pub fn milliseconds(cx: &Cx<'_>, id: &str, time: &mut Nanos, ems: f32) -> bool {
    let mut value = time.as_millis_f64();
    cx.ui.set_next_item_width(cx.em * ems);
    let changed = cx
        .ui
        .input_scalar(id, &mut value)
        .display_format("%.4g ms")
        .auto_select_all(true)
        .build();
    let valid = changed && (0.001..=1e7).contains(&value);
    if valid {
        *time = Nanos((value * 1e6).round() as i64);
    }
    valid
}
