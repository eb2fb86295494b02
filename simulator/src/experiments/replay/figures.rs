//! The paper's four figures, and a fifth of what predicts an update's time: the bytes it moves.

use std::ops::RangeInclusive;

use super::record::{Record, Run};
use crate::experiments::chart::{Chart, Point, Quantity, Scale, Series, Style};

/// The days that a detail shows.
const DETAIL_DAYS: i64 = 120;
const DATE: Quantity = Quantity { label: "first day of the batch", scale: Scale::Days };

/// A chart, and the name of its file.
pub struct Figure {
    pub file: &'static str,
    pub chart: Chart,
}

/// Every figure. One that compares periods shows the runs on the first run's mail, and one that
/// compares folders of mail shows the runs with the first run's period.
pub fn all(runs: &[Run]) -> Vec<Figure> {
    let Some(first) = runs.first() else { return Vec::new() };
    let same_mail = |run: &Run| (run.mail == first.mail).then(|| run.period());
    let same_days = |run: &Run| (run.days == first.days).then(|| run.mail.clone());
    let usual = usual_days(first);
    let detail = busiest_days(first);
    let over = |days: &RangeInclusive<i64>, batch: &Record, y: f64| {
        batch.day.filter(|day| days.contains(day)).map(|day| Point { x: day as f64, y })
    };

    let incoming = Chart {
        title: "Incoming pairs of word and document, in the busiest months",
        x: DATE,
        y: Quantity { label: "pairs in the batch", scale: Scale::Linear },
        style: Style::Lines,
        series: series(runs, same_days, |batch| over(&detail, batch, batch.pairs as f64)),
    };
    let time = Chart {
        title: "Time of each update, by batch size",
        x: DATE,
        y: Quantity { label: "milliseconds", scale: Scale::Log },
        style: Style::Lines,
        series: series(runs, same_mail, |batch| over(&usual, batch, batch.seconds * 1e3)),
    };
    let time_detail = Chart {
        title: "Time of each update, in the busiest months",
        x: DATE,
        y: Quantity { label: "milliseconds", scale: Scale::Linear },
        style: Style::LinesWithDots,
        series: series(runs, same_mail, |batch| over(&detail, batch, batch.seconds * 1e3)),
    };
    let pairs = Chart {
        title: "Incoming pairs against incoming messages",
        x: Quantity { label: "messages in the batch", scale: Scale::Log },
        y: Quantity { label: "pairs in the batch", scale: Scale::Log },
        style: Style::Dots,
        series: series(runs, same_mail, |batch| {
            Some(Point { x: batch.documents as f64, y: batch.pairs as f64 })
        }),
    };
    let moved =
        |batch: &Record| batch.traffic.bytes_sent as f64 + batch.traffic.bytes_received as f64;
    let predictor = Chart {
        title: "Time of each update against the bytes that it moves",
        x: Quantity { label: "bytes sent and received", scale: Scale::Log },
        y: Quantity { label: "milliseconds", scale: Scale::Log },
        style: Style::Dots,
        series: series(runs, same_mail, |batch| {
            Some(Point { x: moved(batch), y: batch.seconds * 1e3 })
        }),
    };
    vec![
        Figure { file: "incoming.svg", chart: incoming },
        Figure { file: "time.svg", chart: time },
        Figure { file: "time-detail.svg", chart: time_detail },
        Figure { file: "pairs-by-messages.svg", chart: pairs },
        Figure { file: "time-by-bytes.svg", chart: predictor },
    ]
}

/// One series for each run that has a `name`.
fn series(
    runs: &[Run],
    name: impl Fn(&Run) -> Option<String>,
    point: impl Fn(&Record) -> Option<Point>,
) -> Vec<Series> {
    let one = |run: &Run| {
        Some(Series { name: name(run)?, points: run.batches.iter().filter_map(&point).collect() })
    };
    runs.iter().filter_map(one).collect()
}

/// The day and the number of new documents of each update that has a date.
fn dated(run: &Run) -> impl Iterator<Item = (i64, f64)> + Clone {
    run.batches.iter().filter_map(|batch| Some((batch.day?, batch.documents as f64)))
}

/// The days of all but the earliest and latest 1% of the mail, where wrong clocks put messages.
fn usual_days(run: &Run) -> RangeInclusive<i64> {
    let total: f64 = dated(run).map(|(_, documents)| documents).sum();
    let day_at = |share: f64| {
        let mut seen = 0.0;
        dated(run).find_map(|(day, documents)| {
            seen += documents;
            (seen >= share * total).then_some(day)
        })
    };
    match (day_at(0.01), day_at(0.99)) {
        (Some(first), Some(last)) if total > 0.0 => first..=last,
        _ => i64::MIN..=i64::MAX,
    }
}

/// The stretch of days with the most mail.
fn busiest_days(run: &Run) -> RangeInclusive<i64> {
    let stretch = |first: i64| first..=first.saturating_add(DETAIL_DAYS);
    let documents = |first: i64| -> f64 {
        dated(run).filter(|(day, _)| stretch(first).contains(day)).map(|(_, count)| count).sum()
    };
    let mut best_start = 0;
    let mut most_documents = f64::NEG_INFINITY;
    for (start, _) in dated(run) {
        let documents = documents(start);
        if documents > most_documents {
            best_start = start;
            most_documents = documents;
        }
    }
    stretch(best_start)
}
