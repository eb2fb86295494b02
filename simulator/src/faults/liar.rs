//! A cluster that now and then lies to a client, as a bad replica or coordinator would.
//!
//! It lies about posting lists, positions, summaries, tombstones and documents, and tells the truth
//! when it is asked for the third time. So a client that verifies all it reads still gets every
//! answer right, and reports no damage.

use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_storage::{Answer, CollectionName, ObjectKind, Platform, Span};
use sealdex_wire::{Fault, Request, Response, Store};

use super::world::Trace;

/// How many tries of one request it may answer with a lie.
const LYING_TRIES: u8 = 2;
/// The stored length of a block of a sealed file.
const BLOCK_LEN: u64 = 4096;

/// A client's link to the cluster.
pub struct Liar {
    pub cluster: Arc<dyn Store>,
    /// It lies in one answer out of this many.
    pub one_in: u32,
    /// Its randomness is the seed's.
    pub platform: Platform,
    pub trace: Trace,
}

impl Liar {
    fn below(&self, bound: usize) -> usize {
        u32::from_le_bytes(self.platform.random()) as usize % bound.max(1)
    }

    fn lies_about(&self, request: &Request) -> bool {
        let failed_checks = match request {
            // The simulation's own checks read inventories, and verify nothing.
            Request::Read { object, .. } if object.kind == ObjectKind::Inventory => return false,
            Request::Search { indexes, .. } if indexes.is_empty() => return false,
            Request::Read { failed_checks, .. } | Request::Search { failed_checks, .. } => {
                *failed_checks
            }
            _ => return false,
        };
        failed_checks < LYING_TRIES && self.below(self.one_in as usize) == 0
    }

    /// Flips a bit of `bytes`, cuts them short, or swaps their first block with what follows.
    fn spoil(&self, bytes: &mut Vec<u8>) {
        let at = self.below(bytes.len());
        match self.below(3) {
            0 => bytes.truncate(at),
            1 if bytes.len() > BLOCK_LEN as usize => bytes.rotate_left(BLOCK_LEN as usize),
            _ => bytes.iter_mut().skip(at).take(1).for_each(|byte| *byte ^= 1 << (at % 8)),
        }
    }

    async fn lie(&self, collection: &CollectionName, request: Request) -> Result<Response, Fault> {
        if let Some(elsewhere) = a_block_earlier(&request).filter(|_| self.below(2) == 0) {
            self.trace.count("lies_with_other_blocks", 1);
            return self.cluster.call(collection, elsewhere).await;
        }
        let mut response = self.cluster.call(collection, request).await?;
        match &mut response {
            Response::Spans(spans) if !spans.is_empty() => {
                let chosen = self.below(spans.len());
                let mut bytes = spans[chosen].to_vec();
                self.spoil(&mut bytes);
                spans[chosen] = bytes.into();
            }
            Response::Answers(answers) if !answers.is_empty() => {
                let chosen = self.below(answers.len());
                if answers.len() > 1 && self.below(2) == 0 {
                    answers.rotate_left(1);
                } else {
                    let (Answer::Cells(bytes) | Answer::Absent(bytes)) = &mut answers[chosen];
                    self.spoil(bytes);
                }
            }
            _ => return Ok(response),
        }
        self.trace.count("lies", 1);
        Ok(response)
    }
}

/// The same read, of the authentic blocks that lie one earlier in the object, if there are any.
fn a_block_earlier(request: &Request) -> Option<Request> {
    let Request::Read { object, spans, failed_checks } = request else { return None };
    let earlier = |span: &Span| Some(Span { offset: span.offset.checked_sub(BLOCK_LEN)?, ..*span });
    let spans = spans.iter().map(earlier).collect::<Option<_>>()?;
    Some(Request::Read { object: *object, spans, failed_checks: *failed_checks })
}

impl Store for Liar {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        if self.lies_about(&request) {
            return Box::pin(self.lie(collection, request));
        }
        self.cluster.call(collection, request)
    }

    fn identity(&self) -> Vec<u8> {
        self.cluster.identity()
    }

    fn is_remote(&self) -> bool {
        self.cluster.is_remote()
    }
}
