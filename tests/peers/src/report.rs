//! The table of results, in Markdown.

use std::cell::RefCell;
use std::fmt::{self, Display};
use std::time::Duration;

/// A measured amount.
#[derive(Clone, Copy)]
pub enum Amount {
    Time(Duration),
    Bytes(u64),
    Count(u64),
}

impl Amount {
    fn value(self) -> f64 {
        match self {
            Self::Time(time) => time.as_secs_f64(),
            Self::Bytes(count) | Self::Count(count) => count as f64,
        }
    }
}

impl From<Duration> for Amount {
    fn from(time: Duration) -> Self {
        Self::Time(time)
    }
}

impl Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut value, step, units) = match self {
            Self::Time(_) => (self.value() * 1e6, 1000.0, ["µs", "ms", "s"]),
            Self::Bytes(_) => (self.value(), 1024.0, ["B", "KiB", "MiB"]),
            Self::Count(count) => return write!(f, "{count}"),
        };
        let mut unit = 0;
        while value >= step && unit + 1 < units.len() {
            (value, unit) = (value / step, unit + 1);
        }
        write!(f, "{} {}", three_digits(value), units[unit])
    }
}

fn three_digits(value: f64) -> String {
    let decimals = [100.0, 10.0].iter().filter(|bound| value < **bound).count();
    format!("{value:.decimals$}")
}

/// What a target asks of Sealdex's amount, beside the other one.
#[derive(Clone, Copy)]
pub enum Target {
    /// At most this many times the other.
    AtMost(f64),
    /// The other is at least this many times Sealdex's.
    TimesAsFast(f64),
    /// There is none; the row is for information.
    None,
}

#[derive(Default)]
pub struct Report {
    rows: RefCell<Vec<String>>,
}

impl Report {
    /// Records `ours` beside `other`, which `against` names.
    pub fn ratio(
        &self,
        what: &str,
        ours: impl Into<Amount>,
        (against, other): (&str, impl Into<Amount>),
        target: Target,
    ) {
        let (ours, other) = (ours.into(), other.into());
        let ratio = ours.value() / other.value();
        let (ratio, target) = match target {
            Target::AtMost(most) => {
                (three_digits(ratio), format!("at most {most} | {}", verdict(ratio <= most)))
            }
            Target::TimesAsFast(least) => (
                format!("{} times as fast", three_digits(1.0 / ratio)),
                format!("at least {least} | {}", verdict(1.0 / ratio >= least)),
            ),
            Target::None => (three_digits(ratio), "|".into()),
        };
        self.row(format!("| {what} | {ours} | {against}: {other} | {ratio} | {target} |"));
    }

    /// Records a size that must stay under `limit` bytes.
    pub fn under(&self, what: &str, bytes: u64, limit: u64) {
        let (ours, most, met) =
            (Amount::Bytes(bytes), Amount::Bytes(limit), verdict(bytes < limit));
        self.row(format!("| {what} | {ours} | | | under {most} | {met} |"));
    }

    /// Records a figure that is compared with nothing.
    pub fn figure(&self, what: &str, ours: impl Into<Amount>) {
        self.row(format!("| {what} | {} | | | | |", ours.into()));
    }

    fn row(&self, row: String) {
        eprintln!("{row}");
        self.rows.borrow_mut().push(row);
    }

    pub fn print(&self) {
        println!("\n| what | Sealdex | beside | ratio | target | met |\n|---|---|---|---|---|---|");
        self.rows.borrow().iter().for_each(|row| println!("{row}"));
    }
}

fn verdict(met: bool) -> &'static str {
    if met { "yes" } else { "**no**" }
}
