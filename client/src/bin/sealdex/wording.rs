//! Numbers as a person reads them.

use indicatif::{HumanBytes, HumanCount};

/// `1 document`, `12,000 documents`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

pub fn documents(count: u64) -> String {
    counted(count, "document")
}

/// `1.50 MiB`.
pub fn size(bytes: u64) -> String {
    HumanBytes(bytes).to_string()
}
