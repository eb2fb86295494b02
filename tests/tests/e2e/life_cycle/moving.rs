//! Moving to a cluster, and to a new laptop: `use` and `rename`.

use std::fs;

use sealdex_tests::{Cluster, Run, Sandbox};
use serde_json::json;

use super::{everything, follow_advice, on_every_store, run, write_mail};

const CONFIG: &str = ".config/sealdex/config.toml";
const KEY: &str = ".config/sealdex/key";

/// A command as cron starts it: with none of the user's variables, and in another folder.
fn from_cron(user: &Sandbox, line: &str) -> Run {
    user.sealdex(&[]).args(line.split(' ')).with(|command| {
        command.env_clear().env("HOME", user.root()).env("TZ", "UTC").current_dir("/")
    })
}

#[test]
fn after_the_move_to_a_cluster_a_job_without_variables_follows() {
    let user = Cluster::new();
    let address = user.env("SEALDEX_STORE");
    let nightly = format!("sync {}", user.path("Mail").display());
    write_mail(&user, "Mail", 0..5, "tide");
    from_cron(&user, "init").ok();
    from_cron(&user, &nightly).ok();
    let before = from_cron(&user, "search --json *").ok().json();

    let old_store = "--store .local/share/sealdex/store";
    let copied = run(&user, &format!("copy {old_store} --to {address}"));
    follow_advice(&user, &copied, "sealdex use");
    write_mail(&user, "Mail", 5..6, "later");
    assert_eq!(from_cron(&user, &nightly).ok().stdout, "Added 1 document, 5 unchanged\n");

    assert_eq!(json!(everything(&user)[1..]), before);
    assert_eq!(user.count("later"), 1);
    assert_eq!(run(&user, &format!("search --json * {old_store}")).json(), before);
}

#[test]
fn a_new_device_needs_one_command_and_the_key() {
    let cluster = Cluster::new();
    write_mail(&cluster, "Mail", 0..5, "tide");
    run(&cluster, "init --collection mail");
    run(&cluster, "add Mail --collection mail");
    run(&cluster, "cluster grant laptop --role reader --collection mail");

    let laptop = Sandbox::new();
    laptop.write("laptop.credentials", fs::read(cluster.path("laptop.credentials")).unwrap());
    run(&laptop, "use laptop.credentials").assert_says(&["copy the collection's key file"]);
    fs::copy(cluster.path(KEY), laptop.path(KEY)).unwrap();
    let expected = run(&cluster, "search --json * --collection mail").json();
    assert_eq!(from_cron(&laptop, "search --json *").ok().json(), expected);
}

#[test]
fn a_flag_goes_before_a_variable_and_that_before_the_file_and_status_says_which() {
    let user = Sandbox::new();
    for collection in ["default", "file", "variable", "flag"] {
        run(&user, &format!("init --store archive --collection {collection}"));
    }
    let setting = |status: Run, name| status.arg("--json").ok().json()["settings"][name].clone();
    let status = || user.sealdex(&["status"]);
    let with_variable = || status().env("SEALDEX_COLLECTION", "variable");

    run(&user, "use archive --collection file");
    assert_eq!(
        setting(status(), "store"),
        json!({"value": user.path("archive"), "from": "config"})
    );
    assert_eq!(setting(status(), "key_file"), json!({"value": user.path(KEY), "from": "default"}));
    for (command, value, from) in [
        (status(), "file", "config"),
        (with_variable(), "variable", "variable"),
        (with_variable().args(["--collection", "flag"]), "flag", "flag"),
        (status().args(["--collection", "default"]), "default", "flag"),
    ] {
        assert_eq!(setting(command, "collection"), json!({"value": value, "from": from}));
    }
    let shown = with_variable().ok().stdout;
    assert!(shown.contains(CONFIG) && shown.contains("SEALDEX_COLLECTION"), "{shown}");

    let overruled = user.sealdex(&["use", "archive"]).env("SEALDEX_STORE", "other").ok();
    overruled.assert_says(&["SEALDEX_STORE", "goes first"]);
    run(&user, "use --reset");
    status().fails(&[".local/share/sealdex/store"]);
}

#[test]
fn a_file_that_cannot_be_understood_stops_a_job_until_use_writes_it_again() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "Mail", 0..1, "tide");
    user.write(CONFIG, "stor = \"/mnt/archive\"\n");
    user.sealdex(&["sync", "Mail"]).fails(&["config.toml", "stor", "sealdex use"]);
    user.sealdex(&["use", "host:7400"]).fails(&["sealdex://"]);
    run(&user, "use .local/share/sealdex/store");
    assert_eq!(user.count("*"), 0);
}

#[test]
fn on_a_new_laptop_the_hint_renames_the_old_paths_and_a_sync_deletes_again() {
    on_every_store(|user| {
        write_mail(user, "old home/Mail/inbox", 0..20, "tide");
        user.sealdex(&["sync", "old home/Mail"]).ok();
        let before = everything(user);
        fs::rename(user.path("old home"), user.path("ann's")).unwrap();

        let synced = run(user, "sync ann's/Mail --state-dir laptop");
        synced.assert_says(&["also knows 20 documents"]);
        assert_eq!(everything(user)[0]["names"].as_array().unwrap().len(), 2);
        follow_advice(user, &synced, "sealdex rename");

        fs::remove_file(user.path("ann's/Mail/inbox/19")).unwrap();
        let synced = run(user, "sync ann's/Mail --state-dir laptop");
        assert_eq!(synced.stdout, "Added 0 documents, 19 unchanged, 1 deleted\n");
        assert!(!synced.stderr.contains("rename"), "{synced}");
        let expected = json!(before[1..]).to_string().replace("old home", "ann's");
        assert_eq!(json!(everything(user)).to_string(), expected);
    });
}

#[test]
fn renaming_first_leaves_the_sync_nothing_to_do() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "old/Mail", 0..5, "tide");
    run(&user, "sync old/Mail");
    fs::rename(user.path("old"), user.path("new")).unwrap();
    run(&user, "rename ol new").assert_says(&["lists the names"]);
    assert_eq!(run(&user, "rename old/ new --json").json()["renamed"], 5);
    assert_eq!(run(&user, "sync new/Mail").stdout, "Added 0 documents, 5 unchanged\n");
}

#[test]
fn a_copy_of_a_file_is_not_taken_for_a_move_of_its_folder() {
    let user = Sandbox::new();
    run(&user, "init");
    write_mail(&user, "Mail", 0..5, "tide");
    run(&user, "sync Mail");
    write_mail(&user, "Project", 0..1, "tide");
    assert_eq!(run(&user, "sync Project").stderr, "");
}
