//! The column of track names, and the menus that hide tracks.

use framelane::analysis::NamedPace;
use framelane::{Nanos, Span, TrackId};
use imgui::{ListClipper, Ui};

use super::Timeline;
use super::entries::{Entry, Listed};
use super::input::Drag;
use super::layout::{Content, Section};
use super::pools;
use crate::format::Name;
use crate::paint::{Painter, Rect};
use crate::state::{Cx, State};
use crate::theme;

pub fn paint(painter: &Painter<'_>, cx: &Cx<'_>, timeline: &Timeline, pointer: Option<[f32; 2]>) {
    let Timeline { layout, areas, .. } = timeline;
    let names = areas.names;
    let across = [areas.names.left, areas.tracks.right];
    for section in layout
        .sections
        .iter()
        .filter(|section| section.ys[1] > names.top && section.ys[0] < names.bottom)
    {
        let rect = Rect::new(names.xs(), section.ys);
        let dragged = matches!(timeline.drag, Drag::Track { entry, .. } if entry == section.entry);
        if dragged
            || pointer.is_some_and(|pointer| names.contains(pointer) && rect.contains(pointer))
        {
            painter.fill(rect, theme::CONTROL);
        }
        painter.horizontal(across, section.ys[1] - 1.0, theme::LINE);
        name(painter, cx, timeline, section);
    }
    for line in layout.in_sight() {
        if let Content::Heading(track) = line.content {
            let rect = Rect::new(across, line.ys);
            let process = cx.capture.track(track).and_then(|track| track.group());
            painter.fill(rect, theme::IDLE);
            painter.label(
                rect.grown(-cx.em * 0.3, 0.0),
                theme::ACCENT,
                Name(process.unwrap_or("Others")),
            );
        }
        // Where the thread has no ranges, its name is on this line.
        let is_first_line = layout
            .block_at(line.ys[0])
            .is_some_and(|section| line.ys[0] < section.ys[0] + layout.metrics.row);
        if matches!(line.content, Content::Samples { .. }) && !is_first_line {
            let ys = [line.ys[0], line.ys[0] + layout.metrics.row];
            painter.label_right(
                Rect::new([names.left, names.right - cx.em * 0.4], ys),
                theme::MUTED,
                "samples",
            );
        }
        if let Content::Row {
            lane: Some(lane), ..
        }
        | Content::Packed { lane: lane @ 1.. } = line.content
        {
            painter.label_right(
                Rect::new([names.left, names.right - cx.em * 0.4], line.ys),
                theme::MUTED,
                &format!("lane {}", lane + 1),
            );
        }
    }
    if let Drag::Track { moved: true, .. } = timeline.drag {
        let y = timeline.drop_target(cx.ui.io().mouse_pos[1]).map_or(
            layout.sections.last().map_or(0.0, |last| last.ys[1]),
            |section| section.ys[0],
        );
        painter.fill(Rect::new(names.xs(), [y - 1.0, y + 1.0]), theme::ACCENT);
    }
}

fn name(painter: &Painter<'_>, cx: &Cx<'_>, timeline: &Timeline, section: &Section) {
    let names = timeline.areas.names;
    let metrics = timeline.layout.metrics;
    let em = cx.em;
    // The name of a tall track stays in sight while any of the track is.
    let top = (section.ys[0] + metrics.padding)
        .max(names.top)
        .min(section.ys[1] - metrics.padding - metrics.row);
    let line = Rect::new(
        [names.left + em * 1.1, names.right - em * 0.3],
        [top, top + metrics.row],
    );
    let centre = [names.left + em * 0.5, line.middle_y()];
    let size = em * 0.45;
    let direction = if section.collapsed {
        [1.0, 0.0]
    } else {
        [0.0, 1.0]
    };
    painter.arrow_head(
        [
            centre[0] + direction[0] * size / 2.0,
            centre[1] + direction[1] * size / 2.0,
        ],
        direction,
        size,
        theme::MUTED,
    );

    let track = if let Entry::Track(id) = section.entry {
        cx.capture.track(id)
    } else {
        None
    };
    let rest = painter.label(
        line,
        theme::TEXT,
        shortened(painter, section.entry.name(cx.capture), line.width()),
    );
    if let Some(rest) = rest.filter(|_| track.is_some_and(|track| track.queue().is_some())) {
        painter.label_right(
            Rect {
                left: rest.left + em * 0.4,
                ..rest
            },
            theme::GOOD,
            "GPU",
        );
    }
    if let Some((rest, rate)) = rest.zip(track.and_then(|track| rate(cx, timeline, track.id()))) {
        painter.label_right(rest.grown(-em * 0.1, 0.0), theme::GOOD, &rate);
    }
    let below = Rect::new(line.xs(), [line.bottom, line.bottom + metrics.row]);
    let is_free = |y: f32| {
        !matches!(
            timeline.layout.line_at(y).map(|line| line.content),
            Some(Content::Row { lane: Some(_), .. })
        )
    };
    if let Entry::Pool(member) = section.entry
        && below.bottom <= section.ys[1]
    {
        let threads = pools::members(cx.capture, member).len();
        painter.label(below, theme::MUTED, format_args!("{threads} threads"));
    }
    if let Some(group) = track
        .filter(|track| track.queue().is_some())
        .and_then(|track| track.group())
        .filter(|_| {
            below.bottom <= section.ys[1] && is_free(below.top + 1.0) && is_free(below.bottom - 1.0)
        })
    {
        painter.label(below, theme::MUTED, Name(group));
    }
}

/// The rate of a named kind of frame, over the second that ends with the view.
fn rate(cx: &Cx<'_>, timeline: &Timeline, track: TrackId) -> Option<String> {
    let kind = cx
        .capture
        .frame_kinds()
        .iter()
        .find(|kind| kind.track == track)?;
    let end = timeline
        .layout
        .scale
        .view
        .span()
        .end
        .min(cx.capture.span().end);
    let pace = NamedPace::of(
        cx.capture,
        kind,
        Span::new(end - Nanos::from_millis(1_000), end),
    )?;
    Some(format!("{:.0} Hz", pace.hertz()))
}

/// Threads tend to differ only in how their names end, so it is the middle that is left out.
fn shortened(painter: &Painter<'_>, name: &str, width: f32) -> String {
    let name = Name(name).to_string();
    if painter.width(&name) <= width {
        return name;
    }
    let (mut head, tail) = name.split_at(name.char_indices().rev().nth(4).map_or(0, |(at, _)| at));
    let room = width - painter.width(tail) - painter.width("..");
    head = &head[..head.floor_char_boundary(64)];
    while let Some((last, _)) = head
        .char_indices()
        .next_back()
        .filter(|_| painter.width(head) > room)
    {
        head = &head[..last];
    }
    format!("{head}..{tail}")
}

/// An entry's name with its GPU or process.
pub fn full_name(cx: &Cx<'_>, entry: Entry) -> String {
    let name = Name(entry.name(cx.capture));
    match entry {
        Entry::Track(id) => cx
            .capture
            .track(id)
            .and_then(|track| track.group())
            .map_or(name.to_string(), |group| {
                format!("{name} ({})", Name(group))
            }),
        Entry::Pool(member) => format!(
            "{name} ({} threads)",
            pools::members(cx.capture, member).len()
        ),
        Entry::Counter(_) => format!("{name} (counter)"),
        Entry::AllQueues | Entry::Log => name.to_string(),
    }
}

pub fn menus(cx: &Cx<'_>, state: &mut State, timeline: &mut Timeline, open_list: bool) {
    let ui = cx.ui;
    let entries = &mut timeline.entries;
    let settings = &mut state.settings;
    if open_list {
        ui.open_popup("##tracks");
    }
    if let Some(_popup) = theme::menu(ui, "##tracks", &mut state.menu_open) {
        let changes: [(_, fn(&mut Listed)); 4] = [
            ("Show all", |listed| listed.hidden = false),
            ("Hide all", |listed| listed.hidden = true),
            ("Expand all", Listed::expand),
            ("Collapse all", |listed| listed.collapsed = true),
        ];
        for (label, change) in changes {
            if ui.button(label) {
                entries.change(settings, |_| true, change);
            }
            ui.same_line();
        }
        if ui.button("Reset order") {
            settings.order.clear();
            *entries = Default::default();
            entries.update(cx.capture, settings);
        }
        ui.checkbox("Merge each pool's threads", &mut settings.merge_pools);
        ui.separator();
        let height = (entries.all.len().clamp(1, 14) as f32 * ui.frame_height_with_spacing())
            .min(ui.io().display_size[1] * 0.6);
        if let Some(_list) = ui.child_window("##list").size([0.0, height]).begin() {
            for index in ListClipper::new(entries.all.len() as i32).begin(ui).iter() {
                let (entry, mut shown) = entries
                    .all
                    .get(index as usize)
                    .map_or((Entry::AllQueues, false), |l| (l.entry, !l.hidden));
                if checkbox(ui, index, &full_name(cx, entry), &mut shown) {
                    entries.change(
                        settings,
                        |other| other == entry,
                        |listed| listed.hidden = !shown,
                    );
                }
            }
        }
    }
    if let Some(entry) = timeline.menu_for
        && let Some(_popup) = theme::menu(ui, "##track", &mut state.menu_open)
    {
        theme::text(ui, theme::MUTED, full_name(cx, entry));
        if ui.menu_item("Hide") {
            entries.change(
                settings,
                |other| other == entry,
                |listed| listed.hidden = true,
            );
        }
        if ui.menu_item("Hide the others") {
            entries.change(
                settings,
                |other| other != entry,
                |listed| listed.hidden = true,
            );
        }
        match entry {
            Entry::Pool(_) => settings.merge_pools &= !ui.menu_item("Split pools into threads"),
            Entry::Track(id) if pools::members(cx.capture, id).len() > 1 => {
                settings.merge_pools |= ui.menu_item("Merge pools");
            }
            _ => {}
        }
        if ui.menu_item("Move to the top") {
            entries.move_before(
                entry,
                entries.all.first().map(|first| first.entry),
                settings,
            );
        }
    }
}

/// ImGui would cut a label at `##`, so the name is drawn as plain text.
fn checkbox(ui: &Ui, id: i32, name: &str, value: &mut bool) -> bool {
    let _id = ui.push_id_int(id);
    let changed = ui.checkbox("##shown", value);
    ui.same_line();
    ui.text(name);
    *value ^= ui.is_item_clicked();
    changed || ui.is_item_clicked()
}
