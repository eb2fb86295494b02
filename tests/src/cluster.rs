//! A cluster of real servers on loopback.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::binaries::binary;
use crate::sandbox::{Sandbox, files_under};
use crate::wait::{PATIENCE, wait_until};

/// A [`Sandbox`] with a running cluster in its folder `cluster`. Its commands use
/// that cluster as their store, with the admin's credentials.
///
/// A server is named as its files are: `node-1`, `coordinator-1`.
pub struct Cluster(Sandbox);

impl Deref for Cluster {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl DerefMut for Cluster {
    fn deref_mut(&mut self) -> &mut Sandbox {
        &mut self.0
    }
}

impl Cluster {
    /// Three nodes and a coordinator, with four shards to keep tests light.
    pub fn new() -> Self {
        Self::up(Sandbox::new(), &["--shards", "4"])
    }

    /// Runs `sealdex cluster up` with `flags` in `sandbox`.
    pub fn up(mut sandbox: Sandbox, flags: &[&str]) -> Self {
        // Asking for these builds them, and `cluster up` finds them beside `sealdex`.
        binary("sealdex-node");
        binary("sealdex-coordinator");
        sandbox.sealdex(&["cluster", "up", "--dir", "cluster"]).args(flags).ok();
        let env = fs::read_to_string(sandbox.path("cluster/env")).expect("`up` writes env");
        for line in env.lines() {
            let assignment = line.strip_prefix("export ").and_then(|rest| rest.split_once('='));
            let (name, value) = assignment.expect("env holds only exports");
            sandbox.set_env(name, value.trim_matches('\''));
        }
        Self(sandbox)
    }

    /// Starts whatever is down, and waits until the cluster serves.
    pub fn restart(&self) {
        self.sealdex(&["cluster", "up", "--dir", "cluster"]).ok();
    }

    /// Kills each of `servers`, and starts it again with the lines of `timing` as its
    /// `[timing]` table.
    pub fn restart_with_timing(&self, servers: &[&str], timing: &str) {
        for server in servers {
            self.kill(server);
            let file = self.file(&format!("{server}.toml"));
            let text = fs::read_to_string(&file).expect("the server has a file");
            fs::write(file, format!("{text}\n[timing]\n{timing}\n")).expect("its file is written");
        }
        self.restart();
    }

    /// The path of the file `name` in the cluster's directory.
    pub fn file(&self, name: &str) -> PathBuf {
        self.path("cluster").join(name)
    }

    fn pid_file(&self, server: &str) -> PathBuf {
        self.file(&format!("{server}.pid"))
    }

    /// Whether `server` runs. It holds a lock on its pid file while it does.
    pub fn is_running(&self, server: &str) -> bool {
        File::open(self.pid_file(server)).is_ok_and(|file| file.try_lock_shared().is_err())
    }

    /// Sends `signal` to `server`, which must be running.
    #[track_caller]
    pub fn signal(&self, server: &str, signal: Signal) {
        assert!(self.is_running(server), "{server} has ended:\n{}", self.log(server));
        let id = fs::read_to_string(self.pid_file(server)).expect("it has a pid file");
        let id = id.trim().parse().ok().and_then(Pid::from_raw).expect("a pid file holds an id");
        kill_process(id, signal).expect("a server takes signals");
    }

    /// Ends `server` with SIGKILL, and waits until it is gone.
    #[track_caller]
    pub fn kill(&self, server: &str) {
        self.signal(server, Signal::KILL);
        wait_until("the server is gone", || !self.is_running(server));
    }

    /// All that `server` has logged.
    pub fn log(&self, server: &str) -> String {
        fs::read_to_string(self.file(&format!("{server}.log"))).unwrap_or_default()
    }

    /// The files of the objects that `node` holds.
    pub fn objects(&self, node: &str) -> Vec<PathBuf> {
        files_under(&self.file(node).join("objects"))
    }

    /// What `sealdex cluster status --json` says, whatever the cluster's health.
    #[track_caller]
    pub fn status(&self) -> Value {
        self.sealdex(&["cluster", "status", "--json"]).outcome().json()
    }

    /// Waits until the cluster is healthy and no replica is moving. Returns its status.
    #[track_caller]
    pub fn settle(&self) -> Value {
        self.sealdex(&["cluster", "status", "--json", "--wait", "--timeout", "150"]).ok().json()
    }

    /// The node that leads the catalog.
    #[track_caller]
    pub fn catalog_leader(&self) -> String {
        self.status()["groups"][0]["leader"].as_str().expect("the catalog has a leader").to_owned()
    }

    /// The text that `key`, such as `listen` or `monitor`, has in the file of `server`.
    #[track_caller]
    pub fn setting(&self, server: &str, key: &str) -> String {
        setting(&self.file(&format!("{server}.toml")), key)
    }

    /// The HTTP status and the body with which the monitor of `server` answers for `path`.
    #[track_caller]
    pub fn get(&self, server: &str, path: &str) -> (u16, String) {
        http_get(&self.setting(server, "monitor"), path)
    }
}

impl Default for Cluster {
    fn default() -> Self {
        Self::new()
    }
}

/// The text that `key` has in a server's `file`.
#[track_caller]
pub fn setting(file: &Path, key: &str) -> String {
    let file = fs::read_to_string(file).expect("the server has a file");
    let value = file.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(" = "));
    value.expect("the file has that key").trim_matches('"').to_owned()
}

/// The HTTP status and the body with which the server at `address` answers for `path`.
#[track_caller]
pub fn http_get(address: &str, path: &str) -> (u16, String) {
    let mut socket = TcpStream::connect(address).expect("it listens");
    socket.set_read_timeout(Some(PATIENCE)).expect("a socket takes a timeout");
    let request = format!("GET {path} HTTP/1.0\r\n\r\n");
    let mut answer = String::new();
    socket.write_all(request.as_bytes()).expect("the request is sent");
    socket.read_to_string(&mut answer).expect("the answer arrives");
    let (head, body) = answer.split_once("\r\n\r\n").expect("an answer has a head");
    let status = head.split(' ').nth(1).and_then(|status| status.parse().ok());
    (status.expect("an answer has a status"), body.to_owned())
}
