//! What mail programs leave in and beside their folders.

use sealdex::{Document, MboxWriter};

use super::added::{Added, ENVELOPE, HEADERS};

fn with_status(status: &str, word: &str) -> String {
    format!("X-Mozilla-Status: {status}\nX-Mozilla-Status2: 00000008\n{HEADERS}\n{word}\n")
}

#[test]
fn only_the_expunged_bit_leaves_a_message_out_and_the_rest_keep_their_numbers() {
    let statuses = ["0008", "0001", "100B", "0080", "001f", "8007", "none"];
    let entries = statuses.map(|it| format!("{ENVELOPE}{}\n", with_status(it, "hammock")));
    let quoting = format!("{ENVELOPE}{HEADERS}\nX-Mozilla-Status: 0008\n");
    let added = Added::file("Inbox", (entries.concat() + &quoting).replace('\n', "\r\n"));
    assert_eq!(added.names(), ["Inbox#2", "Inbox#4", "Inbox#6", "Inbox#7", "Inbox#8"]);
    assert!(matches!(&added.warnings[..], [warning] if warning.contains("3 messages")));
}

#[test]
fn an_export_gives_back_even_a_message_that_is_marked_as_deleted() {
    let mut writer = MboxWriter::new(Vec::new());
    writer.write(None, &Document::mail(with_status("0009", "deckchair"))).unwrap();
    Added::file("export.mbox", writer.finish().unwrap()).expect(1, &["deckchair"]);
}

#[test]
fn the_entry_in_which_a_server_keeps_its_counters_is_no_message() {
    let internal = "From: Mail System Internal Data <MAILER-DAEMON@example.org>\n\
                    Subject: DON'T DELETE THIS MESSAGE -- FOLDER INTERNAL DATA\n\
                    X-IMAP: 1709630100 0000000002\n\nThis text is part of the internal format.\n";
    let real = format!("{HEADERS}X-IMAPbase: 1709630100 2\n\nbody\n");
    let added = Added::file("box", format!("{ENVELOPE}{internal}\n{ENVELOPE}{real}"));
    assert_eq!(added.names(), ["box#2"]);
}

#[test]
fn indexes_and_settings_of_mail_programs_are_no_documents() {
    let wanted = [
        "Apple/Inbox.mbox/mbox",
        "Claws/inbox/1",
        "Eudora/In.mbx",
        "Evolution/Inbox",
        "Thunderbird/Inbox",
        "book/Info.plist",
        "book/chapter.toc",
        "book/notes.index",
        "book/table_of_contents",
    ];
    let unwanted = [
        "Apple/Inbox.mbox/table_of_contents",
        "Apple/Inbox.mbox/Info.plist",
        "Apple/MailData/Envelope Index",
        "Apple/MailData/Envelope Index-wal",
        "Claws/inbox/.claws_cache",
        "Claws/inbox/.sylpheed_mark",
        "Eudora/In.toc",
        "Evolution/Inbox.cmeta",
        "Evolution/Inbox.ibex.index.data",
        "Evolution/Inbox.ev-summary",
        "Evolution/.Inbox.index",
        "Evolution/.Inbox.index.ids",
        "Thunderbird/msgFilterRules.dat",
        "Thunderbird/popstate.dat",
        "Thunderbird/filterlog.html",
        "Thunderbird/Inbox.mozmsgs/1.wdseml",
        "Thunderbird/global-messages-db.sqlite",
        "Windows/Thumbs.db",
    ];
    let files = wanted.iter().chain(&unwanted).map(|name| (name, name));
    assert_eq!(Added::files(files).names(), wanted);
}

#[test]
fn an_empty_file_is_no_document() {
    let added = Added::files([("Trash", ""), ("cur/1", ""), ("note.eml", "")]);
    added.expect(0, &["*"]);
    assert_eq!((added.warnings.len(), added.skipped.len()), (3, 0));
}

#[test]
fn an_escaped_from_line_among_the_headers_hides_none_of_them() {
    let escaped_envelope = format!(">{ENVELOPE}");
    for headers in [
        ">From: odile@example.org\nSubject: Note\n",
        "Subject: Note\n>From: odile@example.org\n",
        "Subject: Note\n>>from: odile@example.org\nTo: tobin@example.org\n",
        &format!("{escaped_envelope}{HEADERS}"),
        &format!("Subject: Note\n{escaped_envelope}From: odile@example.org\n"),
    ] {
        let message = |word: &str| format!("{headers}\n>From: tobin@example.org\n{word}\n");
        let mbox = format!("{ENVELOPE}{}\n{ENVELOPE}{}", message("abacus"), message("ruler"));
        Added::files([("box", mbox), ("saved", message("compass"))])
            .expect(3, &["*", "from:odile@example.org", "subject:note"])
            .expect(0, &["from:tobin@example.org", "subject:odile"]);
    }
}

const ENCODED: &str = "Received: by b.example.org\nFrom: odile@example.org\nSubject: Note\n\
                       Content-Transfer-Encoding: base64\n\nVGhlIGdvbmRvbGEu\n";

#[test]
fn a_banner_above_the_headers_hides_none_of_them() {
    for (name, banner) in [
        ("saved.txt", "Microsoft Mail Internet Headers Version 2.0\n"),
        ("saved", "+OK message follows, version 2\n"),
        ("saved.eml", "\u{feff}-------- Original message, version 2 --------\n\n"),
        ("cur/1", "Exported: version 2\n\nScanned and found clean\n"),
    ] {
        Added::file(name, format!("{banner}{ENCODED}"))
            .expect(1, &["gondola", "from:odile@example.org", "subject:note", "\"version 2\""]);
    }
    let entry = |number: u8| format!("{ENVELOPE}Headers of message {number}\n{ENCODED}\n");
    Added::file("box", entry(1) + &entry(2)).expect(2, &["gondola", "subject:note"]);
}

#[test]
fn an_export_makes_a_header_of_a_banner_and_has_no_escaped_header() {
    let export = |saved: &str| {
        let mut writer = MboxWriter::new(Vec::new());
        writer.write(None, &Document::mail(saved)).unwrap();
        String::from_utf8(writer.finish().unwrap()).unwrap()
    };
    let plain = format!("{ENCODED}>From: a quoted line\n");
    assert!(export(&plain).contains(&plain));
    let with_header = format!("X-Sealdex-Banner: Saved headers\n{plain}");
    assert_eq!(export(&format!("Saved headers\n{plain}")), export(&with_header));
    assert_eq!(export(&plain.replacen("From:", ">From:", 1)), export(&plain));
}

#[test]
fn a_text_that_quotes_headers_is_not_their_message() {
    Added::files([
        ("notes.txt", format!("What does this mean?\n\n{ENCODED}")),
        ("memo", format!("MEMORANDUM\n{HEADERS}To: all\n\nWe are shut.")),
        ("headless.eml", format!("See below.\n\n{HEADERS}To: all\n\nWe are shut.")),
    ])
    .expect(3, &["odile"])
    .expect(0, &["from:odile"]);
}
