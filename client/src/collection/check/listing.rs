//! Reading the objects of one inventory, each once and past all caches.

use std::collections::BTreeMap;

use bytes::Bytes;
use sealdex_storage::{ObjectInfo, ObjectName};

use crate::error::{Error, Result};
use crate::format::sealed_file::SealedFile;
use crate::spool::Spool;
use crate::update::context::Context;

/// The objects that an inventory lists, and that have not been read yet.
pub(super) struct Listing<'a> {
    context: &'a Context,
    unread: BTreeMap<ObjectName, ObjectInfo>,
}

impl<'a> Listing<'a> {
    pub fn new(context: &'a Context, listed: Vec<ObjectInfo>) -> Self {
        Self { context, unread: listed.into_iter().map(|object| (object.name, object)).collect() }
    }

    /// Reads an object that the inventory must list, and verifies its digest.
    pub async fn read_object(&mut self, name: ObjectName) -> Result<Bytes> {
        let unlisted = || Error::damaged(format_args!("the inventory that should list {name}"));
        let info = self.unread.remove(&name).ok_or_else(unlisted)?;
        self.context.access.object(info).await
    }

    /// Reads all the objects of a sealed file, and opens them into a spool.
    pub async fn read_file(&mut self, file: &SealedFile) -> Result<Spool> {
        let mut text = self.context.scratch.spool();
        for segment in file.segments() {
            let sealed = self.read_object(file.segment_name(segment)).await?;
            let file = file.clone();
            let open = move || {
                let opened = file.open_segment(segment, &sealed)?;
                text.append(&opened).map(|_| text)
            };
            text = self.context.access.workers().run(open).await?;
        }
        Ok(text)
    }

    /// Fails if the inventory lists an object that nothing has needed.
    pub fn finish(self) -> Result<()> {
        match self.unread.first_key_value() {
            Some((name, _)) => Err(Error::damaged(format_args!("the inventory that lists {name}"))),
            None => Ok(()),
        }
    }
}
