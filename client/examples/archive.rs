//! A mail archiver on tokio: it stores messages, searches them, and fetches one back.

use sealdex::{Collection, Document, Key, Options, Query, Store};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let dir = tempfile::tempdir()?;
    // `Store::cluster` would change nothing below, and `KeyFile` would keep the key.
    let store = Store::local(dir.path());
    let mail = Collection::create(&store, "mail", &Key::generate(), Options::default()).await?;

    let tides = "From: ann@example.org\nSubject: Tides\n\nLow water is at noon.\n";
    let lamp = "From: bob@example.org\nSubject: Lamp\n\nWater got in, and it is low on oil.\n";
    mail.add([Document::mail(tides).named("inbox/1"), Document::mail(lamp).named("inbox/2")])
        .await?;

    assert_eq!(mail.count(&Query::parse("low water")?).await?, 2);
    let hits = mail.search(&Query::parse("\"low water\"")?, ..10).await?;
    assert_eq!(hits.len(), 1);

    let (hit, message) = mail.fetch(hits[0].id).await?;
    assert_eq!(message.bytes(), tides.as_bytes());
    println!("{}: {}", hit.sender, hit.subject);
    Ok(())
}
