//! `sealdex init`.

use clap::{Args, value_parser};
use sealdex::{Collection, ErrorKind, Key, Store};
use serde_json::json;

use super::key;
use crate::Exit;
use crate::failure::{Failure, Result};
use crate::session::Session;
use crate::settings;

/// Make the collection, and the key file if there is none
///
/// Neither is ever overwritten. A new key file takes the password of --password-file or
/// --password-command, if one is given.
///
/// Keep a local store out of folders that a sync service copies: if two devices write to it, the
/// collection can be lost. Back it up there with `sealdex copy --to`.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex init
  sealdex init --store /mnt/shared/sealdex --collection work")]
pub struct Init {
    /// The most chunks that a word's list is cut into, from 1 to 32
    #[arg(long, value_name = "L", value_parser = value_parser!(u8).range(1..=32))]
    locality: Option<u8>,

    /// The levels that an index stores, from 1 to 8; more take more room, and scan less
    #[arg(long, value_name = "S", value_parser = value_parser!(u8).range(1..=8))]
    levels: Option<u8>,
}

impl Init {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let name = &session.settings.collection;
        let (store, key_file) = (session.store()?, session.settings.key_file()?);
        let is_new = key_file.symlink_metadata().is_err();
        let key = if is_new { new_key(session, &store).await? } else { session.unlock()?.key };
        settings::make_private_if_default(&session.settings.store()?)?;

        let mut options = session.options()?;
        if let Some(locality) = self.locality {
            options = options.locality(locality);
        }
        if let Some(levels) = self.levels {
            options = options.levels(levels);
        }
        Collection::create(&store, name, &key, options).await.map_err(|error| {
            if error.kind() != ErrorKind::Exists {
                return error.into();
            }
            Failure::from(error).hint("use it with `sealdex add`, or give --collection a new name")
        })?;

        let (store, key_file) = (session.settings.store()?, key_file.display().to_string());
        let store = store.display().to_string();
        let lines = [
            format!("Made the collection {name:?} in {store}"),
            format!("Its key is {} {key_file}", if is_new { "new, in" } else { "the one in" }),
            key::BACK_UP.to_owned(),
            "Next: sealdex add PATH".to_owned(),
        ];
        if session.settings.json {
            session.progress.say("note", key::BACK_UP);
        }
        let made =
            json!({"collection": name, "store": store, "key_file": key_file, "new_key": is_new});
        session.report(made, &lines).map(|()| Exit::Success)
    }
}

/// Makes the key file, unless the collection exists. On a new device, a key that
/// opens nothing would only stand in the place of the real one.
async fn new_key(session: &Session, store: &Store) -> Result<Key> {
    let (key, name) = (Key::generate(), &session.settings.collection);
    match Collection::open(store, name, &key, sealdex::Options::default()).await {
        Err(error) if error.kind() == ErrorKind::NoCollection => {
            key::create(session, &key).map(|()| key)
        }
        Err(error) if error.kind() != ErrorKind::WrongKey => Err(error.into()),
        _ => {
            let path = session.settings.key_file()?;
            let message = format!("the collection {name:?} exists already");
            Err(Failure::new(ErrorKind::Exists, message).hint(format_args!(
                "copy its key file to {}, or give --collection a new name",
                path.display()
            )))
        }
    }
}
