//! The methods that search a collection and fetch from it.

use std::ops::{Bound, Range, RangeBounds};

use futures::future::{BoxFuture, try_join_all};

use super::{Collection, Documents, Hit, Matches};
use crate::id::IdRange;
use crate::search::matching;
use crate::search::ranking::{self, Ranked, Ranking};
use crate::session::View;
use crate::{Document, DocumentId, Error, ErrorKind, Query, Result};

/// Up to this many matches are read at once, which needs no pin.
const EAGER_MATCHES: usize = 10_000;

fn half_open(range: impl RangeBounds<usize>) -> Range<usize> {
    let start = match range.start_bound() {
        Bound::Included(start) => *start,
        Bound::Excluded(before) => before.saturating_add(1),
        Bound::Unbounded => 0,
    };
    match range.end_bound() {
        Bound::Included(last) => start..last.saturating_add(1),
        Bound::Excluded(end) => start..*end,
        Bound::Unbounded => start..usize::MAX,
    }
}

async fn all_hits(view: &View, ranking: &mut Ranking) -> Result<Vec<Hit>> {
    let (access, indexes, mut hits) = (&view.session.access, &view.snapshot.indexes, Vec::new());
    while ranking.remaining() > 0 {
        hits.extend(ranking::hits(access, indexes, &ranking.next(access, indexes).await?).await?);
    }
    Ok(hits)
}

async fn all_ids(view: &View, mut ranking: Ranking) -> Result<Vec<DocumentId>> {
    let mut ids = Vec::with_capacity(ranking.remaining());
    while ranking.remaining() > 0 {
        let page = ranking.next(&view.session.access, &view.snapshot.indexes).await?;
        ids.extend(page.iter().map(|(_, row)| row.id));
    }
    Ok(ids)
}

/// The one document whose id is in `range`, which is spelled `digits`.
fn find_one<'b>(
    view: &'b View,
    range: IdRange,
    digits: &'b str,
) -> BoxFuture<'b, Result<(usize, DocumentId, crate::scheme::DocNumber)>> {
    Box::pin(async move {
        let (access, ranges) = (&view.session.access, [range]);
        let finds: Vec<_> =
            view.snapshot.indexes.iter().map(|index| index.find(access, &ranges)).collect();
        let mut found = Vec::new();
        for (place, some) in try_join_all(finds).await?.into_iter().enumerate() {
            found.extend(some.into_iter().map(|found| (place, found.id, found.number)));
        }
        match found[..] {
            [one] => Ok(one),
            [] => Err(Error::new(
                ErrorKind::NoDocument,
                format_args!("no document has the id {digits}"),
            )),
            _ => {
                let message = format!(
                    "{} documents have ids that start with {digits}; give more digits",
                    found.len()
                );
                Err(Error::new(ErrorKind::Invalid, message))
            }
        }
    })
}

fn fetch_one(view: &View, id: DocumentId) -> BoxFuture<'_, Result<(Hit, Document)>> {
    Box::pin(async move {
        let (access, indexes) = (&view.session.access, &view.snapshot.indexes);
        let (place, _, number) = find_one(view, id.into(), &id.to_string()).await?;
        let page: Vec<Ranked> = indexes[place]
            .rows(access, &[number])
            .await?
            .into_iter()
            .map(|row| (place, row))
            .collect();
        let found = ranking::documents(access, indexes, &page).await?.pop();
        found.filter(|(hit, _)| hit.id == id).ok_or_else(|| indexes[place].damaged("id map"))
    })
}

impl Collection {
    /// How many documents match `query`.
    pub async fn count(&self, query: &Query) -> Result<u64> {
        let sets = matching(&mut View::unconfirmed(&self.session), query).await?;
        Ok(sets.iter().map(|set| set.len() as u64).sum())
    }

    /// The matches of `query` in `range`, newest first: `..` gives all, and `20..40` a second page.
    pub async fn search(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Vec<Hit>> {
        let (mut view, range) = (View::unconfirmed(&self.session), half_open(range));
        loop {
            let mut ranking = Ranking::new(matching(&mut view, query).await?, range.clone());
            match all_hits(&view, &mut ranking).await {
                Err(error) => view.recover(error).await?,
                hits => return hits,
            }
        }
    }

    /// Like [`search`](Self::search), and it reads only the ids.
    pub async fn ids(
        &self,
        query: &Query,
        range: impl RangeBounds<usize>,
    ) -> Result<Vec<DocumentId>> {
        let (mut view, range) = (View::unconfirmed(&self.session), half_open(range));
        loop {
            let ranking = Ranking::new(matching(&mut view, query).await?, range.clone());
            match all_ids(&view, ranking).await {
                Err(error) => view.recover(error).await?,
                ids => return ids,
            }
        }
    }

    /// Like [`search`](Self::search), with the total, and in bounded memory however many match.
    pub async fn matches(&self, query: &Query, range: impl RangeBounds<usize>) -> Result<Matches> {
        let (mut view, range) = (View::unconfirmed(&self.session), half_open(range));
        loop {
            let sets = matching(&mut view, query).await?;
            let (stamp, mut ranking) = (view.snapshot.stamp, Ranking::new(sets, range.clone()));
            if ranking.remaining() > EAGER_MATCHES {
                view.pin().await?;
                if view.snapshot.stamp != stamp {
                    ranking = Ranking::new(matching(&mut view, query).await?, range);
                }
                return Ok(Matches::new(view, ranking, Vec::new()));
            }
            match all_hits(&view, &mut ranking).await {
                Ok(hits) => return Ok(Matches::new(view, ranking, hits)),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// Every document that matches `query`, newest first, in bounded memory.
    pub async fn documents(&self, query: &Query) -> Result<Documents> {
        let mut view = View::pinned(&self.session).await?;
        let ranking = Ranking::new(matching(&mut view, query).await?, 0..usize::MAX);
        Ok(Documents::new(view, ranking))
    }

    /// The id of the one document whose id starts with these 8 to 32 `digits`.
    pub async fn resolve(&self, digits: &str) -> Result<DocumentId> {
        let (range, mut view) = (IdRange::parse(digits)?, View::current(&self.session).await?);
        loop {
            match find_one(&view, range, digits).await {
                Ok((_, id, _)) => return Ok(id),
                Err(error) => view.recover(error).await?,
            }
        }
    }

    /// A document, byte for byte as it was added.
    pub async fn fetch(&self, id: DocumentId) -> Result<(Hit, Document)> {
        let mut view = View::current(&self.session).await?;
        loop {
            match fetch_one(&view, id).await {
                Err(error) => view.recover(error).await?,
                found => return found,
            }
        }
    }

    /// The names of the fields that documents have brought with
    /// [`Document::field`], as of this client's last operation.
    pub async fn fields(&self) -> Result<Vec<String>> {
        Ok(self.session.current().sealed.fields.iter().cloned().collect())
    }
}
