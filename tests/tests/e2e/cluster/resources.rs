//! A client that is short of descriptors or of memory, or whose disk fails under it.

use std::fs;
use std::process::Command;

use sealdex_tests::{Run, Sandbox, binary, files_under, message};
use sealdex_wire::TlsNetwork;
use sealdex_wire::frame::{Greeting, Header, Kind};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::has;

/// A `sealdex` command under the shell's `ulimit` with these flags.
fn limited(sandbox: &Sandbox, limit: &str, arguments: &[&str]) -> Run {
    let script = format!("ulimit {limit} && exec \"$@\"");
    sandbox.command("sh").args(["-c", &script, "sh"]).arg(binary("sealdex")).args(arguments)
}

#[test]
fn a_collection_of_more_parts_than_descriptors_is_added_searched_and_copied() {
    const LIMIT: usize = 24;
    let sandbox = Sandbox::new();
    let run = |arguments: &[&str]| limited(&sandbox, &format!("-n {LIMIT}"), arguments).ok();
    run(&["init", "--locality", "32"]);
    // Two indexes of different orders, each with as many parts as its locality.
    for (number, words) in [(0, 70_000), (1, 20_000)] {
        let body: String = (0..words).map(|word| format!("w{word} ")).collect();
        sandbox.write("mail", message(number, "tide", &body));
        run(&["add", "mail"]);
    }
    let files = files_under(sandbox.root());
    let parts = files.iter().filter(|file| file.to_string_lossy().contains("-part-")).count();
    assert!(parts > LIMIT, "{parts}");

    assert_eq!(run(&["search", "--count", "tide w123*"]).stdout, "2\n");
    run(&["check"]);
    run(&["copy", "--to", "backup"]);
    run(&["compact"]);
}

/// On a tmpfs that is full, a hole cannot be paged in. To a map, that is what a
/// failing disk is.
#[test]
fn a_part_that_cannot_be_paged_in_is_an_error_and_no_crash() {
    let unshare = ["--map-root-user", "--mount"];
    let probe = Command::new("unshare").args(unshare).arg("true").output();
    if !has("unshare, and the right to make namespaces", probe.is_ok_and(|it| it.status.success()))
    {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.write("mail", message(0, "Harbour", "The tide turns."));
    fs::create_dir(sandbox.path("disk")).unwrap();
    let script = r#"
        mount -t tmpfs -o size=1m none disk
        export SEALDEX_STORE=disk/store
        "$0" init
        "$0" add mail
        for part in disk/store/collections/default/objects/*-part-*; do
            size=$(wc -c <"$part") && : >"$part" && truncate -s "$size" "$part"
        done
        cat /dev/zero >disk/filler || true
        exec "$0" search tide
    "#;
    let search = sandbox.command("unshare").args(unshare).args(["sh", "-ec", script]);
    search.arg(binary("sealdex")).fails(&["damaged"]);
}

#[tokio::test]
async fn a_reply_of_millions_of_empty_spans_is_refused_without_being_held() {
    let socket = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = socket.local_addr().unwrap().to_string();
    let sandbox = Sandbox::new();
    let init = sandbox.sealdex(&["cluster", "init", "--dir", "cluster", "--node", "unused:1"]);
    init.args(["--coordinator", &address]).ok();
    let network = TlsNetwork::open(&sandbox.path("cluster/coordinator-1.toml")).unwrap();
    let mut listener = network.listen_on(socket);

    let spans = 32u32 << 20;
    let mut body = b"\x81\xa5store\x81\xa5spans\xdd".to_vec();
    body.extend(spans.to_be_bytes());
    body.extend(b"\xc4\x00".repeat(spans as usize));
    let client = limited(&sandbox, "-d 500000", &["cluster", "status", "--dir", "cluster"]).spawn();

    let (mut stream, _) = listener.accept().await.unwrap().await.unwrap();
    stream.read_exact(&mut [0; Greeting::LEN]).await.unwrap();
    stream.write_all(&Greeting::answer()).await.unwrap();
    stream.flush().await.unwrap();
    let mut header = [0; Header::LEN];
    stream.read_exact(&mut header).await.unwrap();
    let request = Header::decode(&header).unwrap();
    stream.read_exact(&mut vec![0; request.len]).await.unwrap();
    let mut header = Vec::new();
    Header { len: body.len(), kind: Kind::Reply, id: request.id }.encode(&mut header);
    stream.write_all(&header).await.unwrap();
    stream.write_all(&body).await.unwrap();
    stream.flush().await.unwrap();

    let outcome = client.wait();
    assert_eq!(outcome.status.code(), Some(2), "{outcome}");
    outcome.assert_says(&["past a limit"]);
}
