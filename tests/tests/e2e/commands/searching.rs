//! `search`, in each of its forms.

use std::ffi::OsStr;
use std::io::{BufRead as _, BufReader, Write as _};
use std::os::unix::ffi::OsStrExt as _;

use sealdex_tests::{Terminal, message};
use serde_json::json;

use super::{id_of, new_user, user_with_mail};

#[test]
fn results_come_newest_first_and_in_pages() {
    let user = user_with_mail(6);
    let names = |arguments: &[&str]| {
        let found = user.sealdex(&["search", "--output", "names"]).args(arguments).ok();
        found.stdout.replace(user.path("mail/").to_str().unwrap(), "").replace('\n', " ")
    };
    assert_eq!(names(&["*"]), "5 4 3 2 1 0 ");
    assert_eq!(names(&["*", "--limit", "2", "--offset", "1"]), "4 3 ");
    assert_eq!(names(&["note", "-odd", "--limit", "2"]), "4 2 ");
    assert_eq!(names(&["-even"]), "5 3 1 ");
    assert_eq!(user.sealdex(&["search", "--count", "*", "--offset", "4"]).ok().stdout, "2\n");
    user.sealdex(&["search", "--cuont", "note"]).fails(&["--count"]);
}

#[test]
fn no_match_exits_with_one_in_every_form() {
    let user = user_with_mail(1);
    let forms: [(&[&str], &str); 4] = [
        (&[], ""),
        (&["--count"], "0\n"),
        (&["--json"], "[]\n"),
        (&["--count", "--json"], "{\"count\":0}\n"),
    ];
    for (flags, expected) in forms {
        assert_eq!(user.sealdex(&["search", "absent"]).args(flags).exits(1).stdout, expected);
    }
}

#[test]
fn a_summary_has_the_id_date_sender_and_subject() {
    let user = user_with_mail(2);
    let id = id_of(&user, "odd");
    let name = user.path("mail/1");
    let line = user.sealdex(&["search", "odd"]).env("TZ", "EST5").ok().stdout;
    assert_eq!(line, format!("{id}\t2024-04-30 19:01\tAnn Archer <ann@example.org>\tnote 1\n"));
    let expected = json!([{
        "id": id,
        "date": "2024-05-01T00:01:00Z",
        "timestamp": 1_714_521_660,
        "sender": "Ann Archer <ann@example.org>",
        "subject": "note 1",
        "name": name,
        "names": [name],
    }]);
    assert_eq!(user.sealdex(&["search", "odd", "--json"]).ok().json(), expected);
    assert_eq!(
        user.sealdex(&["search", "odd", "--json", "--output", "ids"]).ok().json(),
        json!([id])
    );
}

#[test]
fn a_terminal_gets_colour_and_lines_that_fit_and_no_control_from_mail() {
    let user = new_user();
    let subject = format!("=?utf-8?q?=1B]0;title=07=C2=9B2J?= {}", "long ".repeat(40));
    user.write("mail/a\x1b[2J", message(0, &subject, "body \x1b[2J"));
    user.sealdex(&["add", "mail"]).ok();

    let shown = Terminal::start(&user, 60, &["search", "*"]).exits(0);
    let colours = ["\x1b[33m", "\x1b[32m", "\x1b[36m", "\x1b[0m"];
    let plain = colours.iter().fold(shown.clone(), |text, colour| text.replace(colour, ""));
    assert_ne!(plain, shown);
    assert!(plain.ends_with("…\n") && plain.trim_end().chars().count() == 60, "{plain:?}");

    let id = id_of(&user, "*");
    let others: [&[&str]; 4] = [
        &["search", "*"],
        &["search", "*", "--json"],
        &["search", "*", "--output=names"],
        &["show", &id],
    ];
    for text in others.map(|arguments| user.sealdex(arguments).ok().stdout).iter().chain([&plain]) {
        assert!(!text.contains(|it: char| it.is_control() && !"\t\n".contains(it)), "{text:?}");
    }
}

#[test]
fn an_odd_name_takes_one_line_and_null_gives_it_exactly() {
    let user = new_user();
    let path = user.write(OsStr::from_bytes(b"mail/caf\xe9\nnotes"), message(0, "odd", "name"));
    user.sealdex(&["add", "mail"]).ok();
    let names = || user.sealdex(&["search", "*", "--output", "names"]);
    assert!(names().ok().bytes.ends_with(b"/caf\xe9\\nnotes\n"));
    assert_eq!(names().arg("-0").ok().bytes, [path.as_os_str().as_bytes(), b"\0"].concat());
}

#[test]
fn a_malformed_query_gets_a_caret_and_an_unknown_field_a_hint() {
    let user = user_with_mail(1);
    let refused = user.sealdex(&["search", "gas ) oil"]).fails(&["search --help"]);
    let column = |sign| refused.stderr.lines().rev().find_map(|line| line.rfind(sign)).unwrap();
    assert_eq!(column('^'), column(')'), "{refused}");
    user.sealdex(&["search", "subjct:note"]).exits(1).assert_says(&["hint", "subject:"]);
}

#[test]
fn a_batch_answers_in_order_and_names_a_bad_line() {
    let user = user_with_mail(5);
    user.write("queries", "odd\r\nabsent\r\n\r\n*\r\neven\r\n".repeat(50));
    for parallel in ["1", "16"] {
        let batch = ["search", "--batch", "queries", "--count", "--parallel", parallel];
        assert_eq!(user.sealdex(&batch).ok().stdout, "2\n0\n5\n3\n".repeat(50));
    }
    let piped = |text| user.sealdex(&["search", "--count", "--batch", "-"]).stdin(text);
    assert_eq!(piped("absent").arg("--json").ok().json(), json!([{"query": "absent", "count": 0}]));
    assert_eq!(piped("odd\n(odd\neven").fails(&["line 2", "^"]).stdout, "2\n");
}

#[test]
fn a_batch_answers_each_line_before_the_next_is_sent() {
    let user = user_with_mail(3);
    let (queries, mut asker) = std::io::pipe().unwrap();
    let (counts, answerer) = std::io::pipe().unwrap();
    let batch = user.sealdex(&["search", "--count", "--batch", "-", "--parallel", "4"]);
    let batch = batch.with(|command| command.stdin(queries).stdout(answerer)).spawn();
    let mut counts = BufReader::new(counts).lines();
    for (query, count) in [("odd", "1"), ("even", "2")] {
        writeln!(asker, "{query}").unwrap();
        assert_eq!(counts.next().unwrap().unwrap(), count);
    }
    drop(asker);
    assert!(batch.wait().status.success());
}

#[test]
fn a_new_device_needs_only_the_key_and_the_store() {
    let user = user_with_mail(4);
    let usual = user.sealdex(&["search", "odd"]).ok().stdout;
    let fresh = user.sealdex(&["search", "odd", "--state-dir", "empty", "--whole-tables"]);
    assert_eq!(fresh.ok().stdout, usual);
}
