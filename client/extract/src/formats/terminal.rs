//! Taking out what a program wrote for a terminal to obey (ECMA-48).
//!
//! Such sequences are made of letters and digits, which would stick to the words beside them.

use std::borrow::Cow;
use std::ops::Range;

const BELL: u8 = 0x07;
const BACKSPACE: u8 = 0x08;
const SHIFT_IN: u8 = 0x0f;
const ESCAPE: u8 = 0x1b;
/// The last byte of U+009B, which is short for `ESC [`.
const SHORT_INTRODUCER: u8 = 0x9b;

/// Some text that a terminal does not show.
struct Sequence {
    span: Range<usize>,
    /// It may move the cursor, so the text on its two sides is not one word.
    separates: bool,
}

/// `text` without colours, cursor movements, titles, links and overstruck letters.
pub(super) fn without_sequences(text: &str) -> Cow<'_, str> {
    let mut plain = String::new();
    let mut copied = 0;
    for at in memchr::memchr3_iter(ESCAPE, BACKSPACE, SHORT_INTRODUCER, text.as_bytes()) {
        // Neither this byte nor the letter before a backspace may lie in an earlier sequence.
        if at >= copied
            && let Some(sequence) = sequence_at(text, at)
            && sequence.span.start >= copied
        {
            plain.push_str(&text[copied..sequence.span.start]);
            if sequence.separates {
                plain.push(' ');
            }
            copied = sequence.span.end;
        }
    }
    if copied == 0 { text.into() } else { (plain + &text[copied..]).into() }
}

/// The sequence that the byte at `at` is the sign of, if any.
fn sequence_at(text: &str, at: usize) -> Option<Sequence> {
    let bytes = text.as_bytes();
    let silent = |end| Sequence { span: at..end, separates: false };
    match bytes[at..] {
        [BACKSPACE, ..] => overstrike(text, at),
        // Without a parameter, it is more likely a character that was decoded wrongly.
        [SHORT_INTRODUCER, b'0'..=b'9', ..] if bytes[..at].ends_with(&[0xc2]) => {
            control_sequence(bytes, at - 1..at + 1)
        }
        [ESCAPE, b'[', ..] => control_sequence(bytes, at..at + 2),
        [ESCAPE, b']' | b'P' | b'X' | b'^' | b'_', ..] => string_end(bytes, at + 2).map(silent),
        // These choose a character set or a line's height.
        [ESCAPE, b'#' | b'%' | b'('..=b'/', b'0'..=b'~', ..] => Some(silent(at + 3)),
        // These save the cursor, switch the keypad's mode or end a string.
        [ESCAPE, b'7' | b'=' | b'>' | b'\\', ..] => Some(silent(at + 2)),
        // These restore or move the cursor, set a tab stop or reset the terminal.
        [ESCAPE, b'8' | b'c' | b'D' | b'E' | b'H' | b'M', ..] => {
            Some(Sequence { span: at..at + 2, separates: true })
        }
        _ => None,
    }
}

/// The parameters and the command that follow an `introducer`.
fn control_sequence(bytes: &[u8], introducer: Range<usize>) -> Option<Sequence> {
    let run_end = |start: usize, wanted: Range<u8>| {
        start + bytes[start..].iter().take_while(|byte| wanted.contains(byte)).count()
    };
    let parameters_end = run_end(introducer.end, 0x30..0x40);
    let command_at = run_end(parameters_end, 0x20..0x30);
    let command = bytes.get(command_at).filter(|byte| (0x40..0x7f).contains(*byte))?;
    // The Linux console's code for plain text ends in this byte.
    let shifts = bytes.get(command_at + 1) == Some(&SHIFT_IN);
    Some(Sequence {
        span: introducer.start..command_at + 1 + usize::from(shifts),
        // Colours, modes and clearing the line may all stand inside a word.
        separates: !matches!(command, b'm' | b'h' | b'l' | b'K'),
    })
}

/// The end of a title, link or picture. One that is not closed on its line hides nothing.
fn string_end(bytes: &[u8], start: usize) -> Option<usize> {
    let stop = start + memchr::memchr3(BELL, ESCAPE, b'\n', &bytes[start..])?;
    match bytes[stop..] {
        [BELL, ..] => Some(stop + 1),
        [ESCAPE, b'\\', ..] => Some(stop + 2),
        _ => None,
    }
}

/// Manual pages make a letter bold by striking it twice, and underline it by striking it over `_`.
fn overstrike(text: &str, at: usize) -> Option<Sequence> {
    let first = text[..at].chars().next_back()?;
    let second = text[at + 1..].chars().next()?;
    let is_emphasis = first == second || first == '_';
    is_emphasis.then(|| Sequence { span: at - first.len_utf8()..at + 1, separates: false })
}
