//! Which documents are copies of each other, and which are in one thread.

use super::calendar::DAY;
use super::corpus::{Facts, Message};

/// Documents in disjoint groups.
#[derive(Clone)]
pub struct Groups {
    /// For each document, the number of one that stands for its group.
    pub leaders: Vec<usize>,
}

impl Groups {
    /// Puts two documents into one group, and tells whether they were in two.
    fn join(&mut self, one: usize, other: usize) -> bool {
        let kept = self.leaders[one];
        let replaced = self.leaders[other];
        for leader in self.leaders.iter_mut().filter(|leader| **leader == replaced) {
            *leader = kept;
        }
        kept != replaced
    }

    pub fn are_together(&self, one: usize, other: usize) -> bool {
        self.leaders[one] == self.leaders[other]
    }
}

pub struct Relations {
    pub copies: Groups,
    pub threads: Groups,
    /// The rule behind each join that no rule before it had made.
    pub joins: Vec<&'static str>,
}

/// A message that may join others.
struct Member<'a> {
    number: usize,
    message: &'a Message,
    written: String,
}

impl Relations {
    /// The relations among those documents of `corpus` that `takes_part` accepts.
    pub fn among(corpus: &[Facts], takes_part: fn(&Facts) -> bool) -> Relations {
        let mut members = Vec::new();
        for (number, facts) in corpus.iter().enumerate().filter(|(_, facts)| takes_part(facts)) {
            if let Some(message) = &facts.message {
                members.push(Member { number, message, written: message.letter.written() });
            }
        }
        let mut joins = Vec::new();
        let mut apply = |groups: &mut Groups, name, rule: &dyn Fn(&Member, &Member) -> bool| {
            for one in &members {
                for other in members.iter().filter(|other| rule(one, other)) {
                    if groups.join(one.number, other.number) {
                        joins.push(name);
                    }
                }
            }
        };

        let mut copies = Groups { leaders: (0..corpus.len()).collect() };
        apply(&mut copies, "copies by content", &|one, other| one.written == other.written);
        apply(&mut copies, "copies by Message-ID", &has_same_id_date_and_subject);

        let mut threads = copies.clone();
        apply(&mut threads, "thread by a repeated Message-ID", &has_same_id);
        apply(&mut threads, "thread by a reference", &refers_to);
        apply(&mut threads, "thread by a missing message", &shares_a_reference);
        apply(&mut threads, "thread by subject", &|reply, other| {
            is_answered_by_subject(other, reply, &members)
        });
        Relations { copies, threads, joins }
    }
}

fn has_same_id(one: &Member, other: &Member) -> bool {
    one.message.id.is_some() && one.message.id == other.message.id
}

fn has_same_id_date_and_subject(one: &Member, other: &Member) -> bool {
    has_same_id(one, other)
        && one.message.letter.date == other.message.letter.date
        && one.message.letter.subject == other.message.letter.subject
}

fn refers_to(reply: &Member, parent: &Member) -> bool {
    parent.message.id.as_ref().is_some_and(|id| reply.message.references.contains(id))
}

fn shares_a_reference(one: &Member, other: &Member) -> bool {
    one.message.references.iter().any(|id| other.message.references.contains(id))
}

/// Whether `reply` has no references, and `parent` is the latest message on its topic in the 30
/// days before it.
fn is_answered_by_subject(parent: &Member, reply: &Member, all: &[Member]) -> bool {
    let letter = &reply.message.letter;
    if !reply.message.references.is_empty() || letter.subject.reply_prefix.is_empty() {
        return false;
    }
    let lead_of = |member: &Member| {
        let other = &member.message.letter;
        let lead = letter.date? - other.date?;
        (other.subject.topic == letter.subject.topic && lead > 0).then_some(lead)
    };
    let is_least = |lead| all.iter().filter_map(lead_of).min() == Some(lead);
    lead_of(parent).is_some_and(|lead| lead <= 30 * DAY && is_least(lead))
}
