//! The visible text of HTML.
//!
//! It is collected in one pass with no tree, so neither nesting nor broken markup costs more than
//! its length. Tags that start a new box separate words; all others, unknown ones too, do not.

use sealdex_text::charset::LARGE_TEXT_BYTES;

use super::tag::{Gap, Tag};
use super::tokens;

/// What a reader sees of a page.
#[derive(Default)]
pub(crate) struct Page {
    pub title: String,
    pub text: String,
}

impl Page {
    pub(crate) fn parse(html: &str) -> Page {
        let mut writer = PageWriter::default();
        if html.len() >= LARGE_TEXT_BYTES {
            // The text is hardly ever longer than its source, and doubling could take twice that.
            writer.text.reserve_exact(html.len());
        }
        tokens::read(html, &mut writer);
        Page { title: into_string(writer.title), text: into_string(writer.text) }
    }
}

/// The source is UTF-8 and is cut only at ASCII, so nothing should ever need replacing.
fn into_string(text: Vec<u8>) -> String {
    String::from_utf8(text).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into())
}

/// A page that is being read. It holds bytes, since a piece of text may end inside a character.
#[derive(Default)]
pub(super) struct PageWriter {
    title: Vec<u8>,
    text: Vec<u8>,
    place: Place,
    /// The outermost hidden element that is open.
    hidden: Option<HiddenElement>,
    /// Whether this is inside `<pre>`, which keeps its spaces and line breaks.
    is_preformatted: bool,
}

/// Where the text that is being read stands.
#[derive(Default)]
enum Place {
    #[default]
    Body,
    Title,
    /// A title after the first, such as that of a drawing, which is not shown.
    LaterTitle,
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

impl PageWriter {
    /// Takes in a piece of text, whose references are decoded.
    pub(super) fn push_text(&mut self, piece: &[u8]) {
        match self.place {
            Place::Body if self.is_preformatted => self.text.extend_from_slice(piece),
            Place::Body => push_collapsed(piece, &mut self.text),
            Place::Title => push_collapsed(piece, &mut self.title),
            Place::LaterTitle => {}
        }
    }

    /// Ends the title, if one is open. Any markup does so, which keeps a title that is never closed
    /// from taking the page.
    pub(super) fn end_title(&mut self) {
        self.place = Place::Body;
    }

    /// Does what `tag` says.
    pub(super) fn push_tag(&mut self, tag: &Tag) {
        match tag.name() {
            "title" if tag.opens() => {
                self.place = if self.title.is_empty() { Place::Title } else { Place::LaterTitle };
                return;
            }
            "pre" => self.is_preformatted = tag.opens(),
            _ => {}
        }
        if !tag.is_void() && (tag.opens() || tag.closes) {
            self.track_hiding(tag);
        }
        if let Some(gap) = tag.gap() {
            push_gap(gap, &mut self.text);
        }
    }

    fn track_hiding(&mut self, tag: &Tag) {
        match &mut self.hidden {
            None if !tag.closes && tag.hides() => {
                let text_before = self.text.len();
                self.hidden =
                    Some(HiddenElement { name: tag.name().to_owned(), depth: 1, text_before });
            }
            Some(hidden) if hidden.name == tag.name() && !tag.closes => hidden.depth += 1,
            Some(hidden) if hidden.name == tag.name() => {
                hidden.depth -= 1;
                if hidden.depth == 0 {
                    self.text.truncate(hidden.text_before);
                    self.hidden = None;
                }
            }
            _ => {}
        }
    }
}

/// Appends `gap`, as far as `text` does not end in one already. A text starts with none.
fn push_gap(gap: Gap, text: &mut Vec<u8>) {
    if text.is_empty() {
        return;
    }
    let line_feeds = text.iter().rev().take(2).take_while(|&&byte| byte == b'\n').count();
    let wanted = match gap {
        Gap::Space => return push_space(text),
        Gap::Line => 1,
        Gap::Break => (line_feeds + 1).min(2),
        Gap::Paragraph => 2,
    };
    text.extend((line_feeds..wanted).map(|_| b'\n'));
}

fn push_space(text: &mut Vec<u8>) {
    if !matches!(text.last(), None | Some(b' ' | b'\n')) {
        text.push(b' ');
    }
}

/// Appends `piece`, with one space for each run of white space.
fn push_collapsed(piece: &[u8], text: &mut Vec<u8>) {
    for (number, word) in piece.split(u8::is_ascii_whitespace).enumerate() {
        if number > 0 {
            push_space(text);
        }
        text.extend_from_slice(word);
    }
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
            ("<style>\r\np{}</style<p>a\r\n<script src=x/>b<![CDATA[<c>]]>", "a b<c>"),
            ("a<!-- b --!>c-->d<!e--!>f&amp;pm<![CDATA[&pm]]>", "adf&pm&pm"),
            ("&pmid &half; &divx &dividex &divonx; &Dot", "±id ½ ÷x ÷x ⋇ ¨"),
        ] {
            let text = Page::parse(html).text;
            assert_eq!(text.split_whitespace().collect::<Vec<_>>().join(" "), expected, "{html}");
        }
    }
}
