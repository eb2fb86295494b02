//! Loading each font of a file once.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use hayro_font::{CMapResolverFn, FontCache, FontData, FontResolverFn};
use hayro_syntax::object::{Dict, FromBytes};

use super::Font;
use crate::pdf::tree::Identity;

/// How many fonts are kept. A file that was merged from many has new ones on each page.
const MAX_KEPT: usize = 256;

/// A TrueType font with no tables. hayro-font wants outlines for each font that is not embedded, and
/// text needs none.
const EMPTY_PROGRAM: [u8; 12] = [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];

/// What viewers take in place of a font that is missing.
const SUBSTITUTE: &[u8] = b"<< /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>";

/// The fonts that were used lately.
#[derive(Default)]
pub(in crate::pdf) struct Fonts<'a> {
    kept: HashMap<Identity, Rc<Font<'a>>>,
    programs: FontCache<'a>,
}

impl<'a> Fonts<'a> {
    /// The font that `dict` describes, or else the substitute.
    pub fn get(&mut self, dict: Option<Dict<'a>>) -> Rc<Font<'a>> {
        let is_substitute = dict.is_none();
        let dict = dict.or_else(|| Dict::from_bytes(SUBSTITUTE)).unwrap_or_default();
        let identity = Identity::of(&dict);
        if let Some(font) = self.kept.get(&identity) {
            return Rc::clone(font);
        }
        if self.kept.len() == MAX_KEPT {
            *self = Fonts::default();
        }
        let loaded = self.load(&dict);
        let font = Rc::new(Font { is_substitute, ..Font::new(dict, loaded) });
        self.kept.insert(identity, Rc::clone(&font));
        font
    }

    fn load(&self, dict: &Dict<'a>) -> Option<hayro_font::Font<'a>> {
        if !has_codes_in_range(dict) {
            return None;
        }
        let programs: FontResolverFn = Arc::new(|_| Some((Arc::new(EMPTY_PROGRAM) as FontData, 0)));
        let cmaps: CMapResolverFn = Arc::new(hayro_cmap::load_embedded);
        self.programs.font(dict, &programs, &cmaps)
    }
}

/// hayro-font trusts these codes: it allocates a width for each one below `/FirstChar`, and counts
/// up from those in `/Differences`.
fn has_codes_in_range(font: &Dict) -> bool {
    let first: Option<f64> = font.get("FirstChar");
    let differences = super::guess::differences(font);
    let mut codes = first.into_iter().chain(differences.filter_iter());
    codes.all(|code| code <= f64::from(u16::MAX))
}
