//! Questions about words, phrases, prefixes, stems and addresses, anywhere or in a field.

use rand::RngExt;

use super::letter::PEOPLE;
use super::pick;
use super::questions::{Asker, Binding, Question};
use super::words::{Ending, Place, Scope, Sought, Words, is_unspaced, plain_words, shout, stem};

#[derive(Clone, Copy)]
struct Field {
    name: &'static str,
    scope: Scope,
    /// What the tally counts it as.
    form: &'static str,
}

impl Field {
    fn new(name: &'static str, scope: Scope, form: &'static str) -> Field {
        Field { name, scope, form }
    }
}

/// A word, a phrase or a prefix: as it is typed, and what it looks for.
pub struct Typed {
    pub text: String,
    pub sought: Sought,
}

impl Asker<'_> {
    fn field(&mut self) -> Field {
        let file_name = pick(&mut self.rng, &["filename", "filename", "attachment", "file"]);
        let fields = [
            Field::new("subject", Scope::Only(Place::Subject), "subject:"),
            Field::new("from", Scope::Only(Place::From), "from:"),
            Field::new("to", Scope::Recipients, "to:"),
            Field::new(self.model.own_field, Scope::Only(Place::OwnField), "own field"),
            Field::new("cc", Scope::Only(Place::Cc), "cc:"),
            Field::new("bcc", Scope::Only(Place::Bcc), "bcc:"),
            Field::new(file_name, Scope::FileNames, "filename:"),
        ];
        pick(&mut self.rng, &fields)
    }

    fn is_text(&self, field: Field) -> bool {
        let needs_format_2 =
            matches!(field.scope, Scope::Only(Place::Cc | Place::Bcc) | Scope::FileNames);
        needs_format_2 && self.model.is_format_1
    }

    fn label(&mut self, name: &str) -> String {
        shout(&mut self.rng, name) + ":"
    }

    /// Up to `count` words that follow each other in some document, within `scope`. They may run
    /// from one header or part into the next, where no phrase or proximity may match them.
    pub fn borrowed_words(&mut self, scope: Scope, count: usize) -> Words {
        loop {
            let facts = &self.model.corpus[self.rng.random_range(0..self.model.corpus.len())];
            let texts = facts.contents.texts.iter().filter(|text| scope.covers(text.place));
            let all: Vec<&String> = texts.flat_map(|text| &text.words).collect();
            let start = self.rng.random_range(0..=all.len().saturating_sub(count));
            let words = Words::respell(&mut self.rng, &all[start..all.len().min(start + count)]);
            if !words.folded.is_empty() {
                return words;
            }
        }
    }

    /// Types `words` as a word or a phrase, and now and then cuts the last to a prefix.
    pub fn typed(&mut self, words: Words, scope: Scope, follows_label: bool) -> Typed {
        let Words { mut folded, mut written } = words;
        let rng = &mut self.rng;
        let is_prefix = rng.random_bool(0.25);
        if is_prefix {
            let last = folded.last_mut().unwrap();
            last.truncate(last.ceil_char_boundary(rng.random_range(1..=last.len())));
            written.last_mut().unwrap().clone_from(last);
        }
        let is_operator = !follows_label && ["and", "or", "not"].contains(&&folded.concat()[..]);
        let is_quoted = is_operator || rng.random_bool(0.4);
        let mut text = match is_quoted {
            true => format!("\"{}\"", written.join(" ")),
            false => written.join(pick(rng, &["-", ".", "/"])),
        };
        if is_prefix {
            text.push('*');
        }

        let is_bare_word = folded.len() == 1 && !is_quoted;
        let ending = if is_unspaced(folded.last().unwrap()) {
            // It matches by substring, whatever else is asked.
            Ending::Exact
        } else if is_prefix {
            Ending::Prefix
        } else if self.is_stemmed && is_bare_word && !scope.is_of_people() {
            folded[0] = stem(&folded[0]).into();
            Ending::Stem
        } else {
            Ending::Exact
        };
        Typed { text, sought: Sought { scope, words: folded, ending } }
    }

    fn word_with_other_forms(&mut self) -> Words {
        let word = pick(&mut self.rng, &["price", "prices", "pricing", "power", "powered"]);
        Words::respell(&mut self.rng, &[&word.into()])
    }

    /// Two words that are often the same, or forms of the same. A score counts those once.
    pub fn related_words(&mut self) -> Question {
        let [one, other] = [(); 2].map(|()| {
            let word = self.word_with_other_forms();
            let typed = self.typed(word, Scope::Anywhere, false);
            self.seeking(typed)
        });
        one.joined(" or ", Binding::Or, other)
    }

    fn some_words(&mut self, scope: Scope) -> Words {
        if self.is_stemmed && self.rng.random_bool(0.3) {
            return self.word_with_other_forms();
        }
        let most = pick(&mut self.rng, &[1, 1, 2, 3]);
        match self.rng.random_bool(0.3) {
            true => self.borrowed_words(scope, most),
            false => Words::draw(&mut self.rng, most),
        }
    }

    pub fn seeking(&self, typed: Typed) -> Question {
        let Typed { text, sought } = typed;
        let mut question = self.term(text, |facts| sought.is_in(&facts.contents.texts));
        let form = match sought.ending {
            Ending::Prefix => "prefix",
            Ending::Stem if ["price", "power"].contains(&&sought.words[0][..]) => "stem",
            _ if sought.words.len() > 1 => "phrase",
            _ => "word",
        };
        question.sought.push(sought);
        self.tallied(form, question)
    }

    /// What `text` means where its form is unknown: the phrase of all its words. It is in ASCII.
    pub fn as_text(&self, text: String, scope: Scope) -> Question {
        let ending = if text.ends_with('*') { Ending::Prefix } else { Ending::Exact };
        let sought = Sought { scope, words: plain_words(&text), ending };
        self.seeking(Typed { text, sought })
    }

    pub fn phrase(&mut self, scope: Scope) -> Question {
        let words = self.some_words(scope);
        let typed = self.typed(words, scope, false);
        self.seeking(typed)
    }

    pub fn phrase_in_field(&mut self) -> Question {
        let field = self.field();
        let label = self.label(field.name);
        if field.scope == Scope::FileNames && self.rng.random_bool(0.3) {
            let extension = pick(&mut self.rng, &["\"pdf\"", "\"bin\"", "\"txt\""]);
            if self.is_text(field) {
                let question = self.as_text(label + extension, Scope::Anywhere);
                return self.tallied("field as text", question);
            }
            let mut question = self.as_text(extension.into(), field.scope);
            question.text.insert_str(0, &label);
            return self.tallied(field.form, question);
        }
        if self.is_text(field) {
            let question = self.phrase_after_unknown(field.name);
            return self.tallied("field as text", question);
        }
        let words = self.some_words(field.scope);
        let mut typed = self.typed(words, field.scope, true);
        typed.text.insert_str(0, &label);
        self.tallied(field.form, self.seeking(typed))
    }

    pub fn unknown_field(&mut self) -> Question {
        let question = match self.rng.random_bool(0.2) {
            true => {
                let unsupported = pick(&mut self.rng, &["tag:travel", "is:unread", "body:gas"]);
                self.as_text(unsupported.into(), Scope::Anywhere)
            }
            false => self.phrase_after_unknown("gas"),
        };
        self.tallied("unknown field", question)
    }

    /// A field that the collection does not have is one more word of the phrase after it.
    fn phrase_after_unknown(&mut self, name: &str) -> Question {
        let words = self.some_words(Scope::Anywhere);
        let unstemmed = words.folded.clone();
        let Typed { text, mut sought } = self.typed(words, Scope::Anywhere, true);
        if sought.ending == Ending::Stem {
            sought = Sought { words: unstemmed, ending: Ending::Exact, ..sought };
        }
        sought.words.insert(0, name.into());
        let text = self.label(name) + &text;
        self.seeking(Typed { text, sought })
    }

    pub fn field_group(&mut self, depth: usize) -> Question {
        let field = self.field();
        let label = self.label(field.name);
        if self.is_text(field) {
            // The name is a word by itself, and the group looks everywhere.
            let group = self.question(depth, Some(Scope::Anywhere)).grouped("");
            let question = self.as_text(label, Scope::Anywhere).joined("", Binding::And, group);
            return self.tallied("group as text", question);
        }
        let group = self.question(depth, Some(field.scope)).grouped(&label);
        let is_cc_or_bcc = matches!(field.scope, Scope::Only(Place::Cc | Place::Bcc));
        self.tallied(if is_cc_or_bcc { "cc:(…)" } else { "field:(…)" }, group)
    }

    pub fn address_in_field(&mut self) -> Question {
        let mut field = self.field();
        while !field.scope.is_of_people() {
            field = self.field();
        }
        let label = self.label(field.name);
        if self.is_text(field) {
            let text = label + pick(&mut self.rng, &PEOPLE);
            return self.tallied("field as text", self.as_text(text, Scope::Anywhere));
        }
        if self.rng.random_bool(0.1) {
            let mut domain = self.as_text("@example.org".into(), field.scope);
            domain.text.insert_str(0, &label);
            return domain;
        }
        self.address(&label, field.scope)
    }

    /// A whole address, or the start of one.
    pub fn address(&mut self, label: &str, scope: Scope) -> Question {
        let mut wanted = pick(&mut self.rng, &PEOPLE);
        let is_prefix = self.rng.random_bool(0.2);
        if is_prefix {
            wanted = &wanted[..self.rng.random_range(wanted.find('@').unwrap() + 1..wanted.len())];
        }
        let star = if is_prefix { "*" } else { "" };
        let text = format!("{label}{}{star}", shout(&mut self.rng, wanted));
        let fits = |address: &str| address == wanted || (is_prefix && address.starts_with(wanted));
        let question = self.term(text, |facts| {
            let mut addresses = facts.contents.addresses.iter();
            addresses.any(|&(place, address)| scope.covers(place) && fits(address))
        });
        let is_cc_or_bcc = matches!(scope, Scope::Only(Place::Cc | Place::Bcc));
        self.tallied(if is_cc_or_bcc { "cc:address" } else { "address" }, question)
    }
}
