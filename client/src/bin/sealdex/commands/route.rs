//! The flags by which a command that only reads chooses between the mirror and the store.

use std::time::{Duration, SystemTime};

use clap::Args;
use sealdex::{Collection, ErrorKind, Options};

use crate::context::Context;
use crate::failure::{Failure, Result};

#[derive(Args, Clone, Copy)]
pub struct Route {
    /// Use this device's mirror, and ask the store nothing
    #[arg(long)]
    offline: bool,

    /// Ask the store, though this device has a mirror
    #[arg(long, conflicts_with = "offline")]
    no_mirror: bool,
}

impl Route {
    /// Opens the collection for this route, with the options that `adjust` makes of the usual ones.
    pub async fn open(
        self,
        context: &Context,
        adjust: impl FnOnce(Options) -> Options,
    ) -> Result<Collection> {
        let routed = |options| adjust(options).offline(self.offline).use_mirror(!self.no_mirror);
        let collection = context.open_adjusted(routed).await?;
        if let Some(confirmed) = collection.mirrored_at().filter(|_| self.offline) {
            // A clock that was put back makes it seem new, and not an error.
            let age = in_words(SystemTime::now().duration_since(confirmed).unwrap_or_default());
            let note = format!("offline; the mirror is {age} old, and lacks any later change");
            context.progress.say("note", note);
        }
        Ok(collection)
    }

    /// Gives a `failure` that comes of being offline the hint for that.
    pub fn explain(self, failure: Failure) -> Failure {
        if !self.offline {
            return failure;
        }
        let hint = "run `sealdex mirror` while the store can be reached, with --documents to show \
                    documents offline";
        failure.hint_for(ErrorKind::Unavailable, hint)
    }
}

/// An `age`, in whole units of the largest of which it has at least two.
fn in_words(age: Duration) -> String {
    let minutes = age.as_secs() / 60;
    match minutes {
        0..2 => "under 2 minutes".to_owned(),
        2..120 => format!("{minutes} minutes"),
        120..2880 => format!("{} hours", minutes / 60),
        _ => format!("{} days", minutes / (24 * 60)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_age_takes_the_largest_unit_of_which_it_has_two() {
        let said = [119, 120, 7199, 7200, 172_799, 172_800].map(Duration::from_secs).map(in_words);
        let expected =
            ["under 2 minutes", "2 minutes", "119 minutes", "2 hours", "47 hours", "2 days"];
        assert_eq!(said, expected);
    }
}
