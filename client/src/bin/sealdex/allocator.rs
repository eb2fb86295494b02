//! Keeping the process's memory close to what it uses, and saying so when there is no more.

use std::io;

use parking_lot::Mutex;

use crate::Exit;

/// What to write if memory runs out. By then it could not be put together.
static LAST_WORDS: Mutex<String> = Mutex::new(String::new());

/// Has large buffers go back to the system when they are freed. glibc would keep
/// them in each worker's arena, which adds half again to the peak of a large add.
pub fn return_large_buffers() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: these only set thresholds, and no other thread has started.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 4 << 20);
        // Each arena takes 64 MiB of address space, however little of it a thread uses.
        if rustix::process::getrlimit(rustix::process::Resource::As).current.is_some() {
            libc::mallopt(libc::M_ARENA_MAX, 1);
        }
    }
}

/// From now on, running out of memory writes `lines` and exits as any other error does.
pub fn on_exhaustion(lines: String) {
    let is_first = std::mem::replace(&mut *LAST_WORDS.lock(), lines).is_empty();
    if is_first {
        #[allow(unsafe_code)]
        // SAFETY: the handler neither allocates nor waits for a lock.
        unsafe {
            libc::signal(libc::SIGABRT, on_abort as extern "C" fn(_) as libc::sighandler_t);
        }
    }
}

/// Rust aborts when an allocation fails, and stable Rust has no other hook for that.
#[allow(unsafe_code)]
extern "C" fn on_abort(signal: libc::c_int) {
    let is_exhausted = io::Error::last_os_error().kind() == io::ErrorKind::OutOfMemory;
    // SAFETY: these calls are safe in a signal handler, and the lock keeps the text in place.
    unsafe {
        if is_exhausted && let Some(lines) = LAST_WORDS.try_lock() {
            libc::write(libc::STDERR_FILENO, lines.as_ptr().cast(), lines.len());
            libc::_exit(Exit::Error as i32);
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
