//! Chat logs: their keys, their dates and their odd lines.

use sealdex_extract::analysis::analyze;
use sealdex_extract::stored;
use sealdex_text::WordRule;
use sealdex_text::time::DateOrder;

use super::*;

const TIME: i64 = 1_710_508_500;

fn dates(outcome: &Outcome) -> Vec<Option<i64>> {
    outcome
        .documents
        .iter()
        .map(|document| analyze(document, WordRule::NEWEST, &mut |_, _| {}).date)
        .collect()
}

#[test]
fn the_usual_keys_need_no_flags() {
    for line in [
        r#"{"text":"hi all","user":"Ann","ts":"1710508500.000200"}"#,
        r#"{"Message":"hi all","From":"Ann","Date":"2024-03-15T14:15:00+01:00"}"#,
        r#"{"content":"hi all","author":{"id":7,"name":"Ann"},"Created At":1710508500000}"#,
        r#"{"content":{"body":"hi all"},"sender":"Ann","origin_server_ts":1710508500000000}"#,
        r#"{"text":["hi a",{"type":"bold","text":"ll"}],"senderName":"Ann","time":1.7105085e9}"#,
        r#"{"text":"","BODY":"hi all","nick":"Ann","date":"15 Mar 2024","time":"13:15 UTC"}"#,
        r#"{"message":{"text":"hi all","from":"Ann","date":1710508500}}"#,
    ] {
        let outcome = read("log", line);
        assert_eq!(outcome.documents[0].readable(), "From: Ann\n\nhi all\n", "{line}");
        assert_eq!((dates(&outcome), outcome.warnings), (vec![Some(TIME)], vec![]), "{line}");
    }
}

#[test]
fn other_keys_are_asked_for_and_can_be_named() {
    let log = r#"{"said":"hi","by":{"handle":"Ann"},"at":1710508500}"#;
    let refusal = &read("log.jsonl", log).skipped[0];
    assert!(refusal.contains("said") && refusal.contains("--text-key"), "{refusal}");

    let named = |sender: &str, time: &str| {
        let key = |name: &str| Some(name.to_owned());
        read_with("log", log, |sources| sources.chat_keys(key("said"), key(sender), key(time)))
    };
    let outcome = named("by.handle", "at");
    let document = &outcome.documents[0];
    let stored =
        stored::decode(&stored::encode_reading(document), document.bytes().into()).unwrap();
    assert_eq!(
        (stored.readable().as_str(), dates(&outcome)),
        ("From: Ann\n\nhi\n", vec![Some(TIME)])
    );
    assert_eq!(named("who", "when").warnings.len(), 2);
}

#[test]
fn a_log_gives_the_same_documents_however_it_was_saved() {
    let log = "{\"text\":\"plain\"}\n{\"text\":\"crème brûlée\"}\n";
    for bytes in savings(log) {
        let outcome = read("log", bytes);
        assert_eq!(outcome.texts(), log.lines().collect::<Vec<_>>());
        assert!(outcome.documents[1].name().unwrap().as_bytes().ends_with(b"/log#2"));
    }
}

#[test]
fn comments_fences_and_an_array_around_a_log_change_nothing() {
    let a = r#"{"text":"a"}"#;
    let b = r#"{"text":"b"}"#;
    for log in [format!("```json\n# note\n{a}\n// note\n{b}\n```"), format!("[\n {a},\n {b}\n]")] {
        assert_eq!(read("log.jsonl", log).texts(), [a, b]);
    }
}

#[test]
fn the_order_of_day_and_month_is_proved_or_asked_for() {
    let line = |date: &str| format!("{{\"text\":\"a\",\"time\":\"{date} 00:00Z\"}}\n");
    let february = Some(1_706_745_600);
    let january = Some(1_704_153_600);
    assert_eq!(dates(&read("log", line("01/02/2024") + &line("13/02/2024")))[1], february);
    assert_eq!(dates(&read("log", line("02/13/2024") + &line("01/02/2024")))[1], january);

    let log = line("2024-02-01") + &line("01/02/2024");
    let outcome = read("log", &log);
    assert_eq!(dates(&outcome), [february]);
    for part in ["line 2", "01/02/2024", "--date-order"] {
        assert!(outcome.skipped[0].contains(part), "{}", outcome.skipped[0]);
    }
    let outcome = read_with("log", &log, |sources| sources.date_order(DateOrder::DayFirst));
    assert_eq!((dates(&outcome), outcome.skipped), (vec![february; 2], vec![]));
}

#[test]
fn odd_lines_are_kept_and_named() {
    let log =
        "{\"text\":\"a\",\"from\":\"b\",\"time\":\"noon\"}\n\n{\"joined\":1}\n{\"text\":\"cut";
    let outcome = read("log", log);
    assert_eq!(outcome.documents.len(), 3);
    assert!(outcome.documents[2].readable().contains("cut"));
    let lines: Vec<_> = outcome.warnings.iter().map(|warning| &warning[..6]).collect();
    assert_eq!(lines, ["line 4", "line 3", "line 1"]);
}
