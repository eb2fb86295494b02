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
        self.open.extend_from_slice(record);
        if self.open.len() >= PACK_BYTES - MARGIN {
            self.close(Batch(self.access.platform().random()), outbox).await?;
        }
        Ok(place)
    }

    /// Seals and sends the open pack as `batch`, unless it is empty.
    pub async fn close(&mut self, batch: Batch, outbox: &mut Outbox) -> Result<()> {
        let records = std::mem::take(&mut self.open);
        if records.is_empty() {
            return Ok(());
        }
        let info = PackInfo {
            batch,
            salt: Salt::fresh(self.access.platform()),
            len: records.len() as u64,
        };
        let (volume, mut objects) = (info.volume(&self.master), Vec::new());
        for object in self.access.compute(info.len, move || volume.seal_all(&records)).await {
            objects.push(outbox.send(object).await?);
        }
        self.closed.push(Pack { info, objects });
        Ok(())
    }
}
