//! A loopback proxy in front of each node, which can cut one node off from the others, or set
//! them all far apart.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, OnceLock, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use sealdex_tests::Cluster;

#[derive(Default)]
struct Switch {
    cut: Mutex<Option<String>>,
    changed: Condvar,
    /// How long bytes take from one node to another.
    distance: Mutex<Duration>,
    over: AtomicBool,
}

pub struct Proxies {
    switch: Arc<Switch>,
    addresses: Vec<SocketAddr>,
}

/// Whether the process that `pid_file` names made the connection from `port`. TLS
/// hides who is calling, so this asks the kernel.
fn has_called(pid_file: &Path, port: u16) -> Option<bool> {
    let process = format!("/proc/{}", fs::read_to_string(pid_file).ok()?.trim());
    let table = fs::read_to_string("/proc/net/tcp").ok()?;
    let local = format!(":{port:04X}");
    let rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let sockets: Vec<_> = rows
        .filter(|row| row[1].ends_with(&local))
        .map(|row| format!("socket:[{}]", row[9]))
        .collect();
    let open = fs::read_dir(process + "/fd").ok()?.flatten();
    let mut open = open.filter_map(|file| fs::read_link(file.path()).ok());
    Some(open.any(|target| sockets.iter().any(|socket| target.as_os_str() == socket.as_str())))
}

/// One connection to a node.
struct Call {
    callee: String,
    port: u16,
    pid_files: BTreeMap<String, PathBuf>,
    /// The node that made it, if a node did. It is looked up when it first matters.
    caller: OnceLock<Option<String>>,
}

impl Call {
    fn calling_node(&self) -> Option<&str> {
        let find = || {
            let mut nodes = self.pid_files.iter();
            nodes.find(|(_, it)| has_called(it, self.port) == Some(true)).map(|it| it.0.clone())
        };
        self.caller.get_or_init(find).as_deref()
    }

    fn joins(&self, node: &str) -> bool {
        self.calling_node().is_some_and(|caller| caller == node || self.callee == node)
    }
}

/// Copies one direction of a call. It stands still while it joins the node that is
/// cut off to another, as if its packets were dropped.
fn pump(mut from: TcpStream, to: TcpStream, call: &Call, switch: &Switch) {
    let (line, on_their_way) = mpsc::channel();
    let delivering = thread::spawn(move || deliver(on_their_way, to));
    let mut buffer = [0; 16 << 10];
    while let Ok(read @ 1..) = from.read(&mut buffer) {
        let cut = switch.cut.lock().unwrap().clone();
        if cut.as_ref().is_some_and(|node| call.joins(node)) {
            drop(switch.changed.wait_while(switch.cut.lock().unwrap(), |now| *now == cut));
        }
        let distance = *switch.distance.lock().unwrap();
        let is_far = !distance.is_zero() && call.calling_node().is_some();
        let due = Instant::now() + if is_far { distance } else { Duration::ZERO };
        if line.send((due, buffer[..read].to_vec())).is_err() {
            break;
        }
    }
    drop(line);
    let _ = (delivering.join(), from.shutdown(Shutdown::Both));
}

/// Writes each piece when it is due.
fn deliver(on_their_way: mpsc::Receiver<(Instant, Vec<u8>)>, mut to: TcpStream) {
    for (due, bytes) in on_their_way {
        thread::sleep(due.saturating_duration_since(Instant::now()));
        if to.write_all(&bytes).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}

impl Proxies {
    /// Moves each of `nodes` to another port, and takes over the one that it had.
    pub fn before(cluster: &Cluster, nodes: &[&str]) -> Self {
        let switch = Arc::<Switch>::default();
        let mut addresses = Vec::new();
        let pid_files: BTreeMap<_, _> = nodes
            .iter()
            .map(|node| (node.to_string(), cluster.file(&format!("{node}.pid"))))
            .collect();
        for &node in nodes {
            cluster.kill(node);
            let public = cluster.setting(node, "listen");
            let config = cluster.file(&format!("{node}.toml"));
            let listener = TcpListener::bind(&public).unwrap();
            addresses.push(listener.local_addr().unwrap());
            // The same port on another loopback address is as good as reserved.
            let private = public.replace("127.0.0.1", "127.0.0.2");
            let [old, new] = [&public, &private].map(|address| format!("listen = \"{address}\""));
            fs::write(&config, fs::read_to_string(&config).unwrap().replace(&old, &new)).unwrap();

            let switch = switch.clone();
            let pid_files = pid_files.clone();
            let node = node.to_owned();
            thread::spawn(move || {
                for near in listener.incoming().flatten().take_while(|_| !switch.over.load(SeqCst))
                {
                    let (Ok(far), Ok(caller)) = (TcpStream::connect(&private), near.peer_addr())
                    else {
                        continue;
                    };
                    let callee = node.clone();
                    let port = caller.port();
                    let pid_files = pid_files.clone();
                    let call = Arc::new(Call { callee, port, pid_files, caller: OnceLock::new() });
                    for (from, to) in [(&near, &far), (&far, &near)] {
                        let _ = to.set_nodelay(true);
                        let from = from.try_clone().unwrap();
                        let to = to.try_clone().unwrap();
                        let call = call.clone();
                        let switch = switch.clone();
                        thread::spawn(move || pump(from, to, &call, &switch));
                    }
                }
            });
        }
        cluster.restart();
        cluster.settle();
        Self { switch, addresses }
    }

    /// Has what one node sends another take so long.
    pub fn set_apart(&self, distance: Duration) {
        *self.switch.distance.lock().unwrap() = distance;
    }

    /// Cuts `node` off from the other nodes, or with `None` joins all again.
    pub fn cut_off(&self, node: Option<&str>) {
        *self.switch.cut.lock().unwrap() = node.map(str::to_owned);
        self.switch.changed.notify_all();
    }
}

impl Drop for Proxies {
    fn drop(&mut self) {
        self.switch.over.store(true, SeqCst);
        self.cut_off(None);
        // Each listener looks at the flag when it next accepts.
        self.addresses.iter().for_each(|address| drop(TcpStream::connect(address)));
    }
}
