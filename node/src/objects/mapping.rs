//! A memory map that outlives a failing disk.
//!
//! Touching a page that cannot be read, because of a disk error, a bad checksum or a
//! file that was cut short, raises SIGBUS. No check beforehand can rule that out: the
//! page may be evicted in between. So a thread notes which map it is reading, and the
//! signal's handler marks that map as broken and puts zeros in its place. The read
//! then runs to its end, and its result is thrown away.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst, compiler_fence, fence};
use std::{io, mem, ptr};

use bytes::Bytes;
use sealdex_storage::File;

thread_local! {
    /// The map that this thread is reading, or null. It needs no initialiser and no
    /// destructor, so a signal handler may read it.
    static READING: Cell<*const Mapping> = const { Cell::new(ptr::null()) };
}

/// A whole file, mapped into memory.
pub struct Mapping {
    bytes: Bytes,
    /// Set before the file's pages are replaced by zeros.
    broken: AtomicBool,
}

impl Mapping {
    pub fn new(file: &dyn File) -> io::Result<Self> {
        static HANDLER: Once = Once::new();
        HANDLER.call_once(install_handler);
        Ok(Self { bytes: file.map()?, broken: AtomicBool::new(false) })
    }

    /// What `read` makes of the file's bytes, unless some of them could not be read.
    /// It must bear bytes that turn to zeros under it.
    pub fn read<T>(&self, read: impl FnOnce(&[u8]) -> T) -> io::Result<T> {
        let reading = Reading::begin(self);
        let result = read(&self.bytes);
        drop(reading);
        // Another thread's fault may have put zeros under this one, with no signal here.
        fence(SeqCst);
        if self.broken.load(SeqCst) {
            return Err(io::Error::other("the disk failed, or the file was cut short"));
        }
        Ok(result)
    }

    /// Replaces the whole map by zeros, so that a failing disk is not asked again for
    /// each page. Returns whether that worked.
    fn blank(&self) -> bool {
        self.broken.store(true, SeqCst);
        let start = self.bytes.as_ptr().cast_mut().cast();
        let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
        // SAFETY: these bytes raised SIGBUS, so they are a map of a whole file, which
        // starts at a page and shares none. They stay readable, and are unmapped as
        // before when `bytes` is dropped. `mmap` is a bare system call.
        let zeros = unsafe { libc::mmap(start, self.bytes.len(), libc::PROT_READ, flags, -1, 0) };
        zeros != libc::MAP_FAILED
    }
}

/// Keeps a map in [`READING`] until it is dropped, and then puts back what was there.
struct Reading(*const Mapping);

impl Reading {
    fn begin(mapping: &Mapping) -> Self {
        let before = READING.replace(mapping);
        // The compiler does not know that a load can run the handler.
        compiler_fence(SeqCst);
        Self(before)
    }
}

impl Drop for Reading {
    fn drop(&mut self) {
        compiler_fence(SeqCst);
        READING.set(self.0);
    }
}

fn install_handler() {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the signature that
    // SA_SIGINFO asks for. The call fails only for a signal that cannot be caught.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as libc::sighandler_t;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        libc::sigaction(libc::SIGBUS, &action, ptr::null_mut());
    }
}

extern "C" fn on_bus_error(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`, and `READING` is set only while its
    // map is borrowed.
    let (address, mapping) = unsafe { ((*info).si_addr(), READING.get().as_ref()) };
    if let Some(mapping) = mapping
        && mapping.bytes.as_ptr_range().contains(&address.cast_const().cast())
        && mapping.blank()
    {
        return;
    }
    // Any other bus error ends the process, as it does without a handler.
    // SAFETY: both calls are async-signal-safe.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

#[cfg(test)]
mod tests {
    use sealdex_storage::{Disk, OsDisk};

    use super::*;

    #[test]
    fn a_file_cut_short_in_mid_read_fails_every_reader_of_its_map_and_no_other() {
        let mapped = || {
            let file = OsDisk.temporary().unwrap();
            file.write_at(0, &[1; 200_000]).unwrap();
            (Mapping::new(&*file).unwrap(), file)
        };
        let sum = |bytes: &[u8]| bytes.iter().map(|&byte| usize::from(byte)).sum::<usize>();
        let (mapping, file) = mapped();
        let (other, _) = mapped();
        assert_eq!(mapping.read(sum).unwrap(), 200_000);
        let cut_short = mapping.read(|bytes| {
            file.set_len(10).unwrap();
            std::hint::black_box(sum(std::hint::black_box(bytes)))
        });
        assert!(cut_short.is_err());
        assert!(mapping.read(|bytes| bytes[0]).is_err());
        assert_eq!(other.read(sum).unwrap(), 200_000);
    }
}
