//! A document as text for a person to read.

use sealdex_text::{charset, printable};

use crate::document::Document;
use crate::extraction;
use crate::item::Item;
use crate::reading::Kind;

impl Document {
    /// Its headers and text, decoded, with a line for each attachment and whatever text was
    /// extracted from it. The only control characters are line feeds and tabs, so it is safe to print.
    pub fn readable(&self) -> String {
        let mut printout = Printout::default();
        extraction::read(self, &mut |item| match item {
            Item::Header { label, text, .. } => printout.header(label, text),
            Item::Date { written, .. } if !written.is_empty() => {
                printout.header("date", &charset::decode(written, None));
            }
            Item::Text { text, shown: true } | Item::FileText { text, shown: true } => {
                printout.paragraph(text)
            }
            Item::File { name, media_type, attached, .. } => {
                let what = if attached { "attachment" } else { "inline" };
                let line = printable::line(&format!("{name} ({media_type})"), usize::MAX);
                printout.paragraph(&format!("[{what}: {line}]"));
            }
            Item::Forwarded => printout.paragraph("[forwarded message]"),
            Item::Member { name } => {
                printout.paragraph(&format!("[file: {}]", printable::line(name, usize::MAX)));
            }
            Item::Unreadable(why) => printout.paragraph(&format!("[unreadable: {why}]")),
            Item::Text { .. }
            | Item::FileText { .. }
            | Item::Address { .. }
            | Item::Alias { .. } => {}
            Item::List(_) | Item::Label(_) | Item::Links(_) => {}
            Item::Date { .. } | Item::Opaque { .. } | Item::Waiting => {}
        });
        if self.reading.kind == Kind::Binary && printout.text.is_empty() {
            return format!("[a binary file of {} bytes]\n", self.bytes.len());
        }
        printout.text
    }
}

/// Blocks of headers and paragraphs, with an empty line between one and the next.
#[derive(Default)]
struct Printout {
    text: String,
    /// Whether the last line is a header, which the next header follows directly.
    in_headers: bool,
}

impl Printout {
    fn header(&mut self, label: &str, value: &str) {
        if !self.in_headers {
            self.in_headers = true;
            self.leave_a_line();
        }
        let mut letters = label.chars();
        let initial = letters.next().unwrap_or(' ').to_uppercase();
        let line = format!("{initial}{}: {value}", letters.as_str());
        self.text.push_str(&printable::line(&line, usize::MAX));
        self.text.push('\n');
    }

    fn paragraph(&mut self, text: &str) {
        let text = text.trim_end().trim_start_matches(['\r', '\n']);
        if !text.is_empty() {
            self.in_headers = false;
            self.leave_a_line();
            printable::push_lines(text, &mut self.text);
            self.text.push('\n');
        }
    }

    fn leave_a_line(&mut self) {
        if !self.text.is_empty() {
            self.text.push('\n');
        }
    }
}
