//! One step up a stack on Windows, by a module's `.pdata`.
//!
//! It lists each function that moves the stack pointer, with codes that say what its prologue did. A
//! step undoes those. A thread that was stopped in an epilogue has undone some itself, so there the
//! rest of the epilogue is carried out in their place.
//!
//! framehop has such a step too, but it takes every short jump for the end of an epilogue, remembers
//! a guess for an address after one stack there was cut short, and can panic on a wrong register.

use std::sync::Arc;

use object::read::pe::PeFile64;

use super::Stop;
use crate::sampling::module::{Module, Placement};
use crate::sampling::snapshot::{Registers, Snapshot};

/// The number that instructions and codes have for `rbp`.
const RBP: u8 = 5;
/// The flag of a part of a function whose codes go on with those of another part.
const CHAINED: u8 = 4;
/// A damaged table may chain in a circle.
const MAX_PARTS: usize = 32;

/// A place that a walk has reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pc: u64,
    sp: u64,
    bp: u64,
    /// Whether the thread was stopped here, and did not call from here.
    is_stopped: bool,
}

impl Step {
    pub fn first(registers: Registers) -> Self {
        Self {
            pc: registers.pc,
            sp: registers.sp,
            bp: registers.fp,
            is_stopped: true,
        }
    }

    /// A return address is just past its call, which may be in the next line or function.
    pub fn place(&self) -> u64 {
        self.pc.wrapping_sub(u64::from(!self.is_stopped))
    }

    fn pop(&mut self, snapshot: &Snapshot) -> Result<u64, Stop> {
        let word = read(snapshot, self.sp)?;
        self.sp = self.sp.wrapping_add(8);
        Ok(word)
    }

    fn pop_into(&mut self, register: u8, snapshot: &Snapshot) -> Result<(), Stop> {
        let word = self.pop(snapshot)?;
        if register == RBP {
            self.bp = word;
        }
        Ok(())
    }

    fn ret(mut self, snapshot: &Snapshot) -> Result<Self, Stop> {
        self.pc = self.pop(snapshot)?;
        self.is_stopped = false;
        if self.pc == 0 {
            Err(Stop::Root)
        } else {
            Ok(self)
        }
    }
}

fn read(snapshot: &Snapshot, address: u64) -> Result<u64, Stop> {
    snapshot.word_at(address).ok_or(Stop::NotCopied(address))
}

/// The tables are read where they lie in the file, so nothing is kept.
#[derive(Default)]
pub struct Tables(());

#[cfg_attr(not(windows), allow(dead_code, reason = "tests here have no file"))]
impl Tables {
    pub fn add(&mut self, _: &Arc<Module>) {}

    pub fn remove(&mut self, _: &Placement) {}

    pub fn caller(
        &mut self,
        step: Step,
        module: Option<&Module>,
        snapshot: &Snapshot,
    ) -> Result<Step, Stop> {
        let module = module.ok_or(Stop::Lost)?;
        let bytes = module.image().ok_or(Stop::Lost)?.bytes();
        let file = PeFile64::parse(bytes).map_err(|_| Stop::Lost)?;
        let sections = file.section_table();
        let directory = file.data_directory(object::pe::IMAGE_DIRECTORY_ENTRY_EXCEPTION);
        let functions = directory.and_then(|directory| directory.data(bytes, &sections).ok());
        let code = Code {
            base: module.placement.base,
            functions: functions.unwrap_or_default().as_chunks().0,
            bytes_at: &|offset| sections.pe_data_at(bytes, offset),
        };
        code.caller(step, snapshot)
    }
}

/// A function, or a part of one, by offsets in its module.
#[derive(Clone, Copy)]
struct Part {
    start: u32,
    end: u32,
    info: u32,
}

impl Part {
    fn of(entry: &[u8; 12]) -> Self {
        let word = |index: usize| u32::from_le_bytes(entry.as_chunks().0[index]);
        Self {
            start: word(0),
            end: word(1),
            info: word(2),
        }
    }
}

/// What a part's prologue did.
struct Info<'a> {
    prologue_bytes: u8,
    /// The register that it pointed into its frame, or zero, and how far in.
    frame_register: u8,
    frame_offset: u64,
    /// The last instruction's comes first.
    codes: &'a [[u8; 2]],
    next: Option<Part>,
}

struct Code<'a> {
    base: u64,
    /// By offset.
    functions: &'a [[u8; 12]],
    bytes_at: &'a dyn Fn(u32) -> Option<&'a [u8]>,
}

impl Code<'_> {
    fn caller(&self, step: Step, snapshot: &Snapshot) -> Result<Step, Stop> {
        let caller = self.leave(step, snapshot)?;
        // A wrong register could lead round in a circle.
        if caller.sp > step.sp {
            Ok(caller)
        } else {
            Err(Stop::Lost)
        }
    }

    fn leave(&self, mut step: Step, snapshot: &Snapshot) -> Result<Step, Stop> {
        let offset = step.place().wrapping_sub(self.base) as u32;
        // A function with no entry leaves the stack as it found it.
        let Some(mut part) = self.part_at(offset) else {
            return step.ret(snapshot);
        };
        if step.is_stopped
            && let Some(caller) = self.finish_epilogue(step, offset, snapshot)
        {
            return caller;
        }
        let mut done = step.pc.wrapping_sub(self.base + u64::from(part.start));
        for _ in 0..MAX_PARTS {
            let info = self.info(part).ok_or(Stop::Lost)?;
            if let Some(interrupted) = undo_prologue(&info, done, &mut step, snapshot)? {
                return Ok(interrupted);
            }
            match info.next {
                Some(next) => part = next,
                None => return step.ret(snapshot),
            }
            done = u64::MAX;
        }
        Err(Stop::Lost)
    }

    fn part_at(&self, offset: u32) -> Option<Part> {
        let later = self
            .functions
            .partition_point(|entry| Part::of(entry).start <= offset);
        Some(Part::of(&self.functions[later.checked_sub(1)?])).filter(|part| offset < part.end)
    }

    fn info(&self, part: Part) -> Option<Info<'_>> {
        let (&[flags, prologue_bytes, count, frame], rest) =
            (self.bytes_at)(part.info)?.split_first_chunk()?;
        let version = flags & 7;
        if !(1..=2).contains(&version) {
            return None;
        }
        let count = usize::from(count);
        let next = if (flags >> 3) & CHAINED == 0 {
            None
        } else {
            // The codes are padded to an even number.
            Some(Part::of(
                rest.get(2 * count.next_multiple_of(2)..)?.first_chunk()?,
            ))
        };
        Some(Info {
            prologue_bytes,
            frame_register: frame & 15,
            frame_offset: u64::from(frame >> 4) * 16,
            codes: rest.as_chunks().0.get(..count)?,
            next,
        })
    }

    /// The caller, if the instructions at `offset` are the rest of an epilogue: at most one that
    /// moves `rsp`, some pops, and a return or a tail call.
    fn finish_epilogue(
        &self,
        mut step: Step,
        offset: u32,
        snapshot: &Snapshot,
    ) -> Option<Result<Step, Stop>> {
        let all = (self.bytes_at)(offset)?;
        let short = |from: u64, byte: u8| from.wrapping_add_signed(byte.cast_signed().into());
        let long = |from: u64, bytes| from.wrapping_add_signed(i32::from_le_bytes(bytes).into());
        let (sp, mut code) = match *all {
            // `add rsp, N`
            [0x48, 0x83, 0xc4, a, ..] => (short(step.sp, a), &all[4..]),
            [0x48, 0x81, 0xc4, a, b, c, d, ..] => (long(step.sp, [a, b, c, d]), &all[7..]),
            // `lea rsp, [rbp + N]`
            [0x48, 0x8d, 0x65, a, ..] => (short(step.bp, a), &all[4..]),
            [0x48, 0x8d, 0xa5, a, b, c, d, ..] => (long(step.bp, [a, b, c, d]), &all[7..]),
            _ => (step.sp, all),
        };
        step.sp = sp;
        let mut popped = Ok(());
        loop {
            let (register, rest) = match code {
                [pop @ 0x58..=0x5f, rest @ ..] => (pop - 0x58, rest),
                [0x41, pop @ 0x58..=0x5f, rest @ ..] => (pop - 0x50, rest),
                _ => break,
            };
            popped = popped.and_then(|()| step.pop_into(register, snapshot));
            code = rest;
        }
        let here = u64::from(offset) + (all.len() - code.len()) as u64;
        let leaves = match *code {
            [0xc3, ..] | [0xf3, 0xc3, ..] => true,
            [0xeb, a, ..] => self.starts_function(short(here + 2, a) as u32),
            [0xe9, a, b, c, d, ..] => self.starts_function(long(here + 5, [a, b, c, d]) as u32),
            // Through the table of imports.
            [0xff, 0x25, ..] => true,
            // Compilers give a tail call through a pointer this prefix, and the jump of a `match` none.
            [0x48..=0x4f, 0xff, operand, ..] => operand & 0x38 == 0x20,
            _ => false,
        };
        leaves.then(|| popped.and_then(|()| step.ret(snapshot)))
    }

    /// Whether a jump to `target` is a tail call. One inside a function, or to a rarely used part of
    /// it that lies elsewhere, arrives where a frame is in place.
    fn starts_function(&self, target: u32) -> bool {
        self.part_at(target).is_none_or(|part| {
            let has_no_frame = |info: Info<'_>| {
                info.next.is_none() && (info.prologue_bytes > 0 || info.codes.is_empty())
            };
            part.start == target && self.info(part).is_some_and(has_no_frame)
        })
    }
}

/// Undoes the first `done` bytes of a prologue. If the system called the function in the middle of
/// another, as for an exception, this gives the place there.
fn undo_prologue(
    info: &Info<'_>,
    done: u64,
    step: &mut Step,
    snapshot: &Snapshot,
) -> Result<Option<Step>, Stop> {
    // Registers that were stored, and not pushed, lie at offsets from the frame's low end.
    let has_frame_pointer = info.frame_register == RBP && done >= u64::from(info.prologue_bytes);
    let frame = if has_frame_pointer {
        step.bp.wrapping_sub(info.frame_offset)
    } else {
        step.sp
    };
    let frame_pointer = step.bp;
    let mut codes = info.codes;
    while let [[end, code], rest @ ..] = codes {
        let kind = code & 15;
        let detail = code >> 4;
        let slots = match (kind, detail) {
            (1, 0) | (4 | 8, _) => 1,
            (1 | 5 | 7 | 9, _) => 2,
            _ => 0,
        };
        let (operand, rest) = rest.split_at_checked(slots).ok_or(Stop::Lost)?;
        codes = rest;
        if u64::from(*end) > done {
            continue;
        }
        // One slot counts words, and two count bytes.
        let bytes = match *operand {
            [slot] => u64::from(u16::from_le_bytes(slot)) * 8,
            [[a, b], [c, d]] => u32::from_le_bytes([a, b, c, d]).into(),
            _ => u64::from(detail) * 8 + 8,
        };
        match kind {
            // It pushed a register.
            0 => step.pop_into(detail, snapshot)?,
            // It took room on the stack.
            1 | 2 => step.sp = step.sp.wrapping_add(bytes),
            // It set its frame pointer. We have no other register that could be one.
            3 if info.frame_register == RBP => {
                step.sp = frame_pointer.wrapping_sub(info.frame_offset);
            }
            // It stored a register.
            4 | 5 if detail == RBP => step.bp = read(snapshot, frame.wrapping_add(bytes))?,
            // Other registers, and notes on where the epilogues are.
            4..=9 => {}
            // The system pushed `rip`, `cs`, the flags and `rsp`, perhaps after an error's number.
            10 => {
                let pushed = step.sp.wrapping_add(u64::from(detail) * 8);
                return Ok(Some(Step {
                    pc: read(snapshot, pushed)?,
                    sp: read(snapshot, pushed.wrapping_add(24))?,
                    bp: step.bp,
                    is_stopped: true,
                }));
            }
            _ => return Err(Stop::Lost),
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BASE: u64 = 0x1_4000_0000;
    const SP: u64 = 0x7000;
    const RETURN: u64 = BASE + 0x900;
    const CALLERS_BP: u64 = 0x7777;

    /// Three functions at 0x100, 0x200 and 0x300, and a part of the first at 0x400.
    fn image() -> (Vec<u8>, Vec<[u8; 12]>) {
        let entry = |words: [u32; 3]| -> [u8; 12] {
            words.map(u32::to_le_bytes).concat().try_into().unwrap()
        };
        let first = entry([0x100, 0x120, 0x10]);
        let pieces: [(usize, &[u8]); 13] = [
            (0x100, &[0x55, 0x48, 0x83, 0xec, 16]), // push rbp; sub rsp, 16
            (0x105, &[0xeb, 0xfe]),                 // jmp 0x105
            (0x107, &[0xe9, 0xf4, 2, 0, 0]),        // jmp 0x400
            (0x10c, &[0xff, 0xe0]),                 // jmp rax
            (0x10e, &[0x48, 0x83, 0xc4, 16, 0x5d]), // add rsp, 16; pop rbp
            (0x113, &[0xe9, 0xe8, 0, 0, 0]),        // jmp 0x200
            (0x10, &[1, 5, 2, 0, 5, 0x12, 1, 0x50]),
            // push rbp; sub rsp, 32; lea rbp, [rsp + 32]; nop
            (
                0x200,
                &[0x55, 0x48, 0x83, 0xec, 32, 0x48, 0x8d, 0x6c, 0x24, 32, 0x90],
            ),
            (0x20, &[1, 10, 3, 0x25, 10, 0x03, 5, 0x32, 1, 0x50]),
            // It is chained to itself.
            (
                0x30,
                &[0x21, 0, 0, 0, 0, 3, 0, 0, 0x10, 3, 0, 0, 0x30, 0, 0, 0],
            ),
            // It is chained to the first, after one code that changes nothing, and padding.
            (0x40, &[0x22, 0, 1, 0, 0, 0x06, 0, 0]),
            (0x48, &first),
            (0x400, &[0x90, 0xe9, 0xff, 0xfc, 0xff, 0xff]), // nop; jmp 0x105
        ];
        let mut bytes = vec![0xcc; 0x500];
        for (offset, piece) in pieces {
            bytes[offset..][..piece.len()].copy_from_slice(piece);
        }
        let others = [
            [0x200, 0x210, 0x20],
            [0x300, 0x310, 0x30],
            [0x400, 0x410, 0x40],
        ];
        (bytes, [&[first][..], &others.map(entry)].concat())
    }

    fn caller_in(bytes: &[u8], offset: u64, fp: u64, stack: &[u64]) -> Result<Step, Stop> {
        let registers = Registers {
            pc: BASE + offset,
            sp: SP,
            fp,
            lr: 0,
        };
        let stack: Vec<u8> = stack.iter().flat_map(|word| word.to_le_bytes()).collect();
        let code = Code {
            base: BASE,
            functions: &image().1,
            bytes_at: &|offset| bytes.get(offset as usize..),
        };
        code.caller(
            Step::first(registers),
            &Snapshot::new(registers, &stack).unwrap(),
        )
    }

    #[track_caller]
    fn assert_returns(offset: u64, fp: u64, stack: &[u64]) {
        let expected = Step {
            pc: RETURN,
            sp: SP + 8 * stack.len() as u64,
            bp: CALLERS_BP,
            is_stopped: false,
        };
        assert_eq!(caller_in(&image().0, offset, fp, stack), Ok(expected));
    }

    #[test]
    fn the_caller_is_found_from_each_instruction_of_a_prologue_and_an_epilogue() {
        assert_returns(0x100, CALLERS_BP, &[RETURN]);
        assert_returns(0x101, 0, &[CALLERS_BP, RETURN]);
        assert_returns(0x10e, 0, &[1, 2, CALLERS_BP, RETURN]);
        assert_returns(0x112, 0, &[CALLERS_BP, RETURN]);
        assert_returns(0x113, CALLERS_BP, &[RETURN]);
        // A function with no entry.
        assert_returns(0x180, CALLERS_BP, &[RETURN]);
    }

    #[test]
    fn a_jump_inside_a_function_is_no_epilogue() {
        for offset in [0x105, 0x107, 0x10c, 0x400, 0x401] {
            assert_returns(offset, 0, &[1, 2, CALLERS_BP, RETURN]);
        }
    }

    #[test]
    fn a_stack_that_was_cut_short_or_a_wrong_register_spoils_no_later_step() {
        // The function has taken two more words, as `alloca` does.
        let stack = [1, 2, 3, 4, 5, 6, CALLERS_BP, RETURN];
        let fp = SP + 48;
        let cut = caller_in(&image().0, 0x20a, fp, &stack[..4]);
        assert_eq!(cut, Err(Stop::NotCopied(fp)));
        for wrong in [0, 8, u64::MAX] {
            assert!(caller_in(&image().0, 0x20a, wrong, &stack).is_err());
        }
        assert_returns(0x20a, fp, &stack);
        assert_eq!(caller_in(&image().0, 0x300, fp, &stack), Err(Stop::Lost));
    }

    #[test]
    fn a_damaged_table_never_panics_or_steps_down_the_stack() {
        let mut seed = 1_u64;
        let mut next = || {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            seed >> 33
        };
        for _ in 0..20_000 {
            let mut bytes = image().0;
            for _ in 0..6 {
                bytes[0x10 + next() as usize % 0x48] = next() as u8;
            }
            let offset = 0x100 * (1 + next() % 4) + next() % 16;
            let fp = [0, SP + 16, u64::MAX][next() as usize % 3];
            if let Ok(caller) = caller_in(&bytes, offset, fp, &[SP - 8; 40]) {
                assert!(caller.sp > SP);
            }
        }
    }
}
