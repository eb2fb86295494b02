//! Collecting the entries of a document's files, up to the limit on its extracted text.

use crate::extracted::Entry;
use crate::unreadable::Unreadable;

/// About what an entry takes beside its text. Counting it bounds the number of entries too.
const ENTRY_BYTES: usize = 64;

/// What does not fit is left out, and an entry says so.
pub(super) struct Transcript {
    entries: Vec<Entry>,
    /// How many more bytes may be kept, for this file and the later ones of its document.
    room: usize,
}

impl Transcript {
    pub fn new(room: usize) -> Transcript {
        Transcript { entries: Vec::new(), room }
    }

    pub fn room(&self) -> usize {
        self.room
    }

    /// The entries since this was last called.
    pub fn take_entries(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.entries)
    }

    /// Adds as much of `text` as fits, unless it is blank.
    pub fn text(&mut self, text: &str, shown: bool) {
        if text.trim_start().is_empty() {
            return;
        }
        let fitting = &text[..text.floor_char_boundary(self.room.saturating_sub(ENTRY_BYTES))];
        if !fitting.is_empty() {
            self.entries.push(Entry::Text { text: fitting.to_owned(), shown });
        }
        self.take_room(text.len());
    }

    /// Adds the name of a member, unless it has none.
    pub fn member(&mut self, name: &str) {
        if !name.is_empty() && self.take_room(name.len()) {
            self.entries.push(Entry::Member(name.to_owned()));
        }
    }

    pub fn header(&mut self, label: &str, text: &str) {
        if self.take_room(text.len()) {
            self.entries.push(Entry::Header { label: label.to_owned(), text: text.to_owned() });
        }
    }

    /// Several levels of files may give up for one reason, and it is added once.
    pub fn unreadable(&mut self, why: Unreadable) {
        if !matches!(self.entries.last(), Some(Entry::Unreadable(last)) if *last == why) {
            self.entries.push(Entry::Unreadable(why));
        }
    }

    /// Counts an entry of so many `bytes` against the limit, and says whether it fits.
    pub fn take_room(&mut self, bytes: usize) -> bool {
        let room = self.room.checked_sub(bytes + ENTRY_BYTES);
        self.room = room.unwrap_or(0);
        if room.is_none() {
            self.unreadable(Unreadable::TooLarge);
        }
        room.is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_cut_between_characters_at_the_limit_and_that_is_said_once() {
        let mut transcript = Transcript::new(ENTRY_BYTES + 4);
        transcript.text("abcé and more", true);
        transcript.member("later.txt");
        transcript.text("later", true);
        let entries = transcript.take_entries();
        let [Entry::Text { text, .. }, Entry::Unreadable(Unreadable::TooLarge)] = &entries[..]
        else {
            panic!("there are {} entries", entries.len());
        };
        assert_eq!(text, "abc");
    }
}
