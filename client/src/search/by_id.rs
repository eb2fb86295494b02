//! Finding one document by its id, or by the first digits of it.
//!
//! An id does not say which index has the document, so every index is asked. No token is sent.

use futures::future::{BoxFuture, try_join_all};
use sealdex_extract::Document;

use super::Route;
use super::by_date::Match;
use super::hits::read_documents;
use crate::error::{Error, ErrorKind, Result};
use crate::id::{DocumentId, IdRange};
use crate::index::{Hit, Section, Standing};
use crate::scheme::DocNumber;
use crate::session::View;

/// What a fetch or a deletion reads next of a document that was found by its id.
const NEEDED_NEXT: [Section; 2] = [Section::Dates, Section::Records];

/// A live document, and where its row is.
#[derive(Clone, Copy)]
pub(crate) struct Located {
    pub id: DocumentId,
    /// Which of the view's indexes has it.
    index: usize,
    number: DocNumber,
}

/// The one document whose id is in `range`. Errors quote the `digits` that the range was made from.
pub(crate) fn locate<'a>(
    view: &'a View,
    range: IdRange,
    digits: &'a str,
) -> BoxFuture<'a, Result<Located>> {
    Box::pin(async move {
        // If there is a mirror, this brings it to the version that is to be read.
        Route::choose(view).await?;
        let access = view.access();
        let ranges = [range];
        let indexes = view.indexes().iter();
        let finds: Vec<_> = indexes.clone().map(|index| index.find(access, &ranges)).collect();
        let ahead: Vec<_> = indexes.map(|index| index.prefetch(access, &NEEDED_NEXT)).collect();
        let (found, _) = futures::try_join!(try_join_all(finds), try_join_all(ahead))?;

        let mut located = Vec::new();
        for (index, in_index) in found.into_iter().enumerate() {
            for found in in_index {
                located.push(Located { id: found.id, index, number: found.number });
            }
        }
        match located[..] {
            [only] => Ok(only),
            [] => {
                let message = format!("no document has the id {digits}");
                Err(Error::new(ErrorKind::NoDocument, message))
            }
            _ => {
                let count = located.len();
                let message = format!(
                    "{count} documents have ids that start with {digits}; give more digits"
                );
                Err(Error::new(ErrorKind::Invalid, message))
            }
        }
    })
}

/// The document with this `id`, and its hit.
pub(crate) fn fetch(view: &View, id: DocumentId) -> BoxFuture<'_, Result<(Hit, Document)>> {
    Box::pin(async move {
        let located = locate(view, id.into(), &id.to_string()).await?;
        let index = &view.indexes()[located.index];
        let Located { index: place, number, .. } = located;
        let keys = index.sort_keys(view.access(), &[number]).await?;
        let found = |key| Match { index: place, number, key, standing: Standing::default() };
        let page: Vec<_> = keys.into_iter().map(found).collect();
        match read_documents(view, &page).await?.pop() {
            Some((hit, document)) if hit.id == id => Ok((hit, document)),
            // The id map led to another document's row.
            _ => Err(index.damaged("id map")),
        }
    })
}
