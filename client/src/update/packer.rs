//! Filling packs with records, and sending each once it is full.

use std::sync::Arc;

use sealdex_storage::{Batch, ObjectInfo, Span};

use crate::Result;
use crate::access::{Access, Outbox};
use crate::format::pack::{PackInfo, Place};
use crate::key::{Master, Salt};

/// A pack is full once its records reach this length.
const PACK_BYTES: usize = 8 << 20;
/// Closing a pack just short of a coarse length wastes little on padding.
const MARGIN: usize = 128 << 10;

/// A pack in a store, with its objects.
#[derive(Clone)]
pub(super) struct Pack {
    pub info: PackInfo,
    pub objects: Vec<ObjectInfo>,
}

/// Packs that are closed, and the records of the next.
pub(super) struct Packer {
    access: Arc<Access>,
    pub master: Arc<Master>,
    pub closed: Vec<Pack>,
    pub open: Vec<u8>,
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

    pub async fn add(&mut self, record: &[u8], outbox: &mut Outbox) -> Result<Place> {
        let span = Span { offset: self.open.len() as u64, len: record.len() as u64 };
        let place = Place { pack: self.closed.len() as u32, span };
        if self.open.len() + record.len() >= PACK_BYTES - MARGIN {
            self.close_with(record, Batch(self.access.platform().random()), outbox).await?;
        } else {
            self.open.extend_from_slice(record);
        }
        Ok(place)
    }

    /// Seals and sends the open pack as `batch`, unless it is empty.
    pub async fn close(&mut self, batch: Batch, outbox: &mut Outbox) -> Result<()> {
        if self.open.is_empty() {
            return Ok(());
        }
        self.close_with(&[], batch, outbox).await
    }

    /// Ends the open pack with the record `last`. That may be as large as a document, so it is
    /// copied, sealed and sent a segment at a time.
    async fn close_with(
        &mut self,
        mut last: &[u8],
        batch: Batch,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let len = (self.open.len() + last.len()) as u64;
        let info = PackInfo { batch, salt: Salt::fresh(self.access.platform()), len };
        let sealed_file = info.sealed_file(&self.master);
        let mut objects = Vec::new();
        for segment in sealed_file.segments() {
            // The records before the last all lie in the first segment.
            let mut text = std::mem::take(&mut self.open);
            let room = sealed_file.segment_text(segment).len as usize - text.len();
            let taken;
            (taken, last) = last.split_at(room.min(last.len()));
            text.extend_from_slice(taken);
            let sealed_file = sealed_file.clone();
            let object = self.access.compute(len, move || sealed_file.seal(segment, &text)).await;
            objects.push(outbox.send(object).await?);
        }
        self.closed.push(Pack { info, objects });
        Ok(())
    }
}
