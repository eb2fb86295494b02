//! The actor that reads manifests' stamps from the catalog.
//!
//! Each search needs one linearizable read, which costs the catalog a round of
//! heartbeats. So only one read is out at a time, and the searches that arrive meanwhile
//! share the next. None shares a read that began before it arrived, which could be stale:
//! a read's waiters are fixed before it is sent.

use std::collections::BTreeMap;
use std::time::Duration;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler};
use actix::{Message, MessageResult, WrapFuture};
use sealdex_storage::{CollectionName, Stamp};
use sealdex_wire::Fault;
use sealdex_wire::actor::Address;
use sealdex_wire::cluster::{GroupId, LISTING_PAGE, leaderless};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use crate::leader::ask_catalog;
use crate::node_client::NodeClient;
use crate::questions::{catalog, unexpected};

/// How long past its deadline a waiter stays for the reason of a failure.
const GRACE: Duration = Duration::from_millis(200);

/// A collection's stamp, or `None` if there is no such collection.
type Outcome = Result<Option<Stamp>, Fault>;

/// The current stamp of `collection`, by a read that begins after this call.
pub(crate) async fn read_stamp(
    stamps: &Address<Stamps>,
    collection: &CollectionName,
    deadline: Instant,
) -> Outcome {
    join_and_wait(stamps, JoinNextRead { collection: Some(collection.clone()), deadline }).await
}

/// Reads no stamp. That still shows that the catalog has a majority, and brings the
/// topology up to date.
pub(crate) async fn confirm_topology(
    stamps: &Address<Stamps>,
    deadline: Instant,
) -> Result<(), Fault> {
    join_and_wait(stamps, JoinNextRead { collection: None, deadline }).await.map(drop)
}

async fn join_and_wait(stamps: &Address<Stamps>, join: JoinNextRead) -> Outcome {
    let give_up_at = join.deadline + GRACE;
    let outcome = async { stamps.ask(join).await.ok()?.await.ok() };
    match timeout_at(give_up_at, outcome).await {
        Ok(Some(outcome)) => outcome,
        _ => Err(leaderless(GroupId::Catalog, "it did not answer in time")),
    }
}

pub(crate) struct Stamps {
    nodes: NodeClient,
    /// Those who wait for the next read. All but the survey are requests in hand, so
    /// the server's limit on those bounds it.
    queue: Vec<Waiter>,
    is_reading: bool,
}

struct Waiter {
    collection: Option<CollectionName>,
    deadline: Instant,
    outcome: oneshot::Sender<Outcome>,
}

impl Actor for Stamps {
    type Context = Context<Self>;
}

/// Takes a place in the next read. The reply comes at once, and is where the outcome will
/// arrive. A handler that returned a future would cost each search a task.
struct JoinNextRead {
    collection: Option<CollectionName>,
    deadline: Instant,
}

impl Message for JoinNextRead {
    type Result = oneshot::Receiver<Outcome>;
}

impl Handler<JoinNextRead> for Stamps {
    type Result = MessageResult<JoinNextRead>;

    fn handle(&mut self, join: JoinNextRead, context: &mut Context<Self>) -> Self::Result {
        let (outcome, awaited) = oneshot::channel();
        self.queue.push(Waiter { collection: join.collection, deadline: join.deadline, outcome });
        self.begin_read(context);
        MessageResult(awaited)
    }
}

impl Stamps {
    pub fn new(nodes: NodeClient) -> Self {
        Self { nodes, queue: Vec::new(), is_reading: false }
    }

    /// Begins a read for those at the front of the queue, unless one is out.
    fn begin_read(&mut self, context: &mut Context<Self>) {
        if self.is_reading {
            return;
        }
        self.queue.retain(|waiter| !waiter.outcome.is_closed());
        let waiters: Vec<_> = self.queue.drain(..self.queue.len().min(LISTING_PAGE)).collect();
        let Some(deadline) = waiters.iter().map(|waiter| waiter.deadline).min() else { return };

        self.is_reading = true;
        let read = read_for(self.nodes.clone(), waiters, deadline).into_actor(self);
        context.spawn(read.map(|unanswered, this, context| {
            this.is_reading = false;
            this.queue.splice(..0, unanswered);
            this.begin_read(context);
        }));
    }
}

/// Answers `waiters` from one read. If that runs out of time at `deadline`, which is the
/// earliest of theirs, it returns those who have time for another.
async fn read_for(nodes: NodeClient, mut waiters: Vec<Waiter>, deadline: Instant) -> Vec<Waiter> {
    let collections = waiters.iter().filter_map(|waiter| waiter.collection.clone()).collect();
    let stamps = fetch(&nodes, collections, deadline).await;

    let now = Instant::now();
    let ran_out_of_time = stamps.is_err() && now >= deadline;
    let gets_another_read = |waiter: &Waiter| ran_out_of_time && now < waiter.deadline;
    for waiter in waiters.extract_if(.., |waiter| !gets_another_read(waiter)) {
        let outcome = match &stamps {
            Ok(stamps) => Ok(waiter.collection.and_then(|name| *stamps.get(&name)?)),
            Err(fault) => Err(fault.clone()),
        };
        // The search may have ended meanwhile.
        let _ = waiter.outcome.send(outcome);
    }
    waiters
}

async fn fetch(
    nodes: &NodeClient,
    mut collections: Vec<CollectionName>,
    deadline: Instant,
) -> Result<BTreeMap<CollectionName, Option<Stamp>>, Fault> {
    collections.sort();
    collections.dedup();
    let stamps = ask_catalog(nodes, catalog::stamps(collections.clone()), deadline).await?;
    if stamps.len() != collections.len() {
        return Err(unexpected());
    }
    Ok(collections.into_iter().zip(stamps).collect())
}

#[cfg(test)]
mod tests {
    use futures::future::join_all;
    use sealdex_wire::NodeId;
    use sealdex_wire::actor::Child;
    use sealdex_wire::cluster::{CatalogRequest, NodeRequest};
    use tokio::time::sleep;

    use super::*;
    use crate::tests::world::{WORK, World, name};

    fn in_seconds(seconds: u64) -> Instant {
        Instant::now() + Duration::from_secs(seconds)
    }

    #[tokio::test(start_paused = true)]
    async fn those_who_arrive_during_a_read_share_the_next_which_names_each_collection_once() {
        World::run_nodes(async |world| {
            let (_nodes, client) = world.start_nodes_actor();
            let stamps = Child::start(Stamps::new(client));
            confirm_topology(&stamps, in_seconds(10)).await.unwrap();
            world.log.take();

            let read =
                async |collection| read_stamp(&stamps, &name(collection), in_seconds(10)).await;
            let old = world.stamp.get();
            let late = async {
                sleep(WORK / 2).await;
                world.change_manifest();
                join_all(["b", "a", "b"].map(read)).await
            };
            let (early, late) = tokio::join!(read("a"), late);
            assert_eq!(early, Ok(Some(old)));
            assert_eq!(late, vec![Ok(Some(world.stamp.get())); 3]);

            let sent: Vec<_> = world.seen(|_| true).into_iter().map(|it| it.request).collect();
            let expected = [vec![name("a")], vec![name("a"), name("b")]];
            assert_eq!(sent, expected.map(CatalogRequest::Stamps).map(NodeRequest::Catalog));
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_waiter_outlasts_a_shared_read_that_ended_at_an_earlier_deadline() {
        World::run_nodes(async |world| {
            let (_nodes, client) = world.start_nodes_actor();
            let stamps = Child::start(Stamps::new(client));
            world.leader.set(None);
            let elect = async {
                sleep(Duration::from_secs(3)).await;
                world.leader.set(Some(NodeId(1)));
            };
            // The first has a read to itself, and the other two share the next.
            let waits = [1, 2, 9].map(|seconds| confirm_topology(&stamps, in_seconds(seconds)));
            let (outcomes, ()) = tokio::join!(join_all(waits), elect);

            for outcome in &outcomes[..2] {
                let fault = outcome.as_ref().unwrap_err();
                assert!(fault.message.contains("no leader with a majority"), "{fault}");
            }
            assert_eq!(outcomes[2], Ok(()));
        })
        .await;
    }
}
