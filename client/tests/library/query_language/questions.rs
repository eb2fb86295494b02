//! Draws a query as a tree of `and`, `or` and `not`, and works out its matches on the way.

use rand::RngExt;
use sealdex::DocumentId;

use super::corpus::Facts;
use super::threads::Relations;
use super::words::{Scope, Sought, shout};
use super::{Rng, pick};

/// What the model knows of a collection.
pub struct Model {
    pub corpus: Vec<Facts>,
    pub ids: Vec<DocumentId>,
    pub relations: Relations,
    /// The name of the field that the program gave some documents.
    pub own_field: &'static str,
    pub is_format_1: bool,
}

impl Model {
    /// The numbers of the live documents among `matches`.
    pub fn live_among(&self, matches: &[bool]) -> Vec<usize> {
        (0..matches.len())
            .filter(|&number| matches[number] && self.corpus[number].is_live)
            .collect()
    }

    /// Whether some of the live documents are among `matches`, and some are not.
    pub fn tells_apart(&self, matches: &[bool]) -> bool {
        let live = self.corpus.iter().filter(|facts| facts.is_live).count();
        (1..live).contains(&self.live_among(matches).len())
    }
}

/// A query, or a part of one.
pub struct Question {
    /// How it is typed.
    pub text: String,
    pub binding: Binding,
    /// For each document, deleted or not, whether it matches.
    pub matches: Vec<bool>,
    /// What adds to a score.
    pub sought: Vec<Sought>,
    /// The forms in it that tell documents apart, for the tally.
    pub forms: Vec<&'static str>,
}

/// How tightly a question binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Binding {
    Or,
    And,
    Not,
    Near,
    Term,
}

impl Question {
    /// Both questions, with `operator` between them. `binding` says whether that is `and` or `or`.
    pub fn joined(mut self, operator: &str, binding: Binding, right: Question) -> Question {
        for (left, right) in self.matches.iter_mut().zip(right.matches) {
            *left = if binding == Binding::And { *left && right } else { *left || right };
        }
        self.text = self.text + operator + &right.text;
        self.sought.extend(right.sought);
        self.forms.extend(right.forms);
        Question { binding, ..self }
    }

    pub fn negated(self, operator: &str) -> Question {
        Question {
            text: format!("{operator}{}", self.text),
            binding: Binding::Not,
            matches: self.matches.iter().map(|matches| !matches).collect(),
            sought: Vec::new(),
            forms: self.forms,
        }
    }

    /// The question in parentheses, after `label`.
    pub fn grouped(self, label: &str) -> Question {
        Question { text: format!("{label}({})", self.text), binding: Binding::Term, ..self }
    }
}

/// Draws one query. Its other methods are in the modules of the forms that they draw.
pub struct Asker<'a> {
    pub rng: Rng,
    pub model: &'a Model,
    /// The second in which the query is parsed.
    pub now: i64,
    pub is_stemmed: bool,
    /// The share of leaves that are dates, beyond their usual share.
    pub more_dates: f64,
}

impl Asker<'_> {
    /// A question of at most `depth` levels. Inside a field's group, `field` is that field's scope.
    pub fn question(&mut self, depth: usize, field: Option<Scope>) -> Question {
        match if depth == 0 { 0 } else { self.rng.random_range(0..6) } {
            0 => match field {
                Some(scope) => self.leaf_in_group(scope),
                None => self.leaf(depth),
            },
            1 => {
                let (operator, binding) =
                    pick(&mut self.rng, &[("not ", Binding::Not), ("-", Binding::Term)]);
                let operator = shout(&mut self.rng, operator);
                self.operand(depth, field, binding).negated(&operator)
            }
            choice => {
                let (operator, binding) = match choice {
                    2 => (" and ", Binding::And),
                    3 => (" ", Binding::And),
                    _ => (" or ", Binding::Or),
                };
                let operator = shout(&mut self.rng, operator);
                let left = self.operand(depth, field, binding);
                left.joined(&operator, binding, self.operand(depth, field, binding))
            }
        }
    }

    /// A question with only those parentheses that `binding` needs, and now and then more.
    fn operand(&mut self, depth: usize, field: Option<Scope>, binding: Binding) -> Question {
        let operand = self.question(depth - 1, field);
        let needs_parentheses = operand.binding < binding;
        if needs_parentheses || self.rng.random_bool(0.1) { operand.grouped("") } else { operand }
    }

    fn leaf(&mut self, depth: usize) -> Question {
        if self.rng.random_bool(self.more_dates) {
            return self.date();
        }
        match self.rng.random_range(0..34) {
            0 => self.term("*".into(), |_| true),
            1 => self.attachment_or_unreadable(),
            2 => self.id(),
            3..=6 => self.date(),
            7..=9 => self.address_in_field(),
            10 => self.unknown_field(),
            11 | 12 => self.field_group(depth),
            13..=17 => self.phrase_in_field(),
            18..=21 => self.phrase(Scope::Anywhere),
            22..=25 => self.proximity(Scope::Anywhere),
            26 | 27 => self.related_words(),
            _ => self.filter(),
        }
    }

    fn leaf_in_group(&mut self, scope: Scope) -> Question {
        match self.rng.random_range(0..6) {
            0 | 1 => self.proximity(scope),
            2 if scope.is_of_people() => self.address("", scope),
            _ => self.phrase(scope),
        }
    }

    /// A question that adds nothing to a score.
    pub fn term(&self, text: String, matches: impl Fn(&Facts) -> bool) -> Question {
        let matches = self.model.corpus.iter().map(matches).collect();
        Question { text, binding: Binding::Term, matches, sought: Vec::new(), forms: Vec::new() }
    }

    /// `question`, counted as an example of `form` if it tells documents apart.
    pub fn tallied(&self, form: &'static str, mut question: Question) -> Question {
        if self.model.tells_apart(&question.matches) {
            question.forms.push(form);
        }
        question
    }
}
