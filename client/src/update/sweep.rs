//! Finding the names that a sync no longer sees.

use super::Update;
use super::wishes::{Wish, Wishes};
use crate::scheme::DocSet;
use crate::spool::Window;
use crate::{DocumentId, Name, Result, limits};

/// Some names, each standing for all that is under it.
struct Trees(Vec<Name>);

impl Trees {
    fn new(mut roots: Vec<Name>) -> Self {
        roots.sort_unstable_by(|a, b| a.as_bytes().cmp(b.as_bytes()));
        Self(roots)
    }

    /// A root that holds `name` is a prefix of it, so few are worth testing.
    fn hold(&self, name: &Name) -> bool {
        let (mut roots, mut bytes) = (&self.0[..], name.as_bytes());
        loop {
            roots = &roots[..roots.partition_point(|root| root.as_bytes() <= bytes)];
            let Some(root) = roots.split_off_last() else { return false };
            if name.is_under(root) {
                return true;
            }
            bytes = &bytes[..root.as_bytes().iter().zip(bytes).take_while(|(a, b)| a == b).count()];
        }
    }
}

impl Update<'_> {
    /// Adds a wish against each stored name under `roots` that was not seen on
    /// its document. What is under a `skipped` name may well be there, and stays.
    pub(super) async fn sweep(
        &mut self,
        mut wishes: Wishes,
        roots: &[Name],
        skipped: Vec<Name>,
    ) -> Result<Wishes> {
        let (roots, skipped) = (Trees::new(roots.to_vec()), Trees::new(skipped));
        let mut restarts = 0;
        loop {
            match self.unseen(&mut wishes, &roots, &skipped).await {
                Ok(unseen) => {
                    wishes.list.extend(unseen);
                    return Ok(Wishes::new(wishes.list, wishes.names));
                }
                Err(error) => self.recover(error, &mut restarts).await?,
            }
        }
    }

    async fn unseen(
        &mut self,
        wishes: &mut Wishes,
        roots: &Trees,
        skipped: &Trees,
    ) -> Result<Vec<(DocumentId, Wish)>> {
        let (mut unseen, mut window) = (Vec::new(), Window::default());
        self.in_scope = 0;
        // The small indexes are the ones that other writers retire.
        for index in self.snapshot.indexes.iter().rev() {
            let live =
                DocSet::range(0..index.info.documents()).without(index.marks(&self.access).await?);
            for numbers in live.chunks(limits::FETCH_ROWS) {
                let rows = index.rows(&self.access, numbers).await?;
                for (row, mut details) in rows.iter().zip(index.details(&self.access, &rows).await?)
                {
                    details.names.retain(|name| roots.hold(name));
                    if details.names.is_empty() {
                        continue;
                    }
                    self.in_scope += 1;
                    let seen = Trees::new(wishes.names_of(row.id, &[], &mut window)?).0;
                    for name in details.names {
                        let is_seen = seen
                            .binary_search_by(|seen| seen.as_bytes().cmp(name.as_bytes()))
                            .is_ok();
                        if !is_seen && !skipped.hold(&name) {
                            unseen.push((
                                row.id,
                                Wish::Unname(wishes.names.append(name.as_bytes())?),
                            ));
                        }
                    }
                }
            }
        }
        Ok(unseen)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trees_hold_exactly_what_is_under_a_root() {
        let spelled =
            ["/a", "/a-b", "/a/b", "/a/b.c", "/a/bc/d", "/a/b/c", "/ab", "/m", "/m#2", "/z/y"];
        let names = spelled.map(Name::from_bytes);
        for chosen in 0..1u32 << names.len() {
            let picked = names.iter().enumerate().filter(|(place, _)| chosen >> place & 1 == 1);
            let trees = Trees::new(picked.map(|(_, name)| name.clone()).collect());
            for name in &names {
                assert_eq!(trees.hold(name), trees.0.iter().any(|root| name.is_under(root)));
            }
        }
    }
}
