//! The headers by which a message is filed: its ids, its mailing list and its labels.

use std::collections::HashSet;

use sealdex_text::charset;
use sealdex_text::message_id::MessageId;
use sha2::{Digest as _, Sha256};

use super::encoded_words;
use super::headers::Headers;
use crate::item::{Item, Visitor};
use crate::links::{Links, MAX_REFERENCES};

/// The headers that the copies of a message share. Only the sender's own copy has a Bcc.
const SHARED_BY_COPIES: [&str; 5] = ["date", "from", "to", "cc", "subject"];

/// Visits those of the outermost message.
pub(super) fn read(headers: &Headers<'_>, body: &[u8], visit: &mut Visitor<'_>) {
    for value in headers.all("list-id") {
        // A description may stand before the id.
        let id = bracketed(value).pop().unwrap_or(value);
        visit(Item::List(&charset::decode(id, None)));
    }
    for value in headers.all("x-gmail-labels") {
        labels(&encoded_words::decode(value, || None)).for_each(|label| visit(Item::Label(label)));
    }
    visit(Item::Links(&|| Links {
        id: own_id(headers.get("message-id")),
        references: references(headers),
        content: content_digest(headers, body),
    }));
}

/// Splits a Takeout's list of labels at the commas that stand outside quotes.
fn labels(list: &str) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let ends_a_label = move |character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    };
    list.split(ends_a_label).map(str::trim).filter(|label| !label.is_empty())
}

fn own_id(value: &[u8]) -> Option<MessageId> {
    MessageId::new(bracketed(value).first().unwrap_or(&value))
}

fn references(headers: &Headers<'_>) -> Vec<MessageId> {
    let mut written: Vec<_> = headers.all("references").flat_map(ids_in).collect();
    written.extend(headers.all("in-reply-to").flat_map(parents));
    let mut seen = HashSet::new();
    let ids = written.into_iter().filter_map(MessageId::new);
    let mut ids: Vec<_> = ids.filter(|id| seen.insert(id.clone())).collect();
    // The first is the root of the thread, and the last are the nearest.
    if ids.len() > MAX_REFERENCES {
        ids.drain(1..=ids.len() - MAX_REFERENCES);
    }
    ids
}

/// The ids in an In-Reply-To header. Older programs also name the parent's sender there, and that
/// address would join all the replies that she ever had.
fn parents(value: &[u8]) -> Vec<&[u8]> {
    let Some(last_bracket) = memchr::memrchr(b'<', value) else { return ids_in(value) };
    if value.starts_with(b"<") {
        // As in `<id> <id>; from <ann@example.org> on 1 May`.
        let has_no_prose =
            |piece: &&[u8]| piece.iter().find(|byte| !b" \t\r\n,".contains(byte)) == Some(&b'<');
        let leading = value.split_inclusive(|byte| *byte == b'>').take_while(has_no_prose);
        return leading.flat_map(bracketed).collect();
    }
    // As in `Message from Ann <ann@example.org> of 1 May <id>`, which may lack its end.
    let before = value[..last_bracket].to_ascii_lowercase();
    let last_place_of =
        |word: &[u8]| before.split(u8::is_ascii_whitespace).rev().position(|it| it == word);
    let is_address = match (last_place_of(b"from"), last_place_of(b"of")) {
        (Some(words_after_from), Some(words_after_of)) => words_after_from < words_after_of,
        (from, _) => from.is_some(),
    };
    Vec::from_iter(bracketed(value).pop().filter(|_| !is_address))
}

/// The ids in a header. Some programs leave out the brackets, and then an id is all that it has.
fn ids_in(value: &[u8]) -> Vec<&[u8]> {
    let ids = bracketed(value);
    let bare = value.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let has_only_bare_ids = ids.is_empty() && bare.clone().all(|word| word.contains(&b'@'));
    if has_only_bare_ids { bare.collect() } else { ids }
}

/// All that stands between angle brackets, except in a comment or a quotation.
fn bracketed(value: &[u8]) -> Vec<&[u8]> {
    let mut found = Vec::new();
    let mut rest = value;
    // A sign that has no partner is mere text. This keeps its partner from being sought again.
    let mut unclosed = Vec::new();
    while let Some((&sign, after)) = rest.split_first() {
        rest = after;
        let partner = match sign {
            b'<' => b'>',
            b'(' => b')',
            b'"' => b'"',
            _ => continue,
        };
        if unclosed.contains(&sign) {
            continue;
        }
        let Some(end) = memchr::memchr(partner, after) else {
            unclosed.push(sign);
            continue;
        };
        if sign == b'<' {
            // An id that was cut short runs into the next one.
            let start = memchr::memrchr(b'<', &after[..end]).map_or(0, |at| at + 1);
            found.push(&after[start..end]);
        }
        rest = &after[end + 1..];
    }
    found
}

/// This is a stored format, by way of [`Links::content`].
fn content_digest(headers: &Headers<'_>, body: &[u8]) -> [u8; 32] {
    let mut digest = Sha256::new();
    for name in SHARED_BY_COPIES {
        // Programs fold a header in different places.
        let words = headers.all(name).flat_map(|value| value.split(u8::is_ascii_whitespace));
        words.for_each(|word| digest.update(word));
        digest.update(b"\n");
    }
    // An mbox ends each message with an empty line.
    let body = body.trim_ascii_end();
    let mut start = 0;
    for carriage_return in memchr::memchr_iter(b'\r', body) {
        digest.update(&body[start..carriage_return]);
        start = carriage_return + 1;
    }
    digest.chain_update(&body[start..]).finalize().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn references_of(headers: &str) -> Vec<String> {
        let message = format!("Message-ID: <me@x>\n{headers}\n\n");
        let ids = references(&Headers::split(message.as_bytes()).0);
        ids.iter().map(|id| String::from_utf8_lossy(id.as_bytes()).into()).collect()
    }

    #[test]
    fn references_are_found_however_they_are_written() {
        for (headers, expected) in [
            ("References: <a@X>,\n <b@\n x>\nIn-Reply-To: <b@x>", &["a@x", "b@x"][..]),
            ("In-Reply-To: <a@x> (Ann <ann@x>'s message)", &["a@x"]),
            ("In-Reply-To: Message from Ann <ann@x> of \"1 May\" <a@x>", &["a@x"]),
            ("In-Reply-To: <a@x>, <b@x>; from <ann@x> on 1 May", &["a@x", "b@x"]),
            ("In-Reply-To: Message from Ann <ann@x> of 1 May", &[]),
            ("In-Reply-To: Ann's message of 1 May <a@x>", &["a@x"]),
            ("In-Reply-To: Your message to ann@x", &[]),
            ("In-Reply-To: a@x", &["a@x"]),
            ("References: <cut <a@x> :-( \"<b@x> <>", &["a@x", "b@x"]),
        ] {
            assert_eq!(references_of(headers), expected, "{headers}");
        }
    }

    #[test]
    fn too_many_references_lose_those_in_the_middle() {
        let all: String = (0..300).map(|number| format!(" <{number}@x>")).collect();
        let kept = references_of(&format!("References:{all}"));
        assert_eq!(kept.len(), MAX_REFERENCES);
        assert_eq!([&kept[0], &kept[1], &kept[249]], ["0@x", "51@x", "299@x"]);
    }

    #[test]
    fn copies_share_a_digest_and_nothing_else_does() {
        let digest = |message: &str| {
            let (headers, body) = Headers::split(message.as_bytes());
            content_digest(&headers, body)
        };
        let original = digest("Message-ID: <1@x>\nTo: a@x, b@x\nSubject: Hi\n\none\ntwo");
        assert_eq!(
            original,
            digest("Subject: Hi\r\nTo: a@x,\r\n b@x\r\nBcc: c\r\n\r\none\r\ntwo\r\n\r\n")
        );
        assert_ne!(original, digest("Message-ID: <1@x>\nTo: a@x\nSubject: Hi\n\none\ntwo"));
        assert_ne!(original, digest("Message-ID: <1@x>\nTo: a@x, b@x\nSubject: Hi\n\none two"));
        assert_eq!(digest("To: a\n\nb"), <[u8; 32]>::from(Sha256::digest("\n\na\n\n\nb")));
    }

    #[test]
    fn a_label_in_quotes_keeps_its_comma() {
        assert!(labels("Inbox, \"Trips, old\",,Work/2024").eq([
            "Inbox",
            "\"Trips, old\"",
            "Work/2024"
        ]));
    }
}
