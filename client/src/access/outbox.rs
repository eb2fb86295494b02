//! Objects on their way into an upload.
//!
//! Small objects wait, and travel together in one put. A few puts are under way while the caller
//! makes the next objects. When they all are, the caller waits, which bounds the memory that a slow
//! store can take. A put that fails is reported by a later call.

use std::panic::resume_unwind;
use std::sync::Arc;

use sealdex_storage::{ObjectInfo, limits};
use sealdex_wire::{Purpose, Request, StoredObject};
use tokio::task::JoinSet;

use super::Access;
use super::upload::Upload;
use crate::error::{Error, ErrorKind, Result};
use crate::format::sealed_file::Object;
use crate::options::Event;

/// A put leaves once it has this many bytes.
const PUT_BYTES: usize = 4 << 20;
const PUTS_IN_FLIGHT: usize = 3;
/// An upload of this many bytes is a long job, which waits out an outage.
const LONG_JOB_BYTES: u64 = 256 << 10;

/// An upload that is opened when it is first needed, and what is being put in it.
pub(crate) struct Outbox {
    access: Arc<Access>,
    purpose: Purpose,
    upload: Option<Upload>,
    /// The objects of the next put.
    waiting: Vec<StoredObject>,
    /// The puts that are under way, or whose outcome has not been looked at.
    puts: JoinSet<Result<()>>,
    /// The bytes of all the puts that have left.
    sent_bytes: u64,
}

impl Outbox {
    pub fn new(access: &Arc<Access>, purpose: Purpose) -> Self {
        Self {
            access: access.clone(),
            purpose,
            upload: None,
            waiting: Vec::new(),
            puts: JoinSet::new(),
            sent_bytes: 0,
        }
    }

    /// The upload, which starts to open now if it has not.
    pub fn upload(&mut self) -> &mut Upload {
        self.upload.get_or_insert_with(|| Upload::open(&self.access, self.purpose))
    }

    /// Hands the upload over, if one was opened, for the caller to close or forget.
    pub fn take_upload(&mut self) -> Option<Upload> {
        self.upload.take()
    }

    fn waiting_bytes(&self) -> usize {
        self.waiting.iter().map(|object| object.bytes.len()).sum()
    }

    /// Queues `object`. It is durable after the next [`flush`](Self::flush).
    pub async fn send(&mut self, object: Object) -> Result<ObjectInfo> {
        if self.purpose == Purpose::Update {
            self.access.keep_own(&object).await;
        }
        let Object { info, bytes } = object;
        let fits_next_put = self.waiting_bytes() + bytes.len() <= limits::OBJECT_BYTES;
        if !fits_next_put {
            self.start_put().await?;
        }
        self.waiting.push(StoredObject { name: info.name, bytes });
        if self.waiting_bytes() >= PUT_BYTES || self.waiting.len() == limits::OBJECTS_PER_PUT {
            self.start_put().await?;
        }
        Ok(info)
    }

    /// Waits until all that was sent is durable.
    pub async fn flush(&mut self) -> Result<()> {
        self.start_put().await?;
        self.wait_until_in_flight(0).await
    }

    /// Sends the waiting objects in one request, as soon as there is room for another in flight.
    async fn start_put(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let upload = self.upload().id().await?;
        self.wait_until_in_flight(PUTS_IN_FLIGHT - 1).await?;
        self.upload().check_open()?;

        let bytes = self.waiting_bytes() as u64;
        self.sent_bytes += bytes;
        if self.sent_bytes >= LONG_JOB_BYTES {
            self.upload().make_patient();
        }
        let access = self.access.clone();
        let objects = std::mem::take(&mut self.waiting);
        // A task of its own keeps the request going while the caller makes the next objects.
        self.puts.spawn(async move {
            access.perform(Request::Put { upload, objects }).await.map_err(Error::in_upload)?;
            access.options.report(Event::Uploaded { bytes });
            Ok(())
        });
        Ok(())
    }

    /// Waits until at `most` that many puts are under way. Fails if one that ended has failed.
    async fn wait_until_in_flight(&mut self, most: usize) -> Result<()> {
        while self.puts.len() > most
            && let Some(ended) = self.puts.join_next().await
        {
            match ended {
                Ok(put) => put?,
                Err(error) if error.is_panic() => resume_unwind(error.into_panic()),
                // The task was cancelled, because the runtime is shutting down.
                Err(error) => {
                    return Err(Error::new(ErrorKind::Unavailable, &error).caused_by(error));
                }
            }
        }
        Ok(())
    }
}
