//! Finding the frame pointer of a blocked thread.
//!
//! Linux tells a blocked thread's `rip` and `rsp`, but not its `rbp`. Most functions need none. For the
//! first that does, as those of Rust's standard library do, it lies a fixed way above `rsp`:
//!
//! ```text
//! push rbp; mov rbp, rsp; push r14; push rbx; sub rsp, 32
//!
//! rsp -> [ 32 bytes of locals ][ rbx ][ r14 ] rbp -> [ the caller's rbp ][ return address ]
//! ```
//!
//! The function's first instructions give that distance. If they are of another shape, each place that
//! holds a return address is tried. **A guess counts only if all callers then lie in known code.**

use super::{Address, End, Step, Unwinder};
use crate::sampling::os;
use crate::sampling::snapshot::{Snapshot, UNKNOWN_REGISTER};

/// `push rbp; mov rbp, rsp`
const PROLOGUE: [u8; 4] = [0x55, 0x48, 0x89, 0xe5];
/// How far before a call its function's start is looked for.
const LOOK_BACK: u64 = 8 << 10;
const MAX_FRAME_SIZES: usize = 4_096;

/// By the address of a call. Threads wait in the same few places again and again.
pub(super) type FrameSizes = ahash::HashMap<u64, Option<u64>>;

/// Goes on with a walk that was lost for want of the frame pointer.
pub(super) fn resume(
    unwinder: &mut Unwinder,
    snapshot: &Snapshot,
    end: End,
    calls: &mut Vec<Address>,
) -> End {
    let End::Lost(step) = end else { return end };
    if step.registers.bp() != UNKNOWN_REGISTER {
        return end;
    }
    let sp = step.registers.sp();
    let from_prologue = frame_size(unwinder, step).map(|size| sp + size);
    let everywhere = (sp.next_multiple_of(16)..)
        .step_by(16)
        .take_while(|&place| snapshot.word_at(place + 8).is_some());
    let kept = calls.len();
    for guess in from_prologue.into_iter().chain(everywhere) {
        if snapshot
            .word_at(guess + 8)
            .and_then(|address| unwinder.position_of(address))
            .is_none()
        {
            continue;
        }
        let mut step = step;
        step.registers.set_bp(guess);
        // The walk adds this step again.
        calls.truncate(kept - 1);
        let end = unwinder.walk(snapshot, step, calls);
        if Unwinder::is_sound(&end, &calls[kept..]) {
            return end;
        }
        calls.truncate(kept);
    }
    end
}

/// The distance from `rsp` up to `rbp` in the function of `step`.
fn frame_size(unwinder: &mut Unwinder, step: Step) -> Option<u64> {
    let address = step.place();
    if let Some(&known) = unwinder.frame_sizes.get(&address) {
        return known;
    }
    if unwinder.frame_sizes.len() >= MAX_FRAME_SIZES {
        unwinder.frame_sizes.clear();
    }
    let size = read_frame_size(unwinder, address);
    unwinder.frame_sizes.insert(address, size);
    size
}

fn read_frame_size(unwinder: &Unwinder, address: u64) -> Option<u64> {
    let module = &unwinder.modules[unwinder.position_of(address)?].module;
    let start = address
        .saturating_sub(LOOK_BACK)
        .max(module.placement.code.start);
    let mut code = [0; LOOK_BACK as usize];
    let len = os::read_memory(start, &mut code[..(address - start) as usize]);
    let prologue = memchr::memmem::rfind(&code[..len], &PROLOGUE)?;
    Some(pushed_bytes(&code[prologue + PROLOGUE.len()..len]))
}

/// The stack that the pushes and subtractions at the start of `code` take.
fn pushed_bytes(mut code: &[u8]) -> u64 {
    let mut size = 0;
    loop {
        let (bytes, rest) = match code {
            [0x50..=0x57, rest @ ..] | [0x41, 0x50..=0x57, rest @ ..] => (8, rest),
            [0x48, 0x83, 0xec, bytes, rest @ ..] => (u64::from(*bytes), rest),
            [0x48, 0x81, 0xec, a, b, c, d, rest @ ..] => {
                (u32::from_le_bytes([*a, *b, *c, *d]).into(), rest)
            }
            // `mov qword [rsp], 0`, which touches each page of a large frame.
            [0x48, 0xc7, 0x04, 0x24, 0, 0, 0, 0, rest @ ..] => (0, rest),
            _ => return size,
        };
        size += bytes;
        code = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::pushed_bytes;

    #[test]
    fn a_prologue_gives_the_size_of_its_frame() {
        // push r14; push rbx; sub rsp, 32; mov rbx, rdi; push rax
        assert_eq!(
            pushed_bytes(&[
                0x41, 0x56, 0x53, 0x48, 0x83, 0xec, 32, 0x48, 0x89, 0xfb, 0x50
            ]),
            48
        );
        let large = [
            0x48, 0x81, 0xec, 0, 0x10, 0, 0, 0x48, 0xc7, 0x04, 0x24, 0, 0, 0, 0, 0x48, 0x83, 0xec,
            16,
        ];
        assert_eq!(pushed_bytes(&large), 4_112);
    }
}
