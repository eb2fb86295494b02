//! Each experiment, from its command line, on mail whose figures are known.

use std::fs;
use std::path::Path;

use clap::Parser;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::Command;
use super::error::Result;

/// A folder whose `mail` has a message for each of `bodies`, two a day from 1 May 2001.
fn folder(bodies: impl IntoIterator<Item = String>) -> TempDir {
    let dir = TempDir::new().unwrap();
    let mut mbox = String::new();
    for (body, number) in bodies.into_iter().zip(0..) {
        let date = super::chart::date(11_443 + number / 2).parse::<jiff::civil::Date>().unwrap();
        let date = date.strftime("%a, %d %b %Y 12:00:00 +0000");
        mbox += &format!(
            "From x Tue May  1 00:00:00 2001\nMessage-ID: <{number}@x>\nDate: {date}\n\n{body}\n\n"
        );
    }
    fs::write(dir.path().join("mail"), mbox).unwrap();
    dir
}

/// Forty messages of two words: one that all have, and one of its own.
fn small_folder() -> TempDir {
    folder((0..40).map(|number| format!("common own{number}")))
}

/// Runs a command line in which `@` stands for `dir`.
fn run(dir: &Path, line: &str) -> Result<String> {
    #[derive(Parser)]
    struct Line {
        #[command(subcommand)]
        command: Command,
    }
    let words = line.split(' ').map(|word| word.replace('@', dir.to_str().unwrap()));
    let line = Line::try_parse_from(["sealdex-sim".into()].into_iter().chain(words))?;
    Ok(line.command.outcome()?.text)
}

fn run_json(dir: &Path, line: &str) -> Value {
    serde_json::from_str(&run(dir, &format!("{line} --json")).unwrap()).unwrap()
}

const REPLAY: &str = "replay @/mail --store @/store --key-file @/key --state-dir @/state";

fn sum(items: &Value, field: &str) -> u64 {
    items.as_array().unwrap().iter().map(|item| item[field].as_u64().unwrap()).sum()
}

#[test]
fn a_replay_records_the_binary_counter_of_merges() {
    let dir = small_folder();
    let replay = run_json(dir.path(), &format!("{REPLAY} --days 1 --out @/out"));
    let batches = replay["batches"].as_array().unwrap();
    assert_eq!(batches.len(), 20);
    for (batch, number) in batches.iter().zip(1u64..) {
        assert_eq!([&batch["documents"], &batch["words"], &batch["pairs"]], [2, 3, 4]);
        assert_eq!(batch["histogram"], json!([2, 1]));
        let merged = Vec::from_iter(2..2 + number.trailing_zeros());
        assert_eq!(batch["merged_orders"], json!(merged));
        assert_eq!(batch["pairs_downloaded"], 4 * ((1 << merged.len()) - 1));
        assert_eq!(sum(&batch["indexes"], "pairs"), 4 * number);
        let new = batch["indexes"].as_array().unwrap().last().unwrap();
        assert!(batch["bytes_sent"].as_u64() > new["index_bytes"].as_u64());
        assert!((3..=sum(&new["levels"], "slots")).contains(&sum(&new["levels"], "used")));
    }

    let csv = fs::read_to_string(dir.path().join("out/batches.csv")).unwrap();
    assert!(csv.lines().nth(1).unwrap().starts_with("2001-05-01,2,3,4,"), "{csv}");
    assert_eq!(csv.lines().map(|line| line.split(',').count()).collect::<Vec<_>>(), [19; 21]);

    let weekly = run(dir.path(), &format!("{REPLAY} --days 7 --collection b --out @/b")).unwrap();
    assert!(weekly.contains("| mail | 7 | 4 | 40 |"), "{weekly}");
    let both = run_json(dir.path(), "plot @/out/replay.json @/b/replay.json --out @/plots");
    assert_eq!(sum(&both, "batches"), 24);
    let plot = fs::read_to_string(dir.path().join("plots/time.svg")).unwrap();
    assert!(plot.contains(">daily<") && plot.contains(">weekly<") && plot.contains("2001-05-01"));

    let again = run_json(dir.path(), &format!("{REPLAY} --days 30"));
    assert_eq!(sum(&again["batches"], "documents"), 0);
}

#[test]
fn a_replay_that_cannot_run_says_why_and_makes_nothing() {
    let dir = small_folder();
    let fails = |line: &str, reason: &str| {
        let error = run(dir.path(), line).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    };
    fails(&REPLAY.replace("@/mail", "@/absent"), "no mail in");
    fails(&REPLAY.replace("@/store", "localhost:7000"), "sealdex://");
    fails("plot @/mail --out @/plots", "cannot find a replay in");
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);

    run(dir.path(), &format!("{REPLAY} --days 30")).unwrap();
    fails(&REPLAY.replace("@/key", "@/other"), "other");
    assert!(!dir.path().join("other").exists());
}

#[test]
fn more_levels_take_more_room_and_scan_less() {
    let dir = folder((0..3000).map(|number| format!("common own{number}")));
    let rows = run_json(dir.path(), "sweep @/mail --locality 1 --levels 1,2");
    let figure = |row: usize, at: &str| rows[row].pointer(at).unwrap().as_f64().unwrap();
    assert!(figure(0, "/bytes_per_pair") < figure(1, "/bytes_per_pair"));
    assert!(figure(0, "/scanned_bytes/0") > figure(1, "/scanned_bytes/0"));
    assert!(figure(0, "/marked_bytes_per_pair") > figure(0, "/compacted_bytes_per_pair"));
}

#[test]
fn cells_hide_counts_and_merges_end_links() {
    let dir = small_folder();
    let findings = run_json(dir.path(), "leakage @/mail");
    assert_eq!(findings["vocabulary"], 41);
    let [rare, common] = [0, 1].map(|band| &findings["compacted"]["bands"][band]);
    assert_eq!([&rare["queried"], &rare["by_size"], &rare["by_rows"]], [40, 0, 0]);
    assert_eq!([&rare["paper_by_size"], &rare["paper_by_ids"]], [0, 40]);
    assert_eq!([&common["queried"], &common["by_size"], &common["paper_by_size"]], [1, 0, 1]);
    // Only that word is in both of the indexes that the replay leaves.
    assert_eq!(findings["replayed"]["bands"][1]["by_size"], 1);

    // Batches 2, 4, 8 and 16 merge everything.
    let links = &findings["links"];
    assert_eq!(links["gaps"][0], json!({"batches": 1, "pairs": 19 * 41, "linked": 15 * 41}));
    assert_eq!(links["longest_batches"], 7);
    assert_eq!([&links["old_tokens"]["tried"], &links["old_tokens"]["found"]], [19 * 41, 0]);
    assert!(links["old_tokens"]["found_with_one_key"].as_u64() > Some(19));
}

#[test]
fn rows_of_a_large_table_single_words_out_only_in_format_1_and_unless_it_is_read_whole() {
    let word = |number: u32| {
        if number.is_multiple_of(1000) { format!("own{number}") } else { String::new() }
    };
    let dir = folder((0..16_000).map(word));
    fs::write(dir.path().join("words"), "OWN1000\r\nown9000 absent").unwrap();
    for (format, by_rows) in [(1, 2), (2, 0)] {
        let line = format!("leakage @/mail --days 100000 --queries @/words --format {format}");
        let findings = run_json(dir.path(), &line);
        let rare = &findings["compacted"]["bands"][0];
        assert_eq!([&rare["queried"], &rare["by_size"]], [2, 0]);
        assert_eq!([&rare["by_rows"], &rare["by_rows_with_whole_tables"]], [by_rows, 0]);
    }
}

#[test]
fn positions_single_out_a_word_that_is_repeated_and_a_prefix_shows_its_number_of_words() {
    let texts = ["echo ".repeat(300_000), "heron herons".into(), "otter".into(), "pike".into()];
    let dir = folder(texts);
    fs::write(dir.path().join("words"), "echo heron pike").unwrap();
    let findings = run_json(dir.path(), "leakage @/mail --days 100000 --queries @/words");
    let rare = &findings["compacted"]["bands"][0];
    assert_eq!([&rare["queried"], &rare["by_size"]], [3, 0]);
    assert_eq!([&rare["in_a_phrase"], &rare["as_a_prefix"]], [1, 1]);
}
