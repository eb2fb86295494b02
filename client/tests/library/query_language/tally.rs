//! Counts how often each form told documents apart. A form that never did is not tested.

use std::collections::BTreeMap;

/// Each list has its forms between commas.
pub const DATES: &str = "date:, after:, since:, newer:, before:, until:, older:, date:today, \
    date:yesterday, date:7d.., date:7d..now, newer_than:, older_than:, age in days, age in weeks, \
    age in months, age in years, oldest first";

pub const IN_EVERY_FORMAT: &str = "word, phrase, prefix, stem, subject:, from:, to:, own field, \
    unknown field, field:(…), address, has:, id:, folder:, in:, maildir:, filter:(…)";

pub const IN_FORMAT_1: &str =
    "field as text, group as text, filter as text, NEAR as text, window as text";

pub const IN_FORMAT_2: &str = "cc:, bcc:, cc:(…), cc:address, filename:, larger:, smaller:, size:, \
    is:, label:, list:, mid:, other spellings of mid:, thread:, NEAR, NEAR in a chain, \
    NEAR with or, NEAR with a phrase, NEAR with a prefix, NEAR without spaces, \
    NEAR with the same word twice, window of two, window of three, proximity in a field, \
    relevance, by thread, unique, both groupings, group that matches in part, \
    score of something sought twice";

pub const RELATIONS: &str = "copies by content, copies by Message-ID, thread by a reference, \
    thread by a repeated Message-ID, thread by a missing message, thread by subject, \
    thread cut by a deletion";

#[derive(Default)]
pub struct Tally(BTreeMap<&'static str, usize>);

impl Tally {
    pub fn count(&mut self, form: &'static str) {
        *self.0.entry(form).or_default() += 1;
    }

    pub fn assert_at_least(&self, least: usize, forms: &str) {
        for form in forms.split(", ") {
            let count = self.0.get(form).copied().unwrap_or(0);
            assert!(count >= least, "`{form}` told documents apart only {count} times");
        }
    }
}
