//! The session of `docs/operations.md`, on hosts that are network
//! namespaces. `hosts.sh` makes them, inside namespaces that end with the test.

use std::process::Command;

use sealdex_tests::{Sandbox, binary, workspace};

use super::has;

const UNSHARE: [&str; 7] =
    ["--map-root-user", "--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"];

/// What has happened when a section begins, as its text tells.
const EVENTS: [(&str, &str); 2] = [
    ("## Replace a node", "destroy db3"),
    ("## Recover from the loss of a majority", "destroy db2; destroy db5"),
];

/// The page's `sh` blocks, with the events between them.
fn session(page: &str) -> String {
    let mut script = String::new();
    let mut in_block = false;
    for line in page.lines() {
        match line {
            "```sh" | "```" => in_block = line == "```sh",
            _ if in_block => script += &format!("{line}\n"),
            _ => script
                .extend(EVENTS.iter().filter(|it| it.0 == line).map(|it| format!("{}\n", it.1))),
        }
    }
    script
}

#[test]
fn following_the_operations_page_gives_a_working_cluster() {
    let probe = Command::new("unshare")
        .args(UNSHARE)
        .args(["ip", "link", "add", "lan", "type", "bridge"])
        .output();
    if !has(
        "unshare and ip, and the right to make namespaces",
        probe.is_ok_and(|it| it.status.success()),
    ) {
        return;
    }
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    for name in ["sealdex", "sealdex-node", "sealdex-coordinator"] {
        std::os::unix::fs::symlink(binary(name), sandbox.path("bin").join(name)).unwrap();
    }
    let session =
        session(&std::fs::read_to_string(workspace().join("docs/operations.md")).unwrap());
    assert!(EVENTS.iter().all(|(_, event)| session.contains(event)), "a section was renamed");
    sandbox.write("session.sh", format!("{}{session}", include_str!("hosts.sh")));

    let outcome = sandbox
        .command("unshare")
        .env("SHARDS", "2")
        .args(UNSHARE)
        .args(["sh", "-ex", "session.sh"])
        .ok();
    let verdicts: Vec<_> =
        outcome.lines().into_iter().filter_map(|it| it.strip_prefix("healthy: ")).collect();
    let nodes: String = verdicts.iter().map(|verdict| &verdict[..1]).collect();
    assert_eq!(nodes, "3443333313", "{outcome}");
}
