//! From dyld's list and a stopped thread to named stacks, in a simulated process.

use std::path::Path;

use framelane::probe::OsThread;
use framelane::{FunctionKind, Nanos, ThreadState};

use super::calls::{IMAGE_LIST, PROCESS, Process, THIS_THREAD};
use super::{Clocks, ModuleWatch, System};
use crate::sampling::module::Role;
use crate::sampling::naming;
use crate::sampling::snapshot::{Found, Look, Registers};

const ORCS: &[u8] = include_bytes!("fixture/orcs.macho");
/// Offsets in that: inside two functions with no frame, the start of `think`, and the returns into
/// `think`, `update` and `main`.
const IN_DISTANCE: u64 = 0x333;
const IN_HIDDEN: u64 = 0x340;
const THINK: u64 = 0x350;
const RETURNS: [u64; 3] = [0x359, 0x379, 0x389];

const PROGRAM: u64 = 0x1_0480_0000;
const LIBRARY: u64 = 0x7ff8_0000_0000;
const ARRAY: u64 = 0x2000;
/// The stack's memory ends at this page.
const STACK_END: u64 = 0x7000_0000;

fn bytes_of(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// Loads the file as the program, and again as a library of the system's that has no file.
fn load(program: &Path) {
    let mut library = ORCS.to_vec();
    library[12] = 6; // MH_DYLIB
    let path = |text: &str| {
        let mut page = text.as_bytes().to_vec();
        page.resize(4_096, 0);
        page
    };
    let memory = vec![
        (IMAGE_LIST, bytes_of(&[2 << 32 | 17, ARRAY, 0, 0, 0])),
        (ARRAY, bytes_of(&[PROGRAM, 0x3000, 0, LIBRARY, 0x4000, 0])),
        (0x3000, path(program.to_str().unwrap())),
        (0x4000, path("/usr/lib/system/libsystem_orcs.dylib")),
        (PROGRAM, ORCS.to_vec()),
        (LIBRARY, library),
    ];
    PROCESS.set(Process {
        memory,
        ..Process::default()
    });
}

/// Stops the thread at `pc`, which `think` called. With `is_in_prologue`, it is where `think` starts.
fn stop_at(pc: u64, is_in_prologue: bool) {
    let [think, update, main] = RETURNS.map(|offset| PROGRAM + offset);
    let frame = |above: u64| STACK_END - 8 * above;
    let stack = [think, frame(4), update, frame(2), main, 0, 0];
    let registers = Registers {
        pc,
        sp: frame(if is_in_prologue { 5 } else { 7 }),
        fp: frame(if is_in_prologue { 4 } else { 6 }),
        lr: 0,
    };
    PROCESS.with_borrow_mut(|process| {
        process.memory.push((frame(7), bytes_of(&stack)));
        process.registers = Some(registers);
        process.cpu += Nanos::from_millis(4);
    });
}

fn start() -> System {
    let mut system = System::start().unwrap();
    system.add(&OsThread::default());
    system
}

fn look(system: &mut System) -> Found {
    let mut found = Found::default();
    let look = Look {
        thread: 0,
        time: Nanos::ZERO,
        weight: Nanos::from_millis(4),
    };
    system.look(look, &mut found);
    assert_eq!(PROCESS.with_borrow(|process| process.suspensions), 0);
    found
}

/// The names of a sample at `pc`, outermost first, and the kind of the innermost.
fn sample(file: &[u8], pc: u64, is_in_prologue: bool) -> (String, FunctionKind) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("orcs");
    std::fs::write(&path, file).unwrap();
    load(&path);
    stop_at(pc, is_in_prologue);
    let modules = ModuleWatch::default().modules_if_changed().unwrap();
    let stack = naming::stack_of(modules, &look(&mut start()).samples[0]).unwrap();
    let mut names: Vec<&str> = stack.calls().map(|call| call.function().name()).collect();
    names.reverse();
    (names.join(" "), stack.function().kind)
}

const CALLERS: &str = "main orcs::update orcs::think";

#[test]
fn a_function_with_no_frame_and_a_prologue_keep_their_callers() {
    let expected = (format!("{CALLERS} orcs::distance"), FunctionKind::Game);
    assert_eq!(sample(ORCS, PROGRAM + IN_DISTANCE, false), expected);
    assert_eq!(sample(ORCS, PROGRAM + THINK, true).0, CALLERS);
}

#[test]
fn a_function_with_no_symbol_does_not_take_its_neighbours() {
    let (names, _) = sample(ORCS, PROGRAM + IN_HIDDEN + 4, false);
    assert_eq!(names, format!("{CALLERS} orcs+0x340"));
}

#[test]
fn a_library_in_the_shared_cache_is_unwound_without_a_file() {
    let expected = format!("{CALLERS} libsystem_orcs.dylib+0x333");
    let found = sample(ORCS, LIBRARY + IN_DISTANCE, false);
    assert_eq!(found, (expected, FunctionKind::System));
}

#[test]
fn names_come_from_the_running_part_of_a_universal_file_and_from_no_other_build() {
    let mut other = ORCS.to_vec();
    other[4] = 12; // ARM
    let len = ORCS.len() as u32;
    let table = [
        0xcafe_babe,
        2,
        0x100_000c,
        0,
        0x4000,
        len,
        14,
        0x100_0007,
        3,
        0x8000,
        len,
        14,
    ];
    let mut universal = table.map(u32::to_be_bytes).concat();
    for (offset, part) in [(0x4000, &other[..]), (0x8000, ORCS)] {
        universal.resize(offset, 0);
        universal.extend(part);
    }
    let pc = PROGRAM + IN_DISTANCE;
    assert_eq!(
        sample(&universal, pc, false).0,
        format!("{CALLERS} orcs::distance")
    );
    let offsets = "orcs+0x388 orcs+0x378 orcs+0x358 orcs+0x333";
    assert_eq!(sample(&other, pc, false).0, offsets);
}

#[test]
fn the_list_follows_dyld_and_survives_being_read_as_it_changes() {
    load(Path::new("/Applications/orcs"));
    let mut watch = ModuleWatch::default();
    let mut roles = |count: u64, array: u64| {
        PROCESS.with_borrow_mut(|process| {
            process.memory[0].1 = bytes_of(&[count << 32, array, 0, 0, 0]);
        });
        let modules = watch.list()?;
        Some(modules.iter().map(|module| module.role).collect::<Vec<_>>())
    };
    assert_eq!(roles(2, ARRAY), Some(vec![Role::Program, Role::Installed]));
    assert_eq!(roles(2, ARRAY), None);
    assert_eq!(roles(1, 0), None);
    assert_eq!(roles(u32::MAX.into(), ARRAY), None);
    assert_eq!(roles(1, ARRAY), Some(vec![Role::Program]));
    // What it points to is no list at all.
    assert_eq!(roles(100, PROGRAM), Some(vec![]));
}

#[test]
fn a_thread_is_always_resumed_and_the_watcher_never_stops_itself() {
    load(Path::new("/Applications/orcs"));
    stop_at(PROGRAM + IN_DISTANCE, false);
    let mut system = start();
    PROCESS.with_borrow_mut(|process| process.is_waiting = true);
    let found = look(&mut system);
    assert_eq!(found.samples[0].state, ThreadState::Blocked);
    assert_eq!(found.samples[0].snapshot.end(), STACK_END);
    let mut clocks = Clocks::open(&OsThread::default()).unwrap();
    assert_eq!(clocks.read().unwrap().running, Nanos::from_millis(4));

    let mut own = System::start().unwrap();
    own.add(&OsThread {
        handle: THIS_THREAD,
        ..OsThread::default()
    });
    assert_eq!(look(&mut own).lost, 1);

    PROCESS.with_borrow_mut(|process| process.registers = None);
    assert_eq!(look(&mut system).lost, 1);
    assert!(clocks.read().is_none());
}
