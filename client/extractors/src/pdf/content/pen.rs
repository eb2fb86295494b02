//! The operators that place and draw text (ISO 32000, 9.3 and 9.4).
//!
//! A glyph is drawn at the origin of text space, which then moves on by the glyph's width. The text
//! matrix leads from there to user space, and the current transformation to the page.

use std::rc::Rc;

use hayro_font::kurbo::{Affine, Point, Vec2};
use hayro_syntax::content::Instruction;
use hayro_syntax::object::Object;
use sealdex_extract::Unreadable;

use super::canvas::Canvas;
use crate::pdf::font::Font;
use crate::pdf::glyph::{Direction, Glyph};
use crate::pdf::script;
use crate::sink::Result;

/// How many states may be saved at once. PDF allows 28, but some writers never restore one.
const MAX_SAVED_STATES: usize = 1 << 20;

/// The part of the graphics state that bears on text.
#[derive(Clone)]
pub(super) struct State<'a> {
    transformation: Affine,
    font: Option<Rc<Font<'a>>>,
    font_size: f64,
    character_spacing: f64,
    word_spacing: f64,
    horizontal_scale: f64,
    leading: f64,
    rise: f64,
}

impl Default for State<'_> {
    fn default() -> Self {
        State {
            transformation: Affine::IDENTITY,
            font: None,
            font_size: 1.0,
            character_spacing: 0.0,
            word_spacing: 0.0,
            horizontal_scale: 1.0,
            leading: 0.0,
            rise: 0.0,
        }
    }
}

impl State<'_> {
    pub fn transform(&mut self, matrix: Affine) {
        self.transformation *= matrix;
    }
}

/// Where and how the next glyph is drawn.
pub(super) struct Pen<'a> {
    state: State<'a>,
    saved: Vec<State<'a>>,
    text_matrix: Affine,
    /// The text matrix at the start of the line.
    line_matrix: Affine,
}

impl<'a> Pen<'a> {
    pub fn new(state: State<'a>) -> Pen<'a> {
        let identity = Affine::IDENTITY;
        Pen { state, saved: Vec::new(), text_matrix: identity, line_matrix: identity }
    }

    pub fn state(&self) -> &State<'a> {
        &self.state
    }

    pub fn set_font(&mut self, font: Rc<Font<'a>>, size: f64) {
        self.state.font = Some(font);
        self.state.font_size = size;
    }

    /// Follows an instruction. One that is of another kind or lacks operands does nothing.
    pub fn apply(&mut self, instruction: &Instruction, canvas: &mut Canvas) -> Result {
        match &**instruction.operator {
            b"q" if self.saved.len() == MAX_SAVED_STATES => return Err(Unreadable::TooLarge),
            b"q" => self.saved.push(self.state.clone()),
            b"Q" => self.state = self.saved.pop().unwrap_or_else(|| self.state.clone()),
            b"Tj" | b"TJ" => return self.show_operand(instruction, canvas),
            b"'" | b"\"" => {
                if let Some([word_spacing, character_spacing]) = numbers(instruction) {
                    self.state.word_spacing = word_spacing;
                    self.state.character_spacing = character_spacing;
                }
                self.next_line(0.0, -self.state.leading);
                return self.show_operand(instruction, canvas);
            }
            _ => _ = self.set(instruction),
        }
        Ok(())
    }

    fn set(&mut self, instruction: &Instruction) -> Option<()> {
        let number = || numbers(instruction).map(|[only]| only);
        match &**instruction.operator {
            b"cm" => self.state.transform(Affine::new(numbers(instruction)?)),
            b"BT" => self.start_line(Affine::IDENTITY),
            b"Tm" => self.start_line(Affine::new(numbers(instruction)?)),
            b"T*" => self.next_line(0.0, -self.state.leading),
            b"Td" => {
                let [x, y] = numbers(instruction)?;
                self.next_line(x, y);
            }
            b"TD" => {
                let [x, y] = numbers(instruction)?;
                self.state.leading = -y;
                self.next_line(x, y);
            }
            b"Tc" => self.state.character_spacing = number()?,
            b"Tw" => self.state.word_spacing = number()?,
            b"Tz" => self.state.horizontal_scale = number()? / 100.0,
            b"TL" => self.state.leading = number()?,
            b"Ts" => self.state.rise = number()?,
            _ => {}
        }
        Some(())
    }

    fn start_line(&mut self, matrix: Affine) {
        self.line_matrix = matrix;
        self.text_matrix = matrix;
    }

    fn next_line(&mut self, x: f64, y: f64) {
        self.start_line(self.line_matrix * Affine::translate((x, y)));
    }

    /// Draws a string, or an array of strings and of steps back in thousandths of the font's size.
    fn show_operand(&mut self, instruction: &Instruction, canvas: &mut Canvas) -> Result {
        match instruction.operands().last() {
            Some(Object::String(string)) => self.show([Object::String(string.clone())], canvas),
            Some(Object::Array(items)) => self.show(items.iter(), canvas),
            _ => Ok(()),
        }
    }

    fn show<'s>(
        &mut self,
        items: impl IntoIterator<Item = Object<'s>>,
        canvas: &mut Canvas,
    ) -> Result {
        let state = &self.state;
        let Some(font) = &state.font else { return Ok(()) };
        // In text space: one unit of advance, and the way in which the writing goes.
        let (unit, forwards) = match font.is_vertical() {
            true => (Vec2::new(0.0, 1.0), -state.font_size),
            false => (Vec2::new(state.horizontal_scale, 0.0), state.font_size),
        };
        let to_page = state.transformation * self.text_matrix;
        let origin = to_page * Point::new(0.0, state.rise);
        let step = to_page * Point::new(unit.x, unit.y + state.rise) - origin;
        let heading = step * forwards;
        let [_, _, up_x, up_y, ..] = to_page.as_coeffs();
        let is_mirrored = heading.x < 0.0 && heading.cross(Vec2::new(up_x, up_y)) < 0.0;
        let size = (up_x.hypot(up_y) * state.font_size * font.em()).abs() as f32;

        let mut advanced = 0.0;
        for item in items {
            let string = match item {
                Object::String(string) => string,
                Object::Number(back) => {
                    advanced -= back.as_f64() / 1000.0 * state.font_size;
                    continue;
                }
                _ => continue,
            };
            // OCR programs write Hebrew and Arabic in reading order and mirror the text space. That
            // is upright text, which the layout expects to measure from the left.
            let is_leftwards = is_mirrored
                && font.symbols(&string).any(|it| it.text.starts_with(script::is_right_to_left));
            let direction = Direction::of(if is_leftwards { -heading } else { heading });
            let to_frame = direction.frame();
            for symbol in font.symbols(&string) {
                let start = to_frame(origin + step * advanced);
                advanced += symbol.advance * state.font_size;
                let end = to_frame(origin + step * advanced);
                canvas.draw(Glyph {
                    text: symbol.text,
                    direction,
                    start: start.x.min(end.x) as f32,
                    end: start.x.max(end.x) as f32,
                    baseline: start.y as f32,
                    size,
                    has_space_after: false,
                })?;
                advanced += state.character_spacing;
                if symbol.takes_word_spacing {
                    advanced += state.word_spacing;
                }
            }
        }
        self.text_matrix *= Affine::translate(unit * advanced);
        Ok(())
    }
}

/// The first `N` operands that are numbers, if there are so many.
fn numbers<const N: usize>(instruction: &Instruction) -> Option<[f64; N]> {
    let mut given = instruction.operands().filter_map(|operand| match operand {
        Object::Number(number) => Some(number.as_f64()),
        _ => None,
    });
    let mut numbers = [0.0; N];
    for number in &mut numbers {
        *number = given.next()?;
    }
    Some(numbers)
}
