//! Questions about what a document is and where it lies: sizes, folders, labels, lists and ids.

use rand::RngExt;

use super::corpus::{DOCUMENTS, DOMAIN, Facts};
use super::folders::PATHS;
use super::pick;
use super::questions::{Asker, Binding, Question};
use super::words::{Scope, plain_words, shout};

/// Draws what follows a filter's colon, and gives it with the matches of the whole filter.
type DrawValue<'a> = fn(&mut Asker<'a>) -> Question;

impl<'a> Asker<'a> {
    pub fn attachment_or_unreadable(&mut self) -> Question {
        if self.rng.random_bool(0.6) {
            let question =
                self.term("has:attachment".into(), |facts| facts.contents.has_attachment);
            return self.tallied("has:", question);
        }
        let value = self.term("unreadable".into(), |facts| facts.contents.is_unreadable);
        self.in_format_2("is:", value)
    }

    pub fn id(&mut self) -> Question {
        let number = self.rng.random_range(0..DOCUMENTS);
        let text = format!("id:{}", self.digits_of(number));
        let wanted = &self.model.corpus[number];
        self.tallied("id:", self.term(text, |facts| std::ptr::eq(facts, wanted)))
    }

    fn digits_of(&mut self, number: usize) -> String {
        self.model.ids[number].to_string()[..self.rng.random_range(8..=32)].into()
    }

    pub fn filter(&mut self) -> Question {
        match self.rng.random_range(0..16) {
            0..=2 => self.size(),
            3..=5 => self.one_or_group("folder:", Self::folder),
            6 => self.other_tools_folder(),
            7 | 8 => self.one_or_group("label:", Self::gmail_label),
            // A program's own field goes before a filter of the same name.
            9 | 10 if self.model.own_field != "list" => self.one_or_group("list:", Self::list),
            11 => self.one_or_group("mid:", Self::message_id),
            12 => self.other_tools_message_id(),
            _ => self.one_or_group("thread:", Self::thread),
        }
    }

    fn labelled(&mut self, label: &'static str, mut value: Question) -> Question {
        value.text.insert_str(0, &shout(&mut self.rng, label));
        self.tallied(label, value)
    }

    /// A filter that format 1 searches as text.
    fn in_format_2(&mut self, label: &'static str, value: Question) -> Question {
        let question = self.labelled(label, value);
        if self.model.is_format_1 {
            return self.tallied("filter as text", self.as_text(question.text, Scope::Anywhere));
        }
        question
    }

    fn one_or_group(&mut self, label: &'static str, draw_value: DrawValue<'a>) -> Question {
        let first = draw_value(self);
        if self.model.is_format_1 && label != "folder:" {
            return self.in_format_2(label, first);
        }
        let group = match self.rng.random_range(0..8) {
            0 => first.joined(" or ", Binding::Or, draw_value(self)),
            1 => first.joined(" ", Binding::And, draw_value(self).negated("not ")),
            _ => return self.labelled(label, first),
        };
        self.tallied("filter:(…)", group.grouped(label))
    }

    /// A size, as it is typed and in bytes. Most are at, or one byte off, that of some document.
    fn bound(&mut self) -> (String, usize) {
        if self.rng.random_bool(0.5) {
            let round = [("1k", 1 << 10), ("2k", 2 << 10), ("1M", 1 << 20), ("1G", 1 << 30)];
            let (text, bytes) = pick(&mut self.rng, &round);
            return (text.into(), bytes);
        }
        let size = self.model.corpus[self.rng.random_range(0..DOCUMENTS)].size;
        let bytes = pick(&mut self.rng, &[size - 1, size, size, size + 1]);
        (bytes.to_string(), bytes)
    }

    fn size(&mut self) -> Question {
        let mut bounds = [self.bound(), self.bound()];
        let (text, bytes) = bounds[0].clone();
        let (label, value) = match self.rng.random_range(0..6) {
            0 | 1 => ("larger:", self.term(text, |facts| facts.size > bytes)),
            2 | 3 => ("smaller:", self.term(text, |facts| facts.size < bytes)),
            4 => ("size:", self.term(text, |facts| facts.size > bytes)),
            _ => {
                bounds.sort_by_key(|(_, bytes)| *bytes);
                let [(from, least), (to, most)] = bounds;
                let within = |facts: &Facts| (least..=most).contains(&facts.size);
                ("size:", self.term(format!("{from}..{to}"), within))
            }
        };
        self.in_format_2(label, value)
    }

    /// One of `values`, or now and then a prefix of it.
    fn value_among(&mut self, values: &[&'static str]) -> Value {
        let mut wanted = pick(&mut self.rng, values);
        let is_prefix = self.rng.random_bool(0.25);
        if is_prefix {
            let end = wanted.ceil_char_boundary(self.rng.random_range(3..=wanted.len()));
            wanted = wanted[..end].trim_end_matches(['/', '.', '-', ' ', '@']);
        }
        let mut text = shout(&mut self.rng, wanted);
        if text.contains(' ') {
            text = format!("\"{text}\"");
        }
        if is_prefix {
            text.push('*');
        }
        Value { text, wanted, is_prefix }
    }

    fn folder(&mut self) -> Question {
        let value = self.value_among(PATHS);
        self.term(value.text.clone(), |facts| value.is_folder_of(facts))
    }

    fn other_tools_folder(&mut self) -> Question {
        if self.rng.random_bool(0.4) {
            let path = pick(&mut self.rng, &["sent", "work/2024", "inbox"]);
            let is_in = |facts: &Facts| facts.names.iter().any(|name| name.is_in(path, false));
            return self.labelled("maildir:", self.term(format!("/{path}"), is_in));
        }
        let value = self.value_among(PATHS);
        let has_labels = !self.model.is_format_1;
        let is_in =
            |facts: &Facts| value.is_folder_of(facts) || (has_labels && value.is_label_of(facts));
        self.labelled("in:", self.term(value.text.clone(), is_in))
    }

    fn gmail_label(&mut self) -> Question {
        let labels = ["inbox", "travel", "travel plans", "plans", "work", "work/2024", "work-2024"];
        let value = self.value_among(&labels);
        self.term(value.text.clone(), |facts| value.is_label_of(facts))
    }

    fn list(&mut self) -> Question {
        let lists =
            ["dev", "dev.example.org", "dev@example.org", "dev.example", "users", "example"];
        let value = self.value_among(&lists);
        let wanted = value.wanted.replace('@', ".");
        let fits = |list: &str| match value.is_prefix {
            true => list.starts_with(&wanted),
            false => list == wanted || list.split('.').next() == Some(&wanted),
        };
        self.term(value.text.clone(), |facts| facts.list.is_some_and(fits))
    }

    /// The id of a message, or one that differs in case, or one that is only referred to.
    fn message_id(&mut self) -> Question {
        let number = self.rng.random_range(0..DOCUMENTS);
        let message = self.model.corpus[number].message.as_ref();
        let mut id = message.and_then(|message| message.id.clone()).unwrap_or("lost0".into());
        if self.rng.random_bool(0.1) {
            id = id.to_uppercase();
        }
        let mut text = format!("{id}@{}", shout(&mut self.rng, DOMAIN));
        if self.rng.random_bool(0.5) {
            text = format!("<{text}>");
        }
        let has_id =
            |facts: &Facts| facts.message.as_ref().and_then(|it| it.id.as_ref()) == Some(&id);
        self.term(text, has_id)
    }

    fn other_tools_message_id(&mut self) -> Question {
        // Format 1 refuses `id:a@b`, since `id:` is reserved and so cannot be text.
        let labels = ["rfc822msgid:", "msgid:", "id:"];
        let label = pick(&mut self.rng, &labels[..if self.model.is_format_1 { 2 } else { 3 }]);
        let value = self.message_id();
        let question = self.in_format_2(label, value);
        self.tallied("other spellings of mid:", question)
    }

    fn thread(&mut self) -> Question {
        let number = self.rng.random_range(0..DOCUMENTS);
        let digits = self.digits_of(number);
        // A deleted document is alone in its group, so its thread has no live document.
        let threads = &self.model.relations.threads;
        let matches = (0..DOCUMENTS).map(|other| threads.are_together(number, other)).collect();
        Question { matches, ..self.term(digits, |_| false) }
    }
}

/// What `folder:`, `label:` or `list:` is given.
struct Value {
    text: String,
    /// In small letters, without quotes or a `*`.
    wanted: &'static str,
    is_prefix: bool,
}

impl Value {
    fn is_folder_of(&self, facts: &Facts) -> bool {
        facts.names.iter().any(|name| name.is_in(self.wanted, self.is_prefix))
    }

    fn is_label_of(&self, facts: &Facts) -> bool {
        let wanted = plain_words(self.wanted).join(" ");
        let mut labels = facts.labels.iter().map(|label| plain_words(label).join(" "));
        labels.any(|label| label == wanted || (self.is_prefix && label.starts_with(&wanted)))
    }
}
