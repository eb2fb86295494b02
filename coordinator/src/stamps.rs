//! The actor that reads manifests' stamps from the catalog.
//!
//! Each search needs one linearizable read, which costs the catalog a round of
//! heartbeats. So the searches that arrive while a read is out share the next
//! one. None shares a read that began before it arrived, which could be stale.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use actix::{Actor, ActorFutureExt, Addr, AsyncContext, Context, Handler, WrapFuture};
use sealdex_storage::{CollectionName, Stamp};
use sealdex_wire::Fault;
use sealdex_wire::cluster::{CatalogReply, CatalogRequest, GroupId, LISTING_PAGE};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use crate::leader::leaderless;
use crate::nodes::{Nodes, unexpected};

/// How long past its deadline a waiter stays for the reason of a failure.
const GRACE: Duration = Duration::from_millis(200);

/// A handle to the actor, which stops with the last one.
#[derive(Clone)]
pub(crate) struct Stamps(Addr<Reader>);

impl Stamps {
    pub fn start(nodes: Rc<Nodes>) -> Self {
        Self(Reader { nodes, queue: Vec::new(), reading: false }.start())
    }

    /// The current stamp of `collection`. With none, this only confirms that the
    /// catalog has a majority and that the topology is current.
    pub async fn read(
        &self,
        collection: Option<&CollectionName>,
        deadline: Instant,
    ) -> Result<Option<Stamp>, Fault> {
        let (reply, answer) = oneshot::channel();
        // Each waiter is a request in hand, so the limit on those bounds the queue.
        self.0.do_send(Waiter { collection: collection.cloned(), deadline, reply });
        let answer = timeout_at(deadline + GRACE, answer).await.ok().and_then(Result::ok);
        answer.unwrap_or_else(|| Err(leaderless(GroupId::Catalog, "it did not answer in time")))
    }
}

struct Waiter {
    collection: Option<CollectionName>,
    deadline: Instant,
    reply: oneshot::Sender<Result<Option<Stamp>, Fault>>,
}

impl actix::Message for Waiter {
    type Result = ();
}

struct Reader {
    nodes: Rc<Nodes>,
    queue: Vec<Waiter>,
    reading: bool,
}

impl Actor for Reader {
    type Context = Context<Self>;
}

impl Handler<Waiter> for Reader {
    type Result = ();

    fn handle(&mut self, waiter: Waiter, context: &mut Context<Self>) {
        self.queue.push(waiter);
        self.read_next(context);
    }
}

impl Reader {
    fn read_next(&mut self, context: &mut Context<Self>) {
        if self.reading {
            return;
        }
        self.queue.retain(|waiter| !waiter.reply.is_closed());
        let batch: Vec<_> = self.queue.drain(..self.queue.len().min(LISTING_PAGE)).collect();
        let Some(deadline) = batch.iter().map(|waiter| waiter.deadline).min() else { return };
        self.reading = true;
        let read = read(self.nodes.clone(), batch, deadline).into_actor(self);
        context.spawn(read.map(|patient, reader, context| {
            reader.reading = false;
            reader.queue.splice(..0, patient);
            reader.read_next(context);
        }));
    }
}

/// Answers `batch` from one read. Returns those who can wait for another try.
async fn read(nodes: Rc<Nodes>, mut batch: Vec<Waiter>, deadline: Instant) -> Vec<Waiter> {
    let mut names: Vec<_> = batch.iter().filter_map(|waiter| waiter.collection.clone()).collect();
    names.sort();
    names.dedup();
    let stamps = match nodes.catalog(CatalogRequest::Stamps(names.clone()), deadline).await {
        Ok(CatalogReply::Stamps(stamps)) if stamps.len() == names.len() => {
            Ok(names.into_iter().zip(stamps).collect::<BTreeMap<_, _>>())
        }
        Ok(_) => Err(unexpected()),
        Err(fault) => Err(fault),
    };
    let now = Instant::now();
    let timed_out = stamps.is_err() && now >= deadline;
    for waiter in batch.extract_if(.., |waiter| !timed_out || now >= waiter.deadline) {
        let stamp = |stamps: &BTreeMap<_, _>| *stamps.get(waiter.collection.as_ref()?)?;
        let _ = waiter.reply.send(stamps.as_ref().map(stamp).map_err(Fault::clone));
    }
    batch
}
