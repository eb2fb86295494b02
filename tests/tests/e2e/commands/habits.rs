//! Searching as people do in other mail programs: operators, threads, copies, ranking and stems.

use sealdex_tests::{Cluster, Sandbox, Terminal, binary, message};
use serde_json::json;

use super::{id_of, new_user};

/// A conversation of three, a second copy of its first message, and a message by itself.
fn add_mail(user: &Sandbox) {
    let first = message(0, "Ferry prices", "The price has a cap.");
    user.write("Maildir/cur/0", &first);
    user.write("Maildir/.Kept/cur/0", format!("X-TUID: abc\n{first}"));
    let reply = message(1, "Re: Ferry prices", "A cap on the fare? No price is too low.");
    user.write(
        "Maildir/.Sent/cur/1",
        format!("In-Reply-To: <0@example.org>\nCc: cy@x.org\n{reply}"),
    );
    user.write("Maildir/cur/2", message(2, "RE: ferry prices", "Pricing is hard."));
    user.write("Maildir/cur/3", message(3, "Lamp", "The ferry saw it. What is the price of oil?"));
    user.sealdex(&["add", "Maildir"]).ok();
}

/// The subjects that a search prints, with whatever follows each.
#[track_caller]
fn subjects(user: &Sandbox, arguments: &[&str]) -> Vec<String> {
    let found = user.sealdex(&["search"]).args(arguments).ok();
    found.lines().iter().map(|line| line.splitn(4, '\t').last().unwrap().to_owned()).collect()
}

fn assert_every_habit_works(user: &Sandbox) {
    let reply = id_of(user, "folder:sent");
    for (query, count) in [
        ("after:2024/04/29 before:2024-05-03", 5),
        ("newer_than:1d", 0),
        ("cc:cy@x.org", 1),
        ("in:inbox", 3),
        ("rfc822msgid:<0@example.org>", 2),
        ("price NEAR/2 cap", 2),
        ("\"price cap\"~4", 3),
        ("larger:1k", 0),
        (&format!("thread:{}", &reply[..10]), 4),
    ] {
        assert_eq!(user.count(query), count, "{query}");
    }
    assert_eq!(subjects(user, &["--threads", "price"]), ["Lamp\t1/1", "Re: Ferry prices\t3/4"]);
    let oldest_first = ["--threads", "--unique", "--sort", "oldest", "price"];
    assert_eq!(subjects(user, &oldest_first), ["Ferry prices\t2/3", "Lamp\t1/1"]);
    assert_eq!(subjects(user, &["--unique", "cap"]), ["Re: Ferry prices", "Ferry prices"]);
    assert_eq!(subjects(user, &["--sort", "relevance", "--offset", "4", "ferry"]), ["Lamp"]);
    assert_eq!(subjects(user, &["--stem", "english", "hard", "priced"]), ["RE: ferry prices"]);
}

#[test]
fn every_habit_works_on_a_cluster_by_tokens_and_by_the_mirror() {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "2"]);
    cluster.sealdex(&["init"]).ok();
    add_mail(&cluster);
    assert_eq!(cluster.sealdex(&["search", "frery"]).exits(1).stderr, "");
    assert_every_habit_works(&cluster);
    cluster.sealdex(&["mirror"]).ok();
    assert_every_habit_works(&cluster);
    cluster.sealdex(&["search", "--offline", "frery"]).exits(1).assert_says(&["you mean ferry?"]);
}

#[test]
fn scores_and_groups_are_in_json_and_on_a_terminal() {
    let user = new_user();
    add_mail(&user);
    assert_every_habit_works(&user);
    let first = |flags: &[&str]| {
        user.sealdex(&["search", "--json", "has cap"]).args(flags).ok().json()[0].take()
    };

    let plain = first(&[]);
    assert!(["score", "thread", "copies"].iter().all(|key| plain.get(key).is_none()), "{plain}");
    assert!(first(&["--sort", "relevance"])["score"].as_f64().unwrap() > 0.0);
    assert_eq!(first(&["--threads"])["thread"], json!({"matches": 2, "size": 4}));
    assert_eq!(first(&["--unique"])["copies"], json!({"matches": 2, "size": 2}));

    let screen = Terminal::start(&user, 100, &["search", "--threads", "hard"]).exits(0);
    assert!(screen.contains("[1/4] RE: ferry prices"), "{screen}");
    let batch = ["search", "--threads", "--count", "--batch", "-"];
    assert_eq!(user.sealdex(&batch).stdin("*\ncap\n").ok().lines(), ["2", "1"]);
}

#[test]
fn the_variable_stems_a_search_and_never_a_deletion() {
    let mut user = new_user();
    add_mail(&user);
    user.set_env("SEALDEX_STEM", "en");
    assert_eq!((user.count("priced"), user.count("\"priced\"")), (5, 0));
    user.sealdex(&["search", "--stem", "none", "priced"])
        .exits(1)
        .assert_says(&["you mean price?"]);
    assert_eq!(user.sealdex(&["delete", "--json", "--query", "priced"]).ok().json()["deleted"], 0);
    user.sealdex(&["search", "--stem", "elvish", "x"]).fails(&[
        "elvish",
        "english",
        "SEALDEX_STEM",
    ]);
}

#[test]
fn a_wrong_value_is_marked_and_an_unsupported_form_is_named() {
    let user = new_user();
    add_mail(&user);
    user.sealdex(&["search", "lamp after:2024-13"]).fails(&["calendar", "\n           ^^^^^^^\n"]);
    user.sealdex(&["delete", "--yes", "--query", "not after:lunch"]).fails(&["write a date"]);
    user.sealdex(&["search", "is:unread"]).exits(1).assert_says(&["is:", "not supported"]);
    user.sealdex(&["search", "price w/5 cap"]).exits(1).assert_says(&["NEAR/5"]);
    assert_eq!(user.count("*"), 5);
}

#[test]
fn a_long_proximity_does_not_multiply_the_positions_of_its_words() {
    let user = new_user();
    user.write("table.txt", format!("b {}", "0,".repeat(200_000)));
    user.sealdex(&["add", "table.txt"]).ok();
    // A copy of the positions for each of these words would take 3 GB.
    let choices = format!("({}0) NEAR/1 b", "0 or ".repeat(2000));
    let chain = format!("0 NEAR/0 b NEAR/0 b{}", " NEAR/1 0".repeat(2000));
    for (query, count) in [(choices, "1"), (chain, "0")] {
        let script = "ulimit -d 1000000; exec \"$0\" search --count \"$1\"";
        let run = user.command("sh").args(["-c", script]).arg(binary("sealdex")).arg(query);
        assert_eq!(run.outcome().lines(), [count]);
    }
}

#[test]
fn format_1_answers_what_it_has_the_data_for_and_names_the_way_to_the_rest() {
    let user = Sandbox::new();
    user.sealdex(&["init", "--format", "1"]).ok();
    add_mail(&user);
    let flags = ["--sort", "oldest", "--stem", "english", "priced folder:inbox after:2024"];
    assert_eq!(subjects(&user, &flags), ["Ferry prices", "RE: ferry prices", "Lamp"]);
    for query in ["cc:cy", "larger:1", "price NEAR/5 cap"] {
        user.sealdex(&["search", query]).exits(1).assert_says(&["as text", "sealdex reindex"]);
    }
    for flag in ["--threads", "--unique", "--sort=relevance"] {
        user.sealdex(&["search", flag, "cap"]).fails(&["format 1", "sealdex reindex"]);
    }
    user.sealdex(&["reindex", "--yes"]).ok();
    assert_every_habit_works(&user);
}
