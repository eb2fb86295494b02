//! Compound files, the container of doc, xls, ppt and msg: a tree of storages that hold streams.
//!
//! The directory is a stream of entries of 128 bytes, of which the first is the root:
//!
//! ```text
//! 0      64           66    68            72             76     116           120
//! | name | name bytes | kind | left sibling | right sibling | child | first sector | size |
//! ```
//!
//! A storage points to one child, and the siblings of that child are the others. They are meant to
//! form a sorted red-black tree, but many writers get that wrong. So nothing is checked here that
//! reading does not need, and a stream that is damaged does not keep the others from being read.

mod sectors;
#[cfg(test)]
pub(crate) mod tests;

use std::collections::BTreeMap;

use sealdex_extract::Unreadable;

use self::sectors::{Sectors, u32_at};
use crate::sink::Result;

const ENTRY_BYTES: usize = 128;
const NAME_BYTES: usize = 64;
const KIND_AT: usize = 66;
const SIBLINGS_AT: [usize; 2] = [68, 72];
const CHILD_AT: usize = 76;
const FIRST_SECTOR_AT: usize = 116;
/// Only the lower half of the size is read, since old writers leave rubbish in the upper one.
const SIZE_AT: usize = 120;

const STORAGE: u8 = 1;
const STREAM: u8 = 2;

/// An open compound file. A path in it starts with `/`, and its case does not matter.
pub(crate) struct Compound<'a> {
    /// The root comes first.
    nodes: Vec<Node<'a>>,
}

/// A stream or a storage.
pub(crate) struct Child {
    pub name: String,
    pub is_storage: bool,
}

struct Node<'a> {
    name: String,
    content: Content<'a>,
}

enum Content<'a> {
    /// The place of each child among the nodes, by its name in upper case.
    Storage(BTreeMap<String, usize>),
    /// The sectors add up to less than `size` if the stream is damaged.
    Stream { sectors: Vec<&'a [u8]>, size: usize },
}

impl<'a> Compound<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Compound<'a>> {
        let mut sectors = Sectors::of(bytes).ok_or(Unreadable::Damaged)?;
        let directory = sectors.take_directory();
        // An entry is taken out when it is reached, so a circle of links ends.
        let mut entries: Vec<_> = directory.chunks_exact(ENTRY_BYTES).map(Some).collect();
        let root = entries.first_mut().and_then(Option::take).ok_or(Unreadable::Damaged)?;
        sectors.take_mini_stream(u32_at(root, FIRST_SECTOR_AT), u32_at(root, SIZE_AT) as usize);

        let empty_storage = || Content::Storage(BTreeMap::new());
        let mut nodes = vec![Node { name: String::new(), content: empty_storage() }];
        let mut links = vec![Link { parent: 0, entry: u32_at(root, CHILD_AT) }];
        while let Some(Link { parent, entry }) = links.pop() {
            let Some(entry) = entries.get_mut(entry as usize).and_then(Option::take) else {
                continue;
            };
            links.extend(SIBLINGS_AT.map(|at| Link { parent, entry: u32_at(entry, at) }));
            let place = nodes.len();
            let content = match entry[KIND_AT] {
                STORAGE => {
                    links.push(Link { parent: place, entry: u32_at(entry, CHILD_AT) });
                    empty_storage()
                }
                STREAM => {
                    let size = u32_at(entry, SIZE_AT) as usize;
                    let first = u32_at(entry, FIRST_SECTOR_AT);
                    Content::Stream { sectors: sectors.take_stream(first, size), size }
                }
                _ => continue,
            };
            let name = name_of(entry);
            if let Content::Storage(children) = &mut nodes[parent].content {
                children.entry(name.to_uppercase()).or_insert(place);
            }
            nodes.push(Node { name, content });
        }
        Ok(Compound { nodes })
    }

    /// Whether every stream has all its bytes.
    pub fn is_whole(&self) -> bool {
        self.nodes.iter().all(|node| match &node.content {
            Content::Stream { sectors, size } => {
                sectors.iter().map(|it| it.len()).sum::<usize>() == *size
            }
            Content::Storage(_) => true,
        })
    }

    /// Whether there is a stream or a storage at `path`.
    pub fn has(&self, path: &str) -> bool {
        self.find(path).is_some()
    }

    /// What lies directly in the storage at `path`, in the order of the names.
    pub fn children(&self, path: &str) -> Vec<Child> {
        let Some(Content::Storage(places)) = self.find(path) else { return Vec::new() };
        let child = |node: &Node<'_>| Child {
            name: node.name.clone(),
            is_storage: matches!(node.content, Content::Storage(_)),
        };
        let mut children: Vec<_> = places.values().map(|&at| child(&self.nodes[at])).collect();
        children.sort_by(|one, other| one.name.cmp(&other.name));
        children
    }

    /// The bytes of the stream at `path`.
    pub fn stream(&self, path: &str) -> Result<Vec<u8>> {
        let Some(Content::Stream { sectors, size }) = self.find(path) else {
            return Err(Unreadable::Damaged);
        };
        Some(sectors.concat()).filter(|bytes| bytes.len() == *size).ok_or(Unreadable::Damaged)
    }

    /// As much of the start of the stream at `path` as the file still holds, which may be nothing.
    pub fn remains_of_stream(&self, path: &str) -> Vec<u8> {
        match self.find(path) {
            Some(Content::Stream { sectors, .. }) => sectors.concat(),
            _ => Vec::new(),
        }
    }

    fn find(&self, path: &str) -> Option<&Content<'a>> {
        let mut content = &self.nodes[0].content;
        for name in path.split('/').filter(|name| !name.is_empty()) {
            let Content::Storage(children) = content else { return None };
            content = &self.nodes[*children.get(&name.to_uppercase())?].content;
        }
        Some(content)
    }
}

/// An entry of the directory that has yet to be put into its storage.
struct Link {
    parent: usize,
    entry: u32,
}

/// A name ends at its stated length or at a zero. Writers get one or the other wrong.
fn name_of(entry: &[u8]) -> String {
    let stated_bytes = usize::from(entry[NAME_BYTES]);
    let bytes = if (2..NAME_BYTES).contains(&stated_bytes) { stated_bytes } else { NAME_BYTES };
    let units = entry[..bytes].as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair));
    let name = String::from_utf16_lossy(&units.take_while(|&unit| unit != 0).collect::<Vec<_>>());
    // No path could lead to a name with a slash.
    name.replace('/', "_")
}
