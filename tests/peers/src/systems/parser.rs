//! How Tantivy and Findex read mail, which neither can do alone: with the `mail-parser`
//! crate and Tantivy's own tokenizer, as a user of theirs would.

use mail_parser::{Address, MessageParser};
use sealdex::Document;
use tantivy::tokenizer::{LowerCaser, SimpleTokenizer, TextAnalyzer};

/// The parts of a message that Sealdex searches too.
#[derive(Default)]
pub struct Parsed {
    pub date: Option<i64>,
    pub subject: String,
    pub from: String,
    /// To, Cc and Bcc.
    pub to: String,
    pub bodies: Vec<String>,
}

impl Parsed {
    /// Every text in which a bare word is looked for.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        let headers = [&self.subject, &self.from, &self.to];
        headers.into_iter().chain(&self.bodies).map(String::as_str)
    }
}

pub struct Parser(MessageParser);

impl Parser {
    /// One that decodes only the headers that it needs.
    pub fn new() -> Self {
        Self(MessageParser::new().with_minimal_headers().default_header_ignore())
    }

    /// A message that cannot be parsed has no words.
    pub fn parse(&self, message: &Document) -> Parsed {
        let Some(message) = self.0.parse(message.bytes()) else {
            return Parsed::default();
        };
        let bodies = (0..message.text_body_count()).filter_map(|at| message.body_text(at));
        Parsed {
            date: message.date().map(|date| date.to_timestamp()),
            subject: message.subject().unwrap_or_default().into(),
            from: spell(&[message.from()]),
            to: spell(&[message.to(), message.cc(), message.bcc()]),
            bodies: bodies.map(String::from).collect(),
        }
    }
}

/// The names and addresses in `headers`, as one text.
fn spell(headers: &[Option<&Address<'_>>]) -> String {
    let mailboxes = headers.iter().flatten().flat_map(|header| header.iter());
    let texts = mailboxes.flat_map(|mailbox| [mailbox.name(), mailbox.address()]);
    texts.flatten().collect::<Vec<_>>().join(" ")
}

/// Runs of letters and digits, in lower case.
pub fn tokenizer() -> TextAnalyzer {
    TextAnalyzer::builder(SimpleTokenizer::default()).filter(LowerCaser).build()
}
