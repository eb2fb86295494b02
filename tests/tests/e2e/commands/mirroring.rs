//! `mirror` and `reindex`: consent, working offline, and runs that are killed.

use std::fs;
use std::thread;
use std::time::Instant;

use rustix::process::Signal;
use sealdex_tests::Sandbox;

use super::{STORE, id_of, store_files, user_with_mail, write_mail};

/// How many runs of a command are killed, each at another point.
const KILLS: u32 = 8;

fn user_of_format_1(messages: usize) -> Sandbox {
    let user = Sandbox::new();
    user.sealdex(&["init", "--format", "1"]).ok();
    write_mail(&user, 0..messages);
    user.sealdex(&["add", "mail"]).ok();
    user
}

fn format_of(user: &Sandbox) -> u64 {
    user.sealdex(&["status", "--json"]).ok().json()["format"].as_u64().unwrap()
}

fn all_ids(user: &Sandbox) -> String {
    user.sealdex(&["search", "--output", "ids", "*"]).ok().stdout
}

/// Kills the `command` at points spread over the time that it takes for `rehearsal`, and calls
/// `check` after each. At least one run must have been cut short.
fn kill_at_many_points(user: &Sandbox, rehearsal: &Sandbox, command: &[&str], check: impl Fn()) {
    let start = Instant::now();
    rehearsal.sealdex(command).ok();
    let usual = start.elapsed();
    let mut killed = 0;
    for point in 0..KILLS {
        let mut run = user.sealdex(command).spawn();
        thread::sleep(usual * point / KILLS);
        run.signal(Signal::KILL);
        killed += u32::from(!run.wait().status.success());
        check();
    }
    assert!(killed > 0, "no run was killed in time");
}

#[test]
fn leaving_format_1_needs_consent_and_keeps_the_ids() {
    let user = user_of_format_1(6);
    let ids = all_ids(&user);
    let before = store_files(&user);
    user.sealdex(&["mirror"]).fails(&["format 1", "sealdex reindex"]);
    user.sealdex(&["reindex"]).exits(2).assert_says(&["first release", "--yes"]);
    assert_eq!(store_files(&user), before);

    let done = user.sealdex(&["reindex", "--yes", "--json"]).ok().json();
    assert_eq!((&done["format_before"], &done["format"]), (&1.into(), &2.into()));
    assert_eq!(all_ids(&user), ids);
    assert_eq!(user.count("\"note 3\""), 1);
    // Nobody is shut out by a second one.
    user.sealdex(&["reindex"]).ok();
    user.sealdex(&["check"]).ok();
}

#[test]
fn a_mirror_answers_while_the_store_is_away_and_says_how_old_it_is() {
    let user = user_with_mail(6);
    let id = id_of(&user, "\"note 3\"");
    user.sealdex(&["search", "--offline", "odd"]).fails(&["no mirror", "sealdex mirror"]);
    user.sealdex(&["mirror"]).ok();
    user.sealdex(&["show", "--offline", &id]).fails(&["--documents"]);
    user.sealdex(&["mirror", "--documents"]).ok();
    let online = user.sealdex(&["search", "odd"]).ok().stdout;
    assert_eq!(user.sealdex(&["search", "--no-mirror", "odd"]).ok().stdout, online);

    fs::remove_dir_all(user.path(STORE).join("collections")).unwrap();
    let offline = user.sealdex(&["search", "--offline", "odd"]).ok();
    assert_eq!(offline.stdout, online);
    offline.assert_says(&["offline", "under 2 minutes"]);
    assert!(user.sealdex(&["show", "--offline", &id]).ok().stdout.contains("note 3"));

    assert_eq!(user.sealdex(&["mirror", "--stop", "--json"]).ok().json()["removed"], true);
    user.sealdex(&["search", "--offline", "odd"]).fails(&["no mirror"]);
}

#[test]
fn a_reindex_that_is_killed_loses_nothing_and_is_safe_to_repeat() {
    let user = user_of_format_1(400);
    let ids = all_ids(&user);
    kill_at_many_points(&user, &user_of_format_1(400), &["reindex", "--yes"], || {
        assert_eq!(all_ids(&user), ids);
        assert_eq!(user.count("\"note 399\""), 1);
    });
    user.sealdex(&["reindex", "--yes"]).ok();
    assert_eq!(format_of(&user), 2);
    assert_eq!(all_ids(&user), ids);
    user.sealdex(&["check"]).ok();
}

#[test]
fn a_mirror_that_is_killed_gives_no_wrong_answer_and_is_safe_to_repeat() {
    let user = user_with_mail(400);
    let offline = || user.sealdex(&["search", "--offline", "--count", "odd"]).outcome();
    kill_at_many_points(&user, &user_with_mail(400), &["mirror", "--documents"], || {
        let outcome = offline();
        assert!(outcome.stdout == "200\n" || outcome.stderr.contains("no mirror"), "{outcome}");
        assert_eq!(user.count("odd"), 200);
    });
    user.sealdex(&["mirror", "--documents"]).ok();
    assert_eq!(offline().stdout, "200\n");
}
