//! What the benchmark asks of Linux.

/// The time that all threads but this one have had on a core.
pub fn other_threads_nanos() -> f64 {
    let read = |clock| {
        let mut time = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        // SAFETY: it writes the one struct.
        unsafe { libc::clock_gettime(clock, &mut time) };
        time.tv_sec as f64 * 1e9 + time.tv_nsec as f64
    };
    let own = read(libc::CLOCK_THREAD_CPUTIME_ID);
    read(libc::CLOCK_PROCESS_CPUTIME_ID) - own
}

/// Sends SIGPROF to this thread, in place of the timer that pprof-rs has set.
pub struct ProfilingTimer(libc::timer_t);

impl ProfilingTimer {
    pub fn at_1_khz() -> Self {
        let period = libc::timespec {
            tv_sec: 0,
            tv_nsec: 1_000_000,
        };
        let times = libc::itimerspec {
            it_interval: period,
            it_value: period,
        };
        let mut timer = std::ptr::null_mut();
        // SAFETY: zeros are valid for both structs, and pprof-rs has a handler for the signal.
        unsafe {
            let off: libc::itimerval = std::mem::zeroed();
            assert_eq!(
                libc::syscall(libc::SYS_setitimer, libc::ITIMER_PROF, &off, 0),
                0
            );
            let mut event: libc::sigevent = std::mem::zeroed();
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_signo = libc::SIGPROF;
            event.sigev_notify_thread_id = libc::gettid();
            assert_eq!(
                libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut timer),
                0
            );
            assert_eq!(
                libc::timer_settime(timer, 0, &times, std::ptr::null_mut()),
                0
            );
        }
        Self(timer)
    }
}

impl Drop for ProfilingTimer {
    fn drop(&mut self) {
        // SAFETY: the timer is ours, and is deleted once.
        unsafe { libc::timer_delete(self.0) };
    }
}
