//! The types that need neither a store nor a file.

use std::collections::HashSet;
use std::ops::Range;

use sealdex::{DateOrder, Document, DocumentId, Encoding, Error, ErrorKind, Name, Query};
use sealdex::{QueryError, Skipped};

use crate::{MORNING, assert_fails};

#[test]
fn a_document_keeps_its_bytes_name_and_fields() {
    let document: Document = Document::text(String::from("Low water"))
        .named(String::from("notes/1"))
        .dated(MORNING)
        .field(String::from("Room"), String::from("harbour"))
        .field("from", "ann");
    let bytes: &[u8] = document.bytes();
    let name: Option<&Name> = document.name();
    let fields: Vec<(&str, &str)> = document.fields().collect();
    assert_eq!(bytes, b"Low water");
    assert_eq!(name, Some(&Name::from("notes/1")));
    assert_eq!(fields, [("from", "ann"), ("room", "harbour")]);
    let bytes: Vec<u8> = document.into_bytes();
    assert_eq!(bytes, b"Low water");
}

#[test]
fn each_kind_of_document_is_read_in_its_own_way() {
    let mail: String = Document::mail("Subject: =?utf-8?q?caf=C3=A9?=\n\nAt six.\n").readable();
    assert!(mail.contains("Subject: café") && mail.contains("At six."), "{mail}");
    let page = Document::html(&b"<p>Low <b>water</b></p>"[..]).readable();
    assert!(page.contains("Low water") && !page.contains("<b>"), "{page}");
    let binary = Document::binary(b"hidden".to_vec()).readable();
    assert!(!binary.contains("hidden"), "{binary}");
}

#[test]
fn a_name_is_bytes_that_print_safely() {
    let name: Name = Name::from_path("/no/such/../mail#2");
    let bytes: &[u8] = name.as_bytes();
    assert_eq!(bytes, b"/no/mail#2");
    assert!(name.is_under(&Name::from("/no/mail")));
    assert!(!name.is_under(&Name::from("/no/ma")));
    assert_eq!(Name::from_bytes(*b"a\n\xff").to_string(), r"a\n\xff");
}

#[test]
fn an_id_is_sixteen_bytes_or_their_digits() {
    let id: DocumentId = DocumentId::from_bytes([0xab; 16]);
    let bytes: [u8; 16] = id.to_bytes();
    assert_eq!(bytes, [0xab; 16]);
    assert_eq!(id.to_string(), "ab".repeat(16));
    assert_eq!("ab".repeat(16).parse::<DocumentId>().unwrap(), id);
    assert_fails("ab".parse::<DocumentId>(), ErrorKind::Invalid);
}

#[test]
fn a_query_gives_hints_and_marks_its_fault() {
    let query: Query = "room:harbour".parse().unwrap();
    assert_eq!(query.to_string(), "room:harbour");
    assert_eq!(Query::all().to_string(), "*");
    let hints: Vec<String> = query.hints(&[]);
    assert_eq!(hints.len(), 1);
    assert!(query.hints(&[String::from("room")]).is_empty());

    let parsed: Result<Query, QueryError> = Query::parse("gas and (power or coal");
    let fault = parsed.unwrap_err();
    let span: Range<usize> = fault.span();
    let shown: String = fault.render();
    assert_eq!(span.start, 8);
    assert!(shown.contains("gas and (power or coal\n        ^"), "{shown}");

    let error = Error::from(fault);
    let is_retryable: bool = error.is_retryable();
    assert_eq!((error.kind(), is_retryable), (ErrorKind::Invalid, false));
}

#[test]
fn what_was_skipped_has_a_name_and_a_reason() {
    let skipped = Skipped::new(Name::from("/mail/1"), format_args!("it is locked"));
    let name: &Name = skipped.name();
    let reason: &str = skipped.reason();
    assert_eq!((name.as_bytes(), reason), (&b"/mail/1"[..], "it is locked"));
    assert_eq!(skipped.to_string(), "/mail/1: it is locked");
}

#[test]
fn encodings_and_orders_of_dates_are_parsed_from_their_names() {
    assert_eq!("dmy".parse(), Ok(DateOrder::DayFirst));
    assert_eq!("mdy".parse(), Ok(DateOrder::MonthFirst));
    assert!("ymd".parse::<DateOrder>().is_err());
    let encodings = ["windows-1250", "koi8-r", "shift_jis"].map(|name| name.parse::<Encoding>());
    assert!(encodings.iter().all(Result::is_ok), "{encodings:?}");
    assert!("morse".parse::<Encoding>().is_err());
}

#[test]
fn every_kind_of_error_is_there_and_apart() {
    let kinds = [
        ErrorKind::NoCollection,
        ErrorKind::Exists,
        ErrorKind::NoDocument,
        ErrorKind::NoKey,
        ErrorKind::WrongKey,
        ErrorKind::Password,
        ErrorKind::Rollback,
        ErrorKind::Damaged,
        ErrorKind::Unavailable,
        ErrorKind::Busy,
        ErrorKind::OutcomeUnknown,
        ErrorKind::Conflict,
        ErrorKind::Denied,
        ErrorKind::Declined,
        ErrorKind::Full,
        ErrorKind::Invalid,
        ErrorKind::Limit,
        ErrorKind::Unsupported,
        ErrorKind::Io,
    ];
    assert_eq!(HashSet::from(kinds).len(), kinds.len());
}
