//! Tuning glibc's allocator, and reporting an allocation that fails as an ordinary error.

use std::io;

use parking_lot::Mutex;

use crate::exit::Exit;

/// What to write if memory runs out. It is made beforehand, because making it takes memory.
static EXHAUSTION_REPORT: Mutex<String> = Mutex::new(String::new());

/// Makes large buffers go back to the system when they are freed. glibc would keep
/// them in each worker's arena, which adds half again to the peak of a large add.
pub fn return_large_buffers() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: these only set thresholds, and no other thread has started.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 << 20);
        // Each arena takes 64 MiB of address space, however little of it a thread uses.
        let address_space_limit = rustix::process::getrlimit(rustix::process::Resource::As).current;
        if address_space_limit.is_some() {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// From now on, running out of memory writes `lines` and exits as any other error does.
pub fn on_exhaustion(lines: String) {
    let previous = std::mem::replace(&mut *EXHAUSTION_REPORT.lock(), lines);
    let is_first_call = previous.is_empty();
    if is_first_call {
        #[allow(unsafe_code)]
        // SAFETY: the handler neither allocates nor waits for a lock.
        unsafe {
            libc::signal(libc::SIGABRT, on_abort as extern "C" fn(_) as libc::sighandler_t);
        }
    }
}

/// Rust aborts when an allocation fails, and stable Rust has no other hook for that. `errno` tells
/// such an abort from any other, which is raised again to end the process as usual.
#[allow(unsafe_code)]
extern "C" fn on_abort(signal: libc::c_int) {
    let is_exhausted = io::Error::last_os_error().kind() == io::ErrorKind::OutOfMemory;
    // SAFETY: these calls are safe in a signal handler, and the lock keeps the text in place.
    unsafe {
        if is_exhausted && let Some(lines) = EXHAUSTION_REPORT.try_lock() {
            libc::write(libc::STDERR_FILENO, lines.as_ptr().cast(), lines.len());
            libc::_exit(Exit::Error as i32);
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
