//! One search result, as a line of text or as JSON.

use std::borrow::Cow;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use sealdex::{Group, Hit, Name};
use serde::Serialize;
use unicode_width::UnicodeWidthStr as _;

use crate::terminal::{Screen, fit, printable};

/// How much of an id a terminal shows. `show` and `delete` take it.
pub const ID_DIGITS: usize = 10;
const GAP: &str = "  ";

// The ANSI codes of the columns' colours.
const YELLOW: u8 = 33;
const GREEN: u8 = 32;
const CYAN: u8 = 36;

/// How one field is shown on a terminal.
struct Column {
    width: usize,
    colour: Option<u8>,
}

/// Writes summaries for standard output.
pub struct Summaries {
    screen: Option<Screen>,
    zone: TimeZone,
    /// Whether each hit stands for a conversation.
    of_threads: bool,
}

impl Summaries {
    pub fn new() -> Self {
        Self { screen: Screen::of_stdout(), zone: TimeZone::system(), of_threads: false }
    }

    pub fn of_threads() -> Self {
        Self { of_threads: true, ..Self::new() }
    }

    /// The id, date, sender and subject: in columns on a terminal, or else whole,
    /// between tabs. A document without a subject shows its name. A conversation also says how many
    /// of its messages match, as in `2/5`.
    pub fn line(&self, hit: &Hit) -> String {
        let title = match hit.name() {
            Some(name) if hit.subject.is_empty() => name_as_text(name),
            _ => Cow::from(&hit.subject),
        };
        let title = printable(&title);
        let sender = printable(&hit.sender);
        let id = hit.id.to_string();
        let date = |format| match timestamp(hit) {
            Some(time) => self.zone.to_datetime(time).strftime(format).to_string(),
            None => "-".to_owned(),
        };
        let thread = hit.group().filter(|_| self.of_threads);
        let share = thread.map(|Group { matches, size, .. }| format!("{matches}/{size}"));
        let Some(screen) = self.screen else {
            // The share comes last, so that the other fields keep their places.
            let share = share.map(|share| format!("\t{share}")).unwrap_or_default();
            return format!("{id}\t{}\t{sender}\t{title}{share}", date("%F %R"));
        };
        let title = share.map(|share| format!("[{share}] ")).unwrap_or_default() + &title;
        columns(screen, [&id[..ID_DIGITS], &date("%F"), &sender, &title])
    }
}

/// Lays out the id, date, sender and subject. A narrow screen cuts the line from the right.
fn columns(screen: Screen, cells: [&str; 4]) -> String {
    let layout = [
        Column { width: ID_DIGITS, colour: Some(YELLOW) },
        Column { width: "2024-05-01".len(), colour: Some(GREEN) },
        Column { width: (screen.columns / 4).min(32), colour: Some(CYAN) },
        // The subject takes whatever is left.
        Column { width: usize::MAX, colour: None },
    ];
    let mut line = String::new();
    let mut room = screen.columns;
    for (cell, Column { width, colour }) in cells.into_iter().zip(layout) {
        let width = width.min(room);
        let cell = fit(cell, width);
        match colour {
            Some(colour) if screen.colour => line += &format!("\x1b[{colour}m{cell}\x1b[0m"),
            _ => line += &cell,
        }
        room = room.saturating_sub(width + GAP.len());
        if room == 0 {
            break;
        }
        line += &" ".repeat(width.saturating_sub(cell.width()));
        line += GAP;
    }
    line
}

fn timestamp(hit: &Hit) -> Option<Timestamp> {
    Timestamp::from_second(hit.date?).ok()
}

/// A name as text. Bytes that are not UTF-8 become U+FFFD.
pub fn name_as_text(name: &Name) -> Cow<'_, str> {
    String::from_utf8_lossy(name.as_bytes())
}

/// The latest name of `hit` as text, or else the query that finds it.
pub fn name_or_id(hit: &Hit) -> String {
    hit.name().map_or_else(|| format!("id:{}", hit.id), |name| name_as_text(name).into_owned())
}

/// A result in JSON.
#[derive(Serialize)]
pub struct HitJson<'a> {
    id: String,
    /// RFC 3339, in UTC.
    date: Option<String>,
    timestamp: Option<i64>,
    sender: &'a str,
    subject: &'a str,
    name: Option<Cow<'a, str>>,
    names: Vec<Cow<'a, str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    score: Option<f32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    thread: Option<GroupJson>,
    #[serde(skip_serializing_if = "Option::is_none")]
    copies: Option<GroupJson>,
}

#[derive(Serialize)]
struct GroupJson {
    matches: u32,
    size: u32,
}

impl<'a> HitJson<'a> {
    pub fn new(hit: &'a Hit) -> Self {
        Self {
            id: hit.id.to_string(),
            date: timestamp(hit).map(|time| time.to_string()),
            timestamp: hit.date,
            sender: &hit.sender,
            subject: &hit.subject,
            name: hit.name().map(name_as_text),
            names: hit.names.iter().map(name_as_text).collect(),
            score: hit.score(),
            thread: None,
            copies: hit.group().map(|Group { matches, size, .. }| GroupJson { matches, size }),
        }
    }

    /// The same for a hit that stands for a conversation, and not for a set of copies.
    pub fn of_thread(hit: &'a Hit) -> Self {
        let plain = Self::new(hit);
        Self { thread: plain.copies, copies: None, ..plain }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_fits_every_width() {
        let cells =
            ["0123456789", "2024-05-01", "灯台守 <keeper@example.org>", &"霧笛 fog ".repeat(40)];
        for width in 1..200 {
            let line = columns(Screen { columns: width, colour: false }, cells);
            assert!(line.width() <= width, "{line:?} in {width}");
            assert!(width < 60 || line.contains("霧笛 fog"), "{line:?} in {width}");
        }
    }
}
