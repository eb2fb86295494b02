//! Sending the compare-and-swap that publishes an update, and learning what became of it.
//!
//! If the request fails, the swap may have happened, or may be about to. The client settles that in
//! two steps. It aborts the upload, after which no swap of that upload can take effect. Then it
//! reads the head, and looks for its own manifest in the history:
//!
//! | the head | outcome |
//! |---|---|
//! | Is our manifest, or descends from it | The update was published. |
//! | Is older, on another branch, or missing | It was not, and the request's error stands. |
//! | Is too far ahead for its links to tell, or either step fails | Unknown |

use sealdex_storage::{Ancestry, Stamp};
use sealdex_wire::{FaultKind, Request, Response, Swap, SwapOutcome};

use crate::access::{Access, Outbox, Upload, unexpected};
use crate::error::{Error, ErrorKind, Result};

/// Sends `swap`, which publishes the upload of `outbox`. The outbox keeps that upload only if the
/// store clearly refused the swap.
pub(super) async fn send(access: &Access, outbox: &mut Outbox, swap: Swap) -> Result<SwapOutcome> {
    let stamp = swap.head.manifest.stamp();
    let mut take_upload = || outbox.take_upload().expect("a swap has an upload");
    let failure = match access.call(Request::Swap(Box::new(swap))).await {
        Ok(Response::Swapped(SwapOutcome::Done)) => {
            // Publishing an upload closes it.
            take_upload().forget();
            return Ok(SwapOutcome::Done);
        }
        Ok(Response::Swapped(refusal)) => return Ok(refusal),
        // This too is a clear refusal. Credentials are checked before anything is done, and after
        // a try that may have happened, the retries report a denial as `Unavailable`.
        Err(fault) if fault.kind == FaultKind::Denied => return Err(fault.into()),
        Err(fault) => fault.into(),
        Ok(_) => unexpected(),
    };
    find_outcome(access, take_upload(), stamp, failure).await
}

/// Finds out whether the manifest with `stamp` was published, though its swap ended in `failure`.
async fn find_outcome(
    access: &Access,
    upload: Upload,
    stamp: Stamp,
    failure: Error,
) -> Result<SwapOutcome> {
    upload.close().await.map_err(outcome_unknown)?;
    let head = access.head(Some(stamp.version)).await.map_err(outcome_unknown)?;
    // This head is not verified. A store that lies here could as well have lied in its answer to
    // the swap, and after a `Done` the session takes any history without
    // our manifest for a rollback.
    match head.map(|head| head.ancestry(stamp)) {
        Some(Ancestry::Descends) => Ok(SwapOutcome::Done),
        Some(Ancestry::Behind | Ancestry::Forked) | None => Err(failure.in_upload()),
        Some(Ancestry::FarAhead) => Err(outcome_unknown(failure)),
    }
}

fn outcome_unknown(why: Error) -> Error {
    let message =
        format!("the update may or may not have been stored, and is safe to repeat: {why}");
    why.reworded(ErrorKind::OutcomeUnknown, message)
}
