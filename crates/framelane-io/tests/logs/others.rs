//! Other profilers' files, and frames for traces that have none.

use std::io::Write;

use super::*;

#[test]
fn other_profilers_files_are_refused_by_name_with_a_way_to_convert() {
    // A first packet of 91 or 123 bytes begins like JSON after an empty line.
    let perfetto = |length: u8| {
        let mut packet = vec![0x0A, length, 0x32, length - 2];
        packet.resize(usize::from(length) + 2, 0x08);
        packet.repeat(3)
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&perfetto(40)).unwrap();
    let mut workbook = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    workbook
        .start_file("xl/workbook.xml", zip::write::SimpleFileOptions::default())
        .unwrap();
    for (bytes, name, way) in [
        (b"PUF0PFD4\x20\0\0\0".to_vec(), "puffin", "puffin-to-chrome"),
        (
            b"tr\xFDP\x01\x04".to_vec(),
            "Tracy",
            "tracy-csvexport --unwrap",
        ),
        (b"tlZ\x04....".to_vec(), "Tracy", "tracy-csvexport --unwrap"),
        (
            b"name,src_file,src_line,total_ns\na,b,1,2\n".to_vec(),
            "Tracy",
            "--unwrap",
        ),
        (perfetto(b'['), "Perfetto", "traceconv json"),
        (perfetto(b'{')[..200].to_vec(), "Perfetto", "traceconv json"),
        (gzip.finish().unwrap(), "Perfetto", "traceconv json"),
        (
            workbook.finish().unwrap().into_inner(),
            "spreadsheet",
            "as CSV",
        ),
        (
            br#"{"Info":{},"Runs":[{"CaptureData":{"MsBetweenPresents":[1]}}]}"#.to_vec(),
            "CapFrameX",
            "as CSV",
        ),
        (
            b"0.1% Min FPS,1% Min FPS,Average FPS\n1,2,3".to_vec(),
            "MangoHud",
            "_summary",
        ),
        (
            b"day,apples,pears\n1,2,3\n".to_vec(),
            "a table",
            "MsBetweenPresents",
        ),
    ] {
        let error = refusal(bytes);
        assert!(
            error.contains(name) && error.contains(way) && !error.contains("JSON"),
            "{error}"
        );
    }
}

#[test]
fn a_trace_is_not_taken_for_something_else() {
    let trace = "\n[{\"ph\":\"X\",\"ts\":0,\"dur\":1,\"name\":\n\"MsBetweenPresents\"\n}]";
    assert_eq!(load(trace).capture.range_count(), 1);
    let picked = Loader::new()
        .process("game")
        .read(trace.as_bytes())
        .unwrap();
    assert!(warnings(&picked).contains("only from a frame log"));
}

#[test]
fn tracys_zones_are_read_from_its_export() {
    let loaded = load(
        "name,src_file,src_line,ns_since_start,exec_time_ns,thread,value\n\
         Map<K, V>::find,map.h,9,2000000,1000000,1,key 4, twice\n\
         Frame,main.cpp,3,1000000,5000000,1,\n\
         Mix,audio.cpp,7,0,500000,2,\n\
         Plot,,,5,,,1.5\n",
    );
    let capture = &loaded.capture;
    assert_eq!(ranges(capture, "Map<K, V>::find"), [(2.0, 1.0)]);
    assert_eq!(capture.tracks().len(), 2);
    let inner = capture.tracks()[0].rows().nth(1).unwrap();
    assert_eq!(
        capture.text(inner.texts(0..1).next().unwrap().1),
        "key 4, twice"
    );
    assert!(warnings(&loaded).contains("line 5"));
}

/// Three updates of 8 ms, 10 ms apart, as `trace_chrome` writes them.
fn bevy_trace(outer: &str, suffix: &str) -> String {
    let edge = |phase: char, name: &str, micros: u32| {
        format!(r#"{{"ph":"{phase}","pid":1,"tid":0,"ts":{micros},"name":"{name}{suffix}"}},"#)
    };
    let mut trace = "[".to_owned();
    for start in [0, 10_000, 20_000] {
        trace += &edge('B', "update", start);
        trace += &edge('B', outer, start + 10);
        trace += &edge('E', outer, start + 7_000);
        trace += &edge('E', "update", start + 8_000);
    }
    trace
}

#[test]
fn bevys_traces_get_frames_and_others_with_an_update_do_not() {
    for suffix in [": ", ""] {
        assert_eq!(
            frame_times(&load(bevy_trace("main app", suffix)).capture),
            [10.0, 10.0, 8.0]
        );
        assert!(
            load(bevy_trace("physics", suffix))
                .capture
                .frames()
                .is_empty()
        );
    }
    let trace = bevy_trace("main app", "");
    let chosen = Loader::new().frames_from("main app").read(trace.as_bytes());
    assert_eq!(frame_times(&chosen.unwrap().capture), [10.0, 10.0, 6.99]);
}

#[test]
fn a_name_that_gives_no_frames_is_answered_with_the_nearest() {
    let trace = bevy_trace("game::world::physics_step", "");
    for (wanted, offer) in [
        ("Updaet", "; try `update`"),
        ("physics", "; try `game::world::physics_step`"),
        ("phisics_step", "; try `game::world::physics_step`"),
        ("zzz", "; try `update`, `game::world::physics_step`"),
    ] {
        let error = Loader::new()
            .frames_from(wanted)
            .read(trace.as_bytes())
            .unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::NoFrames(name) if name == wanted));
        assert!(error.to_string().ends_with(offer), "{error}");
    }
}

#[test]
fn the_colour_codes_of_bevys_logger_are_no_part_of_a_name() {
    let trace = r#"[
        {"ph": "M", "name": "thread_name", "tid": 0, "args": {"name": "\u001b[32mmain\u001b[0m"}},
        {"ph": "X", "name": "system: \u001b[3mname\u001b[0m\u001b[2m=\u001b[0m\"fly\"", "tid": 0, "ts": 0, "dur": 1,
            "args": {"level": "\u001b[1mcave\u001b[0m"}},
        {"ph": "X", "name": "system: name=\"fly\"", "tid": 0, "ts": 2, "dur": 1}]"#;
    let capture = load(trace).capture;
    let names: Vec<&str> = capture.tags().iter().map(|tag| tag.name()).collect();
    assert_eq!(names, ["system: name=\"fly\""]);
    let track = &capture.tracks()[0];
    assert_eq!(track.name(), "main");
    let first = track.row(0).unwrap().placed(0).unwrap();
    assert_eq!(capture.text_of(first), Some("level=cave"));
}
