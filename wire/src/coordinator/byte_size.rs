//! Sizes as a report shows them.

const UNITS: [&str; 6] = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

/// A number of bytes for people, such as `1.5 MiB`.
pub fn byte_size(bytes: u64) -> String {
    let power = bytes.max(1).ilog(1024);
    if power == 0 {
        return format!("{bytes} B");
    }
    let amount = bytes as f64 / 1024u64.pow(power) as f64;
    format!("{amount:.1} {}", UNITS[power as usize - 1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_has_the_largest_unit_that_fits() {
        let sizes = [0, 1023, 1024, 3 << 19, u64::MAX].map(byte_size);
        assert_eq!(sizes, ["0 B", "1023 B", "1.0 KiB", "1.5 MiB", "16.0 EiB"]);
    }
}
