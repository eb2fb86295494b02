//! The process's limit on open files, which sizes the worker pool and the sets of open files.

use rustix::process::{Resource, getrlimit};

/// How many files this process may have open.
pub(crate) fn descriptor_limit() -> usize {
    let limit = getrlimit(Resource::Nofile).current;
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}
