//! Numbering the rows of a new index.
//!
//! An index numbers its documents by date and then by id. So a search finds the newest matches at
//! the highest numbers, and a range of dates is a range of numbers.

use crate::format::table::Row;
use crate::scheme::DocNumber;
use crate::update::merge::{DROPPED, Renumbering};

/// A row of the new index, and where it comes from.
pub(super) struct SourcedRow {
    pub row: Row,
    /// 0 for a staged document. The absorbed indexes count from 1.
    pub source: u32,
    /// Its number in that source.
    pub old_number: u32,
}

/// Sorts `rows` into their new order, and returns the renumbering of each source. `source_sizes`
/// says how many documents each source has. Those that are not among `rows` are [`DROPPED`].
pub(super) fn renumber(rows: &mut [SourcedRow], source_sizes: &[u32]) -> Vec<Renumbering> {
    rows.sort_unstable_by_key(|sourced| sourced.row.sort_key());
    let mut renumberings: Vec<_> =
        source_sizes.iter().map(|&size| vec![DROPPED; size as usize]).collect();
    for (sourced, new_number) in rows.iter().zip(0..) {
        renumberings[sourced.source as usize][sourced.old_number as usize] = DocNumber(new_number);
    }
    renumberings.into_iter().map(Renumbering::from).collect()
}

#[cfg(test)]
mod tests {
    use sealdex_storage::Span;

    use super::*;
    use crate::format::pack::Place;
    use crate::format::table::UNDATED;
    use crate::id::DocumentId;

    fn row(source: u32, old_number: u32, date: i64, id: u8) -> SourcedRow {
        let span = Span { offset: 0, len: 0 };
        let place = Place { pack: 0, span };
        let row = Row { id: DocumentId([id; 16]), date, pairs: 0, place, details: span };
        SourcedRow { row, source, old_number }
    }

    #[test]
    fn sources_interleave_by_date_and_id_and_absent_rows_are_dropped() {
        let mut rows =
            [row(0, 0, 30, 1), row(0, 2, 10, 9), row(1, 0, UNDATED, 5), row(1, 1, 10, 2)];
        let renumberings = renumber(&mut rows, &[3, 3]);
        assert_eq!(*renumberings[0], [DocNumber(3), DROPPED, DocNumber(2)]);
        assert_eq!(*renumberings[1], [DocNumber(0), DocNumber(1), DROPPED]);
        assert_eq!(rows.map(|sourced| sourced.row.id.0[0]), [5, 2, 9, 1]);
    }
}
