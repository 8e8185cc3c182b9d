//! Finding the callers of a blocked thread on ARM.
//!
//! Linux tells a blocked thread's `pc` and `sp`, but not its frame pointer, nor the link register in
//! which a system call's wrapper may keep its return address. A function that calls another saves the
//! two side by side, so the lowest such pair on the stack leads to the rest:
//!
//! ```text
//! sp -> [ locals ][ fp | return address ][ locals ][ fp | return address ]...
//!                   `-------------------------------^
//! ```
//!
//! The wrapper's own caller is then left out. **A pair counts only if all callers lie in known code.**

use framehop::FrameAddress;

use super::tables::native;
use super::{Address, End, Step, Unwinder};
use crate::sampling::snapshot::{Registers, Snapshot, UNKNOWN_REGISTER};

/// Goes on with a walk that was lost for want of those registers.
pub(super) fn resume(
    unwinder: &mut Unwinder,
    snapshot: &Snapshot,
    end: End,
    calls: &mut Vec<Address>,
) -> End {
    let End::Lost(lost) = end else { return end };
    if lost.registers.fp() != UNKNOWN_REGISTER {
        return end;
    }
    if lost.address.address() == UNKNOWN_REGISTER {
        calls.pop();
    }
    let kept = calls.len();
    let mut place = lost.registers.sp().next_multiple_of(8);
    while let Some((fp, lr)) = snapshot.word_at(place).zip(snapshot.word_at(place + 8)) {
        place += 8;
        let registers = native(Registers {
            pc: 0,
            sp: place + 8,
            fp,
            lr,
        });
        let leads_up = (place..snapshot.end()).contains(&fp);
        if leads_up
            && unwinder.position_of(registers.lr()).is_some()
            && let Some(address) = FrameAddress::from_return_address(registers.lr())
        {
            let end = unwinder.walk(snapshot, Step { address, registers }, calls);
            if Unwinder::is_sound(&end, &calls[kept..]) {
                return end;
            }
            calls.truncate(kept);
        }
    }
    end
}
