//! Reads and look-ups. Objects never change, so any file of a name will do, whether
//! or not this replica has yet applied the entry that lists it.

use bytes::Bytes;
use sealdex_storage::{Answer, CollectionName, ObjectName, Part, PartQuery, Span};
use sealdex_storage::{limits, read_spans};
use sealdex_wire::{Fault, FaultKind};

use super::mapping::Mapping;
use super::{Condition, Key};
use crate::messages::Refusal;
use crate::node::{Duty, Node};
use crate::rig::Event;
use crate::site::{invalid, unavailable};

/// The most probes in one look-up.
const PROBES: usize = limits::TOKENS_PER_REQUEST * limits::LOCALITY as usize;

/// The key of a file that may be sound, hashed first if `verify`.
async fn locate(
    node: &Node,
    collection: &CollectionName,
    object: ObjectName,
    verify: bool,
) -> Result<Key, Refusal> {
    let files: Vec<_> = {
        let files = node.objects.files();
        files
            .range(Key::all(collection, object))
            .map(|(key, state)| (key.clone(), *state))
            .collect()
    };
    let (mut damaged, mut unlisted) = (false, false);
    // The latest upload's file is the last to become garbage.
    for (key, condition) in files.into_iter().rev() {
        match verify.then(|| node.listed(&key)) {
            _ if condition == Condition::Damaged => damaged = true,
            None => return Ok(key),
            Some(Some(listed)) if node.objects.verify(&key, listed).await => return Ok(key),
            Some(Some(_)) => damaged = true,
            // With no hash to go by, this may be the very file that failed the check.
            Some(None) => unlisted = true,
        }
    }
    node.replica(node.site.joined()?.shard_of(&object))?;
    let node = node.id();
    Err(if unlisted {
        unavailable(format_args!("{node} has no hash of {object} to check it by"))
    } else if damaged {
        Fault::new(FaultKind::Damaged, format_args!("{object} is damaged on {node}"))
    } else {
        Fault::new(FaultKind::Missing, format_args!("{object} is not on {node}"))
    })?
}

/// Has a file hashed after a read of it failed.
fn suspect(node: &Node, key: &Key, fault: &Fault) {
    if fault.kind != FaultKind::Invalid {
        node.objects.doubt(key);
        node.wake(Duty::Scrub);
    }
}

/// Reads spans of an object.
pub async fn read(
    node: &Node,
    collection: &CollectionName,
    object: ObjectName,
    spans: Vec<Span>,
    verify: bool,
) -> Result<Vec<Bytes>, Refusal> {
    node.site.count(Event::Read);
    let key = locate(node, collection, object, verify).await?;
    let (disk, path) = (node.site.platform.disk.clone(), node.objects.path(&key));
    let read = node.site.read_workers.run(move || read_spans(&*disk, &path, &spans)).await;
    read.map_err(|error| {
        let fault = Fault::io(format_args!("read {object} on {}", node.id()), &error);
        suspect(node, &key, &fault);
        fault.into()
    })
}

/// Answers each part's probes, or says why this node cannot.
pub async fn look_up(
    node: &Node,
    collection: &CollectionName,
    parts: Vec<PartQuery>,
    verify: bool,
) -> Result<Vec<Result<Vec<Answer>, Fault>>, Fault> {
    node.site.count(Event::LookUp);
    if parts.iter().map(|part| part.probes.len().max(1)).sum::<usize>() > PROBES {
        return Err(invalid(format_args!("a look-up has at most {PROBES} probes")));
    }
    let mut located = Vec::with_capacity(parts.len());
    for query in parts {
        let key = locate(node, collection, query.part, verify).await.map_err(|why| match why {
            Refusal::Fault(fault) => fault,
            Refusal::Elsewhere(_) => unavailable(format_args!("{} has no such shard", node.id())),
        });
        located.push(key.map(|key| (node.objects.path(&key), key, query)));
    }
    let (maps, here) = (node.objects.maps.clone(), node.id());
    let scan = move || {
        let (mut all, mut suspects, mut bytes) = (Vec::new(), Vec::new(), 0);
        for part in located {
            let answers = part.and_then(|(path, key, PartQuery { part, probes })| {
                let answer = |file: &[u8]| Part::open(file)?.answer_all(&probes);
                let answers = maps
                    .get(&key, || path, |file, _| Mapping::new(file))
                    .and_then(|open| open.view.read(answer))
                    // A map that has failed never reads again, though its file may.
                    .inspect_err(|_| maps.forget(&key))
                    .map_err(|error| Fault::io(format_args!("read {part} on {here}"), &error))
                    .and_then(|answers| Ok(answers?));
                let answers = answers.inspect_err(|fault| suspects.push((key, fault.clone())))?;
                answers.ok_or_else(too_large)
            });
            bytes += answers.iter().flatten().map(|answer| answer.bytes().len()).sum::<usize>();
            if bytes > limits::OBJECT_BYTES {
                return (Err(too_large()), suspects);
            }
            all.push(answers);
        }
        (Ok(all), suspects)
    };
    let (answers, suspects) = node.site.read_workers.run(scan).await;
    suspects.iter().for_each(|(key, fault)| suspect(node, key, fault));
    answers
}

fn too_large() -> Fault {
    invalid("the answer is too large for one request; search for fewer words at once")
}
