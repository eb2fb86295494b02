//! The `CatalogReplica` actor, and the messages that only the catalog handles.

use std::collections::BTreeSet;

use actix::{Context, Handler, Message, ResponseFuture};
use sealdex_storage::Stamp;
use sealdex_wire::actor::{Child, Mailbox, Periodic};
use sealdex_wire::cluster::{CatalogReply, CatalogRequest};
use sealdex_wire::{Fault, Plant};

use super::archivist::Archivist;
use super::editor::TopologyEditor;
use super::leader::CatalogLeader;
use super::reaper::UploadReaper;
use super::rebalancer::Rebalancer;
use super::requests::Requests;
use super::uploads::Uploads;
use crate::any_replica::{Replica, ReplicaSetup, Role};
use crate::protocol::{Changes, FindLacking, Judge, Lacking, ListChanges, ReadStamps};
use crate::raft::Machine;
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
    _archivist: Child<Periodic>,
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

        let requests =
            Requests { leader, peers, uploads: uploads.address(), editor: editor.address() };
        CatalogRole {
            _archivist: Periodic::start(Archivist::new(requests.clone())),
            requests,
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

impl Handler<ListChanges> for CatalogReplica {
    type Result = ResponseFuture<Result<Changes, Refusal>>;

    fn handle(&mut self, request: ListChanges, _: &mut Context<Self>) -> Self::Result {
        let raft = self.raft.clone();
        Box::pin(async move {
            // A purge relies on the round after it to find all its garbage.
            raft.confirm_leadership().await?;
            Ok(raft.read(|Machine { applied, state }| {
                let changed = request.after.and_then(|index| state.catalog.changes.after(index));
                let changed = changed.map(|names| names.cloned().collect::<BTreeSet<_>>());
                let through = applied.last.map_or(0, |last| last.index);
                Changes { collections: changed.map(Vec::from_iter), through }
            }))
        })
    }
}

impl Handler<Judge> for CatalogReplica {
    type Result = ResponseFuture<Result<Vec<Verdict>, Refusal>>;

    fn handle(&mut self, Judge(keys): Judge, _: &mut Context<Self>) -> Self::Result {
        let leader = self.role.requests.leader.clone();
        Box::pin(async move {
            let judge = |catalog: &Catalog, key| match catalog.judge(key) {
                Verdict::Pending if Plant::CollectOpenUpload.is_planted() => Verdict::Garbage,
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
