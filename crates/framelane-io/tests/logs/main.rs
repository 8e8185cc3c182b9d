//! Frame logs, as each tool writes them. The headers are the tools' own; the figures are made up.

mod others;
mod spreadsheets;

use std::fmt::Write;

use framelane::{Capture, GapKind, Loss, Nanos, Wait};
use framelane_io::{ErrorKind, Format, Loaded, Loader};

/// One frame of a simulated game, in milliseconds.
#[derive(Clone, Copy)]
struct Present {
    cpu_start: f64,
    busy: f64,
    wait: f64,
    between_presents: f64,
    gpu_busy: f64,
}

const GPU_LATENCY: f64 = 2.0;
const GPU_IDLE: f64 = 1.0;

impl Present {
    fn time(&self) -> f64 {
        self.cpu_start + self.busy
    }

    fn until_gpu_done(&self) -> f64 {
        GPU_LATENCY + GPU_IDLE + self.gpu_busy - self.busy
    }
}

/// 40 frames of about 6 ms of work and 4 ms of waiting. Frame 20 works for 30 ms more.
fn game() -> Vec<Present> {
    let mut frames = Vec::new();
    let (mut cpu_start, mut wait_before) = (1_000.0, 4.0);
    for index in 0..40 {
        let busy = 6.0 + f64::from(index % 4) * 0.125 + if index == 20 { 30.0 } else { 0.0 };
        let wait = 4.0 + f64::from(index % 3) * 0.25;
        frames.push(Present {
            cpu_start,
            busy,
            wait,
            between_presents: wait_before + busy,
            gpu_busy: 5.5,
        });
        cpu_start += busy + wait;
        wait_before = wait;
    }
    frames
}

fn table(header: &str, row: impl Fn(&Present) -> String) -> String {
    let rows = game()
        .iter()
        .map(|frame| row(frame) + "\n")
        .collect::<String>();
    format!("{header}\n{rows}")
}

fn version_1() -> String {
    table(
        "Application,ProcessID,SwapChainAddress,Runtime,SyncInterval,PresentFlags,Dropped,TimeInSeconds,msInPresentAPI,msBetweenPresents,msUntilRenderComplete,msGPUActive",
        |f| {
            let (seconds, done) = (f.time() / 1e3, f.until_gpu_done());
            format!(
                "Orcs.exe,41,0x00000A10,DXGI,1,0,0,{seconds:.7},{},{},{done},{}",
                f.wait, f.between_presents, f.gpu_busy
            )
        },
    )
}

fn version_2() -> String {
    table(
        "Application,ProcessID,SwapChainAddress,PresentRuntime,FrameType,CPUStartQPC,FrameTime,CPUBusy,CPUWait,GPULatency,GPUTime,GPUBusy,GPUWait,DisplayedTime",
        |f| {
            // A counter of 3 MHz, as older PCs have.
            let ticks = 7e12 + f.cpu_start * 3e3;
            format!(
                "Orcs.exe,41,0xA10,DXGI,Application,{ticks},{},{},{},{GPU_LATENCY},{},{},{GPU_IDLE},16.6",
                f.busy + f.wait,
                f.busy,
                f.wait,
                f.gpu_busy + GPU_IDLE,
                f.gpu_busy
            )
        },
    )
}

fn current() -> String {
    table(
        "Application,ProcessID,SwapChainAddress,FrameType,TimeInMs,MsBetweenPresents,MsInPresentAPI,MsRenderPresentLatency,MsUntilDisplayed,MsBetweenAppStart,MsCPUBusy,MsCPUWait,MsGPUBusy",
        |f| {
            let shown = if f.busy > 30.0 { "NA" } else { "12.5" };
            format!(
                "Orcs.exe,41,0xA10,Application,{:.4},{:.4},{:.4},{:.4},{shown},{:.4},{:.4},{:.4},{:.4}",
                f.time(),
                f.between_presents,
                f.wait,
                f.until_gpu_done(),
                f.busy + f.wait,
                f.busy,
                f.wait,
                f.gpu_busy
            )
        },
    )
}

fn ocat() -> String {
    let log = table(
        "Application,ProcessID,SwapChainAddress,Dropped,TimeInSeconds,MsBetweenPresents,MsInPresentAPI,MsUntilRenderComplete,Motherboard,GPU,GPU Memory (MB)",
        |f| {
            format!(
                "Orcs.exe,41,0xA10,0,{:.6},{:.3},{:.3},14.000",
                f.time() / 1e3,
                f.between_presents,
                f.wait
            )
        },
    );
    log.replacen("14.000\n", "14.000,\"Boards, Inc.\",Card, rev. 2,8192\n", 1)
}

/// `unit` is how many units of `frametime` make a millisecond.
fn mangohud(unit: f64, elapsed: impl Fn(&Present) -> f64) -> String {
    let log = table("fps,frametime,cpu_load,gpu_load,cpu_temp,elapsed", |f| {
        format!(
            "{:.3},{},35,80,0,{:.0}",
            1e3 / f.between_presents,
            f.between_presents * unit,
            elapsed(f) * 1e6
        )
    });
    format!(
        "v1\nv0.6.8\n-----SYSTEM INFO-----\nos,cpu,gpu\nLinux,A,B\n-----FRAME METRICS-----\n{log}"
    )
}

#[track_caller]
fn load(log: impl AsRef<[u8]>) -> Loaded {
    Loader::new().read(log.as_ref()).unwrap()
}

#[track_caller]
fn refusal(log: impl AsRef<[u8]>) -> String {
    Loader::new().read(log.as_ref()).unwrap_err().to_string()
}

fn warnings(loaded: &Loaded) -> String {
    loaded
        .warnings
        .iter()
        .map(|warning| format!("{warning}\n"))
        .collect()
}

fn frame_times(capture: &Capture) -> Vec<f64> {
    let frames = capture.frames().iter();
    frames
        .map(|frame| frame.duration().as_millis_f64())
        .collect()
}

fn between_presents() -> Vec<f64> {
    game().iter().map(|frame| frame.between_presents).collect()
}

/// The start and the length of each range of a name, in milliseconds.
fn ranges(capture: &Capture, name: &str) -> Vec<(f64, f64)> {
    let rows = capture.tracks().iter().flat_map(|track| track.rows());
    rows.flat_map(|row| row.iter())
        .filter(|range| capture.tag(range.tag).name() == name)
        .map(|range| {
            (
                range.span.start.as_millis_f64(),
                range.span.duration().as_millis_f64(),
            )
        })
        .collect()
}

fn counters(capture: &Capture) -> Vec<&str> {
    let counters = capture.counters().iter();
    counters
        .map(|counter| capture.tag(counter.tag).name())
        .collect()
}

fn game_name(capture: &Capture) -> &str {
    capture
        .track(capture.frame_track().unwrap())
        .unwrap()
        .name()
}

#[test]
fn every_tool_gives_the_games_frames_and_no_warning() {
    let capframex = format!("//GameName=Orcs, the game\n//GPU=Card\n{}", version_1());
    let dates = table(
        "Application,CPUStartDateTime,MsBetweenPresents,MsCPUBusy",
        |f| {
            // Midnight at the end of a leap day falls inside the run.
            let second = 58.8 + f.cpu_start / 1e3;
            let time = if second < 60.0 {
                format!("2024-2-29 23:59:{second:012.9}")
            } else {
                format!("2024-3-1 0:00:{:012.9}", second - 60.0)
            };
            format!("Orcs.exe,{time},{},{}", f.between_presents, f.busy)
        },
    );
    let [old, new] = [1e3, 1.0].map(|unit| mangohud(unit, Present::time));
    for log in [version_1(), current(), ocat(), capframex, old, new] {
        let loaded = load(&log);
        assert_eq!(frame_times(&loaded.capture), between_presents(), "{log}");
        assert_eq!(warnings(&loaded), "", "{log}");
    }
    let loaded = load(dates);
    assert_eq!(frame_times(&loaded.capture), between_presents());
    assert!(loaded.capture.gaps().is_empty() && !warnings(&loaded).contains("clock"));

    let from_cpu_start: Vec<f64> = game().iter().map(|f| f.busy + f.wait).collect();
    let without_sum = version_2().replacen("FrameTime", "Other", 1);
    for log in [version_2(), without_sum] {
        let loaded = load(log);
        assert_eq!(frame_times(&loaded.capture), from_cpu_start);
        assert_eq!(warnings(&loaded), "");
    }
}

#[test]
fn work_waits_and_the_gpu_lie_where_the_log_measured_them() {
    for (log, origin) in [(version_2(), 1_000.0), (current(), 996.0)] {
        let capture = load(log).capture;
        assert_eq!(game_name(&capture), "Orcs.exe");
        let expected = |range: fn(&Present) -> (f64, f64)| -> Vec<(f64, f64)> {
            game()
                .iter()
                .map(range)
                .map(|(start, length)| (start - origin, length))
                .collect()
        };
        assert_eq!(
            ranges(&capture, "CPU busy"),
            expected(|f| (f.cpu_start, f.busy))
        );
        let on_gpu = expected(|f| (f.cpu_start + GPU_LATENCY + GPU_IDLE, f.gpu_busy));
        assert_eq!(ranges(&capture, "GPU busy"), on_gpu);
        let waits = ranges(&capture, "CPU wait");
        assert!(
            expected(|f| (f.time(), f.wait))[..39]
                .iter()
                .all(|wait| waits.contains(wait))
        );

        let wait = capture.tag(capture.find_tag("CPU wait").unwrap());
        assert_eq!(wait.waits_for(), Some(Wait::Present));
        for (frame, truth) in capture.frames().iter().zip(game()) {
            assert_eq!(frame.cpu_time().as_millis_f64(), truth.busy);
            assert_eq!(frame.gpu_time, Some(Nanos::from_micros(5_500)));
        }
        assert!(!capture.gpu_is_estimated());
    }
    let capture = load(current()).capture;
    let dropped: Vec<_> = capture
        .marks()
        .iter()
        .map(|mark| mark.time.as_millis_f64())
        .collect();
    assert_eq!(dropped, [game()[20].time() - 996.0]);
}

#[test]
fn what_a_log_did_not_measure_is_not_shown() {
    let capture = load(version_1()).capture;
    assert!(ranges(&capture, "CPU busy").is_empty());
    assert_eq!(ranges(&capture, "Present")[0], (10.0, 4.0));
    assert_eq!(ranges(&capture, "GPU busy").len(), 40);

    let capture = load(ocat()).capture;
    assert!(
        capture
            .frames()
            .iter()
            .all(|frame| frame.gpu_time.is_none())
    );
    let (_, queue) = capture.queues().next().unwrap();
    assert!(queue.note().unwrap().contains("In 39 of 40 frames"));

    let capture = load(table("MsBetweenPresents", |f| {
        f.between_presents.to_string()
    }))
    .capture;
    assert_eq!(
        (frame_times(&capture), capture.range_count()),
        (between_presents(), 0)
    );

    let capture = load(mangohud(1.0, Present::time)).capture;
    assert_eq!(capture.range_count(), 0);
    assert_eq!(counters(&capture), ["CPU load (%)", "GPU load (%)"]);

    // What PresentMon writes for a Vulkan game, with a GPU that it cannot follow.
    let loaded = load(table(
        "Application,FrameTime,CPUBusy,CPUWait,GPUBusy",
        |f| format!("Orcs.exe,{0},{0},0.0000,0.0000", f.between_presents),
    ));
    assert_eq!(
        (
            loaded.capture.range_count(),
            loaded.capture.queues().count()
        ),
        (0, 0)
    );
    assert!(warnings(&loaded).contains("includes waiting"));

    let unplaced = load(table("MsBetweenPresents,MsGPUBusy", |f| {
        format!("{},5.5", f.between_presents)
    }));
    assert!(unplaced.capture.gpu_is_estimated());
}

#[test]
fn the_game_is_picked_although_the_desktop_draws_more_frames() {
    let mut log = "Application,ProcessID,SwapChainAddress,MsBetweenPresents\n".to_owned();
    for index in 0..120 {
        log += "dwm.exe,7,0x0001,4.5\nDWM.exe,7,0x0002,5.5\nDiscord.exe,8,0x3,6.5\n";
        if index % 4 == 0 {
            log += "Orcs.exe,41,0xA10,33.5\n";
        }
        if index % 40 == 0 {
            log += "Orcs.exe,41,0xB20,500.5\n";
        }
    }
    let loaded = load(&log);
    assert_eq!(frame_times(&loaded.capture), [33.5; 30]);
    assert!(warnings(&loaded).starts_with("only Orcs.exe (41, 0xA10, 30 frames) was read"));
    assert!(warnings(&loaded).contains("dwm.exe (7, 0x0001, 120 frames)"));

    let pick = |process| Loader::new().process(process).read(log.as_bytes());
    for (process, millis) in [
        ("dwm.exe", 4.5),
        ("discord", 6.5),
        ("8", 6.5),
        ("0x2", 5.5),
        ("0xb20", 500.5),
    ] {
        assert_eq!(
            frame_times(&pick(process).unwrap().capture)[0],
            millis,
            "{process}"
        );
    }
    let error = pick("Elves.exe").unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NoProcess { .. }));
    assert!(error.to_string().contains("it has Orcs.exe (41"), "{error}");
}

#[test]
fn generated_frames_are_not_the_games() {
    let mut log = "Application,FrameType,MsBetweenPresents,MsBetweenAppStart,MsCPUBusy,MsCPUWait\n"
        .to_owned();
    for _ in 0..10 {
        log += "Orcs.exe,Intel XeSS-FG,10.25,0,0,0\nOrcs.exe,Application,10.25,20.5,19.5,1\n";
    }
    let loaded = load(log);
    assert_eq!(frame_times(&loaded.capture), [20.5; 10]);
    assert!(warnings(&loaded).contains("generated or repeated: 10"));
}

#[test]
fn missing_rows_are_a_gap_and_not_a_hitch() {
    for log in [
        version_1(),
        version_2(),
        current(),
        mangohud(1.0, Present::time),
    ] {
        let whole = load(&log).capture;
        let mut lines: Vec<&str> = log.lines().collect();
        let first = lines.len() - 40;
        lines.drain(first + 19..first + 22);
        let loaded = load(lines.join("\n"));

        let mut kept = frame_times(&whole);
        let missing: f64 = kept.drain(19..22).sum();
        assert_eq!(frame_times(&loaded.capture), kept);
        let gaps: Vec<_> = loaded.capture.gaps().iter().collect();
        assert_eq!((gaps.len(), gaps[0].kind), (1, GapKind::Off));
        assert!((gaps[0].span.duration().as_millis_f64() - missing).abs() < 0.001);
        assert!(warnings(&loaded).contains("shown as gaps: 1"));
    }
}

#[test]
fn mangohuds_rows_on_a_timer_are_not_frames() {
    // The second interval is the mean frame time, so that the sums agree by chance.
    for interval in [100.0, 11.2] {
        let position = |frame: &Present| game().iter().position(|f| f.cpu_start == frame.cpu_start);
        let loaded = load(mangohud(1e3, |frame| {
            position(frame).unwrap() as f64 * interval
        }));
        assert!(loaded.capture.frames().is_empty());
        assert!(counters(&loaded.capture).contains(&"Sampled frame time (ms)"));
        assert!(warnings(&loaded).contains("log_interval=0"));
    }
    // A logger in another process hears of each frame up to 2 ms late.
    let late = load(mangohud(1.0, |frame| {
        frame.time() + (frame.cpu_start * 7.0) % 2.0
    }));
    assert_eq!(frame_times(&late.capture), between_presents());
    assert!(late.capture.gaps().is_empty());

    let from_boot =
        mangohud(1e3, Present::time).replace("elapsed\n", "elapsed\n0.001,1000000000,0,0,0,9000\n");
    assert_eq!(frame_times(&load(from_boot).capture), between_presents());
}

#[test]
fn bad_rows_are_left_out_and_counted() {
    let log = version_1();
    let loaded = load(&log[..log.len() - 20]);
    assert_eq!(frame_times(&loaded.capture), between_presents()[..39]);
    assert_eq!(
        warnings(&loaded),
        "rows left out: 1; line 41 is cut short\n"
    );
    assert_eq!(loaded.capture.losses().count(Loss::Skipped), 1);

    let loaded = load(
        "Application,MsBetweenPresents\r\n\r\na,1.5\r\na,\u{1b}oops\r\na,-2\r\na,2.5\r\na,3.5\r\n",
    );
    assert_eq!(frame_times(&loaded.capture), [1.5, 2.5, 3.5]);
    assert!(warnings(&loaded).contains("2; line 4 has `\\u{1b}oops` where a number should be"));

    assert!(refusal("Application,MsBetweenPresents\n").contains("no frames"));
    assert!(refusal("MsBetweenPresents\n1e300\n").contains("over a day"));
    assert!(
        refusal(format!("MsBetweenPresents\n{}", "1".repeat(2 << 20))).contains("line 2 is longer")
    );
    let limited = Loader::new().max_events(100).read(version_1().as_bytes());
    assert!(matches!(limited.unwrap_err().kind(), ErrorKind::Limit(_)));
}

#[test]
fn a_log_keeps_its_frames_when_it_is_saved() {
    for log in [current(), ocat(), mangohud(1.0, Present::time)] {
        let capture = load(log).capture;
        for format in [Format::Flane, Format::JsonGzip] {
            let mut saved = Vec::new();
            framelane_io::write(&capture, format, &mut saved).unwrap();
            let again = load(saved).capture;
            assert!(
                again.frames().iter().eq(capture.frames().iter()),
                "{format:?}"
            );
            assert_eq!(again.range_count(), capture.range_count());
        }
    }
}

#[test]
fn no_cut_and_no_wrong_byte_makes_the_reader_panic() {
    for log in [current(), version_2(), mangohud(1e3, Present::time)] {
        let mut short = String::new();
        for line in log.lines().take(if log.starts_with("v1") { 10 } else { 4 }) {
            writeln!(short, "{line}").unwrap();
        }
        for at in 0..short.len() {
            let _ = Loader::new().read(&short.as_bytes()[..at]);
            let mut changed = short.clone().into_bytes();
            changed[at] = b"\",-e9\n\0\xFF"[at % 8];
            let _ = Loader::new().read(&changed[..]);
        }
    }
}
