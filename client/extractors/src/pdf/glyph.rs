//! A glyph on a page.
//!
//! Places are measured in a frame that is turned with the text, so that the layout treats rotated
//! and vertical text like any other:
//!
//! ```text
//!      ^ baseline
//!      |     ┌───┐ ┬
//!      |     │ g │ size
//!      |     └───┘ ┴
//!      |   start  end
//!      └──────────────> the direction of writing
//! ```

use std::rc::Rc;

use hayro_font::kurbo::{Point, Vec2};

/// The way in which glyphs advance, in whole degrees anticlockwise from the page's x axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Direction(i16);

impl Direction {
    /// The direction nearest to that of `vector`.
    pub fn of(vector: Vec2) -> Direction {
        Direction((vector.atan2().to_degrees().round() as i16).rem_euclid(360))
    }

    /// The direction from the top of an upright glyph to its bottom.
    pub fn downwards(self) -> Direction {
        Direction((self.0 + 270) % 360)
    }

    /// What turns a place on the page into one in this direction's frame.
    pub fn frame(self) -> impl Fn(Point) -> Point {
        let (sin, cos) = f64::from(self.0).to_radians().sin_cos();
        move |place| Point::new(place.x * cos + place.y * sin, place.y * cos - place.x * sin)
    }
}

/// One drawn glyph. Lengths are in points.
#[derive(Clone, Debug)]
pub(super) struct Glyph {
    /// What it stands for. No glyph without characters reaches the layout.
    pub text: Rc<str>,
    pub direction: Direction,
    pub start: f32,
    pub end: f32,
    pub baseline: f32,
    /// The height of its font: one em.
    pub size: f32,
    /// Whether a space was drawn after it. The layout sets this.
    pub has_space_after: bool,
}

impl Glyph {
    /// Its first character.
    pub fn character(&self) -> char {
        self.text.chars().next().unwrap_or(' ')
    }

    pub fn is_space(&self) -> bool {
        &*self.text == " "
    }

    pub fn width(&self) -> f32 {
        self.end - self.start
    }

    pub fn middle(&self) -> f32 {
        self.start.midpoint(self.end)
    }

    /// Whether `other` is on the same line, perhaps raised or lowered.
    pub fn is_level_with(&self, other: &Glyph) -> bool {
        self.direction == other.direction
            && (self.baseline - other.baseline).abs() < self.size.max(other.size) / 2.0
    }

    /// Appends `text` to what it stands for.
    pub fn append(&mut self, text: &str) {
        self.text = [&self.text, text].concat().into();
    }
}
