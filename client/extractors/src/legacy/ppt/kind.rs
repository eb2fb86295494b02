//! The kinds of record that are read in a presentation.

pub(super) const DOCUMENT: u16 = 0x03e8;
pub(super) const SLIDE: u16 = 0x03ee;
pub(super) const SLIDE_ATOM: u16 = 0x03ef;
pub(super) const NOTES: u16 = 0x03f0;
pub(super) const NOTES_ATOM: u16 = 0x03f1;
pub(super) const SLIDE_PERSIST: u16 = 0x03f3;
pub(super) const MAIN_MASTER: u16 = 0x03f8;
pub(super) const EXTERNAL_OBJECT_LIST: u16 = 0x0409;
pub(super) const DRAWING: u16 = 0x040c;
/// Marks a header or a footer in files of PowerPoint 2007 and later.
pub(super) const HEADER_FOOTER_PLACEHOLDER: u16 = 0x0420;
pub(super) const PLACEHOLDER: u16 = 0x0bc3;
pub(super) const OUTLINE_TEXT_REFERENCE: u16 = 0x0f9e;
pub(super) const TEXT_HEADER: u16 = 0x0f9f;
pub(super) const TEXT_CHARS: u16 = 0x0fa0;
pub(super) const TEXT_BYTES: u16 = 0x0fa8;
pub(super) const STRING: u16 = 0x0fba;
pub(super) const OLE_OBJECT_ATOM: u16 = 0x0fc3;
pub(super) const HYPERLINK: u16 = 0x0fd7;
pub(super) const HEADERS_FOOTERS: u16 = 0x0fd9;
pub(super) const SLIDE_LIST: u16 = 0x0ff0;
pub(super) const USER_EDIT: u16 = 0x0ff5;
pub(super) const OLE_OBJECT_STORAGE: u16 = 0x1011;
pub(super) const TAGS: u16 = 0x1388;
pub(super) const BINARY_TAG: u16 = 0x138a;
pub(super) const BINARY_TAG_DATA: u16 = 0x138b;
pub(super) const PERSIST_DIRECTORY: u16 = 0x1772;
pub(super) const COMMENT: u16 = 0x2ee0;

pub(super) const SHAPE_TREE: u16 = 0xf002;
pub(super) const GROUP: u16 = 0xf003;
pub(super) const SHAPE: u16 = 0xf004;
pub(super) const TEXT_BOX: u16 = 0xf00d;
pub(super) const ANCHOR_IN_GROUP: u16 = 0xf00f;
pub(super) const CLIENT_DATA: u16 = 0xf011;
