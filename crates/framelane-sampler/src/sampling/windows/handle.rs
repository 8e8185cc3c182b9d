//! Safe forms of Windows' calls about threads.
#![allow(unsafe_code)]

use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use framelane::Nanos;
use framelane::probe::OsThread;
use windows_sys::Win32::Foundation::FILETIME;
use windows_sys::Win32::System::Diagnostics::Debug::{
    CONTEXT, CONTEXT_CONTROL_AMD64, CONTEXT_INTEGER_AMD64, GetThreadContext, ReadProcessMemory,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEMORY_BASIC_INFORMATION, PAGE_READWRITE, VirtualQuery,
};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThreadId, GetThreadTimes, OpenThread, ResumeThread, SuspendThread,
    THREAD_GET_CONTEXT, THREAD_QUERY_INFORMATION, THREAD_SUSPEND_RESUME,
};
use windows_sys::Win32::System::WindowsProgramming::QueryThreadCycleTime;

use crate::sampling::snapshot::Registers;
use crate::sampling::suspending::Suspend;

/// Windows counts a thread's time in ticks of the CPU's counter.
static NANOS_PER_CYCLE: LazyLock<f64> = LazyLock::new(|| {
    // SAFETY: every x86-64 CPU has RDTSC, and it touches no memory.
    let cycles = || unsafe { std::arch::x86_64::_rdtsc() };
    let began = Instant::now();
    let first = cycles();
    std::thread::sleep(Duration::from_millis(10));
    began.elapsed().as_nanos() as f64 / cycles().wrapping_sub(first).max(1) as f64
});

pub fn measure_cycles() {
    LazyLock::force(&NANOS_PER_CYCLE);
}

/// Copies all of `bytes` from `address`, and says whether it could. No address can make it fault.
pub fn read_memory(address: u64, bytes: &mut [u8]) -> bool {
    // SAFETY: it writes no more than `bytes` holds, and fails on memory that it cannot read.
    unsafe {
        ReadProcessMemory(
            GetCurrentProcess(),
            address as *const _,
            bytes.as_mut_ptr().cast(),
            bytes.len(),
            std::ptr::null_mut(),
        ) != 0
    }
}

pub struct Handle(OwnedHandle);

/// Windows demands this alignment, which the bindings do not give.
#[derive(Default)]
#[repr(C, align(16))]
struct Context(CONTEXT);

impl Handle {
    pub fn of(os_id: u32) -> Option<Self> {
        // SAFETY: it takes only numbers, and a handle that it gives is ours to close.
        unsafe {
            let handle = OpenThread(
                THREAD_SUSPEND_RESUME | THREAD_GET_CONTEXT | THREAD_QUERY_INFORMATION,
                0,
                os_id,
            );
            (!handle.is_null()).then(|| Self(OwnedHandle::from_raw_handle(handle)))
        }
    }

    /// In steps of the scheduler's tick. It is all that Wine has.
    pub fn coarse_cpu_time(&self) -> Option<Nanos> {
        let mut times = [FILETIME::default(); 4];
        let [created, exited, kernel, user] = &mut times;
        // SAFETY: the handle is open, and the call writes the four times.
        let is_known =
            unsafe { GetThreadTimes(self.0.as_raw_handle(), created, exited, kernel, user) } != 0;
        let nanos = |time: &FILETIME| {
            Nanos((i64::from(time.dwHighDateTime) << 32 | i64::from(time.dwLowDateTime)) * 100)
        };
        is_known.then(|| nanos(kernel) + nanos(user))
    }
}

impl Suspend for Handle {
    fn open(thread: &OsThread) -> Option<Self> {
        // SAFETY: it takes nothing and cannot fail.
        let is_this_thread = thread.os_id == unsafe { GetCurrentThreadId() };
        if is_this_thread {
            return None;
        }
        Self::of(thread.os_id)
    }

    fn cpu_time(&self) -> Option<Nanos> {
        let mut cycles = 0;
        // SAFETY: the handle is open, and the call writes one number.
        let is_known = unsafe { QueryThreadCycleTime(self.0.as_raw_handle(), &mut cycles) } != 0;
        (is_known && cycles > 0).then(|| Nanos((cycles as f64 * *NANOS_PER_CYCLE) as i64))
    }

    fn copy_stack(&self, bytes: &mut [u8]) -> Option<(Registers, usize)> {
        let thread = self.0.as_raw_handle();
        let mut context = Context::default();
        context.0.ContextFlags = CONTEXT_CONTROL_AMD64 | CONTEXT_INTEGER_AMD64;
        let mut region = MEMORY_BASIC_INFORMATION::default();
        let mut len = 0;
        // SAFETY: the handle is open, and each call writes only the struct that it is given. The thread
        // may hold any lock, so nothing here allocates, locks or can panic before it is resumed.
        let has_context = unsafe {
            if SuspendThread(thread) == u32::MAX {
                return None;
            }
            // Suspending only asks. This call waits until the thread has stopped.
            let has_context = GetThreadContext(thread, &mut context.0) != 0;
            let sp = context.0.Rsp as usize;
            // Not a guard page, which would be used up by reading it.
            if has_context
                && VirtualQuery(sp as *const _, &mut region, size_of_val(&region)) != 0
                && region.State == MEM_COMMIT
                && region.Protect == PAGE_READWRITE
            {
                let end = region.BaseAddress.addr().wrapping_add(region.RegionSize);
                len = end.wrapping_sub(sp).min(bytes.len());
                // A fiber's stack may lie in the heap, where another thread can free what is above it.
                if !read_memory(sp as u64, &mut bytes[..len]) {
                    len = 0;
                }
            }
            ResumeThread(thread);
            has_context
        };
        let registers = Registers {
            pc: context.0.Rip,
            sp: context.0.Rsp,
            fp: context.0.Rbp,
            lr: 0,
        };
        has_context.then_some((registers, len))
    }

    fn is_waiting(&self) -> Option<bool> {
        None
    }

    /// Every system call goes through a small function of one shape.
    fn is_system_call(pc: u64) -> bool {
        // `mov r10, rcx; mov eax, NUMBER`
        const START: [u8; 4] = [0x4c, 0x8b, 0xd1, 0xb8];
        let mut code = [0_u8; 32];
        read_memory(pc.wrapping_sub(code.len() as u64), &mut code)
            && code.windows(START.len()).any(|bytes| bytes == START)
    }
}
