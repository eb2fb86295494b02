//! Lists all nodes of the file, by going through the leaves of their B-tree from left to right.

use std::rc::Rc;

use super::database::Database;
use super::page::{NodeEntry, Page, PageRef, Tree};
use crate::sink::Result;

/// A position in the B-tree of nodes. It steps over pages that cannot be read.
pub(super) struct Walk {
    /// The root, until it is entered.
    root: Option<PageRef>,
    /// The pages from the root down to the current one.
    path: Vec<Step>,
    /// Branches that share children could list without end, so no more pages are entered than fit
    /// in the file.
    pages_left: u64,
    met_damage: bool,
}

struct Step {
    page: Rc<Page>,
    next_entry: usize,
}

impl Walk {
    pub fn new(database: &Database<'_>) -> Walk {
        Walk {
            root: Some(database.header.node_root),
            path: Vec::new(),
            pages_left: database.file_bytes / database.format().page_bytes() as u64,
            met_damage: false,
        }
    }

    pub fn next(&mut self, database: &mut Database<'_>) -> Option<NodeEntry> {
        if let Some(root) = self.root.take() {
            self.enter(database.page(Tree::Nodes, root));
        }
        loop {
            let step = self.path.last_mut()?;
            let index = step.next_entry;
            step.next_entry += 1;
            if index == step.page.count {
                self.path.pop();
            } else if step.page.level > 0 {
                let child = database.child(Tree::Nodes, &step.page, index);
                self.enter(child);
            } else {
                match step.page.node(index) {
                    Ok(entry) => return Some(entry),
                    Err(_) => self.met_damage = true,
                }
            }
        }
    }

    /// Whether some nodes may have been missed.
    pub fn met_damage(&self) -> bool {
        self.met_damage
    }

    fn enter(&mut self, page: Result<Rc<Page>>) {
        match page {
            Ok(page) if self.pages_left > 0 => {
                self.pages_left -= 1;
                self.met_damage |= !page.is_intact;
                self.path.push(Step { page, next_entry: 0 });
            }
            _ => self.met_damage = true,
        }
    }
}
