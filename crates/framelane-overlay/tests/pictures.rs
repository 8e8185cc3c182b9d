//! Picture snapshots of the main views, drawn from a scripted game on a clock of its own.
//!
//! After a change to the look, run with `FRAMELANE_UPDATE_PICTURES=1` and look at the new files.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use framelane::gpu::{Fence, Queue};
use framelane::{Capture, Config, Label, Nanos, Profiler, Scope, Tag};
use framelane_overlay::{Headless, Image, Panel, Widget};
use imgui::{Key, MouseButton};

/// A pixel differs if a channel is further off than this, and a picture if more pixels than this do.
/// That allows for another rasteriser's rounding, but not for a changed word.
const CHANNEL_TOLERANCE: u8 = 24;
const PIXEL_TOLERANCE: usize = 60;

/// Times are in microseconds.
struct Game {
    profiler: Profiler,
    clock: Arc<AtomicI64>,
    queues: [Queue; 2],
    fence: Fence,
    frame: i64,
    shadows: i64,
}

fn tag(name: &str) -> Tag {
    Tag::at(name, "src/game.rs", 10 * name.len() as u32)
}

impl Game {
    fn new() -> Self {
        let clock = Arc::new(AtomicI64::new(0));
        let time = clock.clone();
        let config =
            Config::default().clock(move || Nanos::from_micros(time.load(Ordering::SeqCst)));
        let profiler = Profiler::start(config).unwrap();
        framelane::set_thread_name("Main");
        let gpu = profiler.add_gpu("Scripted GPU");
        let queues = ["Graphics", "Compute"].map(|name| gpu.queue(name));
        let fence = gpu.fence("Particles");
        Self {
            profiler,
            clock,
            queues,
            fence,
            frame: 0,
            shadows: 2_600,
        }
    }

    fn now(&self) -> i64 {
        self.clock.load(Ordering::SeqCst)
    }

    /// About `time`, differently in each frame but the same in each run.
    fn about(&self, time: i64) -> i64 {
        let noise = |salt: i64| {
            ((self.frame * salt + time) as u64)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .wrapping_pow(3)
                >> 57
        };
        time + time * (noise(3) + noise(7)) as i64 / 1_500
    }

    fn work(&self, label: impl Into<Label>, time: i64) {
        let _scope = Scope::enter(label);
        self.clock.fetch_add(self.about(time), Ordering::SeqCst);
    }

    fn play(&mut self) {
        let start = self.now();
        {
            let _update = Scope::enter(tag("Update"));
            self.work(tag("Physics"), 2_100);
            for chunk in 0..60 {
                self.work(tag("Chunk").with(chunk), 20);
            }
            self.work(
                tag("Collect garbage"),
                if self.frame == 70 { 48_000 } else { 150 },
            );
            self.work(tag("Анимация 100%##"), 1_500);
        }
        std::thread::scope(|threads| {
            let worker = std::thread::Builder::new().name("Worker".into());
            worker
                .spawn_scoped(threads, || self.work(tag("Cull"), 900))
                .unwrap()
                .join()
                .unwrap();
        });
        self.render();
        framelane::counter!("Draw calls", 800 + self.about(300));
        {
            framelane::wait_for_present!("Present");
            self.clock
                .fetch_max(start + 16_000 + self.about(500), Ordering::SeqCst);
        }
        self.profiler.end_frame();
        self.frame += 1;
    }

    fn render(&self) {
        let [graphics, compute] = &self.queues;
        let root = graphics.group(tag("Render").with(self.frame), None);
        let submit =
            |queue: &Queue, passes: &[(&str, i64, i64)], fence: Option<bool>, from: i64| {
                let record = |&(name, ..): &(&str, i64, i64)| {
                    let _scope = Scope::enter(tag(name));
                    let work = queue.work(tag(name), (fence != Some(true)).then(|| root.id()));
                    self.clock.fetch_add(200, Ordering::SeqCst);
                    work
                };
                let mut work: Vec<_> = passes.iter().map(record).collect();
                let mut batch = queue.hand_over();
                for work in &mut work {
                    batch.add(work);
                }
                match fence {
                    Some(true) => batch.signal(&self.fence, self.frame as u64),
                    Some(false) => batch.wait(&self.fence, self.frame as u64),
                    None => {}
                }
                batch.submit();
                let from = from.max(self.now()) + 400;
                let mut end = 0;
                for (work, &(_, offset, time)) in work.into_iter().zip(passes) {
                    let [start, stop] = [from + offset, from + offset + self.about(time)];
                    work.measured(Nanos::from_micros(start), Nanos::from_micros(stop));
                    end = end.max(stop);
                }
                end
            };
        let simulated = submit(compute, &[("Simulate", 0, 5_000)], Some(true), 0);
        submit(
            graphics,
            &[("Shadows", 0, self.shadows), ("Depth", 900, 1_300)],
            None,
            0,
        );
        submit(
            graphics,
            &[("Scene", 0, 3_000), ("Bloom", 3_600, 1_200)],
            Some(false),
            simulated,
        );
    }
}

struct Session {
    game: Game,
    screen: Headless,
    /// Shown instead of the game.
    file: Option<Arc<Capture>>,
    failures: Vec<String>,
}

impl Session {
    fn widget(&mut self) -> &mut Widget {
        self.screen.overlay_mut().widget_mut()
    }

    fn change_settings(&mut self, change: impl FnOnce(&mut framelane_overlay::Settings)) {
        let mut settings = self.widget().settings();
        change(&mut settings);
        self.widget().set_settings(settings);
    }

    fn frames(&mut self, count: usize) {
        for _ in 0..count {
            match &self.file {
                Some(capture) => self.screen.frame(&**capture),
                None => self.screen.frame(&mut self.game.profiler),
            }
        }
    }

    fn play(&mut self, frames: usize) {
        for _ in 0..frames {
            self.game.play();
        }
        self.settle();
    }

    /// Draws until what is worked out on other threads has arrived.
    fn settle(&mut self) {
        self.frames(2);
        while self.widget().is_working() {
            std::thread::sleep(std::time::Duration::from_millis(10));
            self.frames(1);
        }
    }

    fn drag(&mut self, from: [f32; 2], to: [f32; 2]) {
        for (at, down) in [(from, true), (to, false)] {
            self.screen.io_mut().add_mouse_pos_event(at);
            self.frames(1);
            self.screen
                .io_mut()
                .add_mouse_button_event(MouseButton::Left, down);
            self.frames(1);
        }
        self.screen.io_mut().add_mouse_pos_event([5.0, 5.0]);
    }

    fn click(&mut self, at: [f32; 2]) {
        self.drag(at, at);
    }

    fn check(&mut self, name: &str) {
        self.settle();
        self.frames(3);
        let image = self.screen.image().unwrap();
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/pictures/{name}.png"));
        if std::env::var_os("FRAMELANE_UPDATE_PICTURES").is_some() {
            return image.save_png(path).unwrap();
        }
        let expected = Image::load_png(&path).unwrap();
        let pixels = image.rgba().chunks(4).zip(expected.rgba().chunks(4));
        let differing = pixels
            .filter(|(a, b)| {
                a.iter()
                    .zip(*b)
                    .any(|(a, b)| a.abs_diff(*b) > CHANNEL_TOLERANCE)
            })
            .count();
        if differing > PIXEL_TOLERANCE || image.size() != expected.size() {
            let seen = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}.png"));
            image.save_png(&seen).unwrap();
            self.failures.push(format!(
                "{name}: {differing} pixels differ, see {}",
                seen.display()
            ));
        }
    }
}

#[test]
fn the_main_views_look_as_they_did() {
    let mut session = Session {
        game: Game::new(),
        screen: Headless::new([1280, 720], 1.0).unwrap(),
        file: None,
        failures: Vec::new(),
    };
    session.play(150);
    session.check("live");

    session.change_settings(|settings| settings.heads_up = true);
    session.widget().set_visible(false);
    session.check("heads-up");

    session.widget().set_visible(true);
    session.change_settings(|settings| {
        settings.at_top = true;
        settings.opacity = 0.6;
        settings.merge_pools = true;
    });
    session.check("top-and-merged");

    // A fixed height keeps the controls where the clicks below expect them.
    session.widget().set_settings(Default::default());
    session.change_settings(|settings| settings.height = 0.6401);
    session.frames(2);

    session.click([700.0, 704.0]);
    session.check("hitch");

    session.widget().show_panel(Some(Panel::Path));
    session.check("path");

    session.widget().unfreeze();
    session.widget().show_panel(Some(Panel::Compare));
    session.frames(2);
    session.click([40.0, 478.0]);
    session.game.shadows = 3_400;
    session.play(100);
    let Session { game, screen, .. } = &mut session;
    screen.overlay_mut().widget_mut().freeze(&game.profiler);
    session.check("compare");

    for (panel, name) in [
        (Panel::Statistics, "statistics"),
        (Panel::Histogram, "histogram"),
        (Panel::Gpu, "gpu"),
    ] {
        session.widget().show_panel(Some(panel));
        session.check(name);
    }

    session.widget().show_panel(Some(Panel::Selection));
    session.frames(2);
    session.click([1060.0, 374.0]);
    session.check("selection");

    // The Tracks button, "All queues" in its list, and away from the menu.
    session.widget().show_panel(None);
    session.frames(2);
    for at in [[35.0, 385.0], [55.0, 535.0], [900.0, 100.0]] {
        session.click(at);
    }
    session.widget().set_search("s*d");
    session.screen.io_mut().add_key_event(Key::ModShift, true);
    session.frames(2);
    session.drag([300.0, 425.0], [520.0, 425.0]);
    session.check("search-and-ruler");

    session.screen.overlay_mut().set_scale(2.0);
    session.screen.resize([1920, 1080]).unwrap();
    session.widget().set_search("");
    session.check("double-scale");

    // A file has no costs of its own to show, so this picture is the same in every run.
    session.screen.overlay_mut().set_scale(1.0);
    session.screen.resize([1280, 720]).unwrap();
    framelane::end();
    session.play(1);
    session.widget().show_panel(Some(Panel::Health));
    session.file = Some(session.game.profiler.snapshot());
    session.check("viewer-health");

    assert!(
        session.failures.is_empty(),
        "{}",
        session.failures.join("\n")
    );
}
