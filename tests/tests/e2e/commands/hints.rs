//! The advice that comes with an error fits its cause.

use sealdex_tests::{Outcome, Sandbox, binary};

use super::{id_of, user_with_mail, write_mail};

/// Runs `sealdex add mail` after the shell command `limit`.
fn add_under(user: &Sandbox, limit: &str) -> Outcome {
    let script = format!("{limit}; exec \"$0\" add mail");
    user.command("sh").args(["-c", &script]).arg(binary("sealdex")).outcome()
}

#[test]
fn an_id_in_the_place_of_a_query_is_pointed_out() {
    let user = user_with_mail(2);
    let id = id_of(&user, "odd");
    let short = &id[..10];
    user.sealdex(&["export", &id, "--to", "out"]).exits(1).assert_says(&[&format!("id:{id}")]);
    user.sealdex(&["export", short, &id, "--to", "-"])
        .exits(1)
        .assert_says(&[&format!("id:{short} or id:{id}")]);
    user.sealdex(&["search", short]).exits(1).assert_says(&[&format!("id:{short}")]);
    user.sealdex(&["delete", "--query", short]).ok().assert_says(&[&format!("id:{short}")]);
    assert_eq!(user.sealdex(&["export", "absent", "--to", "out"]).exits(1).stderr, "");
}

#[test]
fn a_limit_on_open_files_is_not_blamed_on_the_path() {
    let user = user_with_mail(2);
    write_mail(&user, 2..4);
    let outcomes = (4..20).map(|files| add_under(&user, &format!("ulimit -n {files}")));
    let failures: Vec<_> = outcomes
        .filter(|it| it.status.code() == Some(2) && it.stderr.contains("Too many open files"))
        .collect();
    assert!(!failures.is_empty());
    failures.iter().for_each(|failure| failure.assert_says(&["ulimit -n"]));
}

#[test]
fn a_limit_on_the_size_of_files_is_not_blamed_on_the_path() {
    let user = user_with_mail(2);
    write_mail(&user, 2..300);
    add_under(&user, "trap '' XFSZ; ulimit -f 8").assert_says(&["File too large", "ulimit -f"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_failing_disk_is_not_blamed_on_the_path() {
    let user = user_with_mail(1);
    // Nothing is mapped at the start of a process's memory, so reading it fails as a bad disk does.
    let batch = user.sealdex(&["search", "--count", "--batch", "/proc/self/mem"]);
    let failed = batch.fails(&["Input/output error", "disk"]);
    assert!(!failed.stderr.contains("check the path"), "{failed}");
}
