//! `trash` and `undelete`.

use std::fs;

use sealdex_tests::{Sandbox, Terminal};

use super::{everything, follow_advice, on_every_store, run, write_mail};

/// A folder of 48 messages is moved away, and the nightly sync and backup run twice. Returns what
/// there was before.
fn lose_a_folder(user: &Sandbox) -> Vec<serde_json::Value> {
    write_mail(user, "Mail/inbox", 0..200, "tide");
    write_mail(user, "Mail/2019", 200..248, "storm");
    run(user, "sync Mail");
    run(user, "copy --to backup");
    let before = everything(user);

    fs::rename(user.path("Mail/2019"), user.path("elsewhere")).unwrap();
    let synced = run(user, "sync Mail");
    assert_eq!(synced.stdout, "Added 0 documents, 200 unchanged, 48 deleted\n");
    for number in 200..248 {
        synced
            .assert_says(&[&format!(" {}\n", user.path(format!("Mail/2019/{number}")).display())]);
    }
    synced.assert_says(&["sealdex undelete --deletion", "30 days"]);
    run(user, "copy --to backup");

    // So much new mail arrives that the index which had them is merged away.
    write_mail(user, "Mail/inbox", 300..600, "later");
    assert_ne!(run(user, "sync Mail --json").json()["merged_orders"], serde_json::json!([]));
    run(user, "copy --to backup");
    assert_eq!(user.count("storm"), 0);
    before
}

#[test]
fn what_a_nightly_sync_deleted_comes_back_on_any_device_and_as_files() {
    on_every_store(|user| {
        let before = lose_a_folder(user);
        let trash = run(user, "trash --json --state-dir other-device").json();
        let trash = trash.as_array().unwrap();
        assert_eq!(trash.len(), 48);
        for (listed, was) in trash.iter().zip(&before) {
            assert_eq!([&listed["id"], &listed["names"]], [&was["id"], &was["names"]]);
        }

        let undone = run(user, "undelete --all --state-dir other-device");
        assert_eq!(undone.stdout, "Brought back 48 documents\n");
        undone.assert_says(&["48 of them", "export --format files"]);
        assert_eq!(everything(user)[300..], before);
        assert_eq!(run(user, "trash").stdout, "");

        // With the files in place again, the next night changes nothing.
        run(user, "export storm --format files --to . --relative-to .");
        user.command("diff").args(["-r", "elsewhere", "Mail/2019"]).ok();
        assert_eq!(run(user, "sync Mail").stdout, "Added 0 documents, 548 unchanged\n");
    });
}

#[test]
fn what_compact_erased_comes_back_from_the_trash_of_the_backup() {
    on_every_store(|user| {
        let before = lose_a_folder(user);
        assert_eq!(run(user, "compact").lines()[1], "Erased the trash, which held 48 documents");
        let id = before[0]["id"].as_str().unwrap();
        user.sealdex(&["undelete", id]).fails(&["the trash has no document", "--from BACKUP"]);

        assert_eq!(run(user, "trash --store backup").lines().len(), 48);
        run(user, "import --from backup").assert_says(&["48 documents", "undelete --all --from"]);
        run(user, "undelete --all --from backup");
        assert_eq!(everything(user)[300..], before);
    });
}

#[test]
fn the_hint_undoes_its_own_deletion_and_no_other_in_either_format() {
    for format in [1, 2] {
        let mut user = Sandbox::new();
        user.set_env("SEALDEX_COLLECTION", "Ann's work");
        run(&user, &format!("init --format {format}"));
        write_mail(&user, "Mail", 0..20, "tide");
        run(&user, "add Mail");
        run(&user, "delete --query subject:0 --yes");
        let expected = everything(&user);

        fs::remove_file(user.path("Mail/0")).unwrap();
        fs::remove_file(user.path("Mail/7")).unwrap();
        let synced = run(&user, "sync Mail");
        // The hint is pasted into a shell that is set to another collection.
        user.set_env("SEALDEX_COLLECTION", "other");
        follow_advice(&user, &synced, "sealdex undelete");
        user.set_env("SEALDEX_COLLECTION", "Ann's work");
        assert_eq!(everything(&user), expected);
        assert_eq!(
            run(&user, "trash --output names").lines(),
            [user.path("Mail/0").to_str().unwrap()]
        );
        assert_eq!(run(&user, "compact --json").json()["erased"], 1);
    }
}

#[test]
fn format_1_offers_no_undo_for_what_the_same_update_has_merged_away() {
    let user = Sandbox::new();
    run(&user, "init --format 1");
    write_mail(&user, "Mail", 0..1, "tide");
    run(&user, "sync Mail");
    write_mail(&user, "Mail", 0..1, "edited");
    let synced = run(&user, "sync Mail");
    synced.assert_says(&["1 of them cannot be brought back", "sealdex reindex"]);
    assert!(!synced.stderr.contains("undelete"), "{synced}");
    assert_eq!(run(&user, "trash").stdout, "");
}

#[test]
fn undeleting_by_id_is_all_or_nothing_and_safe_to_repeat() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "Mail", 0..3, "tide");
    run(&user, "add Mail");
    let before = everything(&user);
    run(&user, "delete --query tide --yes");
    let ids = run(&user, "trash --output ids");
    let [first, second, _] = ids.lines()[..] else { panic!("{ids}") };

    user.sealdex(&["undelete", first, &"0".repeat(32)]).fails(&["no document"]);
    user.sealdex(&["undelete", "tide"]).fails(&["not a document id"]);
    user.sealdex(&["undelete", "--deletion", "99"]).fails(&["nothing of deletion 99"]);
    assert_eq!(user.count("*"), 0);
    for undeleted in [2, 0] {
        let done = user.sealdex(&["undelete", first, &second[..8], "--json"]).ok();
        assert_eq!(done.json()["undeleted"], undeleted);
    }
    assert_eq!(everything(&user), before[..2]);
}

#[test]
fn a_name_stays_text_wherever_a_deletion_is_shown() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "Mail", 0..9, "tide");
    let hostile = user.write("Mail/a\x1b[2J\nb\tc", "Subject: \x1b]0;x\x07\n\ntext");
    run(&user, "add Mail");
    fs::remove_file(hostile).unwrap();

    for line in ["sync Mail --dry-run", "sync Mail", "trash", "trash --output names"] {
        let outcome = run(&user, line);
        let printed = format!("{}{}", outcome.stdout, outcome.stderr);
        assert!(printed.contains("Mail/a") && !printed.contains(['\x1b', '\x07']), "{outcome}");
    }
    assert_eq!(run(&user, "trash").stdout.trim_end().split(['\t', '\n']).count(), 7);
    let screen = Terminal::start(&user, 80, &["trash"]).exits(0);
    assert!(screen.starts_with("Deletion 3, on ") && !screen.contains('\x07'), "{screen}");
}
