//! Random queries over random mail, against a model that holds the plain words.
//!
//! The model shares no code with the product. It never parses or folds anything: it draws words
//! whose folded form it knows, writes mail and queries from them in random spellings, and answers
//! by looking through every message.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng as Rng;
use sealdex::blocking::Collection;
use sealdex::{Document, DocumentId, Key, Options, Query, Store};

/// Each word folded, and then in its other spellings. `#` stands for seventy letters.
const WORDS: &[&[&str]] = &[
    &["gas", "GAS", "ｇａｓ"],
    &["gasket", "Gas\u{ad}ket"],
    &["power", "Power"],
    &["e", "É"],
    &["cafe", "Café", "CAFE\u{301}"],
    &["strasse", "Straße"],
    &["οδοσ", "οδός", "ΟΔΟΣ"],
    &["мой", "МОЙ"],
    &["мои"],
    &["10"],
    &["and", "AND"],
    &["or"],
    &["not", "Not"],
    &["room"],
    &["#"],
    &["#x", "#X"],
    &["#xy"],
    &["火车站"],
    &["车站火车"],
    &["火车"],
    &["站"],
];
const PEOPLE: [&str; 4] = ["ann@example.org", "jo.ann@example.org", "ann@example.com", "gas@e.org"];

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Body,
    Subject,
    From,
    To,
    Room,
}

/// What the model knows of a message.
#[derive(Default)]
struct Message {
    /// The folded words of each field and part.
    texts: Vec<(Place, Vec<String>)>,
    addresses: Vec<(Place, &'static str)>,
    /// The local year, month and day.
    day: Option<[i16; 3]>,
    seconds: Option<i64>,
    attached: bool,
}

/// Some words: folded, and as someone wrote them.
fn words(rng: &mut Rng, most: usize) -> (Vec<String>, Vec<String>) {
    let long = |word: &str| word.replace('#', &"z".repeat(70));
    (0..rng.random_range(1..=most))
        .map(|_| {
            let spellings = WORDS.choose(rng).unwrap();
            (long(spellings[0]), long(spellings.choose(rng).unwrap()))
        })
        .unzip()
}

impl Message {
    fn text(&mut self, rng: &mut Rng, place: Place, most: usize) -> String {
        let (folded, written) = words(rng, most);
        self.texts.push((place, folded));
        written.join([" ", ", ", "_", "' ", " — "].choose(rng).unwrap())
    }

    fn mailbox(&mut self, rng: &mut Rng, place: Place) -> String {
        let name = self.text(rng, place, 2);
        let address = *PEOPLE.choose(rng).unwrap();
        self.texts.last_mut().unwrap().1.extend(address.split(['@', '.']).map(String::from));
        self.addresses.push((place, address));
        format!("\"{name}\" <{}>", shout(rng, address))
    }

    fn part(&mut self, rng: &mut Rng) -> String {
        let text = self.text(rng, Place::Body, 6);
        match rng.random_range(0..8) {
            0 => format!("Content-Type: text/html\n\n<p class=gas>{text}</p><!-- power -->"),
            1 => format!("Content-Transfer-Encoding: base64\n\n{}", BASE64.encode(text)),
            2 => format!("Content-Type: message/rfc822\n\nSubject: {text}\n\n"),
            3 => {
                self.attached = true;
                format!("Content-Type: image/png; name=\"{text}\"\n\ngas")
            }
            _ => format!("\n{text}"),
        }
    }

    fn draw(rng: &mut Rng, number: usize) -> (Message, Document) {
        let mut message = Message::default();
        let mut mail = format!("Message-ID: <{number}@power>\n");
        mail += &format!("From: {}\n", message.mailbox(rng, Place::From));
        for header in ["To", "Cc", "Bcc"] {
            if rng.random_bool(0.4) {
                mail += &format!("{header}: {}\n", message.mailbox(rng, Place::To));
            }
        }
        let subject = BASE64.encode(message.text(rng, Place::Subject, 4));
        mail += &format!("Subject: =?utf-8?b?{subject}?=\n");
        if rng.random_bool(0.9) {
            // At, or a second before, a local midnight: where a range is most easily wrong.
            let [year, month, day] = day(rng);
            let midnight = jiff::civil::date(year, month as i8, day as i8).at(0, 0, 0, 0);
            let midnight = TimeZone::system().to_timestamp(midnight).unwrap().as_second();
            let time = Timestamp::from_second(midnight - rng.random_range(0..2)).unwrap();
            let local = TimeZone::system().to_datetime(time);
            message.day = Some([local.year(), local.month().into(), local.day().into()]);
            message.seconds = Some(time.as_second());
            mail += &format!("Date: {}\n", time.strftime("%d %b %Y %H:%M:%S +0000"));
        }
        mail += "Content-Type: multipart/mixed; boundary=cut\n\n";
        for _ in 0..rng.random_range(1..=3) {
            mail += &format!("--cut\n{}\n", message.part(rng));
        }
        let mut document = Document::mail(mail + "--cut--\n").named(number.to_string());
        if number == 0 || rng.random_bool(0.3) {
            document = document.field("room", message.text(rng, Place::Room, 3));
        }
        (message, document)
    }

    fn holds(&self, place: Option<Place>, phrase: &[String], prefix: bool) -> bool {
        let fits = |window: &[String]| {
            window.iter().zip(phrase).enumerate().all(|(at, (word, wanted))| {
                let first = at == 0;
                let last = at == phrase.len() - 1;
                match (wanted.starts_with(['火', '车', '站']), first, last) {
                    (true, true, true) => word.contains(wanted),
                    (true, true, false) => word.ends_with(wanted),
                    (unspaced, _, true) if unspaced || prefix => word.starts_with(wanted),
                    _ => word == wanted,
                }
            })
        };
        let mut texts = self.texts.iter().filter(|(at, _)| place.is_none_or(|place| place == *at));
        texts.any(|(_, words)| words.windows(phrase.len()).any(fits))
    }
}

fn day(rng: &mut Rng) -> [i16; 3] {
    [rng.random_range(2000..=2001), rng.random_range(1..=3), rng.random_range(1..=2)]
}

fn shout(rng: &mut Rng, text: &str) -> String {
    if rng.random_bool(0.3) { text.to_uppercase() } else { text.into() }
}

/// A query as it is typed, how tightly it binds, and which messages it matches.
struct Question {
    text: String,
    binding: Binding,
    matches: Vec<bool>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Or,
    And,
    Not,
    Term,
}

const FIELDS: [(&str, Place); 4] =
    [("subject", Place::Subject), ("from", Place::From), ("to", Place::To), ("room", Place::Room)];

struct Model {
    rng: Rng,
    messages: Vec<Message>,
    ids: Vec<DocumentId>,
}

impl Model {
    fn term(&self, text: String, matches: impl Fn(&Message) -> bool) -> Question {
        let matches = self.messages.iter().map(matches).collect();
        Question { text, binding: Binding::Term, matches }
    }

    /// A word, a phrase or a prefix. An unknown field before it is one more word.
    fn phrase(&mut self, label: &str, place: Option<Place>) -> Question {
        let rng = &mut self.rng;
        let most = *[1, 1, 2, 3].choose(rng).unwrap();
        let (mut folded, mut written) = words(rng, most);
        let prefix = rng.random_bool(0.25);
        if prefix {
            let last = folded.last_mut().unwrap();
            last.truncate(last.ceil_char_boundary(rng.random_range(1..=last.len())));
            written.last_mut().unwrap().clone_from(last);
        }
        let is_operator = label.is_empty() && ["and", "or", "not"].contains(&&folded.concat()[..]);
        let text = if is_operator || rng.random_bool(0.5) {
            format!("\"{}\"", written.join(" "))
        } else {
            written.join(["-", ".", "/"].choose(rng).unwrap())
        };
        if label == "gas:" {
            folded.insert(0, "gas".into());
        }
        let text = format!("{}{text}{}", shout(rng, label), if prefix { "*" } else { "" });
        self.term(text, |message| message.holds(place, &folded, prefix))
    }

    fn dates(&mut self) -> Question {
        let rng = &mut self.rng;
        let mut days = [day(rng), day(rng)];
        days.sort_unstable();
        let [mut from, mut to] = days.map(|day| day[..rng.random_range(1..=3)].to_vec());
        let spell =
            |day: &[i16]| day.iter().map(|n| format!("{n:02}")).collect::<Vec<_>>().join("-");
        match rng.random_range(0..4) {
            0 => from.clear(),
            1 => to.clear(),
            2 => to.clone_from(&from),
            _ => {}
        }
        let range = if from == to { spell(&from) } else { spell(&from) + ".." + &spell(&to) };
        let within = |day: [i16; 3]| day[..from.len()] >= from[..] && day[..to.len()] <= to[..];
        self.term(format!("date:{range}"), |message| message.day.is_some_and(within))
    }

    fn leaf(&mut self, depth: usize) -> Question {
        let (label, place) = *FIELDS.choose(&mut self.rng).unwrap();
        match self.rng.random_range(0..16) {
            0 => self.term("*".into(), |_| true),
            1 => self.term("has:attachment".into(), |message| message.attached),
            2 => {
                let number = self.rng.random_range(0..self.ids.len());
                let digits = &self.ids[number].to_string()[..self.rng.random_range(8..=32)];
                let wanted = &self.messages[number];
                self.term(format!("id:{digits}"), |message| std::ptr::eq(message, wanted))
            }
            3 | 4 => self.dates(),
            5 | 6 => {
                let (label, place) = *FIELDS[1..3].choose(&mut self.rng).unwrap();
                let address = *PEOPLE.choose(&mut self.rng).unwrap();
                let text = format!("{label}:{}", shout(&mut self.rng, address));
                self.term(text, |message| message.addresses.contains(&(place, address)))
            }
            7 => self.phrase("gas:", None),
            8 => {
                let inside = self.question(depth, Some(place));
                let text = format!("{label}:({})", inside.text);
                Question { text, binding: Binding::Term, ..inside }
            }
            9..=11 => self.phrase(&format!("{label}:"), Some(place)),
            _ => self.phrase("", None),
        }
    }

    /// A question with only those parentheses that `binding` needs, and now and then more.
    fn operand(&mut self, depth: usize, field: Option<Place>, binding: Binding) -> Question {
        let mut operand = self.question(depth - 1, field);
        if operand.binding < binding || self.rng.random_bool(0.1) {
            operand.text = format!("({})", operand.text);
        }
        operand
    }

    fn question(&mut self, depth: usize, field: Option<Place>) -> Question {
        let choice = if depth == 0 { 0 } else { self.rng.random_range(0..6) };
        let (binding, operator) = match choice {
            0 if field.is_some() => return self.phrase("", field),
            0 => return self.leaf(depth),
            1 => (Binding::Not, *["not ", "-"].choose(&mut self.rng).unwrap()),
            2 | 3 => (Binding::And, *[" and ", " "].choose(&mut self.rng).unwrap()),
            _ => (Binding::Or, " or "),
        };
        let operator = shout(&mut self.rng, operator);
        let right =
            self.operand(depth, field, if operator == "-" { Binding::Term } else { binding });
        if binding == Binding::Not {
            let matches = right.matches.iter().map(|matches| !matches).collect();
            return Question { text: operator + &right.text, binding, matches };
        }
        let left = self.operand(depth, field, binding);
        let both = left.matches.iter().zip(&right.matches);
        let matches = both.map(|(a, b)| if binding == Binding::And { a & b } else { a | b });
        Question { matches: matches.collect(), text: left.text + &operator + &right.text, binding }
    }
}

#[test]
fn every_form_of_query_agrees_with_the_model_by_tokens() {
    agrees_with_the_model(Options::default(), |_| {});
}

#[test]
fn every_form_of_query_agrees_with_the_model_by_the_mirror() {
    agrees_with_the_model(Options::default(), |collection| {
        collection.mirror(false).unwrap();
    });
}

#[test]
fn every_form_of_query_agrees_with_the_model_in_format_1() {
    agrees_with_the_model(Options::default().format(1), |_| {});
}

#[test]
fn every_form_of_query_agrees_with_the_model_after_a_reindex() {
    agrees_with_the_model(Options::default().format(1), |collection| collection.reindex().unwrap());
}

/// Tests a collection that is made with `options`. It is given to `prepare` after its first add.
fn agrees_with_the_model(options: Options, prepare: fn(&Collection)) {
    const MESSAGES: usize = 120;
    const QUESTIONS: usize = 400;
    for seed in 0..3 {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::local(folder.path().join("store"));
        let options = options.clone().state_dir(folder.path().join("state"));
        let collection = Collection::create(&store, "model", &Key::generate(), options).unwrap();
        let mut rng = Rng::seed_from_u64(seed);
        let (messages, documents): (Vec<_>, Vec<_>) =
            (0..MESSAGES).map(|number| Message::draw(&mut rng, number)).unzip();
        collection.add(documents[..95].to_vec()).unwrap();
        prepare(&collection);
        for batch in [95..115, 115..MESSAGES] {
            collection.add(documents[batch].to_vec()).unwrap();
        }
        assert!(collection.status().unwrap().indexes.len() > 1);

        let number = |hit: &sealdex::Hit| hit.names[0].to_string().parse::<usize>().unwrap();
        let mut all = collection.search(&Query::all(), ..).unwrap();
        all.sort_by_key(number);
        let mut model = Model { rng, messages, ids: all.iter().map(|hit| hit.id).collect() };
        let mut selective = 0;
        for round in 0..QUESTIONS {
            let Question { text, matches, .. } = model.question(round % 4, None);
            let query = Query::parse(&text).unwrap_or_else(|error| panic!("{text}: {error}"));
            let hits = collection.search(&query, ..).unwrap();
            let mut found: Vec<usize> = hits.iter().map(number).collect();
            let newest_first =
                |a: &usize, b: &usize| model.messages[*a].seconds >= model.messages[*b].seconds;
            assert!(found.is_sorted_by(newest_first), "seed {seed}: {text}");
            found.sort_unstable();
            let expected: Vec<usize> = (0..MESSAGES).filter(|&number| matches[number]).collect();
            assert_eq!(found, expected, "seed {seed}: {text}");
            assert_eq!(collection.count(&query).unwrap(), found.len() as u64, "{text}");

            let offset = model.rng.random_range(0..20);
            let limit = model.rng.random_range(0..20);
            let page: Vec<_> = hits.iter().skip(offset).take(limit).map(|hit| hit.id).collect();
            assert_eq!(collection.ids(&query, offset..offset + limit).unwrap(), page, "{text}");
            selective += usize::from((1..MESSAGES).contains(&found.len()));
        }
        assert!(selective > QUESTIONS / 2, "only {selective} queries told messages apart");
    }
}
