//! DrawList primitives that keep within a budget of vertices, and text that fits its box.

use std::cell::{Cell, RefCell};
use std::fmt::{Display, Write};

use imgui::{BackendFlags, DrawListMut, Ui};

use crate::theme::Color;

pub type Point = [f32; 2];

/// A renderer without vertex offsets asserts at 65,536 in one draw list. The rest is ImGui's.
const SMALL_VERTEX_BUDGET: usize = 56_000;
const LARGE_VERTEX_BUDGET: usize = 600_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Rect {
    pub left: f32,
    pub top: f32,
    pub right: f32,
    pub bottom: f32,
}

impl Rect {
    pub fn new([left, right]: [f32; 2], [top, bottom]: [f32; 2]) -> Self {
        Self {
            left,
            top,
            right,
            bottom,
        }
    }

    /// Lays an invisible button of this height over the rest of the line, and gives its place.
    pub fn claim(ui: &Ui, id: &str, height: f32) -> Self {
        let size = [ui.content_region_avail()[0].max(1.0), height.max(1.0)];
        ui.invisible_button(id, size);
        let [left, top] = ui.item_rect_min();
        let [right, bottom] = ui.item_rect_max();
        Self {
            left,
            top,
            right,
            bottom,
        }
    }

    pub fn xs(self) -> [f32; 2] {
        [self.left, self.right]
    }

    pub fn ys(self) -> [f32; 2] {
        [self.top, self.bottom]
    }

    pub fn width(self) -> f32 {
        self.right - self.left
    }

    pub fn height(self) -> f32 {
        self.bottom - self.top
    }

    /// Its x, y, width and height.
    pub fn place(self) -> [f32; 4] {
        [self.left, self.top, self.width(), self.height()]
    }

    pub fn middle_y(self) -> f32 {
        ((self.top + self.bottom) / 2.0).floor()
    }

    pub fn contains(self, [x, y]: Point) -> bool {
        (self.left..self.right).contains(&x) && (self.top..self.bottom).contains(&y)
    }

    pub fn overlaps(self, other: Rect) -> bool {
        self.left < other.right
            && other.left < self.right
            && self.top < other.bottom
            && other.top < self.bottom
    }

    pub fn grown(self, x: f32, y: f32) -> Self {
        Self::new(
            [self.left - x, self.right + x],
            [self.top - y, self.bottom + y],
        )
    }
}

/// The widths of the current font's ASCII characters, so that most labels need no call into ImGui.
#[derive(Debug, Default)]
pub struct Font {
    signature: [f32; 2],
    ascii: Vec<f32>,
}

impl Font {
    pub fn update(&mut self, ui: &Ui) {
        let signature = ui.calc_text_size("Wide millimetres 01");
        if signature != self.signature || self.ascii.is_empty() {
            self.signature = signature;
            self.ascii = (0..128_u8)
                .map(|byte| measure(ui, char::from(byte)))
                .collect();
        }
    }
}

/// ImGui rounds a text's width up, so a run of the character is measured.
fn measure(ui: &Ui, c: char) -> f32 {
    ui.calc_text_size([c; 16].iter().collect::<String>())[0] / 16.0
}

/// What is done with text that does not fit.
#[derive(Clone, Copy, PartialEq)]
pub enum TooLong {
    Cut,
    LeaveOut,
}

/// Paints into the current window. ImGui allows only one at a time.
pub struct Painter<'a> {
    ui: &'a Ui,
    list: DrawListMut<'a>,
    font: &'a Font,
    pub em: f32,
    hair: f32,
    vertices_left: Cell<usize>,
    scratch: RefCell<String>,
}

pub fn vertex_budget(ui: &Ui) -> usize {
    let has_offsets = ui
        .io()
        .backend_flags
        .contains(BackendFlags::RENDERER_HAS_VTX_OFFSET);
    if has_offsets {
        LARGE_VERTEX_BUDGET
    } else {
        SMALL_VERTEX_BUDGET
    }
}

impl<'a> Painter<'a> {
    /// A painter for a window of its own, or for its `share` of one.
    pub fn new(ui: &'a Ui, font: &'a Font, share: f32) -> Self {
        Self::on(ui.get_window_draw_list(), ui, font, share)
    }

    pub fn over_all_windows(ui: &'a Ui, font: &'a Font) -> Self {
        Self::on(ui.get_foreground_draw_list(), ui, font, 0.5)
    }

    fn on(list: DrawListMut<'a>, ui: &'a Ui, font: &'a Font, share: f32) -> Self {
        let vertices_left = Cell::new((vertex_budget(ui) as f32 * share) as usize);
        let em = ui.current_font_size();
        Self {
            ui,
            list,
            font,
            em,
            hair: (em / 15.0).round().max(1.0),
            vertices_left,
            scratch: RefCell::default(),
        }
    }

    #[inline]
    fn spend(&self, vertices: usize) -> bool {
        let Some(left) = self.vertices_left.get().checked_sub(vertices) else {
            return false;
        };
        self.vertices_left.set(left);
        true
    }

    /// Runs `paint` with no more than `vertices` to spend.
    pub fn limited(&self, vertices: usize, paint: impl FnOnce()) {
        let held_back = self.vertices_left.get().saturating_sub(vertices);
        self.vertices_left.set(self.vertices_left.get() - held_back);
        paint();
        self.vertices_left.set(self.vertices_left.get() + held_back);
    }

    pub fn clipped(&self, rect: Rect, paint: impl FnOnce()) {
        if rect.width() > 0.0 && rect.height() > 0.0 {
            self.list.with_clip_rect_intersect(
                [rect.left, rect.top],
                [rect.right, rect.bottom],
                paint,
            );
        }
    }

    #[inline]
    pub fn fill(&self, rect: Rect, color: Color) {
        if self.spend(4) {
            self.list
                .add_rect([rect.left, rect.top], [rect.right, rect.bottom], color)
                .filled(true)
                .build();
        }
    }

    /// A frame just inside `rect`.
    pub fn outline(&self, rect: Rect, width: f32, color: Color) {
        let Rect {
            left,
            top,
            right,
            bottom,
        } = rect;
        self.fill(Rect::new([left, right], [top, top + width]), color);
        self.fill(Rect::new([left, right], [bottom - width, bottom]), color);
        self.fill(
            Rect::new([left, (left + width).min(right)], [top, bottom]),
            color,
        );
        self.fill(
            Rect::new([(right - width).max(left), right], [top, bottom]),
            color,
        );
    }

    /// The width of a thin line at this font size.
    pub fn hair(&self) -> f32 {
        self.hair
    }

    pub fn vertical(&self, x: f32, ys: [f32; 2], color: Color) {
        let left = x.floor();
        self.fill(Rect::new([left, left + self.hair], ys), color);
    }

    pub fn horizontal(&self, xs: [f32; 2], y: f32, color: Color) {
        let top = y.floor();
        self.fill(Rect::new(xs, [top, top + self.hair]), color);
    }

    pub fn dashed(&self, [left, right]: [f32; 2], y: f32, color: Color) {
        let period = (self.em * 0.8).max((right - left) / 200.0).ceil();
        for dash in 0..((right - left) / period).ceil() as u32 {
            let x = left + dash as f32 * period;
            self.horizontal([x, (x + period / 2.0).min(right)], y, color);
        }
    }

    pub fn line(&self, from: Point, to: Point, color: Color) {
        if self.spend(8) {
            self.list
                .add_line(from, to, color)
                .thickness(self.hair() * 1.5)
                .build();
        }
    }

    /// A triangle of `size` with its tip at `tip`, pointing along the unit vector `[dx, dy]`.
    pub fn arrow_head(&self, tip: Point, [dx, dy]: Point, size: f32, color: Color) {
        let corner = |side: f32| {
            [
                tip[0] - (dx + dy * side) * size,
                tip[1] - (dy - dx * side) * size,
            ]
        };
        if self.spend(6) {
            self.list
                .add_triangle(tip, corner(0.6), corner(-0.6), color)
                .filled(true)
                .build();
        }
    }

    fn advance(&self, c: char) -> f32 {
        self.font
            .ascii
            .get(c as usize)
            .copied()
            .unwrap_or_else(|| self.ui.calc_text_size(c.encode_utf8(&mut [0; 4]))[0])
    }

    pub fn width(&self, text: &str) -> f32 {
        text.chars().map(|c| self.advance(c)).sum::<f32>().ceil()
    }

    /// Text with its top left at `at`.
    pub fn text(&self, at: Point, color: Color, text: &str) {
        if self.spend(text.len() * 4) {
            self.list.add_text(at.map(f32::floor), color, text);
        }
    }

    /// Text at the left of `rect`, in the middle of its height. If it does not fit it is cut and
    /// ends in dots, or is left out. Gives the room left after text that fitted whole.
    pub fn label(&self, rect: Rect, color: Color, text: impl Display) -> Option<Rect> {
        self.fit(rect, color, &text, TooLong::Cut)
    }

    /// Like [`Painter::label`], for a number, which must be whole or left out.
    pub fn whole_label(&self, rect: Rect, color: Color, text: impl Display) -> Option<Rect> {
        self.fit(rect, color, &text, TooLong::LeaveOut)
    }

    fn fit(&self, rect: Rect, color: Color, text: &dyn Display, too_long: TooLong) -> Option<Rect> {
        if rect.width() < self.advance('.') * 2.0 + self.em * 0.5 {
            return None;
        }
        let mut scratch = self.scratch.borrow_mut();
        scratch.clear();
        write!(scratch, "{text}").ok()?;
        let whole_width = self.shorten(&mut scratch, rect.width(), too_long);
        if !scratch.is_empty() {
            self.text(self.text_corner(rect), color, &scratch);
        }
        Some(Rect {
            left: rect.left + whole_width?,
            ..rect
        })
    }

    /// Where text begins that is at the left of `rect`, in the middle of its height.
    pub fn text_corner(&self, rect: Rect) -> Point {
        [rect.left, rect.middle_y() - (self.em / 2.0).floor()]
    }

    /// Cuts or empties `text` if it is wider than `room`. Gives its width if it fits whole.
    pub fn shorten(&self, text: &mut String, room: f32, too_long: TooLong) -> Option<f32> {
        let dots = self.advance('.') * 2.0;
        let mut width = 0.0;
        // The longest start of the text that leaves room for the dots.
        let mut cut = 0;
        for (at, c) in text.char_indices() {
            if width + dots <= room {
                cut = at;
            }
            width += self.advance(c);
            if width > room {
                break;
            }
        }
        if width <= room {
            return Some(width);
        }
        // One letter and two dots say nothing.
        if too_long == TooLong::Cut && text[..cut].chars().count() > 1 {
            text.truncate(cut);
            text.push_str("..");
        } else {
            text.clear();
        }
        None
    }

    /// Text at the right of `rect`, if all of it fits.
    pub fn label_right(&self, rect: Rect, color: Color, text: &str) {
        let width = self.width(text);
        if width <= rect.width() {
            let [_, top] = self.text_corner(rect);
            self.text([rect.right - width, top], color, text);
        }
    }

    /// The box that [`Painter::tag`] needs for `text`, centred on `centre` but kept within `xs`.
    pub fn tag_box(&self, centre: Point, xs: [f32; 2], text: &str) -> Rect {
        let width = self.width(text) + (self.em * 0.6).round();
        let left = (centre[0] - width / 2.0)
            .min(xs[1] - width)
            .max(xs[0])
            .floor();
        let top = (centre[1] - self.em / 2.0).floor() - self.hair();
        Rect::new(
            [left, left + width],
            [top, top + self.em.ceil() + self.hair() * 2.0],
        )
    }

    /// Text in a dark box, legible over anything.
    pub fn tag(&self, rect: Rect, color: Color, text: &str) {
        self.fill(rect, crate::theme::CANVAS);
        self.outline(rect, self.hair(), color);
        self.text(
            [rect.left + (self.em * 0.3).round(), rect.top + self.hair()],
            color,
            text,
        );
    }
}
