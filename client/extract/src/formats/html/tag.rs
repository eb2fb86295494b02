//! One tag, and what it does to the text around it.

/// An opening or a closing tag.
#[derive(Default)]
pub(super) struct Tag {
    name: Vec<u8>,
    /// Whether it is a closing tag, such as `</p>`.
    pub closes: bool,
    /// Whether it ends in a slash, as `<script/>` does.
    pub closes_itself: bool,
    has_hiding_attribute: bool,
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

impl Tag {
    /// Makes this a tag without a name or attributes. It keeps the name's memory for the next.
    pub(super) fn reset(&mut self, closes: bool) {
        self.name.clear();
        self.closes = closes;
        self.closes_itself = false;
        self.has_hiding_attribute = false;
    }

    /// Appends a piece of its name, which may end in the middle of a character.
    pub(super) fn push_name(&mut self, piece: &[u8]) {
        self.name.extend_from_slice(piece);
    }

    /// Takes in one of its attributes, whose `name` is in lower case.
    pub(super) fn note_attribute(&mut self, name: &[u8], value: &[u8]) {
        self.has_hiding_attribute |= match name {
            b"hidden" => true,
            b"style" => style_hides(&String::from_utf8_lossy(value)),
            _ => false,
        };
    }

    /// Whether it is an opening tag that does not close itself.
    pub(super) fn opens(&self) -> bool {
        !self.closes && !self.closes_itself
    }

    /// Its name, in lower case.
    pub(super) fn name(&self) -> &str {
        str::from_utf8(&self.name).unwrap_or_default()
    }

    /// Whether its element can have no content, and so needs no closing tag.
    pub(super) fn is_void(&self) -> bool {
        let name = self.name();
        matches!(name, "area" | "base" | "br" | "col" | "embed" | "hr" | "img" | "input" | "link")
            || matches!(name, "meta" | "param" | "source" | "track" | "wbr")
    }

    /// Whether a browser would not show the content of the element that it opens.
    pub(super) fn hides(&self) -> bool {
        match self.name() {
            // A page that hides its whole body shows it again by script.
            "html" | "body" => false,
            "template" | "xml" => true,
            _ => self.has_hiding_attribute,
        }
    }

    /// The gap that it stands for. Any other tag, even an unknown one, may lie inside a word.
    pub(super) fn gap(&self) -> Option<Gap> {
        match self.name() {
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
