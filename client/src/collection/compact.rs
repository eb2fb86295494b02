//! The methods that write a whole collection again, and erase what it leaves behind.
//!
//! Each is an [`update`](crate::update) that changes no document, and then a purge, which has the
//! store and this client's caches remove the retired objects at once.

use futures::future::BoxFuture;
use sealdex_storage::Batch;
use sealdex_wire::Request;

use super::Collection;
use crate::error::{Error, ErrorKind, Result};
use crate::index::Index;
use crate::key::Key;
use crate::options::Event;
use crate::session::mirror;
use crate::update::driver::{apply, erase_file_record};
use crate::update::operation::{MergeMode, Operation};
use crate::update::reindex::reindex;

/// Whether the store holds bytes of documents that were deleted from `index`: behind a
/// tombstone, or in a pack that a merge kept.
fn holds_deleted(index: &Index) -> bool {
    index.info.tombstones.is_some() || index.info.waste > 0
}

impl Collection {
    /// Merges all indexes into one new one, which no earlier token matches, and
    /// erases deleted documents, the whole [trash](Self::trash) included, from every replica that
    /// is up and from this client's cache and mirror. Other writers wait.
    ///
    /// A store that has no room for that erases from one index at a time. If no
    /// deleted document is left, that is a success, with an [`Event::Warning`]
    /// that the indexes were not merged. Otherwise it is [`ErrorKind::Full`].
    pub async fn compact(&self) -> Result<()> {
        match self.rewrite(MergeMode::Compact).await {
            Err(error) if error.kind() == ErrorKind::Full => self.compact_in_steps(error).await,
            outcome => outcome,
        }
    }

    /// Seals everything again under the newest master key of `key`, and erases
    /// what the old one sealed. Ids stay the same, and so does the trash of format 2. Store `key`
    /// safely first: [`KeyFile::rotate`](crate::KeyFile::rotate) does that.
    pub async fn rotate(&self, key: &Key) -> Result<()> {
        self.session.add_newest_key(key);
        self.rewrite(MergeMode::Rotate(key.newest().clone())).await
    }

    /// Builds the index again from the stored documents, in the newest format, and then erases the
    /// old one. Ids, names and the trash stay the same. Other writers wait.
    ///
    /// A release that does not know that format refuses the collection from then on.
    pub async fn reindex(&self) -> Result<()> {
        reindex(&self.session).await?;
        self.purge().await
    }

    /// Writes again the indexes that `mode` names, and erases their old objects.
    fn rewrite(&self, mode: MergeMode) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            apply(&self.session, Operation::Rewrite(mode), &mut |_| true).await?;
            self.purge().await
        })
    }

    /// Erases what the current manifest does not name, here and in the store.
    async fn purge(&self) -> Result<()> {
        let access = &self.session.access;
        access.forget_blocks();
        // A cache that cannot be cleared must not keep the store from erasing.
        let cleared = access.prune_cache(self.session.current().batches()).await;
        let cleared = cleared.and(mirror::clear_outdated(&self.session).await);
        let erased = erase_file_record(access).await;
        access.perform(Request::Purge).await.and(cleared).and(erased)
    }

    /// Erases one index at a time, after a whole compaction failed with the error `full`.
    fn compact_in_steps(&self, full: Error) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            // What the failed attempt had sent may still be taking up room.
            self.purge().await?;
            self.rewrite(MergeMode::EmptyTrash).await?;
            // Each step frees room for the next, so the smallest goes first.
            for batch in self.indexes_with_deletions().await? {
                self.rewrite_if_it_fits(MergeMode::Erase(batch)).await?;
            }
            if self.rewrite_if_it_fits(MergeMode::Compact).await? {
                return Ok(());
            }
            let way_out = "free more room, or move the collection to a larger disk with `sealdex \
                           copy --to`, and compact it there";
            if !self.indexes_with_deletions().await?.is_empty() {
                let message = format!(
                    "{full}; some deleted documents are still stored, since an index is written \
                     again before its old copy is removed; {way_out}"
                );
                return Err(full.reworded(ErrorKind::Full, message));
            }
            let warning = format!(
                "{full}; what was deleted is erased, but there is no room to merge and replace \
                 every index, so the tokens of earlier searches may still match; {way_out}"
            );
            self.session.access.options.report(Event::Warning(&warning));
            Ok(())
        })
    }

    /// Like [`rewrite`](Self::rewrite), but if the store has no room, it purges what was sent and
    /// returns false.
    async fn rewrite_if_it_fits(&self, mode: MergeMode) -> Result<bool> {
        match self.rewrite(mode).await {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == ErrorKind::Full => self.purge().await.map(|()| false),
            Err(error) => Err(error),
        }
    }

    /// The indexes that hold bytes of deleted documents, those with the fewest live pairs first.
    async fn indexes_with_deletions(&self) -> Result<Vec<Batch>> {
        let mut indexes = self.session.refresh().await?.indexes.clone();
        indexes.retain(|index| holds_deleted(index));
        indexes.sort_by_key(|index| index.info.live_pairs());
        Ok(indexes.iter().map(|index| index.info.batch).collect())
    }
}
