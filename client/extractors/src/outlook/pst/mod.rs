//! PST and OST files, in which Outlook keeps a whole mailbox. [MS-PST] describes them.
//!
//! The format has three layers, and each is read by a few modules:
//!
//! ```text
//! messaging            folders, message, names     what a node means
//! lists and tables     properties, table, heap     how a node's data is laid out
//! node database        loader, walk, database      where a node's data is
//! ```
//!
//! Messages are listed from the B-tree of nodes, in which each names its folder, and not from the
//! folders' tables of contents. So a folder of any size takes no memory, a search folder lists
//! nothing a second time, and a damaged folder loses none of its messages.
//!
//! Free space is not searched for deleted items, nor for the pages of a B-tree whose root is lost.
//! A PST's password is ignored: it is only a checksum for Outlook to compare, and encrypts nothing.

mod cache;
mod database;
mod encoding;
mod fields;
mod folders;
mod format;
mod header;
mod heap;
mod ids;
mod loader;
mod message;
mod names;
mod page;
mod properties;
mod table;
#[cfg(test)]
mod tests;
mod values;
mod walk;
#[cfg(test)]
mod writer;

use std::io::{Read, Seek};

use sealdex_extract::Unreadable;

use self::database::Database;
use self::folders::Folders;
use self::ids::NodeId;
use self::names::Names;
use self::walk::Walk;
use super::item::Item;
use super::mime;
use crate::sink::{Result, Sink};

/// Gives `sink` each message of `file`, in the order of their identifiers.
pub(crate) fn read(mut file: impl Read + Seek, sink: &mut dyn Sink) -> Result {
    each_item(Database::open(&mut file)?, &mut |folder, load| {
        sink.mailbox_message(folder, &mut || Ok(mime::write(&load()?)))
    })
}

/// Reads one item from the file.
type Load<'a> = dyn FnMut() -> Result<Item> + 'a;

/// Calls `visit` with the folder of each item, and the means to read the item.
fn each_item(
    mut database: Database<'_>,
    visit: &mut dyn FnMut(&str, &mut Load<'_>) -> Result,
) -> Result {
    // Mail can be read without the named properties, so their loss is only reported at the end.
    let names = Names::read(&mut database);
    let names_are_lost = names.is_err();
    let names = names.unwrap_or_default();

    let mut folders = Folders::new(&mut database);
    let mut walk = Walk::new(&database);
    while let Some(entry) = walk.next(&mut database) {
        if entry.id.kind() != NodeId::MESSAGE {
            continue;
        }
        if let Some(folder) = folders.path(&mut database, entry.parent) {
            visit(&folder, &mut || message::read(&mut database, &names, entry.node))?;
        }
    }

    let damaged = names_are_lost || folders.met_damage() || walk.met_damage();
    if damaged { Err(Unreadable::Damaged) } else { Ok(()) }
}
