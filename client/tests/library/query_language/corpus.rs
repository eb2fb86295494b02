//! The drawn documents: messages that answer and repeat each other, and some texts and files.

use rand::RngExt;
use rand::seq::IndexedRandom;
use sealdex::Document;

use super::calendar::{self, DAY, Day};
use super::folders::Name;
use super::letter::{Contents, Letter, Subject, Topic};
use super::words::{Place, Words, shout};
use super::{Rng, pick};

pub const DOCUMENTS: usize = 160;
const LABELS: [&str; 5] = ["Inbox", "Sent", "Travel", "Travel plans", "Work/2024"];
const LISTS: [&str; 4] = ["dev.example.org", "dev.example.com", "devel.e.org", "users.dev.org"];
/// The domain of every Message-ID. It is a word too, which no search may find there.
pub const DOMAIN: &str = "power";

/// What the model knows of a document.
pub struct Facts {
    pub contents: Contents,
    pub date: Option<i64>,
    /// The local day of its date.
    pub day: Option<Day>,
    pub size: usize,
    pub names: Vec<Name>,
    pub labels: Vec<&'static str>,
    pub list: Option<&'static str>,
    pub message: Option<Message>,
    pub is_live: bool,
    /// What is added to the collection, under each of the names.
    pub document: Document,
}

impl Facts {
    fn new(document: Document, contents: Contents, date: Option<i64>, names: Vec<Name>) -> Facts {
        Facts {
            contents,
            date,
            day: date.map(calendar::day_of),
            size: document.bytes().len(),
            names,
            labels: Vec::new(),
            list: None,
            message: None,
            is_live: true,
            document,
        }
    }
}

/// What joins a message to others. An id is given without its `@` and domain.
#[derive(Clone)]
pub struct Message {
    pub letter: Letter,
    pub id: Option<String>,
    pub references: Vec<String>,
}

/// Draws all the documents. Some get a field with the name `own_field`.
pub fn draw(rng: &mut Rng, own_field: &str, now: i64) -> Vec<Facts> {
    let mut author = Author { rng, now, topics: Vec::new(), messages: Vec::new() };
    for _ in 0..COMMON_TOPICS {
        author.new_topic();
    }
    let draw_one = |number| {
        let mut facts = match number % 20 {
            7 | 17 => author.file(number),
            12 => author.note(number),
            _ => author.mail(number),
        };
        if number == 0 || author.rng.random_bool(0.3) {
            let value = facts.contents.text(author.rng, Place::OwnField, 3);
            facts.document = facts.document.field(own_field, value);
        }
        facts
    };
    (0..DOCUMENTS).map(draw_one).collect()
}

/// How many topics strangers share. Only these get replies without references.
const COMMON_TOPICS: usize = 4;

struct Author<'a> {
    rng: &'a mut Rng,
    now: i64,
    /// The common topics, and then the others.
    topics: Vec<Topic>,
    messages: Vec<Message>,
}

impl Author<'_> {
    /// A topic that is not even another spelling of an earlier one.
    fn new_topic(&mut self) -> Topic {
        loop {
            let words = Words::draw(self.rng, 4);
            if self.topics.iter().all(|topic| topic.folded.concat() != words.folded.concat()) {
                let topic = Topic { written: words.prose(self.rng), folded: words.folded };
                self.topics.push(topic.clone());
                return topic;
            }
        }
    }

    fn common_topic(&mut self) -> Topic {
        self.topics[self.rng.random_range(0..COMMON_TOPICS)].clone()
    }

    fn is_common(&self, message: &Message) -> bool {
        self.topics[..COMMON_TOPICS].contains(&message.letter.subject.topic)
    }

    /// A new letter. No two on a topic have one date, so it is clear which of them is the latest.
    fn letter(&mut self, subject: Subject, mut date: Option<i64>) -> Letter {
        let earlier = self.messages.iter().map(|message| &message.letter);
        let on_topic = earlier.filter(|letter| letter.subject.topic == subject.topic);
        let taken: Vec<i64> = on_topic.filter_map(|letter| letter.date).collect();
        while let Some(second) = &mut date
            && taken.contains(second)
        {
            *second += 2;
        }
        Letter::draw(self.rng, subject, date)
    }

    fn reply_subject(&mut self, parent: &Message) -> Subject {
        let reply_prefix = pick(self.rng, &["Re: ", "Re: ", "RE: re: ", "Fwd: ", "Re: Fwd: "]);
        Subject { reply_prefix, topic: parent.letter.subject.topic.clone() }
    }

    /// The ids that a reply to `parent` names. The message of one may be missing, may be the reply
    /// itself, or may come later and make a loop.
    fn references(&mut self, parent: &Message, number: usize) -> Vec<String> {
        let mut references = Vec::new();
        if self.rng.random_bool(0.5) {
            references.clone_from(&parent.references);
        }
        match self.rng.random_range(0..8) {
            0 | 1 => return vec![format!("lost{}", self.rng.random_range(0..3))],
            2 => references.push(format!("m{}", number + self.rng.random_range(0..4))),
            // Case matters before the `@`, so this is not the parent's id.
            3 => return vec![parent.id.as_deref().unwrap_or("lost").to_uppercase()],
            _ => {}
        }
        references.push(parent.id.clone().unwrap_or("lost".into()));
        references
    }

    /// A message with `id` that starts a conversation.
    fn opening(&mut self, id: Option<String>, date: Option<i64>) -> Message {
        let topic = if self.rng.random_bool(0.2) { self.common_topic() } else { self.new_topic() };
        let letter = self.letter(Subject { reply_prefix: "", topic }, date);
        Message { letter, id, references: Vec::new() }
    }

    /// A reply without references, close to the limits of the rule that joins it by its subject.
    fn bare_reply(&mut self, id: Option<String>) -> Option<Message> {
        let common: Vec<_> = self.messages.iter().filter(|other| self.is_common(other)).collect();
        let parent = (*common.choose(self.rng)?).clone();
        let delay = pick(self.rng, &[-DAY, 1, DAY, 30 * DAY, 30 * DAY, 30 * DAY + 1]);
        let subject = self.reply_subject(&parent);
        let letter = self.letter(subject, parent.letter.date.map(|date| date + delay));
        Some(Message { letter, id, references: Vec::new() })
    }

    fn message(&mut self, number: usize) -> Message {
        let id = self.rng.random_bool(0.93).then(|| format!("m{number}"));
        let date = calendar::draw_date(self.rng, self.now);
        let Some(earlier) = self.messages.choose(self.rng).cloned() else {
            return self.opening(id, date);
        };
        // The page does not say what a list's tag does to the rule of subjects, so no subject that
        // joins by that rule gets one.
        let may_be_tagged = !self.is_common(&earlier) && earlier.letter.tag.is_empty();
        match self.rng.random_range(0..20) {
            0..=3 => {
                let subject = self.reply_subject(&earlier);
                let references = self.references(&earlier, number);
                Message { letter: self.letter(subject, date), id, references }
            }
            4..=6 => self.bare_reply(id).unwrap_or(earlier),
            // Copies
            7 => earlier,
            8 => Message { id, ..earlier },
            9 | 10 if may_be_tagged => {
                Message { letter: earlier.letter.through_a_list(self.rng), ..earlier }
            }
            // The same Message-ID, but another subject or another date
            11 => self.opening(earlier.id, earlier.letter.date),
            12 => Message { letter: self.letter(earlier.letter.subject, date), ..earlier },
            _ => self.opening(id, date),
        }
    }

    fn link_headers(&mut self, message: &Message) -> String {
        let mut in_full = |id: &String| format!("<{id}@{}>", shout(self.rng, DOMAIN));
        let mut headers = String::new();
        if let Some(id) = &message.id {
            headers += &format!("Message-ID: {}\n", in_full(id));
        }
        let mut references: Vec<String> = message.references.iter().map(in_full).collect();
        if let Some(parent) = references.pop_if(|_| self.rng.random_bool(0.5)) {
            headers += &format!("In-Reply-To: {parent}\n");
        }
        if !references.is_empty() {
            headers += &format!("References: {}\n", references.join("\n "));
        }
        headers
    }

    fn mail(&mut self, number: usize) -> Facts {
        let message = self.message(number);
        self.messages.push(message.clone());
        let mut contents = message.letter.contents();
        let mut mail = format!("X-Number: {number}\n{}", self.link_headers(&message));

        let rng = &mut *self.rng;
        if rng.random_bool(0.4) {
            mail += &format!("Bcc: {}\n", contents.mailbox(rng, Place::Bcc));
        }
        let labels: Vec<_> = LABELS.into_iter().filter(|_| rng.random_bool(0.12)).collect();
        if !labels.is_empty() {
            mail += &format!("X-Gmail-Labels: {}\n", labels.join(","));
        }
        let list = rng.random_bool(0.3).then(|| pick(rng, &LISTS));
        if let Some(list) = list {
            mail += &format!("List-Id: Gas prices <{}>\n", shout(rng, list));
        }
        mail += &message.letter.written();
        if rng.random_bool(0.3) {
            mail = mail.replace('\n', "\r\n");
        }
        if rng.random_bool(0.2) {
            mail = padded_to_a_round_size(rng, mail);
        }

        let names = (0..pick(rng, &[1, 1, 1, 2, 3])).map(|_| Name::of_message(rng, number + 1));
        let facts =
            Facts::new(Document::mail(mail), contents, message.letter.date, names.collect());
        Facts { labels, list, message: Some(message), ..facts }
    }

    /// A binary file, which is found by the last part of each of its names.
    fn file(&mut self, number: usize) -> Facts {
        let rng = &mut *self.rng;
        let mut contents = Contents::default();
        let mut names = Vec::new();
        for _ in 0..rng.random_range(1..=2) {
            let file_name = contents.text_with(rng, Place::FileName, 3, &format!(" n{number}.bin"));
            names.push(Name::of_file(rng, &file_name));
        }
        let mut bytes = vec![0; if number == 7 { 1 << 20 } else { rng.random_range(1023..=1025) }];
        bytes[100] = number as u8;
        self.dated(Document::binary(bytes), contents, names)
    }

    /// A program's text. Its subject is that of a reply, but it is no message. Its name has words,
    /// but it is no file.
    fn note(&mut self, number: usize) -> Facts {
        let subject = Subject { reply_prefix: "Re: ", topic: self.common_topic() };
        let mut contents = Contents::default();
        contents.texts.push(subject.text(""));
        let text = contents.text_with(self.rng, Place::Body, 8, &format!(" n{number}"));
        let document = Document::text(text).field("subject", subject.written(""));
        let name = Name::of_file(self.rng, &format!("gas price {number}.txt"));
        self.dated(document, contents, vec![name])
    }

    fn dated(&mut self, mut document: Document, contents: Contents, names: Vec<Name>) -> Facts {
        let date = calendar::draw_date(self.rng, self.now);
        if let Some(second) = date {
            document = document.dated(second);
        }
        Facts::new(document, contents, date, names)
    }
}

/// `mail` with one more header, which brings it to within a byte of a multiple of 1024.
fn padded_to_a_round_size(rng: &mut Rng, mail: String) -> String {
    let least = mail.len() + "X-Padding: \n".len();
    let size = (least + 1).next_multiple_of(1024) + rng.random_range(0..3) - 1;
    format!("X-Padding: {}\n{mail}", "x".repeat(size - least))
}
