//! Reading the process's own memory through the kernel, so that no address can fault.
//!
//! Nothing tells where a fiber's stack ends, or that a thread's is still there. All of this but
//! [`choose_way`] may be called in a signal handler.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::fs::File;
use std::os::fd::IntoRawFd;
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicU64, Ordering};

use crate::sampling::snapshot::STACK_BYTES;

/// No system has smaller pages.
const PAGE_BYTES: usize = 4_096;
const MAX_PIECES: usize = STACK_BYTES / PAGE_BYTES + 1;

/// `/proc/self/mem`, where `process_vm_readv` is refused, as in some sandboxes. It is never closed,
/// since a handler may be using it.
static FILE: AtomicI32 = AtomicI32::new(-1);
/// The process that has chosen. In a child of `fork`, the file is still the parent's memory.
static CHOSEN_BY: AtomicU32 = AtomicU32::new(0);
/// An address between the first thread's outermost call and its arguments and environment.
static FIRST_STACK_END: AtomicU64 = AtomicU64::new(0);

pub fn choose_way() {
    // SAFETY: it takes a number, and gives zero if there is no such entry.
    let random_bytes = unsafe { libc::getauxval(libc::AT_RANDOM) };
    FIRST_STACK_END.store(random_bytes, Ordering::Relaxed);
    if CHOSEN_BY.swap(std::process::id(), Ordering::Relaxed) == std::process::id() {
        return;
    }
    let known = [1_u8];
    let file = if read_by_call(known.as_ptr().addr() as u64, &mut [0]) == 1 {
        None
    } else {
        File::open("/proc/self/mem").ok()
    };
    FILE.store(file.map_or(-1, File::into_raw_fd), Ordering::Relaxed);
}

/// Copies what can be read at `address`, up to `STACK_BYTES`, and gives how much that was.
pub fn read_memory(address: u64, bytes: &mut [u8]) -> usize {
    let file = FILE.load(Ordering::Relaxed);
    if file < 0 {
        return read_by_call(address, bytes);
    }
    // SAFETY: the call writes no more than `bytes` holds.
    let read = unsafe {
        libc::syscall(
            libc::SYS_pread64,
            file,
            bytes.as_mut_ptr(),
            bytes.len(),
            address,
        )
    };
    read.max(0) as usize
}

/// Copies the stack above `sp` of the thread whose `pthread_t` is `handle`.
pub fn read_stack(sp: u64, handle: usize, bytes: &mut [u8]) -> usize {
    // glibc and musl keep a thread's record just above its stack. These only save copying more.
    let to_record = (handle as u64).wrapping_sub(sp);
    let to_first_end = FIRST_STACK_END.load(Ordering::Relaxed).wrapping_sub(sp);
    let len = to_record.min(to_first_end).min(bytes.len() as u64);
    read_memory(sp, &mut bytes[..len as usize])
}

fn read_by_call(address: u64, bytes: &mut [u8]) -> usize {
    // Each piece costs the kernel a search of the mappings, and most reads need only one.
    let whole = libc::iovec {
        iov_base: address as *mut c_void,
        iov_len: bytes.len(),
    };
    let read = read_pieces(&[whole], bytes);
    if read > 0 {
        return read;
    }
    // The call promises part of a read only in whole pieces, so now each piece lies in one page.
    let mut pieces = [libc::iovec {
        iov_base: std::ptr::null_mut(),
        iov_len: 0,
    }; MAX_PIECES];
    let mut count = 0;
    let mut len = 0;
    while count < MAX_PIECES && len < bytes.len() {
        let start = (address as usize).wrapping_add(len);
        pieces[count].iov_base = start as *mut c_void;
        pieces[count].iov_len = (PAGE_BYTES - start % PAGE_BYTES).min(bytes.len() - len);
        len += pieces[count].iov_len;
        count += 1;
    }
    read_pieces(&pieces[..count], bytes)
}

fn read_pieces(pieces: &[libc::iovec], bytes: &mut [u8]) -> usize {
    let into = libc::iovec {
        iov_base: bytes.as_mut_ptr().cast(),
        iov_len: bytes.len(),
    };
    // SAFETY: the call writes no more than `bytes` holds, and checks each address that it reads. It
    // is given this thread's id, since the process's names a thread that may have exited.
    let read = unsafe {
        libc::syscall(
            libc::SYS_process_vm_readv,
            libc::syscall(libc::SYS_gettid),
            &raw const into,
            1_usize,
            pieces.as_ptr(),
            pieces.len(),
            0_usize,
        )
    };
    read.max(0) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_copy_stops_where_the_memory_ends() {
        const MAPPED: usize = 64 << 10;
        choose_way();
        // SAFETY: the mapping is new, and only its first half is kept and written.
        let start = unsafe {
            let start = libc::mmap(
                std::ptr::null_mut(),
                3 * MAPPED,
                libc::PROT_READ | libc::PROT_WRITE,
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
                -1,
                0,
            );
            libc::memset(start, 7, MAPPED);
            // Too small a hole for another test's stack or heap.
            libc::munmap(
                start.byte_add(MAPPED),
                libc::sysconf(libc::_SC_PAGESIZE) as usize,
            );
            start.addr() as u64
        };
        let mut bytes = vec![0; STACK_BYTES];
        let end = start + MAPPED as u64;
        assert_eq!(read_stack(end - 5_000, 0, &mut bytes), 5_000);
        assert_eq!(bytes[..5_000], [7; 5_000]);
        assert_eq!(read_stack(start, start as usize + 100, &mut bytes), 100);
        for nowhere in [0, end, u64::MAX - 7] {
            assert_eq!(read_memory(nowhere, &mut bytes), 0);
        }
    }
}
