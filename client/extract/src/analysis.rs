//! What an index needs of a document: its terms, its summary, and which phrases it holds.

use crate::{Document, Item, Kind, Name};
use sealdex_text::terms::{HAS_ATTACHMENT, text_terms};
use sealdex_text::{Field, Phrase, Spelling, charset, printable};

const SENDER_BYTES: usize = 320;
const SUBJECT_BYTES: usize = 1000;
/// How much of its first line stands in for the subject of a document that has none.
const OPENING_BYTES: usize = 120;

/// What a list of results shows of a document. The text is one line without control characters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub date: Option<i64>,
    pub sender: String,
    pub subject: String,
}

/// Emits every term but those of the name, some of them more than once.
pub fn analyze(document: &Document, emit: &mut impl FnMut(&[u8])) -> Summary {
    let mut summary = Summary { date: document.reading.date, ..Summary::default() };
    let is_mail = document.reading.kind == Kind::Mail;
    document.read(&mut |item| match item {
        Item::Header { field, text, .. } => {
            text_terms(&field, text, emit);
            if field == Field::From && summary.sender.is_empty() {
                summary.sender = printable::line(text, SENDER_BYTES);
            } else if field == Field::Subject && summary.subject.is_empty() {
                summary.subject = printable::line(text, SUBJECT_BYTES);
            }
        }
        Item::Address(field, address) => {
            if let Some(term) = field.address_term(address) {
                emit(&term);
            }
        }
        Item::Alias(field, text) => text_terms(&field, text, emit),
        Item::Date(_, seconds) => summary.date = summary.date.or(seconds),
        Item::Text { text, .. } => {
            text_terms(&Field::Any, text, emit);
            if !is_mail && summary.subject.is_empty() {
                let line = text.trim_start().split(['\n', '\r']).next().unwrap_or_default();
                summary.subject = printable::line(line, OPENING_BYTES);
            }
        }
        Item::File { name, attached, .. } => {
            text_terms(&Field::Any, name, emit);
            if attached {
                emit(HAS_ATTACHMENT);
            }
        }
        Item::Forwarded => {}
    });
    summary.date = summary.date.or(document.reading.found);
    if let Some(name) = document.name().filter(|_| is_found_by_name(document))
        && summary.subject.is_empty()
    {
        summary.subject = printable::line(&file_name(name), SUBJECT_BYTES);
    }
    summary
}

/// For each of `phrases`, whether this document holds it when it is known by `names`.
pub fn find_phrases(document: &Document, names: &[Name], phrases: &[Phrase]) -> Vec<bool> {
    let mut found = vec![false; phrases.len()];
    let mut search = |field: &Field, text: &str| {
        let mut spelling = None;
        for (phrase, found) in phrases.iter().zip(&mut found) {
            if !*found && phrase.looks_in(field) {
                *found = phrase.occurs_in(spelling.get_or_insert_with(|| Spelling::of(text)));
            }
        }
    };
    document.read(&mut |item| match item {
        Item::Header { field, text, .. } | Item::Alias(field, text) => search(&field, text),
        Item::Text { text, .. } | Item::File { name: text, .. } => search(&Field::Any, text),
        Item::Address(..) | Item::Date(..) | Item::Forwarded => {}
    });
    if is_found_by_name(document) {
        names.iter().for_each(|name| search(&Field::Any, &file_name(name)));
    }
    found
}

/// The names of its fields, other than those that mail has.
pub fn own_fields(document: &Document) -> impl Iterator<Item = &str> {
    let names = document.fields().map(|(name, _)| name);
    names.filter(|name| matches!(Field::named(name), Some(Field::Own(_))))
}

/// Whether the words of its names are among its terms.
pub fn is_found_by_name(document: &Document) -> bool {
    document.reading.kind == Kind::Binary
}

/// Emits the terms that `name` gives a document that is found by its name.
pub fn name_terms(name: &Name, emit: &mut impl FnMut(&[u8])) {
    text_terms(&Field::Any, &file_name(name), emit);
}

fn file_name(name: &Name) -> std::borrow::Cow<'_, str> {
    charset::decode(crate::name::file_name(name), None)
}
