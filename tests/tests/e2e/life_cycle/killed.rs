//! A command that is killed at any of its writes to a local store did all or nothing. The simulator
//! does the same to the clients of a cluster.

use std::fs;

use sealdex_tests::{Sandbox, binary};
use serde_json::{Value, json};

use super::{everything, run, write_mail};
use crate::local::durability::has_strace;

/// The documents, those in the trash, and how many are forgotten.
fn contents(user: &Sandbox) -> Value {
    let trash = run(user, "trash --output names --json").json();
    json!([everything(user), trash, run(user, "status --json").json()["forgotten"]])
}

/// Puts the store `start` in place, on a device that has seen nothing.
fn start_again(user: &Sandbox) {
    for folder in ["store", ".local/state"] {
        fs::remove_dir_all(user.path(folder)).unwrap();
    }
    user.command("cp").args(["-R", "start", "store"]).ok();
}

#[test]
fn each_command_is_one_update() {
    if !has_strace() {
        return;
    }
    let mut user = Sandbox::new();
    user.set_env("SEALDEX_STORE", user.path("store"));
    run(&user, "init");
    for (numbers, word) in [(0..4, "tide"), (4..8, "storm"), (8..12, "erased")] {
        write_mail(&user, "Mail", numbers, word);
    }
    run(&user, "add Mail");
    run(&user, "copy --to backup");
    run(&user, "delete --query erased --yes");
    run(&user, "compact");
    run(&user, "delete --query storm --yes");
    run(&user, "copy --to start");
    let before = contents(&user);

    for line in [
        "delete --query tide --forget --yes",
        "undelete --all",
        "import --from backup",
        "rename Mail Moved",
    ] {
        start_again(&user);
        run(&user, line);
        let after = contents(&user);
        assert_ne!(after, before);

        let mut kills = 0;
        for call in ["fdatasync", "fsync", "/^rename", "/^unlink"] {
            // Calls are counted for each thread, so some turns kill at the same place.
            for turn in 1.. {
                start_again(&user);
                let kill = format!("inject={call}:signal=KILL:when={turn}");
                let strace = user.command("strace").args(["-f", "-o", "/dev/null", "-e", &kill]);
                if strace.arg(binary("sealdex")).args(line.split(' ')).outcome().status.success() {
                    break;
                }
                kills += 1;
                let found = contents(&user);
                assert!(found == before || found == after, "`{line}` at {kill} left {found}");
                run(&user, "check");
                run(&user, line);
                assert_eq!(contents(&user), after);
            }
        }
        assert!(kills >= 4, "`{line}` was killed only {kills} times");
    }
}
