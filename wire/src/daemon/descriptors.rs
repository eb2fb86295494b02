//! The limit on open files. The usual one, 1024 or 256, is below a server's limit on
//! connections.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// What is asked for first where the hard limit is "unlimited".
const PLENTY: u64 = 1 << 20;
/// Below this, connections can take the descriptors that a server needs for its files.
const ADVISED: u64 = 4096;

/// Raises the limit as far as the system allows, and warns if that is low.
pub(super) fn raise_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    // `None` is "unlimited".
    let Some(current) = current else { return };
    let set = |limit| setrlimit(Resource::Nofile, Rlimit { current: Some(limit), maximum }).is_ok();
    let limit = raise(current, maximum.unwrap_or(PLENTY), set);
    if limit < ADVISED {
        tracing::warn!("only {limit} files may be open at once; allow {ADVISED} or more");
    }
}

/// Sets the highest limit from `current` to `wanted` that `set` accepts, and returns
/// it. macOS has a ceiling of its own below the hard limit, and refuses anything higher.
fn raise(current: u64, wanted: u64, mut set: impl FnMut(u64) -> bool) -> u64 {
    if wanted <= current {
        return current;
    }
    if set(wanted) {
        return wanted;
    }
    // A binary search. A refusal changes nothing, so the last limit accepted stays set.
    let mut accepted = current;
    let mut refused = wanted;
    while refused - accepted > 1 {
        let middle = accepted.midpoint(refused);
        if set(middle) {
            accepted = middle;
        } else {
            refused = middle;
        }
    }
    accepted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_ends_at_the_ceiling_of_a_system_that_refuses_more() {
        for ceiling in [256, 10_240, 24_576, PLENTY] {
            let mut limit = 256;
            let set = |asked| {
                limit = if asked <= ceiling { asked } else { limit };
                asked <= ceiling
            };
            assert_eq!(raise(256, PLENTY, set), ceiling);
            assert_eq!(limit, ceiling);
        }
    }
}
