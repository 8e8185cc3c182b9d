//! What needs `unsafe`: the CPU's counter, prefetching, memory that starts untouched, and threads' ids.
#![allow(unsafe_code)]

/// Whether [`counter`] runs at one rate on every core and in every power state.
pub fn counter_is_invariant() -> bool {
    #[cfg(all(target_arch = "x86_64", not(miri), not(target_env = "sgx")))]
    {
        use std::arch::x86_64::__cpuid;
        const POWER_LEAF: u32 = 0x8000_0007;
        __cpuid(0x8000_0000).eax >= POWER_LEAF && __cpuid(POWER_LEAF).edx & (1 << 8) != 0
    }
    // The architecture demands it of ARM's generic timer.
    #[cfg(not(all(target_arch = "x86_64", not(miri), not(target_env = "sgx"))))]
    cfg!(all(target_arch = "aarch64", not(miri)))
}

/// x86's time-stamp counter or ARM's virtual counter, or zero where there is none.
#[inline(always)]
pub fn counter() -> u64 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has RDTSC, and it touches no memory.
    unsafe {
        std::arch::x86_64::_rdtsc()
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: Linux, Android, macOS, iOS and Windows let programs read CNTVCT_EL0. The instruction
    // writes only its output register.
    unsafe {
        let ticks;
        std::arch::asm!("mrs {}, cntvct_el0", out(reg) ticks, options(nomem, nostack, preserves_flags));
        ticks
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    0
}

/// Asks for the memory at `address` to be brought into the cache. Any address will do.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 CPU has SSE, and a prefetch neither reads a value nor faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Asks that this core alone hold the cache line 64 words after `words[at]`, which need not exist.
///
/// # Safety
///
/// The CPU's counter must be invariant. The first x86-64 CPUs, whose counter is not, lack `prefetchw`.
#[inline(always)]
pub unsafe fn claim_line_ahead<T>(words: &[T], at: usize) {
    #[cfg(all(target_arch = "x86_64", not(miri)))]
    // SAFETY: the caller knows that the CPU has the instruction. It neither reads a value nor faults.
    unsafe {
        std::arch::asm!(
            "prefetchw [{words} + {at} * 8 + 512]",
            words = in(reg) words.as_ptr(),
            at = in(reg) at,
            options(nostack, readonly, preserves_flags),
        );
    }
    #[cfg(not(all(target_arch = "x86_64", not(miri))))]
    let _ = (words, at);
}

/// Zeroed words whose pages the system commits only when they are written.
#[cfg(not(loom))]
pub fn zeroed_words(count: usize) -> Box<[std::sync::atomic::AtomicU64]> {
    // SAFETY: `AtomicU64` has the bit validity of `u64`, so zeroed memory is initialised.
    unsafe { Box::new_zeroed_slice(count).assume_init() }
}

/// The system's number for this thread, and but for Windows its `pthread_t`. Zeros where no sampler can run.
pub fn os_thread() -> (u32, usize) {
    #[cfg(all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        not(miri)
    ))]
    {
        use std::ffi::c_long;
        unsafe extern "C" {
            fn syscall(number: c_long, ...) -> c_long;
            fn pthread_self() -> usize;
        }
        // An old glibc has no function for it.
        const GETTID: c_long = if cfg!(target_arch = "x86_64") {
            186
        } else {
            178
        };
        // SAFETY: neither call takes a pointer or can fail.
        unsafe { (syscall(GETTID) as u32, pthread_self()) }
    }
    #[cfg(windows)]
    {
        #[link(name = "kernel32")]
        unsafe extern "system" {
            fn GetCurrentThreadId() -> u32;
        }
        // SAFETY: it takes nothing and cannot fail.
        (unsafe { GetCurrentThreadId() }, 0)
    }
    #[cfg(all(target_os = "macos", not(miri)))]
    {
        unsafe extern "C" {
            fn pthread_self() -> usize;
            fn pthread_mach_thread_np(thread: usize) -> u32;
        }
        // SAFETY: this thread's `pthread_t` is valid. The port is only borrowed from it.
        unsafe { (pthread_mach_thread_np(pthread_self()), pthread_self()) }
    }
    #[cfg(not(any(
        windows,
        all(target_os = "macos", not(miri)),
        all(
            target_os = "linux",
            any(target_arch = "x86_64", target_arch = "aarch64"),
            not(miri)
        )
    )))]
    (0, 0)
}

/// The size of this thread's alternate stack for signal handlers. Zero if it has none.
pub fn signal_stack_bytes() -> usize {
    #[cfg(all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        not(miri)
    ))]
    {
        /// `stack_t`. A stack that is disabled has a size of zero.
        #[derive(Default)]
        #[repr(C)]
        struct SignalStack {
            start: usize,
            flags: std::ffi::c_int,
            size: usize,
        }
        unsafe extern "C" {
            fn sigaltstack(new: *const SignalStack, old: *mut SignalStack) -> std::ffi::c_int;
        }
        let mut stack = SignalStack::default();
        // SAFETY: with no new stack the call only writes the old one, whose layout this is.
        unsafe { sigaltstack(std::ptr::null(), &mut stack) };
        stack.size
    }
    #[cfg(not(all(
        target_os = "linux",
        any(target_arch = "x86_64", target_arch = "aarch64"),
        not(miri)
    )))]
    0
}
