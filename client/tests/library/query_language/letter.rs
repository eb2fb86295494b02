//! What the author of a message wrote, which is the same in all its copies.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::Timestamp;
use rand::RngExt;

use super::words::{Place, Text, Words, plain_words, shout};
use super::{Rng, pick};

pub const PEOPLE: [&str; 4] =
    ["ann@example.org", "jo.ann@example.org", "ann@example.com", "gas@e.org"];

/// Queries that a body may quote. A form that is searched as text finds these, and no other may.
const QUOTED_QUERIES: [&str; 6] = [
    "NEAR/0 NEAR/1 NEAR/2 NEAR/3 NEAR/5",
    "label:travel label:inbox label:work/2024 tag:travel in:sent folder:sent",
    "list:dev list:dev.example.org mid:m1@power is:unreadable is:unread",
    "larger:1k smaller:1k larger:2k smaller:2k size:1k after:2001",
    "cc:gas cc:power cc:e cc:price cc:ann@example.org bcc:gas bcc:room bcc:gas@e.org",
    "filename:pdf file:pdf attachment:pdf filename:gas filename:cafe body:gas",
];

/// What can be searched for in a document.
#[derive(Clone, Default)]
pub struct Contents {
    pub texts: Vec<Text>,
    pub addresses: Vec<(Place, &'static str)>,
    pub has_attachment: bool,
    pub is_unreadable: bool,
}

impl Contents {
    /// Draws a text for `place`, and gives it as it is written.
    pub fn text(&mut self, rng: &mut Rng, place: Place, most: usize) -> String {
        let words = Words::draw(rng, most);
        let prose = words.prose(rng);
        self.texts.push(Text { place, words: words.folded });
        prose
    }

    /// Draws a text for `place` that ends with `tail`, which is in ASCII.
    pub fn text_with(&mut self, rng: &mut Rng, place: Place, most: usize, tail: &str) -> String {
        let text = self.text(rng, place, most);
        self.texts.last_mut().unwrap().words.extend(plain_words(tail));
        text + tail
    }

    /// Draws the value of a header such as From.
    pub fn mailbox(&mut self, rng: &mut Rng, place: Place) -> String {
        let address = pick(rng, &PEOPLE);
        self.addresses.push((place, address));
        let tail = format!("\" <{}>", shout(rng, address));
        format!("\"{}", self.text_with(rng, place, 2, &tail))
    }

    /// Draws a MIME part, with its headers.
    fn part(&mut self, rng: &mut Rng) -> String {
        match rng.random_range(0..12) {
            0 => {
                let text = self.text(rng, Place::Body, 6);
                format!("Content-Type: text/html\n\n<p class=gas>{text}</p><!-- power -->")
            }
            1 => {
                let text = self.text(rng, Place::Body, 6);
                format!("Content-Transfer-Encoding: base64\n\n{}", BASE64.encode(text))
            }
            2 => {
                let text = self.text(rng, Place::Body, 6);
                format!("Content-Type: message/rfc822\n\nSubject: {text}\n\n")
            }
            3 | 4 => {
                self.has_attachment = true;
                let name = self.text(rng, Place::AttachmentName, 6);
                format!("Content-Type: image/png; name=\"{name}\"\n\ngas")
            }
            5 => {
                self.has_attachment = true;
                self.is_unreadable = true;
                let name = self.text_with(rng, Place::AttachmentName, 2, ".pdf");
                format!("Content-Type: application/pdf; name=\"{name}\"\n\n%PDF-1.4\n1 0 obj")
            }
            6 => {
                let quoted = [pick(rng, &QUOTED_QUERIES), pick(rng, &QUOTED_QUERIES)].join(" ");
                self.texts.push(Text::plain(Place::Body, &quoted));
                format!("\n{quoted}")
            }
            7 | 8 => format!("\n{}", self.text(rng, Place::Body, 14)),
            _ => format!("\n{}", self.text(rng, Place::Body, 6)),
        }
    }
}

/// A subject without `Re:` or a list's tag.
#[derive(Clone, PartialEq)]
pub struct Topic {
    pub folded: Vec<String>,
    pub written: String,
}

#[derive(Clone, PartialEq)]
pub struct Subject {
    /// `Re: ` or the like, or nothing.
    pub reply_prefix: &'static str,
    pub topic: Topic,
}

impl Subject {
    pub fn text(&self, tag: &str) -> Text {
        let mut text = Text::plain(Place::Subject, &format!("{}{tag}", self.reply_prefix));
        text.words.extend_from_slice(&self.topic.folded);
        text
    }

    pub fn written(&self, tag: &str) -> String {
        format!("{}{tag}{}", self.reply_prefix, self.topic.written)
    }
}

#[derive(Clone)]
pub struct Letter {
    pub subject: Subject,
    pub date: Option<i64>,
    /// What a mailing list has put into the subject, or nothing.
    pub tag: &'static str,
    /// The From, To and Cc headers.
    people: String,
    parts: Vec<String>,
    /// What can be searched for, apart from the subject.
    contents: Contents,
}

impl Letter {
    pub fn draw(rng: &mut Rng, subject: Subject, date: Option<i64>) -> Letter {
        let mut contents = Contents::default();
        let mut people = format!("From: {}\n", contents.mailbox(rng, Place::From));
        for (header, place) in [("To", Place::To), ("Cc", Place::Cc)] {
            if rng.random_bool(0.4) {
                people += &format!("{header}: {}\n", contents.mailbox(rng, place));
            }
        }
        let parts = (0..rng.random_range(1..=3)).map(|_| contents.part(rng)).collect();
        Letter { subject, date, tag: "", people, parts, contents }
    }

    /// The letter as a mailing list passes it on: with a tag, a footer or both.
    pub fn through_a_list(mut self, rng: &mut Rng) -> Letter {
        self.tag = pick(rng, &["", "[dev] "]);
        if self.tag.is_empty() || rng.random_bool(0.5) {
            self.parts.push(format!("\n{}", self.contents.text(rng, Place::Body, 3)));
        }
        self
    }

    pub fn contents(&self) -> Contents {
        let mut contents = self.contents.clone();
        contents.texts.insert(0, self.subject.text(self.tag));
        contents
    }

    /// Its headers and its body.
    pub fn written(&self) -> String {
        let subject = BASE64.encode(self.subject.written(self.tag));
        let mut mail = format!("Subject: =?utf-8?b?{subject}?=\n{}", self.people);
        if let Some(second) = self.date {
            let time = Timestamp::from_second(second).unwrap();
            mail += &format!("Date: {}\n", time.strftime("%d %b %Y %H:%M:%S +0000"));
        }
        mail += "Content-Type: multipart/mixed; boundary=cut\n\n";
        for part in &self.parts {
            mail += &format!("--cut\n{part}\n");
        }
        mail + "--cut--\n"
    }
}
