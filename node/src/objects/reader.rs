//! Reads and look-ups. Objects never change, so any file of a name will do, whether
//! or not this node has yet applied the entry that lists it. A name has several files if
//! several uploads sent it. One of those may be garbage, and be gone by the time it is read.
//!
//! Files are not hashed for a read: the client checks all that it gets. When such a check
//! has failed, the client asks again, and whichever replica gets that request is told to
//! `verify`: it hashes its file first.

use std::sync::Arc;

use bytes::Bytes;
use sealdex_storage::{Answer, CollectionName, ObjectName, Part, PartQuery, Span};
use sealdex_storage::{limits, read_spans};
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{LookUp, PartAnswers};
use sealdex_wire::{Fault, FaultKind, NodeId};

use super::actor::Objects;
use super::files::ObjectFiles;
use super::listings::{CheckShardRuns, Listings};
use super::mapping::Mapping;
use super::messages::{Locate, MarkUnverified, Verify};
use super::table::{Condition, StoredFile};
use crate::context::NodeContext;
use crate::hooks::Event;
use crate::refusal::Refusal;
use crate::state::ObjectKey;

/// The most probes in one look-up.
const PROBES: usize = limits::TOKENS_PER_REQUEST * limits::LOCALITY as usize;

/// The answers to one part's probes, or why this node has none.
type Scanned = Result<Vec<Answer>, Fault>;

/// Reads objects for a coordinator, on the workers that only read.
#[derive(Clone)]
pub struct ObjectReader {
    context: Arc<NodeContext>,
    objects: Address<Objects>,
    files: ObjectFiles,
    listings: Listings,
}

impl ObjectReader {
    pub(super) fn new(
        context: Arc<NodeContext>,
        objects: Address<Objects>,
        files: ObjectFiles,
        listings: Listings,
    ) -> Self {
        Self { context, objects, files, listings }
    }

    /// Reads spans of an object.
    pub async fn read(
        &self,
        collection: CollectionName,
        object: ObjectName,
        spans: Vec<Span>,
        verify: bool,
    ) -> Result<Vec<Bytes>, Refusal> {
        self.context.count(Event::Read);
        let mut located = self.objects.ask(Locate(vec![(collection, object)])).await?;
        let keys = self.usable_files(object, located.pop().unwrap_or_default(), verify).await?;

        let disk = self.context.platform.disk.clone();
        let files = self.files.clone();
        let node = self.context.id();
        let read_any = move || {
            let mut unreadable = Vec::new();
            let read = first_readable(keys, &mut unreadable, |key| {
                read_spans(&*disk, &files.path(key), &spans)
                    .map_err(|error| Fault::io(format_args!("read {object} on {node}"), &error))
            });
            (read, unreadable)
        };
        let (read, unreadable) = self.context.read_workers.run(read_any).await;
        self.have_hashed(unreadable).await?;
        Ok(read?)
    }

    async fn have_hashed(&self, unreadable: Vec<ObjectKey>) -> Result<(), Fault> {
        for key in unreadable {
            self.objects.ask(MarkUnverified(key)).await?;
        }
        Ok(())
    }

    /// Answers the probes of each part of each search, or says why this node cannot. The limits
    /// are on all the `searches` together.
    pub async fn look_up(&self, searches: Vec<LookUp>) -> Result<Vec<PartAnswers>, Fault> {
        self.context.count(Event::LookUp);
        // A part without probes still costs the opening of its file.
        let parts = searches.iter().flat_map(|search| &search.parts);
        if parts.map(|part| part.probes.len().max(1)).sum::<usize>() > PROBES {
            return Err(Fault::invalid(format_args!("a look-up has at most {PROBES} probes")));
        }

        let part_counts: Vec<_> = searches.iter().map(|search| search.parts.len()).collect();
        let scans = self.plan_scans(searches).await?;
        // All the parts are scanned in one job: a scan takes less time than a handover.
        let node = self.context.id();
        let mut scanner = Scanner { files: self.files.clone(), node, unreadable: Vec::new() };
        let scan_all = move || (scanner.scan_all(scans), scanner.unreadable);
        let (answers, unreadable) = self.context.read_workers.run(scan_all).await;
        self.have_hashed(unreadable).await?;

        let mut answers = answers?.into_iter();
        Ok(part_counts.into_iter().map(|count| answers.by_ref().take(count).collect()).collect())
    }

    /// Chooses the files for each part of each of `searches`, in order.
    async fn plan_scans(&self, searches: Vec<LookUp>) -> Result<Vec<Result<Scan, Fault>>, Fault> {
        let mut objects = Vec::new();
        for LookUp { collection, parts, .. } in &searches {
            objects.extend(parts.iter().map(|query| (collection.clone(), query.part)));
        }
        let mut located = self.objects.ask(Locate(objects)).await?.into_iter();

        let node = self.context.id();
        let mut scans = Vec::with_capacity(located.len());
        for LookUp { parts, verify, .. } in searches {
            for (query, files) in parts.into_iter().zip(&mut located) {
                scans.push(match self.usable_files(query.part, files, verify).await {
                    Ok(keys) => Ok(Scan { keys, query }),
                    Err(Refusal::Fault(fault)) => Err(fault),
                    Err(Refusal::Elsewhere(_)) => {
                        Err(Fault::unavailable(format_args!("{node} has no such shard")))
                    }
                });
            }
        }
        Ok(scans)
    }

    /// Those of an object's `files` that may be sound, or with `verify` that are. There is at
    /// least one.
    async fn usable_files(
        &self,
        object: ObjectName,
        files: Vec<StoredFile>,
        verify: bool,
    ) -> Result<Vec<ObjectKey>, Refusal> {
        let mut usable = Vec::new();
        let mut has_damaged_file = false;
        let mut has_unlisted_file = false;
        for StoredFile { key, condition } in files {
            if condition == Condition::Damaged {
                has_damaged_file = true;
                continue;
            }
            if !verify {
                usable.push(key);
                continue;
            }
            // With no digest to go by, this may be the very file that failed the check.
            let Some(listed) = self.listings.listed(&key).await else {
                has_unlisted_file = true;
                continue;
            };
            if self.objects.ask(Verify(vec![(key.clone(), listed)])).await?.is_empty() {
                usable.push(key);
            } else {
                has_damaged_file = true;
            }
        }
        if !usable.is_empty() {
            return Ok(usable);
        }

        // Only a replica of the shard may call an object missing: the coordinator takes a
        // majority of such answers for proof that it is gone.
        self.listings.check_shard.ask(CheckShardRuns(object)).await??;
        let node = self.context.id();
        let fault = if has_unlisted_file {
            Fault::unavailable(format_args!("{node} has no hash of {object} to check it by"))
        } else if has_damaged_file {
            Fault::new(FaultKind::Damaged, format_args!("{object} is damaged on {node}"))
        } else {
            Fault::new(FaultKind::Missing, format_args!("{object} is not on {node}"))
        };
        Err(fault.into())
    }
}

/// What `read` gives for the first file of `keys` that can be read. Those before it are added to
/// `unreadable`. The fault is `Missing` only if every file is gone.
fn first_readable<T>(
    keys: Vec<ObjectKey>,
    unreadable: &mut Vec<ObjectKey>,
    read: impl Fn(&ObjectKey) -> Result<T, Fault>,
) -> Result<T, Fault> {
    let mut faults = Vec::new();
    for key in keys {
        match read(&key) {
            // `Invalid` speaks against the request, and not against the file.
            Err(fault) if fault.kind != FaultKind::Invalid => faults.push(fault),
            outcome => return outcome,
        }
        unreadable.push(key);
    }
    let most_telling = faults.into_iter().min_by_key(|fault| fault.kind == FaultKind::Missing);
    Err(most_telling.unwrap_or_else(|| Fault::unavailable("the object has no file to read")))
}

fn too_large() -> Fault {
    Fault::invalid("the answer is too large for one request; search for fewer words at once")
}

/// The probes for one part, and the files that they can be looked up in.
struct Scan {
    keys: Vec<ObjectKey>,
    query: PartQuery,
}

/// The part of a look-up that runs on a worker.
struct Scanner {
    files: ObjectFiles,
    node: NodeId,
    /// The files that could not be read.
    unreadable: Vec<ObjectKey>,
}

impl Scanner {
    fn scan_all(&mut self, scans: Vec<Result<Scan, Fault>>) -> Result<Vec<Scanned>, Fault> {
        let mut all = Vec::with_capacity(scans.len());
        let mut bytes = 0;
        for scan in scans {
            let answers = scan.and_then(|scan| self.scan(scan));
            bytes += answers.iter().flatten().map(|answer| answer.bytes().len()).sum::<usize>();
            if bytes > limits::OBJECT_BYTES {
                return Err(too_large());
            }
            all.push(answers);
        }
        Ok(all)
    }

    fn scan(&mut self, Scan { keys, query }: Scan) -> Scanned {
        let mut unreadable = Vec::new();
        let answers = first_readable(keys, &mut unreadable, |key| self.read_buckets(key, &query));
        self.unreadable.append(&mut unreadable);
        answers?.ok_or_else(too_large)
    }

    /// The answers from the part's map, or `None` if they would be too large.
    fn read_buckets(
        &self,
        key: &ObjectKey,
        query: &PartQuery,
    ) -> Result<Option<Vec<Answer>>, Fault> {
        let maps = self.files.maps();
        let answer = |bytes: &[u8]| Part::open(bytes)?.answer_all(&query.probes);
        let open = maps.get(key, || self.files.path(key), |file, _| Mapping::new(file));
        match open.and_then(|open| open.view.read(answer)) {
            Ok(answers) => Ok(answers?),
            Err(error) => {
                // A map that has failed never reads again, though its file may.
                maps.forget(key);
                Err(Fault::io(format_args!("read {} on {}", query.part, self.node), &error))
            }
        }
    }
}
