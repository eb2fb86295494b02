//! `delete --forget` and `--dry-run`.

use sealdex_tests::Sandbox;

use super::{everything, follow_advice, on_every_store, run, write_mail};

/// Ten messages that stay, and three newer ones with the word `eve`.
fn add_mail(user: &Sandbox) {
    write_mail(user, "Mail", 0..10, "tide");
    write_mail(user, "Mail", 10..13, "eve");
    run(user, "sync Mail");
}

#[test]
fn a_correspondent_who_is_forgotten_and_erased_stays_out_until_asked_for() {
    on_every_store(|user| {
        add_mail(user);
        let before = everything(user);
        run(user, "copy --to backup");
        assert_eq!(run(user, "delete --query eve --forget --yes --json").json()["forgotten"], 3);
        assert_eq!(run(user, "undelete --all").stdout, "Brought back 0 documents\n");
        run(user, "compact");

        // Neither a new device nor a new name gets round it.
        write_mail(user, "Mail/copies", 10..11, "eve");
        for line in ["sync Mail", "sync Mail", "add Mail --state-dir other-device"] {
            let counts = "Added 0 documents, 10 unchanged, 3 left out as forgotten\n";
            assert_eq!(run(user, line).stdout, counts);
        }
        assert_eq!(run(user, "import --from backup --json").json()["forgotten"], 3);
        assert_eq!(everything(user), before[3..]);
        assert_eq!(run(user, "status --json").json()["forgotten"], 3);

        std::fs::remove_dir_all(user.path("Mail/copies")).unwrap();
        assert_eq!(run(user, "sync Mail --unforget").stdout, "Added 3 documents, 10 unchanged\n");
        assert_eq!(everything(user), before);
        assert_eq!(run(user, "status --json").json()["forgotten"], 0);
    });
}

#[test]
fn a_plain_delete_says_that_a_sync_would_undo_it_and_how_to_prevent_that() {
    let user = Sandbox::new();
    run(&user, "init");
    add_mail(&user);
    std::fs::remove_file(user.path("Mail/12")).unwrap();
    let deleted = run(&user, "delete --query eve --yes");
    deleted.assert_says(&["2 of them came from files that are still here"]);
    follow_advice(&user, &deleted, "sealdex delete --forget");
    run(&user, "sync Mail");
    assert_eq!((user.count("eve"), user.count("*")), (0, 10));

    std::fs::remove_file(user.path("Mail/0")).unwrap();
    let deleted = run(&user, "delete --query subject:0 --yes");
    assert!(!deleted.stderr.contains("still here"), "{deleted}");
}

#[test]
fn a_dry_run_names_the_documents_and_neither_asks_nor_changes() {
    let user = Sandbox::new();
    run(&user, "init");
    add_mail(&user);
    let status = run(&user, "status --json").json();
    let told = run(&user, "delete --query eve --forget --dry-run");
    assert_eq!(told.lines()[0], "Would delete 3 documents");
    told.assert_says(&["Mail/10", "Mail/11", "Mail/12"]);
    let removed = run(&user, "delete --query eve --dry-run --json").json()["removed"].clone();
    assert_eq!(*removed.as_array().unwrap(), everything(&user)[..3]);
    assert_eq!(run(&user, "status --json").json(), status);
}

#[test]
fn format_1_refuses_to_forget_and_deletes_nothing() {
    let user = Sandbox::new();
    run(&user, "init --format 1");
    add_mail(&user);
    for last in ["--yes", "--dry-run"] {
        user.sealdex(&["delete", "--query", "eve", "--forget", last]).fails(&["sealdex reindex"]);
    }
    assert_eq!(user.count("eve"), 3);
}
