//! Copies between stores.

use sealdex::{Collection, ErrorKind, Options, Store};
use sealdex_wire::{Fault, FaultKind, Request};

use crate::relay::{Setup, count, delete, is_read, note, notes};

async fn copy(from: &Store, to: &Store) -> sealdex::Result<sealdex::Copied> {
    from.copy("mail", to, &Options::default()).await
}

async fn open(setup: &Setup, store: &Store) -> Collection {
    Collection::open(store, "mail", &setup.key, Options::default()).await.unwrap()
}

#[tokio::test]
async fn a_copy_sends_only_what_is_missing_and_keeps_the_history() {
    let setup = Setup::new().await;
    let backup = Store::local(setup.path("backup"));
    setup.ours.add(notes(0..500)).await.unwrap();
    assert_eq!(copy(&setup.store, &backup).await.unwrap().objects, 5);
    let reader = open(&setup, &backup).await;
    for number in 500..628 {
        setup.ours.add([note(number)]).await.unwrap();
    }
    delete(&setup.ours, "only1").await;
    let copied = copy(&setup.store, &backup).await.unwrap();
    assert_eq!((copied.objects, copied.reused, copied.version), (8, 5, 131));
    assert_eq!(count(&reader, "note").await, 627);
    assert_eq!(copy(&setup.store, &backup).await.unwrap().objects, 0);

    setup.ours.compact().await.unwrap();
    copy(&setup.store, &backup).await.unwrap();
    let stored = setup.path("backup/collections/mail/objects").read_dir().unwrap().count();
    assert_eq!(reader.check().await.unwrap().objects, stored as u64);
    setup.assert_tidy().await;
}

#[tokio::test]
async fn a_newer_diverged_or_different_collection_is_never_overwritten() {
    let setup = Setup::new().await;
    let backup = Store::local(setup.path("backup"));
    let other = Store::local(setup.path("other"));
    copy(&setup.store, &backup).await.unwrap();
    Collection::create(&other, "mail", &setup.key, Options::default()).await.unwrap();
    let ahead = open(&setup, &backup).await;
    ahead.add([note(1)]).await.unwrap();
    let refusal = async |to, why| {
        let error = copy(&setup.store, to).await.unwrap_err();
        assert!(error.kind() == ErrorKind::Exists && error.to_string().contains(why), "{error}");
    };
    refusal(&backup, "newer").await;
    setup.ours.add([note(2)]).await.unwrap();
    setup.ours.add([note(3)]).await.unwrap();
    refusal(&backup, "changes of its own").await;
    refusal(&other, "another collection").await;
    assert_eq!((count(&ahead, "only1").await, count(&ahead, "note").await), (1, 1));
}

#[tokio::test]
async fn an_interrupted_copy_is_resumed() {
    let setup = Setup::new().await;
    let large = |salt: u32| (0..60_000).map(|at| format!("w{at}x{salt} ")).collect::<String>();
    setup.ours.add([sealdex::Document::text(large(0))]).await.unwrap();
    let mut reads = 0;
    setup.relay.edit(move |request: &Request, reply| {
        reads += u32::from(is_read(request));
        if is_read(request) && reads == 8 {
            // A copy would wait out a store that is only unavailable.
            Err(Fault::new(FaultKind::Other, "the disk failed"))
        } else {
            reply
        }
    });
    let error = copy(&setup.store, &Store::local(setup.path("backup"))).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Io);
    let backup = Store::local(setup.path("backup"));
    assert!(copy(&setup.store, &backup).await.unwrap().reused > 0);
    assert_eq!(open(&setup, &backup).await.check().await.unwrap().documents, 1);
}
