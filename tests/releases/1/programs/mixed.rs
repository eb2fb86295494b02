//! The released programs and today's, together. `tests/releases/compare` runs these tests.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::{env, fs};

use rustix::process::Signal;
use sealdex_tests::{Cluster, Load, Outcome, Run, Sandbox, binary, message, wait_until};

/// The path of the release's program `name`.
pub fn released(name: &str) -> PathBuf {
    let dir = env::var_os("SEALDEX_RELEASED_BINARIES").expect("run tests/releases/compare");
    Path::new(&dir).join(name)
}

#[derive(Clone, Copy, Debug)]
enum Side {
    Released,
    Current,
}

const SIDES: [Side; 2] = [Side::Released, Side::Current];

impl Side {
    fn other(self) -> Self {
        match self {
            Self::Released => Self::Current,
            Self::Current => Self::Released,
        }
    }

    fn program(self, name: &str) -> PathBuf {
        match self {
            Self::Released => released(name),
            Self::Current => binary(name),
        }
    }

    /// This side's `sealdex`, with the words of `line`.
    fn run(self, user: &Sandbox, line: &str) -> Run {
        user.command(self.program("sealdex")).args(line.split(' '))
    }

    /// A cluster of this side's servers.
    fn cluster(self) -> Cluster {
        let user = Sandbox::new();
        self.start_servers(&user);
        // Nothing is down, so this only takes the cluster over.
        let cluster = Cluster::up(user, &[]);
        SERVERS.iter().for_each(|server| self.assert_runs(&cluster, server));
        cluster
    }

    /// Starts the servers that are down, from the programs beside this side's `sealdex`.
    fn start_servers(self, user: &Sandbox) {
        self.program("sealdex-node");
        self.program("sealdex-coordinator");
        self.run(user, "cluster up --dir cluster --shards 4 --coordinators 2").ok();
    }

    #[track_caller]
    fn assert_runs(self, cluster: &Cluster, server: &str) {
        let id = fs::read_to_string(cluster.file(&format!("{server}.pid"))).unwrap();
        let running = fs::read_link(format!("/proc/{}/exe", id.trim())).unwrap();
        let (kind, _) = server.split_once('-').unwrap();
        assert_eq!(running, self.program(&format!("sealdex-{kind}")).canonicalize().unwrap());
    }
}

/// In the order of an upgrade.
const SERVERS: [&str; 5] = ["node-1", "node-2", "node-3", "coordinator-1", "coordinator-2"];

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn both_clients_share_a_local_store_and_a_state_directory() {
    for first in SIDES {
        let user = Sandbox::new();
        take_turns(&user, first);
        under_load(&user, |load| (0..5).for_each(|_| load.goes_on()));
    }
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn each_client_uses_and_runs_the_other_sides_servers() {
    for servers in SIDES {
        let cluster = servers.cluster();
        let client = servers.other();
        take_turns(&cluster, client);

        client.run(&cluster, "cluster grant phone --role reader").ok();
        let as_phone = "search tide --credentials phone.credentials";
        client.run(&cluster, as_phone).ok();
        client.run(&cluster, "cluster revoke phone").ok();
        client.run(&cluster, as_phone).fails(&["revoked"]);
        client.run(&cluster, "cluster renew").ok();
        client.run(&cluster, "cluster scrub --timeout 150").ok();

        // The new node is of the client's side, and takes its replicas from the other's.
        client.run(&cluster, "cluster add-node --timeout 150").ok();
        client.assert_runs(&cluster, "node-4");
        client.run(&cluster, "cluster remove-node node-1 --timeout 150").ok();
        client.run(&cluster, "cluster status --wait --timeout 150").ok();
        assert_both_find(&cluster, "tide", 40);
    }
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn a_cluster_is_upgraded_one_server_at_a_time_under_load_and_loses_nothing() {
    let cluster = Side::Released.cluster();
    Side::Released.run(&cluster, "init").ok();
    under_load(&cluster, |load| {
        for server in SERVERS {
            cluster.signal(server, Signal::TERM);
            wait_until("the server has stopped", || !cluster.is_running(server));
            load.goes_on();
            Side::Current.start_servers(&cluster);
            Side::Current.assert_runs(&cluster, server);
            cluster.settle();
            load.goes_on();
        }
    });
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn new_kinds_of_entry_are_refused_by_name_until_every_node_is_upgraded() {
    let cluster = Side::Released.cluster();
    Side::Released.run(&cluster, "init").ok();
    Side::Released.run(&cluster, "init --collection old").ok();
    let restart_as = |side: Side, server: &str| {
        cluster.kill(server);
        side.start_servers(&cluster);
        side.assert_runs(&cluster, server);
        cluster.settle();
    };
    let grant = || Side::Current.run(&cluster, "cluster grant ann --role writer --quota 1G");
    let drop_old = || Side::Current.run(&cluster, "cluster drop old --yes");
    let assert_refused = || {
        grant().fails(&["quota", "upgrade"]);
        drop_old().fails(&["dropping a collection", "upgrade"]);
    };
    assert_refused();
    for server in ["coordinator-1", "coordinator-2", "node-1", "node-2"] {
        restart_as(Side::Current, server);
    }
    assert_refused();

    // New nodes collect garbage under a leader that does not know their way of asking.
    while cluster.catalog_leader() != "node-3" {
        restart_as(Side::Current, &cluster.catalog_leader());
    }
    Side::Current.run(&cluster, "add - --collection old").stdin("tide").ok();
    Side::Current.run(&cluster, "compact --collection old").ok();
    let objects = |node| cluster.objects(node).len();
    wait_until("all have collected", || objects("node-1") == objects("node-3"));

    // A history that is due to be archived waits too, so a node can still be taken back.
    for number in 0..40 {
        Side::Released.run(&cluster, "add -").stdin(message(number, "tide", "")).ok();
    }
    restart_as(Side::Released, "node-2");
    assert_both_find(&cluster, "tide", 40);

    ["node-2", "node-3"].into_iter().for_each(|node| restart_as(Side::Current, node));
    wait_until("the cluster has heard", || grant().outcome().status.success());
    drop_old().ok();
    let is_archive = |path: &_| fs::read(path).is_ok_and(|bytes| bytes.starts_with(b"SDXarc"));
    wait_until("the history is archived", || cluster.objects("node-1").iter().any(is_archive));
    Side::Released.run(&cluster, "copy --to backup --key-file none").ok();
    Side::Released.run(&cluster, "add - --credentials ann.credentials").stdin("tide").ok();
    assert_both_find(&cluster, "tide", 41);
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn released_servers_and_backups_carry_format_2_and_the_released_client_refuses_it_by_name() {
    let cluster = Side::Released.cluster();
    for number in 0..20 {
        cluster.write(format!("mail/{number}"), message(number, "tide", "Low water at noon"));
    }
    Side::Released.run(&cluster, "init").ok();
    Side::Released.run(&cluster, "add mail").ok();
    let listed = Side::Released.run(&cluster, "search tide --json").ok().json();
    Side::Current.run(&cluster, "reindex --yes").ok();
    Side::Current.run(&cluster, "init --collection empty").ok();
    // The index's table and inventory then have another batch than its parts.
    Side::Current.run(&cluster, "rename mail moved").ok();
    Side::Current.run(&cluster, "rename moved mail").ok();

    for line in ["search tide", "add mail", "compact", "status", "add mail --collection empty"] {
        Side::Released.run(&cluster, line).fails(&["format version 2", "upgrade Sealdex"]);
    }
    Side::Released.run(&cluster, "copy --to backup --key-file none").ok();
    Side::Current.run(&cluster, "check --store backup").ok();

    let phrase = || Side::Current.run(&cluster, "search --json").arg("\"low water\"");
    assert_eq!(phrase().ok().json(), listed);
    Side::Current.run(&cluster, "mirror --documents").ok();
    Side::Current.run(&cluster, "add -").stdin(message(20, "ferry", "Low water again")).ok();
    Side::Current.run(&cluster, "delete --query ferry --yes").ok();
    Side::Current.run(&cluster, "compact").ok();
    for route in ["--offline", "--no-mirror"] {
        assert_eq!(phrase().arg(route).ok().json(), listed);
    }
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn released_servers_and_backups_carry_the_trash() {
    let cluster = Side::Released.cluster();
    for number in 0..20 {
        let subject = ["tide", "storm"][number % 2];
        cluster.write(format!("mail/{number}"), message(number, subject, "Low water at noon"));
    }
    Side::Current.run(&cluster, "init").ok();
    Side::Current.run(&cluster, "add mail").ok();
    let listed = Side::Current.run(&cluster, "search tide --json").ok().json();
    Side::Current.run(&cluster, "delete --query storm --forget --yes").ok();
    Side::Current.run(&cluster, "delete --query tide --yes").ok();

    // No index is left, so only the trash keeps the documents from the garbage.
    for line in ["search tide", "add mail", "compact"] {
        Side::Released.run(&cluster, line).fails(&["format version 2", "upgrade Sealdex"]);
    }
    Side::Released.run(&cluster, "cluster scrub --timeout 150").ok();
    Side::Released.run(&cluster, "copy --to backup --key-file none").ok();
    Side::Current.run(&cluster, "check --store backup").ok();
    Side::Current.run(&cluster, "compact").ok();
    Side::Current.run(&cluster, "undelete --all --from backup").ok();
    assert_eq!(Side::Current.run(&cluster, "search * --json").ok().json(), listed);
    assert_eq!(Side::Current.run(&cluster, "add mail --json").ok().json()["forgotten"], 10);
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn the_released_client_shares_a_collection_whose_documents_are_brought_back_and_renamed() {
    let user = Sandbox::new();
    for number in 0..20 {
        user.write(format!("mail/{number}"), message(number, "tide", &format!("gauge{number}")));
    }
    Side::Released.run(&user, "init").ok();
    Side::Released.run(&user, "add mail").ok();
    Side::Released.run(&user, "delete --query gauge1 --yes").ok();
    Side::Current.run(&user, "undelete --all").ok();
    assert_both_find(&user, "tide", 20);

    // Today's client keeps an index that it has emptied, which the release never does.
    let empty_it = || Side::Current.run(&user, "delete --query tide --yes").ok();
    empty_it();
    for line in ["check", "status", "compact", "copy --to backup", "key rotate", "add mail"] {
        Side::Released.run(&user, line).ok();
    }
    assert_both_find(&user, "tide", 20);
    empty_it();
    Side::Released.run(&user, "search tide").exits(1);
    Side::Current.run(&user, "undelete --all").ok();
    Side::Current.run(&user, "rename mail moved").ok();
    fs::rename(user.path("mail"), user.path("moved")).unwrap();
    assert_eq!(Side::Released.run(&user, "sync moved --json").ok().json()["unchanged"], 20);
    assert_both_find(&user, "tide", 20);
}

/// The two clients use one collection in turn, each after the other has changed it. It
/// ends with 40 messages that have the word `tide`.
fn take_turns(user: &Sandbox, first: Side) {
    let second = first.other();
    // A collection has to be asked for in format 1 if the release is to share it.
    let init = match first {
        Side::Released => "init",
        Side::Current => "init --format 1",
    };
    first.run(user, init).ok();
    for (turn, side) in [first, second].into_iter().enumerate() {
        let folder = format!("mail-{turn}");
        for number in 22 * turn..22 * (turn + 1) {
            let body = format!("Low water at Łódź, 火车站, gauge{number}");
            user.write(format!("{folder}/{number}"), message(number, "tide", &body));
        }
        side.run(user, &format!("add {folder}")).ok();
        let before = 20 * turn;
        for query in ["tide", "\"low water\"", "lodz", "车站", "gau*", "from:ann date:2024"] {
            assert_both_find(user, query, before + 22);
        }

        let number = 22 * turn;
        fs::remove_file(user.path(format!("{folder}/{number}"))).unwrap();
        let moved = user.path(format!("{folder}/moved"));
        fs::rename(user.path(format!("{folder}/{}", number + 1)), moved).unwrap();
        let synced = side.other().run(user, &format!("sync {folder} --json")).ok().json();
        assert_eq!([&synced["added"], &synced["renamed"], &synced["deleted"]], [0, 1, 1]);
        side.run(user, &format!("delete --query gauge{} --yes", number + 2)).ok();

        // Each step writes other files: indexes, the key file, and a backup that both add to.
        for step in ["compact", "key rotate"] {
            side.run(user, step).ok();
            assert_both_find(user, "tide", before + 20);
        }
        side.run(user, "copy --to backup").ok();
        side.other().run(user, "check --store backup").ok();
        user.write("password", "correct horse");
        side.run(user, "key passwd --new-password-file password").ok();
        side.other().run(user, "key passwd --password-file password --remove").ok();
    }
}

/// Asserts that both clients list the same `count` documents, without a warning.
#[track_caller]
fn assert_both_find(user: &Sandbox, query: &str, count: usize) {
    let [released, current] = SIDES.map(|side| {
        side.run(user, "check").ok();
        let found = side.run(user, "search").arg(query).ok();
        assert_eq!((found.lines().len(), &*found.stderr), (count, ""), "{found}");
        found.stdout
    });
    assert_eq!(released, current);
}

/// Each client adds one message after another, and searches for the other's.
struct Clients<'a> {
    user: &'a Sandbox,
    /// How many commands failed in a way that allows them to be repeated.
    repeated: AtomicUsize,
}

impl Clients<'_> {
    /// One add and one search by `side`. `load` counts the adds that were acknowledged.
    fn round(&self, load: &Load, side: Side) {
        let number = load.done(side as usize);
        let text = message(number, &format!("load {side:?} {number}"), "");
        self.persist(|| side.run(self.user, "add - --json").stdin(&text));
        load.advance(side as usize);

        // A search sees every add that was acknowledged before it began.
        let other = side.other();
        let least = load.done(other as usize);
        let search = format!("search --count --json subject:load subject:{other:?}");
        let count = self.persist(|| side.run(self.user, &search)).json()["count"].as_u64();
        let possible = least..=load.done(other as usize) + 1;
        assert!(possible.contains(&(count.unwrap() as usize)), "{count:?} of {possible:?}");
    }

    /// Runs a command, and runs it again after an error that says that it may be.
    fn persist(&self, command: impl Fn() -> Run) -> Outcome {
        let mut done = None;
        wait_until("the command succeeds", || {
            let outcome = command().outcome();
            if matches!(outcome.status.code(), Some(0 | 1)) {
                done = Some(outcome);
            } else {
                assert!(outcome.stderr.contains(r#""retryable":true"#), "{outcome}");
                self.repeated.fetch_add(1, SeqCst);
            }
            done.is_some()
        });
        done.unwrap()
    }
}

/// Runs `changes` under load. Afterwards, each client must find each add exactly once.
fn under_load(user: &Sandbox, changes: impl FnOnce(&Load)) {
    let clients = Clients { user, repeated: AtomicUsize::new(0) };
    let load = Load::run(|load, worker| clients.round(load, SIDES[worker]), changes);

    let mut expected = BTreeSet::new();
    for side in SIDES {
        let numbers = 0..load.done(side as usize);
        expected.extend(numbers.map(|number| format!("load {side:?} {number}")));
    }
    assert_both_find(user, "subject:load", expected.len());
    let found = user.sealdex(&["search", "subject:load", "--state-dir", "new-device"]).ok();
    let subjects = found.lines().into_iter().filter_map(|line| line.rsplit('\t').next());
    assert_eq!(subjects.map(String::from).collect::<BTreeSet<_>>(), expected);
    let repeated = clients.repeated.load(SeqCst);
    println!("{} adds under load, none lost; {repeated} commands were repeated", expected.len());
}
