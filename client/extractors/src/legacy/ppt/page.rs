//! The texts of one slide, notes page or master.
//!
//! ```text
//! page ─┬─ drawing ── shape tree ── group ─┬─ shape ── text box ── text, or a number in the outline
//!       ├─ headers and footers             └─ group ...
//!       └─ tags ── binary tag ── data ── comments
//! ```
//!
//! Older versions keep the title and the body of a slide in the document's outline, and the shape
//! only refers to them. A table is a group with a shape for each cell.

use sealdex_extract::Unreadable;

use super::kind;
use crate::legacy::bytes::{Bytes, utf16};
use crate::legacy::drawing::Record;
use crate::sink::Result;

/// How deep groups of shapes may lie inside one another.
const MAX_GROUP_DEPTH: usize = 64;

/// The property that makes a group a table.
const TABLE_PROPERTIES: u16 = 0x039f;
/// The type of a text that is neither a title, a body nor notes.
const OTHER_TEXT: u32 = 4;
const FOOTER_AND_HEADER_PLACEHOLDERS: [u8; 2] = [9, 10];
/// Among the strings of a comment, the instance that is its text and not its author.
const COMMENT_TEXT: u16 = 1;
/// What is stored in the place of a slide's number, the date or the footer.
const FIELD_MARK: &str = "*";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// A slide or its notes.
    Content,
    /// A master, whose placeholders hold prompts that no slide shows.
    Master,
}

/// The texts of `page`, whose `outline` has a text for each number that its shapes may refer to.
pub(super) fn texts(page: Record<'_>, role: Role, outline: Vec<String>) -> Result<Vec<String>> {
    let mut shapes = Shapes { role, outline, texts: Vec::new() };
    if let Some(tree) = page.child(kind::DRAWING).and_then(|it| it.child(kind::SHAPE_TREE)) {
        shapes.read_group(tree, 0)?;
    }
    let mut texts = shapes.texts;
    if role == Role::Content {
        texts.extend(shapes.outline);
    }
    // A footer may be stored both in its shape and as a setting of the page.
    let mut settings = headers_and_footers(page);
    settings.retain(|setting| !texts.contains(setting));
    texts.extend(settings);
    texts.extend(comments(page));
    Ok(texts)
}

/// The text of `record`, if it is one of the two kinds that hold text.
pub(super) fn text_of(record: Record<'_>) -> Option<String> {
    let text = match record.kind {
        kind::TEXT_CHARS => utf16(record.body),
        // These are the low bytes of UTF-16, in no code page.
        kind::TEXT_BYTES => record.body.iter().copied().map(char::from).collect(),
        _ => return None,
    };
    Some(if text.trim() == FIELD_MARK { String::new() } else { text })
}

/// The fixed date, the header and the footer that are set in a page or in the document.
pub(super) fn headers_and_footers(parent: Record<'_>) -> Vec<String> {
    // The document has one set for its slides and one for its notes, each of three strings.
    let sets = parent.children_of_kind(kind::HEADERS_FOOTERS).take(2);
    let strings = sets.flat_map(|set| set.children_of_kind(kind::STRING).take(3));
    strings.map(|string| utf16(string.body)).collect()
}

fn comments(page: Record<'_>) -> impl Iterator<Item = String> {
    let path = [kind::TAGS, kind::BINARY_TAG, kind::BINARY_TAG_DATA, kind::COMMENT, kind::STRING];
    let strings = path.into_iter().fold(vec![page], |parents, kind| {
        parents.into_iter().flat_map(|parent| parent.children_of_kind(kind)).collect()
    });
    strings.into_iter().filter(|it| it.instance == COMMENT_TEXT).map(|it| utf16(it.body))
}

struct Shapes {
    role: Role,
    /// A text is emptied when a shape takes it.
    outline: Vec<String>,
    texts: Vec<String>,
}

impl Shapes {
    fn read_group(&mut self, group: Record<'_>, depth: usize) -> Result {
        if depth > MAX_GROUP_DEPTH {
            return Err(Unreadable::TooLarge);
        }
        let mut members: Vec<_> = group.children().collect();
        // The first shape stands for the group itself.
        let mut own_options = group.child(kind::SHAPE).into_iter().flat_map(Record::children);
        if own_options.any(|options| options.property(TABLE_PROPERTIES).is_some()) {
            members.sort_by_cached_key(|&cell| Corner::of(cell));
        }
        for member in members {
            match member.kind {
                kind::GROUP => self.read_group(member, depth + 1)?,
                kind::SHAPE if self.role == Role::Master && is_prompt(member) => {}
                kind::SHAPE => self.read_shape(member),
                _ => {}
            }
        }
        Ok(())
    }

    fn read_shape(&mut self, shape: Record<'_>) {
        let count_before = self.texts.len();
        for record in shape.children_of_kind(kind::TEXT_BOX).flat_map(Record::children) {
            if record.kind == kind::OUTLINE_TEXT_REFERENCE {
                let text = record.body.size_at(0).and_then(|number| self.outline.get_mut(number));
                self.texts.extend(text.map(std::mem::take));
            }
            self.texts.extend(text_of(record));
        }
        if self.texts.len() == count_before {
            self.texts.extend(shape.children().filter_map(Record::word_art));
        }
    }
}

/// Where a cell starts. Corners sort in the order of reading.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Corner {
    top: i32,
    left: i32,
}

impl Corner {
    fn of(cell: Record<'_>) -> Option<Corner> {
        let anchor = cell.child(kind::ANCHOR_IN_GROUP)?.body;
        Some(Corner { top: anchor.u32_at(4)?.cast_signed(), left: anchor.u32_at(0)?.cast_signed() })
    }
}

/// Whether a shape of a master only stands in for what each slide puts there.
fn is_prompt(shape: Record<'_>) -> bool {
    let mut data = shape.children_of_kind(kind::CLIENT_DATA).flat_map(Record::children);
    let placeholder = data.find_map(|record| match record.kind {
        kind::PLACEHOLDER => record.body.u8_at(4),
        kind::HEADER_FOOTER_PLACEHOLDER => record.body.u8_at(0),
        _ => None,
    });
    if let Some(placeholder) = placeholder {
        return !FOOTER_AND_HEADER_PLACEHOLDERS.contains(&placeholder);
    }
    let header = shape.child(kind::TEXT_BOX).and_then(|it| it.child(kind::TEXT_HEADER));
    header.is_some_and(|header| header.body.u32_at(0) != Some(OTHER_TEXT))
}
