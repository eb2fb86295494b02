use sealdex_extract::Unreadable;

use super::*;
use crate::testing::{Found, damaged_copies, sample};

fn found(rtf: &[u8]) -> (Found, Result) {
    let mut found = Found::default();
    let outcome = read(rtf, &mut found);
    (found, outcome)
}

/// The words of a sound document with this content.
fn words(content: &str) -> String {
    let (found, outcome) = found(format!("{{\\rtf1{content}}}").as_bytes());
    assert_eq!(outcome, Ok(()));
    found.words()
}

#[test]
fn a_document_by_libreoffice_gives_each_text_once() {
    let (found, outcome) = found(&sample("msg/report.rtf"));
    assert_eq!(outcome, Ok(()));
    assert_eq!(
        found.words(),
        "The dredger cleared the channel. Żuraw, причал, 灯台, 𝄞. Berth Draught See the tables \
         first. Bericht über Gezeiten Ines Varga Pilot station Printed ashore Hired until autumn. \
         Check the soundings. Mind the buoy https://tides.example/almanac"
    );
}

#[test]
fn formatting_and_line_ends_do_not_split_a_word() {
    assert_eq!(
        words("\\ansi br{\\b id}\r\nge\\-head caf\\'e\n9\\par a\\\nb"),
        "bridgehead café a b"
    );
    assert_eq!(words(r" \{a\\b\} it\rquote s\tab x\_y"), r"{a\b} it’s x-y");
}

#[test]
fn bytes_are_in_the_code_page_of_their_font_or_document() {
    assert_eq!(words(r"\ansi\ansicpg1250 \'bf"), "ż");
    assert_eq!(words(r"\mac \'8e"), "é");
    assert_eq!(words(r"\pc \'9b"), "¢");
    assert_eq!(words(r"\pca \'9b"), "ø");
    assert_eq!(words(r"\ansi\deflang1049 \'e4\'e0"), "да");
    let fonts = r"\ansicpg1251\deff1{\fonttbl{\f0\fcharset0 A;}{\f1\fcharset204 B;}\f2\cpg1253 C;}";
    assert_eq!(words(&format!(r"{fonts}\'e4{{\f0\'e4}}\'e4\f2\'e4\plain\'e4")), "дäдδд");
    assert_eq!(words(&format!(r"{fonts}\f0{{\info{{\title\'e4}}}}")), "д");
}

#[test]
fn wrong_labels_are_overruled_by_the_text() {
    let fonts = r"\ansicpg1251{\fonttbl{\f0\fcharset0 A;}}\f0";
    assert_eq!(words(&format!(r"{fonts} \'ec\'ee\'f0\'e5\par caf\'e9\'a0\'a0")), "море café");
    assert_eq!(words(r"\ansi\ansicpg1252 Grüße"), "Grüße");
    assert_eq!(words(r"\ansi\ansicpg1252 CAF\'c9\'94"), "CAFÉ”");
    assert_eq!(words(r"\ansicpg65001{\fonttbl\f0\fcharset0 A;}caf\'c3\'a9"), "café");
}

#[test]
fn the_second_byte_of_a_character_may_be_written_in_any_way() {
    assert_eq!(words(r"\ansicpg932 \'83\'65\'83X\'95\\{\'83}\'67"), "テス表ト");
}

#[test]
fn the_fallback_after_unicode_is_passed_over() {
    assert_eq!(words(r" \u233?t\u233\'e9 {\uc2\u26085\'93\'fa}\u233 e!"), "été 日é!");
    assert_eq!(words(r"\uc0 \u-10188\u-8930 \u119070 a\u-10188 b"), "𝄞𝄞ab");
    assert_eq!(words(r" \u8212\emdash {\u233}a\u233\u233\par b"), "—éaéé b");
    assert_eq!(words(r"{\upr{??}{\*\ud{\uc0\u1076\u1072}}}!"), "да!");
}

#[test]
fn internals_are_not_text() {
    let tables = r"{\fonttbl{\f0 Arial;}}{\colortbl;\red0;}{\stylesheet{\s1 Heading;}}";
    let others = r"{\info{\operator Op}}{\*\new secret{\footnote inner}}{\pict ff\bin3 }{}ff}";
    assert_eq!(words(&format!(r"{tables}{others}kept{{\deleted gone}} \*\cs1 too")), "kept too");
}

#[test]
fn notes_and_shapes_follow_the_sentence_that_they_interrupt() {
    let shape = r"{\shp{\*\shpinst{\sp{\sn fillColor}{\sv 255}}{\sp{\sn gtextUNICODE}{\sv Draft}}
        {\shptxt Box}}{\shprslt{\*\do{\dptxbxtext Box}}}}";
    let rtf = format!(r"{{\rtf1 an{{\chftn{{\footnote Note}}}}chor{shape} chain}}");
    assert_eq!(found(rtf.as_bytes()).0.text, "anchor chain\n\nNote\n\nDraft\n\nBox\n\n");
}

#[test]
fn cells_and_formulas_are_read() {
    assert_eq!(words(r" a\cell b\nestcell{\nonesttables x}c\cell\row d"), "a b c d");
    assert_eq!(words(r"{\mmath{\*\moMath{\mjc center}{\mr y=2}}{\mmathPict x}}"), "y=2");
}

#[test]
fn a_field_gives_its_result_and_where_it_leads() {
    let field =
        |instruction| words(&format!(r"{{\field{{\*\fldinst {instruction}}}{{\fldrslt A}}}}"));
    assert_eq!(field(r#"HYPER{\b LINK} "http://a.example" \\o "tip""#), "A http://a.example");
    assert_eq!(field(r#"HYPERLINK \\l "_Toc1""#), "A");
    assert_eq!(field(r"PAGE \\* MERGEFORMAT"), "A");
    assert_eq!(field(r"EQ \\* jc2 \\o\\ad(\\s\\up 9(\u12358?),\u28023?)"), "海A う");
}

#[test]
fn an_embedded_package_is_a_member() {
    let counted = |bytes: &[u8]| [&(bytes.len() as u32).to_le_bytes()[..], bytes].concat();
    let package = [&b"\x02\0a.txt\0dir\0\0\0\x03\0"[..], &counted(b"t\0"), &counted(b"inner")];
    let header = [&b"\x01\x05\0\0\x02\0\0\0"[..], &counted(b"Package\0"), &[0; 8]];
    let data = [header.concat(), counted(&package.concat())].concat();
    let digits: String = data.iter().map(|byte| format!("{byte:02x}")).collect();
    let rtf = format!(r"{{\rtf1{{\object\objemb{{\*\objdata {digits}}}{{\result shown}}}}}}");
    let (found, _) = found(rtf.as_bytes());
    assert_eq!(found.words(), "shown");
    assert_eq!(found.members, [("a.txt".to_owned(), Ok(b"inner".to_vec()))]);
}

#[test]
fn a_body_gives_the_html_or_text_that_it_wraps() {
    let wrapped = br"{\rtf1\ansi\ansicpg1251\fromhtml1{\fonttbl{\f0 Arial;}}{\*\htmltag64 <p>}
\htmlrtf{\b\htmlrtf0 \'e4\'e0{\*\htmltag84 &amp;}\htmlrtf &\par}\htmlrtf0
{\*\mhtmltag84 <img src=a>}{\*\htmltag72 </p>\par}}";
    assert_eq!(body(wrapped), Body::Html("<p>да&amp;</p>\n".into()));
    assert_eq!(found(wrapped).0.words(), "да&");
    assert_eq!(body(br"{\rtf1\fromtext a\par b{\footnote c}}"), Body::Text("a\nb\n\nc".into()));
}

#[test]
fn a_damaged_document_gives_what_it_holds() {
    let (cut, outcome) = found(br"{\rtf1 text{\footnote note");
    assert_eq!((cut.words().as_str(), outcome), ("text note", Err(Unreadable::Damaged)));
    assert_eq!(words(" one} two"), "one two");
    let (padded, outcome) = found(b"{\\rtf1 text}\r\n\0junk");
    assert_eq!((padded.words().as_str(), outcome), ("text", Ok(())));
    assert_eq!(found(&b"{".repeat(reader::MAX_DEPTH + 1)).1, Err(Unreadable::TooLarge));
}

#[test]
fn damaged_copies_are_read_or_called_damaged() {
    for copy in damaged_copies(&sample("msg/report.rtf"), 300) {
        assert!(matches!(found(&copy).1, Ok(()) | Err(Unreadable::Damaged)));
    }
}
