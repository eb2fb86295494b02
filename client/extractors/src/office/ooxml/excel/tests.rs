use sealdex_extract::Unreadable;

use crate::office::testing::{read_zip, relationships, text_of, zip_of};
use crate::testing::damaged_copies;

const STYLES: &str = "<styleSheet><numFmt numFmtId='164' formatCode='d mmm'/>
    <cellStyleXfs><xf numFmtId='14'/></cellStyleXfs><cellXfs><xf/><xf numFmtId='164'/></cellXfs>
    <dxfs><numFmt numFmtId='164' formatCode='0'/></dxfs></styleSheet>";
const STRINGS: &str =
    "<sst><si/><si><r><t>har</t></r> <r><t>bour</t></r><rPh><t>guide</t></rPh></si></sst>";

/// A workbook with these `settings`, and one sheet that is called Dues.
fn workbook(settings: &str, sheet: &str) -> Vec<(&'static str, String)> {
    let targets =
        [("worksheet", "sheet.xml"), ("styles", "styles.xml"), ("sharedStrings", "strings.xml")];
    vec![
        ("_rels/.rels", relationships(&[("officeDocument", "book.xml")])),
        ("book.xml", format!("<workbook>{settings}<sheet name='Dues' r:id='r0'/></workbook>")),
        ("_rels/book.xml.rels", relationships(&targets)),
        ("styles.xml", STYLES.into()),
        ("strings.xml", STRINGS.into()),
        ("sheet.xml", format!("<worksheet>{sheet}</worksheet>")),
    ]
}

#[test]
fn every_type_of_cell_is_read() {
    let sheet = r#"<sheetData><row><c t="s"><v>1</v></c><c s="1"/>
        <c t="inlineStr"><is><r><t>in</t></r><r><t>line_x000A_two</t></r></is></c>
        <c t="str"><f>HYPERLINK("http://a.example","site")</f><v>site</v></c><c t="b">
        <v>1</v></c></row>
        <row><c><f>15*15</f><v>225.0</v></c><c><v>0.30000000000000004</v></c>
        <c><v>12345678901234567891</v></c><c s="1"><v>45366</v></c>
        <c t="d"><v>2024-03-16T00:00:00</v></c><c t="e"><v>#N/A</v></c></row></sheetData>
        <headerFooter><oddFooter>&amp;LDraft&amp;R&amp;P</oddFooter></headerFooter>"#;
    assert_eq!(
        text_of(&workbook("", sheet)),
        "Dues\nharbour\tinline two\tsite\tTRUE\nhttp://a.example\n\
         225\t0.3\t12345678901234567891\t2024-03-15\t2024-03-16\t#N/A\n\nDraft"
    );
}

#[test]
fn a_workbook_may_count_from_1904() {
    let parts = workbook("<workbookPr date1904='true'/>", "<c s='1'><v>43904</v></c>");
    assert_eq!(text_of(&parts), "Dues\n2024-03-15");
}

#[test]
fn a_thread_of_comments_is_read_without_the_note_that_repeats_it() {
    let notes = "<comments><author>Ann</author><author>tc={1}</author>
        <comment authorId='1'><text><t>[Threaded comment] asked</t></text></comment>
        <comment authorId='0'><text><r><t>no</t></r><r><t>ted</t></r></text></comment></comments>";
    let mut parts = workbook("", "");
    parts.extend([
        (
            "_rels/sheet.xml.rels",
            relationships(&[("comments", "notes.xml"), ("threadedComment", "threads.xml")]),
        ),
        ("notes.xml", notes.into()),
        ("threads.xml", "<threadedComment><text>asked</text></threadedComment>".into()),
    ]);
    assert_eq!(text_of(&parts), "Dues\n\nAnn\nnoted\n\nasked");
}

#[test]
fn a_missing_string_or_sheet_is_damage() {
    for (parts, words) in [
        (workbook("", "<c t='s'><v>9</v></c><c><v>7</v></c>"), "Dues 7"),
        (workbook("<sheet name='Gone' r:id='r9'/>", "<c><v>7</v></c>"), "Gone Dues 7"),
    ] {
        let (found, outcome) = read_zip(&zip_of(&parts));
        assert_eq!((found.words(), outcome), (words.into(), Some(Err(Unreadable::Damaged))));
    }
}

fn record(record_type: u16, fields: &[&[u8]]) -> Vec<u8> {
    let fields = fields.concat();
    let [low, high] = [record_type as u8 & 0x7f, (record_type >> 7) as u8];
    let record_type = if high == 0 { vec![low] } else { vec![low | 0x80, high] };
    [record_type, vec![fields.len() as u8], fields].concat()
}

fn string(text: &str) -> Vec<u8> {
    let units = text.encode_utf16().flat_map(u16::to_le_bytes);
    (text.encode_utf16().count() as u32).to_le_bytes().into_iter().chain(units).collect()
}

fn binary_workbook() -> Vec<(&'static str, Vec<u8>)> {
    let cell = |record_type, style: u8, value: &[u8]| {
        record(record_type, &[&[0; 4], &[style, 0, 0, 1], value])
    };
    let sheet = [
        cell(7, 0, &[0; 4]),
        cell(8, 0, &string("result")),
        cell(4, 0, &[0]),
        record(0, &[]),
        cell(2, 0, &(-1250_i32 << 2 | 3).to_le_bytes()),
        cell(2, 0, &0x3ff8_0000_u32.to_le_bytes()),
        cell(5, 1, &43904_f64.to_le_bytes()),
        record(17, &[&[0; 4], &string("short")]),
        record(479, &[&[0; 2], &string("&CDraft"), &[0xff; 20]]),
    ];
    let styles = [
        record(44, &[&[164, 0], &string("d mmm")]),
        record(47, &[&[0, 0, 14, 0]]),
        record(617, &[]),
        record(47, &[&[0; 4]]),
        record(47, &[&[0, 0, 164, 0]]),
    ];
    let book =
        [record(153, &[&[1, 0, 0, 0]]), record(156, &[&[0; 8], &string("r0"), &string("Dues")])];
    let notes = [
        record(632, &[&string("Ann")]),
        record(635, &[&[0; 4]]),
        record(637, &[&[1], &string("noted")]),
    ];
    let targets =
        [("worksheet", "sheet.bin"), ("styles", "styles.bin"), ("sharedStrings", "strings.bin")];
    vec![
        ("sheet.bin", sheet.concat()),
        ("_rels/.rels", relationships(&[("officeDocument", "book.bin")]).into()),
        ("book.bin", book.concat()),
        ("_rels/book.bin.rels", relationships(&targets).into()),
        ("styles.bin", styles.concat()),
        ("strings.bin", record(19, &[&[0], &string("café")])),
        ("_rels/sheet.bin.rels", relationships(&[("comments", "notes.bin")]).into()),
        ("notes.bin", notes.concat()),
    ]
}

#[test]
fn a_binary_workbook_reads_like_one_in_xml() {
    let text = "Dues\ncafé\tresult\tFALSE\n-12.5\t1.5\t2024-03-15\tshort\nDraft\n\nAnn\nnoted";
    assert_eq!(text_of(&binary_workbook()), text);
}

#[test]
fn a_damaged_binary_sheet_does_not_hide_its_comments() {
    let mut parts = binary_workbook();
    for copy in damaged_copies(&parts[0].1.clone(), 300) {
        parts[0].1 = copy;
        assert!(read_zip(&zip_of(&parts)).0.words().ends_with("Ann noted"));
    }
}
