//! Removing a whole collection, and starting again under its name.

use sealdex_tests::{Sandbox, binary, files_under};

use super::{on_every_store, run, write_mail};
use crate::local::durability::has_strace;

#[test]
fn a_name_is_used_again_and_another_device_notices() {
    on_every_store(|user| {
        write_mail(user, "Old", 0..4, "tide");
        write_mail(user, "New", 4..6, "storm");
        run(user, "add Old");
        run(user, "mirror --documents");
        run(user, "search tide --state-dir phone");

        run(user, "drop --yes");
        user.sealdex(&["search", "tide", "--offline"]).fails(&["mirror"]);
        user.sealdex(&["drop", "--yes"]).fails(&["no collection"]);
        run(user, "init");
        run(user, "add New");
        assert_eq!([user.count("tide"), user.count("storm")], [0, 2]);
        // To a device that did not drop it, this is what a store that replaces it looks like.
        user.sealdex(&["search", "storm", "--state-dir", "phone"]).fails(&["replaced"]);
    });
}

#[test]
fn a_drop_that_is_killed_has_removed_all_or_nothing() {
    if !has_strace() {
        return;
    }
    let mut kills = 0;
    for call in ["fsync", "/^rename", "/^unlink"] {
        for turn in 1.. {
            let mut user = Sandbox::new();
            user.set_env("SEALDEX_STORE", user.path("store"));
            write_mail(&user, "Mail", 0..4, "tide");
            run(&user, "init");
            run(&user, "add Mail");

            let kill = format!("inject={call}:signal=KILL:when={turn}");
            let strace = user.command("strace").args(["-f", "-o", "/dev/null", "-e", &kill]);
            if strace.arg(binary("sealdex")).args(["drop", "--yes"]).outcome().status.success() {
                break;
            }
            kills += 1;
            let check = user.sealdex(&["check"]).outcome();
            if check.status.success() {
                assert_eq!(user.count("tide"), 4);
                run(&user, "drop --yes");
            } else {
                check.assert_says(&["no collection"]);
            }
            let is_object = |file: &std::path::PathBuf| file.parent().unwrap().ends_with("objects");
            assert!(!files_under(&user.path("store")).iter().any(is_object), "after {kill}");
            run(&user, "init");
            assert_eq!(user.count("tide"), 0);
        }
    }
    assert!(kills >= 4, "it was killed only {kills} times");
}
