//! The visible text of HTML.
//!
//! It is collected in one pass with no tree, so neither nesting nor broken markup costs more than
//! its length. Tags that start a new box separate words; all others, unknown ones too, do not.

use memchr::memchr;
use sealdex_text::charset::LARGE_TEXT_BYTES;

use super::reference::Reference;
use super::tag::{Gap, Tag, skip_to_closing_tag, split_around};

/// What a reader sees of a page.
#[derive(Default)]
pub(crate) struct Page {
    pub title: String,
    pub text: String,
}

impl Page {
    pub(crate) fn parse(html: &str) -> Page {
        let mut reader = Reader::default();
        if html.len() >= LARGE_TEXT_BYTES {
            // The text is hardly ever longer than its source, and doubling could take twice that.
            reader.page.text.reserve_exact(html.len());
        }
        let mut rest = html;
        while let Some(at) = memchr(b'<', rest.as_bytes()) {
            push_text(&rest[..at], reader.is_preformatted, &mut reader.page.text);
            rest = reader.take_markup(&rest[at..]);
        }
        push_text(rest, reader.is_preformatted, &mut reader.page.text);
        reader.page
    }
}

#[derive(Default)]
struct Reader {
    page: Page,
    /// The outermost hidden element that is open.
    hidden: Option<HiddenElement>,
    /// Whether this is inside `<pre>`, which keeps its spaces and line breaks.
    is_preformatted: bool,
}

/// An element that is styled out of sight. Its text is taken back when it closes, so one that never
/// closes hides nothing.
struct HiddenElement {
    name: String,
    /// How many elements of that name are open, itself included.
    depth: usize,
    /// The length of the page's text when it opened.
    text_before: usize,
}

impl Reader {
    /// Takes the markup at the start of `html`, which is a `<`, and returns what follows it.
    fn take_markup<'a>(&mut self, html: &'a str) -> &'a str {
        match html.as_bytes() {
            // The search starts at the opening dashes, since `<!-->` is a whole comment.
            [_, b'!', b'-', b'-', ..] => split_around(&html["<!".len()..], "-->").1,
            _ if html.starts_with("<![CDATA[") => {
                let (text, rest) = split_around(&html["<![CDATA[".len()..], "]]>");
                self.page.text.push_str(text);
                rest
            }
            [_, b'/', letter, ..] | [_, letter, ..] if letter.is_ascii_alphabetic() => {
                let (tag, rest) = Tag::split(html);
                self.apply(&tag, rest)
            }
            // A declaration, a processing instruction or a closing tag without a name shows
            // nothing.
            [_, b'!' | b'?' | b'/', ..] => split_around(html, ">").1,
            _ => {
                self.page.text.push('<');
                &html[1..]
            }
        }
    }

    /// Does what `tag` says, and returns the part of the `rest` that is still to be read.
    fn apply<'a>(&mut self, tag: &Tag<'_>, rest: &'a str) -> &'a str {
        match tag.name.as_str() {
            "script" | "style" if tag.opens() => return skip_to_closing_tag(rest, &tag.name),
            "title" if tag.opens() => return self.take_title(rest),
            "pre" => self.is_preformatted = tag.opens(),
            _ => {}
        }
        if !tag.is_void() && (tag.opens() || tag.closes) {
            self.track_hiding(tag);
        }
        if let Some(gap) = tag.gap() {
            push_gap(gap, &mut self.page.text);
        }
        rest
    }

    fn take_title<'a>(&mut self, html: &'a str) -> &'a str {
        // Stopping at the next tag keeps a title that is never closed from taking the page.
        let (title, rest) = html.split_at(memchr(b'<', html.as_bytes()).unwrap_or(html.len()));
        if self.page.title.is_empty() {
            push_text(title, false, &mut self.page.title);
        }
        rest
    }

    fn track_hiding(&mut self, tag: &Tag<'_>) {
        match &mut self.hidden {
            None if !tag.closes && tag.hides() => {
                let text_before = self.page.text.len();
                self.hidden = Some(HiddenElement { name: tag.name.clone(), depth: 1, text_before });
            }
            Some(hidden) if hidden.name == tag.name && !tag.closes => hidden.depth += 1,
            Some(hidden) if hidden.name == tag.name => {
                hidden.depth -= 1;
                if hidden.depth == 0 {
                    self.page.text.truncate(hidden.text_before);
                    self.hidden = None;
                }
            }
            _ => {}
        }
    }
}

/// Appends `gap`, as far as `text` does not end in one already. A text starts with none.
fn push_gap(gap: Gap, text: &mut String) {
    if text.is_empty() {
        return;
    }
    let line_feeds = text.bytes().rev().take(2).take_while(|&byte| byte == b'\n').count();
    let wanted = match gap {
        Gap::Space => return push_space(text),
        Gap::Line => 1,
        Gap::Break => (line_feeds + 1).min(2),
        Gap::Paragraph => 2,
    };
    text.extend((line_feeds..wanted).map(|_| '\n'));
}

fn push_space(text: &mut String) {
    if !text.is_empty() && !text.ends_with([' ', '\n']) {
        text.push(' ');
    }
}

/// Appends what lies between two tags, with its references decoded and its spaces collapsed.
fn push_text(html: &str, is_preformatted: bool, text: &mut String) {
    let mut rest = html;
    let is_special = |byte: u8| byte == b'&' || (!is_preformatted && byte.is_ascii_whitespace());
    while let Some(at) = rest.bytes().position(is_special) {
        text.push_str(&rest[..at]);
        rest = &rest[at..];
        if rest.starts_with('&') {
            let reference =
                Reference::parse(rest).unwrap_or(Reference { character: '&', length: 1 });
            text.push(reference.character);
            rest = &rest[reference.length..];
        } else {
            push_space(text);
            rest = &rest[1..];
        }
    }
    text.push_str(rest);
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
            let text = Page::parse(html).text;
            assert_eq!(text.split_whitespace().collect::<Vec<_>>().join(" "), expected, "{html}");
        }
    }
}
