//! `delete`, `sync` and `compact`, and the consent that they need.

use std::fs;

use sealdex_tests::{Terminal, message};

use super::{id_of, store_files, user_with_mail};

#[test]
fn deleting_by_id_is_all_or_nothing_and_can_be_undone_by_adding() {
    let user = user_with_mail(4);
    let first = id_of(&user, "subject:1");
    let second = id_of(&user, "subject:2");
    user.sealdex(&["delete", &first, &"0".repeat(32)]).fails(&["no document"]);
    assert_eq!(user.count("*"), 4);
    let deleted = user.sealdex(&["delete", &first, &second[..10], &first, "--json"]).ok();
    assert_eq!((&deleted.json()["deleted"], user.count("*")), (&2.into(), 2));
    user.sealdex(&["add", "mail"]).ok();
    assert_eq!(id_of(&user, "subject:1"), first);
}

#[test]
fn deleting_by_query_needs_a_yes_from_a_terminal_or_a_flag() {
    let user = user_with_mail(6);
    let odd = ["delete", "--query", "odd"];
    user.sealdex(&odd).stdin("y\n").fails(&["3 documents", "--yes"]);
    for refusal in ["\n", "no\n", "\x04"] {
        Terminal::start(&user, 80, &odd).answer("Delete 3 documents? [y/N]", refusal).exits(2);
    }
    assert_eq!(user.count("*"), 6);
    Terminal::start(&user, 80, &odd).answer("[y/N]", "y\n").exits(0);
    assert_eq!((user.count("odd"), user.count("even")), (0, 3));
    user.sealdex(&["delete", "--query", "-odd", "--yes"]).ok();
    assert_eq!(user.count("*"), 0);
}

#[test]
fn compact_gives_back_the_room_of_what_was_deleted() {
    let user = user_with_mail(200);
    let size = || store_files(&user).values().map(Vec::len).sum::<usize>();
    user.sealdex(&["delete", "--query", "not subject:7", "--yes"]).ok();
    assert_eq!(user.sealdex(&["status", "--json"]).ok().json()["deleted"], 199);
    let before = size();
    assert_eq!(user.sealdex(&["compact", "--json"]).ok().json()["documents"], 1);
    assert!(size() < before / 2, "{} of {before}", size());
    assert_eq!(user.count("odd"), 1);
}

#[test]
fn sync_adds_follows_renames_and_deletes() {
    let user = user_with_mail(5);
    let id = id_of(&user, "subject:1");
    fs::rename(user.path("mail/1"), user.path("mail/moved")).unwrap();
    fs::remove_file(user.path("mail/2")).unwrap();
    user.write("mail/new", message(9, "fresh", "text"));

    let before = store_files(&user);
    let forecast = user.sealdex(&["sync", "mail", "--dry-run"]).ok();
    assert_eq!(forecast.lines()[0], "Would add 1 document, 3 unchanged, 1 renamed, 1 deleted");
    assert_eq!(store_files(&user), before);

    let done = user.sealdex(&["sync", "mail/"]).ok();
    assert_eq!(done.stdout, "Added 1 document, 3 unchanged, 1 renamed, 1 deleted\n");
    let moved = user.sealdex(&["search", "subject:1", "--json"]).ok().json();
    assert_eq!(moved[0]["id"], id);
    assert_eq!(moved[0]["names"], serde_json::json!([user.path("mail/moved")]));
    assert_eq!((user.count("subject:2"), user.count("*")), (0, 5));
}

#[test]
fn an_unmounted_folder_never_empties_a_collection() {
    let user = user_with_mail(3);
    fs::remove_dir_all(user.path("mail")).unwrap();
    user.sealdex(&["sync", "mail", "--yes"]).fails(&["mail"]);
    fs::create_dir(user.path("mail")).unwrap();
    user.sealdex(&["sync", "mail"]).fails(&["3 of the 3 documents", "mounted", "--yes"]);
    Terminal::start(&user, 80, &["sync", "mail"]).answer("[y/N]", "n\n").exits(2);
    assert_eq!(user.count("*"), 3);
    Terminal::start(&user, 80, &["sync", "mail"]).answer("[y/N]", "yes\n").exits(0);
    assert_eq!(user.count("*"), 0);
}

#[test]
fn sync_asks_before_a_large_share_goes_but_not_for_an_edit() {
    let user = user_with_mail(30);
    user.write("mail/29", message(29, "edited", "text"));
    user.sealdex(&["sync", "mail/29"]).ok();
    (0..10).for_each(|number| fs::remove_file(user.path(format!("mail/{number}"))).unwrap());
    user.sealdex(&["sync", "mail", "--dry-run"]).ok().assert_says(&["needs consent"]);
    user.sealdex(&["sync", "mail"]).fails(&["10 of the 30 documents"]);
    assert_eq!(user.count("*"), 30);
    user.sealdex(&["sync", "mail", "--yes"]).ok();
    assert_eq!((user.count("*"), user.count("edited")), (20, 1));
}
