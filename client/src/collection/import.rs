//! The methods that add the documents of another collection, or of a backup of this one.

use futures::future::BoxFuture;
use sealdex_text::query::Query;

use super::Collection;
use crate::error::{ErrorKind, Result};
use crate::format::trash::IdSet;
use crate::id::DocumentId;
use crate::limits;
use crate::scheme::DocSet;
use crate::search::{Ordered, Output, search};
use crate::session::View;
use crate::update::Changes;
use crate::update::driver::apply;
use crate::update::fetch::StoredDocument;
use crate::update::operation::{Import, Operation};

/// Which documents of the other collection are wanted.
enum Selection<'a> {
    Matching(&'a Query),
    InTrash(IdSet),
}

impl Collection {
    /// Adds the documents of `from` that match `query`, with their names, dates and fields, as one
    /// update. `from` may be in any store, and under any key. It is only read.
    ///
    /// If `from` is a [copy](crate::Store::copy) of this collection, of whatever age, the documents
    /// keep their ids, and those that are still here stay as they are. From any other collection
    /// they are added as by [`add`](Self::add).
    pub async fn import(&self, from: &Self, query: &Query) -> Result<Changes> {
        self.take_from(from, Selection::Matching(query)).await
    }

    /// Like [`import`](Self::import), for those of `ids` that are in the [trash](Self::trash) of
    /// `backup`. That may still have what a compaction has erased here.
    pub async fn undelete_from(&self, backup: &Self, ids: &[DocumentId]) -> Result<Changes> {
        self.take_from(backup, Selection::InTrash(ids.iter().copied().collect())).await
    }

    fn take_from<'a>(
        &'a self,
        from: &'a Self,
        selection: Selection<'a>,
    ) -> BoxFuture<'a, Result<Changes>> {
        Box::pin(async move {
            let mut view = View::pinned(&from.session).await?;
            let outcome = match select(&mut view, &selection).await {
                Ok(documents) => self.add_stored(&view, documents).await,
                Err(error) => Err(error),
            };
            view.release().await;
            outcome
        })
    }

    /// Adds `documents`, which lie in the version that `view` holds.
    async fn add_stored(&self, view: &View, documents: Vec<StoredDocument>) -> Result<Changes> {
        let import = Import { access: view.access(), snapshot: &view.snapshot, documents };
        match apply(&self.session, Operation::Import(import), &mut |_| true).await {
            // A compaction of the other collection erases even what is pinned.
            Err(error) if error.kind() == ErrorKind::Damaged => Err(view.explain(error).await),
            outcome => outcome,
        }
    }
}

/// The documents of `selection`, in the version that `view` holds when this returns.
async fn select(view: &mut View, selection: &Selection<'_>) -> Result<Vec<StoredDocument>> {
    loop {
        let found = match selection {
            Selection::Matching(query) => {
                let matches = search(view, query, Output::Documents, 0..usize::MAX).await?;
                rows_of(view, matches).await
            }
            Selection::InTrash(ids) => {
                let rows = view.snapshot.trashed(view.access(), Some(ids)).await;
                rows.map(|rows| rows.into_iter().map(|trashed| trashed.row.into()).collect())
            }
        };
        match found {
            Ok(documents) => return Ok(documents),
            Err(error) => view.recover(error).await?,
        }
    }
}

/// The documents of `matches`, one index after another.
async fn rows_of(view: &View, mut matches: Ordered) -> Result<Vec<StoredDocument>> {
    let mut by_index = vec![Vec::new(); view.indexes().len()];
    while matches.remaining() > 0 {
        for found in matches.next_page(view).await? {
            by_index[found.index].push(found.number);
        }
    }
    let mut documents = Vec::new();
    for (index, numbers) in view.indexes().iter().zip(by_index.into_iter().map(DocSet::new)) {
        // A page at a time, so that senders and subjects, which are not needed, do not pile up.
        for numbers in numbers.chunks(limits::FETCH_ROWS) {
            let rows = index.detached_rows(view.access(), numbers).await?;
            documents.extend(rows.into_iter().map(StoredDocument::from));
        }
    }
    Ok(documents)
}
