//! The order in which lines are read.
//!
//! Writers nearly always draw text in reading order: a column after the one before, and a table row
//! by row. That order is kept, with one exception. A line of prose is followed by the line right
//! below it, wherever that was drawn. This mends columns that were drawn across, and paragraphs that
//! were drawn from the bottom up.

use std::ops::RangeInclusive;

use super::Line;
use super::runs::Extent;
use crate::pdf::script;

/// How far one line of a paragraph is below the other, up to double spacing.
const LINE_SPACING: RangeInclusive<f32> = 0.7..=2.5;
/// How much the sizes of a paragraph's lines may differ.
const SIZE_RATIO: RangeInclusive<f32> = 0.8..=1.25;
/// A line of prose is at least this wide, and has this many words.
const MIN_PROSE_WIDTH: f32 = 7.0;
const MIN_PROSE_WORDS: usize = 3;
/// How many of the lines that follow on the page are looked at for the one below. Prose never has
/// that many columns.
const MAX_CANDIDATES: usize = 32;

/// A line and where it is.
pub(super) struct PlacedLine {
    pub text: String,
    pub extent: Extent,
}

impl PlacedLine {
    fn is_long(&self) -> bool {
        self.extent.end - self.extent.start >= MIN_PROSE_WIDTH * self.extent.size
    }

    fn is_prose(&self) -> bool {
        let words = self.text.split(' ').filter(|word| word.contains(char::is_alphabetic));
        self.is_long()
            && (words.take(MIN_PROSE_WORDS).count() == MIN_PROSE_WORDS
                || self.text.ends_with(script::is_unspaced))
    }
}

/// Puts `lines`, which are given in the order of drawing, in that of reading.
pub(super) fn arrange(mut lines: Vec<PlacedLine>) -> Vec<Line> {
    let below = continuations(&lines);
    let mut above = vec![None; lines.len()];
    for (upper, lower) in below.iter().enumerate() {
        if let Some(lower) = *lower {
            above[lower] = Some(upper);
        }
    }

    let mut arranged = Vec::with_capacity(lines.len());
    let mut is_taken = vec![false; lines.len()];
    let mut previous = None;
    for drawn in 0..lines.len() {
        if is_taken[drawn] {
            continue;
        }
        let top = std::iter::successors(Some(drawn), |&index| above[index]).last();
        for index in std::iter::successors(top, |&index| below[index]) {
            is_taken[index] = true;
            let line = &mut lines[index];
            arranged.push(Line {
                is_long: line.is_long(),
                is_beside_previous: previous.is_some_and(|it| are_side_by_side(it, line.extent)),
                text: std::mem::take(&mut line.text),
            });
            previous = Some(line.extent);
        }
    }
    arranged
}

/// For each line, the one that continues its paragraph. No line continues two.
fn continuations(lines: &[PlacedLine]) -> Vec<Option<usize>> {
    let mut downwards: Vec<usize> = (0..lines.len()).collect();
    downwards.sort_by(|&a, &b| {
        let by_direction = lines[a].extent.direction.cmp(&lines[b].extent.direction);
        by_direction.then(lines[b].extent.baseline.total_cmp(&lines[a].extent.baseline))
    });

    let mut below = vec![None; lines.len()];
    let mut lines_above = vec![0_usize; lines.len()];
    for (rank, &upper) in downwards.iter().enumerate() {
        let candidates = downwards[rank + 1..].iter().take(MAX_CANDIDATES);
        let mut under = candidates.filter(|&&it| is_under(lines[upper].extent, lines[it].extent));
        let Some(&lower) = under.next() else { continue };
        lines_above[lower] += 1;
        // Where one line spans two, columns begin or end.
        below[upper] = Some(lower);
        for &other in
            under.take_while(|&&it| are_side_by_side(lines[lower].extent, lines[it].extent))
        {
            lines_above[other] += 1;
            below[upper] = None;
        }
    }
    for (upper, lower) in below.iter_mut().enumerate() {
        *lower =
            lower.filter(|&lower| lines_above[lower] == 1 && is_continued(lines, upper, lower));
    }
    below
}

fn is_continued(lines: &[PlacedLine], upper: usize, lower: usize) -> bool {
    // Short cells drawn beside both lines, such as prices, show that these are rows of a table.
    let has_cell_beside = |index: usize| {
        let mut drawn_with_it =
            [index.wrapping_sub(1), index + 1].into_iter().filter_map(|it| lines.get(it));
        drawn_with_it
            .any(|cell| are_side_by_side(lines[index].extent, cell.extent) && !cell.is_prose())
    };
    lines[upper].is_prose()
        && SIZE_RATIO.contains(&(lines[upper].extent.size / lines[lower].extent.size))
        && !(has_cell_beside(upper) && has_cell_beside(lower))
}

fn is_under(upper: Extent, lower: Extent) -> bool {
    upper.direction == lower.direction
        && LINE_SPACING.contains(&((upper.baseline - lower.baseline) / upper.size))
        && upper.start < lower.end
        && lower.start < upper.end
}

fn are_side_by_side(a: Extent, b: Extent) -> bool {
    a.direction == b.direction && (a.baseline - b.baseline).abs() < a.size.min(b.size) / 2.0
}
