use sealdex_storage::{Ancestry, Batch, CollectionId, CollectionName, Head, IndexEntry, Manifest};
use sealdex_storage::{ObjectInfo, ObjectKind, ObjectName, Order, PublicHalf, Stamp, UploadId};
use sealdex_storage::{Version, limits};
use sealdex_wire::cluster::CatalogReply;
use sealdex_wire::{Fault, FaultKind, Purpose, Swap, SwapOutcome};

use super::{Catalog, CatalogCommand, ObjectKey, UPLOADS_PER_COLLECTION, Verdict};

type Outcome = Result<CatalogReply, Fault>;

const DONE: Outcome = Ok(CatalogReply::Swapped(SwapOutcome::Done));

fn mail() -> CollectionName {
    "mail".parse().unwrap()
}

fn name(number: u32) -> ObjectName {
    Batch([0; 16]).object(ObjectKind::Inventory, number)
}

#[derive(Default)]
struct Fixture {
    state: Catalog,
    last_index: u64,
}

impl Fixture {
    fn apply(&mut self, command: CatalogCommand) -> Outcome {
        self.last_index += 1;
        self.state.apply(command, self.last_index, true)
    }

    fn open(&mut self, purpose: Purpose) -> UploadId {
        match self.apply(CatalogCommand::Open { collection: mail(), purpose, random: u32::MAX }) {
            Ok(CatalogReply::Opened(upload)) => upload,
            other => panic!("{other:?}"),
        }
    }

    /// A swap of the current manifest for one whose only index is the object `root`.
    fn draft(&self, upload: UploadId, root: u32, retired: &[u32]) -> Swap {
        let expected = self.state.stamp(&mail());
        let Stamp { version, hash: previous } = expected.unwrap_or_default();
        let inventory = ObjectInfo::of(name(root), b"");
        let indexes =
            vec![IndexEntry { order: Order(1), inventory, listed_bytes: 0, tombstones: None }];
        let (id, version) = (CollectionId([1; 16]), Version(version.0 + 1));
        let manifest = PublicHalf { id, version, previous, indexes }.encode();
        let head = Head { manifest: Manifest::decode(manifest.into()).unwrap(), links: vec![] };
        let retired = retired.iter().copied().map(name).collect();
        Swap { upload, expected, head, added: vec![name(root)], retired }
    }

    fn swap(&mut self, swap: Swap) -> Outcome {
        self.apply(CatalogCommand::Swap { collection: mail(), swap: Box::new(swap) })
    }

    /// Publishes the object `root` in place of the one before it.
    fn replace(&mut self, root: u32) -> ObjectKey {
        let upload = self.open(Purpose::Update);
        assert_eq!(self.swap(self.draft(upload, root, root.checked_sub(1).as_slice())), DONE);
        ObjectKey::new(&mail(), name(root), upload)
    }

    fn take_lock(&mut self, upload: UploadId) -> bool {
        let command = CatalogCommand::TakeWriterLock { collection: mail(), upload };
        self.apply(command) == Ok(CatalogReply::Granted(true))
    }
}

#[test]
fn of_two_swaps_from_one_manifest_the_second_loses_and_may_try_again() {
    let mut catalog = Fixture::default();
    let [first, second] = [(); 2].map(|()| catalog.open(Purpose::Update));
    let [winner, loser] = [catalog.draft(first, 0, &[]), catalog.draft(second, 1, &[])];
    assert_eq!(catalog.swap(winner.clone()), DONE);
    assert_eq!(catalog.swap(winner).unwrap_err().kind, FaultKind::UploadClosed);
    assert_eq!(catalog.swap(loser), Ok(CatalogReply::Swapped(SwapOutcome::Lost)));
    assert_eq!(catalog.swap(catalog.draft(second, 1, &[0])), DONE);
}

#[test]
fn a_swap_that_would_name_an_object_that_is_not_held_changes_nothing() {
    let mut catalog = Fixture::default();
    let held = catalog.replace(0);
    let upload = catalog.open(Purpose::Update);
    let never_added = Swap { added: vec![], ..catalog.draft(upload, 1, &[0]) };
    let just_retired = Swap { added: vec![], ..catalog.draft(upload, 0, &[0]) };
    for swap in [never_added, just_retired, catalog.draft(upload, 0, &[])] {
        assert_eq!(catalog.swap(swap).unwrap_err().kind, FaultKind::Invalid);
    }
    assert_eq!(catalog.state.judge(&held), Verdict::Held);
    let swap = Box::new(catalog.draft(upload, 1, &[]));
    let elsewhere = CatalogCommand::Swap { collection: "other".parse().unwrap(), swap };
    assert_eq!(catalog.apply(elsewhere).unwrap_err().kind, FaultKind::UploadClosed);
}

#[test]
fn the_writers_lock_goes_in_the_order_asked_and_ends_with_silence() {
    let mut catalog = Fixture::default();
    let [update, copy, other] =
        [Purpose::Update, Purpose::Copy, Purpose::Update].map(|it| catalog.open(it));
    assert_eq!([copy, update, copy].map(|upload| catalog.take_lock(upload)), [true, false, true]);
    let locked = Ok(CatalogReply::Swapped(SwapOutcome::Locked));
    assert_eq!(catalog.swap(catalog.draft(other, 0, &[])), locked);
    catalog.apply(CatalogCommand::SetSuspended { upload: copy, since: Some(1) }).unwrap();
    assert_eq!(catalog.swap(catalog.draft(update, 0, &[])), DONE);
    assert_eq!(catalog.swap(catalog.draft(other, 1, &[0])), DONE);
    assert_eq!(catalog.state.judge(&ObjectKey::new(&mail(), name(9), copy)), Verdict::Pending);
}

#[test]
fn a_late_duplicate_of_a_swap_that_was_told_to_wait_does_not_publish_it() {
    let mut catalog = Fixture::default();
    let [update, copy, first] =
        [Purpose::Update, Purpose::Copy, Purpose::Update].map(|it| catalog.open(it));
    assert!(catalog.take_lock(first));
    let locked = Ok(CatalogReply::Swapped(SwapOutcome::Locked));
    let [late, repeated] = [catalog.draft(update, 0, &[]), catalog.draft(copy, 1, &[])];
    assert_eq!(catalog.swap(late.clone()), locked);
    assert_eq!(catalog.swap(repeated.clone()), locked);
    catalog.apply(CatalogCommand::Close(vec![first])).unwrap();
    assert_eq!(catalog.swap(late), locked);
    assert_eq!(catalog.swap(repeated), DONE);
}

#[test]
fn a_pin_covers_just_what_is_retired_while_it_is_open() {
    use Verdict::{Garbage, Held, Pending};
    let mut catalog = Fixture::default();
    let (before, first) = (catalog.replace(0), catalog.replace(1));
    let old_pin = catalog.open(Purpose::Pin);
    let second = catalog.replace(2);
    let new_pin = catalog.open(Purpose::Pin);
    let keys = [before, first, second, catalog.replace(3)];
    let verdicts = |catalog: &Fixture| keys.each_ref().map(|key| catalog.state.judge(key));
    assert_eq!(verdicts(&catalog), [Garbage, Pending, Pending, Held]);
    catalog.apply(CatalogCommand::Close(vec![old_pin])).unwrap();
    assert_eq!(verdicts(&catalog), [Garbage, Garbage, Pending, Held]);
    // What is put under a pin can never be published.
    assert_eq!(catalog.state.judge(&ObjectKey::new(&mail(), name(9), new_pin)), Garbage);
    catalog.apply(CatalogCommand::Purge(mail())).unwrap();
    assert_eq!(verdicts(&catalog), [Garbage, Garbage, Garbage, Held]);
}

#[test]
fn descent_is_shown_as_far_back_as_the_links_reach() {
    let mut catalog = Fixture::default();
    let stamps: Vec<_> = (0..limits::HISTORY_LINKS as u32 + 3)
        .map(|root| (catalog.replace(root), catalog.state.stamp(&mail()).unwrap()).1)
        .collect();
    let ancestry =
        |seen: Stamp| catalog.state.head(&mail(), Some(seen.version)).unwrap().ancestry(seen);
    assert_eq!(ancestry(stamps[0]), Ancestry::FarAhead);
    for seen in [1, 2, stamps.len() - 2, stamps.len() - 1] {
        assert_eq!(ancestry(stamps[seen]), Ancestry::Descends);
    }
}

#[test]
fn readers_that_use_up_their_pins_keep_no_writer_out() {
    let mut catalog = Fixture::default();
    for _ in 0..UPLOADS_PER_COLLECTION {
        catalog.open(Purpose::Pin);
    }
    let one_more = CatalogCommand::Open { collection: mail(), purpose: Purpose::Pin, random: 0 };
    assert_eq!(catalog.apply(one_more).unwrap_err().kind, FaultKind::Busy);
    catalog.replace(0);
}
