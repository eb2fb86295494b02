//! What an index needs of a document: its terms, its summary, and which phrases it holds.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use sealdex_text::phrase::{Phrase, Spelling};
use sealdex_text::terms::{Field, HAS_ATTACHMENT, IS_UNREADABLE, TEXT_START};
use sealdex_text::terms::{label_term, list_term, text_terms};
use sealdex_text::{Position, WordRule, charset, printable};

use crate::document::Document;
use crate::extraction::{self, Extractor, ExtractorVersion};
use crate::item::Item;
use crate::links::Links;
use crate::name::{Name, file_name};
use crate::reading::Kind;
use crate::unreadable::Unreadable;

/// The longest sender in a summary.
const SENDER_BYTES: usize = 320;
/// The longest subject in a summary.
const SUBJECT_BYTES: usize = 1000;
/// How much of its first line stands in for the subject of a document that has none.
const OPENING_BYTES: usize = 120;

/// What a list of results shows of a document, and what it is ranked and threaded by. The text is
/// one line without control characters.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    /// The date that a program gave it, else its own, else the one that its source found.
    pub date: Option<i64>,
    /// Its first From header or field.
    pub sender: String,
    /// Its first subject. Outside mail, its first line or its file name stands in for none.
    pub subject: String,
    /// The first position that is free after it, past a gap. The words of its names start here.
    pub end: Position,
    /// How many of those positions hold a word.
    pub words: u32,
    /// The positions of its first subject.
    pub subject_at: Range<u32>,
    /// What ties it to other messages, if it is one. Word rule 1 goes without.
    pub links: Option<Links>,
    /// Which extractors have read it, if it has files that need them.
    pub extracted_by: Option<ExtractorVersion>,
}

/// A file whose text could not be read, wholly or in part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnreadableFile {
    /// The name of the attachment or the member that was met last before the trouble, if any was.
    pub near: String,
    /// Why its text is missing.
    pub why: Unreadable,
}

/// Emits every term of `document` with its position, and returns its summary. The terms of its
/// names are left to [`name_terms`], since it may be renamed without being read again.
///
/// Positions never decrease from one term to the next. Several terms may share one, and a term may
/// come more than once at the same position.
pub fn analyze(
    document: &Document,
    rule: WordRule,
    emit: &mut impl FnMut(&[u8], Position),
) -> Summary {
    let mut summary = Summary::before_reading(document);
    extraction::read(document, &mut |item| summary.take_in(&item, document, rule, emit));
    summary.complete(document);
    summary
}

/// Like [`analyze`], but has `extractor` read the files of `document`, which keeps what it finds.
/// Those that it cannot read are added to `unreadable`.
pub fn extract_and_analyze(
    document: &mut Document,
    extractor: &dyn Extractor,
    rule: WordRule,
    unreadable: &mut Vec<UnreadableFile>,
    emit: &mut impl FnMut(&[u8], Position),
) -> Summary {
    let mut summary = Summary::before_reading(document);
    let mut last_name = String::new();
    let extracted = extraction::read_afresh(document, extractor, &mut |item| {
        match item {
            Item::File { name, .. } | Item::Member { name } => name.clone_into(&mut last_name),
            Item::Unreadable(why) => {
                unreadable.push(UnreadableFile { near: std::mem::take(&mut last_name), why });
            }
            _ => {}
        }
        summary.take_in(&item, document, rule, emit);
    });
    document.extracted = extracted.map(Arc::new);
    summary.complete(document);
    summary
}

/// Emits the terms that mark a document with `item`. They are in no phrase, and take no position.
fn emit_marks(item: &Item<'_>, rule: WordRule, emit: &mut impl FnMut(&[u8])) {
    match item {
        Item::Address { field, address } => {
            field.address_terms(address, rule).for_each(|term| emit(&term));
        }
        Item::File { attached: true, .. } => emit(HAS_ATTACHMENT),
        Item::Unreadable(_) => emit(IS_UNREADABLE),
        _ if rule == WordRule::One => {}
        Item::Label(label) => emit(&label_term(label)),
        Item::List(id) => {
            emit(&list_term(id));
            // People call `dev.example.org` just `dev`.
            if let Some((name, _)) = id.split_once('.') {
                emit(&list_term(name));
            }
        }
        _ => {}
    }
}

/// Emits the terms of one header, part or name, which starts at `next`.
fn emit_text(
    field: &Field,
    text: &str,
    rule: WordRule,
    next: &mut Position,
    emit: &mut impl FnMut(&[u8], Position),
) {
    let follows_another = *next > Position(0) && !text.is_empty();
    if follows_another && rule != WordRule::One {
        emit(TEXT_START, *next);
    }
    text_terms(field, text, rule, next, emit);
}

/// The text of `item` in which words and phrases are found, and the field that it counts for.
#[inline]
fn searched_text<'i>(item: &'i Item<'_>) -> Option<(&'i Field, &'i str)> {
    match item {
        Item::Header { field, text, .. } | Item::Alias { field, text } => Some((field, text)),
        Item::Text { text, .. } | Item::FileText { text, .. } => Some((&Field::Any, text)),
        Item::File { name, .. } | Item::Member { name } => Some((&Field::FileName, name)),
        Item::List(_) | Item::Label(_) | Item::Links(_) => None,
        Item::Address { .. } | Item::Date { .. } | Item::Forwarded => None,
        Item::Opaque { .. } | Item::Waiting | Item::Unreadable(_) => None,
    }
}

impl Summary {
    fn before_reading(document: &Document) -> Summary {
        Summary { date: document.reading.given_date, ..Summary::default() }
    }

    /// Emits the terms of `item`, and notes what it adds to the summary.
    #[inline]
    fn take_in(
        &mut self,
        item: &Item<'_>,
        document: &Document,
        rule: WordRule,
        emit: &mut impl FnMut(&[u8], Position),
    ) {
        let start = self.end;
        emit_marks(item, rule, &mut |term| emit(term, start));
        if let Some((field, text)) = searched_text(item) {
            emit_text(field, text, rule, &mut self.end, emit);
            // The last position is the gap.
            let positions = start.0..self.end.0.saturating_sub(1);
            self.words += positions.len() as u32;
            if *field == Field::Subject && self.subject_at.is_empty() {
                self.subject_at = positions;
            }
        }
        if let Item::Links(links) = item
            && rule != WordRule::One
        {
            self.links.get_or_insert_with(links);
        }
        self.note(item, &document.reading.kind);
    }

    /// Takes from `item` whatever is still missing.
    fn note(&mut self, item: &Item<'_>, kind: &Kind) {
        match item {
            Item::Header { field: Field::From, text, .. } if self.sender.is_empty() => {
                self.sender = printable::line(text, SENDER_BYTES);
            }
            Item::Header { field: Field::Subject, text, .. } if self.subject.is_empty() => {
                self.subject = printable::line(text, SUBJECT_BYTES);
            }
            Item::Text { text, .. } if self.subject.is_empty() && *kind != Kind::Mail => {
                let first_line = text.trim_start().split(['\n', '\r']).next().unwrap_or_default();
                self.subject = printable::line(first_line, OPENING_BYTES);
            }
            Item::Date { seconds, .. } => self.date = self.date.or(*seconds),
            Item::Waiting => self.extracted_by = Some(ExtractorVersion::NONE),
            _ => {}
        }
    }

    /// Takes from the source of `document` what the document itself has not said.
    fn complete(&mut self, document: &Document) {
        self.date = self.date.or(document.reading.found_date);
        self.extracted_by = self.extracted_by.or(extraction::version_of(document));
        // The first line of a PDF is as likely a page number as a title.
        let is_file = match document.reading.kind {
            Kind::Binary => true,
            Kind::Mail => false,
            _ => document.extracted.is_some(),
        };
        if self.subject.is_empty()
            && is_file
            && let Some(name) = document.name()
        {
            self.subject = printable::line(&decoded_file_name(name), SUBJECT_BYTES);
        }
    }
}

/// For each of `phrases`, whether `document` holds it when it is known by `names`. No phrase
/// reaches from one header or part into the next.
///
/// This is for word rule 1 only. Under rule 2, positions decide a phrase.
pub fn find_phrases(document: &Document, names: &[Name], phrases: &[Phrase]) -> Vec<bool> {
    let mut found = vec![false; phrases.len()];
    let mut search = |field: &Field, text: &str| {
        // The text is cut into words once, and only if some phrase still has to look at it.
        let mut spelling = None;
        for (phrase, is_found) in phrases.iter().zip(&mut found) {
            if !*is_found && phrase.looks_in(field) {
                let spelling = spelling.get_or_insert_with(|| Spelling::of(text));
                *is_found = phrase.occurs_in(spelling);
            }
        }
    };
    extraction::read(document, &mut |item| {
        if let Some((field, text)) = searched_text(&item) {
            search(field, text);
        }
    });
    if is_found_by_name(document, WordRule::One) {
        for name in names {
            search(&Field::Any, &decoded_file_name(name));
        }
    }
    found
}

/// The names of the fields of `document`, other than those that mail has.
pub fn own_fields(document: &Document) -> impl Iterator<Item = &str> {
    let names = document.fields().map(|(name, _)| name);
    names.filter(|name| matches!(Field::named(name), Some(Field::Own(_))))
}

/// Whether the words of its names are among the terms of `document`.
#[inline]
pub fn is_found_by_name(document: &Document, rule: WordRule) -> bool {
    match document.reading.kind {
        Kind::Binary => true,
        Kind::Text | Kind::Html => rule != WordRule::One && is_whole_file(document),
        Kind::Mail | Kind::Chat(_) => false,
    }
}

/// Whether a text or a page was read from a file, whose name a person chose. The name that a
/// program gives, such as `notes/17`, is only a key.
fn is_whole_file(document: &Document) -> bool {
    // Only a source sets this date, and to a text or a page it gives that of its file.
    document.reading.found_date.is_some()
}

/// Emits the terms that `name` gives a document that is found by its name. Its first word stands
/// at `next`, which is moved past the name and a gap.
pub fn name_terms(
    name: &Name,
    rule: WordRule,
    next: &mut Position,
    emit: &mut impl FnMut(&[u8], Position),
) {
    emit_text(&Field::FileName, &decoded_file_name(name), rule, next, emit);
}

fn decoded_file_name(name: &Name) -> Cow<'_, str> {
    charset::decode(file_name(name), None)
}
