//! Playing through the contents of a page, to learn which glyphs it draws and where.
//!
//! Contents are operators, each after its operands:
//!
//! ```text
//! q 1 0 0 1 72 700 cm                save the state, and move the origin
//! BT /F1 12 Tf [(W) 80 (ord)] TJ ET  draw a word in the font F1
//! /X1 Do                             draw an image, or a form, which has contents of its own
//! Q                                  restore the state
//! ```
//!
//! Only what places text is followed. Paths, colours, patterns, masks and the drawings of Type 3
//! glyphs are passed over.

mod canvas;
mod pen;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use hayro_font::kurbo::Affine;
use hayro_syntax::content::UntypedIter;
use hayro_syntax::object::{Dict, Name, Object, Stream};
use hayro_syntax::page::{Page, Resources};
use sealdex_extract::Unreadable;

use self::canvas::Canvas;
use self::pen::{Pen, State};
use super::font::{Font, Fonts};
use super::glyph::Glyph;
use super::tree::Identity;
use super::{stream, text_string};
use crate::sink::Result;

/// How deep forms may be inside forms.
const MAX_FORM_DEPTH: usize = 64;
/// How many bytes of forms one page may play. Forms that each draw the next twice have no other end.
const MAX_FORM_BYTES: usize = 512 << 20;
/// What even the shortest form counts for, since setting it up takes time too.
const MIN_FORM_BYTES: usize = 4 << 10;
/// The parser stops alike at a flaw and at the end. So many stops in a row are taken for the end.
const STOPS_AT_THE_END: usize = 3;

/// What was drawn other than text.
#[derive(Clone, Copy, Default)]
pub(super) struct Seen {
    pub images: bool,
    /// Glyphs whose characters are not known.
    pub unknown_glyphs: bool,
}

/// Plays the contents of one file.
#[derive(Default)]
pub(super) struct Painter<'a> {
    fonts: Fonts<'a>,
    canvas: Canvas,
    /// The forms that are being played, the outermost first.
    open_forms: Vec<Identity>,
    /// Forms that need not be played again, such as a logo or the symbols of a map.
    forms_without_text: HashSet<Identity>,
    form_bytes: usize,
    seen: Seen,
    failure: Option<Unreadable>,
}

/// What one stream of contents works with.
struct Scope<'a> {
    resources: Resources<'a>,
    fonts: HashMap<Vec<u8>, Rc<Font<'a>>>,
    pen: Pen<'a>,
}

impl<'a> Painter<'a> {
    /// The glyphs of `page`, in the order in which they are drawn.
    pub fn page(&mut self, page: &Page<'a>) -> Vec<Glyph> {
        let parts: Vec<Stream> = match page.raw().get("Contents") {
            Some(Object::Stream(only)) => vec![only],
            Some(Object::Array(parts)) => {
                let found: Vec<Stream> = parts.filter_iter().collect();
                let named = parts.raw_iter().filter(|part| part.as_obj_ref().is_some());
                self.expect(found.len() == named.count());
                found
            }
            other => {
                self.expect(other.is_some() || page.raw().get_ref("Contents").is_none());
                Vec::new()
            }
        };
        let mut contents = Vec::new();
        for part in parts {
            self.note(stream::append(&part, &mut contents));
            contents.push(b'\n');
        }
        let outcome = self.play(&contents, page.resources().clone(), State::default());
        self.finish(outcome)
    }

    /// The glyphs of contents whose page, and so whose fonts, are lost.
    pub fn lost_page(&mut self, contents: &Stream) -> Vec<Glyph> {
        let contents = stream::readable_part(contents);
        let outcome = self.play(&contents, Resources::new(Dict::empty()), State::default());
        self.finish(outcome)
    }

    /// The glyphs of the form that shows an annotation. It may lean on the `defaults` of all fields.
    pub fn appearance(&mut self, form: &Stream<'a>, defaults: &Resources<'a>) -> Vec<Glyph> {
        let outcome = self.form(form, defaults, State::default());
        self.finish(outcome)
    }

    pub fn seen(&self) -> Seen {
        self.seen
    }

    /// Why some contents could not be played to their end, if that happened.
    pub fn failure(&self) -> Option<Unreadable> {
        self.failure
    }

    fn finish(&mut self, outcome: Result) -> Vec<Glyph> {
        self.note(outcome);
        self.form_bytes = 0;
        let canvas = std::mem::take(&mut self.canvas);
        self.seen.unknown_glyphs |= canvas.has_unknown_glyphs();
        canvas.into_glyphs()
    }

    fn note(&mut self, outcome: Result) {
        self.failure = self.failure.or(outcome.err());
    }

    fn expect(&mut self, is_whole: bool) {
        self.note(if is_whole { Ok(()) } else { Err(Unreadable::Damaged) });
    }

    fn play(&mut self, contents: &[u8], resources: Resources<'a>, state: State<'a>) -> Result {
        let mut scope = Scope { resources, fonts: HashMap::new(), pen: Pen::new(state) };
        let mut instructions = UntypedIter::new(contents);
        let mut stops = 0;
        while stops < STOPS_AT_THE_END {
            let Some(instruction) = instructions.next() else {
                stops += 1;
                continue;
            };
            stops = 0;
            let last = instruction.operands().last();
            match (&**instruction.operator, last) {
                (b"Do", Some(Object::Name(name))) => self.external_object(name, &scope)?,
                (b"BI", _) => self.seen.images = true,
                (b"BMC" | b"BDC", _) => self.canvas.begin_mark(actual_text(last, &scope.resources)),
                (b"EMC", _) => self.canvas.end_mark(),
                (b"Tf", Some(Object::Number(size))) => {
                    if let Some(Object::Name(name)) = instruction.operands().next() {
                        let font = self.font(name, &mut scope);
                        scope.pen.set_font(font, size.as_f64());
                    }
                }
                (b"gs", Some(Object::Name(name))) => self.parameters(name, &mut scope),
                _ => scope.pen.apply(&instruction, &mut self.canvas)?,
            }
        }
        Ok(())
    }

    fn font(&mut self, name: &Name, scope: &mut Scope<'a>) -> Rc<Font<'a>> {
        if let Some(font) = scope.fonts.get(&**name) {
            return Rc::clone(font);
        }
        let font = self.fonts.get(scope.resources.get_font(name));
        scope.fonts.insert(name.to_vec(), Rc::clone(&font));
        font
    }

    /// A named set of graphics parameters may hold `/Font [font size]`.
    fn parameters(&mut self, name: &Name, scope: &mut Scope<'a>) {
        let parameters = scope.resources.get_ext_g_state(name);
        let Some(Object::Array(pair)) = parameters.and_then(|set| set.get("Font")) else { return };
        let mut pair = pair.flex_iter();
        let font = self.fonts.get(pair.next());
        scope.pen.set_font(font, pair.next().unwrap_or(1.0));
    }

    fn external_object(&mut self, name: &Name, scope: &Scope<'a>) -> Result {
        let Some(object) = scope.resources.get_x_object(name) else { return Ok(()) };
        match object.dict().get::<Name>("Subtype").as_deref() {
            Some(b"Image") => self.seen.images = true,
            Some(b"Form") => self.form(&object, &scope.resources, scope.pen.state().clone())?,
            _ => {}
        }
        Ok(())
    }

    fn form(&mut self, form: &Stream<'a>, outer: &Resources<'a>, mut state: State<'a>) -> Result {
        let identity = Identity::of(form.dict());
        if self.forms_without_text.contains(&identity) || self.open_forms.contains(&identity) {
            return Ok(());
        }
        let mut contents = Vec::new();
        self.note(stream::append(form, &mut contents));
        self.form_bytes += contents.len().max(MIN_FORM_BYTES);
        if self.open_forms.len() == MAX_FORM_DEPTH || self.form_bytes > MAX_FORM_BYTES {
            return Err(Unreadable::TooLarge);
        }

        state.transform(form.dict().get("Matrix").map_or(Affine::IDENTITY, Affine::new));
        let mut resources =
            form.dict().get("Resources").map_or_else(|| outer.clone(), Resources::new);
        if resources.fonts.is_empty() {
            resources.fonts = outer.fonts.clone();
        }
        let drawn_before = self.canvas.drawn();
        self.open_forms.push(identity);
        let outcome = self.play(&contents, resources, state);
        self.open_forms.pop();
        if self.canvas.drawn() == drawn_before {
            self.forms_without_text.insert(identity);
        }
        outcome
    }
}

/// The `/ActualText` among the properties of marked content, which are given in place or by name.
fn actual_text(properties: Option<&Object>, resources: &Resources) -> Option<String> {
    match properties? {
        Object::Dict(properties) => text_string::get(properties, "ActualText"),
        Object::Name(name) => text_string::get(&resources.properties.get(name)?, "ActualText"),
        _ => None,
    }
}
