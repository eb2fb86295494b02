//! Reads from a replica that is behind, and from a part that fails under its map.

use std::fs;

use bytes::Bytes;
use sealdex_node::Event;
use sealdex_storage::{Answer, CELL_DATA, Level, PartLayout, PartQuery, PartWriter, StoredLevel};
use sealdex_storage::{Position, Probe, Token};
use sealdex_wire::cluster::{LookUp, NodeReply, NodeRequest};
use sealdex_wire::{Fault, FaultKind, Purpose};

use crate::world::{World, until, with_cluster};
use crate::writer::{bytes, mail, name};

#[test]
fn a_replica_that_is_behind_serves_its_files_and_vouches_for_none() {
    with_cluster(3, async |world| {
        world.stop(3).await;
        world.add(0..3).await;
        world.stop(1).await;
        world.stop(2).await;
        // Make it look as if node 3 had stored two objects, and stopped before their log
        // entries came. The second has rotted since.
        let mut files = world.objects(1);
        files.sort();
        for (file, bytes) in files.iter().zip([bytes(0), bytes(99)]) {
            let copy = world.data(3).join(file.strip_prefix(world.data(1)).unwrap());
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::write(copy, bytes).unwrap();
        }
        world.start(3);
        until("it runs", async || world.statuses().await.contains_key(&3)).await;

        let read = async |world: &World, number, verify| {
            let read = world.read(3, number, verify).await.expect("its replica runs");
            read.map_err(|fault| fault.kind)
        };
        assert_eq!(read(world, 0, false).await, Ok(bytes(0)));
        assert_eq!(read(world, 1, false).await, Ok(bytes(99)));
        // `Missing` would count towards the majority that calls an object retired.
        assert_eq!(read(world, 0, true).await, Err(FaultKind::Unavailable));
        assert_eq!(read(world, 1, true).await, Err(FaultKind::Unavailable));
        assert_eq!(read(world, 2, true).await, Err(FaultKind::Missing));

        world.start(1);
        world.start(2);
        world.settle().await;
        for number in 0..3 {
            assert_eq!(read(world, number, true).await, Ok(bytes(number)));
        }
        assert_eq!(world.count(Event::Repair), 2);
    });
}

const CELL: [u8; CELL_DATA] = [9; CELL_DATA];

fn token() -> Token {
    Token::from_bytes([7; Token::LEN])
}

/// A part that has one cell, in its last bucket.
fn part() -> Bytes {
    let layout =
        PartLayout { pages: 1, levels: vec![StoredLevel { level: Level(0), buckets: 4096 }] };
    let mut writer = PartWriter::new(&layout, |bytes| bytes.fill(0xff));
    writer.place(&token(), 0, Position { level: Level(0), bucket: 4095 }, &[0], &CELL);
    writer.finish(|_| Default::default()).into()
}

async fn look_up(world: &World, node: u32) -> Result<Vec<Answer>, Fault> {
    let probes = vec![Probe { token: token(), first: 0, count: 1 }];
    let parts = vec![PartQuery { part: name(0), probes }];
    let request = NodeRequest::LookUp(LookUp { collection: mail(), parts, verify: false });
    match world.ask(node, &request).await? {
        NodeReply::Answers(mut parts) => parts.remove(0),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_part_that_fails_under_its_map_costs_one_look_up_and_is_repaired() {
    with_cluster(3, async |world| {
        let upload = world.open(Purpose::Update).await.unwrap();
        world.put(upload, 0, part()).await.unwrap();
        world.swap(upload, &[0], &[]).await.unwrap();
        world.settle().await;

        world.disk.cut_once_mapped.lock().extend(world.objects(2));
        let fault = look_up(world, 2).await.unwrap_err();
        assert!(fault.message.contains("cut short"), "{fault}");
        let found = Ok(vec![Answer::Cells(CELL.into())]);
        assert_eq!(look_up(world, 1).await, found);
        until("it is repaired", async || world.count(Event::Repair) == 1).await;
        assert_eq!(look_up(world, 2).await, found);
    });
}
