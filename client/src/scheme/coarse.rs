//! The rounding of sizes that a store can see.

/// Rounds `size` up to one of eight steps per doubling. The store then learns only the first
/// four bits of the size, and the padding costs at most an eighth.
pub(crate) fn coarse(size: u64) -> u64 {
    let highest_bit = size.checked_ilog2().unwrap_or(0);
    let step = 1 << highest_bit.saturating_sub(3);
    size.next_multiple_of(step)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_eight_steps_per_doubling() {
        let steps: std::collections::BTreeSet<_> = (1025..=2048).map(coarse).collect();
        assert!(steps.into_iter().eq((1152..=2048).step_by(128)));
    }
}
