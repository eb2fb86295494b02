//! An item as ordinary mail.

use super::item::Item;

/// `item` as a MIME message. The same item always gives the same bytes.
pub(super) fn write(item: &Item) -> Vec<u8> {
    Vec::new()
}
