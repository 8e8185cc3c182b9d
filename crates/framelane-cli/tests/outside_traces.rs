//! Traces that other tools wrote, against totals that were worked out separately.
//!
//! `FRAMELANE_TRACES` names a folder with the traces and an `expected.tsv`, whose columns begin with
//! the file, its number of ranges and their total nanoseconds.

mod common;

#[test]
#[ignore = "needs a folder of traces in FRAMELANE_TRACES"]
fn every_trace_gives_its_totals_as_read_and_after_two_conversions() {
    let traces = std::path::absolute(
        std::env::var_os("FRAMELANE_TRACES").expect("FRAMELANE_TRACES is not set"),
    )
    .unwrap();
    let expected = std::fs::read_to_string(traces.join("expected.tsv")).unwrap();
    assert!(expected.lines().count() > 1);
    for line in expected.lines().skip(1) {
        let [file, ranges, duration, ..] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let folder = common::Folder::new();
        let original = traces.join(file);
        let original = original.to_str().unwrap();
        folder.ok(&["convert", original, "once.flane"]);
        folder.ok(&["convert", "once.flane", "twice.json"]);
        let first = folder.report(original);
        for copy in [original, "once.flane", "twice.json"] {
            let report = folder.report(copy);
            let totals = ["ranges", "duration_ns"].map(|key| report["totals"][key].to_string());
            assert_eq!(totals, [ranges, duration], "{file} as {copy}");
            let counts = report["tags"]
                .as_array()
                .unwrap()
                .iter()
                .map(|tag| tag["count"].as_u64().unwrap());
            assert_eq!(counts.sum::<u64>().to_string(), ranges, "{file} as {copy}");
            assert!(
                report["totals"] == first["totals"] && report["tags"] == first["tags"],
                "{file} as {copy}"
            );
        }
        folder.ok(&["view", original, "--screenshot", "view.png"]);
    }
}
