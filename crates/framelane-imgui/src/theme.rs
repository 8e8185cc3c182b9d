//! The look: colours, and the style that the widget wears in any host.

use imgui::{
    ColorStackToken, ImColor32, Key, PopupToken, StyleColor, StyleStackToken, StyleVar, Ui,
};

pub type Color = ImColor32;

const fn rgb(hex: u32) -> Color {
    Color::from_rgb((hex >> 16) as u8, (hex >> 8) as u8, hex as u8)
}

pub const BORDER: Color = rgb(0x414856);
pub const WINDOW: Color = rgb(0x1b1e24);
pub const POPUP: Color = rgb(0x242933);
pub const CANVAS: Color = rgb(0x121419);
pub const CANVAS_ALTERNATE: Color = rgb(0x161920);
pub const CONTROL: Color = rgb(0x2b303a);
pub const CONTROL_HOVERED: Color = rgb(0x3a414f);
pub const CHOSEN: Color = rgb(0x2f5c94);
pub const LINE: Color = rgb(0x343a46);
pub const TEXT: Color = rgb(0xdfe3ea);
pub const BRIGHT: Color = rgb(0xffffff);
pub const MUTED: Color = rgb(0x939cab);
pub const ACCENT: Color = rgb(0x6cb2ff);
pub const GOOD: Color = rgb(0x6fcf97);
pub const WARNING: Color = rgb(0xffab4d);
pub const ALARM: Color = rgb(0x9c4a12);
pub const BAD: Color = rgb(0xff7b72);
pub const HIT: Color = rgb(0xffe066);
pub const RULER: Color = rgb(0x5ee6e0);
pub const PATH: Color = rgb(0x8ff0a4);
pub const FENCE: Color = rgb(0xff9de2);
pub const BUSY: Color = rgb(0x1f4a35);
pub const WAIT: Color = rgb(0x5e3d12);
pub const IDLE: Color = rgb(0x262a33);
pub const FOLD: Color = rgb(0x4a5160);
pub const WAITING: Color = rgb(0x343b4a);
pub const BAR: Color = rgb(0x4c7fb8);

/// Waits are dull, so that the eye goes to the work.
pub fn from_tag(tag: &framelane::TagInfo) -> Color {
    let [r, g, b] = tag.color();
    if tag.is_wait() {
        WAITING
    } else {
        Color::from_rgb(r, g, b)
    }
}

pub const fn alpha(color: Color, alpha: u8) -> Color {
    Color::from_bits(color.to_bits() & 0x00ff_ffff | (alpha as u32) << 24)
}

/// `color` at an opacity from 0 to 1.
pub fn faded(color: Color, opacity: f32) -> Color {
    alpha(color, (opacity * 255.0).round() as u8)
}

/// `from`, moved `eighths` of the way to `to`.
pub fn mix(from: Color, to: Color, eighths: u32) -> Color {
    let part =
        |color: Color, shift: u32, weight: u32| (color.to_bits() >> shift & 0x00ff_00ff) * weight;
    let pair = |shift| {
        ((part(from, shift, 8 - eighths) + part(to, shift, eighths)) >> 3 & 0x00ff_00ff) << shift
    };
    Color::from_bits(pair(0) | pair(8))
}

/// The widget's style, until this is dropped.
pub struct Style<'ui> {
    _colors: [ColorStackToken<'ui>; 28],
    _vars: [StyleStackToken<'ui>; 15],
}

pub fn push_style(ui: &Ui, em: f32) -> Style<'_> {
    use StyleColor as C;
    let px = |share: f32| (em * share).round();
    let colors = [
        (C::Text, TEXT),
        (C::TextDisabled, MUTED),
        (C::WindowBg, WINDOW),
        (C::ChildBg, alpha(WINDOW, 0)),
        (C::PopupBg, POPUP),
        (C::Border, BORDER),
        (C::BorderShadow, alpha(WINDOW, 0)),
        (C::Separator, LINE),
        (C::FrameBg, CANVAS),
        (C::FrameBgHovered, CONTROL),
        (C::FrameBgActive, CONTROL),
        (C::Button, CONTROL),
        (C::ButtonHovered, CONTROL_HOVERED),
        (C::ButtonActive, CHOSEN),
        (C::Header, alpha(CHOSEN, 170)),
        (C::HeaderHovered, CONTROL_HOVERED),
        (C::HeaderActive, CHOSEN),
        (C::CheckMark, ACCENT),
        (C::SliderGrab, CHOSEN),
        (C::SliderGrabActive, ACCENT),
        (C::TextSelectedBg, CHOSEN),
        (C::ScrollbarBg, CANVAS),
        (C::ScrollbarGrab, CONTROL_HOVERED),
        (C::TableHeaderBg, CONTROL),
        (C::TableRowBg, CANVAS),
        (C::TableRowBgAlt, CANVAS_ALTERNATE),
        (C::TableBorderLight, LINE),
        (C::TableBorderStrong, LINE),
    ];
    let vars = [
        StyleVar::Alpha(1.0),
        StyleVar::WindowPadding([px(0.5), px(0.35)]),
        StyleVar::WindowRounding(0.0),
        StyleVar::WindowBorderSize(1.0),
        StyleVar::WindowMinSize([1.0, 1.0]),
        StyleVar::ChildRounding(0.0),
        StyleVar::PopupRounding(px(0.25)),
        StyleVar::PopupBorderSize(1.0),
        StyleVar::FramePadding([px(0.5), px(0.2)]),
        StyleVar::FrameRounding(px(0.2)),
        StyleVar::FrameBorderSize(1.0),
        StyleVar::ItemSpacing([px(0.4), px(0.27)]),
        StyleVar::ItemInnerSpacing([px(0.33), px(0.27)]),
        StyleVar::CellPadding([px(0.4), px(0.1)]),
        StyleVar::ScrollbarSize(px(0.75)),
    ];
    Style {
        _colors: colors.map(|(slot, color)| ui.push_style_color(slot, color.to_rgba_f32s())),
        _vars: vars.map(|var| ui.push_style_var(var)),
    }
}

/// A button in `color` if there is one.
pub fn button(ui: &Ui, label: &str, color: Option<Color>, width: f32) -> bool {
    let _colors = color.map(|color| {
        [
            (StyleColor::Button, color),
            (StyleColor::ButtonHovered, mix(color, BRIGHT, 1)),
        ]
        .map(|(slot, color)| ui.push_style_color(slot, color.to_rgba_f32s()))
    });
    ui.button_with_size(label, [width, 0.0])
}

/// A button of a group of which one is chosen.
pub fn choice(ui: &Ui, label: &str, chosen: bool) -> bool {
    let pressed = button(ui, label, chosen.then_some(CHOSEN), 0.0);
    if chosen {
        let [left, _] = ui.item_rect_min();
        let [right, bottom] = ui.item_rect_max();
        ui.get_window_draw_list()
            .add_rect([left, bottom - 2.0], [right, bottom], ACCENT)
            .filled(true)
            .build();
    }
    pressed
}

/// A popup that Escape closes. It sets `any_open` while it is open.
pub fn menu<'ui>(ui: &'ui Ui, id: &str, any_open: &mut bool) -> Option<PopupToken<'ui>> {
    let popup = ui.begin_popup(id)?;
    *any_open = true;
    if ui.is_key_pressed_no_repeat(Key::Escape) {
        ui.close_current_popup();
    }
    Some(popup)
}

/// Shows `text` as it is: neither `%` nor `##` means anything.
pub fn text(ui: &Ui, color: Color, text: impl AsRef<str>) {
    ui.text_colored(color.to_rgba_f32s(), text);
}

/// Like [`text`], wrapped at the edge of the window or cell.
pub fn paragraph(ui: &Ui, color: Color, paragraph: impl AsRef<str>) {
    let _wrap = ui.push_text_wrap_pos();
    text(ui, color, paragraph);
}

/// Explains the last item when the pointer is on it.
pub fn hint(ui: &Ui, hint: impl AsRef<str>) {
    if ui.is_item_hovered_with_flags(imgui::ItemHoveredFlags::ALLOW_WHEN_DISABLED) {
        ui.tooltip(|| {
            let _wrap = ui.push_text_wrap_pos_with_pos(ui.current_font_size() * 30.0);
            ui.text(hint);
        });
    }
}

/// A tag's whole path in a tooltip, if it has one.
pub fn full_path(ui: &Ui, tag: &framelane::TagInfo) {
    if let Some(path) = crate::format::full_path(tag) {
        let _wrap = ui.push_text_wrap_pos_with_pos(ui.current_font_size() * 40.0);
        text(ui, MUTED, path);
    }
}

/// A range's text or a message in a tooltip.
pub fn user_text(ui: &Ui, color: Color, user_text: &str) {
    let _wrap = ui.push_text_wrap_pos_with_pos(ui.current_font_size() * 40.0);
    text(ui, color, crate::format::long_text(user_text));
}

pub fn from_level(level: framelane::Level) -> Color {
    match level {
        framelane::Level::Error => BAD,
        framelane::Level::Warn => WARNING,
        framelane::Level::Info => TEXT,
        _ => MUTED,
    }
}

/// A muted name, and its value in a column `indent` from the left.
pub fn fact(ui: &Ui, indent: f32, name: &str, value: impl std::fmt::Display) {
    let left = ui.cursor_pos()[0];
    text(ui, MUTED, name);
    ui.same_line();
    ui.set_cursor_pos([ui.cursor_pos()[0].max(left + indent), ui.cursor_pos()[1]]);
    ui.text(value.to_string());
}
