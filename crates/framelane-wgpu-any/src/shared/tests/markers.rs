//! Debug groups, labels and the switches.

use super::super::Verbosity;
use super::*;

/// Records one marker of each kind, and gives the debug commands that they made.
fn record_everything(rig: &mut Rig) -> Vec<String> {
    let mut encoder = rig.gpu.queue.group(tag!("Frame").with(42)).encoder();
    {
        let mut group = encoder.group("Group");
        let mut pass = group.compute_pass("Pass");
        rig.gpu
            .dispatch(&mut pass.scope("Scope").detail("Detail"), 1);
    }
    let commands = encoder.finish();
    let notes = take_notes();
    rig.gpu.queue.submit([commands]);
    rig.end_frame();
    take_notes();
    notes
}

const DEBUG_COMMANDS: [&str; 7] = [
    "push Frame 42",
    "push Group",
    "label Pass",
    "push Scope",
    "pop",
    "pop",
    "pop",
];

#[test]
fn debug_markers_are_switched_apart_from_timing() {
    let mut rig = Rig::new();
    for (timing, debug) in [(true, true), (true, false), (false, true), (false, false)] {
        rig.gpu.queue.set_timing(timing);
        rig.gpu.queue.set_debug_markers(debug);
        let before = rig.paths().len();
        assert_eq!(
            record_everything(&mut rig),
            &DEBUG_COMMANDS[..if debug { 7 } else { 0 }]
        );
        assert_eq!(rig.paths().len() - before, if timing { 4 } else { 0 });
    }
    assert_eq!(rig.losses(), []);
}

#[test]
fn with_the_profiler_off_there_are_debug_markers_and_no_queries() {
    let mut rig = Rig::new();
    framelane::set_enabled(false);
    let notes = record_everything(&mut rig);
    framelane::set_enabled(true);
    assert_eq!(notes, DEBUG_COMMANDS);
    assert_eq!(
        (
            rig.capture().range_count(),
            rig.gpu.queue.pools().queries.usage()
        ),
        (0, (0, 0))
    );
    rig.assert_recovered(&[]);
}

#[test]
fn verbosity_chooses_the_markers() {
    let mut rig = Rig::new();
    let all = [
        "Frame",
        "Frame/Group",
        "Frame/Group/Pass",
        "Frame/Group/Pass/Scope",
        "Frame/Group/Pass/Scope/Detail",
    ];
    for (verbosity, count) in [
        (Verbosity::Off, 0),
        (Verbosity::Passes, 3),
        (Verbosity::Scopes, 4),
        (Verbosity::Details, 5),
    ] {
        rig.gpu.queue.set_verbosity(verbosity);
        assert_eq!(rig.gpu.queue.verbosity(), verbosity);
        let before = rig.paths().len();
        let notes = record_everything(&mut rig);
        assert_eq!(rig.paths()[before..], all[..count]);
        assert_eq!(notes.iter().filter(|note| *note != "pop").count(), count);
    }
}

#[test]
fn switches_thrown_inside_a_scope_leave_it_balanced() {
    let mut rig = Rig::new();
    let queue = rig.gpu.queue.clone();
    let switch = |on| (queue.set_timing(on), queue.set_debug_markers(on));
    let mut encoder = queue.encoder();
    {
        let mut outer = encoder.group("Outer");
        switch(false);
        let mut unseen = outer.group("Unseen");
        switch(true);
        let mut pass = unseen.compute_pass("Pass");
        let mut scope = pass.scope("Scope");
        rig.gpu.dispatch(&mut scope, 1);
        switch(false);
    }
    assert_eq!(
        take_notes(),
        ["push Outer", "label Pass", "push Scope", "pop", "pop"]
    );
    queue.submit([encoder.finish()]);
    switch(true);
    rig.end_frame();
    assert_eq!(rig.paths(), ["Outer", "Outer/Pass", "Outer/Pass/Scope"]);
    rig.assert_recovered(&[]);
}

/// This sequence crashes Mesa 22.3 unless it is worked around.
#[test]
fn one_debug_group_may_follow_another() {
    let mut rig = Rig::new();
    let mut encoder = rig.gpu.queue.encoder();
    rig.gpu.pass(&mut encoder.group("First"), "Pass");
    rig.gpu.pass(&mut encoder.group("Second"), "Pass");
    encoder.insert_debug_marker("The game's own");
    rig.gpu.queue.submit([encoder.finish()]);
    rig.end_frame();
    assert_eq!(
        rig.paths(),
        ["First", "First/Pass", "Second", "Second/Pass"]
    );
}
