//! Safe forms of Mach's calls. They are type-checked, and have never run.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use framelane::Nanos;
use framelane::probe::OsThread;
use mach2::kern_return::KERN_SUCCESS;
use mach2::mach_port::{mach_port_deallocate, mach_port_mod_refs};
use mach2::port::{MACH_PORT_RIGHT_SEND, mach_port_t};
use mach2::task_info::{TASK_DYLD_INFO, TASK_DYLD_INFO_COUNT, task_dyld_info};
use mach2::thread_act;

use super::Status;
use crate::sampling::snapshot::Registers;

fn this_task() -> mach_port_t {
    // SAFETY: the system sets it before any code of the program runs.
    unsafe { mach2::traps::mach_task_self() }
}

/// This thread's `pthread_t`, as a number.
pub fn this_thread() -> usize {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::pthread_self() }
}

/// Copies all of `bytes` from `address`, and says whether it could. No address can make it fault.
pub fn read_memory(address: u64, bytes: &mut [u8]) -> bool {
    let len = bytes.len() as u64;
    let into = bytes.as_mut_ptr().expose_provenance() as u64;
    let mut read = 0;
    // SAFETY: the kernel writes no more than `bytes` holds, and checks what it reads.
    let status =
        unsafe { mach2::vm::mach_vm_read_overwrite(this_task(), address, len, into, &mut read) };
    status == KERN_SUCCESS && read == len
}

/// The address of dyld's `dyld_all_image_infos`.
pub fn image_list() -> Option<u64> {
    let mut info = task_dyld_info::default();
    let mut words = TASK_DYLD_INFO_COUNT;
    // SAFETY: the call writes no more than `words`, which is the struct's size.
    let status = unsafe {
        mach2::task::task_info(
            this_task(),
            TASK_DYLD_INFO,
            (&raw mut info).cast(),
            &mut words,
        )
    };
    (status == KERN_SUCCESS).then_some(info.all_image_info_addr)
}

/// A right to a thread's port. While we hold it the number is no other port's, and each call fails
/// once the thread has exited.
pub struct Port(mach_port_t);

impl Port {
    pub fn open(thread: &OsThread) -> Option<Self> {
        // SAFETY: it takes only numbers, and fails if there is no such right.
        if unsafe { mach_port_mod_refs(this_task(), thread.os_id, MACH_PORT_RIGHT_SEND, 1) }
            != KERN_SUCCESS
        {
            return None;
        }
        let port = Self(thread.os_id);
        // The thread may have exited, and left its number to a port that would never answer.
        // SAFETY: it only compares the number with those of the threads that live.
        let owner = unsafe { libc::pthread_from_mach_thread_np(port.0) };
        (owner == thread.handle).then_some(port)
    }

    pub fn status(&self) -> Option<Status> {
        let mut info = MaybeUninit::<libc::thread_basic_info>::zeroed();
        let mut words = libc::THREAD_BASIC_INFO_COUNT;
        let flavor = libc::THREAD_BASIC_INFO as libc::thread_flavor_t;
        // SAFETY: the call writes no more than `words`, which is the struct's size. That is all
        // integers, so it is valid when zeroed and when written.
        let (status, info) = unsafe {
            let status = libc::thread_info(self.0, flavor, info.as_mut_ptr().cast(), &mut words);
            (status, info.assume_init())
        };
        let nanos = |time: libc::time_value_t| {
            Nanos::from_micros(i64::from(time.seconds) * 1_000_000 + i64::from(time.microseconds))
        };
        (status == KERN_SUCCESS).then(|| Status {
            cpu: nanos(info.user_time) + nanos(info.system_time),
            is_waiting: info.run_state != libc::TH_STATE_RUNNING,
        })
    }

    /// Returns once the thread has stopped. One that waits goes on waiting.
    #[allow(deprecated, reason = "older systems lack the call that replaces it")]
    pub fn suspend(&self) -> Option<Suspended<'_>> {
        // SAFETY: it takes a number. The guard resumes the thread.
        let status = unsafe { thread_act::thread_suspend(self.0) };
        // Lazily, since a guard that was made and dropped would resume.
        (status == KERN_SUCCESS).then(|| Suspended(self))
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        // SAFETY: it gives back the right that `open` took, also if the thread has exited.
        unsafe { mach_port_deallocate(this_task(), self.0) };
    }
}

pub struct Suspended<'a>(&'a Port);

impl Suspended<'_> {
    #[cfg(target_arch = "x86_64")]
    pub fn registers(&self) -> Option<Registers> {
        let flavor = mach2::thread_status::x86_THREAD_STATE64;
        // SAFETY: this is that flavor's struct.
        let state: mach2::structs::x86_thread_state64_t = unsafe { self.state(flavor) }?;
        Some(Registers {
            pc: state.__rip,
            sp: state.__rsp,
            fp: state.__rbp,
            lr: 0,
        })
    }

    #[cfg(target_arch = "aarch64")]
    pub fn registers(&self) -> Option<Registers> {
        let flavor = mach2::thread_status::ARM_THREAD_STATE64;
        // SAFETY: this is that flavor's struct.
        let state: mach2::structs::arm_thread_state64_t = unsafe { self.state(flavor) }?;
        Some(Registers {
            pc: state.__pc,
            sp: state.__sp,
            fp: state.__fp,
            lr: state.__lr,
        })
    }

    /// # Safety
    ///
    /// `State` must be the struct of `flavor`, which is all integers.
    unsafe fn state<State: Default>(&self, flavor: libc::c_int) -> Option<State> {
        let mut state = State::default();
        let mut words = (size_of::<State>() / size_of::<u32>()) as u32;
        // SAFETY: the call writes no more than `words`, and the caller answers for the type.
        let status = unsafe {
            thread_act::thread_get_state(self.0.0, flavor, (&raw mut state).cast(), &mut words)
        };
        (status == KERN_SUCCESS).then_some(state)
    }
}

impl Drop for Suspended<'_> {
    #[allow(deprecated, reason = "older systems lack the call that replaces it")]
    fn drop(&mut self) {
        // SAFETY: it takes a number, and undoes our one suspension.
        unsafe { thread_act::thread_resume(self.0.0) };
    }
}
