//! Builds the programs under test. Cargo does that only for a package's own
//! binaries, and these belong to other packages.

use std::collections::BTreeSet;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, PoisonError};

/// The root of the checkout.
pub fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("the package is in a workspace")
}

/// The path of the workspace's binary `name`, which is built on first use.
///
/// Set `SEALDEX_TEST_BINARIES` to a directory to test the binaries there instead.
pub fn binary(name: &str) -> PathBuf {
    static BUILT: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if let Some(dir) = env::var_os("SEALDEX_TEST_BINARIES") {
        return Path::new(&dir).join(name);
    }
    let test = env::current_exe().expect("the test knows its own path");
    let profile_dir = test.ancestors().nth(2).expect("a test lies in TARGET/PROFILE/deps");
    let mut built = BUILT.lock().unwrap_or_else(PoisonError::into_inner);
    if !built.contains(name) {
        build(name, profile_dir);
        built.insert(name.to_owned());
    }
    profile_dir.join(name)
}

fn build(name: &str, profile_dir: &Path) {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    // Selecting the workspace and a test gives dependencies the features that
    // `cargo test` gave them, so none is compiled again.
    cargo.args(["build", "--quiet", "--workspace", "--test", "e2e", "--bin", name]);
    cargo.arg("--target-dir").arg(profile_dir.parent().expect("a profile lies in TARGET"));
    if let Some(profile) = profile_dir.file_name().filter(|&dir| dir != "debug") {
        cargo.arg("--profile").arg(profile);
    }
    // Cargo describes the test's package in these, and build scripts that watch
    // them would run again.
    for (variable, _) in env::vars_os() {
        let text = variable.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            cargo.env_remove(&variable);
        }
    }
    let output = cargo.current_dir(workspace()).output().expect("cargo starts");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
