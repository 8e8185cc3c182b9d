//! What the player can change while the demo runs, and the bar that shows it.

use framelane::mark;
use imgui::{StyleColor, StyleVar, Ui};
use winit::keyboard::KeyCode;

use crate::args::{Args, Load, OnOff};
use crate::render::Cull;

#[derive(Clone, Copy)]
pub enum Hitch {
    Marked,
    Unmarked,
    BehindLock,
}

#[derive(Clone, Copy)]
pub struct Switches {
    pub async_compute: bool,
    pub cull: Cull,
    pub load: Load,
    /// These two ask for something once, and are cleared when it is done.
    pub hitch: Option<Hitch>,
    pub reload: bool,
    has_second_queue: bool,
    has_subgroups: bool,
}

impl Switches {
    /// Takes the flags, and says so where the adapter cannot follow them.
    pub fn new(args: &Args, has_second_queue: bool, has_subgroups: bool) -> Self {
        let cull = args.cull.unwrap_or(Cull::Subgroup);
        if cull == Cull::Subgroup && !has_subgroups {
            eprintln!("The device has no subgroup operations, so culling uses the atomic variant.");
        }
        Self {
            async_compute: args.async_compute == OnOff::On && has_second_queue,
            cull: if has_subgroups { cull } else { Cull::Atomic },
            load: args.load,
            hitch: None,
            reload: false,
            has_second_queue,
            has_subgroups,
        }
    }

    pub fn press(&mut self, key: KeyCode) {
        let toggled = |load| if self.load == load { Load::None } else { load };
        match key {
            KeyCode::Digit1 if self.has_second_queue => {
                mark!("Async compute switched");
                self.async_compute ^= true;
            }
            KeyCode::Digit2 if self.has_subgroups => {
                mark!("Culling switched");
                self.cull = match self.cull {
                    Cull::Atomic => Cull::Subgroup,
                    Cull::Subgroup => Cull::Atomic,
                };
            }
            KeyCode::Digit3 => {
                mark!("CPU load switched");
                self.load = toggled(Load::Cpu);
            }
            KeyCode::Digit4 => {
                mark!("GPU load switched");
                self.load = toggled(Load::Gpu);
            }
            KeyCode::KeyH => self.hitch = Some(Hitch::Marked),
            KeyCode::KeyU => self.hitch = Some(Hitch::Unmarked),
            KeyCode::KeyK => self.hitch = Some(Hitch::BehindLock),
            KeyCode::KeyL => self.reload = true,
            _ => {}
        }
    }

    /// One row along the top of the window. Each button does what its key does.
    pub fn draw(&mut self, ui: &Ui) {
        let state = |on| if on { "on" } else { "off" };
        let queue = match self.has_second_queue {
            true => state(self.async_compute),
            false => "no second queue",
        };
        let cull = match self.cull {
            Cull::Subgroup => "subgroup",
            Cull::Atomic if self.has_subgroups => "atomic",
            Cull::Atomic => "atomic (no subgroups)",
        };
        let cpu = state(self.load == Load::Cpu);
        let gpu = state(self.load == Load::Gpu);
        let buttons = [
            (KeyCode::Digit1, format!("1  Async compute: {queue}###1")),
            (KeyCode::Digit2, format!("2  Cull: {cull}###2")),
            (KeyCode::Digit3, format!("3  CPU load: {cpu}###3")),
            (KeyCode::Digit4, format!("4  GPU load: {gpu}###4")),
            (KeyCode::KeyH, "H  Hitch".into()),
            (KeyCode::KeyU, "U  Unmarked".into()),
            (KeyCode::KeyK, "K  Lock".into()),
            (KeyCode::KeyL, "L  Load asset".into()),
        ];

        let em = ui.current_font_size();
        let _style = [
            StyleVar::WindowPadding([em * 0.3; 2]),
            StyleVar::WindowMinSize([0.0; 2]),
            StyleVar::FramePadding([em * 0.5, em * 0.15]),
            StyleVar::ItemSpacing([em * 0.3; 2]),
            StyleVar::FrameRounding(em * 0.25),
        ]
        .map(|var| ui.push_style_var(var));
        let _color = ui.push_style_color(StyleColor::Button, [0.03, 0.04, 0.08, 0.6]);
        let window = ui
            .window("Demo switches")
            .position([0.0; 2], imgui::Condition::Always);
        let flags = imgui::WindowFlags::NO_DECORATION
            | imgui::WindowFlags::NO_BACKGROUND
            | imgui::WindowFlags::NO_MOVE
            | imgui::WindowFlags::NO_NAV
            | imgui::WindowFlags::NO_SAVED_SETTINGS
            | imgui::WindowFlags::NO_FOCUS_ON_APPEARING
            | imgui::WindowFlags::NO_BRING_TO_FRONT_ON_FOCUS
            | imgui::WindowFlags::ALWAYS_AUTO_RESIZE;
        window.flags(flags).build(|| {
            for (key, text) in buttons {
                if ui.button(text) {
                    self.press(key);
                }
                ui.same_line();
            }
            ui.text_colored(
                [1.0, 1.0, 1.0, 0.75],
                "  WASD, drag: camera    F1: profiler",
            );
        });
    }
}
