//! The members of an archive or a PST, as an extractor gives them one after the other.
//!
//! If the extractor dies over a member, that member is lost, and another goes on after it.

use std::io::{self, Cursor, Read};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use sealdex_extract::extraction::member::{HEAD_BYTES, makes_a_mailbox};
use sealdex_extract::extraction::{Inner, Output};
use sealdex_extract::{Unreadable, limits};

use super::seekable::Seekable;
use crate::extractors::protocol::Task;
use crate::extractors::{OpenJob, Pool, Ranges as _};

/// Each new extractor passes over all earlier members, so a file may not cost any number of them.
const MAX_RESTARTS: u32 = 100;
/// What a member counts for beside its bytes, so that there is an end even to empty ones.
const MEMBER_BYTES: u64 = 512;

/// Reading it gives the bytes of the current member. Clones share that place.
#[derive(Clone)]
pub(super) struct Members(Arc<Mutex<State>>);

struct State {
    pool: Pool,
    file: Seekable,
    /// Its `skip` counts the members that have been started.
    task: Task,
    job: OpenJob<Seekable>,
    restarts: u32,
    /// What has come of the current member and has not been read. It is `None` after its end.
    unread: Option<Cursor<Vec<u8>>>,
    /// How many more bytes the file may unpack to.
    room: u64,
    /// Why no further member can be read.
    failure: Option<io::Error>,
    /// The last reason for which any of the file could not be read.
    trouble: Option<Unreadable>,
}

impl Members {
    pub(super) fn new(pool: &Pool, file: Seekable) -> Members {
        Members::for_task(pool, file, Task::default())
    }

    fn for_task(pool: &Pool, file: Seekable, task: Task) -> Members {
        Members(Arc::new(Mutex::new(State {
            pool: pool.clone(),
            task,
            job: OpenJob::new(pool, file.clone(), task),
            restarts: 0,
            unread: None,
            room: limits::max_unpacked_bytes(file.len()),
            failure: None,
            trouble: None,
            file,
        })))
    }

    /// Whether `file` is a PST, or an archive with a mailbox in it. It fails if no mail was seen, and
    /// not all of the file was.
    pub(super) fn are_of_a_mailbox(pool: &Pool, file: &Seekable) -> Result<bool, Unreadable> {
        let task = Task { heads_only: true, ..Task::default() };
        let mut members = Members::for_task(pool, file.clone(), task);
        while let Ok(Some(inner)) = members.next() {
            let mut head = Vec::new();
            // What came before any damage is enough to go by.
            let _ = (&mut members).take(HEAD_BYTES as u64).read_to_end(&mut head);
            if makes_a_mailbox(&inner, &head) {
                return Ok(true);
            }
        }
        members.lock().trouble.map_or(Ok(false), Err)
    }

    /// Passes over the rest of the current member, and starts the next. An error ends the file.
    pub(super) fn next(&mut self) -> io::Result<Option<Inner>> {
        // An error here is the member's, whose reader has lost interest.
        let _ = io::copy(self, &mut io::sink());
        let mut state = self.lock();
        if let Some(failure) = state.failure.take() {
            return Err(failure);
        }
        state.next_start().map_err(|why| {
            state.trouble = Some(why);
            state.job.take_file_error().unwrap_or_else(|| error_of(why))
        })
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut state = self.lock();
        while let Some(unread) = &mut state.unread {
            let len = unread.read(buffer)?;
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            state.unread = None;
            let chunk = state.next_chunk().inspect_err(|&why| state.trouble = Some(why));
            state.unread = chunk.map_err(error_of)?.map(Cursor::new);
        }
        Ok(0)
    }
}

impl State {
    fn next_start(&mut self) -> Result<Option<Inner>, Unreadable> {
        while let Some(output) = self.job.next()? {
            if let Output::Start(inner) = output {
                self.room = self.room.checked_sub(MEMBER_BYTES).ok_or(Unreadable::TooLarge)?;
                self.task.skip += 1;
                self.unread = Some(Cursor::default());
                return Ok(Some(inner));
            }
        }
        Ok(None)
    }

    /// More of the current member, or `None` at its end.
    fn next_chunk(&mut self) -> Result<Option<Vec<u8>>, Unreadable> {
        let why = match self.job.next() {
            Ok(Some(Output::Bytes(chunk))) => {
                let Some(room) = self.room.checked_sub(chunk.len() as u64) else {
                    self.failure = Some(error_of(Unreadable::TooLarge));
                    return Err(Unreadable::TooLarge);
                };
                self.room = room;
                return Ok(Some(chunk));
            }
            Ok(Some(Output::End(verdict))) => return verdict.map(|()| None),
            Ok(_) => Unreadable::Crashed,
            Err(why) => why,
        };
        self.restarts += 1;
        self.failure = self.job.take_file_error();
        if self.restarts > MAX_RESTARTS {
            self.failure = Some(error_of(why));
        }
        self.job = OpenJob::new(&self.pool, self.file.clone(), self.task);
        Err(why)
    }
}

pub(super) fn error_of(why: Unreadable) -> io::Error {
    io::Error::other(format!("it is unreadable ({why})"))
}
