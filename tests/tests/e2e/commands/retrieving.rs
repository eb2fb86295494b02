//! `show` and `export`.

use std::collections::BTreeSet;
use std::fs;

use sealdex_tests::{files_under, message};

use super::{id_of, new_user, user_with_mail};

#[test]
fn show_gives_readable_text_or_the_very_bytes() {
    let user = new_user();
    let bytes = b"Subject: menu\r\nFrom: ann@example.org\r\n\
        Content-Type: text/plain; charset=latin1\r\n\r\ncaf\xe9\r\n";
    user.write("menu", bytes);
    user.sealdex(&["add", "menu"]).ok();
    let id = id_of(&user, "cafe");
    assert_eq!(user.sealdex(&["show", &id, "--raw"]).ok().bytes, bytes);
    let text = user.sealdex(&["show", &id[..8]]).ok().stdout;
    assert!(text.contains("Subject: menu\n") && text.contains("café\n"), "{text}");
    assert_eq!(user.sealdex(&["show", &id, "--json"]).ok().json()["text"], text);
    let raw = user.sealdex(&["show", &id, "--json", "--raw"]).ok().json();
    assert!(raw["raw_base64"].as_str().unwrap().starts_with("U3ViamVjdDogbWVudQ0K"), "{raw}");

    user.sealdex(&["show", &"0".repeat(32)]).fails(&["no document", "--output ids"]);
    user.sealdex(&["show", "menu"]).fails(&["not a document id"]);
}

#[test]
fn a_maildir_holds_the_original_bytes() {
    let user = user_with_mail(6);
    assert_eq!(
        user.sealdex(&["export", "odd", "--to", "out", "--json"]).ok().json()["exported"],
        3
    );
    let read = |file| fs::read(file).unwrap();
    let exported: BTreeSet<_> = files_under(&user.path("out")).into_iter().map(read).collect();
    assert_eq!(exported, [1, 3, 5].map(|number| read(user.path(format!("mail/{number}")))).into());
    assert!(["cur", "new", "tmp"].iter().all(|dir| user.path("out").join(dir).is_dir()));

    user.sealdex(&["export", "absent", "--to", "nothing"]).exits(1);
    assert!(!user.path("nothing").exists());
}

#[test]
fn an_mbox_survives_a_round_trip_and_is_never_overwritten() {
    let user = new_user();
    user.write("mail/0", message(0, "quoting", "one\n\nFrom here on\n>From there"));
    user.write("mail/1", message(1, "plain", "two"));
    user.sealdex(&["add", "mail"]).ok();
    user.sealdex(&["export", "*", "--to", "all.mbox"]).ok();
    let mbox = fs::read(user.path("all.mbox")).unwrap();
    assert_eq!(user.sealdex(&["export", "*", "--to", "-"]).ok().bytes, mbox);

    user.sealdex(&["export", "plain", "--to", "all.mbox"]).fails(&["all.mbox", "exists"]);
    assert_eq!(fs::read(user.path("all.mbox")).unwrap(), mbox);
    assert_eq!(user.sealdex(&["add", "all.mbox", "--json"]).ok().json()["added"], 0);
    assert_eq!(user.count("*"), 2);
}
