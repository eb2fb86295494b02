//! Content that lies inside its S/MIME signature.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use sealdex::Document;

use super::added::{Added, HEADERS};

/// It has indefinite lengths, and its content in two chunks.
const STREAMED: &[u8] = include_bytes!("../../samples/streamed.p7m");

fn definite(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[tag, 0x84], &(content.len() as u32).to_be_bytes()[..], content].concat()
}

fn indefinite(tag: u8, content: &[u8]) -> Vec<u8> {
    [&[tag, 0x80], content, &[0, 0]].concat()
}

/// SignedData around `content`, in chunks that cut its words, without a signer.
fn signed(content: &[u8], wrap: fn(u8, &[u8]) -> Vec<u8>) -> Vec<u8> {
    let oid = |last: u8| [6, 9, 0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 7, last];
    let chunk = |chunk| wrap(0x24, &definite(4, chunk));
    let octets = wrap(0x24, &content.chunks(5).flat_map(chunk).collect::<Vec<_>>());
    let encapsulated = wrap(0x30, &[&oid(1)[..], &wrap(0xa0, &octets)].concat());
    let digests = wrap(0x31, &wrap(0x30, &oid(9)));
    let certificates = wrap(0xa0, &definite(4, b" certificate "));
    let data = wrap(0x30, &[&[2, 1, 1][..], &digests, &encapsulated, &certificates].concat());
    wrap(0x30, &[&oid(2)[..], &wrap(0xa0, &data)].concat())
}

fn part(label: &str, bytes: &[u8]) -> String {
    format!(
        "Content-Type: {label}\nContent-Transfer-Encoding: base64\n\n{}\n",
        BASE64.encode(bytes)
    )
}

#[test]
fn signed_mail_is_read_in_every_encoding_and_under_every_label() {
    let entity = b"Content-Type: text/html\r\n\r\n<p>The notary</p><p>cellar</p>";
    let twice = signed(part("application/pkcs7-mime", STREAMED).as_bytes(), indefinite);
    for bytes in [STREAMED, &signed(entity, definite), &signed(entity, indefinite), &twice] {
        for label in [
            "application/pkcs7-mime; smime-type=signed-data; name=smime.p7m",
            "application/x-pkcs7-mime",
            "application/octet-stream; name=SMIME.P7M",
        ] {
            Added::message(&part(label, bytes))
                .expect(1, &["\"the notary\"", "cellar", "from:odile@example.org"])
                .expect(0, &["has:attachment", "certificate", "p"]);
        }
    }
}

#[test]
fn a_signed_file_is_read_attached_or_by_itself() {
    let file = signed(b"Twelve crates of quinces", indefinite);
    let label = "application/pkcs7-mime; name=stock.txt.p7m";
    Added::message(&part(label, &file)).expect(1, &["quinces", "stock", "has:attachment"]);

    let armoured =
        format!("-----BEGIN PKCS7-----\n{}\n-----END PKCS7-----\n", BASE64.encode(&file));
    let twice = signed(&file, definite);
    for bytes in [&file, &twice, armoured.as_bytes(), BASE64.encode(&file).as_bytes()] {
        let added = Added::file("stock.txt.p7m", bytes);
        assert_eq!(added.expect(1, &["\"crates of quinces\""]).documents[0].bytes(), bytes);
    }
    let added = Added::file("smime.p7m", STREAMED);
    assert!(added.expect(1, &["cellar", "smime"]).documents[0].readable().contains("notary"));
    assert_eq!(added.warnings, [""; 0]);

    let message = signed(format!("{HEADERS}\nbody").as_bytes(), definite);
    Added::file("note.eml.p7m", message).expect(1, &["from:odile@example.org", "body"]);
}

#[test]
fn what_is_encrypted_or_binary_stays_an_attachment() {
    let mut enveloped = STREAMED.to_vec();
    enveloped[12] = 3;
    let pdf = signed(b"%PDF-1.4 notary", definite);
    for (name, bytes) in [("smime.p7m", enveloped), ("deed.pdf.p7m", pdf)] {
        Added::message(&part(&format!("application/pkcs7-mime; name={name}"), &bytes))
            .expect(1, &["has:attachment", "p7m"])
            .expect(0, &["notary"]);
    }
}

#[test]
fn a_signature_that_is_cut_or_damaged_gives_what_it_can() {
    let whole = signed(b"Twelve crates of quinces", indefinite);
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 0xff;
        for bytes in [&whole[..at], &damaged] {
            assert!(!Document::binary(bytes).readable().contains("certificate"), "{at}");
        }
    }
    assert!(Document::binary(&STREAMED[..200]).readable().contains("The notary"));
}
