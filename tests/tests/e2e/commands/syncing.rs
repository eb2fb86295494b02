//! What `sync` does about files that it passes over, or that have two paths, and `--exclude`.

use std::fs;
use std::os::unix::fs::symlink;

use sealdex_tests::{Sandbox, Terminal, message};

use super::{new_user, user_with_mail, write_mail};

/// A user with three messages in the Maildir `real`, which `link` also leads to.
fn user_with_linked_maildir() -> Sandbox {
    let user = new_user();
    for number in 0..3 {
        user.write(format!("real/cur/{number}:2,"), message(number, &format!("note {number}"), ""));
    }
    symlink("real", user.path("link")).unwrap();
    user
}

#[test]
fn deleting_what_a_pattern_excludes_needs_consent() {
    let user = user_with_mail(20);
    user.write("mail/Spam/offer", message(99, "offer", "lottery"));
    user.sealdex(&["add", "mail"]).ok();
    for pattern in ["Spam", "offer"] {
        let sync = || user.sealdex(&["sync", "mail", "--exclude", pattern]);
        sync().arg("--dry-run").ok().assert_says(&["needs consent"]);
        sync().fails(&["1 document", "--exclude", "--yes"]);
    }
    let sync = ["sync", "mail", "--exclude", "Spam"];
    Terminal::start(&user, 80, &sync).answer("[y/N]", "n\n").exits(2);
    assert_eq!(user.count("lottery"), 1);
    Terminal::start(&user, 80, &sync).answer("[y/N]", "y\n").exits(0);
    assert_eq!(user.count("lottery"), 0);

    user.sealdex(&["add", "mail"]).ok();
    assert_eq!(user.sealdex(&sync).args(["--yes", "--json"]).ok().json()["deleted"], 1);
}

#[test]
fn a_pattern_that_costs_no_document_needs_no_consent() {
    let user = user_with_mail(20);
    user.write("mail/Spam/copy", fs::read(user.path("mail/1")).unwrap());
    user.sealdex(&["add", "mail"]).ok();
    user.write("mail/Spam/offer", message(99, "offer", "lottery"));
    fs::remove_file(user.path("mail/2")).unwrap();
    let synced = user.sealdex(&["sync", "mail", "--exclude", "Spam"]).ok();
    assert_eq!(synced.stdout, "Added 0 documents, 18 unchanged, 1 renamed, 1 deleted\n");
}

#[test]
fn what_a_walk_passes_over_by_itself_is_kept() {
    let user = user_with_mail(20);
    let passed =
        ["mail/.git/note", "mail/notes.msf", "mail/box/tmp/draft", "mail/secret", "beside"];
    for (number, path) in passed.iter().enumerate() {
        user.write(path, message(100 + number, "kept", ""));
    }
    symlink("..", user.path("mail/above")).unwrap();
    user.sealdex(&["add", "mail/above/beside"]).args(&passed[..4]).ok();
    // This makes `box` a Maildir, whose `tmp` is not read.
    fs::create_dir(user.path("mail/box/cur")).unwrap();
    user.sealdex(&["sync", "mail", "--password-file", "mail/secret"]).ok();
    assert_eq!(user.count("kept"), 5);

    fs::remove_file(user.path("mail/notes.msf")).unwrap();
    user.sealdex(&["sync", "mail"]).ok();
    assert_eq!(user.count("kept"), 4);
}

#[test]
fn a_message_leaves_by_whichever_path_its_maildir_is_synced() {
    for synced in ["real", "link"] {
        let user = user_with_linked_maildir();
        user.sealdex(&["add", "real"]).ok();
        fs::rename(user.path("real/cur/1:2,"), user.path("real/cur/1:2,S")).unwrap();
        user.sealdex(&["add", "link"]).ok();
        fs::remove_file(user.path("real/cur/1:2,S")).unwrap();
        let sync = || user.sealdex(&["sync", synced]).ok().stdout;
        assert_eq!(sync(), "Added 0 documents, 2 unchanged, 1 deleted\n");
        assert_eq!(sync(), "Added 0 documents, 2 unchanged\n");
    }
}

#[test]
fn a_maildir_that_was_added_only_by_another_path_is_synced_too() {
    let user = user_with_linked_maildir();
    fs::create_dir(user.path("all")).unwrap();
    symlink("../real", user.path("all/inbox")).unwrap();
    user.sealdex(&["add", "link"]).ok();
    user.sealdex(&["sync", "all", "--exclude", "2:*"]).fails(&["--exclude"]);
    fs::remove_file(user.path("real/cur/1:2,")).unwrap();
    user.sealdex(&["sync", "all"]).ok();
    assert_eq!((user.count("subject:1"), user.count("*")), (0, 2));
}

#[test]
fn a_message_leaves_an_mbox_that_has_a_link() {
    let entry = |n| format!("From ann Wed May  1 00:00:00 2024\n{}\n", message(n, "boxed", ""));
    for synced in ["mail", "mail/box", "link"] {
        let user = new_user();
        user.write("mail/box", entry(0) + &entry(1) + &entry(2));
        symlink("mail/box", user.path("link")).unwrap();
        user.sealdex(&["add", "mail", "link"]).ok();
        user.write("mail/box", entry(0) + &entry(2));
        user.sealdex(&["sync", synced]).ok();
        assert_eq!(user.count("*"), 2, "{synced}");
    }
}

#[test]
fn a_copy_or_a_link_that_leads_elsewhere_by_now_keeps_its_messages() {
    let user = user_with_linked_maildir();
    user.write("copy/cur/1:2,", fs::read(user.path("real/cur/1:2,")).unwrap());
    user.sealdex(&["add", "link", "copy"]).ok();
    fs::remove_file(user.path("real/cur/1:2,")).unwrap();
    user.sealdex(&["sync", "link"]).ok();
    assert_eq!(user.count("*"), 3);

    user.write("next/cur/9:2,", message(9, "later", ""));
    fs::remove_file(user.path("link")).unwrap();
    symlink("next", user.path("link")).unwrap();
    user.sealdex(&["sync", "next", "--yes"]).ok();
    assert_eq!(user.count("*"), 4);
}

#[test]
fn patterns_take_braces_and_a_tilde_and_keep_brackets_literal() {
    let user = new_user();
    let excluded = ["a.bak", "b.tmp", "[Gmail]/c", "{x,y}/d", "old/2019/e", "junk/f", "home/g"];
    for (number, path) in excluded.iter().chain(&["G", "old/2021/h"]).enumerate() {
        user.write(format!("mail/{path}"), message(number, "note", ""));
    }
    let patterns = ["*.{bak,tmp}", "[Gmail]", "{x,y}", "{old/20{19,20},junk}", "~/mail/home"];
    let flags = patterns.iter().flat_map(|pattern| ["--exclude", pattern]);
    let added = user.sealdex(&["add", "mail"]).args(flags).ok();
    assert_eq!((&*added.stdout, &*added.stderr), ("Added 2 documents\n", ""));
}

#[test]
fn a_pattern_that_excludes_nothing_is_named() {
    let user = new_user();
    write_mail(&user, 0..3);
    for pattern in ["[12]", "{1,2", "^1$", "/1", "mail"] {
        let added = user.sealdex(&["add", "mail", "--exclude", pattern, "--exclude", "0"]).ok();
        added.assert_says(&[&format!("warning: {pattern}: "), "matches nothing"]);
        assert_eq!(added.stderr.lines().count(), 1, "{added}");
    }
    let endless = "{a,b}".repeat(40);
    user.sealdex(&["sync", "mail", "--exclude", &endless, "--yes"])
        .exits(3)
        .assert_says(&["limit"]);
    assert_eq!(user.count("*"), 2);
}
