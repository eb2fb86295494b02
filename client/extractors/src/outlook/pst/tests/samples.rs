//! The mailbox that is in each of the committed samples.

use std::io::Cursor;
use std::path::Path;

use super::mail::{BODY, CC, HTML_BODY, INTERNET_CODE_PAGE, MESSAGE_CLASS, tagged};
use super::{InMemory, Listing, mailbox};
use crate::outlook::item::{Key, Value};
use crate::outlook::pst::encoding::Encoding;
use crate::outlook::pst::folders::{CONTAINER_CLASS, DISPLAY_NAME};
use crate::outlook::pst::format::Format;
use crate::outlook::pst::writer::Options;
use crate::outlook::{mime, pst};
use crate::testing::{Found, sample};

const SAMPLES: [(&str, Options); 3] = [
    ("unicode.pst", Options { format: Format::Unicode, encoding: Encoding::Permute, fan_out: 500 }),
    ("ansi.pst", Options { format: Format::Ansi, encoding: Encoding::Cyclic, fan_out: 500 }),
    ("offline.ost", Options { format: Format::Unicode4k, encoding: Encoding::None, fan_out: 500 }),
];

const PSETID_ADDRESS: [u8; 16] = *b"\x04\x20\x06\0\0\0\0\0\xc0\0\0\0\0\0\0\x46";
const FIRST_EMAIL_ADDRESS: Key = Key::Numbered { set: PSETID_ADDRESS, number: 0x8083 };
const COMPANY: u16 = 0x3a16;
const DAY: u64 = 24 * 60;

fn fill(writer: &mut InMemory) {
    let inbox = writer.folder(writer.top, "Inbox");
    let projects = writer.folder(inbox, "Projects");
    let sent = writer.folder(writer.top, "Sent Items");
    let contacts = writer.folder(writer.top, "Contacts");
    writer.set_property(contacts, CONTAINER_CLASS, writer.text("IPF.Contact"));

    let mut plain = writer.letter("Ada Quill", "Ben Marsh", "Lighthouse keys", 0);
    writer.set(&mut plain, BODY, "The spare key is at the café, under the blue teapot.\r\n");
    plain.recipients.push(writer.recipient(CC, "Cora Finch"));
    writer.message(inbox, &plain);

    let mut html = writer.letter("Cora Finch", "Ben Marsh", "Regatta programme", DAY);
    let page = "<html><body><p style=\"font-family:Garamond\">The dinghies <b>launch</b> \
                at noon from the Kråkö jetty.</p></body></html>";
    html.properties.extend(tagged([
        (HTML_BODY, Value::Binary(page.into())),
        (INTERNET_CODE_PAGE, Value::Integer(65001)),
    ]));
    writer.message(inbox, &html);

    // The attachment is long enough to need a data tree in a PST.
    let mut survey = writer.letter("Dev Oakes", "Ben Marsh", "Harbour survey", 2 * DAY);
    writer.set(&mut survey, BODY, "My soundings are attached.\r\n");
    let mut text: String = (1..=400).map(|n| format!("Buoy {n} lies in deep water.\r\n")).collect();
    text.push_str("The sandbank has moved north.\r\n");
    survey.attachments.push(writer.attached_file("depths.txt", text.into()));
    writer.message(projects, &survey);

    let mut inner = writer.letter("Eli Thorn", "Ben Marsh", "Ferry timetable", 3 * DAY);
    writer.set(&mut inner, BODY, "The winter crossing takes forty minutes.\r\n");
    let mut forward = writer.letter("Ben Marsh", "Ada Quill", "\u{1}\u{5}FW: Boats", 40 * DAY);
    writer.set(&mut forward, BODY, "See what the skipper wrote.\r\n");
    forward.attachments.push(writer.attached_message(inner));
    writer.message(sent, &forward);

    let mut contact = writer.note("Greta Voss");
    writer.set(&mut contact, MESSAGE_CLASS, "IPM.Contact");
    writer.set(&mut contact, DISPLAY_NAME, "Greta Voss");
    writer.set(&mut contact, COMPANY, "Saltmarsh Chandlery");
    contact.properties.insert(FIRST_EMAIL_ADDRESS, writer.text("ropes@example.net"));
    writer.message(contacts, &contact);

    let mut view = writer.note("Compactview");
    writer.set(&mut view, MESSAGE_CLASS, "IPM.Microsoft.FolderDesign.NamedView");
    writer.associated_message(inbox, &view);
}

#[test]
fn the_samples_are_what_the_writer_gives() {
    for (name, options) in SAMPLES {
        let is_same = sample(&format!("pst/{name}")) == mailbox(options, fill);
        assert!(is_same, "{name} differs: run the ignored test `write_the_samples`");
    }
}

#[test]
#[ignore = "replaces the committed samples"]
fn write_the_samples() {
    for (name, options) in SAMPLES {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/pst").join(name);
        std::fs::write(path, mailbox(options, fill)).unwrap();
    }
}

#[test]
fn the_sink_is_given_each_message_of_a_sample_in_mime() {
    for (name, _) in SAMPLES {
        let bytes = sample(&format!("pst/{name}"));
        let listing = Listing::of(&bytes);
        let expected = [
            "Inbox: Lighthouse keys",
            "Inbox: Regatta programme",
            "Inbox/Projects: Harbour survey",
            "Sent Items: FW: Boats",
            "Contacts: Greta Voss",
        ];
        assert_eq!(listing.lines(), expected);

        let mut found = Found::default();
        assert_eq!(pst::read(Cursor::new(bytes), &mut found), Ok(()));
        let items = listing.items.into_iter();
        let messages = items.map(|(folder, item)| (folder, item.map(|item| mime::write(&item))));
        assert_eq!(found.members, messages.collect::<Vec<_>>());
    }
}
