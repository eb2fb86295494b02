use super::doc::tests::document_of;
use super::xls::tests::workbook_of;
use super::*;
use crate::compound::tests::file_of;
use crate::testing::{Found, damaged_copies, sample};

fn found_in(bytes: &[u8], outcome: Option<Result>) -> Found {
    let mut found = Found::default();
    assert_eq!(read(&Compound::open(bytes).unwrap(), &mut found), outcome);
    found
}

#[test]
fn other_compound_files_are_left_alone() {
    for (path, content) in [("/Other", "x"), ("/Contents", "Publisher"), ("/CONTENTS", "CHNKWKS")] {
        let found = found_in(&file_of(&[(path, content.as_bytes())]), None);
        assert!(found.text.is_empty() && found.members.is_empty());
    }
}

#[test]
fn an_encrypted_package_is_locked() {
    found_in(&file_of(&[("/EncryptedPackage", b"noise")]), Some(Err(Unreadable::Locked)));
}

#[test]
fn a_wrapped_file_becomes_a_member() {
    for path in ["/Package", "/CONTENTS"] {
        let found = found_in(&file_of(&[(path, b"file")]), Some(Ok(())));
        assert_eq!(found.members, [("object".to_owned(), Ok(b"file".to_vec()))]);
    }
    let native = b"size\x02\0a.txt\0C:\\a.txt\0\0\0\x03\0\x02\0\0\0t\0\x04\0\0\0file";
    let wide_names = b"\x01\0\0\0t\0\x01\0\0\0\x4f\x04";
    for (stream, name) in [(native.to_vec(), "a.txt"), ([&native[..], wide_names].concat(), "я")] {
        let found = found_in(&file_of(&[("/\x01Ole10Native", &stream)]), Some(Ok(())));
        assert_eq!(found.members, [(name.to_owned(), Ok(b"file".to_vec()))]);
    }
}

#[test]
fn objects_follow_their_document_and_do_not_spoil_it() {
    let bytes = file_of(&[
        ("/WordDocument", &document_of("outer")),
        ("/ObjectPool/_1/EncryptedPackage", b"noise"),
        ("/ObjectPool/_2/Equation Native", b"formula"),
        ("/ObjectPool/_3/Workbook", &workbook_of("middle")),
        ("/ObjectPool/_3/MBD0001/WordDocument", &document_of("inner")),
    ]);
    let found = found_in(&bytes, Some(Ok(())));
    assert_eq!(found.words(), "outer S middle inner");
    assert_eq!(found.members, [("object".to_owned(), Err(Unreadable::Locked))]);
}

#[test]
fn objects_nest_only_to_a_limit() {
    let document = document_of("level");
    let path = |depth| "/ObjectPool/_1".repeat(depth) + "/WordDocument";
    let paths: Vec<_> = (0..MAX_DEPTH + 3).map(path).collect();
    let streams: Vec<_> = paths.iter().map(|path| (path.as_str(), document.as_slice())).collect();
    let found = found_in(&file_of(&streams), Some(Ok(())));
    assert_eq!(found.words(), ["level"; MAX_DEPTH + 1].join(" "));
    assert_eq!(found.members, [("object".to_owned(), Err(Unreadable::TooLarge))]);
}

#[test]
fn the_samples_hold_what_their_cases_say() {
    for case in String::from_utf8(sample("legacy/cases.tsv")).unwrap().lines() {
        let [name, query, count, _reason] = case.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{case}");
        };
        let words = found_in(&sample(&format!("legacy/{name}")), Some(Ok(()))).words();
        assert_eq!(words.contains(query.trim_matches('"')), count == "1", "{case}");
    }
}

#[test]
fn damaged_samples_give_a_bounded_text() {
    for name in ["writer.doc", "calc.xls", "gnumeric-95.xls", "impress.ppt"] {
        let bytes = sample(&format!("legacy/{name}"));
        for copy in damaged_copies(&bytes, 1500) {
            let Ok(file) = Compound::open(&copy) else { continue };
            let mut found = Found::default();
            read(&file, &mut found);
            assert!(found.text.len() < 4 * bytes.len(), "{name}");
        }
    }
}
