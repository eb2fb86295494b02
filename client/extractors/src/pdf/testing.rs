//! Small PDFs for tests.

use crate::sink::Result;
use crate::testing::Found;

/// A file of one page. Its objects are 1, the catalog; 2, the page tree; 3, the page; 4, its
/// contents; and from 5 on the further `objects`.
#[derive(Default)]
pub(super) struct OnePage<'t> {
    /// `/H` is Helvetica, and `/C` is Courier, whose glyphs are all 0.6 em wide.
    pub contents: &'t str,
    /// Further entries of these dictionaries.
    pub fonts: &'t str,
    pub resources: &'t str,
    pub page: &'t str,
    pub catalog: &'t str,
    pub objects: &'t [&'t str],
}

impl OnePage<'_> {
    pub fn bytes(&self) -> Vec<u8> {
        let OnePage { contents, fonts, resources, page, catalog, objects } = *self;
        let standard =
            |name| format!("<</Subtype/Type1/BaseFont/{name}/Encoding/WinAnsiEncoding>>");
        let fonts = format!("/H {} /C {} {fonts}", standard("Helvetica"), standard("Courier"));
        let first = [
            format!("<</Type/Catalog/Pages 2 0 R {catalog}>>"),
            "<</Type/Pages/Count 1/Kids[3 0 R]>>".to_owned(),
            format!("<</Type/Page/Contents 4 0 R/Resources<</Font<<{fonts}>>{resources}>>{page}>>"),
            stream("", contents),
        ];
        let count = first.len() + objects.len() + 1;
        let mut file = "%PDF-1.7\n".to_owned();
        let mut xref = format!("xref\n0 {count}\n0000000000 65535 f \n");
        let all = first.iter().map(String::as_str).chain(objects.iter().copied());
        for (number, object) in (1..).zip(all) {
            xref += &format!("{:010} 00000 n \n", file.len());
            file += &format!("{number} 0 obj\n{object}\nendobj\n");
        }
        let trailer = format!("trailer\n<</Size {count}/Root 1 0 R>>\nstartxref\n{}", file.len());
        format!("{file}{xref}{trailer}\n%%EOF\n").into_bytes()
    }

    /// The text of a file that must be read without an error.
    pub fn text(&self) -> String {
        let read = read(self.bytes());
        assert_eq!(read.outcome, Ok(()));
        read.found.text.trim_end().to_owned()
    }
}

/// What came of reading a file.
pub(super) struct Read {
    pub found: Found,
    pub outcome: Result,
}

pub(super) fn read(bytes: Vec<u8>) -> Read {
    let mut found = Found::default();
    let outcome = super::read(bytes, &mut found);
    Read { found, outcome }
}

/// The text of a page with these text `operators`, which start in Courier of size 10.
pub(super) fn text_of(operators: &str) -> String {
    OnePage { contents: &format!("BT /C 10 Tf 12 TL {operators} ET"), ..OnePage::default() }.text()
}

/// A stream with these `entries` in its dictionary.
pub(super) fn stream(entries: &str, data: &str) -> String {
    format!("<<{entries}/Length {}>>\nstream\n{data}\nendstream", data.len())
}
