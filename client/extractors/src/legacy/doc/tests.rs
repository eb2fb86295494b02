use super::*;
use crate::compound::tests::file_of;
use crate::testing::Found;

const WORD_6: u16 = 101;
const WORD_97: u16 = 193;
const TEXT_AT: u32 = 1024;
const FORMATS_PAGE: u8 = 3;

/// A main stream that is put together field by field.
struct Stream(Vec<u8>);

impl Stream {
    fn new(version: u16, text: &[u8], body_length: u32) -> Stream {
        let mut stream = Stream(vec![0; 2560]);
        stream.put(0x02, &version.to_le_bytes());
        stream.put(0x18, &numbers(&[TEXT_AT, TEXT_AT + text.len() as u32]));
        stream.put(if version == WORD_6 { 0x34 } else { 0x4c }, &body_length.to_le_bytes());
        stream.put(TEXT_AT as usize, text);
        stream
    }

    fn put(&mut self, at: usize, bytes: &[u8]) {
        self.0[at..][..bytes.len()].copy_from_slice(bytes);
    }

    /// Appends a table of Word 6.
    fn add_table(&mut self, table: Table, bytes: &[u8]) {
        self.put(0x58 + 8 * table as usize, &numbers(&[self.0.len() as u32, bytes.len() as u32]));
        self.0.extend(bytes);
    }

    /// Gives these bytes of a text of Word 6 a format.
    fn format(&mut self, bytes: Range<u32>, modifiers: &[u8]) {
        let page = usize::from(FORMATS_PAGE) * 512;
        self.put(page, &numbers(&[TEXT_AT + bytes.start, TEXT_AT + bytes.end, 50]));
        self.put(page + 100, &[&[modifiers.len() as u8], modifiers].concat());
        self.put(page + 511, &[1]);
        self.add_table(Table::CharacterFormats, &[0, 0, 0, 0, 0, 0, 0, 0, FORMATS_PAGE, 0]);
    }

    fn text(&self, tables: &[u8], outcome: Result) -> String {
        let bytes = file_of(&[("/WordDocument", &self.0), ("/0Table", tables)]);
        let mut found = Found::default();
        assert_eq!(read(&Compound::open(&bytes).unwrap(), "", &mut found), outcome);
        found.text.trim_end().to_owned()
    }
}

/// The main stream of a Word 6 document with this text.
pub(in crate::legacy) fn document_of(text: &str) -> Vec<u8> {
    Stream::new(WORD_6, text.as_bytes(), text.len() as u32).0
}

fn numbers(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

/// A piece table, with some formatting before it.
fn piece_table(positions: &[u32], offsets: &[u32]) -> Vec<u8> {
    let descriptor = |offset: &u32| [&[0, 0][..], &offset.to_le_bytes(), &[0, 0]].concat();
    let list = [numbers(positions), offsets.iter().flat_map(descriptor).collect()].concat();
    [b"\x01\x02\0ab\x02", &numbers(&[list.len() as u32])[..], &list].concat()
}

fn compressed(at: u32) -> u32 {
    1 << 30 | ((TEXT_AT + at) * 2)
}

#[test]
fn a_fast_saved_document_is_read_by_its_pieces() {
    let mut stream = Stream::new(WORD_97, b"\x93old\x94note\x4f\x04\x40\x04", 4);
    stream.put(0x50, &numbers(&[4]));
    let table = piece_table(&[0, 1, 3, 8], &[compressed(0), TEXT_AT + 9, compressed(4)]);
    stream.put(0x1a2, &numbers(&[0, table.len() as u32]));
    assert_eq!(stream.text(&table, Ok(())), "“яр”\n\nnote");
}

#[test]
fn a_document_without_its_tables_gives_the_text_as_it_lies() {
    let stream = Stream::new(WORD_97, b"still here", 10);
    assert_eq!(stream.text(b"", Err(Unreadable::Damaged)), "still here");
}

#[test]
fn pieces_that_repeat_the_stream_without_end_are_too_large() {
    let positions: Vec<_> = (0..=100).map(|index| index * 1000).collect();
    let table = piece_table(&positions, &[compressed(0); 100]);
    let mut stream = Stream::new(WORD_97, b"", 100_000);
    stream.put(0x1a2, &numbers(&[0, table.len() as u32]));
    assert_eq!(stream.text(&table, Err(Unreadable::TooLarge)), "");
}

#[test]
fn word_6_is_read_in_the_code_page_of_its_language() {
    let mut stream = Stream::new(WORD_6, b"\xbf\xf3\xb3w", 4);
    stream.put(0x06, &0x0415_u16.to_le_bytes());
    assert_eq!(stream.text(b"", Ok(())), "żółw");

    let mut stream = Stream::new(WORD_6, b"\xfa\x93\x7b\x96a\0", 3);
    stream.put(0x06, &0x0411_u16.to_le_bytes());
    stream.put(0x0a, &0x1000_u16.to_le_bytes());
    assert_eq!(stream.text(b"", Ok(())), "日本a");
}

#[test]
fn a_font_of_word_6_changes_the_code_page() {
    for font in [&b"\x0b\0\0\0\xcc\0Arial\0"[..], b"\x0f\0\0\0\0\0Arial Cyr\0"] {
        let mut stream = Stream::new(WORD_6, b"caf\xe9 \xe4\xe0 d\xe9j\xe0", 12);
        stream.add_table(Table::Fonts, &[b"\0\0\x0b\0\0\0\0\0Times\0", font].concat());
        stream.format(5..7, &[85, 1, 93, 1, 0]);
        assert_eq!(stream.text(b"", Ok(())), "café да déjà");
    }
}

#[test]
fn what_a_fast_save_or_a_tracked_change_deleted_in_word_6_is_left_out() {
    let mut stream = Stream::new(WORD_6, b"colour old new ", 10);
    stream.add_table(Table::Pieces, &piece_table(&[0, 4, 10], &[TEXT_AT + 11, TEXT_AT]));
    stream.format(4..5, &[65, 1]);
    assert_eq!(stream.text(b"", Ok(())), "new color");
}

#[test]
fn word_6_need_not_list_its_pages_of_formats() {
    let mut stream = Stream::new(WORD_6, b"colour", 6);
    stream.format(4..5, &[65, 1]);
    stream.add_table(Table::CharacterFormats, &[]);
    stream.put(0x18a, &[FORMATS_PAGE, 0, 0, 0, 1, 0]);
    assert_eq!(stream.text(b"", Ok(())), "color");
}

#[test]
fn a_document_with_a_password_is_locked() {
    let mut stream = Stream::new(WORD_97, b"noise", 5);
    stream.put(0x0a, &0x0100_u16.to_le_bytes());
    assert_eq!(stream.text(b"", Err(Unreadable::Locked)), "");
}
