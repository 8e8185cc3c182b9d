//! A user at the widget, and what each of their actions costs the game's thread.

use std::time::Duration;

use framelane::Capture;
use framelane_imgui::Widget;
use imgui::{DrawData, DrawVert, Key, MouseButton};

use crate::host::{Game, Host};

/// Longer than from one change of the live figures to the next.
const FRAMES_AFTER: usize = 35;

pub type Point = [f32; 2];

pub struct User<'a> {
    pub host: &'a mut Host,
    pub game: &'a mut Game,
    pub widget: Widget,
    /// Shown instead of the game.
    pub file: Option<Capture>,
    /// Each action so far, with the nanoseconds of its worst frame.
    pub costs: Vec<(String, f64)>,
    worst: f64,
}

impl<'a> User<'a> {
    pub fn new(host: &'a mut Host, game: &'a mut Game, file: Option<Capture>) -> Self {
        Self {
            host,
            game,
            widget: crate::host::widget(),
            file,
            costs: Vec::new(),
            worst: 0.0,
        }
    }

    /// Notes the worst frame from the start of `action` until after the widget has done its work.
    pub fn does(&mut self, name: &str, action: impl FnOnce(&mut Self)) {
        self.worst = 0.0;
        action(self);
        self.frames(2);
        while self.widget.is_working() {
            // As a wait for the display would, this leaves the core to the widget's threads.
            std::thread::sleep(Duration::from_millis(4));
            self.frames(1);
        }
        self.frames(FRAMES_AFTER);
        self.costs.push((name.to_owned(), self.worst));
    }

    /// Counts a call that is made outside any frame as one.
    pub fn counts(&mut self, call: impl FnOnce(&mut Self)) {
        let start = thread_nanos();
        call(self);
        self.worst = self.worst.max(thread_nanos() - start);
    }

    pub fn shown(&self) -> &Capture {
        self.file.as_ref().unwrap_or(self.game.profiler.capture())
    }

    pub fn frames(&mut self, count: usize) {
        for _ in 0..count {
            self.frame("");
        }
    }

    /// `end_frame` is counted too, since an action can leave work to it.
    /// `on_top` is drawn over all else, in a draw list of its own.
    fn frame(&mut self, on_top: &str) -> &DrawData {
        self.game.record();
        let start = thread_nanos();
        self.game.profiler.end_frame();
        let ui = self.host.context.new_frame();
        match &self.file {
            Some(capture) => self.widget.draw_capture(ui, capture),
            None => self.widget.draw(ui, &mut self.game.profiler),
        }
        if !on_top.is_empty() {
            let list = ui.get_foreground_draw_list();
            list.add_text([0.0, 0.0], [1.0; 4], on_top);
        }
        let data = self.host.context.render();
        self.worst = self.worst.max(thread_nanos() - start);
        data
    }

    pub fn key(&mut self, key: Key, is_down: bool) {
        self.host.context.io_mut().add_key_event(key, is_down);
        self.frames(1);
    }

    pub fn tap(&mut self, key: Key) {
        self.key(key, true);
        self.key(key, false);
    }

    pub fn types(&mut self, text: &str) {
        for letter in text.chars() {
            self.host.context.io_mut().add_input_character(letter);
            self.frames(1);
        }
    }

    pub fn point(&mut self, at: Point) {
        self.host.context.io_mut().add_mouse_pos_event(at);
        self.frames(2);
    }

    pub fn wheel(&mut self, notches: f32) {
        let io = self.host.context.io_mut();
        io.add_mouse_wheel_event([0.0, notches]);
        self.frames(1);
    }

    pub fn drag(&mut self, from: Point, to: Point) {
        for (at, is_down) in [(from, true), (to, false)] {
            self.point(at);
            let io = self.host.context.io_mut();
            io.add_mouse_button_event(MouseButton::Left, is_down);
            self.frames(1);
        }
    }

    pub fn click(&mut self, label: &str) {
        let at = self.find(label);
        self.drag(at, at);
    }

    pub fn find(&mut self, label: &str) -> Point {
        self.sees(label)
            .unwrap_or_else(|| panic!("the widget does not show {label:?}"))
    }

    /// Where `label` is drawn last. It is found by its glyphs, so no place is written down here.
    pub fn sees(&mut self, label: &str) -> Option<Point> {
        // A panel takes a frame or two to settle.
        self.frames(2);
        let mut lists: Vec<_> = self.frame(label).draw_lists().collect();
        let glyphs = lists.pop().expect("the label was drawn").vtx_buffer();
        let is_label = |run: &&[DrawVert]| run.iter().zip(glyphs).all(|(a, b)| a.uv == b.uv);
        let runs = lists
            .iter()
            .flat_map(|list| list.vtx_buffer().windows(glyphs.len()));
        let [x, y] = runs.rev().find(is_label)?[0].pos;
        Some([x + 3.0, y + 3.0])
    }
}

/// The time that this thread has had on a core, which other programs hardly change.
fn thread_nanos() -> f64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: it writes the one struct.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    time.tv_sec as f64 * 1e9 + time.tv_nsec as f64
}
