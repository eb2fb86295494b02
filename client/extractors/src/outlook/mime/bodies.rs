//! The bodies of an item.
//!
//! Outlook keeps up to three forms of one body: plain text, HTML and RTF. The RTF may itself wrap
//! either of the others. It is used for a form that is missing, and its formatting is not kept.

use std::collections::BTreeSet;

use sealdex_extract::formats::html_text;

use super::view::View;
use super::{compressed_rtf, details};
use crate::outlook::tags;
use crate::rtf::{self, Body};

pub(super) struct Bodies {
    pub plain: Option<String>,
    pub html: Option<String>,
}

impl Bodies {
    pub fn of(view: View<'_>) -> Bodies {
        let mut bodies = Bodies { plain: view.text(&tags::BODY), html: view.html() };
        if bodies.html.is_none()
            && let Some(rtf) =
                view.bytes(&tags::COMPRESSED_RTF).and_then(compressed_rtf::decompress)
        {
            let unless_blank = |text: String| (!text.trim().is_empty()).then_some(text);
            match rtf::body(&rtf) {
                Body::Html(html) => bodies.html = unless_blank(html),
                Body::Text(text) => bodies.plain = bodies.plain.or(unless_blank(text)),
            }
        }
        if bodies.plain.is_none() && bodies.html.is_none() {
            bodies.plain = view.text(&tags::REPORT_TEXT);
        }
        let details = details::lines(view);
        if !details.is_empty() {
            bodies.put_first(&details);
        }
        bodies
    }

    /// Puts `lines` at the top of both forms, since a mail program shows only one.
    fn put_first(&mut self, lines: &str) {
        let text = self.plain.take().or_else(|| self.html.as_deref().map(html_text));
        self.plain = Some(text.map_or_else(|| lines.to_owned(), |text| format!("{lines}\n{text}")));
        if let Some(html) = &mut self.html {
            let body_tag = html.to_ascii_lowercase().find("<body");
            let start = body_tag.and_then(|tag| Some(tag + html[tag..].find('>')? + 1));
            let escaped = lines.replace('&', "&amp;").replace('<', "&lt;");
            html.insert_str(start.unwrap_or(0), &format!("<pre>{escaped}</pre>"));
        }
    }

    /// The Content-IDs to which the HTML refers, as in `<img src="cid:logo@example.org">`.
    pub fn content_ids(&self) -> BTreeSet<&str> {
        let ends_address = |it: char| it.is_whitespace() || "\"'<>()=".contains(it);
        let words = self.html.iter().flat_map(|html| html.split(ends_address));
        let addresses = words.filter_map(|word| word.split_once(':'));
        addresses
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("cid"))
            .map(|(_, id)| id)
            .collect()
    }
}
