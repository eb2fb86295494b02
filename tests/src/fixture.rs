//! Working copies of what earlier releases wrote, which is in `tests/fixtures`.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;

use crate::binaries::workspace;
use crate::sandbox::{Sandbox, files_under};

/// A copy of the fixture with that `number`, with the settings for its local store.
pub fn copy_fixture(number: u32) -> Sandbox {
    let folder = workspace().join(format!("tests/fixtures/{number}"));
    let mut sandbox = Sandbox::new();
    for file in files_under(&folder) {
        let relative = file.strip_prefix(&folder).expect("the file is in the folder");
        sandbox.write(relative, fs::read(&file).expect("a fixture reads"));
    }
    for (variable, name) in [("STORE", "store"), ("KEY_FILE", "key"), ("STATE_DIR", "state")] {
        sandbox.set_env(&format!("SEALDEX_{variable}"), sandbox.path(name));
    }
    sandbox
}

/// Gives the copy's cluster ports that are free here. `cluster up` renews its certificates.
pub fn move_ports(sandbox: &Sandbox) {
    let mut files = files_under(&sandbox.path("cluster"));
    files.retain(|file| file.extension().is_some_and(|extension| extension == "toml"));
    let mut free =
        sandbox.ports.range().filter(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok());
    let mut moved = BTreeMap::new();
    for file in files {
        let old = fs::read_to_string(&file).expect("a server's file reads");
        // An address is a quoted string, so it lies alone between two quotation marks.
        let stretches = old.split('"').map(|stretch| {
            if !stretch.starts_with("127.0.0.1:") {
                return stretch.to_owned();
            }
            let take_port = || free.next().expect("a port is free");
            format!("127.0.0.1:{}", moved.entry(stretch.to_owned()).or_insert_with(take_port))
        });
        fs::write(file, stretches.collect::<Vec<_>>().join("\"")).expect("the file is written");
    }
}
