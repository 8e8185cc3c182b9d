//! The characters typed this frame. The bindings' own accessor makes a slice from a null pointer
//! until something has been typed, which aborts a debug build.
#![allow(unsafe_code)]

use imgui::Io;
use imgui::internal::RawCast;

pub fn was_typed(io: &Io, wanted: char) -> bool {
    // SAFETY: `Io` has the layout of `ImGuiIO`, which is what `RawCast` promises, and the
    // reference is only read while `io` is borrowed.
    let count = unsafe { io.raw() }.InputQueueCharacters.Size;
    count > 0 && io.input_queue_characters().any(|c| c == wanted)
}
