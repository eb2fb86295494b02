use sealdex_extract::Unreadable;

use crate::office::testing::{read_zip, relationships, text_of, zip_of};

fn root(main: &str) -> (&'static str, String) {
    ("_rels/.rels", relationships(&[("officeDocument", main)]))
}

fn paragraph(text: &str) -> String {
    format!("<p><r><t>{text}</t></r></p>")
}

fn document(body: &str) -> String {
    format!("<w:document><w:body>{body}</w:body></w:document>")
}

fn text_of_body(body: &str) -> String {
    text_of(&[root("main.xml"), ("main.xml", document(body))])
}

#[test]
fn runs_join_and_tabs_and_breaks_separate() {
    let body = "<p><r><t>har</t></r>\n <sdt><sdtPr><text/></sdtPr><r><t>bo</t><softHyphen/>\
        <t>ur</t></r></sdt>
        <r><tab/><t>x</t><noBreakHyphen/><t>ray</t><br/><t>caf</t><sym char='00E9'/>\
        <sym char='F0B7'/><t>end</t></r></p>";
    assert_eq!(text_of_body(body), "harbour\tx-ray\ncafé end");
}

#[test]
fn tracked_changes_are_read_as_accepted() {
    let body = "<p><r><t>the </t></r><del><r><delText>old</delText><tab/></r></del>
        <ins><r><t>new</t></r></ins><moveFrom><r><t>moved</t></r></moveFrom><r><t> quay</t></r>\
        </p>";
    assert_eq!(text_of_body(body), "the new quay");
}

#[test]
fn a_field_gives_its_result_and_its_link_but_not_its_code() {
    let body = r#"<p><r><fldChar/><instrText> HYPER</instrText>
        <instrText>LINK "http://a.example" </instrText>
        <fldChar/><t>tide</t><fldChar/></r><fldSimple instr="MERGEFIELD name"><r>
        <t> table</t></r></fldSimple></p>"#;
    assert_eq!(text_of_body(body), "tide table\nhttp://a.example");
}

#[test]
fn a_text_box_comes_once_and_after_its_paragraph() {
    let text_box = format!("<txbxContent>{}</txbxContent>", paragraph("boxed"));
    let body = format!(
        "<p><r><t>an</t><AlternateContent><Choice><posOffset>7</posOffset>{text_box}</Choice>
        <Fallback>{text_box}<textpath string='again'/></Fallback></AlternateContent><t>chor</t>\
        </r></p>"
    );
    assert_eq!(text_of_body(&body), "anchor\nboxed");
}

#[test]
fn a_fallback_is_read_only_if_the_choice_is_not_understood() {
    let alternatives = |choice| {
        text_of_body(&format!(
            "<AlternateContent><Choice>{choice}</Choice><Fallback>\
            <t>old</t></Fallback></AlternateContent>"
        ))
    };
    assert_eq!(alternatives("<symEx/>"), "old");
    assert_eq!(alternatives("<graphicData/>"), "");
}

#[test]
fn a_phonetic_guide_does_not_split_its_word() {
    let body = "<p><ruby><rt><r><t>こう</t></r></rt><rubyBase><r><t>港</t></r></rubyBase></ruby>\
        <r><t>湾</t></r></p>";
    assert_eq!(text_of_body(body), "港湾");
}

#[test]
fn related_parts_are_read_once_under_any_name() {
    let of_main = [
        ("comments", "c.xml"),
        ("hyperlink", "http://a.example/?b&amp;c"),
        ("footer", "/Word/My%20Footer.xml"),
        ("chart", "chart.xml"),
        ("styles", "styles.xml"),
        ("image", "picture.png"),
        ("aFChunk", "../chunk.html"),
        ("header", "absent.xml"),
    ];
    let chart = "<c><f>Sheet1!A1</f><strCache><pt><v>Cod</v></pt><pt>\
        <v>Ling</v></pt></strCache><numCache><pt><v>7</v></pt></numCache></c>";
    let (found, outcome) = read_zip(&zip_of(&[
        root("/word/document2.xml"),
        ("word\\Document2.xml", document(&paragraph("body"))),
        ("word\\_rels\\Document2.xml.rels", relationships(&of_main)),
        ("word/c.xml", format!("<comment author='Ann'>{}</comment>", paragraph("remark"))),
        ("word/my footer.xml", paragraph("foot")),
        ("word/chart.xml", chart.into()),
        (
            "word/_rels/chart.xml.rels",
            relationships(&[("chart", "chart.xml"), ("package", "data.xlsx")]),
        ),
        ("word/data.xlsx", "cells".into()),
        ("word/styles.xml", paragraph("style")),
        ("word/picture.png", "dots".into()),
        ("chunk.html", "page".into()),
    ]));
    assert_eq!(outcome, Some(Ok(())));
    assert_eq!(found.text, "body\n\nCod\nLing\n\nfoot\n\nremark\nAnn\n\nhttp://a.example/?b&c\n\n");
    let members =
        [("data.xlsx".into(), Ok(b"cells".into())), ("chunk.html".into(), Ok(b"page".into()))];
    assert_eq!(found.members, members);
}

#[test]
fn a_damaged_part_does_not_hide_the_others() {
    let (found, outcome) = read_zip(&zip_of(&[
        ("[Content_Types].xml", "<Override PartName='/main.xml' ContentType='a.main+xml'/>".into()),
        ("main.xml", "<document><p><t>kept</t></p><p".into()),
        ("_rels/main.xml.rels", relationships(&[("footer", "footer.xml")])),
        ("footer.xml", paragraph("foot")),
    ]));
    assert_eq!((found.words(), outcome), ("kept foot".into(), Some(Err(Unreadable::Damaged))));
    assert_eq!(read_zip(&zip_of(&[root("absent.xml")])).1, Some(Err(Unreadable::Damaged)));
}

#[test]
fn slides_come_in_their_order_and_without_prompts() {
    let shape =
        |placeholder, text| format!("<sp>{placeholder}<txBody>{}</txBody></sp>", paragraph(text));
    let list = "<presentation><sldId id='256' r:id='r1'/><sldId id='257' r:id='r0'/>\
        <sldId id='256'/></presentation>";
    let behind = relationships(&[("slideLayout", "layout.xml"), ("notesSlide", "notes.xml")]);
    let text = text_of(&[
        root("main.xml"),
        ("main.xml", list.into()),
        (
            "_rels/main.xml.rels",
            relationships(&[("slide", "1.xml"), ("slide", "2.xml"), ("slideMaster", "master.xml")]),
        ),
        ("1.xml", shape("<ph type='title'/>", "second")),
        ("2.xml", shape("", "first")),
        ("_rels/2.xml.rels", behind),
        ("notes.xml", paragraph("spoken") + "<fld type='slidenum'><t>1</t></fld>"),
        ("layout.xml", shape("<ph/>", "Click to edit") + &shape("", "motto")),
        (
            "master.xml",
            shape("<ph type='title'/>", "Click to edit") + &shape("<ph type='ftr'/>", "foot"),
        ),
    ]);
    assert_eq!(text, "first\n\nspoken\n\nsecond\n\nmotto\n\nfoot");
}
