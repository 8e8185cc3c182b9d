//! Tables of figures: numbers to the right, and only the rows in sight are drawn.

use std::cell::{RefCell, RefMut};
use std::fmt::{Display, Write};

use framelane::{Capture, TagId};
use imgui::{ListClipper, TableBgTarget, TableColumnFlags, TableColumnSetup, TableFlags, Ui};

use crate::theme::{self, Color};

#[derive(Clone, Copy)]
pub struct Column {
    heading: &'static str,
    holds: Holds,
}

#[derive(Clone, Copy, PartialEq)]
enum Holds {
    /// Names, which take the room that is left.
    Names,
    Words {
        ems: f32,
    },
    Figures {
        ems: f32,
    },
}

impl Column {
    pub const fn names(heading: &'static str) -> Self {
        Self {
            heading,
            holds: Holds::Names,
        }
    }

    pub const fn words(heading: &'static str, ems: f32) -> Self {
        Self {
            heading,
            holds: Holds::Words { ems },
        }
    }

    pub const fn figures(heading: &'static str, ems: f32) -> Self {
        Self {
            heading,
            holds: Holds::Figures { ems },
        }
    }

    /// Its width in ems, if that is fixed.
    fn ems(self) -> Option<f32> {
        match self.holds {
            Holds::Names => None,
            Holds::Words { ems } | Holds::Figures { ems } => Some(ems),
        }
    }

    fn has_figures(self) -> bool {
        matches!(self.holds, Holds::Figures { .. })
    }
}

pub const NAME: Column = Column::names("Name");

pub const fn time(heading: &'static str) -> Column {
    Column::figures(heading, 4.7)
}

/// The first cell of a row.
#[derive(Clone, Copy)]
pub struct RowName<'a> {
    text: &'a dyn Display,
    indent: usize,
    swatch: Option<Color>,
    expanded: Option<bool>,
    selected: bool,
}

impl<'a> RowName<'a> {
    pub fn new(text: &'a dyn Display) -> Self {
        Self {
            text,
            indent: 0,
            swatch: None,
            expanded: None,
            selected: false,
        }
    }

    /// Its depth in a tree.
    pub fn indent(self, indent: usize) -> Self {
        Self { indent, ..self }
    }

    /// A square of colour before the name. A name without one is dull.
    pub fn swatch(self, swatch: impl Into<Option<Color>>) -> Self {
        Self {
            swatch: swatch.into(),
            ..self
        }
    }

    /// A row that has children gets an arrow, which says whether they are shown.
    pub fn expanded(self, expanded: Option<bool>) -> Self {
        Self { expanded, ..self }
    }

    pub fn selected(self, selected: bool) -> Self {
        Self { selected, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sort {
    pub column: usize,
    pub descending: bool,
}

/// The texts of some cells, made once and drawn each frame.
///
/// They share one string. The game has emptied the cache since the last frame, and fetching a string
/// for each cell would cost as much as drawing it.
#[derive(Debug, Default)]
pub struct CellTexts(String);

impl CellTexts {
    pub fn push(&mut self, value: impl Display) {
        // Writing to a `String` cannot fail. No cell's text has a line break.
        _ = writeln!(self.0, "{value}");
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.0.split_terminator('\n')
    }
}

/// The cells of one row, filled from left to right.
pub struct Cells<'a> {
    ui: &'a Ui,
    em: f32,
    scratch: RefCell<String>,
}

impl Cells<'_> {
    /// The first cell, through which the whole row can be clicked. Says whether it was.
    pub fn name(&self, name: RowName<'_>) -> bool {
        let RowName {
            text,
            indent,
            swatch,
            expanded,
            selected,
        } = name;
        let ui = self.ui;
        ui.table_next_column();
        let [x, y] = ui.cursor_screen_pos();
        let clicked = ui
            .selectable_config("##row")
            .selected(selected)
            .span_all_columns(true)
            .allow_double_click(true)
            .build();
        let mut x = x + indent.min(24) as f32 * self.em * 0.9;
        let em = self.em;
        let list = ui.get_window_draw_list();
        if let Some(expanded) = expanded {
            let corners = if expanded {
                [[0.05, 0.35], [0.65, 0.35], [0.35, 0.75]]
            } else {
                [[0.2, 0.2], [0.6, 0.5], [0.2, 0.8]]
            };
            let [a, b, c] = corners.map(|[dx, dy]| [x + dx * em, y + dy * em]);
            list.add_triangle(a, b, c, theme::MUTED)
                .filled(true)
                .build();
        }
        x += if expanded.is_some() || indent > 0 {
            em * 0.9
        } else {
            0.0
        };
        if let Some(color) = swatch {
            let corner = [x.round(), (y + em * 0.2).round()];
            list.add_rect(corner, corner.map(|at| at + (em * 0.65).round()), color)
                .filled(true)
                .build();
            x += em;
        }
        list.add_text(
            [x.round(), y],
            if swatch.is_some() {
                theme::TEXT
            } else {
                theme::MUTED
            },
            &*self.format(text),
        );
        clicked
    }

    /// Gives the row's tooltip the whole path of `tag`. Call it right after [`Cells::name`].
    pub fn path_of(&self, capture: &Capture, tag: Option<TagId>) {
        if let Some(tag) = tag.map(|tag| capture.tag(tag))
            && tag.short_name() != tag.name()
            && self.ui.is_item_hovered()
        {
            self.ui.tooltip(|| theme::full_path(self.ui, tag));
        }
    }

    /// A cell of words, at the left.
    pub fn words(&self, color: Color, words: impl Display) {
        if self.ui.table_next_column() {
            theme::text(self.ui, color, words.to_string());
        }
    }

    /// A first cell of a figure, through which the whole row can be clicked. Says whether it was.
    pub fn clickable(&self, selected: bool, value: impl Display) -> bool {
        self.ui.table_next_column();
        let corner = self.ui.cursor_screen_pos();
        let clicked = self
            .ui
            .selectable_config("##row")
            .selected(selected)
            .span_all_columns(true)
            .build();
        self.ui.set_cursor_screen_pos(corner);
        paint_right_aligned(self.ui, theme::MUTED, &self.format(value));
        clicked
    }

    pub fn number(&self, value: impl Display) {
        self.colored(theme::TEXT, value);
    }

    pub fn colored(&self, color: Color, value: impl Display) {
        self.figure(color, &self.format(value));
    }

    /// As [`Cells::colored`], for a figure that is text already.
    pub fn figure(&self, color: Color, text: &str) {
        if self.ui.table_next_column() {
            paint_right_aligned(self.ui, color, text);
        }
    }

    fn format(&self, value: impl Display) -> RefMut<'_, String> {
        let mut text = self.scratch.borrow_mut();
        text.clear();
        // Writing to a `String` cannot fail.
        _ = write!(text, "{value}");
        text
    }

    /// Sets the row apart as a heading or a total.
    pub fn emphasise(&self) {
        self.ui
            .table_set_bg_color(TableBgTarget::ROW_BG0, theme::IDLE);
    }
}

/// Paints `text` at the right of the current cell, and gives its left edge. An ImGui item for each
/// cell would be much of a table's cost.
fn paint_right_aligned(ui: &Ui, color: Color, text: &str) -> f32 {
    let [x, y] = ui.cursor_screen_pos();
    let spare = ui.content_region_avail()[0] - ui.calc_text_size(text)[0];
    let left = x + spare.max(0.0);
    ui.get_window_draw_list().add_text([left, y], color, text);
    left
}

/// A table that fills the rest of the window. With `sort`, its headings can be clicked.
pub fn table(
    ui: &Ui,
    id: &str,
    columns: &[Column],
    mut sort: Option<&mut Sort>,
    rows: usize,
    mut row: impl FnMut(usize, &Cells<'_>),
) {
    let em = ui.current_font_size();
    let [width, height] = ui.content_region_avail();
    if width < em * 2.0 || height < em {
        return;
    }
    // Names keep some room even if the figures then have to scroll sideways; on a wide display
    // they do not take so much that the eye loses the row.
    let figures: f32 = columns
        .iter()
        .map(|column| (column.ems().unwrap_or(0.0) + 0.8) * em)
        .sum();
    // No figure follows the last column, so that may be as wide as it likes.
    let widest = if columns
        .last()
        .is_some_and(|last| last.holds == Holds::Names)
    {
        f32::MAX
    } else {
        em * 32.0
    };
    let names = (width - figures - em * 1.5).clamp(em * 6.0, widest);
    let flags = TableFlags::SCROLL_X
        | TableFlags::SCROLL_Y
        | TableFlags::ROW_BG
        | TableFlags::NO_SAVED_SETTINGS
        | TableFlags::PAD_OUTER_X;
    let Some(_table) = ui.begin_table_with_sizing(id, columns.len(), flags, [width, height], 0.0)
    else {
        return;
    };
    for column in columns {
        let init_width_or_weight = column.ems().map_or(names, |ems| ems * em);
        ui.table_setup_column_with(TableColumnSetup {
            flags: TableColumnFlags::WIDTH_FIXED,
            init_width_or_weight,
            ..TableColumnSetup::new(column.heading)
        });
    }
    ui.table_setup_scroll_freeze(0, 1);
    ui.table_next_row();
    ui.table_set_bg_color(TableBgTarget::ROW_BG0, theme::CONTROL);
    for (index, &column) in columns.iter().enumerate() {
        ui.table_next_column();
        heading(ui, index, column, sort.as_deref_mut());
    }
    let cells = Cells {
        ui,
        em,
        scratch: RefCell::default(),
    };
    for index in ListClipper::new(rows.min(i32::MAX as usize) as i32)
        .begin(ui)
        .iter()
    {
        let _id = ui.push_id_int(index);
        ui.table_next_row();
        row(index as usize, &cells);
    }
}

fn heading(ui: &Ui, index: usize, column: Column, sort: Option<&mut Sort>) {
    let corner = ui.cursor_screen_pos();
    let em = ui.current_font_size();
    let mut direction = None;
    if let Some(sort) = sort {
        let _id = ui.push_id_usize(index);
        if ui.selectable("##sort") {
            *sort = Sort {
                column: index,
                descending: if sort.column == index {
                    !sort.descending
                } else {
                    column.has_figures()
                },
            };
        }
        direction = (sort.column == index).then_some(sort.descending);
        ui.set_cursor_screen_pos(corner);
    }
    let color = if direction.is_some() {
        theme::BRIGHT
    } else {
        theme::MUTED
    };
    // The arrow of the sorted column stands on the side where the heading has room.
    let arrow_x = if column.has_figures() {
        paint_right_aligned(ui, color, column.heading) - em * 0.4
    } else {
        theme::text(ui, color, column.heading);
        ui.item_rect_max()[0] + em * 0.45
    };
    if let Some(descending) = direction {
        let [base, tip] = if descending {
            [0.38, 0.72]
        } else {
            [0.68, 0.34]
        }
        .map(|y| corner[1] + y * em);
        let list = ui.get_window_draw_list();
        list.add_triangle(
            [arrow_x - em * 0.24, base],
            [arrow_x + em * 0.24, base],
            [arrow_x, tip],
            theme::ACCENT,
        )
        .filled(true)
        .build();
    }
}
