//! A library with its own copy of the statics, loaded and unloaded as a game does it.
#![allow(unsafe_code)]

use framelane::{Config, Link, Profiler};
use libloading::{Library, library_filename};

#[test]
fn a_reloaded_library_records_into_the_game_and_its_names_outlive_it() {
    let mut profiler = Profiler::start(Config::default()).unwrap();
    let program = std::path::Path::new(env!("CARGO_BIN_EXE_framelane-demo"));
    let path = program
        .with_file_name("examples")
        .join(library_filename("plugin"));
    for version in 1..=3 {
        // SAFETY: it is our own example, built with this test, and the types are those of its functions.
        let (library, on_load, update) = unsafe {
            let library =
                Library::new(&path).expect("`cargo test` builds it, unless one test is chosen");
            let on_load = *library
                .get::<extern "C" fn(Link) -> bool>(b"on_load")
                .unwrap();
            let update = *library
                .get::<extern "C" fn(u32) -> bool>(b"update")
                .unwrap();
            (library, on_load, update)
        };
        // This also shows that the last copy is gone: one that had attached would record.
        assert!(!update(0));
        assert!(on_load(Link::new()));
        {
            framelane::scope!("Game update");
            assert!(update(version));
        }
        framelane::set_enabled(false);
        assert!(!update(0));
        framelane::set_enabled(true);
        library.close().unwrap();
    }
    profiler.end_frame();

    let capture = profiler.capture();
    let rows: Vec<_> = capture.tracks()[0].rows().collect();
    let names = |depth: usize| {
        rows[depth]
            .iter()
            .map(|range| capture.tag(range.tag).name())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(0), ["Game update"; 3]);
    assert_eq!(names(1), ["Library update"; 3]);
    assert_eq!(names(2), ["Script 1", "Script 2", "Script 3"]);
    assert_eq!(
        capture.text_of(rows[1].placed(1).unwrap()),
        Some("version 2")
    );
    assert_eq!(capture.counters()[0].samples.len(), 3);
    assert_eq!(capture.losses().iter().next(), None);
}
