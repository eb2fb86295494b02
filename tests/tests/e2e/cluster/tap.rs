//! A cluster with a tap on every link. The test owns the cluster's credentials,
//! so each tap opens the TLS and sees the frames just as its server does.

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::{fs, thread};

use sealdex_tests::{Cluster, Sandbox};
use sealdex_wire::cluster::NodeRequest;
use sealdex_wire::frame::{Greeting, Header, Kind};
use sealdex_wire::{Arrival, CoordinatorId, Network, NodeId, Peer, TlsNetwork};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::{Barrier, oneshot};

pub struct Frame {
    pub caller: Peer,
    pub server: Peer,
    pub kind: Kind,
    pub body: Vec<u8>,
}

impl Frame {
    pub fn look_up(&self) -> Option<Vec<sealdex_storage::PartQuery>> {
        match sealdex_storage::decode_packed(&self.body)? {
            NodeRequest::LookUp(one) if self.kind == Kind::Request => Some(one.parts),
            NodeRequest::SharedLookUp(each) if self.kind == Kind::Request => {
                Some(each.into_iter().flat_map(|one| one.parts).collect())
            }
            _ => None,
        }
    }
}

#[derive(Default)]
pub struct Tape {
    pub frames: Mutex<Vec<Frame>>,
    /// If set, each look-up waits here before it reaches its node.
    pub gate: Mutex<Option<Arc<Barrier>>>,
}

pub struct Tapped {
    pub cluster: Cluster,
    pub tape: Arc<Tape>,
    _stop: oneshot::Sender<()>,
}

fn bind() -> (TcpListener, String) {
    let socket = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = socket.local_addr().unwrap().to_string();
    (socket, address)
}

/// Sockets for `cluster init`, which also takes the port 100 above each one.
fn bind_apart<const N: usize>() -> [(TcpListener, String); N] {
    let port = |(socket, _): &(TcpListener, _)| socket.local_addr().unwrap().port();
    let are_apart = |sockets: &[_; N]| {
        let ports = sockets.each_ref().map(port);
        ports.iter().all(|port| port.checked_add(100).is_some_and(|above| !ports.contains(&above)))
    };
    (0..1000).map(|_| [(); N].map(|()| bind())).find(are_apart).unwrap()
}

fn file(dir: &Path, peer: &Peer) -> PathBuf {
    match peer {
        Peer::Client(_) => dir.join("admin.credentials"),
        server => dir.join(format!("{server}.toml")),
    }
}

impl Tapped {
    /// Three nodes with `shards`, and a coordinator that neither hedges nor gives up on a node.
    pub fn new(shards: u32) -> Self {
        let sandbox = Sandbox::new();
        let dir = sandbox.path("cluster");
        let taps = bind_apart::<4>();
        let [nodes @ .., coordinator] = taps.each_ref().map(|(_, address)| address.clone());
        let init =
            sandbox.sealdex(&["cluster", "init", "--dir", "cluster", "--node", &nodes.join(",")]);
        init.args(["--coordinator", &coordinator, "--shards", &shards.to_string()]).ok();

        let servers =
            (1..=3).map(NodeId).map(Peer::Node).chain([Peer::Coordinator(CoordinatorId(1))]);
        let behind_tap = |(server, (socket, _)): (Peer, (TcpListener, _))| {
            let [listen, monitor] = [bind(), bind()];
            let edit = |line: &str| match line.split(' ').next() {
                Some("listen") => format!("listen = {:?}\n", listen.1),
                Some("monitor") => format!("monitor = {:?}\n", monitor.1),
                _ => format!("{line}\n"),
            };
            let path = file(&dir, &server);
            let mut text: String = fs::read_to_string(&path).unwrap().lines().map(edit).collect();
            if matches!(server, Peer::Coordinator(_)) {
                text += "[timing]\nhedge_ms = 60000\nsilence_ms = 60000\n";
            }
            fs::write(path, text).unwrap();
            ((server, socket, listen.1), [listen.0, monitor.0])
        };
        // The servers' ports are held until all are chosen, so that none is chosen twice.
        let (taps, held): (Vec<_>, Vec<_>) = servers.zip(taps).map(behind_tap).unzip();
        drop(held);

        let tape = Arc::<Tape>::default();
        let (_stop, stopped) = oneshot::channel();
        let recorder = tape.clone();
        let run = async move {
            for (server, socket, behind) in taps {
                tokio::spawn(tap(dir.clone(), server, socket, behind, recorder.clone()));
            }
            let _ = stopped.await;
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        thread::spawn(move || runtime.block_on(run));

        let mut cluster = Cluster::up(sandbox, &[]);
        cluster.set_env("SEALDEX_STORE", format!("sealdex://{coordinator}"));
        Self { cluster, tape, _stop }
    }
}

async fn tap(dir: PathBuf, server: Peer, socket: TcpListener, behind: String, tape: Arc<Tape>) {
    socket.set_nonblocking(true).unwrap();
    let network = TlsNetwork::open(&file(&dir, &server)).unwrap();
    let mut listener = network.listen_on(socket.try_into().unwrap());
    while let Ok(arrival) = listener.accept().await {
        tokio::spawn(join(arrival, dir.clone(), server.clone(), behind.clone(), tape.clone()));
    }
}

async fn join(
    arrival: Arrival,
    dir: PathBuf,
    server: Peer,
    behind: String,
    tape: Arc<Tape>,
) -> Option<()> {
    let (near, caller) = arrival.await.ok()?;
    let network = TlsNetwork::open(&file(&dir, &caller)).ok()?;
    let far = network.connect(&behind, server.target()?).await.ok()?;
    let (near_in, near_out) = tokio::io::split(near);
    let (far_in, far_out) = tokio::io::split(far);
    tokio::select! {
        end = pass(near_in, far_out, Greeting::LEN, [&caller, &server], &tape) => end,
        end = pass(far_in, near_out, Greeting::ANSWER_LEN, [&caller, &server], &tape) => end,
    }
}

async fn pass(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    greeting: usize,
    [caller, server]: [&Peer; 2],
    tape: &Tape,
) -> Option<()> {
    let mut bytes = vec![0; greeting];
    from.read_exact(&mut bytes).await.ok()?;
    loop {
        to.write_all(&bytes).await.ok()?;
        to.flush().await.ok()?;
        let mut header = [0; Header::LEN];
        from.read_exact(&mut header).await.ok()?;
        let Header { len, kind, .. } = Header::decode(&header).unwrap();
        let mut body = vec![0; len];
        from.read_exact(&mut body).await.ok()?;
        bytes = [&header[..], &body].concat();
        let frame = Frame { caller: caller.clone(), server: server.clone(), kind, body };
        let gate = tape.gate.lock().unwrap().clone().filter(|_| frame.look_up().is_some());
        tape.frames.lock().unwrap().push(frame);
        if let Some(gate) = gate {
            gate.wait().await;
        }
    }
}
