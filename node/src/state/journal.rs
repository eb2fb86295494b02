//! What the latest entries of a log have touched.
//!
//! A periodic task remembers the index up to which it has looked, and asks a journal what came
//! after. So its rounds cost what has changed, and not what is stored. A journal is only in memory
//! and only so long. A task that is further behind than it reaches looks at everything once.

use std::collections::VecDeque;

/// The last `CAPACITY` items that were noted, each with the index of its entry.
#[derive(Clone)]
pub struct Journal<T, const CAPACITY: usize> {
    items: VecDeque<(u64, T)>,
    /// It has every item of the entries after this one.
    complete_after: u64,
}

impl<T, const CAPACITY: usize> Default for Journal<T, CAPACITY> {
    fn default() -> Self {
        Self::starting_after(0)
    }
}

impl<T, const CAPACITY: usize> Journal<T, CAPACITY> {
    /// The journal of a state that begins as a snapshot at the entry `index`.
    pub fn starting_after(index: u64) -> Self {
        Self { items: VecDeque::new(), complete_after: index }
    }

    pub fn note(&mut self, index: u64, item: T) {
        if self.items.len() == CAPACITY
            && let Some((forgotten, _)) = self.items.pop_front()
        {
            self.complete_after = forgotten;
        }
        self.items.push_back((index, item));
    }

    /// The items of the entries after `index`, if it still has them all.
    pub fn after(&self, index: u64) -> Option<impl Iterator<Item = &T>> {
        let first = self.items.partition_point(|(noted_at, _)| *noted_at <= index);
        (index >= self.complete_after).then(|| self.items.range(first..).map(|(_, item)| item))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_answers_only_for_entries_of_which_it_has_forgotten_nothing() {
        let mut journal = Journal::<char, 3>::starting_after(4);
        let after = |journal: &Journal<char, 3>, index| Some(journal.after(index)?.collect());
        assert_eq!([3, 4].map(|index| after(&journal, index)), [None, Some(String::new())]);

        for (index, item) in [(5, 'a'), (5, 'b'), (7, 'c'), (8, 'd')] {
            journal.note(index, item);
        }
        let expected = [None, Some("cd"), Some("d"), Some("")].map(|it| it.map(String::from));
        assert_eq!([4, 5, 7, 8].map(|index| after(&journal, index)), expected);
    }
}
