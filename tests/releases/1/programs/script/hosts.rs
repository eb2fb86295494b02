//! A cluster from `cluster init`, whose servers an operator starts, loses and recovers.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::net::TcpListener;

use rustix::process::Signal;
use sealdex_tests::{Running, wait_until};
use serde_json::json;

use super::Shell;

/// Every optional key of a server's file, with its default.
const TABLES: &str = "
[limits]
connections = 1024
requests = 4096
transfer_mib = 256

[timing]
heartbeat_ms = 150
election_ms = 800
silence_ms = 2000
patience_ms = 10000
hedge_ms = 25
refresh_ms = 500
upload_idle_ms = 15000
garbage_ms = 2000
scrub_ms = 60000
";

const WAIT: &str = "sealdex cluster status --wait --timeout 150";

/// An address on loopback, held until a server takes it. So is that of its monitor,
/// which is 100 ports above.
struct Reserved([TcpListener; 2]);

impl Reserved {
    fn new() -> Self {
        let bind = |port: u64| TcpListener::bind(format!("127.0.0.1:{port}")).ok();
        // These lie below the ports that outgoing connections and `cluster up` take.
        let ports = (0..1000).map(|attempt| 2000 + RandomState::new().hash_one(attempt) % 7800);
        let mut free = ports.filter_map(|port| Some([bind(port)?, bind(port + 100)?]));
        Self(free.next().expect("some ports are free"))
    }

    fn address(&self) -> String {
        self.0[0].local_addr().unwrap().to_string()
    }
}

struct Server {
    line: String,
    running: Running,
}

impl Server {
    fn start(shell: &Shell, variables: &str, name: &str) -> Self {
        let (kind, _) = name.split_once('-').unwrap();
        let line = format!("{variables}sealdex-{kind} --config prod/{name}.toml");
        Self { running: shell.prepare(&line).spawn(), line }
    }

    /// Stops it with SIGTERM, and returns its log.
    fn stop(mut self, shell: &Shell) -> String {
        self.running.signal(Signal::TERM);
        shell.expect(&self.line, 0, self.running.wait()).stderr
    }
}

pub fn run(shell: &mut Shell) {
    let reserved = [(); 4].map(|()| Reserved::new());
    let [one, two, three, entry] = reserved.each_ref().map(Reserved::address);
    let servers = format!("--node {one},{two} --node {three} --coordinator {entry}");
    let store = format!("sealdex://{entry}");
    let init = format!("sealdex cluster init --dir prod {servers} --data $HOME/disks");
    shell.gives(&format!("{init} --shards 1 --replicas 3"), json!({"store": store}));
    shell.home.set_env("SEALDEX_STORE", store);
    shell.home.set_env("SEALDEX_CREDENTIALS", shell.home.path("prod/admin.credentials"));
    for file in ["prod/node-1.toml", "prod/coordinator-1.toml"] {
        append(shell, file, TABLES);
    }

    drop(reserved);
    let first = Server::start(shell, "", "node-1");
    let second = Server::start(shell, "SEALDEX_LOG=sealdex=off ", "node-2");
    let third = Server::start(shell, "SEALDEX_DETACH=1 ", "node-3");
    let coordinator = Server::start(shell, "", "coordinator-1");
    shell.gives(WAIT, json!({"health": "healthy"}));
    shell.assert_exist(&["disks/node-1"]);
    assert!(leads_a_session(&third.running) && !leads_a_session(&first.running));
    shell.ok("sealdex init");
    shell.pipe("High tide is at noon.", "sealdex add -");
    overload_a_coordinator(shell);
    add_and_abandon(shell);

    assert_ne!(third.stop(shell), "");
    wait_until("it is degraded", || {
        shell.prepare("sealdex cluster status").outcome().stdout.starts_with("degraded")
    });
    shell.gives("sealdex cluster scrub", json!({"nodes": 2, "down": ["node-3"]}));
    assert_eq!(second.stop(shell), "");
    without_a_majority(shell);

    first.stop(shell);
    shell.ok("sealdex-node --config prod/node-1.toml --recover node-2,node-3");
    let first = Server::start(shell, "", "node-1");
    shell.gives(WAIT, json!({"nodes": [{"name": "node-1"}]}));
    shell.gives("sealdex check", json!({"documents": 1}));
    coordinator.stop(shell);
    first.stop(shell);
}

/// The kernel gives a session as 0 if its leader cannot be seen from here, as under a container's
/// first process. `rustix::process::getsid` panics on that, so this reads the number itself.
fn leads_a_session(server: &Running) -> bool {
    let id = server.id().as_raw_nonzero().to_string();
    let stat = fs::read_to_string(format!("/proc/{id}/stat")).unwrap();
    // The program's name, in brackets, is followed by its state, parent, group and session.
    let (_, fields) = stat.rsplit_once(')').unwrap();
    fields.split_whitespace().nth(3).unwrap() == id
}

fn overload_a_coordinator(shell: &Shell) {
    let reserved = Reserved::new();
    let address = reserved.address();
    let added = json!({"coordinator": "coordinator-2"});
    shell.gives(&format!("sealdex cluster add-coordinator {address}"), added);
    append(shell, "prod/coordinator-2.toml", "\n[limits]\nconnections = 2\n");
    drop(reserved);
    let coordinator = Server::start(shell, "", "coordinator-2");
    shell.ok(&format!("{WAIT} --store sealdex://{address}"));

    // A batch keeps its connection while it waits for a line, and one client may have only one.
    let (input, _feed) = std::io::pipe().unwrap();
    let batch = format!("sealdex search --batch - --count --store sealdex://{address}");
    let start = || shell.prepare(&batch).with(|it| it.stdin(input.try_clone().unwrap())).spawn();
    let batches = [start(), start()];
    wait_until("a refusal is counted", || {
        let busy = r#"sealdex_refusals_total{reason="busy"}"#;
        shell.sample("prod/coordinator-2", busy).is_some_and(|count| count > 0)
    });
    drop(batches);
    coordinator.stop(shell);
}

fn append(shell: &Shell, file: &str, text: &str) {
    shell.home.write(file, fs::read_to_string(shell.home.path(file)).unwrap() + text);
}

fn add_and_abandon(shell: &Shell) {
    let reserved = Reserved::new();
    let address = reserved.address();
    let added = json!({"node": "node-4", "address": address});
    shell.gives(&format!("sealdex cluster add-node {address} --data $HOME/spare"), added);
    drop(reserved);
    let fourth = Server::start(shell, "", "node-4");
    shell.gives(WAIT, json!({"nodes": [{}, {}, {}, {"state": "up"}]}));
    shell.assert_exist(&["spare/node-4"]);

    fourth.stop(shell);
    shell.fails("sealdex cluster remove-node node-4 --abandon", "declined");
    let removal = "sealdex cluster remove-node node-4 --abandon --yes --timeout 150";
    shell.gives(removal, json!({"removed": ["node-4"]}));
    shell.gives(WAIT, json!({"nodes": [{}, {}, {}]}));
}

fn without_a_majority(shell: &Shell) {
    for server in ["prod/node-1", "prod/coordinator-1"] {
        wait_until("it is not ready", || shell.get(server, "/readyz").0 == 503);
    }
    let status = shell.exits("sealdex cluster status --json", 2);
    assert_eq!(status.json()["health"], "unavailable", "{status}");
    assert_eq!(status.json()["nodes"][1]["state"], "down", "{status}");
    shell.error_of(&status, "unavailable");
    wait_until("the metrics tell", || {
        shell.sample("prod/coordinator-1", "sealdex_cluster_available") == Some(0)
    });
}
