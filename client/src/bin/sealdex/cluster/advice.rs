//! Advice for a client that a cluster has refused.

use sealdex_wire::{Credentials, Peer};

use super::directory::quoted;
use crate::failure::Problem;
use crate::settings::Settings;

/// How a coordinator's refusal of a collection reads, in every release.
const NOT_GRANTED: &str = "may not use the collection";

/// What to do about `problem`, if it is that the credentials are for other
/// collections than the one that `settings` name.
pub fn granted_collections(problem: &Problem, settings: &Settings) -> Option<String> {
    if problem.kind != "denied" || !problem.message.contains(NOT_GRANTED) {
        return None;
    }
    let credentials = Credentials::load(&settings.credentials().ok()?).ok()?;
    let Peer::Client(grant) = credentials.peer() else { return None };
    let names: Vec<_> = grant.role.collections()?.iter().map(|name| name.as_str()).collect();
    // Then it was the other side of a copy that refused.
    if names.contains(&settings.collection.as_str()) {
        return None;
    }
    let flags: Vec<_> = names.iter().map(|name| format!("--collection {}", quoted(name))).collect();
    Some(format!("give {}, or set SEALDEX_COLLECTION", flags.join(" or ")))
}
