//! Reading from replicas: the fan-out of a search, and reads of spans.
//!
//! Objects never change, so any replica that has one may answer, and no leader is needed.
//! A [`Job`] names the objects. In a [`Round`], each node gets one request for all that is
//! wanted of it, and all nodes are asked at once. What a node fails to answer, or is slow
//! to, is asked of the object's next replica. Small searches that are under way together
//! share their requests, through [`Sharing`].
//!
//! A round fails when no replica gave some object. Another follows, for the objects that
//! are still wanted, if the replicas have moved or may only be down for a moment.

mod job;
mod round;
mod sharing;
mod wanted;

use sealdex_wire::cluster::RETRY_PAUSE;
use sealdex_wire::{Fault, FaultKind};
use tokio::time::{Instant, sleep};

pub(crate) use job::{Job, Read, Search};
use round::Round;
pub(crate) use sharing::Sharing;
use wanted::Wanted;

use crate::node_client::NodeClient;

/// What each of the job's objects yields, in order. `failed_checks` counts the answers
/// that failed the client's check so far.
pub(crate) async fn gather<J: Job>(
    nodes: &NodeClient,
    job: &J,
    failed_checks: u8,
    deadline: Instant,
) -> Result<Vec<J::Found>, Fault> {
    let objects = job.objects();
    let mut found: Vec<_> = objects.iter().map(|_| None).collect();
    loop {
        let topology = nodes.topology(deadline).await?;
        let wanted = {
            let suspects = &nodes.view().suspects;
            let lacking = objects.iter().enumerate().filter(|(place, _)| found[*place].is_none());
            lacking
                .map(|(place, object)| {
                    (place, Wanted::new(object, &topology, suspects, failed_checks))
                })
                .collect()
        };
        // A node that gave a wrong answer learns of its damage by hashing the file.
        let verify = failed_checks > 0;
        let round = Round { nodes, job, wanted, found: &mut found, verify, deadline };
        let Err(failed) = round.run().await else {
            return Ok(found.into_iter().flatten().collect());
        };

        // The replicas may have moved since this topology. A node that did answer can tell.
        let responsive = failed.failed_replicas().find(|&node| !nodes.view().is_suspect(node));
        if let Some(node) = responsive {
            let _ = nodes.fetch_topology(node).await;
        }
        let may_have_moved = nodes.view().epoch() > Some(topology.epoch);
        let fault = failed.into_fault(&topology);
        let is_worth_another_round = may_have_moved || fault.kind == FaultKind::Unavailable;
        if !is_worth_another_round || Instant::now() >= deadline {
            return Err(fault);
        }
        sleep(RETRY_PAUSE).await;
    }
}
