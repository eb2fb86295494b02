use sealdex_extract::Unreadable;

use crate::office::testing::{read_zip, text_of, zip_of};

const MIMETYPE: (&str, &str) = ("mimetype", "application/vnd.oasis.opendocument.text");

fn text_of_content(content: &str) -> String {
    text_of(&[MIMETYPE, ("content.xml", content)])
}

#[test]
fn notes_comments_and_frames_follow_their_paragraph() {
    let content = "<text><tracked-changes><p>deleted</p></tracked-changes>
        <p>har<annotation><creator>Ann</creator><date>2024</date><p>remark</p></annotation>\
        <span>bour</span>\
        <note><note-citation>1</note-citation><note-body><p>foot</p></note-body></note>
        <a href='http://a.example'>dues</a><frame> <text-box><p>boxed</p></text-box>\
        <desc>a box</desc></frame></p>
        <h><ruby><ruby-base>港</ruby-base>\
        <ruby-text>こう</ruby-text></ruby>湾<tab/>a<line-break/>b</h></text>";
    assert_eq!(
        text_of_content(content),
        "harbour dues\nAnn\nremark\nfoot\nhttp://a.example\nboxed\na box\n港湾\ta\nb"
    );
}

#[test]
fn repeats_are_written_once() {
    let content = "<spreadsheet><table name='Dues'><table-row number-rows-repeated='999999999'>
        <table-cell number-columns-repeated='999999999'><p>a<s c='999999999'/>b</p></table-cell>
        </table-row></table><table name='Next'/></spreadsheet>";
    assert_eq!(text_of_content(content), "Dues\na b\n\nNext");
}

#[test]
fn a_cell_gives_what_it_shows_and_its_value() {
    let content = "<spreadsheet><table-row>
        <table-cell value-type='float' value='225'><annotation><p>remark</p></annotation>\
        <p>225</p></table-cell>
        <table-cell value-type='currency' value='1234.5'><p>1.234,50 €</p></table-cell>
        <table-cell value-type='date' date-value='2024-03-15'><p>15 March</p></table-cell>
        <table-cell value-type='float' value='7.0'/></table-row></spreadsheet>";
    assert_eq!(
        text_of_content(content),
        "225\t1.234,50 €\t15 March\t7\nremark\n1234.5\n2024-03-15"
    );
}

#[test]
fn master_pages_give_their_text_and_not_their_prompts() {
    let styles = "<master-styles><master-page>
        <header><p>head <sheet-name>Sheet1</sheet-name><title>???</title></p></header>
        <footer display='false'><p>hidden</p></footer>
        <frame class='title'><p>Click to edit</p></frame><frame><p>motto</p></frame>
        </master-page></master-styles>";
    assert_eq!(
        text_of(&[MIMETYPE, ("content.xml", "<a/>"), ("styles.xml", styles)]),
        "head\n\nmotto"
    );
}

#[test]
fn objects_are_read_once_or_passed_on() {
    let manifest =
        "<file-entry full-path='/' media-type='application/vnd.oasis.opendocument.text'/>";
    let (found, outcome) = read_zip(&zip_of(&[
        ("META-INF/manifest.xml", manifest),
        ("content.xml", "<p>body<object href='./Object 1'/><object-ole href='./Object 2'/></p>"),
        (
            "Object 1/content.xml",
            "<chart><title><p>Catch</p></title><desc>A1:A3</desc><object href='..'/></chart>",
        ),
        ("Object 2", "bytes"),
        ("meta.xml", "<meta><generator>program</generator><keyword>cod</keyword></meta>"),
    ]));
    assert_eq!((found.text.as_str(), outcome), ("body\n\nCatch\n\ncod\n\n", Some(Ok(()))));
    assert_eq!(found.members, [("Object 2".into(), Ok(b"bytes".into()))]);
}

#[test]
fn a_master_page_that_no_sheet_uses_is_left_out() {
    let styles = "<master-styles><master-page name='A'><p>used</p></master-page>
        <master-page name='B'><p>spare</p></master-page></master-styles>";
    let text_with = |body| {
        let content = format!("<style family='table' master-page-name='A'/><{body}/>");
        text_of(&[MIMETYPE, ("content.xml", &content), ("styles.xml", styles)])
    };
    assert_eq!(text_with("spreadsheet"), "used");
    assert_eq!(text_with("text"), "used\n\nspare");
}

#[test]
fn a_document_without_content_is_damaged_unless_it_never_had_any() {
    let outcome = |manifest| {
        read_zip(&zip_of(&[MIMETYPE, ("styles.xml", "<a/>"), ("META-INF/manifest.xml", manifest)]))
            .1
    };
    assert_eq!(outcome("<file-entry full-path='content.xml'/>"), Some(Err(Unreadable::Damaged)));
    assert_eq!(outcome("<file-entry full-path='styles.xml'/>"), Some(Ok(())));
}

#[test]
fn a_document_with_a_password_is_locked() {
    let manifest = "<file-entry full-path='content.xml'><manifest:encryption-data/></file-entry>";
    let (found, outcome) = read_zip(&zip_of(&[
        MIMETYPE,
        ("META-INF/manifest.xml", manifest),
        ("content.xml", "<p>noise"),
    ]));
    assert_eq!((found.text.as_str(), outcome), ("", Some(Err(Unreadable::Locked))));
}
