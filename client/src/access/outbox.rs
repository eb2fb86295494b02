//! Objects on their way into an upload. Small ones travel together, and a few
//! requests are under way while the next objects are made.

use std::panic::resume_unwind;
use std::sync::Arc;

use sealdex_storage::{ObjectInfo, limits};
use sealdex_wire::{Purpose, Request, StoredObject};
use tokio::task::JoinSet;

use super::{Access, Upload};
use crate::format::sealed_file::Object;
use crate::{Error, ErrorKind, Event, Result};

/// A request leaves once it has this many bytes.
const PUT_BYTES: usize = 4 << 20;
const PUTS_IN_FLIGHT: usize = 3;
/// An upload of this many bytes is a long job, which waits out an outage.
const LONG_JOB_BYTES: u64 = 256 << 10;

/// An upload that is opened when it is first needed, and what is being put in it.
pub(crate) struct Outbox {
    access: Arc<Access>,
    purpose: Purpose,
    upload: Option<Upload>,
    waiting: Vec<StoredObject>,
    puts: JoinSet<Result<()>>,
    /// The bytes of all the requests that have left.
    dispatched: u64,
}

impl Outbox {
    pub fn new(access: &Arc<Access>, purpose: Purpose) -> Self {
        Self {
            access: access.clone(),
            purpose,
            upload: None,
            waiting: Vec::new(),
            puts: JoinSet::new(),
            dispatched: 0,
        }
    }

    /// The upload, which starts to open now if it has not.
    pub fn upload(&mut self) -> &mut Upload {
        self.upload.get_or_insert_with(|| Upload::open(&self.access, self.purpose))
    }

    /// Gives up the upload, if one was opened.
    pub fn take_upload(&mut self) -> Option<Upload> {
        self.upload.take()
    }

    fn waiting_bytes(&self) -> usize {
        self.waiting.iter().map(|object| object.bytes.len()).sum()
    }

    /// Queues `object`. It is durable after the next [`flush`](Self::flush).
    pub async fn send(&mut self, Object { info, bytes }: Object) -> Result<ObjectInfo> {
        if self.waiting_bytes() + bytes.len() > limits::OBJECT_BYTES {
            self.dispatch().await?;
        }
        self.waiting.push(StoredObject { name: info.name, bytes });
        if self.waiting_bytes() >= PUT_BYTES || self.waiting.len() == limits::OBJECTS_PER_PUT {
            self.dispatch().await?;
        }
        Ok(info)
    }

    /// Waits until all that was sent is durable.
    pub async fn flush(&mut self) -> Result<()> {
        self.dispatch().await?;
        self.settle(0).await
    }

    async fn dispatch(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let upload = self.upload().id().await?;
        self.settle(PUTS_IN_FLIGHT - 1).await?;
        self.upload().check_open()?;
        let bytes = self.waiting_bytes() as u64;
        self.dispatched += bytes;
        if self.dispatched >= LONG_JOB_BYTES {
            self.upload().make_patient();
        }
        let access = self.access.clone();
        let objects = std::mem::take(&mut self.waiting);
        self.puts.spawn(async move {
            access.perform(Request::Put { upload, objects }).await.map_err(Error::in_upload)?;
            access.options.report(Event::Uploaded { bytes });
            Ok(())
        });
        Ok(())
    }

    async fn settle(&mut self, in_flight: usize) -> Result<()> {
        while self.puts.len() > in_flight
            && let Some(put) = self.puts.join_next().await
        {
            put.map_err(|error| match error.try_into_panic() {
                Ok(panic) => resume_unwind(panic),
                Err(error) => Error::new(ErrorKind::Unavailable, error),
            })??;
        }
        Ok(())
    }
}
