//! What a terminal needs: text without controls, cut to its width, and questions.

use std::borrow::Cow;
use std::io::{self, IsTerminal as _, Write as _};

use unicode_width::{UnicodeWidthChar as _, UnicodeWidthStr as _};

/// Whether a terminal would obey this character instead of showing it. The two ranges are
/// Unicode's line and paragraph separators, and its controls of the direction of text.
pub fn is_control(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with each control spelled out.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_control) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_control(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown.into()
}

/// `text`, cut with an ellipsis if it takes more than `columns`.
pub fn fit(text: &str, columns: usize) -> Cow<'_, str> {
    if widest_width(text) <= columns {
        return text.into();
    }
    // The ellipsis takes one column.
    let Some(room) = columns.checked_sub(1) else { return "".into() };
    let boundaries: Vec<usize> = text.char_indices().map(|(at, _)| at).collect();
    let fitting = boundaries.partition_point(|&end| widest_width(&text[..end]) <= room);
    let end = boundaries[fitting.saturating_sub(1)];
    format!("{}…", &text[..end]).into()
}

/// The most columns that `text` may take. Terminals disagree on whether a sequence, such as an
/// emoji with a modifier, has a width of its own or the sum of its characters' widths.
fn widest_width(text: &str) -> usize {
    let sum_of_characters = text.chars().map(|c| c.width().unwrap_or(0)).sum();
    text.width().max(sum_of_characters)
}

/// The terminal that standard output is.
#[derive(Clone, Copy)]
pub struct Screen {
    pub columns: usize,
    pub colour: bool,
}

impl Screen {
    /// Gives `None` if standard output is a file or a pipe.
    pub fn of_stdout() -> Option<Self> {
        let stdout = io::stdout();
        if !stdout.is_terminal() {
            return None;
        }
        let measured = terminal_size::terminal_size_of(&stdout).map(|(width, _)| width.0.into());
        let stated = || std::env::var("COLUMNS").ok()?.parse().ok();
        let columns = measured.or_else(stated).unwrap_or(80);

        let refuses_colour = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Some(Self { columns, colour: !refuses_colour && !is_dumb })
    }
}

/// Whether someone is there to see a question and answer it.
pub fn is_attended() -> bool {
    io::stdin().is_terminal() && io::stderr().is_terminal()
}

/// Asks `question`. Anything but a yes is a no, as is the lack of a terminal.
pub fn confirm(question: &str) -> bool {
    let mut answer = String::new();
    is_attended()
        && write!(io::stderr(), "{} [y/N] ", printable(question)).is_ok()
        && io::stdin().read_line(&mut answer).is_ok()
        && ["y", "yes"].contains(&answer.trim().to_lowercase().as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fitted_text_is_never_too_wide() {
        for text in [
            "plain words",
            "灯台の点検について",
            "e\u{301}e\u{301}e\u{301}e",
            "❤\u{fe0f}❤\u{fe0f}❤\u{fe0f}",
        ] {
            for columns in 0..20 {
                let fitted = fit(text, columns);
                assert!(fitted.width() <= columns, "{fitted} in {columns}");
                assert_eq!(fitted == text, text.width() <= columns);
            }
        }
        assert_eq!(fit("plain words", 7), "plain …");
    }

    #[test]
    fn controls_are_spelled_out() {
        assert_eq!(printable("é\n\u{1b}[2J\u{202e}"), "é\\n\\u{1b}[2J\\u{202e}");
    }
}
