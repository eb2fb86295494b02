use std::io::{Cursor, Read};

use sealdex_extract::Unreadable;
use zip::ZipArchive;

use super::testing::{read_zip, relationships, zip_of};
use crate::testing::{Found, damaged_copies, sample};

#[test]
fn other_zip_files_are_left_alone() {
    let theme = relationships(&[("officeDocument", "theme.xml")]);
    let library = relationships(&[("manifest", "a.nuspec"), ("core-properties", "core.xml")]);
    let container = "<container><rootfile full-path='map.xml' media-type='text/xml'/></container>";
    for parts in [
        &[("word/document.xml", "<document><p><t>text</t></p></document>")][..],
        &[("mimetype", "image/openraster"), ("content.xml", "<p>text</p>")],
        &[("_rels/.rels", &theme), ("theme.xml", "<themeManager/>")],
        &[("_rels/.rels", &library), ("core.xml", "<title>text</title>")],
        &[("META-INF/container.xml", container), ("map.xml", "<p>text</p>")],
    ] {
        let (found, outcome) = read_zip(&zip_of(parts));
        assert_eq!((found.text.as_str(), outcome), ("", None), "{parts:?}");
    }
}

/// A query is looked for in the text of its file, and in that of the file's members.
#[test]
fn the_samples_hold_what_their_cases_say() {
    fn words(text: &str) -> String {
        let words = text.split(|it: char| !it.is_alphanumeric()).filter(|it| !it.is_empty());
        format!(" {} ", words.collect::<Vec<_>>().join(" ").to_lowercase())
    }
    for row in String::from_utf8(sample("office/cases.tsv")).unwrap().lines() {
        let [file, query, count, _] = row.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let (mut found, outcome) = read_zip(&sample(&format!("office/{file}")));
        assert_eq!(outcome, Some(Ok(())), "{row}");
        for (_, member) in &found.members {
            found.text += &read_zip(member.as_ref().unwrap()).0.text;
        }
        assert_eq!(words(&found.text).contains(&words(query)), count == "1", "{row}");
    }
}

#[test]
fn damaged_copies_give_their_text_or_say_why_not() {
    for name in
        ["letter.docx", "accounts.xlsx", "talk.pptx", "letter.odt", "accounts.ods", "letter.epub"]
    {
        let bytes = sample(&format!("office/{name}"));
        for copy in damaged_copies(&bytes, 40) {
            check_damaged(&copy);
        }
        // Damage to compressed bytes seldom gets as far as the XML, so damage each part too.
        let parts = parts_of(&bytes);
        for (index, (_, content)) in parts.iter().enumerate().filter(|(_, it)| !it.1.is_empty()) {
            for copy in damaged_copies(content, 3) {
                let mut damaged: Vec<_> =
                    parts.iter().map(|(path, content)| (&**path, content)).collect();
                damaged[index].1 = &copy;
                check_damaged(&zip_of(&damaged));
            }
        }
    }
}

fn check_damaged(bytes: &[u8]) {
    let Ok(mut zip) = ZipArchive::new(Cursor::new(bytes)) else { return };
    let mut found = Found::default();
    match super::read(&mut zip, &mut found) {
        None => assert_eq!(found.text, ""),
        Some(outcome) => assert_ne!(outcome, Err(Unreadable::TooLarge)),
    }
}

fn parts_of(bytes: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut zip = ZipArchive::new(Cursor::new(bytes)).unwrap();
    let count = zip.len();
    let part = |index| {
        let path = zip.name_for_index(index).unwrap().unwrap().into_owned();
        let mut content = Vec::new();
        zip.by_index(index).unwrap().read_to_end(&mut content).unwrap();
        (path, content)
    };
    (0..count).map(part).collect()
}
