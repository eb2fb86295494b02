//! The paper's four figures, and one of the predictor that it looked for.

use std::ops::RangeInclusive;

use super::record::{Record, Run};
use crate::experiments::chart::{Chart, Marks, Scale, Series};

/// The days that a detail shows.
const DETAIL_DAYS: i64 = 120;
const DATE: (&str, Scale) = ("first day of the batch", Scale::Days);

/// Each figure with the name of its file. Those of one folder of mail show the first run's.
pub fn all(runs: &[Run]) -> Vec<(&'static str, Chart)> {
    let Some(first) = runs.first() else { return Vec::new() };
    let same_mail = |run: &Run| (run.mail == first.mail).then(|| run.period());
    let same_days = |run: &Run| (run.days == first.days).then(|| run.mail.clone());
    let (usual, detail) = (usual_days(first), busiest_days(first));
    let over = |days: &RangeInclusive<i64>, batch: &Record, y: f64| {
        batch.day.filter(|day| days.contains(day)).map(|day| (day as f64, y))
    };
    let incoming = Chart {
        title: "Incoming pairs of word and document, in the busiest months",
        x: DATE,
        y: ("pairs in the batch", Scale::Linear),
        marks: Marks::Lines,
        series: series(runs, same_days, |batch| over(&detail, batch, batch.pairs as f64)),
    };
    let time = Chart {
        title: "Time of each update, by batch size",
        x: DATE,
        y: ("milliseconds", Scale::Log),
        marks: Marks::Lines,
        series: series(runs, same_mail, |batch| over(&usual, batch, batch.seconds * 1e3)),
    };
    let time_detail = Chart {
        title: "Time of each update, in the busiest months",
        x: DATE,
        y: ("milliseconds", Scale::Linear),
        marks: Marks::LinesWithDots,
        series: series(runs, same_mail, |batch| over(&detail, batch, batch.seconds * 1e3)),
    };
    let pairs = Chart {
        title: "Incoming pairs against incoming messages",
        x: ("messages in the batch", Scale::Log),
        y: ("pairs in the batch", Scale::Log),
        marks: Marks::Dots,
        series: series(runs, same_mail, |batch| Some((batch.documents as f64, batch.pairs as f64))),
    };
    let moved =
        |batch: &Record| batch.traffic.bytes_sent as f64 + batch.traffic.bytes_received as f64;
    let predictor = Chart {
        title: "Time of each update against the bytes that it moves",
        x: ("bytes sent and received", Scale::Log),
        y: ("milliseconds", Scale::Log),
        marks: Marks::Dots,
        series: series(runs, same_mail, |batch| Some((moved(batch), batch.seconds * 1e3))),
    };
    vec![
        ("incoming.svg", incoming),
        ("time.svg", time),
        ("time-detail.svg", time_detail),
        ("pairs-by-messages.svg", pairs),
        ("time-by-bytes.svg", predictor),
    ]
}

/// One series for each run that has a `name`.
fn series(
    runs: &[Run],
    name: impl Fn(&Run) -> Option<String>,
    point: impl Fn(&Record) -> Option<(f64, f64)>,
) -> Vec<Series> {
    let one = |run: &Run| {
        Some(Series { name: name(run)?, points: run.batches.iter().filter_map(&point).collect() })
    };
    runs.iter().filter_map(one).collect()
}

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
    let starts = dated(run).map(|(day, _)| (day, documents(day)));
    stretch(
        starts
            .reduce(|best, next| if next.1 > best.1 { next } else { best })
            .map_or(0, |best| best.0),
    )
}
