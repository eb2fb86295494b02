//! Where in its document a word stands.

/// A word's place in its document. It counts words from 0, through all headers and parts.
///
/// ```text
/// text       Subject: Night train      to 火车站
/// position            0     1      2   3  4 5 6
/// ```
///
/// A position is left empty after each header or part, so that no phrase spans two of them. In a
/// script without spaces, each character takes a position.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Position(pub u32);

impl Position {
    /// Moves on by one. The last position stays as it is, so positions never decrease.
    #[inline]
    pub fn advance(&mut self) {
        self.0 = self.0.saturating_add(1);
    }
}
