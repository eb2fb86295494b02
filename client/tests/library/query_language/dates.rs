//! Questions about dates and ages.

use rand::RngExt;

use super::calendar::{AGES, Age, Day, draw_day};
use super::pick;
use super::questions::{Asker, Question};
use super::words::shout;

impl Asker<'_> {
    pub fn date(&mut self) -> Question {
        match self.rng.random_range(0..12) {
            0..=3 => self.date_range(),
            4..=6 => self.after_or_before(),
            7 => self.named_day(),
            8 => self.last_days(),
            _ => self.newer_or_older(),
        }
    }

    fn on_days(&mut self, form: &'static str, text: &str, fits: impl Fn(Day) -> bool) -> Question {
        let (name, value) = text.split_once(':').unwrap();
        let text = format!("{}:{value}", shout(&mut self.rng, name));
        self.tallied(form, self.term(text, |facts| facts.day.is_some_and(&fits)))
    }

    /// The year, the month or the day of `day`.
    fn period(&mut self, day: Day) -> Vec<i16> {
        day[..self.rng.random_range(1..=3)].to_vec()
    }

    fn date_range(&mut self) -> Question {
        let mut days = [draw_day(&mut self.rng), draw_day(&mut self.rng)];
        days.sort_unstable();
        let [mut from, mut to] = days.map(|day| self.period(day));
        match self.rng.random_range(0..4) {
            0 => from.clear(),
            1 => to.clear(),
            2 => to.clone_from(&from),
            _ => {}
        }
        // Only a whole day is also written without separators.
        let has_month = from.len() == 2 || to.len() == 2;
        let separator = if has_month { "-" } else { pick(&mut self.rng, &["-", "-", ""]) };
        let mut text = format!("date:{}", spell(&from, separator));
        if from != to {
            text += &format!("..{}", spell(&to, separator));
        }
        let within = |day: Day| day[..from.len()] >= from[..] && day[..to.len()] <= to[..];
        self.on_days("date:", &text, within)
    }

    fn after_or_before(&mut self) -> Question {
        let day = draw_day(&mut self.rng);
        let bound = self.period(day);
        let value = spell(&bound, pick(&mut self.rng, &["-", "/"]));
        let name =
            pick(&mut self.rng, &["after:", "since:", "newer:", "before:", "until:", "older:"]);
        let is_after = ["after:", "since:", "newer:"].contains(&name);
        let fits = |day: Day| (day[..bound.len()] >= bound[..]) == is_after;
        self.on_days(name, &format!("{name}{value}"), fits)
    }

    fn named_day(&mut self) -> Question {
        let (text, days_ago) = pick(&mut self.rng, &[("date:today", 0), ("date:yesterday", 1)]);
        let wanted = Age(days_ago, 'd').day_before(self.now);
        self.on_days(text, text, |day| day == wanted)
    }

    fn last_days(&mut self) -> Question {
        let age @ Age(count, unit) = pick(&mut self.rng, &AGES);
        let first = age.day_before(self.now);
        let (form, end, last) =
            pick(&mut self.rng, &[("date:7d..", "", i64::MAX), ("date:7d..now", "now", self.now)]);
        let question = self.term(format!("date:{count}{unit}..{end}"), |facts| {
            facts.day.is_some_and(|day| day >= first) && facts.date.is_some_and(|date| date <= last)
        });
        self.tallied(form, question)
    }

    fn newer_or_older(&mut self) -> Question {
        let age @ Age(count, unit) = pick(&mut self.rng, &AGES);
        let bound = age.second_before(self.now);
        let (name, is_newer) =
            pick(&mut self.rng, &[("newer_than:", true), ("older_than:", false)]);
        let text = format!("{}{count}{unit}", shout(&mut self.rng, name));
        let question =
            self.term(text, |facts| facts.date.is_some_and(|date| (date >= bound) == is_newer));
        let unit_form = match unit {
            'd' => "age in days",
            'w' => "age in weeks",
            'm' => "age in months",
            _ => "age in years",
        };
        self.tallied(name, self.tallied(unit_form, question))
    }
}

fn spell(period: &[i16], separator: &str) -> String {
    let numbers: Vec<String> = period.iter().map(|number| format!("{number:02}")).collect();
    numbers.join(separator)
}
