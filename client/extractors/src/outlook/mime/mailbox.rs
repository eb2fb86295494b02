//! A name with an address, as in From and To.
//!
//! Inside a firm, Exchange often knows a person by no internet address at all. None is invented.
//! The name is written as an empty group, `"Ann Lee":;`, which is the standard's form for that.

use sealdex_text::idn;

use super::header::{self, one_line};
use super::view::View;
use crate::outlook::tags::Party;

/// The longest address that mail can carry.
const MAX_ADDRESS_BYTES: usize = 254;

#[derive(Clone)]
pub(super) struct Mailbox {
    pub name: String,
    /// An internet address that can be written as it is.
    pub address: Option<String>,
}

impl Mailbox {
    /// The `party` among these properties, if they say anything of it.
    pub fn of(view: View<'_>, party: &Party) -> Option<Mailbox> {
        let search_key = view.bytes(&party.search_key).and_then(|key| key.strip_prefix(b"SMTP:"));
        let in_search_key = search_key.map(|key| String::from_utf8_lossy(key).to_lowercase());
        let candidates = [view.text(&party.smtp_address), view.text(&party.address), in_search_key];
        let candidates: Vec<_> = candidates.into_iter().flatten().collect();
        let address = candidates.iter().find(|it| internet_address(it).is_some());
        let address = address.or(candidates.first()).map_or("", String::as_str);
        Mailbox::new(&view.text(&party.name).unwrap_or_default(), address)
    }

    /// Either of `name` and `address` may be empty, and the address may be of any type.
    pub fn new(name: &str, address: &str) -> Option<Mailbox> {
        let name = one_line(name);
        let name = unquoted(unquoted(&name, '"'), '\'');
        if let Some(usable) = internet_address(address).or_else(|| internet_address(name)) {
            let name = if name.eq_ignore_ascii_case(&usable) { "" } else { name };
            return Some(Mailbox { name: name.to_owned(), address: Some(usable) });
        }
        // An address that cannot be written as one is still worth finding.
        let other = match address.rsplit_once('=') {
            Some((_, alias)) if address.starts_with('/') => {
                if name.is_empty() {
                    alias
                } else {
                    ""
                }
            }
            _ if address == name => "",
            _ => address,
        };
        let name = one_line(&format!("{name} {other}"));
        (!name.is_empty()).then_some(Mailbox { name, address: None })
    }

    fn written(&self) -> String {
        let escaped = self.name.replace('\\', "\\\\").replace('"', "\\\"");
        let encoded = header::encoded_if_needed(&self.name);
        // An encoded word needs a space after it.
        let name = encoded.map_or_else(|| format!("\"{escaped}\""), |words| words + " ");
        match &self.address {
            Some(address) if self.name.is_empty() => address.clone(),
            Some(address) => format!("{name} <{address}>"),
            None => format!("{name}:;"),
        }
    }
}

/// The value of a header that lists `mailboxes`, unless there are none.
pub(super) fn list(mailboxes: impl IntoIterator<Item = Mailbox>) -> Option<String> {
    let written: Vec<_> = mailboxes.into_iter().map(|mailbox| mailbox.written()).collect();
    (!written.is_empty()).then(|| written.join(", "))
}

/// The mailboxes in `Ann <ann@example.org>, "Lee, Bo" <bo@example.org>`.
pub(super) fn parse_list(value: &str) -> impl Iterator<Item = Mailbox> {
    let mut is_quoted = false;
    let separates = move |character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    };
    value.split(separates).filter_map(|written| match written.rsplit_once('<') {
        Some((name, address)) => Mailbox::new(name, address.trim_end().trim_end_matches('>')),
        None => Mailbox::new(written, ""),
    })
}

fn unquoted(text: &str, quote: char) -> &str {
    text.strip_prefix(quote).and_then(|rest| rest.strip_suffix(quote)).unwrap_or(text)
}

/// `text` in ASCII, if it is an address that needs no quoting.
fn internet_address(text: &str) -> Option<String> {
    let text = one_line(text);
    let text = unquoted(&text, '\'').trim_matches(['<', '>']);
    let text = text.strip_prefix("SMTP:").unwrap_or(text);
    if text.len() > MAX_ADDRESS_BYTES || text.starts_with('/') {
        return None;
    }
    let address = if text.is_ascii() { text.to_owned() } else { idn::in_ascii(text)? };
    let is_atom = |atom: &str| {
        let is_allowed = |byte: u8| byte.is_ascii_graphic() && !b"()<>[]:;@\\,\"".contains(&byte);
        !atom.is_empty() && atom.bytes().all(is_allowed)
    };
    let (local, domain) = address.split_once('@')?;
    local.split('.').chain(domain.split('.')).all(is_atom).then_some(address)
}
