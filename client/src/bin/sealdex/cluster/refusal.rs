//! The hint for a client whose credentials are for other collections.
//!
//! It is worked out from the credentials file, which [`crate::advice`] knows nothing of.

use sealdex::ErrorKind;
use sealdex_wire::{Credentials, Peer};

use crate::cause::phrase;
use crate::failure::Problem;
use crate::settings::Settings;
use crate::wording::shell_quoted;

/// What to do about `problem`, if it is that the credentials are for other
/// collections than the one that `settings` name.
pub fn granted_collections(problem: &Problem, settings: &Settings) -> Option<String> {
    if problem.kind != ErrorKind::Denied || !problem.message.contains(phrase::NOT_GRANTED) {
        return None;
    }
    let credentials = Credentials::load(&settings.credentials().ok()?).ok()?;
    let Peer::Client(grant) = credentials.peer() else { return None };
    let names: Vec<_> = grant.role.collections()?.iter().map(|name| name.as_str()).collect();
    // If these credentials do cover it, the refusal came from the other store of a copy.
    if names.contains(&settings.collection.as_str()) {
        return None;
    }
    let flags: Vec<_> =
        names.iter().map(|name| format!("--collection {}", shell_quoted(name))).collect();
    Some(format!("give {}, or set SEALDEX_COLLECTION", flags.join(" or ")))
}
