//! Following an extractor through one file. Nothing that it says is trusted.

use std::io::{self, Write as _};
use std::time::Duration;

use sealdex_extract::Unreadable;
use sealdex_extract::extraction::Output;

use super::pool::Pool;
use super::protocol::{self, MAX_CHUNK_BYTES, Reply, Task};
use super::worker::Worker;

/// An extractor that has read a larger file is not used again, so that its memory is freed.
const LARGE_FILE_BYTES: u64 = 32 << 20;

/// A file whose ranges can be read in any order.
pub(crate) trait Ranges {
    fn len(&self) -> u64;

    /// Fills `buffer` from `offset` on. The range lies inside the file.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

impl Ranges for &[u8] {
    fn len(&self) -> u64 {
        <[u8]>::len(self) as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

/// An extractor at work on `file`. Dropping it before the end stops that extractor.
pub(crate) struct OpenJob<F> {
    pool: Pool,
    file: F,
    /// It is taken at the first step.
    task: Option<Task>,
    worker: Option<Worker>,
    /// The end of the furthest range that it has asked for.
    furthest: u64,
    /// How long it has been waited for.
    waited: Duration,
    /// Why the file itself could not be read, if that is what ended the job.
    file_error: Option<io::Error>,
}

impl<F: Ranges> OpenJob<F> {
    /// The length in `task` is that of `file`, whatever it says.
    pub fn new(pool: &Pool, file: F, task: Task) -> OpenJob<F> {
        OpenJob {
            pool: pool.clone(),
            task: Some(Task { len: file.len(), ..task }),
            file,
            worker: None,
            furthest: 0,
            waited: Duration::ZERO,
            file_error: None,
        }
    }

    /// What the extractor found next. After the end or an error there is nothing more.
    pub fn next(&mut self) -> Result<Option<Output>, Unreadable> {
        let task = self.task.take();
        if task.is_some() {
            self.worker = Some(self.pool.take()?);
        }
        let Some(mut worker) = self.worker.take() else { return Ok(None) };
        let step = self.step(&mut worker, task);
        self.waited += std::mem::take(&mut worker.link.get_mut().waited);
        match step {
            Ok(Step::Found(output)) => {
                self.worker = Some(worker);
                Ok(Some(output))
            }
            Ok(Step::Done(verdict)) => {
                if self.file.len() < LARGE_FILE_BYTES {
                    self.pool.put_back(worker);
                }
                verdict.map(|()| None)
            }
            Err(error) => Err(worker.diagnose(&error)),
        }
    }

    /// How long the extractor has been waited for since this was last asked.
    pub fn take_waited(&mut self) -> Duration {
        std::mem::take(&mut self.waited)
    }

    /// The error of the disk that ended the job, if one did.
    pub fn take_file_error(&mut self) -> Option<io::Error> {
        self.file_error.take()
    }

    /// Sends the `task`, if it is the first step, and serves reads until the extractor has news.
    fn step(&mut self, worker: &mut Worker, task: Option<Task>) -> io::Result<Step> {
        if let Some(task) = task {
            self.renew_patience(worker);
            protocol::send(worker.link.get_mut(), &task)?;
        }
        loop {
            match protocol::receive(&mut worker.link)? {
                Reply::Read { offset, len } => self.serve_read(worker, offset, len as usize)?,
                // It would pass for progress.
                Reply::Output(Output::Bytes(bytes)) if bytes.is_empty() => {
                    return Err(io::ErrorKind::InvalidData.into());
                }
                Reply::Output(output) => {
                    // A mailbox may take hours, and is not slow so long as its messages come.
                    if matches!(output, Output::Start(_) | Output::Bytes(_)) {
                        self.renew_patience(worker);
                    }
                    return Ok(Step::Found(output));
                }
                Reply::Done(verdict) => return Ok(Step::Done(verdict)),
                Reply::Ready(_) => return Err(io::ErrorKind::InvalidData.into()),
            }
        }
    }

    fn serve_read(&mut self, worker: &mut Worker, offset: u64, len: usize) -> io::Result<()> {
        let end = offset.saturating_add(len as u64);
        if len > MAX_CHUNK_BYTES || end > self.file.len() {
            return Err(io::ErrorKind::InvalidData.into());
        }
        if end > self.furthest {
            self.furthest = end;
            self.renew_patience(worker);
        }
        let mut range = vec![0; len];
        if let Err(error) = self.file.read_at(offset, &mut range) {
            self.file_error = Some(error);
            return Err(io::ErrorKind::Other.into());
        }
        worker.link.get_mut().write_all(&range)
    }

    fn renew_patience(&self, worker: &mut Worker) {
        worker.link.get_mut().patience = self.pool.time_limit;
    }
}

enum Step {
    Found(Output),
    Done(Result<(), Unreadable>),
}
