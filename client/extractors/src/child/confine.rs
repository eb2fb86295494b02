//! Taking from this process all that parsing does not need, before it sees a file.
//!
//! On every system it gets a cap on its memory, and can open no file or socket. On Linux a seccomp
//! filter also refuses every system call that is not listed here, which holds for root too.

use std::io;
use std::os::fd::RawFd;
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, getppid, getrlimit, setrlimit};

/// The address space of one extractor.
const MAX_MEMORY_BYTES: u64 = 2 << 30;
const WATCHER_STACK_BYTES: usize = 64 << 10;
const WATCHER_PAUSE: Duration = Duration::from_secs(1);

/// Closes all but the standard streams. A shell may have handed the parent its key or its password
/// as an open file, and such a file stays open in a child.
pub(super) fn close_inherited_files() {
    let entries = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    let open: Vec<RawFd> = entries.filter_map(|it| it.file_name().to_str()?.parse().ok()).collect();
    for descriptor in open.into_iter().filter(|&descriptor| descriptor > libc::STDERR_FILENO) {
        #[allow(unsafe_code)]
        // SAFETY: this process has opened nothing yet, so no value owns these. One of them was the
        // listing's own, and closing that again only fails.
        unsafe {
            libc::close(descriptor);
        }
    }
}

pub(super) fn confine() -> io::Result<()> {
    // macOS does not enforce this limit, and may refuse it.
    lower(Resource::As, MAX_MEMORY_BYTES)
        .or_else(|error| if cfg!(target_os = "linux") { Err(error) } else { Ok(()) })?;
    // A core file would hold the document.
    lower(Resource::Core, 0)?;
    end_with_parent()?;
    // The files that are open stay so.
    lower(Resource::Nofile, 0)?;
    #[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
    // Some kernels and sandboxes have no seccomp, and files are read there all the same.
    let _ = seccomp::allow_only_parsing();
    Ok(())
}

/// Lowers both limits, so that the process cannot raise them again.
fn lower(resource: Resource, to: u64) -> io::Result<()> {
    let limit = Some(getrlimit(resource).current.map_or(to, |current| current.min(to)));
    Ok(setrlimit(resource, Rlimit { current: limit, maximum: limit })?)
}

/// A parser that hangs would never notice that its parent was killed, so a thread watches for that.
// Extractors are never simulated.
#[allow(clippy::disallowed_methods)]
fn end_with_parent() -> io::Result<()> {
    let parent = getppid();
    let (started, has_started) = mpsc::channel();
    let watch = move || {
        let _ = started.send(());
        while getppid() == parent {
            std::thread::sleep(WATCHER_PAUSE);
        }
        std::process::exit(0)
    };
    std::thread::Builder::new().stack_size(WATCHER_STACK_BYTES).spawn(watch)?;
    // Starting a thread takes system calls that are about to be refused.
    has_started.recv().map_err(io::Error::other)
}

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod seccomp {
    use std::collections::BTreeMap;

    use seccompiler::{BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp};
    use seccompiler::{SeccompCondition, SeccompFilter, SeccompRule};

    const ALLOWED: &[libc::c_long] = &[
        // The socket
        libc::SYS_read,
        libc::SYS_write,
        libc::SYS_recvfrom,
        libc::SYS_sendto,
        libc::SYS_close,
        // Memory, locks, and the seeds of hash maps
        libc::SYS_brk,
        libc::SYS_mmap,
        libc::SYS_mremap,
        libc::SYS_mprotect,
        libc::SYS_munmap,
        libc::SYS_madvise,
        libc::SYS_futex,
        libc::SYS_sched_yield,
        libc::SYS_getrandom,
        libc::SYS_clock_gettime,
        // Watching the parent, being suspended, aborting and exiting
        libc::SYS_getppid,
        libc::SYS_clock_nanosleep,
        libc::SYS_nanosleep,
        libc::SYS_restart_syscall,
        libc::SYS_rt_sigaction,
        libc::SYS_rt_sigprocmask,
        libc::SYS_rt_sigreturn,
        libc::SYS_sigaltstack,
        libc::SYS_getpid,
        libc::SYS_gettid,
        libc::SYS_exit,
        libc::SYS_exit_group,
    ];

    pub(super) fn allow_only_parsing() -> Result<(), seccompiler::Error> {
        let mut rules: BTreeMap<_, _> = ALLOWED.iter().map(|&call| (call, Vec::new())).collect();
        // An abort is a signal to itself. No other process may get one.
        rules.insert(libc::SYS_tgkill, where_argument_is(0, std::process::id().into())?);
        // A debug build checks that a file is open before it closes it.
        rules.insert(libc::SYS_fcntl, where_argument_is(1, libc::F_GETFD as u64)?);

        let refusal = SeccompAction::Errno(libc::EPERM as u32);
        let architecture = std::env::consts::ARCH.try_into()?;
        let filter = SeccompFilter::new(rules, refusal, SeccompAction::Allow, architecture)?;
        seccompiler::apply_filter_all_threads(&BpfProgram::try_from(filter)?)
    }

    fn where_argument_is(index: u8, value: u64) -> Result<Vec<SeccompRule>, seccompiler::Error> {
        let condition =
            SeccompCondition::new(index, SeccompCmpArgLen::Dword, SeccompCmpOp::Eq, value)?;
        Ok(vec![SeccompRule::new(vec![condition])?])
    }
}
