//! What crosses a cluster's links, seen from inside their TLS.

use std::collections::BTreeSet;
use std::fs;
use std::sync::Arc;

use memchr::memmem;
use sealdex_storage::{Answer, decode_packed};
use sealdex_tests::{files_under, message};
use sealdex_wire::Peer;
use sealdex_wire::cluster::NodeReply;
use sealdex_wire::frame::Kind;
use tokio::sync::Barrier;

use super::tap::Tapped;

#[test]
fn the_chunks_of_a_word_lie_on_several_shards_and_are_asked_for_at_once() {
    const SHARDS: u32 = 6;
    let Tapped { cluster, tape, .. } = &Tapped::new(SHARDS);
    // Enough words for an index of several parts.
    let mail = (0..2000).map(|number| {
        let words: String = (0..20).map(|word| format!(" w{number}x{word}")).collect();
        format!("From ann Wed May  1 00:00:00 2024\n{}\n", message(number, "Everywhere", &words))
    });
    cluster.write("mail.mbox", mail.collect::<String>());
    cluster.sealdex(&["init"]).ok();
    cluster.sealdex(&["add", "mail.mbox"]).ok();
    // Every replica then has every part, so no look-up is sent on to another.
    let status = || cluster.settle()["groups"].as_array().unwrap().iter().all(|it| it["lag"] == 0);
    sealdex_tests::wait_until("no replica lags", status);
    cluster.sealdex(&["cluster", "scrub"]).ok();

    // No node hears of the search until all three have been asked.
    *tape.gate.lock().unwrap() = Some(Arc::new(Barrier::new(3)));
    tape.frames.lock().unwrap().clear();
    assert_eq!(cluster.count("everywhere"), 2000);

    let frames = tape.frames.lock().unwrap();
    let asked: Vec<_> = frames.iter().filter_map(|it| Some((&it.server, it.look_up()?))).collect();
    let nodes: BTreeSet<_> = asked.iter().map(|(node, _)| node).collect();
    assert_eq!((asked.len(), nodes.len()), (3, 3));
    let mut shards = BTreeSet::new();
    for reply in frames.iter().filter(|frame| frame.kind == Kind::Reply) {
        let Some(NodeReply::Answers(found)) = decode_packed(&reply.body) else { continue };
        let (_, parts) = asked.iter().find(|(node, _)| **node == reply.server).unwrap();
        for (part, found) in parts.iter().zip(found) {
            if matches!(&found.unwrap()[..], [Answer::Cells(cells)] if !cells.is_empty()) {
                shards.insert(part.part.shard(SHARDS));
            }
        }
    }
    assert!(shards.len() >= 3, "the word's cells came from the shards {shards:?}");
}

#[test]
fn no_frame_file_or_log_holds_a_word_a_name_or_a_key() {
    let mut tapped = Tapped::new(2);
    tapped.cluster.set_env("SEALDEX_COLLECTION", "lighthouse");
    let Tapped { cluster, tape, .. } = &tapped;
    let mut secrets: Vec<Vec<u8>> =
        ["Quillwort", "quillwort", "marzipan", "ann@example.org", "Archer", "gooseberry"]
            .map(Vec::from)
            .into();
    let mut note_keys = || {
        let file = fs::read_to_string(cluster.path(".config/sealdex/key")).unwrap();
        let keys = file.lines().filter_map(|line| line.strip_prefix("key ")?.split(' ').next());
        let keys: Vec<_> = keys.collect();
        assert!(!keys.is_empty());
        secrets.extend(keys.iter().flat_map(|key| [Vec::from(*key), hex::decode(key).unwrap()]));
    };
    cluster.sealdex(&["init"]).ok();
    for number in 0..4 {
        let name = format!("gooseberry/{number}");
        cluster.write(&name, message(number, "Quillwort", "Some marzipan for the keeper."));
        cluster.sealdex(&["add", &name]).ok();
    }
    for query in ["quillwort", "marzi*", "\"some marzipan\"", "from:ann@example.org"] {
        assert_eq!(cluster.count(query), 4);
    }
    let id = cluster.sealdex(&["search", "marzipan", "--output", "ids"]).ok().lines()[0].to_owned();
    assert!(cluster.sealdex(&["show", &id]).ok().stdout.contains("marzipan"));
    for command in [&["delete", &id][..], &["compact"], &["key", "rotate"], &["check"]] {
        cluster.sealdex(command).ok();
    }
    note_keys();
    secrets.extend([hex::decode(&id).unwrap(), id.into()]);

    let frames = tape.frames.lock().unwrap();
    let files = files_under(&cluster.file("")).into_iter().filter_map(|file| fs::read(file).ok());
    for bytes in frames.iter().map(|frame| frame.body.clone()).chain(files) {
        for secret in &secrets {
            assert_eq!(memmem::find(&bytes, secret), None, "{}", secret.escape_ascii());
        }
    }
    // Servers do see the collection's name, which shows that the taps read every kind of link.
    let named = frames.iter().filter(|frame| memmem::find(&frame.body, b"lighthouse").is_some());
    let callers: Vec<_> = named.map(|frame| &frame.caller).collect();
    assert!(callers.iter().any(|caller| matches!(caller, Peer::Client(_))));
    assert!(callers.iter().any(|caller| matches!(caller, Peer::Coordinator(_))));
    assert!(callers.iter().any(|caller| matches!(caller, Peer::Node(_))));
}
