//! A range of a query's results, in their order, given out a page at a time.

use std::vec;

use super::arrange::Arranged;
use super::by_date::{ByDate, Match};
use crate::error::Result;
use crate::limits;
use crate::session::View;

pub(crate) enum Ordered {
    /// They are put in order as they are asked for.
    ByDate(ByDate),
    /// They are in order already.
    Arranged { rest: vec::IntoIter<Match>, total: usize },
}

impl Ordered {
    pub(super) fn arranged(Arranged { results, total }: Arranged) -> Self {
        Self::Arranged { rest: results.into_iter(), total }
    }

    /// How many results there are, whatever the range.
    pub fn total(&self) -> usize {
        match self {
            Self::ByDate(merge) => merge.total(),
            Self::Arranged { total, .. } => *total,
        }
    }

    /// How many results of the range are still to come.
    pub fn remaining(&self) -> usize {
        match self {
            Self::ByDate(merge) => merge.remaining(),
            Self::Arranged { rest, .. } => rest.len(),
        }
    }

    /// The next results. The page is empty only at the end of the range.
    ///
    /// A call that fails or is dropped loses no result, and can be made again.
    pub async fn next_page(&mut self, view: &View) -> Result<Vec<Match>> {
        match self {
            Self::ByDate(merge) => merge.next_page(view).await,
            Self::Arranged { rest, .. } => Ok(rest.take(limits::FETCH_ROWS).collect()),
        }
    }
}
