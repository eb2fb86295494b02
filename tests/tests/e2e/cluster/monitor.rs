//! The status page, the metrics and the health checks.

use std::process::Command;

use sealdex_tests::{Cluster, files_under, wait_until};

use super::{add, has};

/// Markup, a label's delimiters and a way out of a directory, all in one name.
const NAME: &str = r#"../../<img src=x><b>"}\ &amp;"#;

fn with_collection() -> Cluster {
    let mut cluster = Cluster::new();
    cluster.set_env("SEALDEX_COLLECTION", NAME);
    cluster.sealdex(&["init"]).ok();
    add(&cluster, 0);
    cluster
}

#[test]
fn every_server_is_monitored_and_a_name_stays_text() {
    let cluster = with_collection();
    assert_eq!(cluster.count("tide"), 1);
    for server in ["node-1", "node-2", "node-3", "coordinator-1"] {
        assert!(cluster.setting(server, "monitor").starts_with("127.0.0.1:"));
        assert_eq!(cluster.get(server, "/healthz").0, 200);
        wait_until("it is ready", || cluster.get(server, "/readyz").0 == 200);
        assert!(
            cluster.get(server, "/metrics").1.contains("\nsealdex_certificate_expiry_seconds ")
        );
        assert_eq!(cluster.get(server, "/../authority.toml").0, 404);
    }
    cluster.kill("node-3");
    assert_eq!(cluster.status()["collections"][0]["name"], NAME);
    let (_, metrics) = cluster.get("coordinator-1", "/metrics");
    for line in [
        r#"sealdex_collection_indexes{collection="../../<img src=x><b>\"}\\ &amp;"} 1"#,
        r#"sealdex_requests_total{kind="search",outcome="ok"} 1"#,
        r#"sealdex_node_up{node="node-3"} 0"#,
        "sealdex_cluster_healthy 0",
    ] {
        assert!(metrics.lines().any(|it| it == line), "{line} is not in\n{metrics}");
    }
    assert!(!cluster.get("coordinator-1", "/").1.contains("<img"));

    let mut objects = files_under(cluster.root());
    objects.retain(|file| file.file_name().unwrap().to_string_lossy().contains("-part-"));
    let is_inside =
        |file: &std::path::PathBuf| file.ancestors().nth(2).unwrap().ends_with("objects");
    objects.retain(|file| !file.starts_with(cluster.path(".local")));
    assert!(objects.len() >= 2 && objects.iter().all(is_inside), "{objects:?}");
}

/// The page as Chromium has it after loading.
fn browse(cluster: &Cluster) -> String {
    let browser = cluster.command("chromium").args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--user-data-dir=browser",
        "--dump-dom",
    ]);
    // Chromium does not start as root with its sandbox.
    let browser = browser.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    browser.arg(format!("http://{}/", cluster.setting("coordinator-1", "monitor"))).ok().stdout
}

#[test]
fn a_browser_shows_a_killed_node_as_down() {
    if !has("chromium", Command::new("chromium").arg("--version").output().is_ok()) {
        return;
    }
    let cluster = with_collection();
    cluster.kill("node-2");
    assert_eq!(cluster.status()["health"], "degraded");
    let page = browse(&cluster);
    for (node, state) in [("node-1", "up"), ("node-2", "down"), ("node-3", "up")] {
        let row = page.split("<tr").find(|row| row.starts_with(&format!(" id=\"{node}\"")));
        assert!(row.is_some_and(|row| row.contains(&format!(">{state}</span>"))), "{page}");
    }
    assert!(page.contains("node-2 is down"), "{page}");
    assert!(page.contains(r#"<bdi>../../&lt;img src=x&gt;&lt;b&gt;"}\ &amp;amp;</bdi>"#), "{page}");
    let order = &cluster.sealdex(&["status", "--json"]).ok().json()["indexes"][0]["order"];
    assert!(page.contains(&format!("<b>{order}</b>")), "{page}");
    for outside in ["<img", "<script", "<link", "url(", "://"] {
        assert!(!page.contains(outside), "{outside} in {page}");
    }
}
