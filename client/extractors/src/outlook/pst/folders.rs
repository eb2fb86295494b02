//! The paths of folders, as Outlook shows them.
//!
//! Each folder's node names its parent. Outlook shows only what lies under a *top folder*:
//!
//! ```text
//! PST   root                                OST   root
//!       ├─ Top of Personal Folders  (top)         ├─ Root - Mailbox
//!       │  └─ Inbox                               │  ├─ IPM_SUBTREE  (top)
//!       ├─ Search Root                            │  │  └─ Inbox
//!       └─ Freebusy Data                          │  └─ Common Views
//!                                                 └─ Root - Public
//!                                                    └─ IPM_SUBTREE  (top)
//! ```
//!
//! A PST's top folder has a name in the user's language, and the store's properties point to it.

use std::collections::BTreeSet;
use std::rc::Rc;

use sealdex_extract::Unreadable;
use sealdex_text::charset::{self, Charset};

use super::cache::Cache;
use super::database::Database;
use super::fields::Fields;
use super::ids::{Node, NodeId};
use super::loader::Loader;
use super::page::NodeEntry;
use super::properties::PropertyList;
use super::walk::Walk;
use crate::outlook::item::Value;
use crate::sink::Result;

pub(super) const DISPLAY_NAME: u16 = 0x3001;
pub(super) const TOP_FOLDER_ENTRY: u16 = 0x35e0;
pub(super) const CONTAINER_CLASS: u16 = 0x3613;
pub(super) const IS_HIDDEN: u16 = 0x10f4;

/// The name of an OST's top folders, in every language.
const OFFLINE_TOP_NAME: &str = "IPM_SUBTREE";
/// Stands in a path for a folder whose name or place is lost.
const LOST_NAME: &str = "Lost folder";

/// Outlook allows no longer name.
const MAX_NAME_CHARS: usize = 255;
/// Folders that lie deeper than a path of this length are counted as part of their parent.
const MAX_PATH_BYTES: usize = 4096;
/// Exchange allows folders to be 300 deep.
const MAX_FOLDER_DEPTH: usize = 1024;
/// The allowance for the properties of one folder, or of the store.
const MAX_PROPERTY_BYTES: usize = 8 << 20;
const CACHE_BYTES: usize = 8 << 20;
/// How many nodes are searched for names to guess their code page from. Folders come first.
const NODES_TO_GUESS_FROM: usize = 4096;

/// Finds the paths of one file's folders.
pub(super) struct Folders {
    /// The top folder that the store points to.
    top: Option<NodeId>,
    places: Cache<NodeId, Place>,
    /// The code page of 8-bit names, once it was needed.
    charset: Option<Charset>,
    met_damage: bool,
}

/// Where a folder lies.
#[derive(Clone)]
enum Place {
    /// Outside the top folders.
    Outside,
    /// In one of the folders that Outlook hides among the user's.
    Hidden,
    /// At this path from a top folder.
    Shown(Rc<str>),
}

/// What a folder's properties say.
struct Folder {
    name: String,
    is_internal: bool,
}

impl Folders {
    pub fn new(database: &mut Database<'_>) -> Folders {
        let top = top_folder(database);
        Folders {
            top: top.unwrap_or(None),
            places: Cache::new(CACHE_BYTES),
            charset: None,
            met_damage: top.is_err(),
        }
    }

    /// The path of the folder `id`, or `None` if Outlook does not show it.
    pub fn path(&mut self, database: &mut Database<'_>, id: NodeId) -> Option<Rc<str>> {
        // Climb until a place is known, and then work out those of the folders that were passed.
        let mut passed = Vec::new();
        let mut seen = BTreeSet::new();
        let mut current = id;
        let mut place = loop {
            if let Some(place) = self.known_place(current) {
                break place;
            }
            let may_climb = seen.insert(current) && passed.len() < MAX_FOLDER_DEPTH;
            match database.node(current) {
                Ok(Some(entry)) if may_climb => {
                    passed.push(entry);
                    current = entry.parent;
                }
                _ => {
                    self.met_damage = true;
                    break Place::Shown(LOST_NAME.into());
                }
            }
        };
        for entry in passed.iter().rev() {
            place = self.place_within(database, place, entry);
            let bytes = if let Place::Shown(path) = &place { path.len() } else { 0 };
            self.places.insert(entry.id, place.clone(), bytes);
        }
        if let Place::Shown(path) = place { Some(path) } else { None }
    }

    /// Whether some paths are not the true ones.
    pub fn met_damage(&self) -> bool {
        self.met_damage
    }

    fn known_place(&mut self, id: NodeId) -> Option<Place> {
        if Some(id) == self.top {
            Some(Place::Shown("".into()))
        } else if id == NodeId::ROOT_FOLDER || id.kind() != NodeId::FOLDER {
            Some(Place::Outside)
        } else {
            self.places.get(id)
        }
    }

    /// The place of the folder in `entry`, whose parent is at `parent`.
    fn place_within(
        &mut self,
        database: &mut Database<'_>,
        parent: Place,
        entry: &NodeEntry,
    ) -> Place {
        let folder = self.folder(database, entry.node);
        self.met_damage |= folder.is_err();

        // If a PST does not tell which of the root's folders is the top one, any may be.
        let may_be_top = self.top.is_none()
            && !database.header.is_offline_copy
            && entry.parent == NodeId::ROOT_FOLDER;
        match (parent, folder) {
            (Place::Hidden, _) => Place::Hidden,
            (Place::Outside, Ok(folder)) if !may_be_top && folder.name != OFFLINE_TOP_NAME => {
                Place::Outside
            }
            // A folder that cannot be read may be a top one too.
            (Place::Outside, _) => Place::Shown("".into()),
            (Place::Shown(_), Ok(folder)) if folder.is_internal => Place::Hidden,
            (Place::Shown(path), Ok(folder)) => Place::Shown(join(path, &folder.name)),
            (Place::Shown(path), Err(_)) => Place::Shown(join(path, LOST_NAME)),
        }
    }

    fn folder(&mut self, database: &mut Database<'_>, node: Node) -> Result<Folder> {
        let loader = &mut Loader::new(database, MAX_PROPERTY_BYTES);
        let list = PropertyList::load(loader, node)?;
        let is_hidden = list.value(loader, IS_HIDDEN)? == Some(Value::Integer(1));
        let class = list.value(loader, CONTAINER_CLASS)?;
        let name = list.value(loader, DISPLAY_NAME)?;

        // Outlook hides its settings and caches. A hidden folder of mail is still the user's mail.
        let holds_mail =
            matches!(self.text(database, class).as_str(), "" | "IPF.Note" | "IPF.Imap");
        Ok(Folder { name: self.text(database, name), is_internal: is_hidden && !holds_mail })
    }

    fn text(&mut self, database: &mut Database<'_>, value: Option<Value>) -> String {
        match value {
            Some(Value::Unicode(text)) => text,
            Some(Value::Narrow(bytes)) => {
                self.charset.get_or_insert_with(|| guess_charset(database)).decode(&bytes).into()
            }
            _ => String::new(),
        }
    }
}

/// The top folder, if the store points to one that exists.
fn top_folder(database: &mut Database<'_>) -> Result<Option<NodeId>> {
    let store = database.node(NodeId::STORE)?.ok_or(Unreadable::Damaged)?;
    let loader = &mut Loader::new(database, MAX_PROPERTY_BYTES);
    let entry = PropertyList::load(loader, store.node)?.binary(loader, TOP_FOLDER_ENTRY)?;
    // The entry is `flags: 4 | the store's GUID: 16 | node: 4`.
    match entry.u32_at(20).map(NodeId) {
        Ok(id) if id.kind() == NodeId::FOLDER => Ok(database.node(id)?.map(|_| id)),
        _ => Ok(None),
    }
}

/// A folder does not name its code page. One name is too short to guess from, so all are used.
fn guess_charset(database: &mut Database<'_>) -> Charset {
    let mut names = Vec::new();
    let mut walk = Walk::new(database);
    for _ in 0..NODES_TO_GUESS_FROM {
        let Some(entry) = walk.next(database) else { break };
        if entry.id.kind() != NodeId::FOLDER {
            continue;
        }
        let loader = &mut Loader::new(database, MAX_PROPERTY_BYTES);
        if let Ok(list) = PropertyList::load(loader, entry.node)
            && let Ok(Some(Value::Narrow(name))) = list.value(loader, DISPLAY_NAME)
        {
            names.extend(name.iter().take(2 * MAX_NAME_CHARS));
            names.push(b' ');
        }
    }
    charset::of_file(&names, None)
}

/// The path of the folder `name` within the one at `parent`.
fn join(parent: Rc<str>, name: &str) -> Rc<str> {
    if parent.len() > MAX_PATH_BYTES {
        return parent;
    }
    let replace = |c: char| if c == '/' || c.is_control() { '_' } else { c };
    let name: String = name.chars().take(MAX_NAME_CHARS).map(replace).collect();
    let name = if name.is_empty() { "_" } else { &name };
    if parent.is_empty() { name.into() } else { format!("{parent}/{name}").into() }
}
