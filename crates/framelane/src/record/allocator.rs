//! The wrapper round a global allocator.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

use super::counting;

/// Counts what a program allocates, by scope and frame, and passes each call on to another allocator.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: framelane::CountingAllocator = framelane::CountingAllocator::new(std::alloc::System);
/// ```
///
/// It takes no lock and allocates nothing. Without the `enable` feature it only passes calls on.
#[derive(Debug, Default)]
pub struct CountingAllocator<A = System>(A);

impl<A> CountingAllocator<A> {
    /// Wraps `allocator`.
    pub const fn new(allocator: A) -> Self {
        Self(allocator)
    }

    /// The allocator inside.
    pub const fn inner(&self) -> &A {
        &self.0
    }
}

/// Counts a call that gave `memory` of `size` bytes in place of `old_size`, unless it failed.
#[inline(always)]
fn counted(memory: *mut u8, size: usize, old_size: usize) -> *mut u8 {
    if cfg!(feature = "enable") && !memory.is_null() {
        counting::note_allocation(size as u64, old_size as u64);
    }
    memory
}

// SAFETY: every call goes to the inner allocator unchanged, and counting neither unwinds nor allocates.
unsafe impl<A: GlobalAlloc> GlobalAlloc for CountingAllocator<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the inner allocator's.
        counted(unsafe { self.0.alloc(layout) }, layout.size(), 0)
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        counted(unsafe { self.0.alloc_zeroed(layout) }, layout.size(), 0)
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        counted(
            unsafe { self.0.realloc(memory, layout, size) },
            size,
            layout.size(),
        )
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        if cfg!(feature = "enable") {
            counting::note_free(layout.size() as u64);
        }
        // SAFETY: as above.
        unsafe { self.0.dealloc(memory, layout) }
    }
}
