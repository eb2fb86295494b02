//! What a terminal needs: text without controls, cut to its width, and questions.

use std::borrow::Cow;
use std::io::{self, IsTerminal as _, Write as _};

use unicode_width::{UnicodeWidthChar as _, UnicodeWidthStr as _};

/// Whether a terminal would obey this character instead of showing it.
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
    // Terminals disagree on whether a sequence is as wide as its characters.
    let apart = |text: &str| text.chars().map(|it| it.width().unwrap_or(0)).sum::<usize>();
    let fits = |text: &str, columns| text.width().max(apart(text)) <= columns;
    if fits(text, columns) {
        return text.into();
    }
    let Some(room) = columns.checked_sub(1) else { return "".into() };
    let ends: Vec<usize> = text.char_indices().map(|(at, _)| at).collect();
    let kept = ends.partition_point(|end| fits(&text[..*end], room));
    format!("{}…", &text[..ends[kept.saturating_sub(1)]]).into()
}

/// The terminal that standard output is.
#[derive(Clone, Copy)]
pub struct Screen {
    pub columns: usize,
    pub colour: bool,
}

impl Screen {
    pub fn of_stdout() -> Option<Self> {
        let stdout = io::stdout();
        stdout.is_terminal().then(|| {
            let measured = terminal_size::terminal_size_of(&stdout).map(|(it, _)| it.0.into());
            let stated = || std::env::var("COLUMNS").ok()?.parse().ok();
            let plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
                || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
            Self { columns: measured.or_else(stated).unwrap_or(80), colour: !plain }
        })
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
