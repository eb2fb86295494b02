//! The `CatalogReplica` actor, and the messages that only the catalog handles.

use actix::{Context, Handler, Message, ResponseFuture};
use sealdex_storage::Stamp;
use sealdex_wire::Fault;
use sealdex_wire::actor::{Child, Mailbox, Periodic};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest};

use super::editor::TopologyEditor;
use super::leader::CatalogLeader;
use super::reaper::UploadReaper;
use super::rebalancer::Rebalancer;
use super::requests::Requests;
use super::uploads::Uploads;
use crate::any_replica::{Replica, ReplicaSetup, Role};
use crate::hooks::Plant;
use crate::protocol::{FindLacking, Judge, Lacking, ReadStamps};
use crate::refusal::Refusal;
use crate::state::{Catalog, Verdict};

/// The actor of the catalog's replica.
pub type CatalogReplica = Replica<CatalogRole>;

/// What the catalog's replica has besides its Raft.
pub struct CatalogRole {
    requests: Requests,
    /// Gone once the replica has stepped down.
    rebalancer: Option<Child<Periodic>>,
    _uploads: Child<Uploads>,
    _editor: Child<TopologyEditor>,
    _reaper: Child<Periodic>,
}

impl Role for CatalogRole {
    fn step_down(&mut self) {
        // It would hand shards back to a node that is leaving them.
        self.rebalancer = None;
    }
}

/// Starts the catalog's replica on this thread.
pub async fn start(setup: ReplicaSetup) -> Result<Child<CatalogReplica>, Fault> {
    Replica::start(setup, |context, raft, peers| {
        let uploads = Child::start(Uploads::new(context.clone()));
        let leader = CatalogLeader { context, raft };
        let reaper = Periodic::start(UploadReaper::new(leader.clone(), uploads.address()));

        // The editor wakes the rebalancer, which sends it edits.
        let rebalancer_mailbox = Mailbox::default();
        let editor =
            TopologyEditor::new(leader.clone(), peers.clone(), rebalancer_mailbox.address());
        let editor = Child::start(editor);
        let rebalancer =
            Rebalancer::new(leader.clone(), peers.clone(), editor.address(), uploads.address());

        CatalogRole {
            requests: Requests {
                leader,
                peers,
                uploads: uploads.address(),
                editor: editor.address(),
            },
            rebalancer: Some(Periodic::start_in(rebalancer_mailbox, rebalancer)),
            _uploads: uploads,
            _editor: editor,
            _reaper: reaper,
        }
    })
    .await
}

/// A coordinator's request, for the leader.
pub struct AnswerCoordinator(pub CatalogRequest);

impl Message for AnswerCoordinator {
    type Result = Result<CatalogReply, Refusal>;
}

impl Handler<AnswerCoordinator> for CatalogReplica {
    type Result = ResponseFuture<Result<CatalogReply, Refusal>>;

    fn handle(&mut self, request: AnswerCoordinator, _: &mut Context<Self>) -> Self::Result {
        let requests = self.role.requests.clone();
        Box::pin(async move { requests.answer(request.0).await })
    }
}

impl Handler<ReadStamps> for CatalogReplica {
    type Result = ResponseFuture<Result<Vec<Option<Stamp>>, Refusal>>;

    fn handle(&mut self, request: ReadStamps, _: &mut Context<Self>) -> Self::Result {
        let leader = self.role.requests.leader.clone();
        Box::pin(async move { leader.stamps(&request.0).await })
    }
}

impl Handler<Judge> for CatalogReplica {
    type Result = ResponseFuture<Result<Vec<Verdict>, Refusal>>;

    fn handle(&mut self, Judge(keys): Judge, _: &mut Context<Self>) -> Self::Result {
        let leader = self.role.requests.leader.clone();
        Box::pin(async move {
            let has_plant = leader.context.hooks.has(Plant::CollectOpenUpload);
            let judge = |catalog: &Catalog, key| match catalog.judge(key) {
                Verdict::Pending if has_plant => Verdict::Garbage,
                verdict => verdict,
            };
            leader.read(|catalog| keys.iter().map(|key| judge(catalog, key)).collect()).await
        })
    }
}

impl Handler<FindLacking> for CatalogReplica {
    type Result = Result<Lacking, Refusal>;

    /// The catalog has no objects, so a replica that has the log lacks nothing.
    fn handle(&mut self, request: FindLacking, _: &mut Context<Self>) -> Self::Result {
        self.check_applied(request.replica, request.index)?;
        Ok(Lacking::default())
    }
}
