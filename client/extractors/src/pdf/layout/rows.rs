//! Joining the runs of a row into lines.
//!
//! A line may be drawn in pieces and in any order: one font after another, from right to left, or
//! twice with a small shift to look bold. Runs that touch or fill each other's gaps are one line.
//! Those that cover each other with different text, like a stamp over a sentence, stay apart.

use super::accents;
use super::runs::Run;
use crate::pdf::glyph::Glyph;

/// How far the baselines of one row may differ.
const MAX_BASELINE_SHIFT: f32 = 0.3;
/// The widest gap between two runs of a line. LaTeX leaves one em between columns.
const MAX_GAP: f32 = 0.8;
/// How far kerning may push one glyph into another.
const MAX_OVERLAP: f32 = 0.2;
/// How far a glyph is shifted when it is drawn again, for boldness or a shadow.
const MAX_OVERPRINT_SHIFT: f32 = 0.1;
/// How many lines of a row a run is tried against. More never lie on top of each other.
const MAX_LAYERS: usize = 4;

/// The runs of a line so far.
struct OpenLine {
    /// The run that reaches furthest.
    leading: Run,
    others: Vec<Run>,
}

/// The lines that `runs` form, each as one run, in the order in which they were begun.
pub(super) fn lines(mut runs: Vec<Run>) -> Vec<Run> {
    runs.sort_by(|a, b| {
        let by_direction = a.extent.direction.cmp(&b.extent.direction);
        by_direction.then(b.extent.baseline.total_cmp(&a.extent.baseline))
    });
    let mut lines = Vec::new();
    let mut runs = runs.into_iter().peekable();
    while let Some(highest) = runs.next() {
        let top = highest.extent;
        let is_in_row = |run: &Run| {
            let shift = top.baseline - run.extent.baseline;
            run.extent.direction == top.direction
                && shift <= MAX_BASELINE_SHIFT * top.size.min(run.extent.size)
        };
        let mut row = vec![highest];
        row.extend(std::iter::from_fn(|| runs.next_if(is_in_row)));
        lines.extend(lines_of_row(row).into_iter().map(OpenLine::close));
    }
    lines.sort_by_key(|line| line.number);
    lines
}

fn lines_of_row(mut row: Vec<Run>) -> Vec<OpenLine> {
    row.sort_by(|a, b| a.extent.start.total_cmp(&b.extent.start));
    let mut lines: Vec<OpenLine> = Vec::new();
    for mut run in row {
        let Some(line) = lines.iter_mut().rev().take(MAX_LAYERS).find(|line| line.takes(&run))
        else {
            lines.push(OpenLine { leading: run, others: Vec::new() });
            continue;
        };
        if run.extent.end > line.leading.extent.end {
            std::mem::swap(&mut run, &mut line.leading);
        }
        line.others.push(run);
    }
    lines
}

impl OpenLine {
    fn takes(&self, run: &Run) -> bool {
        let leading = &self.leading;
        let gap = run.extent.start - leading.extent.end;
        let mut within = run.glyphs.iter().take_while(|glyph| glyph.start < leading.extent.end);
        gap <= MAX_GAP * run.extent.size.min(leading.extent.size)
            && within.all(|glyph| has_room(&leading.glyphs, glyph))
    }

    fn close(self) -> Run {
        let mut line = self.leading;
        for run in self.others {
            line.extent.include(run.extent);
            line.number = line.number.min(run.number);
            line.glyphs.extend(run.glyphs);
        }
        line.glyphs.sort_by(|a, b| a.start.total_cmp(&b.start));
        line.glyphs.dedup_by(|again, kept| {
            let is_repeat = is_overprint(again, kept);
            kept.has_space_after |= is_repeat && again.has_space_after;
            is_repeat
        });
        line
    }
}

/// Whether `glyph` can be put among `glyphs` without covering another letter.
fn has_room(glyphs: &[Glyph], glyph: &Glyph) -> bool {
    let next = glyphs.partition_point(|other| other.start <= glyph.middle());
    let neighbours = &glyphs[next.saturating_sub(1)..glyphs.len().min(next + 1)];
    let is_covered = |other: &Glyph| {
        let overlap = glyph.end.min(other.end) - glyph.start.max(other.start);
        overlap > MAX_OVERLAP * glyph.size && !accents::is_mark(other)
    };
    accents::is_mark(glyph)
        || neighbours.iter().any(|other| is_overprint(glyph, other))
        || !neighbours.iter().any(is_covered)
}

fn is_overprint(a: &Glyph, b: &Glyph) -> bool {
    let shift = (a.start - b.start).abs();
    // The second bound keeps both letters of "ll" in a very narrow font.
    shift <= MAX_OVERPRINT_SHIFT * a.size && shift < a.width() / 2.0 && a.text == b.text
}
