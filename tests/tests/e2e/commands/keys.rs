//! `key passwd` and `key rotate`.

use std::fs;
use std::os::unix::fs::PermissionsExt as _;
use std::time::Instant;

use rustix::process::Signal;
use sealdex_tests::{Terminal, wait_until};

use super::{KEY, id_of, new_user, user_with_mail};

#[test]
fn scripts_give_a_password_by_file_or_command() {
    let user = new_user();
    user.write("secret", "open sesame\r\n");
    user.sealdex(&["key", "passwd"]).fails(&["--new-password-file"]);
    let set = user.sealdex(&["key", "passwd", "--new-password-file", "secret", "--json"]).ok();
    assert_eq!(set.json()["protected"], true);

    let status = || user.sealdex(&["status"]);
    status().stdin("open sesame\n").fails(&["needs a password", "--password-file"]);
    status().args(["--password-command", "echo wrong"]).fails(&["password is wrong"]);
    status().args(["--password-command", "echo open sesame; false"]).fails(&["command failed"]);
    status().env("SEALDEX_PASSWORD_COMMAND", "echo open sesame").ok();

    user.sealdex(&["key", "passwd", "--remove", "--password-file", "secret"]).ok();
    status().ok();
}

#[test]
fn a_terminal_is_asked_for_the_password_and_does_not_show_it() {
    let user = new_user();
    let choose = |again| {
        let asked = Terminal::start(&user, 80, &["key", "passwd"]);
        asked.answer_unseen("New password:", "sesame\n").answer_unseen("again:", again)
    };
    assert!(choose("sesam\n").exits(2).contains("differ"));
    user.sealdex(&["status"]).ok();
    choose("sesame\n").exits(0);
    let asked = Terminal::start(&user, 80, &["status"]);
    let shown = asked.answer_unseen("Password for", "sesame\n").exits(0);
    assert!(shown.contains("Documents") && !shown.contains("sesame"), "{shown}");
}

#[test]
fn a_key_file_that_others_can_read_is_pointed_out() {
    let user = new_user();
    fs::set_permissions(user.path(KEY), fs::Permissions::from_mode(0o644)).unwrap();
    user.sealdex(&["status"]).ok().assert_says(&["chmod 600"]);
}

#[test]
fn rotation_ends_the_old_file_and_keeps_ids_and_other_collections() {
    let user = user_with_mail(4);
    user.sealdex(&["init", "--collection", "other"]).ok();
    let id = id_of(&user, "subject:2");
    fs::copy(user.path(KEY), user.path("old")).unwrap();
    user.sealdex(&["key", "rotate"]).ok();
    assert_eq!(id_of(&user, "subject:2"), id);
    user.sealdex(&["status", "--key-file", "old"]).fails(&["key rotate"]);
    user.sealdex(&["check", "--collection", "other"]).ok();
}

#[test]
fn a_killed_rotation_leaves_a_collection_that_the_key_file_opens() {
    let user = user_with_mail(300);
    let start = Instant::now();
    user.sealdex(&["key", "rotate"]).ok();
    let whole = start.elapsed();
    let mut killed = 0;
    for step in 0..12 {
        let start = Instant::now();
        let mut rotation = user.sealdex(&["key", "rotate"]).spawn();
        wait_until("its moment comes", || start.elapsed() >= whole * step / 12);
        rotation.signal(Signal::KILL);
        killed += u32::from(!rotation.wait().status.success());
        assert_eq!(user.sealdex(&["check", "--json"]).ok().json()["documents"], 300);
    }
    assert!(killed > 0);
}
