//! The flags that set a grant's quota, and how a quota is shown.

use clap::Args;
use sealdex_wire::{Account, Quota};

use crate::wording::{counted, size};

/// A limit as a flag gives it. `None` takes the limit away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Limit<T>(Option<T>);

#[derive(Args)]
pub struct QuotaFlags {
    /// The most that a writer's collections may hold together, such as 500M or 10G, or `none`
    ///
    /// K, M, G and T are powers of 1024. One replica is counted.
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    quota: Option<Limit<u64>>,
    /// How many of a writer's collections may exist at once, or `none`
    #[arg(long, value_name = "N", value_parser = parse_count)]
    max_collections: Option<Limit<u32>>,
}

impl QuotaFlags {
    pub fn is_any_given(&self) -> bool {
        self.quota.is_some() || self.max_collections.is_some()
    }

    /// `quota`, with the limits that the flags give.
    pub fn applied_to(&self, quota: Quota) -> Quota {
        Quota {
            bytes: self.quota.map_or(quota.bytes, |Limit(bytes)| bytes),
            collections: self.max_collections.map_or(quota.collections, |Limit(count)| count),
        }
    }
}

fn parse_count(text: &str) -> Result<Limit<u32>, &'static str> {
    if text.eq_ignore_ascii_case("none") {
        return Ok(Limit(None));
    }
    text.parse().map(|count| Limit(Some(count))).map_err(|_| "write a whole number, or none")
}

fn parse_bytes(text: &str) -> Result<Limit<u64>, &'static str> {
    const EXPECTED: &str = "write a size such as 500M, 10G or 1.5T, or none";
    let text = text.trim().to_ascii_lowercase();
    if text == "none" {
        return Ok(Limit(None));
    }
    let number_len = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(number_len);
    let power = match unit.trim_start() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return Err(EXPECTED),
    };
    let bytes = number.parse::<f64>().map_err(|_| EXPECTED)? * 1024f64.powi(power);
    if bytes >= u64::MAX as f64 {
        return Err("no store is that large; for no limit, write none");
    }
    Ok(Limit(Some(bytes as u64)))
}

/// How much of its quota an account uses, as in "1.2 GiB of 10.0 GiB". It is empty without one.
pub fn describe(Account { terms, usage }: &Account) -> String {
    let bytes = terms.quota.bytes.map(|most| format!("{} of {}", size(usage.bytes), size(most)));
    let collections = terms
        .quota
        .collections
        .map(|most| format!("{} of {}", usage.collections, counted(most.into(), "collection")));
    bytes.into_iter().chain(collections).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_read_however_it_is_usually_written() {
        for text in ["1.5G", "1.5g", "1.5 GB", "1.5GiB", "1536M", " 1610612736 "] {
            assert_eq!(parse_bytes(text), Ok(Limit(Some(3 << 29))), "{text}");
        }
        assert_eq!(parse_bytes("None"), Ok(Limit(None)));
        for text in ["", "G", "-1G", "1,5G", "1.2.3", "10X", "1e9", "inf", "99999999999T"] {
            assert!(parse_bytes(text).is_err(), "{text}");
        }
    }
}
