//! Runs the demo as a user would, on lavapipe, and reads what it saved.
//!
//! Nothing here depends on how fast the machine is: the demo sizes its loads and its hitch from
//! its own measurements, and the tests compare those measurements only with each other.

mod faults;

use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use framelane::analysis::{Bottleneck, Pace, causes};
use framelane::{Capture, Loss, Nanos, QueueHistory, Range, Span, Track};

/// A finished run, and the folder it ran in.
struct Run {
    code: Option<i32>,
    stdout: String,
    stderr: String,
    folder: tempfile::TempDir,
}

/// All but lost stack samples: on a busy machine a thread may move on before its stack has been read.
fn losses(capture: &Capture) -> Vec<(Loss, u64)> {
    let losses = capture.losses().iter();
    losses
        .filter(|&(loss, _)| loss != Loss::StackDropped)
        .collect()
}

fn run_with(args: &str, variables: &[(&str, &str)]) -> Run {
    // One at a time, so that the demos do not take each other's cores.
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_framelane-demo"))
        .args(args.split_whitespace())
        .current_dir(&folder)
        .env_remove("DISPLAY")
        .env_remove("WAYLAND_DISPLAY")
        .env("XDG_RUNTIME_DIR", folder.path())
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Run {
        code: output.status.code(),
        stdout,
        stderr,
        folder,
    }
}

/// Runs with a small picture and no window, and saves the capture.
fn headless(args: &str) -> Run {
    run_with(
        &format!("--headless --size 640x360 --save run.flane {args}"),
        &[],
    )
}

impl Run {
    #[track_caller]
    fn exited(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        self
    }

    #[track_caller]
    fn said(self, text: &str) -> Self {
        assert!(
            self.stderr.contains(text),
            "no {text:?} in:\n{}",
            self.stderr
        );
        self
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn capture(&self) -> Capture {
        let loaded = framelane_io::load(self.file("run.flane")).unwrap();
        assert!(loaded.warnings.is_empty());
        loaded.capture
    }
}

fn track<'a>(capture: &'a Capture, name: &str) -> &'a Track {
    capture
        .tracks()
        .iter()
        .find(|track| track.name() == name)
        .unwrap_or_else(|| panic!("no track {name}"))
}

fn queue<'a>(capture: &'a Capture, name: &str) -> &'a QueueHistory {
    track(capture, name).queue().unwrap()
}

fn ranges(capture: &Capture, on: &str, name: &str) -> Vec<Range> {
    let all = track(capture, on).rows().flat_map(|row| row.iter());
    all.filter(|range| capture.tag(range.tag).name() == name)
        .collect()
}

/// The time for which both queues were busy.
fn overlap(capture: &Capture) -> Nanos {
    let span = capture.span();
    capture
        .queues()
        .map(|(_, queue)| queue.states(span).busy)
        .sum::<Nanos>()
        - capture.gpu_busy(span)
}

#[test]
fn a_headless_run_leaves_a_picture_and_a_capture() {
    let run = run_with(
        "--headless --frames 20 --screenshot demo.png --save run.flane",
        &[],
    )
    .exited(0);
    assert!(run.stdout.starts_with("20 frames."), "{}", run.stdout);

    let picture = framelane_overlay::Image::load_png(run.file("demo.png")).unwrap();
    assert_eq!(picture.size(), [1280, 720]);
    let colours = |rows: std::ops::Range<u32>| {
        let pixels = rows
            .flat_map(|y| (0..1280).map(move |x| (x, y)))
            .map(|(x, y)| picture.pixel(x, y));
        pixels.collect::<std::collections::HashSet<_>>().len()
    };
    assert!(colours(40..180) > 5_000, "the scene is above");
    assert!(colours(300..720) > 200, "the profiler is below");

    let capture = run.capture();
    assert_eq!(capture.frames().len(), 20);
    assert!(
        capture
            .frames()
            .iter()
            .all(|frame| frame.gpu_time > Some(Nanos::ZERO))
    );
    assert_eq!(losses(&capture), []);
    assert!(capture.range_count() > 20 * 200);
    for thread in [
        "Main",
        "Worker 1",
        "Worker 2",
        "Submit",
        "Completion",
        "Loader",
    ] {
        assert!(
            track(&capture, thread).range_count() > 0,
            "{thread} did nothing"
        );
    }
    for pass in [
        "Render", "Cull", "Shadows", "Scene", "Embers", "Bloom", "Tonemap", "Overlay",
    ] {
        assert_eq!(ranges(&capture, "Graphics", pass).len(), 20, "{pass}");
    }
    let main = track(&capture, "Main").id();
    let scenes = queue(&capture, "Graphics")
        .markers()
        .iter()
        .filter(|m| capture.tag(m.tag).name() == "Scene");
    assert!(
        scenes
            .map(|marker| marker.thread.unwrap())
            .all(|thread| thread != main),
        "workers record the scene"
    );
    let load = ranges(&capture, "Loader", "Load lightmap")[0].span;
    assert!(
        capture
            .frames()
            .iter()
            .filter(|frame| load.encloses(frame.span))
            .count()
            >= 3
    );
    assert!(!capture.counters().is_empty());
}

#[test]
fn with_async_compute_the_queues_overlap_and_wait_for_each_other() {
    let capture = headless("--frames 40 --render-scale 1 --async-compute on")
        .exited(0)
        .capture();
    assert_eq!(ranges(&capture, "Compute", "Simulate particles").len(), 40);
    assert_eq!(ranges(&capture, "Graphics", "Simulate particles").len(), 0);
    assert!(overlap(&capture) > Nanos::ZERO);

    for (name, other) in [("Graphics", "Compute"), ("Compute", "Graphics")] {
        let queue = queue(&capture, name);
        assert!(
            queue.states(capture.span()).wait > Nanos::ZERO,
            "{name} never waited"
        );
        assert!(queue.waits().iter().map(|wait| wait.value).eq(0..40));
        for wait in queue.waits().iter() {
            assert_eq!(wait.source, Some(track(&capture, other).id()));
            assert!(
                wait.signalled <= wait.resumed.unwrap() + Nanos::from_millis(2),
                "{wait:?}"
            );
        }
    }
}

#[test]
fn without_async_compute_nothing_overlaps_or_waits() {
    let capture = headless("--frames 20 --async-compute off")
        .exited(0)
        .capture();
    assert_eq!(ranges(&capture, "Graphics", "Simulate particles").len(), 20);
    assert_eq!(overlap(&capture), Nanos::ZERO);
    assert!(
        capture
            .queues()
            .all(|(_, queue)| queue.states(capture.span()).wait == Nanos::ZERO)
    );
}

/// Works the states out again from the passes and fences, by their definitions.
#[test]
fn busy_wait_and_idle_add_up_exactly() {
    let capture = headless("--frames 20").exited(0).capture();
    let covered = |spans: &[Span], within: Span| {
        let mut spans: Vec<_> = spans.iter().map(|span| span.clip(within)).collect();
        spans.sort_by_key(|span| span.start);
        let add = |(sum, reach): (Nanos, Nanos), span: &Span| {
            (
                sum + span.end.max(reach) - span.start.max(reach),
                span.end.max(reach),
            )
        };
        spans.iter().fold((Nanos::ZERO, within.start), add).0
    };
    for (_, queue) in capture.queues() {
        let work: Vec<_> = queue
            .markers()
            .iter()
            .filter(|marker| !marker.group)
            .map(|marker| marker.span)
            .collect();
        let held = queue
            .waits()
            .iter()
            .filter(|wait| wait.signalled > wait.handed_over);
        let work_or_held: Vec<_> = held
            .map(|wait| Span::new(wait.handed_over, wait.signalled))
            .chain(work.clone())
            .collect();
        for span in capture
            .frames()
            .iter()
            .map(|frame| frame.span)
            .chain([capture.span()])
        {
            let states = queue.states(span);
            assert_eq!(states.busy, covered(&work, span));
            assert_eq!(states.wait, covered(&work_or_held, span) - states.busy);
            assert_eq!(states.busy + states.wait + states.idle, span.duration());
        }
    }
}

#[test]
fn async_compute_switches_while_running() {
    let capture = headless("--frames 24 --press 8:1,16:1,20:2")
        .exited(0)
        .capture();
    let markers = queue(&capture, "Compute").markers().iter();
    let frames = markers
        .filter(|m| capture.tag(m.tag).name() == "Simulate particles")
        .map(|m| m.frame.unwrap());
    assert!(frames.eq((0..8).chain(16..24)));
    assert_eq!(ranges(&capture, "Graphics", "Simulate particles").len(), 8);
    assert_eq!(
        capture
            .marks()
            .iter()
            .filter(|mark| capture.tag(mark.tag).name().ends_with("switched"))
            .count(),
        3
    );
    assert_eq!(capture.losses().dropped(), 0);
}

#[test]
fn the_verdict_follows_the_load() {
    let capture = headless("--frames 84 --load cpu --press 36:4")
        .exited(0)
        .capture();
    let pace = |frames| Pace::of(capture.frames().slice(frames)).unwrap();
    let cpu_load = pace(22..35);
    let gpu_load = pace(66..83);
    assert_eq!(
        cpu_load.bottleneck(),
        Some(Bottleneck::Cpu),
        "{}",
        cpu_load.reason()
    );
    assert_eq!(
        gpu_load.bottleneck(),
        Some(Bottleneck::Gpu),
        "{}",
        gpu_load.reason()
    );
}

#[test]
fn the_hitch_has_its_true_cause_first() {
    let capture = headless("--frames 24 --press 20:H").exited(0).capture();
    let cause = causes(&capture, capture.frames().get(20).unwrap().index)[0];
    assert_eq!(capture.tag(cause.tag.unwrap()).name(), "Rebuild navmesh");
}

/// Throws every switch under the validation layers, which write what they find to standard output.
fn validated(args: &str, display: &str) -> Run {
    // Their greeting, at the level "info", proves that they ran and that they are heard.
    let folder = tempfile::tempdir().unwrap();
    let settings = folder.path().join("vk_layer_settings.txt");
    std::fs::write(
        &settings,
        "khronos_validation.report_flags = error,warn,info\n",
    )
    .unwrap();
    let variables = [
        ("WGPU_VALIDATION", "1"),
        ("VK_LAYER_SETTINGS_PATH", settings.to_str().unwrap()),
        ("DISPLAY", display),
    ];
    run_with(
        &format!("--size 480x270 --frames 14 --press 2:1,4:1,6:2,8:4,10:L {args}"),
        &variables,
    )
}

fn assert_valid(run: &Run) {
    assert!(
        run.stdout.contains("Validation Information"),
        "install the layers (Debian: vulkan-validationlayers)"
    );
    assert!(
        !run.stdout.contains("Validation Error") && !run.stdout.contains("Validation Warning"),
        "{}",
        run.stdout
    );
}

#[test]
fn the_validation_layers_find_nothing() {
    assert_valid(&validated("--headless --screenshot demo.png", "").exited(0));
}

/// Gives `run` the name of an X display of its own.
#[cfg(target_os = "linux")]
fn on_a_display(run: impl FnOnce(&str) -> Run) -> Run {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;
    let mut server = Command::new("Xvfb")
        .args([
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-screen",
            "0",
            "640x480x24",
            "-noreset",
        ])
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .expect("this test needs Xvfb (Debian: xvfb)");
    let mut number = String::new();
    _ = BufReader::new(server.stdout.as_mut().unwrap()).read_line(&mut number);
    let run = run(&format!(":{}", number.trim()));
    server.kill().unwrap();
    server.wait().unwrap();
    run
}

#[test]
#[cfg(target_os = "linux")]
fn the_validation_layers_find_nothing_in_a_window() {
    let run = on_a_display(|display| validated("--save run.flane", display)).exited(0);
    assert_eq!(ranges(&run.capture(), "Submit", "Present").len(), 14);
    assert_valid(&run);
}

#[test]
#[cfg(target_os = "linux")]
fn a_window_whose_device_is_lost_closes_without_a_panic() {
    let run = on_a_display(|display| {
        run_with("--size 480x270 --lose-device-at 3", &[("DISPLAY", display)])
    });
    let run = run.exited(2).said("the Graphics device was lost");
    assert!(!run.stderr.contains("panicked"), "{}", run.stderr);
    assert!(run.file("framelane-crash.flane").is_file());
}
