//! Searches for one word, after the daily replay.

use std::collections::HashMap;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::daily;
use crate::Peer;
use crate::bench::Bench;
use crate::mail::{Mail, Word};
use crate::programs::output;
use crate::report::Target;
use crate::systems::findex::{Findex, Narrow, Wide};
use crate::systems::notmuch::Notmuch;
use crate::systems::{client, tantivy, wait};
use crate::timing::{Times, time};

const WORDS: usize = 200;
const ROUNDS: usize = 10;

/// Each system lists every match, by the numbers that it uses within.
pub fn in_process(bench: &Bench) -> Result<()> {
    let Bench { mail, report, .. } = bench;
    let collection = daily::client(bench)?.open()?;
    let tantivy = bench.has(Peer::Tantivy).then(|| daily::tantivy_dir(bench)).transpose()?;
    let tantivy = tantivy.map(|dir| tantivy::Reader::open(&dir)).transpose()?;
    eprintln!("Sealdex has {} indexes", wait(collection.status())?.indexes.len());
    tantivy.iter().for_each(|tantivy| eprintln!("Tantivy has {} segments", tantivy.segments()));
    let bands = [
        ("1 to 9", 1..=9, Target::None, Target::None),
        ("100 to 999", 100..=999, Target::AtMost(3.0), Target::None),
        ("over 10,000", 10_001..=usize::MAX, Target::None, Target::TimesAsFast(10.0)),
    ];
    for (band, matches, beside_tantivy, beside_findex) in bands {
        let (what, words) = (format!("Warm search, {band} matches"), mail.words(matches, WORDS));
        if words.is_empty() {
            eprintln!("no word has {band} matches");
            continue;
        }
        // The checks also warm each system.
        client::check(&collection, mail, &words)?;
        let queries = client::queries(&words)?;
        let ours = Times::of_each(&queries, ROUNDS, |query| client::list(&collection, query))?;
        if let Some(tantivy) = &tantivy {
            tantivy.check(&words)?;
            let terms: Vec<_> = words.iter().map(|word| tantivy.query(word)).collect();
            let theirs = Times::of_each(&terms, ROUNDS, |term| tantivy.list(term))?;
            report.ratio(&what, ours.median(), ("Tantivy", theirs.median()), beside_tantivy);

            let ids = Times::of_each(&queries, 1, |query| Ok(wait(collection.ids(query, ..))?))?;
            let theirs = ("Tantivy", Times::of_each(&terms, 1, |term| tantivy.ids(term))?.median());
            report.ratio(&format!("{what}, with their ids"), ids.median(), theirs, Target::None);
        } else {
            report.figure(&what, ours.median());
        }
        if bench.has(Peer::Findex) {
            let narrow = search_findex(Narrow::new(), mail, &words)?;
            let theirs = narrow.min(search_findex(Wide::new(), mail, &words)?);
            report.ratio(&what, ours.median(), ("Findex", theirs), beside_findex);
        }
    }
    Ok(())
}

/// Gives `findex` the daily batches of `words` and of no others, which can only
/// favour it, and returns its median search.
fn search_findex<const LEN: usize>(
    findex: Findex<LEN>,
    mail: &Mail,
    words: &[Word<'_>],
) -> Result<Duration> {
    let days = mail.days().iter().enumerate();
    let day_of: HashMap<_, _> =
        days.flat_map(|(day, numbers)| numbers.iter().map(move |n| (*n, day))).collect();
    for word in words {
        let mut numbers = word.matches.to_vec();
        numbers.sort_by_cached_key(|number| day_of[number]);
        for batch in numbers.chunk_by(|a, b| day_of[a] == day_of[b]) {
            findex.insert(word.text.as_bytes(), batch.to_vec())?;
        }
    }
    findex.check(words)?;
    Ok(Times::of_each(words, 3, |word| findex.list(word))?.median())
}

pub fn whole_process(bench: &Bench) -> Result<()> {
    const WHAT: &str = "A whole `sealdex search --count` process";
    let (mail, programs, client) = (&bench.mail, bench.programs()?, daily::client(bench)?);
    let build = || bench.kept("notmuch", |dir| Notmuch::create(dir, mail));
    let notmuch = bench.has(Peer::Notmuch).then(build).transpose()?.map(|dir| Notmuch::open(&dir));
    let (collection, words) = (client.open()?, mail.mixed_words());
    client::check(&collection, mail, &words)?;
    notmuch.iter().try_for_each(|notmuch| notmuch.check(mail, &words))?;
    let (mut ours, mut theirs) = (Times::default(), Times::default());
    for (word, query) in words.iter().zip(client::queries(&words)?) {
        let (mut command, right) = (client.command(programs), wait(collection.count(&query))?);
        command.args(["search", "--count", &word.quoted()]);
        ours.0.push(time(|| {
            let count = output(&mut command)?;
            ensure!(count.trim().parse() == Ok(right), "sealdex counts {count} for {}", word.text);
            Ok(())
        })?);
        if let Some(notmuch) = &notmuch {
            theirs.0.push(time(|| output(notmuch.command().args(["count", &word.quoted()])))?);
        }
    }
    if notmuch.is_some() {
        let beside = ("`notmuch count`", theirs.median());
        bench.report.ratio(WHAT, ours.median(), beside, Target::AtMost(1.0));
    } else {
        bench.report.figure(WHAT, ours.median());
    }
    Ok(())
}
