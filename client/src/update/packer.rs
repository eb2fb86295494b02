//! Filling packs with records, and sending each pack as soon as it is full.
//!
//! A record is one compressed document. Staging packs the new documents, and a build packs the
//! records that it moves out of small or mostly dead packs.

use std::sync::Arc;

use sealdex_storage::{Batch, ObjectInfo, ObjectKind, Span};

use crate::access::{Access, Outbox};
use crate::error::{Error, ErrorKind, Result};
use crate::format::pack::{PackInfo, Place};
use crate::key::{Master, Salt};

/// A pack is closed once its records reach this length. A pack is padded to a coarse length, and
/// 8 MiB is one, so stopping just short of it usually wastes little.
const FULL_PACK_BYTES: usize = (8 << 20) - (128 << 10);

/// A pack that is sealed and sent, with the objects that hold it.
#[derive(Clone)]
pub(super) struct Pack {
    pub info: PackInfo,
    pub objects: Vec<ObjectInfo>,
}

impl Pack {
    /// The published pack that `info` describes, whose objects are among those `listed`.
    pub fn listed_in(listed: &[ObjectInfo], info: PackInfo) -> Self {
        let is_of_pack = |object: &&ObjectInfo| {
            object.name.batch == info.batch && object.name.kind == ObjectKind::Pack
        };
        Self { info, objects: listed.iter().filter(is_of_pack).copied().collect() }
    }
}

/// A numbered sequence of packs. The last one is open, and is still in memory.
pub(super) struct Packer {
    access: Arc<Access>,
    master: Arc<Master>,
    closed: Vec<Pack>,
    /// The records of the open pack, whose number is `closed.len()`.
    open: Vec<u8>,
}

impl Packer {
    pub fn new(access: &Arc<Access>, master: &Arc<Master>) -> Self {
        Self {
            access: access.clone(),
            master: master.clone(),
            closed: Vec::new(),
            open: Vec::new(),
        }
    }

    pub fn closed_packs(&self) -> &[Pack] {
        &self.closed
    }

    pub fn open_records(&self) -> &[u8] {
        &self.open
    }

    /// Seals further packs under `master`. Fails if some are already sealed under another key,
    /// since an index and its packs share one key, and their records are no longer at hand.
    pub fn follow_key(&mut self, master: &Arc<Master>) -> Result<()> {
        let key_changed = self.master.fingerprint() != master.fingerprint();
        if key_changed && !self.closed.is_empty() {
            let message = "the collection's key was rotated meanwhile; try again";
            return Err(Error::new(ErrorKind::Conflict, message));
        }
        self.master = master.clone();
        Ok(())
    }

    /// Takes an existing pack into the sequence as it is, and returns its number there. This
    /// renumbers the open pack, so it must come before any record is added.
    pub fn keep(&mut self, pack: Pack) -> u32 {
        debug_assert!(self.open.is_empty());
        let number = self.closed.len() as u32;
        self.closed.push(pack);
        number
    }

    /// Appends `record` to the open pack, and sends that pack if it is then full.
    pub async fn add(&mut self, record: &[u8], outbox: &mut Outbox) -> Result<Place> {
        let span = Span { offset: self.open.len() as u64, len: record.len() as u64 };
        let place = Place { pack: self.closed.len() as u32, span };
        if self.open.len() + record.len() >= FULL_PACK_BYTES {
            let batch = Batch(self.access.platform().random());
            self.close(record, batch, outbox).await?;
        } else {
            self.open.extend_from_slice(record);
        }
        Ok(place)
    }

    /// Sends the open pack as part of `batch`, unless it is empty, and returns all the packs.
    pub async fn finish(mut self, batch: Batch, outbox: &mut Outbox) -> Result<Vec<Pack>> {
        if !self.open.is_empty() {
            self.close(&[], batch, outbox).await?;
        }
        Ok(self.closed)
    }

    /// Ends the open pack with `last_record`, and sends it. That record may be as large as any
    /// document, so it is copied, sealed and sent a segment at a time.
    async fn close(&mut self, last_record: &[u8], batch: Batch, outbox: &mut Outbox) -> Result<()> {
        let len = (self.open.len() + last_record.len()) as u64;
        let info = PackInfo { batch, salt: Salt::fresh(self.access.platform()), len };
        let file = info.sealed_file(&self.master);
        let mut objects = Vec::new();
        let mut unsent = last_record;
        for segment in file.segments() {
            // The earlier records all fit in the first segment, and leave `open` empty after it.
            let mut text = std::mem::take(&mut self.open);
            let room = file.segment_text(segment).len as usize - text.len();
            let (fitting, rest) = unsent.split_at(room.min(unsent.len()));
            text.extend_from_slice(fitting);
            unsent = rest;

            let file = file.clone();
            let object = self.access.compute(len, move || file.seal(segment, &text)).await;
            objects.push(outbox.send(object).await?);
        }
        self.closed.push(Pack { info, objects });
        Ok(())
    }
}
