//! What has gone wrong in other Dear ImGui hosts, tried on a real device.

use std::sync::{Mutex, MutexGuard, PoisonError};

use framelane::{Config, Profiler};
use framelane_overlay::imgui::{self, Condition, FontGlyphRanges, MouseButton, Ui};
use framelane_overlay::{Error, Headless, Image, Offscreen, Overlay};
use wgpu::TextureFormat;
use winit::dpi::{PhysicalPosition, PhysicalSize};
use winit::event::{DeviceId, ElementState, WindowEvent};

const RED: [f32; 4] = [1.0, 0.0, 0.0, 1.0];

/// A process has one Dear ImGui context and one profiler, so the tests take turns.
fn turn() -> (MutexGuard<'static, ()>, Profiler) {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    (turn, Profiler::start(Config::default()).unwrap())
}

fn hidden(size: [u32; 2], scale: f32) -> Headless {
    let mut headless = Headless::new(size, scale).unwrap();
    headless.overlay_mut().widget_mut().set_visible(false);
    headless
}

fn device(limits: wgpu::Limits) -> (wgpu::Device, wgpu::Queue) {
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    let descriptor = wgpu::DeviceDescriptor {
        required_limits: limits,
        ..Default::default()
    };
    pollster::block_on(adapter.request_device(&descriptor)).unwrap()
}

fn fill(ui: &Ui, from: [f32; 2], to: [f32; 2], colour: [f32; 4]) {
    ui.get_foreground_draw_list()
        .add_rect(from, to, colour)
        .filled(true)
        .build();
}

fn text_picture(headless: &mut Headless, profiler: &mut Profiler, text: &str) -> Image {
    headless.frame_with(profiler, |ui| {
        ui.get_foreground_draw_list()
            .add_text([4.0, 4.0], RED, text)
    });
    headless.image().unwrap()
}

fn is_blank(image: &Image) -> bool {
    image
        .rgba()
        .chunks(4)
        .all(|pixel| pixel == &image.rgba()[..4])
}

#[test]
fn one_draw_list_may_hold_more_than_65535_vertices() {
    let (_turn, mut profiler) = turn();
    let mut headless = hidden([200, 200], 1.0);
    headless.frame_with(&mut profiler, |ui| {
        for pixel in 0..200 * 200 {
            let [x, y] = [(pixel % 200) as f32, (pixel / 200) as f32];
            fill(ui, [x, y], [x + 1.0, y + 1.0], RED);
        }
    });
    assert!(headless.io_mut().metrics_render_vertices >= 160_000);
    assert!(
        headless
            .image()
            .unwrap()
            .rgba()
            .chunks(4)
            .all(|pixel| pixel == [255, 0, 0, 255])
    );
}

#[test]
fn the_picture_follows_the_target_when_the_window_reports_another_size() {
    let (_turn, mut profiler) = turn();
    let mut headless = Headless::new([640, 480], 1.25).unwrap();
    for [width, height] in [[640, 480], [333, 217], [1, 1], [1001, 703]] {
        let stale = WindowEvent::Resized(PhysicalSize::new(4000, 3000));
        assert!(!headless.overlay_mut().handle_event(&stale));
        headless.resize([width, height]).unwrap();
        headless.frame_with(&mut profiler, |ui| {
            fill(ui, [0.0; 2], ui.io().display_size, RED)
        });
        let corner = headless.image().unwrap().pixel(width - 1, height - 1);
        assert_eq!(corner, Some([255, 0, 0, 255]));
    }
}

#[test]
fn a_minimised_window_draws_nothing() {
    let (_turn, mut profiler) = turn();
    let (device, queue) = device(Default::default());
    let target = Offscreen::new(&device, &queue, [64, 64], TextureFormat::Rgba8Unorm).unwrap();
    let mut overlay = Overlay::windowless(&device, &queue, TextureFormat::Rgba8Unorm).unwrap();
    for size in [[0, 0], [0, 64], [64, 0], [0, 0]] {
        let mut encoder = device.create_command_encoder(&Default::default());
        let mut pass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
            color_attachments: &[Some(wgpu::RenderPassColorAttachment {
                view: target.view(),
                depth_slice: None,
                resolve_target: None,
                ops: Default::default(),
            })],
            ..Default::default()
        });
        overlay.draw_in_pass(&mut profiler, &mut pass, size, |ui| {
            fill(ui, [0.0; 2], [9.0; 2], RED)
        });
        drop(pass);
        queue.submit([encoder.finish()]);
    }
    assert!(is_blank(&target.read().unwrap()));
}

#[test]
fn a_hidden_overlay_draws_nothing_and_shows_again() {
    let (_turn, mut profiler) = turn();
    let mut headless = hidden([640, 480], 1.0);
    for visible in [false, true, false] {
        headless.overlay_mut().widget_mut().set_visible(visible);
        for _ in 0..3 {
            profiler.end_frame();
            headless.frame(&mut profiler);
        }
        assert_eq!(is_blank(&headless.image().unwrap()), !visible);
    }
}

#[test]
fn a_click_lands_on_what_the_picture_shows_at_every_scale() {
    let (_turn, mut profiler) = turn();
    let mut headless = hidden([800, 600], 1.0);
    for (scale, font_size) in [(1.0, 15.0), (1.25, 19.0), (2.0, 30.0), (1.0, 15.0)] {
        headless.overlay_mut().set_scale(scale);
        let mut clicks = 0;
        let mut frames = |headless: &mut Headless| {
            for _ in 0..4 {
                headless.frame_with(&mut profiler, |ui| {
                    assert_eq!(ui.current_font_size(), font_size);
                    let _colour = ui.push_style_color(imgui::StyleColor::Button, RED);
                    let corner = ui
                        .window("Corner")
                        .position(ui.io().display_size, Condition::Always);
                    corner
                        .position_pivot([1.0; 2])
                        .always_auto_resize(true)
                        .build(|| {
                            clicks += u32::from(ui.button_with_size("##button", [font_size; 2]));
                        });
                });
            }
        };
        frames(&mut headless);
        let image = headless.image().unwrap();
        let red: Vec<_> = (0..800 * 600)
            .map(|index| (index % 800, index / 800))
            .filter(|&(x, y)| image.pixel(x, y) == Some([255, 0, 0, 255]))
            .collect();
        assert!(
            red.len() as f32 > 0.7 * font_size * font_size,
            "the button is cropped at {scale}"
        );

        let (left, top) = red[0];
        let (right, bottom) = red[red.len() - 1];
        let position =
            PhysicalPosition::new(f64::from(left + right) / 2.0, f64::from(top + bottom) / 2.0);
        let device_id = DeviceId::dummy();
        let button = winit::event::MouseButton::Left;
        let overlay = headless.overlay_mut();
        overlay.handle_event(&WindowEvent::CursorMoved {
            device_id,
            position,
        });
        for state in [ElementState::Pressed, ElementState::Released] {
            assert!(overlay.handle_event(&WindowEvent::MouseInput {
                device_id,
                state,
                button
            }));
        }
        overlay.handle_event(&WindowEvent::CursorLeft { device_id });
        frames(&mut headless);
        assert_eq!(clicks, 1, "at {scale}");
    }
}

#[test]
fn colours_are_the_same_on_every_target_format() {
    let (_turn, mut profiler) = turn();
    let (device, queue) = device(Default::default());
    use TextureFormat::*;
    for format in [Rgba8Unorm, Rgba8UnormSrgb, Bgra8Unorm, Bgra8UnormSrgb] {
        let target = Offscreen::new(&device, &queue, [8, 8], format).unwrap();
        let mut overlay = Overlay::windowless(&device, &queue, format).unwrap();
        let mut encoder = device.create_command_encoder(&Default::default());
        overlay.draw_with(&mut profiler, &mut encoder, target.view(), |ui| {
            fill(ui, [0.0; 2], [8.0; 2], [0.2, 0.4, 0.8, 1.0]);
        });
        queue.submit([encoder.finish()]);
        let pixel = target.read().unwrap().pixel(4, 4).unwrap();
        let close = pixel
            .iter()
            .zip([51, 102, 204])
            .all(|(&got, wanted)| got.abs_diff(wanted) <= 1);
        assert!(close, "{format:?} gave {pixel:?}");
    }
    for format in [Depth32Float, Rgba8Uint] {
        assert!(matches!(
            Overlay::windowless(&device, &queue, format),
            Err(Error::Format { .. })
        ));
    }
}

#[test]
fn the_font_covers_european_scripts_and_symbols() {
    let (_turn, mut profiler) = turn();
    let mut headless = hidden([32, 32], 1.0);
    let missing = text_picture(&mut headless, &mut profiler, "\u{E000}");
    assert!(!is_blank(&missing));
    for glyph in "?éłếµΩЖя…—→≤∑│├█▏▶●⚠✓".chars() {
        let picture = text_picture(&mut headless, &mut profiler, &glyph.to_string());
        assert!(
            picture != missing && !is_blank(&picture),
            "{glyph} is missing"
        );
    }
}

#[test]
fn an_added_font_fills_in_missing_glyphs_and_survives_a_change_of_scale() {
    let (_turn, mut profiler) = turn();
    let mut headless = hidden([48, 48], 1.0);
    let mut has_armenian = |headless: &mut Headless| {
        text_picture(headless, &mut profiler, "Ա")
            != text_picture(headless, &mut profiler, "\u{E000}")
    };
    assert!(!has_armenian(&mut headless));
    let armenian = FontGlyphRanges::from_slice(&[0x531, 0x58F, 0]);
    headless
        .overlay_mut()
        .add_font(dejavu::sans::bold(), armenian)
        .unwrap();
    assert!(has_armenian(&mut headless));
    headless.overlay_mut().set_scale(2.0);
    assert!(has_armenian(&mut headless));
}

#[test]
fn bytes_that_are_no_font_are_refused() {
    let (_turn, _profiler) = turn();
    let mut headless = hidden([8, 8], 1.0);
    let whole = dejavu::sans::bold();
    for bytes in [
        &b""[..],
        b"<html>Not found</html>",
        &whole[..whole.len() - 5000],
    ] {
        let added = headless
            .overlay_mut()
            .add_font(bytes, FontGlyphRanges::japanese());
        assert!(matches!(added, Err(Error::Font(_))));
    }
}

#[test]
fn a_font_atlas_too_large_for_the_device_still_gives_text_of_the_right_size() {
    let (_turn, mut profiler) = turn();
    let (device, queue) = device(wgpu::Limits {
        max_texture_dimension_2d: 2048,
        ..Default::default()
    });
    let target = Offscreen::new(&device, &queue, [64, 64], TextureFormat::Rgba8Unorm).unwrap();
    let mut overlay = Overlay::windowless(&device, &queue, TextureFormat::Rgba8Unorm).unwrap();
    overlay.widget_mut().set_visible(false);
    overlay.set_scale(4.0);
    let mut encoder = device.create_command_encoder(&Default::default());
    overlay.draw_with(&mut profiler, &mut encoder, target.view(), |ui| {
        assert!(ui.io().font_global_scale > 1.0);
        assert!((ui.current_font_size() - 60.0).abs() < 0.01);
        ui.get_foreground_draw_list().add_text([0.0; 2], RED, "A");
    });
    queue.submit([encoder.finish()]);
    assert!(!is_blank(&target.read().unwrap()));
}

#[test]
fn a_second_context_is_an_error_and_leaves_the_first_working() {
    let (_turn, mut profiler) = turn();
    let mut first = hidden([32, 32], 1.0);
    assert!(matches!(
        Headless::new([8, 8], 1.0),
        Err(Error::ContextExists)
    ));
    assert!(!is_blank(&text_picture(&mut first, &mut profiler, "A")));
}

#[test]
fn injected_input_and_the_clipboard_work_without_a_window() {
    let (_turn, mut profiler) = turn();
    let mut headless = hidden([32, 32], 1.0);
    headless
        .io_mut()
        .add_mouse_button_event(MouseButton::Left, true);
    headless
        .io_mut()
        .add_mouse_button_event(MouseButton::Left, false);
    let mut pasted = None;
    for _ in 0..2 {
        headless.frame_with(&mut profiler, |ui| {
            if ui.is_mouse_clicked(MouseButton::Left) {
                ui.set_clipboard_text("100% ##Физика");
            }
            pasted = ui.clipboard_text();
        });
    }
    assert_eq!(pasted.as_deref(), Some("100% ##Физика"));
}

#[test]
fn a_screenshot_reads_back_as_it_was_saved() {
    let (_turn, mut profiler) = turn();
    let image = text_picture(&mut hidden([33, 21], 1.0), &mut profiler, "Ab");
    let folder = tempfile::tempdir().unwrap();
    image.save_png(folder.path().join("a.png")).unwrap();
    assert_eq!(Image::load_png(folder.path().join("a.png")).unwrap(), image);
    let error = image
        .save_png(folder.path().join("missing/a.png"))
        .unwrap_err();
    assert!(error.to_string().contains("a.png"));
    assert!(matches!(
        Headless::new([0, 8], 1.0),
        Err(Error::Size { .. })
    ));
}

#[test]
fn the_example_adds_the_profiler_in_ten_lines() {
    let example = include_str!("../examples/minimal.rs");
    let code = || example.lines().filter(|line| !line.starts_with("//"));
    assert!((1..=10).contains(&code().filter(|line| line.ends_with("// +")).count()));
    let uses = |line: &&str| {
        ["framelane", ".profiler", ".overlay"]
            .iter()
            .any(|word| line.contains(word))
    };
    assert!(code().filter(uses).all(|line| line.ends_with("// +")));
}
