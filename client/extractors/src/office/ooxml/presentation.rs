//! The order of a presentation's slides, and the layouts and masters behind them.
//!
//! Slides are shown in the order of the main part's `<p:sldId r:id="…"/>` elements, whatever their
//! parts are named. Text on a layout or a master shows through on the slides that use it, so it is
//! read too, once, after all the slides.

use sealdex_extract::Unreadable;

use super::markup::{self, Placeholders};
use super::related;
use super::relationships::{Kind, Relationships};
use crate::office::output::Output;
use crate::office::package::{Package, Part};
use crate::sink::Result;

pub(super) fn read(main: Part, package: &mut Package<'_>, output: &mut Output<'_>) -> Result {
    let relationships = Relationships::of(main, package)?;
    let mut slides = Vec::new();
    package.read_elements(main, |element| {
        // Sections list the slides again, without a relationship.
        if element.name() == "sldId"
            && let Some(id) = element.prefixed_attribute("id")
        {
            slides.push(relationships.part_with_id(&id));
        }
    })?;

    let mut backgrounds = Vec::new();
    for slide in slides {
        match slide {
            Some(slide) if package.claim(slide) => {
                markup::read(slide, Placeholders::Filled, package, output)?;
                let of_slide = Relationships::of(slide, package)?;
                backgrounds.extend(of_slide.part(Kind::Layout));
                related::read(of_slide, package, output)?;
            }
            Some(_) => {}
            None => package.note_fault(Unreadable::Damaged),
        }
    }
    backgrounds.extend(relationships.of_kind(Kind::Master).filter_map(|it| it.part));
    for background in backgrounds {
        related::read_with_part(background, Placeholders::Prompts, package, output)?;
    }
    related::read(relationships, package, output)
}
