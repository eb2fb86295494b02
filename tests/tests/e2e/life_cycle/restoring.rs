//! `import`.

use sealdex_tests::{Cluster, Sandbox};

use super::{everything, on_every_store, run, write_mail};

#[test]
fn a_backup_is_restored_into_a_store_that_has_moved_on() {
    on_every_store(|user| {
        write_mail(user, "Mail", 0..30, "tide");
        write_mail(user, "Mail", 30..40, "storm");
        write_mail(user, "Copies", 35..36, "storm");
        user.write("Docs/plan.docx", b"PK\x03\x04\0\0");
        run(user, "add Mail Copies Docs");
        run(user, "copy --to backup");
        write_mail(user, "Mail", 40..50, "later");
        run(user, "add Mail");
        let expected = everything(user);

        user.sealdex(&["delete", "--query", "storm or plan", "--yes"]).ok();
        run(user, "compact");
        // The backup is older than what this device has seen, and under an older key.
        run(user, "key rotate");
        assert_eq!(run(user, "import --from backup storm").stdout, "Imported 10 documents\n");
        let all = run(user, "import --from backup");
        assert_eq!(all.stdout, "Imported 1 document, 40 unchanged\n");
        assert_eq!(everything(user), expected);
        assert_eq!(run(user, "import --from backup --json").json()["added"], 0);
        assert_eq!(run(user, "sync Mail Copies Docs").stdout, "Added 0 documents, 51 unchanged\n");
    });
}

#[test]
fn a_colleague_gets_a_subset_from_a_cluster_under_a_key_of_their_own() {
    let ann = Cluster::new();
    run(&ann, "init");
    write_mail(&ann, "Mail", 0..10, "private");
    write_mail(&ann, "Mail", 10..15, "project");
    run(&ann, "add Mail");
    let shared = everything(&ann)[..5].to_vec();
    ann.write("password", "correct horse");
    run(&ann, "key passwd --new-password-file password");

    let bobs = "--store for-bob --key-file bob.key";
    run(&ann, &format!("init {bobs}"));
    let import = format!("import project {bobs} --from {}", ann.env("SEALDEX_STORE"));
    let attempt = |flags: &str| ann.sealdex(&[]).args(format!("{import}{flags}").split(' '));
    attempt("").fails(&["the collection to take from", "--from-key-file"]);
    let key = " --from-key-file .config/sealdex/key";
    attempt(key).fails(&["--from-password-file"]);
    attempt(&format!("{key} --from-password-file password")).ok();

    let bob = Sandbox::new();
    let mut search = bob.sealdex(&["search", "--json", "*", "--store"]).arg(ann.path("for-bob"));
    search = search.arg("--key-file").arg(ann.path("bob.key"));
    let found = search.ok().json();
    assert_eq!(found.as_array().unwrap().len(), shared.len());
    for (his, hers) in found.as_array().unwrap().iter().zip(&shared) {
        assert_ne!(his["id"], hers["id"]);
        for key in ["date", "sender", "subject", "names"] {
            assert_eq!(his[key], hers[key]);
        }
    }
}

#[test]
fn one_collection_is_poured_into_another_of_the_same_store() {
    on_every_store(|user| {
        write_mail(user, "Mail", 0..5, "tide");
        run(user, "init --collection old");
        run(user, "add Mail --collection old");
        run(user, "add Mail/0");
        user.sealdex(&["import"]).fails(&["--from"]);
        user.sealdex(&["import", "--from", "nowhere"]).fails(&["take from", "--from-collection"]);
        assert!(!user.path("nowhere").exists());
        run(user, "import --from-collection old kraken").assert_says(&["nothing matches"]);

        let imported = run(user, "import --from-collection old");
        assert_eq!(imported.stdout, "Imported 4 documents, 1 unchanged\n");
        assert_eq!(run(user, "sync Mail").stdout, "Added 0 documents, 5 unchanged\n");
    });
}
