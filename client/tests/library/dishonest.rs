//! A store that lies. Every answer is right, or is an error.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use rand::seq::{IndexedMutRandom as _, IndexedRandom as _};
use rand::{RngExt as _, SeedableRng as _};
use rand_chacha::ChaCha8Rng;
use sealdex::{Collection, Document, ErrorKind, Hit, Key, Options, Store, internals};
use sealdex_storage::{AbsenceProof, Answer, CELL_DATA, Head, Manifest, ObjectKind, Part, Probe};
use sealdex_storage::{PublicHalf, Version};
use sealdex_wire::{Request, Response, SwapOutcome};

use crate::relay::{Reply, Rig, count, delete, is_swap, note, notes, query};

const QUERIES: [&str; 6] = [
    "note not half0",
    "tenth3 or only7 or missing",
    "only1*",
    "\"half1 tenth5\"",
    "not tenth1",
    "date:1970",
];

type Found = (Vec<Vec<Hit>>, Vec<u8>);

async fn read_all(collection: &Collection) -> sealdex::Result<Found> {
    let mut hits = Vec::new();
    for text in QUERIES {
        hits.push(collection.search(&query(text), ..).await?);
    }
    let document = collection.fetch(hits[0][0].id).await?.1;
    Ok((hits, document.into_bytes()))
}

fn spoil(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    let at = rng.random_range(0..bytes.len().max(1) as u32) as usize;
    match rng.random_range(0..4u8) {
        _ if bytes.is_empty() => bytes.push(0),
        0 => bytes.truncate(at),
        1 => {
            drop(bytes.drain(
                at / CELL_DATA * CELL_DATA..bytes.len().min((at / CELL_DATA + 1) * CELL_DATA),
            ))
        }
        2 => bytes.extend([0; CELL_DATA]),
        _ => bytes[at] ^= 1 << rng.random_range(0..8u8),
    }
}

/// A lie about `response`, perhaps made of `others` that were true of something else.
fn lie(mut response: Response, others: &[Response], rng: &mut ChaCha8Rng) -> Response {
    let kind = std::mem::discriminant(&response);
    let alike: Vec<_> =
        others.iter().filter(|other| std::mem::discriminant(*other) == kind).collect();
    match (&mut response, alike.choose(rng), rng.random_range(0..6u8)) {
        (_, Some(other), 0) => return (*other).clone(),
        (Response::Answers(answers), ..) if answers.is_empty() => {
            answers.push(Answer::Cells(Vec::new()))
        }
        (Response::Answers(answers), _, 1) => drop(answers.pop()),
        (Response::Answers(answers), _, 2) => answers.rotate_left(1),
        (Response::Answers(answers), Some(Response::Answers(other)), 3) if !other.is_empty() => {
            *answers.choose_mut(rng).unwrap() = other.choose(rng).unwrap().clone();
        }
        (Response::Answers(answers), ..) => {
            let (Answer::Cells(bytes) | Answer::Absent(bytes)) = answers.choose_mut(rng).unwrap();
            spoil(bytes, rng);
        }
        (Response::Spans(spans), _, 1) => drop(spans.pop()),
        (Response::Spans(spans), ..) => {
            let mut bytes = spans[0].to_vec();
            spoil(&mut bytes, rng);
            spans[0] = bytes.into();
        }
        (Response::Head(Some(head)), _, choice) => {
            let (mut public, sealed) = (head.manifest.public().clone(), head.manifest.halves().1);
            let mut bytes = head.manifest.bytes().to_vec();
            match choice {
                1 => drop(public.indexes.pop()),
                2 => public.indexes.iter_mut().for_each(|index| index.tombstones = None),
                _ => spoil(&mut bytes, rng),
            }
            let bytes = if choice < 3 { [&public.encode(), sealed].concat() } else { bytes };
            return Manifest::decode(bytes.into()).map_or(Response::Done, |manifest| {
                Response::Head(Some(Box::new(Head { manifest, links: Vec::new() })))
            });
        }
        _ => return Response::Stale,
    }
    response
}

#[tokio::test]
async fn no_lie_changes_an_answer() {
    let rig = Rig::new().await;
    let twin = Collection::create(&rig.store, "twin", &rig.key, Options::default()).await.unwrap();
    for collection in [&twin, &rig.ours] {
        for numbers in [0..300, 300..340, 340..345] {
            collection.add(notes(numbers)).await.unwrap();
            read_all(collection).await.unwrap();
        }
    }
    delete(&rig.ours, "only13 or only303").await;
    let options = Options::default().state_dir(rig.path("state"));
    let truth = read_all(&rig.reopen(options.clone()).await.unwrap()).await.unwrap();
    let others: Arc<[_]> =
        rig.relay.log.lock().iter().filter_map(|(_, reply)| reply.clone().ok()).collect();

    let mut outcomes = BTreeMap::new();
    for seed in 0..600 {
        let (mut rng, others, lies) =
            (ChaCha8Rng::seed_from_u64(seed), others.clone(), Arc::new(AtomicU32::new(0)));
        // It lies from one request on: once, as a bad replica would, or every time.
        let (mut honest, most, told) =
            (rng.random_range(0..20u32), [1, u32::MAX][seed as usize % 2], lies.clone());
        rig.relay.edit(move |_, reply| {
            if honest > 0 || told.load(Relaxed) == most {
                honest = honest.saturating_sub(1);
                return reply;
            }
            told.fetch_add(1, Relaxed);
            reply.map(|response| lie(response, &others, &mut rng))
        });
        let _ = std::fs::remove_dir_all(rig.path("state/cache"));
        let found = async { read_all(&rig.reopen(options.clone()).await?).await }.await;
        assert!(found.as_ref().map_or(true, |found| *found == truth), "seed {seed}");
        *outcomes.entry((lies.load(Relaxed) > 0, found.is_ok())).or_insert(0) += 1;
        rig.relay.log.lock().clear();
    }
    assert!(outcomes[&(true, true)] > 100 && outcomes[&(true, false)] > 100, "{outcomes:?}");
}

#[tokio::test]
async fn another_part_s_page_proves_nothing() {
    let rig = Rig::new().await;
    let words: String = (0..40_000).map(|number| format!("w{number} ")).collect();
    rig.ours.add([Document::text(words)]).await.unwrap();
    let shape = internals::shapes(&rig.ours).remove(0);
    assert!(shape.parts > 1);
    let objects = rig.path("store/collections/mail/objects");
    rig.relay.edit(move |request, reply| {
        let Request::Search { indexes, .. } = request else { return reply };
        let token = indexes[0].tokens[0].clone();
        let other = shape.batch.object(ObjectKind::Part, token.part(1, shape.parts));
        let file = std::fs::read(objects.join(other.to_string())).unwrap();
        let label = token.label(0);
        let answer =
            Part::open(&file).unwrap().answer(&Probe { token, first: 0, count: 1 }).unwrap();
        assert!(AbsenceProof::decode(answer.bytes()).unwrap().excludes(&label));
        Ok(Response::Answers(vec![answer]))
    });
    assert_eq!(rig.ours.count(&query("w7")).await.unwrap_err().kind(), ErrorKind::Damaged);
}

fn show(rig: &Rig, head: Head) {
    rig.relay.edit(move |request, reply| match request {
        Request::Head { .. } => Ok(Response::Head(Some(Box::new(head.clone())))),
        _ => reply,
    });
}

fn heads_sent(rig: &Rig) -> Vec<(Head, Reply)> {
    let swap = |(request, reply)| match request {
        Request::Swap(swap) => Some((swap.head, reply)),
        _ => None,
    };
    rig.relay.log.lock().drain(..).filter_map(swap).collect()
}

#[tokio::test]
async fn old_and_losing_manifests_are_refused_unless_accepted() {
    let rig = Rig::new().await;
    let theirs = rig.theirs.clone();
    rig.relay.before(is_swap, async move { theirs.add([note(999)]).await.map(|_| None).unwrap() });
    rig.ours.add(notes(0..50)).await.unwrap();
    let [(first, _), (loser, lost), (current, _)] = &heads_sent(&rig)[..] else {
        panic!("three swaps")
    };
    assert_eq!(*lost, Ok(Response::Swapped(SwapOutcome::Lost)));
    let options = Options::default().state_dir(rig.path("state"));
    for head in [first, loser] {
        show(&rig, head.clone());
        assert_eq!(rig.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
        assert_eq!(rig.reopen(options.clone()).await.unwrap_err().kind(), ErrorKind::Rollback);
    }
    rig.reopen(options.clone().accept_rollback(true)).await.unwrap();
    rig.reopen(options.clone()).await.unwrap();
    // Having taken the loser, this device finds the real history to be a fork.
    show(&rig, current.clone());
    assert_eq!(rig.reopen(options).await.unwrap_err().kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn history_is_followed_over_many_versions_and_withheld_links_are_refused() {
    let rig = Rig::new().await;
    for number in 0..140 {
        rig.theirs.add([note(number)]).await.unwrap();
    }
    rig.relay.edit(|_, reply| match reply {
        Ok(Response::Head(Some(head))) => {
            Ok(Response::Head(Some(Box::new(Head { links: head.links[1..].to_vec(), ..*head }))))
        }
        reply => reply,
    });
    assert_eq!(rig.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
    rig.relay.edit(|_, reply| reply);
    assert_eq!(count(&rig.ours, "note").await, 140);
    rig.assert_tidy().await;
}

#[tokio::test]
async fn a_key_that_was_rotated_out_cannot_carry_the_history_on() {
    let rig = Rig::new().await;
    let key = Key::generate().with_fallback(&rig.key);
    rig.ours.rotate(&key).await.unwrap();
    let thief = Collection::open(&rig.store, "mail", &key, Options::default()).await.unwrap();
    thief.rotate(&rig.key).await.unwrap();
    assert_eq!(rig.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn check_finds_a_changed_byte_in_any_object() {
    let rig = Rig::new().await;
    rig.theirs.add(notes(0..50)).await.unwrap();
    delete(&rig.theirs, "only3").await;
    let objects: Vec<_> = rig
        .path("store/collections/mail/objects")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert_eq!(objects.len(), 6);
    for path in objects {
        let sound = std::fs::read(&path).unwrap();
        let mut spoiled = sound.clone();
        *spoiled.last_mut().unwrap() ^= 1;
        std::fs::write(&path, spoiled).unwrap();
        let error = rig.theirs.check().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert!(error.to_string().contains(path.file_name().unwrap().to_str().unwrap()), "{error}");
        std::fs::write(&path, sound).unwrap();
    }
    rig.assert_tidy().await;
}

#[tokio::test]
async fn a_forged_version_does_not_replace_a_copy_made_with_the_key() {
    let rig = Rig::new().await;
    let backup = Store::local(rig.path("backup"));
    rig.ours.add(notes(0..5)).await.unwrap();
    rig.ours.copy_to(&backup).await.unwrap();
    let real = heads_sent(&rig).pop().unwrap().0.manifest;
    let (version, previous) = (Version(real.public().version.0 + 1), real.stamp().hash);
    let public = PublicHalf { version, previous, indexes: Vec::new(), ..real.public().clone() };
    let manifest = Manifest::decode([&public.encode(), real.halves().1].concat().into()).unwrap();
    show(&rig, Head { manifest, links: Vec::new() });
    assert_eq!(rig.ours.copy_to(&backup).await.unwrap_err().kind(), ErrorKind::WrongKey);
    let kept = Collection::open(&backup, "mail", &rig.key, Options::default()).await.unwrap();
    assert_eq!(kept.check().await.unwrap().documents, 5);
}

#[tokio::test]
async fn two_processes_of_one_device_are_not_both_told_that_they_won() {
    let rig = Rig::new().await;
    let other = rig.reopen(Options::default().state_dir(rig.path("state"))).await.unwrap();
    rig.relay.before(is_swap, async move {
        other.add([note(1)]).await.unwrap();
        Some(Ok(Response::Swapped(SwapOutcome::Done)))
    });
    assert_eq!(rig.ours.add([note(2)]).await.unwrap_err().kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn a_link_to_an_old_copy_is_a_rollback() {
    let rig = Rig::new().await;
    let (store, options) = (rig.path("store"), Options::default().state_dir(rig.path("state")));
    rig.theirs.copy_to(&Store::local(rig.path("old"))).await.unwrap();
    let open =
        async || Collection::open(&Store::local(&store), "mail", &rig.key, options.clone()).await;
    open().await.unwrap().add([note(1)]).await.unwrap();
    std::fs::remove_dir_all(&store).unwrap();
    std::os::unix::fs::symlink(rig.path("old"), &store).unwrap();
    assert_eq!(open().await.unwrap_err().kind(), ErrorKind::Rollback);
}
