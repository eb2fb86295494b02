use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::Sources;
use sealdex_extract::Document;

fn read(path: &Path) -> Vec<Document> {
    Sources::new([path]).map(Result::unwrap).collect()
}

fn through_mbox(documents: &[Document]) -> Vec<Document> {
    let mut writer = MboxWriter::new(tempfile::NamedTempFile::new().unwrap());
    documents.iter().for_each(|document| writer.write(Some(1_709_626_500), document).unwrap());
    read(writer.finish().unwrap().path())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_message_survives_an_mbox(messages in prop::collection::vec(
        "(Subject: a\n|Content-Length: [0-9]{1,2}\n|>{0,2}From (a Tue Mar  5 09:15:00 2024\n)?|\r?\n|\r|x){1,12}",
        1..4,
    )) {
        let documents: Vec<_> = messages.iter().map(|text| Document::mail(text.as_str())).collect();
        let back = through_mbox(&documents).into_iter().map(|it| String::from_utf8(it.into_bytes()).unwrap());
        let plain = messages.iter().map(|text| String::from_utf8(saved::plain_message(text.as_bytes()).into()).unwrap());
        prop_assert_eq!(back.collect::<Vec<_>>(), plain.clone().collect::<Vec<_>>());
        // Only an envelope that lies among its headers is taken from a message that starts with one.
        let is_as_sent = |text: &str| {
            text.starts_with("Subject") && !text.split("\n\n").next().unwrap().contains("From a")
        };
        for (text, plain) in messages.iter().zip(plain).filter(|(text, _)| is_as_sent(text)) {
            prop_assert_eq!(text, &plain);
        }
    }
}

#[test]
fn other_documents_become_messages_that_say_the_same() {
    let subject = "Très long été ".repeat(9) + "=?utf-8?q?x?=";
    let note = Document::text(*b"cr\xe8me\nFrom here")
        .field("from", "Åsa Öst <asa@example.org>\nBcc: eve@example.org")
        .field("subject", &subject);
    let back = through_mbox(&[note, Document::binary([0, 1]).named("/a/plan é.pdf")]);
    let expected = format!(
        "From: Åsa Öst <asa@example.org> Bcc: eve@example.org\nSubject: {subject}\n\
         Date: Tue, 05 Mar 2024 08:15:00 +0000\n\ncrème\nFrom here\n"
    );
    assert_eq!(back[0].readable(), expected);
    assert!(
        back[0]
            .bytes()
            .split(|&byte| byte == b'\n')
            .all(|line| line.is_ascii() && line.len() <= 76)
    );
    assert!(back[1].readable().contains("[attachment: plan é.pdf"));
}

#[test]
fn no_name_or_id_leads_out_of_a_maildir() {
    let outer = tempfile::tempdir().unwrap();
    let root = outer.path().join("out");
    let document = Document::mail("Subject: a\n\nb").named("../../x:2,SF..");
    for _ in 0..2 {
        let mut writer = MaildirWriter::create(&root).unwrap();
        writer.write("../../y", Some(7), &document).unwrap();
        writer.finish().unwrap();
    }
    let file = root.join("cur/7.______y.sealdex:2,FS");
    assert_eq!(read(outer.path()), [document.named(sealdex_extract::Name::from_path(&file))]);
    assert_eq!(fs::metadata(file).unwrap().permissions().mode() & 0o777, 0o600);
}
