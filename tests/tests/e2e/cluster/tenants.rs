//! The people that a provider serves: their quotas, their leaving, and their backups.

use std::fs;

use sealdex_tests::{Cluster, Run, Sandbox, binary, files_under, message, wait_until};
use serde_json::{Value, json};

const NODES: [&str; 3] = ["node-1", "node-2", "node-3"];

fn admin(cluster: &Cluster, line: &str) -> Run {
    cluster.sealdex(&["cluster"]).args(line.split(' '))
}

/// A command of `person`, on the collection of that name unless `line` names another.
fn by(cluster: &Cluster, person: &str, line: &str) -> Run {
    let run = cluster.sealdex(&[]).args(line.split(' ')).env("SEALDEX_COLLECTION", person);
    run.env("SEALDEX_CREDENTIALS", format!("{person}.credentials"))
        .env("SEALDEX_KEY_FILE", format!("{person}.key"))
        .env("SEALDEX_STATE_DIR", format!("{person}.state"))
}

/// Gives `person` a grant with `flags`, and a collection with one message.
fn admit(cluster: &Cluster, person: &str, flags: &str) {
    admin(cluster, &format!("grant {person} --role writer {flags}")).ok();
    by(cluster, person, "init").ok();
    by(cluster, person, "add -").stdin(message(0, "welcome", person)).ok();
}

/// A message of about 100 kB that does not compress.
fn bulky(number: usize) -> String {
    let word = |place: u64| format!("{:x} ", (place + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 24);
    let first = number as u64 * 10_000;
    message(number, &format!("bulk{number}"), &(first..first + 9000).map(word).collect::<String>())
}

fn grant_of(cluster: &Cluster, person: &str) -> Value {
    let grants = admin(cluster, "grants --json").ok().json();
    grants.as_array().unwrap().iter().find(|grant| grant["name"] == person).unwrap().clone()
}

fn holds(cluster: &Cluster, node: &str, collection: &str) -> bool {
    cluster.file(node).join("objects").join(collection).exists()
}

#[test]
fn a_quota_refuses_an_add_by_name_and_lets_its_holder_make_room() {
    let cluster = Cluster::new();
    admit(&cluster, "ann", "--collections ann --quota 1M");
    admit(&cluster, "bob", "--collections bob");
    let add = |person, number| by(&cluster, person, "add -").stdin(bulky(number));

    let refused = (1..20).find(|&number| !add("ann", number).outcome().status.success()).unwrap();
    assert!(refused > 1, "the quota has no room for one message");
    add("ann", refused).fails(&["the quota of ann", "1.0 MiB", "sealdex compact"]);
    let used = grant_of(&cluster, "ann")["stored_bytes"].as_u64().unwrap();
    assert!((1 << 18..=1 << 20).contains(&used), "{used}");
    assert_eq!(by(&cluster, "ann", "search * --count").ok().stdout, format!("{refused}\n"));
    (1..=refused).for_each(|number| drop(add("bob", number).ok()));

    // Far past a quota that was lowered, all that frees room still works.
    admin(&cluster, "change-grant ann --quota 100K").ok();
    by(&cluster, "ann", "delete --query subject:bulk* --yes").ok();
    by(&cluster, "ann", "compact").ok();
    by(&cluster, "ann", "add -").stdin(message(99, "small", "There is room again.")).ok();

    add("ann", refused).fails(&["the quota of ann"]);
    admin(&cluster, "change-grant ann --quota none").ok();
    wait_until("the coordinator has heard", || add("ann", refused).outcome().status.success());
    by(&cluster, "ann", "check").ok();
}

#[test]
fn an_update_far_past_the_quota_is_refused_before_it_is_stored() {
    let cluster = Cluster::new();
    admit(&cluster, "ann", "--collections ann --quota 100K");
    for number in 1..40 {
        cluster.write(format!("mail/{number}"), bulky(number));
    }
    by(&cluster, "ann", "add mail").fails(&["this update would pass the quota of ann"]);
    let stored = || -> u64 {
        cluster.objects("node-1").iter().flat_map(fs::metadata).map(|file| file.len()).sum()
    };
    wait_until("what it did store is collected", || stored() < 100 << 10);
}

#[test]
fn a_grant_has_so_many_collections_and_those_can_be_changed() {
    let cluster = Cluster::new();
    admit(&cluster, "ann", "--collections ann,work --max-collections 1");
    by(&cluster, "ann", "init --collection work").fails(&["the quota of ann, which is 1"]);
    by(&cluster, "ann", "init --collection club").fails(&["club"]);

    admin(&cluster, "change-grant ann --collections club,work --max-collections 2").ok();
    assert_eq!(grant_of(&cluster, "ann")["collections"], json!(["club", "work"]));
    wait_until("the coordinator has heard", || {
        !by(&cluster, "ann", "status").outcome().status.success()
    });
    by(&cluster, "ann", "search welcome").fails(&["ann"]);
    for collection in ["work", "club"] {
        by(&cluster, "ann", &format!("init --collection {collection}")).ok();
    }

    // The terms are in the catalog, and outlast every server.
    admin(&cluster, "down --dir cluster").ok();
    cluster.restart();
    by(&cluster, "ann", "status --collection club").ok();
    by(&cluster, "ann", "status").fails(&["ann"]);
    admin(&cluster, "grant cat --role reader --quota 1G").fails(&["writer"]);
    admin(&cluster, "change-grant nobody --quota 1G").fails(&["nobody"]);
}

#[test]
fn a_dropped_collection_leaves_every_replica_and_its_name_is_free() {
    let cluster = Cluster::new();
    for person in ["ann", "bob", "cat"] {
        admit(&cluster, person, &format!("--collections {person}"));
    }
    admin(&cluster, "grant phone --role reader --collections ann").ok();
    cluster.settle();
    by(&cluster, "ann", "drop").fails(&["--yes"]);
    by(&cluster, "ann", "drop --yes --credentials phone.credentials").fails(&["phone"]);
    by(&cluster, "bob", "drop --yes --no-key --collection ann").fails(&["ann"]);

    cluster.kill("node-3");
    by(&cluster, "ann", "drop --yes").ok();
    admin(&cluster, "drop bob --yes").ok();
    let is_gone = |node| !holds(&cluster, node, "ann") && !holds(&cluster, node, "bob");
    wait_until("the nodes that are up have freed them", || is_gone("node-1") && is_gone("node-2"));
    assert!(holds(&cluster, "node-3", "ann"));
    cluster.restart();
    wait_until("the node that returns has too", || is_gone("node-3"));
    admin(&cluster, "drop bob --yes").fails(&["no collection"]);

    by(&cluster, "ann", "search welcome").fails(&["no collection"]);
    by(&cluster, "ann", "init").ok();
    by(&cluster, "ann", "search welcome").exits(1);
    by(&cluster, "cat", "search welcome").ok();
    assert!(NODES.iter().all(|node| holds(&cluster, node, "cat")));
}

#[test]
fn a_backup_of_every_collection_needs_no_key_and_restores_them_elsewhere() {
    let cluster = Cluster::new();
    for person in ["ann", "bob"] {
        admit(&cluster, person, &format!("--collections {person}"));
    }
    let backup = || admin(&cluster, "backup --to backup --json").ok().json();
    assert_eq!(backup()["collections"], 2);
    assert_eq!(backup()["objects"], 0);
    // Enough updates for the catalog to archive the history, which a backup has to follow.
    for number in 1..40 {
        by(&cluster, "ann", "add -").stdin(message(number, "later", "tide")).ok();
    }
    let is_archive = |path: &_| fs::read(path).is_ok_and(|bytes| bytes.starts_with(b"SDXarc"));
    wait_until("it is archived", || cluster.objects("node-1").iter().any(is_archive));
    assert_ne!(backup()["objects"], 0);

    let check = |store: &str| {
        let line = ["check", "--no-key", "--json", "--collection", "ann", "--store", store];
        cluster.sealdex(&line).env("SEALDEX_KEY_FILE", "none")
    };
    let checked = check("backup").ok().json();
    assert_eq!(checked["with_key"], false);
    assert_eq!(check(&cluster.env("SEALDEX_STORE")).ok().json()["bytes"], checked["bytes"]);

    let other = Cluster::up(Sandbox::new(), &["--nodes", "1", "--shards", "1"]);
    other.sealdex(&["cluster", "restore", "--from"]).arg(cluster.path("backup")).ok();
    let search = other.sealdex(&["search", "tide", "--count", "--collection", "ann"]);
    assert_eq!(search.env("SEALDEX_KEY_FILE", cluster.path("ann.key")).ok().stdout, "39\n");

    let object = files_under(&cluster.path("backup/collections/ann/objects")).remove(0);
    let mut bytes = fs::read(&object).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    fs::write(object, bytes).unwrap();
    check("backup").fails(&["damaged"]);

    // A collection that was dropped from the backup is passed over, and one without a head is not.
    let restore = || other.sealdex(&["cluster", "restore", "--from"]).arg(cluster.path("backup"));
    cluster
        .sealdex(&["drop", "--store", "backup", "--collection", "ann", "--no-key", "--yes"])
        .ok();
    restore().ok();
    fs::remove_file(cluster.path("backup/collections/bob/head")).unwrap();
    restore().fails(&["bob is not copied"]);
}

#[test]
fn a_node_erases_what_it_holds_only_once_it_is_removed() {
    let cluster = Cluster::up(Sandbox::new(), &["--nodes", "4", "--shards", "4"]);
    admit(&cluster, "ann", "--collections ann");
    cluster.settle();
    let node = *NODES.iter().find(|node| holds(&cluster, node, "ann")).unwrap();
    let config = cluster.file(&format!("{node}.toml"));
    let kept = cluster.write("kept.toml", "");
    let erase =
        || cluster.command(binary("sealdex-node")).arg("--erase").arg("--config").arg(&kept);
    let text = fs::read_to_string(&config).unwrap();
    let data = format!("data = {:?}", cluster.file(node));
    fs::write(&kept, text.replace(&format!("data = \"{node}\""), &data)).unwrap();

    erase().fails(&["stop it first"]);
    cluster.kill(node);
    erase().fails(&["nothing was erased", "remove-node"]);
    admin(&cluster, &format!("remove-node {node}")).ok();
    assert!(holds(&cluster, node, "ann"));

    // The folder of objects may be a link to a disk that has other uses.
    let foreign = ["photos/beach.jpg", "notes"];
    let foreign =
        foreign.map(|name| cluster.write(format!("cluster/{node}/objects/{name}"), "mine"));
    erase().ok();
    foreign.iter().for_each(|file| fs::remove_file(file).unwrap());
    let left = files_under(&cluster.file(node));
    assert_eq!(left.len(), 3, "{left:?}");
    assert!(
        ["lock", "node", "witness"].iter().all(|it| left.contains(&cluster.file(node).join(it)))
    );
    by(&cluster, "ann", "check").ok();
}
