//! Follows relationships to all the text that belongs to a document, a sheet or a slide.

use std::collections::HashSet;

use super::markup::{self, Placeholders};
use super::relationships::{Kind, Relationship, Relationships};
use crate::office::embedded;
use crate::office::output::Output;
use crate::office::package::{Package, Part};
use crate::sink::Result;

/// Reads `part` and then all that belongs to it, unless it has been read before.
pub(super) fn read_with_part(
    part: Part,
    placeholders: Placeholders,
    package: &mut Package<'_>,
    output: &mut Output<'_>,
) -> Result {
    if !package.claim(part) {
        return Ok(());
    }
    markup::read(part, placeholders, package, output)?;
    let relationships = Relationships::of(part, package)?;
    read(relationships, package, output)
}

/// Reads the targets of `relationships`, and theirs in turn, as far as they have not been read.
pub(super) fn read(
    relationships: Relationships,
    package: &mut Package<'_>,
    output: &mut Output<'_>,
) -> Result {
    // The next one to follow is the last.
    let mut waiting: Vec<_> = relationships.into_sorted().into_iter().rev().collect();
    let mut links = HashSet::new();
    while let Some(Relationship { kind, target, part }) = waiting.pop() {
        match (kind, part) {
            // `#` leads to a place in the same document, by an internal name.
            (Kind::Hyperlink, _) if !target.starts_with('#') && links.insert(target.clone()) => {
                output.line(&target)?;
            }
            (Kind::Embedded, Some(part)) => embedded::read(part, package, output)?,
            (_, Some(part)) if holds_markup(kind) && package.claim(part) => {
                markup::read(part, Placeholders::Filled, package, output)?;
                waiting.extend(Relationships::of(part, package)?.into_sorted().into_iter().rev());
            }
            _ => {}
        }
    }
    output.end_part()
}

fn holds_markup(kind: Kind) -> bool {
    use Kind::{Commenters, Comments, Drawing, Endnotes, Footer, Glossary, Header, Notes};
    matches!(kind, Drawing | Header | Footer | Notes | Endnotes | Comments | Commenters | Glossary)
}
