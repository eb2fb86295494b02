//! The headers of a message.
//!
//! Mail that came over the internet has its original headers in a property. They are kept, less
//! those that describe the original's parts. What they lack, be it a whole header or the names
//! beside the addresses, is made from the other properties.

use super::header::{self, Header, one_line};
use super::mailbox::{self, Mailbox};
use super::view::View;
use crate::outlook::item::{Item, Key};
use crate::outlook::tags;

/// The headers whose values are lists of mailboxes.
const ADDRESS_HEADERS: [&str; 6] = ["From", "Sender", "Reply-To", "To", "Cc", "Bcc"];

// The types of recipients. The higher bits of a type are flags.
const TO: i64 = 1;
const CC: i64 = 2;
const BCC: i64 = 3;
const TYPE_BITS: i64 = 0xf;

pub(super) fn of(item: &Item, view: View<'_>) -> Vec<Header> {
    let mut headers = original(view);
    let subject = subject(view);
    // A subject can be edited after the message has come, and that is the one that Outlook shows.
    if view.text(&tags::SUBJECT).is_some() {
        headers.retain(|header| !header.is("Subject"));
    }
    let has_original_author = headers.iter().any(|header| header.is("From"));
    let Origin { author, agent } = Origin::of(view);
    let made = [
        ("From", mailbox::list(author)),
        ("Sender", mailbox::list(agent).filter(|_| !has_original_author)),
        ("To", recipients(item, view, TO, &tags::DISPLAY_TO)),
        ("Cc", recipients(item, view, CC, &tags::DISPLAY_CC)),
        ("Bcc", recipients(item, view, BCC, &tags::DISPLAY_BCC)),
        ("Subject", subject),
        ("Date", date(view)),
        ("Message-ID", identifiers(view, &tags::MESSAGE_ID)),
        ("In-Reply-To", identifiers(view, &tags::IN_REPLY_TO)),
        ("References", identifiers(view, &tags::REFERENCES)),
    ];
    for (name, value) in made {
        let Some(value) = value else { continue };
        match headers.iter_mut().find(|header| header.is(name)) {
            None => headers.push(Header::new(name, value)),
            Some(original) if only_adds_names(original, &value) => original.value = value,
            Some(_) => {}
        }
    }
    headers
}

/// Whether `original` lists bare addresses, and `made` the same with the names that Outlook shows.
fn only_adds_names(original: &Header, made: &str) -> bool {
    if !ADDRESS_HEADERS.iter().any(|name| original.is(name)) {
        return false;
    }
    let address = |mailbox: Mailbox| mailbox.address.map(|it| it.to_ascii_lowercase());
    let originals = || mailbox::parse_list(&original.value);
    originals().all(|mailbox| mailbox.name.is_empty())
        && originals().map(address).eq(mailbox::parse_list(made).map(address))
}

fn original(view: View<'_>) -> Vec<Header> {
    let mut headers = header::parse_block(&view.text(&tags::TRANSPORT_HEADERS).unwrap_or_default());
    for header in &mut headers {
        header.value = one_line(&header.value);
        // Encoding the whole value would hide the addresses in it, and a bare name is not valid.
        let is_sound = header::can_stand(&header.value) && header.value.contains(['@', ':']);
        if !is_sound && ADDRESS_HEADERS.iter().any(|it| header.is(it)) {
            header.value = mailbox::list(mailbox::parse_list(&header.value)).unwrap_or_default();
        }
    }
    headers.retain(|it| !it.value.is_empty() && !it.is_about_content() && !it.is("MIME-Version"));
    headers
}

/// Who a message is from.
struct Origin {
    author: Option<Mailbox>,
    /// Who sent it for the author, if that is someone else.
    agent: Option<Mailbox>,
}

impl Origin {
    fn of(view: View<'_>) -> Origin {
        let alone = |author| Origin { author, agent: None };
        let sender = Mailbox::of(view, &tags::SENDER);
        let Some(author) = Mailbox::of(view, &tags::AUTHOR) else { return alone(sender) };
        let Some(sender) = sender else { return alone(Some(author)) };
        match (&author.address, &sender.address) {
            (None, _) if author.name == sender.name => alone(Some(sender)),
            (Some(one), Some(other)) if one.eq_ignore_ascii_case(other) => alone(Some(author)),
            // A group cannot be a sender.
            (_, None) => alone(Some(author)),
            _ => Origin { author: Some(author), agent: Some(sender) },
        }
    }
}

/// The recipients of one type, or else the names that Outlook shows for them.
fn recipients(item: &Item, view: View<'_>, kind: i64, shown: &Key) -> Option<String> {
    let rows = item.recipients.iter().map(|row| view.row(row));
    let rows =
        rows.filter(|row| row.integer(&tags::RECIPIENT_TYPE).unwrap_or(TO) & TYPE_BITS == kind);
    mailbox::list(rows.filter_map(|row| Mailbox::of(row, &tags::RECIPIENT)))
        .or_else(|| mailbox::list(view.text(shown)?.split(';').flat_map(|it| Mailbox::new(it, ""))))
}

fn subject(view: View<'_>) -> Option<String> {
    let subject = view.first_text(&[
        tags::SUBJECT,
        tags::NORMALIZED_SUBJECT,
        tags::CONVERSATION_TOPIC,
        tags::DISPLAY_NAME,
    ])?;
    // In a PST it may start with U+0001, and then the length of a prefix such as `Re: `.
    let marker_length = if subject.starts_with('\u{1}') { 2 } else { 0 };
    let line = one_line(&subject.chars().skip(marker_length).collect::<String>());
    (!line.is_empty()).then(|| header::encoded_if_needed(&line).unwrap_or(line))
}

fn date(view: View<'_>) -> Option<String> {
    let keys = [tags::SUBMIT_TIME, tags::DELIVERY_TIME, tags::CREATION_TIME];
    let time = keys.iter().find_map(|key| view.time(key))?;
    Some(time.strftime("%a, %d %b %Y %H:%M:%S +0000").to_string())
}

/// The message identifiers in a property, each in angle brackets.
fn identifiers(view: View<'_>, key: &Key) -> Option<String> {
    let text = one_line(&view.text(key)?);
    let words = text.split([' ', ',', '<', '>']);
    let usable = words.filter(|word| !word.is_empty() && header::can_stand(word));
    let bracketed: Vec<_> = usable.map(|id| format!("<{id}>")).collect();
    (!bracketed.is_empty()).then(|| bracketed.join(" "))
}
