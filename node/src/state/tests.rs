use sealdex_storage::{Ancestry, Batch, CollectionId, CollectionName, Head, IndexEntry, Manifest};
use sealdex_storage::{ObjectInfo, ObjectKind, ObjectName, Order, PublicHalf, Stamp, UploadId};
use sealdex_storage::{Version, limits};
use sealdex_wire::cluster::CatalogReply;
use sealdex_wire::{Fault, FaultKind, Grant, GrantId, Purpose, Quota, Role, Swap};
use sealdex_wire::{SwapOutcome, Terms};

use super::collection::Collection;
use super::{Archive, Catalog, CatalogCommand, ObjectKey, UPLOADS_PER_COLLECTION, Verdict};

type Outcome = Result<CatalogReply, Fault>;

const DONE: Outcome = Ok(CatalogReply::Swapped(SwapOutcome::Done));

const ANN: GrantId = GrantId(7);

/// The terms of a writer of `mail` and `notes`.
fn ann(quota: Quota, revision: u64) -> CatalogCommand {
    let role = Role::Writer([mail(), "notes".parse().unwrap()].into());
    let grant = Grant { id: ANN, name: "ann".into(), role };
    CatalogCommand::SetTerms(Terms { grant, quota, revision })
}

fn mebibytes(count: u64) -> Quota {
    Quota { bytes: Some(count << 20), collections: None }
}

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
        self.state.apply(command, self.last_index)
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
        Swap { upload, expected, head, added: vec![name(root)], retired, is_upkeep: false }
    }

    fn swap(&mut self, swap: Swap) -> Outcome {
        self.apply(CatalogCommand::Swap { collection: mail(), swap: Box::new(swap), payer: None })
    }

    /// Publishes the object `root` in place of the one before it.
    fn replace(&mut self, root: u32) -> ObjectKey {
        let upload = self.open(Purpose::Update);
        assert_eq!(self.swap(self.draft(upload, root, root.checked_sub(1).as_slice())), DONE);
        ObjectKey::new(&mail(), name(root), upload)
    }

    fn collection(&self) -> &Collection {
        &self.state.collections[&mail()]
    }

    /// Names the object `number` as the archive of the versions up to `through`.
    fn archive(&mut self, number: u32, through: u64) -> ObjectKey {
        let upload = self.open(Purpose::Update);
        let archive = Archive { object: ObjectInfo::of(name(number), b""), upload };
        let through = Version(through);
        self.apply(CatalogCommand::Archive { collection: mail(), archive, through }).unwrap();
        ObjectKey::new(&mail(), name(number), upload)
    }

    /// Has `ann` make the collection so many `mebibytes` large, with a new index.
    fn resize(&mut self, mebibytes: u64, is_upkeep: bool) -> Result<(), FaultKind> {
        self.resize_as(ANN, mebibytes, is_upkeep)
    }

    fn resize_as(
        &mut self,
        payer: GrantId,
        mebibytes: u64,
        is_upkeep: bool,
    ) -> Result<(), FaultKind> {
        let upload = self.open(Purpose::Update);
        let mut swap = self.draft(upload, self.last_index as u32, &[]);
        let mut public = swap.head.manifest.public().clone();
        public.indexes[0].listed_bytes = mebibytes << 20;
        swap.head.manifest = Manifest::decode(public.encode().into()).unwrap();
        let swap = Box::new(Swap { is_upkeep, ..swap });
        let outcome =
            self.apply(CatalogCommand::Swap { collection: mail(), swap, payer: Some(payer) });
        outcome.map(drop).map_err(|fault| {
            assert!(fault.message.contains("the quota of ann"), "{fault}");
            fault.kind
        })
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
    let elsewhere =
        CatalogCommand::Swap { collection: "other".parse().unwrap(), swap, payer: None };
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
    let ancestry = |seen: Stamp| catalog.collection().head(Some(seen.version)).head.ancestry(seen);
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

#[test]
fn an_archive_takes_the_links_that_it_covers_and_one_that_is_overtaken_is_garbage() {
    let mut catalog = Fixture::default();
    (0..10).for_each(|root| drop(catalog.replace(root)));
    let links = |catalog: &Fixture| {
        let partial = catalog.collection().head(Some(Version(0)));
        (partial.missing_links, partial.head.links.len())
    };
    let first = catalog.archive(100, 4);
    assert_eq!((links(&catalog), catalog.state.judge(&first)), ((4, 5), Verdict::Held));
    assert!(catalog.collection().head(Some(Version(4))).archive.is_none());

    let second = catalog.archive(101, 7);
    let late = catalog.archive(102, 6);
    assert_eq!(links(&catalog), (7, 2));
    let verdicts = [first, second, late].map(|key| catalog.state.judge(&key));
    assert_eq!(verdicts, [Verdict::Garbage, Verdict::Held, Verdict::Garbage]);
}

#[test]
fn a_client_can_neither_retire_the_archive_nor_take_its_name() {
    let mut catalog = Fixture::default();
    (0..3).for_each(|root| drop(catalog.replace(root)));
    let archive = catalog.archive(100, 1);
    let upload = catalog.open(Purpose::Update);
    assert_eq!(catalog.swap(catalog.draft(upload, 100, &[])).unwrap_err().kind, FaultKind::Invalid);
    assert_eq!(catalog.swap(catalog.draft(upload, 3, &[100])), DONE);
    assert_eq!(catalog.state.judge(&archive), Verdict::Held);
}

#[test]
fn a_drop_makes_everything_garbage_and_its_duplicate_spares_the_next_collection() {
    let mut catalog = Fixture::default();
    let pinned = catalog.replace(0);
    let pin = catalog.open(Purpose::Pin);
    let held = catalog.replace(1);
    let unpublished = ObjectKey::new(&mail(), name(9), catalog.open(Purpose::Update));
    let keys = [pinned, held, unpublished, catalog.archive(100, 1)];

    let before = catalog.last_index;
    let drop = || CatalogCommand::Drop { collection: mail(), upload: pin };
    assert_eq!(catalog.apply(drop()), Ok(CatalogReply::Done));
    assert_eq!(keys.map(|key| catalog.state.judge(&key)), [Verdict::Garbage; 4]);
    assert!(catalog.state.changes.after(before).unwrap().eq([&mail()]));

    let successor = catalog.replace(0);
    assert_eq!(catalog.apply(drop()).unwrap_err().kind, FaultKind::UploadClosed);
    assert_eq!(catalog.state.judge(&successor), Verdict::Held);
}

#[test]
fn only_upkeep_goes_past_a_quota_and_only_so_far_however_often_it_is_claimed() {
    let mut catalog = Fixture::default();
    catalog.apply(ann(mebibytes(100), 0)).unwrap();
    assert_eq!(catalog.resize(101, false), Err(FaultKind::Full));
    assert_eq!(catalog.resize(100, false), Ok(()));
    for round in 0..3 {
        assert_eq!(catalog.resize(130, true), Ok(()), "in round {round}");
        assert_eq!(catalog.resize(151, true), Ok(()));
        assert_eq!(catalog.resize(152, true), Err(FaultKind::Full));
        // What makes it smaller needs no excuse.
        assert_eq!(catalog.resize(120, false), Ok(()));
        assert_eq!(catalog.resize(121, false), Err(FaultKind::Full));
    }
}

#[test]
fn several_grants_of_one_collection_share_one_overdraft() {
    let mut catalog = Fixture::default();
    let CatalogCommand::SetTerms(mut other) = ann(mebibytes(100), 0) else { unreachable!() };
    other.grant.id = GrantId(8);
    catalog.apply(CatalogCommand::SetTerms(other)).unwrap();
    catalog.apply(ann(mebibytes(100), 0)).unwrap();
    assert_eq!(catalog.resize(100, false), Ok(()));
    assert_eq!(catalog.resize(151, true), Ok(()));
    assert_eq!(catalog.resize_as(GrantId(8), 152, true), Err(FaultKind::Full));
}

#[test]
fn objects_that_no_manifest_counts_cannot_pile_up_under_a_quota() {
    let mut catalog = Fixture::default();
    catalog.apply(ann(mebibytes(1), 0)).unwrap();
    let mut add_many = |round: u32| {
        let upload = catalog.open(Purpose::Update);
        let mut swap = Box::new(catalog.draft(upload, 1000 * round, &[]));
        swap.added.extend((1..500).map(|number| name(1000 * round + number)));
        catalog.apply(CatalogCommand::Swap { collection: mail(), swap, payer: Some(ANN) })
    };
    assert_eq!([add_many(1), add_many(2)], [DONE; 2]);
    assert!(add_many(3).unwrap_err().message.contains("so many small objects"));
}

#[test]
fn upkeep_works_after_a_quota_was_lowered_far_below_the_usage() {
    let mut catalog = Fixture::default();
    catalog.apply(ann(mebibytes(1000), 0)).unwrap();
    assert_eq!(catalog.resize(1000, false), Ok(()));
    catalog.apply(ann(mebibytes(1), 1)).unwrap();
    assert_eq!(catalog.resize(1001, false), Err(FaultKind::Full));
    assert_eq!(catalog.resize(1100, true), Ok(()));
}

#[test]
fn a_quota_of_collections_counts_those_that_exist() {
    let mut catalog = Fixture::default();
    catalog.apply(ann(Quota { bytes: None, collections: Some(1) }, 0)).unwrap();
    catalog.replace(0);
    let notes = catalog.state.collections.remove(&mail()).unwrap();
    catalog.state.collections.insert("notes".parse().unwrap(), notes);
    assert_eq!(catalog.resize(0, false), Err(FaultKind::Full));

    catalog.state.collections.clear();
    assert_eq!([catalog.resize(0, false), catalog.resize(5, false)], [Ok(()), Ok(())]);
}

#[test]
fn a_late_duplicate_undoes_no_change_of_a_grant() {
    let mut catalog = Fixture::default();
    for revision in [0, 1, 1, 2] {
        assert_eq!(catalog.apply(ann(mebibytes(revision), revision)), Ok(CatalogReply::Done));
    }
    assert_eq!(catalog.state.terms_changed_at, catalog.last_index);
    assert_eq!(catalog.apply(ann(mebibytes(1), 1)).unwrap_err().kind, FaultKind::Invalid);

    let terms = catalog.state.account(ANN).unwrap().terms;
    let as_issued = Grant { role: Role::Writer([mail()].into()), ..terms.grant.clone() };
    catalog.apply(CatalogCommand::Grant(as_issued)).unwrap();
    assert_eq!(catalog.state.account(ANN).unwrap().terms, terms);
    assert_eq!(terms.quota, mebibytes(2));
}
