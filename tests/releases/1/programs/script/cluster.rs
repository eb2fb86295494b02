//! A cluster from `cluster up`: its clients, its monitors, and its growing and shrinking.

use std::fs;
use std::time::UNIX_EPOCH;

use sealdex_tests::{binary, wait_until};
use serde_json::json;

use super::Shell;

pub fn run(shell: &mut Shell) {
    // `cluster up` looks for these beside `sealdex`.
    binary("sealdex-node");
    binary("sealdex-coordinator");
    let started = json!({"started": ["node-1", "node-2", "node-3", "coordinator-1"]});
    let shape = "--nodes 3 --coordinators 1 --shards 2 --replicas 3";
    let up = shell.gives(&format!("sealdex cluster up --dir demo {shape}"), started);
    shell.assert_exist(&["demo/authority.toml", "demo/admin.credentials", "demo/node-1.toml"]);
    shell.assert_exist(&["demo/node-1.pid", "demo/node-1.log", "demo/coordinator-1.toml"]);

    let store = up["store"].as_str().unwrap();
    let echo = ". demo/env && echo \"$SEALDEX_STORE\" && echo \"$SEALDEX_CREDENTIALS\"";
    let from_env = shell.home.command("sh").args(["-c", echo]).ok();
    assert_eq!(from_env.lines(), [store, up["credentials"].as_str().unwrap()]);
    shell.home.set_env("SEALDEX_STORE", store);

    admit(shell);
    watch(shell);
    grow_and_shrink(shell);

    let stopped = json!({"stopped": ["node-1", "node-2", "node-3", "coordinator-1"]});
    shell.gives("sealdex cluster down --dir demo", stopped);
}

fn admit(shell: &Shell) {
    let writer = "laptop --role writer --collections default work --out key.pem --days 30";
    let granted = json!({
        "name": "laptop", "role": "writer", "collections": ["default", "work"], "file": "key.pem",
    });
    shell.gives(&format!("sealdex cluster grant {writer} --dir demo"), granted);
    shell.ok("sealdex init --credentials key.pem");
    shell.pipe("High tide is at noon.", "SEALDEX_CREDENTIALS=key.pem sealdex add -");

    shell.ok("sealdex cluster grant phone --role reader --dir demo");
    shell.prints("sealdex search --count tide --credentials phone.credentials", "1\n");
    shell.fails("sealdex delete --query tide --yes --credentials phone.credentials", "denied");

    // From here on, commands find the second admin's credentials in their usual place.
    shell.ok(
        "sealdex cluster grant second --role admin --out .config/sealdex/credentials --dir demo",
    );
    shell.gives("sealdex cluster revoke phone --dir demo", json!({"name": "phone"}));
    shell.fails("sealdex search tide --credentials phone.credentials", "denied");
    let grants = json!([
        {"name": "admin", "role": "admin", "revoked": false},
        {"name": "laptop", "role": "writer", "revoked": false},
        {"name": "phone", "role": "reader", "collections": ["default"], "revoked": true},
        {"name": "second", "role": "admin", "revoked": false},
    ]);
    shell.gives("sealdex cluster grants --dir demo", grants);

    let before = fs::read(shell.home.path("key.pem")).unwrap();
    shell.gives("sealdex cluster renew key.pem --days 90 --dir demo", json!([{"file": "key.pem"}]));
    assert_ne!(fs::read(shell.home.path("key.pem")).unwrap(), before);
    shell.ok("sealdex cluster renew --dir demo");

    // The credentials of the source could not make this collection.
    let work = "--collection work --store here";
    shell.ok(&format!("sealdex init {work}"));
    shell.pipe("A heron.", &format!("sealdex add - {work}"));
    let to = format!("--to {} --to-credentials key.pem", shell.home.env("SEALDEX_STORE"));
    shell.ok(&format!("sealdex copy {work} --credentials phone.credentials {to}"));
    shell.prints("sealdex search --count heron --collection work", "1\n");
}

fn watch(shell: &Shell) {
    let node = |name| json!({"name": name, "state": "up", "error": null, "replicas": 3});
    let group = |name| json!({"name": name, "state": "ok", "under_replicated": false});
    let healthy = json!({
        "health": "healthy", "healthy": true, "settled": true, "more_collections": false,
        "nodes": [node("node-1"), node("node-2"), node("node-3")],
        "groups": [group("catalog"), group("shard 0"), group("shard 1")],
        "collections": [{"name": "default"}, {"name": "work"}],
    });
    shell.gives("sealdex cluster status --wait --timeout 150 --dir demo", healthy);
    assert!(shell.ok("sealdex cluster status --wait").stdout.starts_with("healthy"));
    shell.gives("sealdex cluster scrub --timeout 150 --dir demo", json!({"nodes": 3, "down": []}));

    for server in ["demo/node-1", "demo/coordinator-1"] {
        assert_eq!(shell.get(server, "/healthz").0, 200);
        wait_until("it is ready", || shell.get(server, "/readyz").0 == 200);
        let expiry = shell.sample(server, "sealdex_certificate_expiry_seconds");
        assert!(expiry > Some(UNIX_EPOCH.elapsed().unwrap().as_secs()), "{expiry:?}");
    }
    let (status, page) = shell.get("demo/coordinator-1", "/");
    assert!(status == 200 && page.contains("<html") && page.contains("node-1"), "{page}");
    for series in [
        "sealdex_cluster_available",
        "sealdex_cluster_healthy",
        r#"sealdex_node_up{node="node-1"}"#,
        r#"sealdex_collection_indexes{collection="default"}"#,
    ] {
        wait_until(&format!("{series} is 1"), || {
            shell.sample("demo/coordinator-1", series) == Some(1)
        });
    }
}

fn grow_and_shrink(shell: &Shell) {
    shell.gives("sealdex cluster add-node --timeout 150 --dir demo", json!({"node": "node-4"}));
    shell.assert_exist(&["demo/node-4/objects"]);
    let removal = "sealdex cluster remove-node node-4 --timeout 150 --dir demo";
    shell.gives(removal, json!({"removed": ["node-4"]}));

    let added = json!({"coordinator": "coordinator-2"});
    let added = shell.gives("sealdex cluster add-coordinator --dir demo", added);
    let (_, second) = added["store"].as_str().unwrap().split_once(',').unwrap();
    shell.prints(&format!("sealdex search --count tide --store sealdex://{second}"), "1\n");
    shell.says("sealdex cluster revoke coordinator-2 --dir demo", "Revoked coordinator-2.");
    shell.assert_exist(&["demo/node-4.removed", "demo/coordinator-2.removed"]);
}
