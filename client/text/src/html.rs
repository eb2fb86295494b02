//! The visible text of HTML.
//!
//! One pass with no tree, so neither nesting nor broken markup costs more than its length. Tags
//! that start a new box separate words; all others, unknown ones too, do not.

use memchr::{memchr, memchr2, memmem};

/// What a reader sees of a page.
#[derive(Default)]
pub struct Page {
    pub title: String,
    pub text: String,
}

/// An element that is styled out of sight. Its text is taken back when it closes, so one that never
/// closes hides nothing.
struct Hidden {
    name: String,
    open: usize,
    text_before: usize,
}

struct Tag<'a> {
    name: String,
    closes: bool,
    attributes: &'a str,
}

pub fn read(html: &str) -> Page {
    let mut reader = Reader::default();
    if html.len() >= super::charset::LARGE_TEXT_BYTES {
        // The text is hardly ever longer than its source, and doubling could take twice that.
        reader.page.text.reserve_exact(html.len());
    }
    let mut rest = html;
    while let Some(at) = memchr(b'<', rest.as_bytes()) {
        push_text(&rest[..at], reader.preformatted, &mut reader.page.text);
        rest = reader.markup(&rest[at..]);
    }
    push_text(rest, reader.preformatted, &mut reader.page.text);
    reader.page
}

#[derive(Default)]
struct Reader {
    page: Page,
    hidden: Option<Hidden>,
    preformatted: bool,
}

impl Reader {
    /// Takes the markup at the start of `html`, and returns what follows it.
    fn markup<'a>(&mut self, html: &'a str) -> &'a str {
        match html.as_bytes() {
            [_, b'!', b'-', b'-', ..] => split_around(&html[2..], "-->").1,
            _ if html.starts_with("<![CDATA[") => {
                let (text, rest) = split_around(&html[9..], "]]>");
                self.page.text.push_str(text);
                rest
            }
            [_, b'/', letter, ..] | [_, letter, ..] if letter.is_ascii_alphabetic() => {
                let (tag, rest) = Tag::read(html);
                self.element(&tag, rest)
            }
            [_, b'!' | b'?' | b'/', ..] => split_around(html, ">").1,
            _ => {
                self.page.text.push('<');
                &html[1..]
            }
        }
    }

    fn element<'a>(&mut self, tag: &Tag<'_>, rest: &'a str) -> &'a str {
        let has_content = !tag.closes && !tag.attributes.ends_with('/');
        match tag.name.as_str() {
            "script" | "style" if has_content => return split_at_end_tag(rest, &tag.name).1,
            "title" if has_content => {
                // Stopping at the next tag keeps a title that is never closed from taking the page.
                let end = memchr(b'<', rest.as_bytes()).unwrap_or(rest.len());
                if self.page.title.is_empty() {
                    push_text(&rest[..end], false, &mut self.page.title);
                }
                return &rest[end..];
            }
            "pre" => self.preformatted = has_content,
            _ => {}
        }
        if !is_void(&tag.name) && (has_content || tag.closes) {
            self.track_hiding(tag);
        }
        separate(&tag.name, &mut self.page.text);
        rest
    }

    fn track_hiding(&mut self, tag: &Tag<'_>) {
        if let Some(hidden) = self.hidden.as_mut().filter(|hidden| hidden.name == tag.name) {
            if tag.closes {
                hidden.open -= 1;
                if hidden.open == 0 {
                    self.page.text.truncate(hidden.text_before);
                    self.hidden = None;
                }
            } else {
                hidden.open += 1;
            }
        } else if self.hidden.is_none() && !tag.closes && tag.hides() {
            let text_before = self.page.text.len();
            self.hidden = Some(Hidden { name: tag.name.clone(), open: 1, text_before });
        }
    }
}

impl<'a> Tag<'a> {
    fn read(html: &'a str) -> (Tag<'a>, &'a str) {
        let closes = html.starts_with("</");
        let html = &html[1 + usize::from(closes)..];
        let ends_name = |c: char| c.is_ascii_whitespace() || c == '/' || c == '>';
        let (name, html) = html.split_at(html.find(ends_name).unwrap_or(html.len()));
        let mut rest = html;
        while let Some(at) = memchr2(b'=', b'>', rest.as_bytes()) {
            if rest.as_bytes()[at] == b'>' {
                let attributes = &html[..html.len() - rest.len() + at];
                return (
                    Tag { name: name.to_ascii_lowercase(), closes, attributes },
                    &rest[at + 1..],
                );
            }
            rest = attribute_value(&rest[at + 1..]).1;
        }
        (Tag { name: String::new(), closes, attributes: "" }, "")
    }

    fn hides(&self) -> bool {
        // A page that hides its whole body shows it again by script.
        if matches!(self.name.as_str(), "html" | "body") {
            return false;
        }
        let mut rest = self.attributes.trim_ascii_start();
        while !rest.is_empty() {
            let end =
                rest.find(|c: char| c.is_ascii_whitespace() || c == '=').unwrap_or(rest.len());
            let (name, after) = (&rest[..end], rest[end..].trim_ascii_start());
            let (value, after) = after.strip_prefix('=').map_or(("", after), attribute_value);
            if name.eq_ignore_ascii_case("hidden")
                || (name.eq_ignore_ascii_case("style") && style_hides(value))
            {
                return true;
            }
            rest = after.trim_ascii_start();
        }
        matches!(self.name.as_str(), "template" | "xml")
    }
}

fn style_hides(style: &str) -> bool {
    style.split(';').filter_map(|rule| rule.split_once(':')).any(|(property, value)| {
        let value = value.split('!').next().unwrap_or_default();
        let is = |text: &str, word: &str| text.trim().eq_ignore_ascii_case(word);
        (is(property, "display") && is(value, "none"))
            || (is(property, "visibility") && is(value, "hidden"))
    })
}

/// Splits what follows an `=` into the attribute's value and the rest.
fn attribute_value(html: &str) -> (&str, &str) {
    let html = html.trim_ascii_start();
    match html.as_bytes() {
        [b'"' | b'\'', ..] => split_around(&html[1..], &html[..1]),
        _ => html.split_at(
            html.find(|c: char| c.is_ascii_whitespace() || c == '>').unwrap_or(html.len()),
        ),
    }
}

fn split_around<'a>(html: &'a str, end: &str) -> (&'a str, &'a str) {
    memmem::find(html.as_bytes(), end.as_bytes())
        .map_or((html, ""), |at| (&html[..at], &html[at + end.len()..]))
}

fn split_at_end_tag<'a>(html: &'a str, name: &str) -> (&'a str, &'a str) {
    let names = |at: &usize| {
        let after = html.as_bytes().get(at + 2..at + 2 + name.len());
        after.is_some_and(|after| after.eq_ignore_ascii_case(name.as_bytes()))
    };
    html.split_at(memmem::find_iter(html.as_bytes(), "</").find(names).unwrap_or(html.len()))
}

fn is_void(name: &str) -> bool {
    matches!(name, "area" | "base" | "br" | "col" | "embed" | "hr" | "img" | "input" | "link")
        || matches!(name, "meta" | "param" | "source" | "track" | "wbr")
}

/// Adds the space or line break that a tag stands for.
fn separate(name: &str, text: &mut String) {
    let breaks = match name {
        "td" | "th" | "img" | "input" | "button" | "select" | "option" | "optgroup"
        | "textarea" | "iframe" | "object" | "embed" | "video" | "audio" | "svg" | "text" | "q"
        | "rt" => 0,
        "br" | "div" | "tr" | "li" | "dt" | "dd" | "dl" | "ul" | "ol" | "dir" | "menu"
        | "table" | "thead" | "tbody" | "tfoot" | "caption" | "address" | "article" | "aside"
        | "section" | "header" | "footer" | "nav" | "main" | "center" | "form" | "fieldset"
        | "legend" | "figure" | "figcaption" | "details" | "summary" | "dialog" | "hgroup"
        | "marquee" | "noscript" | "noframes" | "body" | "html" | "xmp" | "listing" | "search" => 1,
        "p" | "h1" | "h2" | "h3" | "h4" | "h5" | "h6" | "blockquote" | "pre" | "hr" => 2,
        _ => return,
    };
    if breaks == 0 {
        return push_space(text);
    }
    let present = text.bytes().rev().take(2).take_while(|&byte| byte == b'\n').count();
    let wanted = if name == "br" { (present + 1).min(2) } else { breaks };
    if !text.is_empty() {
        text.extend((present..wanted).map(|_| '\n'));
    }
}

fn push_space(text: &mut String) {
    if !text.is_empty() && !text.ends_with([' ', '\n']) {
        text.push(' ');
    }
}

fn push_text(html: &str, preformatted: bool, text: &mut String) {
    let mut rest = html;
    let special = |byte: u8| byte == b'&' || (!preformatted && byte.is_ascii_whitespace());
    while let Some(at) = rest.bytes().position(special) {
        text.push_str(&rest[..at]);
        rest = &rest[at..];
        if rest.starts_with('&') {
            let (character, length) = reference(rest).unwrap_or(('&', 1));
            text.push(character);
            rest = &rest[length..];
        } else {
            push_space(text);
            rest = &rest[1..];
        }
    }
    text.push_str(rest);
}

/// The character reference at the start of `html`, and its length.
fn reference(html: &str) -> Option<(char, usize)> {
    let with_semicolon = |end: usize| end + usize::from(html[end..].starts_with(';'));
    if let [_, b'#', after @ ..] = html.as_bytes() {
        let (start, radix) = if matches!(after, [b'x' | b'X', ..]) { (3, 16) } else { (2, 10) };
        let end = start + html[start..].chars().take_while(|c| c.is_digit(radix)).count();
        let character = match u32::from_str_radix(&html[start..end], radix).ok()? {
            // Browsers read these as Windows-1252.
            code @ 0x80..=0x9f => encoding_rs::WINDOWS_1252.decode(&[code as u8]).0.chars().next(),
            code => char::from_u32(code),
        };
        return Some((character.unwrap_or(char::REPLACEMENT_CHARACTER), with_semicolon(end)));
    }
    let end = 1 + html.bytes().skip(1).take(32).take_while(u8::is_ascii_alphanumeric).count();
    if html[end..].starts_with(';')
        && let Some(character) = entity(&html[1..end])
    {
        return Some((character, end + 1));
    }
    // The names of Latin-1, which have two to six letters, work without their semicolon.
    (3..=end.min(7)).rev().find_map(|end| {
        let is_legacy = |c: &char| matches!(c, '\u{a0}'..='ÿ' | '&' | '<' | '>' | '"');
        Some((entity(&html[1..end]).filter(is_legacy)?, end))
    })
}

fn entity(name: &str) -> Option<char> {
    let mut decoded = String::new();
    mail_parser::decoders::html::add_html_token(
        &mut decoded,
        format!("&{name};").as_bytes(),
        false,
    );
    decoded.chars().next().filter(|first| first.len_utf8() == decoded.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_visible_text_is_kept() {
        for (html, expected) in [
            ("<P>one</P><div>t<B>w</B><o:p>o</o:p><br/>three", "one two three"),
            ("<td>a</td><td>b<img alt=c>d<wbr>e", "a b de"),
            ("a<!-- <p>b --><!-->c<![if x]>d<?xml e?>", "acd"),
            ("<STYLE>p>a{}</Style >a<script>'</p>'</script>b<script src=x />c", "abc"),
            ("<a title='x > y' href=\"a>b\" id=it's>link</a>", "link"),
            ("1 < 2 <3 a&b &bogus; AT&T", "1 < 2 <3 a&b &bogus; AT&T"),
            ("&eacute;&#233;&#xE9;&#233 &eacutet&#138;&amp;lt;&Scaron;", "éééé étŠ&lt;Š"),
            ("a<div style='color:red; DISPLAY : none!important'>b<div>c</div>d</div>e", "a e"),
            ("a <span hidden>b</span> <i class=hidden>c</i> <p hidden>d", "a c d"),
            ("<title>name</title>a<a href='cut", "a"),
            ("<title>never closed<p>a", "a"),
        ] {
            let text = read(html).text;
            assert_eq!(text.split_whitespace().collect::<Vec<_>>().join(" "), expected, "{html}");
        }
    }
}
