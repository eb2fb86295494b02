//! The operations that forget, bring back, import and rename documents, and list their names.

use std::cmp::Reverse;

use sealdex::{Collection, ErrorKind, Hit, Query, Result};

use super::Client;
use crate::faults::corpus::{Documents, Folder, Names};
use crate::faults::operation::{Answer, Home};

impl Client {
    pub(super) async fn forget(
        &self,
        home: Home,
        collection: &Collection,
        documents: Documents,
    ) -> Result<Answer> {
        if collection.status().await?.format == 1 {
            return Ok(Answer::Done);
        }
        let changes = collection.forget(&self.owner.ids_of(home, documents)).await?;
        Ok(Answer::Number(changes.deleted))
    }

    pub(super) async fn undelete(
        &self,
        home: Home,
        collection: &Collection,
        documents: Documents,
    ) -> Result<Answer> {
        let changes = collection.undelete(&self.owner.ids_of(home, documents)).await?;
        self.owner.trace.count("undeleted", changes.added);
        Ok(Answer::Number(changes.added))
    }

    pub(super) async fn import(
        &self,
        home: Home,
        collection: &Collection,
        documents: Documents,
    ) -> Result<Answer> {
        let copy = match self.open(home, home.other()).await {
            Err(error) if error.kind() == ErrorKind::NoCollection => return Ok(Answer::Done),
            opened => opened?.collection,
        };
        let ids = self.owner.ids_of(home, documents);
        let by_id: Vec<_> = ids.iter().map(|id| format!("id:{id}")).collect();
        if by_id.is_empty() {
            return Ok(Answer::Done);
        }
        let query = Query::parse(&by_id.join(" or "))?;

        let version = copy.status().await?.version;
        let hits = copy.search(&query, ..).await?;
        let new = collection.import(&copy, &query).await?.added;
        self.owner.trace.count("imported", new);
        // The import has happened, so a failure to look at the copy again must not hide that.
        let is_unchanged = copy.status().await.is_ok_and(|status| status.version == version);
        let offered = Documents::of(hits.iter().map(number_of));
        Ok(Answer::Imported { offered: is_unchanged.then_some(offered), new })
    }

    pub(super) async fn rename(&self, collection: &Collection, into: Folder) -> Result<Answer> {
        let changes = collection.rename(&into.other().path(), &into.path()).await?;
        let event = if changes.order.is_some() { "renamed" } else { "renamed_by_new_table" };
        self.owner.trace.count(event, changes.renamed);
        Ok(Answer::Done)
    }

    pub(super) async fn trash(&self, home: Home, collection: &Collection) -> Result<Answer> {
        let mut hits: Vec<_> = collection.trash().await?.into_iter().map(|it| it.hit).collect();
        hits.sort_by_key(|hit| Reverse(hit.date));
        Ok(self.names(home, hits))
    }

    /// The names of `hits`, which come newest first. Each must have its own, and each of those once.
    pub(super) fn names(&self, home: Home, hits: Vec<Hit>) -> Answer {
        self.owner.recognise(home, &hits);
        let has_name_in =
            |hit: &Hit, folder: Folder| hit.names.contains(&folder.name_of(number_of(hit)));
        for hit in &hits {
            let own = [Folder::Old, Folder::New].into_iter().filter(|&it| has_name_in(hit, it));
            if hit.names.is_empty() || own.count() != hit.names.len() {
                self.owner.trace.violate(format_args!("a document has the names {:?}", hit.names));
            }
        }
        let named_in =
            |folder| Documents::of(hits.iter().filter(|it| has_name_in(it, folder)).map(number_of));
        Answer::Named(Names { old: named_in(Folder::Old), new: named_in(Folder::New) })
    }
}

/// A document's date is its number.
fn number_of(hit: &Hit) -> u32 {
    hit.date.map_or(u32::MAX, |date| date as u32)
}
