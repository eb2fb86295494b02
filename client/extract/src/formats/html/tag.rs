//! One tag: where it ends, and what it does to the text around it.

use memchr::{memchr2, memmem};

/// An opening or a closing tag.
pub(super) struct Tag<'a> {
    /// In lower case. It is empty if the tag is cut short.
    pub name: String,
    /// Whether it is a closing tag, such as `</p>`.
    pub closes: bool,
    /// All between the name and the `>`.
    attributes: &'a str,
}

/// What a tag puts between the text before it and the text after it.
#[derive(Clone, Copy)]
pub(super) enum Gap {
    Space,
    /// What follows starts on a new line.
    Line,
    /// One more line break, up to an empty line.
    Break,
    /// An empty line.
    Paragraph,
}

impl<'a> Tag<'a> {
    /// Splits `html`, which starts with `<`, into its first tag and what follows that.
    pub(super) fn split(html: &'a str) -> (Tag<'a>, &'a str) {
        let closes = html.starts_with("</");
        let inside = &html[1 + usize::from(closes)..];
        let (name, after_name) =
            split_before(inside, |c| c.is_ascii_whitespace() || c == '/' || c == '>');
        let mut rest = after_name;
        // A quoted value may hold a `>`, so each value is passed over as a whole.
        while let Some(at) = memchr2(b'=', b'>', rest.as_bytes()) {
            let after = &rest[at + 1..];
            if rest.as_bytes()[at] == b'>' {
                let attributes = &after_name[..after_name.len() - after.len() - 1];
                return (Tag { name: name.to_ascii_lowercase(), closes, attributes }, after);
            }
            (_, rest) = split_attribute_value(after);
        }
        (Tag { name: String::new(), closes, attributes: "" }, "")
    }

    /// Whether it is an opening tag that does not close itself, as `<script/>` does.
    pub(super) fn opens(&self) -> bool {
        !self.closes && !self.attributes.ends_with('/')
    }

    /// Whether its element can have no content, and so needs no closing tag.
    pub(super) fn is_void(&self) -> bool {
        let name = self.name.as_str();
        matches!(name, "area" | "base" | "br" | "col" | "embed" | "hr" | "img" | "input" | "link")
            || matches!(name, "meta" | "param" | "source" | "track" | "wbr")
    }

    /// Whether a browser would not show the content of the element that it opens.
    pub(super) fn hides(&self) -> bool {
        match self.name.as_str() {
            // A page that hides its whole body shows it again by script.
            "html" | "body" => false,
            "template" | "xml" => true,
            _ => self.has_hiding_attribute(),
        }
    }

    fn has_hiding_attribute(&self) -> bool {
        let mut rest = self.attributes.trim_ascii_start();
        while !rest.is_empty() {
            let (name, after_name) = split_before(rest, |c| c.is_ascii_whitespace() || c == '=');
            let (value, after) = match after_name.trim_ascii_start().strip_prefix('=') {
                Some(after_sign) => split_attribute_value(after_sign),
                None => ("", after_name),
            };
            if name.eq_ignore_ascii_case("hidden")
                || (name.eq_ignore_ascii_case("style") && style_hides(value))
            {
                return true;
            }
            rest = after.trim_ascii_start();
        }
        false
    }

    /// The gap that it stands for. Any other tag, even an unknown one, may lie inside a word.
    pub(super) fn gap(&self) -> Option<Gap> {
        match self.name.as_str() {
            "td" | "th" | "img" | "input" | "button" | "select" | "option" | "optgroup"
            | "textarea" | "iframe" | "object" | "embed" | "video" | "audio" | "svg" | "text"
            | "q" | "rt" => Some(Gap::Space),
            "br" => Some(Gap::Break),
            "div" | "tr" | "li" | "dt" | "dd" | "dl" | "ul" | "ol" | "dir" | "menu" | "table"
            | "thead" | "tbody" | "tfoot" | "caption" | "address" | "article" | "aside"
            | "section" | "header" | "footer" | "nav" | "main" | "center" | "form" | "fieldset"
            | "legend" | "figure" | "figcaption" | "details" | "summary" | "dialog" | "hgroup"
            | "marquee" | "noscript" | "noframes" | "body" | "html" | "xmp" | "listing"
            | "search" => Some(Gap::Line),
            "p" | "h1" | "h2" | "h3" | "h4" | "h5" | "h6" | "blockquote" | "pre" | "hr" => {
                Some(Gap::Paragraph)
            }
            _ => None,
        }
    }
}

fn style_hides(style: &str) -> bool {
    let is = |text: &str, word: &str| text.trim().eq_ignore_ascii_case(word);
    style.split(';').filter_map(|rule| rule.split_once(':')).any(|(property, value)| {
        // The value may end in `!important`.
        let value = value.split('!').next().unwrap_or_default();
        (is(property, "display") && is(value, "none"))
            || (is(property, "visibility") && is(value, "hidden"))
    })
}

/// Splits what follows an `=` into the attribute's value and the rest.
fn split_attribute_value(html: &str) -> (&str, &str) {
    let html = html.trim_ascii_start();
    if html.starts_with(['"', '\'']) {
        let (quote, quoted) = html.split_at(1);
        split_around(quoted, quote)
    } else {
        split_before(html, |c| c.is_ascii_whitespace() || c == '>')
    }
}

fn split_before(html: &str, ends: impl Fn(char) -> bool) -> (&str, &str) {
    html.split_at(html.find(ends).unwrap_or(html.len()))
}

/// What precedes the first `end` in `html`, and what follows it. Without one, all precedes it.
pub(super) fn split_around<'a>(html: &'a str, end: &str) -> (&'a str, &'a str) {
    match memmem::find(html.as_bytes(), end.as_bytes()) {
        Some(at) => (&html[..at], &html[at + end.len()..]),
        None => (html, ""),
    }
}

/// `html` from the first closing tag with this `name` on.
pub(super) fn skip_to_closing_tag<'a>(html: &'a str, name: &str) -> &'a str {
    let has_name = |&tag: &usize| {
        let start = tag + "</".len();
        let found = html.as_bytes().get(start..start + name.len());
        found.is_some_and(|found| found.eq_ignore_ascii_case(name.as_bytes()))
    };
    &html[memmem::find_iter(html.as_bytes(), "</").find(has_name).unwrap_or(html.len())..]
}
