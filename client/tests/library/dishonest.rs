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

use crate::relay::{Reply, Setup, count, delete, is_swap, note, notes, query};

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
            let mut public = head.manifest.public().clone();
            let sealed = head.manifest.halves().1;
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
    let setup = Setup::new().await;
    let twin =
        Collection::create(&setup.store, "twin", &setup.key, Options::default()).await.unwrap();
    for collection in [&twin, &setup.ours] {
        for numbers in [0..300, 300..340, 340..345] {
            collection.add(notes(numbers)).await.unwrap();
            read_all(collection).await.unwrap();
        }
    }
    delete(&setup.ours, "only13 or only303").await;
    let options = Options::default().state_dir(setup.path("state"));
    let truth = read_all(&setup.reopen(options.clone()).await.unwrap()).await.unwrap();
    let others: Arc<[_]> =
        setup.relay.log.lock().iter().filter_map(|(_, reply)| reply.clone().ok()).collect();

    let mut outcomes = BTreeMap::new();
    for seed in 0..600 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let others = others.clone();
        let lies = Arc::new(AtomicU32::new(0));
        // It lies from one request on: once, as a bad replica would, or every time.
        let mut honest = rng.random_range(0..20u32);
        let most = [1, u32::MAX][seed as usize % 2];
        let told = lies.clone();
        setup.relay.edit(move |_, reply| {
            if honest > 0 || told.load(Relaxed) == most {
                honest = honest.saturating_sub(1);
                return reply;
            }
            told.fetch_add(1, Relaxed);
            reply.map(|response| lie(response, &others, &mut rng))
        });
        let _ = std::fs::remove_dir_all(setup.path("state/cache"));
        let found = async { read_all(&setup.reopen(options.clone()).await?).await }.await;
        assert!(found.as_ref().map_or(true, |found| *found == truth), "seed {seed}");
        *outcomes.entry((lies.load(Relaxed) > 0, found.is_ok())).or_insert(0) += 1;
        setup.relay.log.lock().clear();
    }
    assert!(outcomes[&(true, true)] > 100 && outcomes[&(true, false)] > 100, "{outcomes:?}");
}

#[tokio::test]
async fn another_part_s_page_proves_nothing() {
    let setup = Setup::new().await;
    let words: String = (0..40_000).map(|number| format!("w{number} ")).collect();
    setup.ours.add([Document::text(words)]).await.unwrap();
    let shape = internals::shapes(&setup.ours).remove(0);
    assert!(shape.parts > 1);
    let objects = setup.path("store/collections/mail/objects");
    setup.relay.edit(move |request, reply| {
        let Request::Search { indexes, .. } = request else { return reply };
        let Some(token) = indexes.first().map(|index| index.tokens[0].clone()) else {
            return reply;
        };
        let other = shape.batch.object(ObjectKind::Part, token.part(1, shape.parts));
        let file = std::fs::read(objects.join(other.to_string())).unwrap();
        let label = token.label(0);
        let answer =
            Part::open(&file).unwrap().answer(&Probe { token, first: 0, count: 1 }).unwrap();
        assert!(AbsenceProof::decode(answer.bytes()).unwrap().excludes(&label));
        Ok(Response::Answers(vec![answer]))
    });
    assert_eq!(setup.ours.count(&query("w7")).await.unwrap_err().kind(), ErrorKind::Damaged);
}

fn show(setup: &Setup, head: Head) {
    setup.relay.edit(move |request, reply| match request {
        Request::Head { .. } => Ok(Response::Head(Some(Box::new(head.clone())))),
        _ => reply,
    });
}

fn heads_sent(setup: &Setup) -> Vec<(Head, Reply)> {
    let swap = |(request, reply)| match request {
        Request::Swap(swap) => Some((swap.head, reply)),
        _ => None,
    };
    setup.relay.log.lock().drain(..).filter_map(swap).collect()
}

#[tokio::test]
async fn old_and_losing_manifests_are_refused_unless_accepted() {
    let setup = Setup::new().await;
    let theirs = setup.theirs.clone();
    setup
        .relay
        .before(is_swap, async move { theirs.add([note(999)]).await.map(|_| None).unwrap() });
    setup.ours.add(notes(0..50)).await.unwrap();
    let [(first, _), (loser, lost), (current, _)] = &heads_sent(&setup)[..] else {
        panic!("three swaps")
    };
    assert_eq!(*lost, Ok(Response::Swapped(SwapOutcome::Lost)));
    let options = Options::default().state_dir(setup.path("state"));
    for head in [first, loser] {
        show(&setup, head.clone());
        assert_eq!(setup.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
        assert_eq!(setup.reopen(options.clone()).await.unwrap_err().kind(), ErrorKind::Rollback);
    }
    setup.reopen(options.clone().accept_rollback(true)).await.unwrap();
    setup.reopen(options.clone()).await.unwrap();
    // Having taken the loser, this device finds the real history to be a fork.
    show(&setup, current.clone());
    assert_eq!(setup.reopen(options).await.unwrap_err().kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn history_is_followed_over_many_versions_and_withheld_links_are_refused() {
    let setup = Setup::new().await;
    for number in 0..140 {
        setup.theirs.add([note(number)]).await.unwrap();
    }
    setup.relay.edit(|_, reply| match reply {
        Ok(Response::Head(Some(head))) => {
            Ok(Response::Head(Some(Box::new(Head { links: head.links[1..].to_vec(), ..*head }))))
        }
        reply => reply,
    });
    assert_eq!(setup.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
    setup.relay.edit(|_, reply| reply);
    assert_eq!(count(&setup.ours, "note").await, 140);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_key_that_was_rotated_out_cannot_carry_the_history_on() {
    let setup = Setup::new().await;
    let key = Key::generate().with_fallback(&setup.key);
    setup.ours.rotate(&key).await.unwrap();
    let thief = Collection::open(&setup.store, "mail", &key, Options::default()).await.unwrap();
    thief.rotate(&setup.key).await.unwrap();
    assert_eq!(setup.ours.status().await.unwrap_err().kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn check_finds_a_changed_byte_in_any_object() {
    let setup = Setup::new().await;
    setup.theirs.add(notes(0..50)).await.unwrap();
    delete(&setup.theirs, "only3").await;
    let objects: Vec<_> = setup
        .path("store/collections/mail/objects")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    // The index has six, and the trash has a bin and an inventory.
    assert_eq!(objects.len(), 8);
    for path in objects {
        let sound = std::fs::read(&path).unwrap();
        let mut spoiled = sound.clone();
        *spoiled.last_mut().unwrap() ^= 1;
        std::fs::write(&path, spoiled).unwrap();
        let error = setup.theirs.check().await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Damaged);
        assert!(error.to_string().contains(path.file_name().unwrap().to_str().unwrap()), "{error}");
        std::fs::write(&path, sound).unwrap();
    }
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_forged_version_does_not_replace_a_copy_made_with_the_key() {
    let setup = Setup::new().await;
    let backup = Store::local(setup.path("backup"));
    setup.ours.add(notes(0..5)).await.unwrap();
    setup.ours.copy_to(&backup).await.unwrap();
    let real = heads_sent(&setup).pop().unwrap().0.manifest;
    let version = Version(real.public().version.0 + 1);
    let previous = real.stamp().hash;
    let public = PublicHalf { version, previous, indexes: Vec::new(), ..real.public().clone() };
    let manifest = Manifest::decode([&public.encode(), real.halves().1].concat().into()).unwrap();
    show(&setup, Head { manifest, links: Vec::new() });
    assert_eq!(setup.ours.copy_to(&backup).await.unwrap_err().kind(), ErrorKind::WrongKey);
    let kept = Collection::open(&backup, "mail", &setup.key, Options::default()).await.unwrap();
    assert_eq!(kept.check().await.unwrap().documents, 5);
}

#[tokio::test]
async fn two_processes_of_one_device_are_not_both_told_that_they_won() {
    let setup = Setup::new().await;
    let other = setup.reopen(Options::default().state_dir(setup.path("state"))).await.unwrap();
    setup.relay.before(is_swap, async move {
        other.add([note(1)]).await.unwrap();
        Some(Ok(Response::Swapped(SwapOutcome::Done)))
    });
    assert_eq!(setup.ours.add([note(2)]).await.unwrap_err().kind(), ErrorKind::Rollback);
}

#[tokio::test]
async fn a_link_to_an_old_copy_is_a_rollback() {
    let setup = Setup::new().await;
    let store = setup.path("store");
    let options = Options::default().state_dir(setup.path("state"));
    setup.theirs.copy_to(&Store::local(setup.path("old"))).await.unwrap();
    let open =
        async || Collection::open(&Store::local(&store), "mail", &setup.key, options.clone()).await;
    open().await.unwrap().add([note(1)]).await.unwrap();
    std::fs::remove_dir_all(&store).unwrap();
    std::os::unix::fs::symlink(setup.path("old"), &store).unwrap();
    assert_eq!(open().await.unwrap_err().kind(), ErrorKind::Rollback);
}
