use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::*;
use crate::compound::tests::file_of;
use crate::testing::Found;

fn record(kind: u16, version_and_instance: u16, body: &[u8]) -> Vec<u8> {
    let header = [version_and_instance, kind].map(u16::to_le_bytes).concat();
    [&header[..], &(body.len() as u32).to_le_bytes(), body].concat()
}

fn container(kind: u16, children: &[Vec<u8>]) -> Vec<u8> {
    record(kind, 0xf, &children.concat())
}

fn atom(kind: u16, numbers: &[u32]) -> Vec<u8> {
    record(kind, 0, &numbers.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>())
}

fn text(text: &str) -> Vec<u8> {
    [atom(kind::TEXT_HEADER, &[4]), record(kind::TEXT_BYTES, 0, text.as_bytes())].concat()
}

fn shape(content: Vec<u8>) -> Vec<u8> {
    container(kind::SHAPE, &[container(kind::TEXT_BOX, &[content])])
}

fn slide(shapes: &[Vec<u8>]) -> Vec<u8> {
    let tree = container(kind::SHAPE_TREE, &[container(kind::GROUP, shapes)]);
    container(kind::SLIDE, &[container(kind::DRAWING, &[tree])])
}

fn entry(object: u32) -> Vec<u8> {
    atom(kind::SLIDE_PERSIST, &[object, 0, 0, 0x100 + object, 0])
}

fn document(slides: &[Vec<u8>]) -> Vec<u8> {
    container(kind::DOCUMENT, &[container(kind::SLIDE_LIST, slides)])
}

/// A main stream that grows by fast saves. Its document is object 1.
#[derive(Default)]
struct Stream {
    bytes: Vec<u8>,
    last_edit: u32,
}

impl Stream {
    fn save(&mut self, objects: &[(u32, Vec<u8>)]) {
        let mut entries = Vec::new();
        for (id, object) in objects {
            entries.extend([1 << 20 | id, self.bytes.len() as u32]);
            self.bytes.extend(object);
        }
        let directory = self.bytes.len() as u32;
        self.bytes.extend(atom(kind::PERSIST_DIRECTORY, &entries));
        let edit = atom(kind::USER_EDIT, &[0, 0, self.last_edit, directory, 1, 0, 0]);
        self.last_edit = self.bytes.len() as u32;
        self.bytes.extend(edit);
    }

    fn words(&self, token: u32, outcome: Result) -> String {
        let user = atom(0x0ff6, &[20, token, self.last_edit]);
        let bytes = file_of(&[("/PowerPoint Document", &self.bytes), ("/Current User", &user)]);
        let mut found = Found::default();
        let file = Compound::open(&bytes).unwrap();
        assert_eq!(crate::legacy::read(&file, &mut found), Some(outcome));
        found.words()
    }
}

fn saved_twice() -> Stream {
    let mut stream = Stream::default();
    stream.save(&[
        (1, document(&[entry(2), entry(3), entry(4)])),
        (2, slide(&[shape(text("stale"))])),
        (3, slide(&[shape(text("kept"))])),
        (4, slide(&[shape(text("removed"))])),
    ]);
    stream.save(&[(1, document(&[entry(3), entry(2)])), (2, slide(&[shape(text("fresh"))]))]);
    stream
}

#[test]
fn only_the_slides_of_the_last_save_are_read_in_their_order() {
    let mut stream = saved_twice();
    assert_eq!(stream.words(0, Ok(())), "kept fresh");
    // The last edit is also found without the pointer to it.
    stream.last_edit = u32::MAX;
    assert_eq!(stream.words(0, Ok(())), "kept fresh");
}

#[test]
fn without_a_directory_all_texts_are_read() {
    let mut stream = saved_twice();
    let master = container(kind::MAIN_MASTER, &[atom(kind::SLIDE_ATOM, &[0]), text("prompt")]);
    stream.bytes.splice(..0, [vec![0xff; 11], master].concat());
    assert_eq!(stream.words(0, Err(Unreadable::Damaged)), "stale kept removed fresh");
}

#[test]
fn a_presentation_with_a_password_is_locked() {
    assert_eq!(saved_twice().words(0xf3d1_c4df, Err(Unreadable::Locked)), "");
}

#[test]
fn texts_of_the_outline_and_cells_of_a_table_come_in_the_order_of_reading() {
    let cell = |words, left, top| {
        let anchor = atom(kind::ANCHOR_IN_GROUP, &[left, top, 0, 0]);
        container(kind::SHAPE, &[anchor, container(kind::TEXT_BOX, &[text(words)])])
    };
    let is_table = container(kind::SHAPE, &[record(0xf122, 0x13, b"\x9f\x03\x01\0\0\0")]);
    let table =
        container(kind::GROUP, &[is_table, cell("c", 0, 9), cell("b", 9, 0), cell("a", 0, 0)]);
    let title = shape(atom(kind::OUTLINE_TEXT_REFERENCE, &[1]));
    let outline = [entry(2), atom(kind::TEXT_HEADER, &[0]), text("title"), text("unplaced")];
    let mut stream = Stream::default();
    stream.save(&[(1, document(&outline)), (2, slide(&[title, table, shape(text("*"))]))]);
    assert_eq!(stream.words(0, Ok(())), "title a b c unplaced");
}

#[test]
fn groups_nest_only_to_a_limit() {
    let nested = (0..100).fold(shape(text("deep")), |inner, _| container(kind::GROUP, &[inner]));
    let mut stream = Stream::default();
    stream.save(&[(1, document(&[entry(2)])), (2, slide(&[nested]))]);
    assert_eq!(stream.words(0, Err(Unreadable::TooLarge)), "");
}

#[test]
fn a_compressed_object_is_read() {
    let workbook = file_of(&[("/Workbook", &crate::legacy::xls::tests::workbook_of("inner"))]);
    let mut packer = ZlibEncoder::new(vec![0; 4], Compression::fast());
    packer.write_all(&workbook).unwrap();
    let packed = record(kind::OLE_OBJECT_STORAGE, 0x10, &packer.finish().unwrap());
    let list =
        container(kind::EXTERNAL_OBJECT_LIST, &[atom(kind::OLE_OBJECT_ATOM, &[0, 0, 0, 0, 2])]);
    let mut stream = Stream::default();
    stream.save(&[(1, container(kind::DOCUMENT, &[list])), (2, packed)]);
    assert_eq!(stream.words(0, Ok(())), "S inner");
}
