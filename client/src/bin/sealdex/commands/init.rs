//! `sealdex init`.

use clap::{Args, value_parser};
use sealdex::{Collection, ErrorKind, Key, Store};
use serde_json::json;

use super::key;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::keyless::has_collection;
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

    /// The format: 2, or 1 to share the collection with the first release of Sealdex
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=2))]
    format: Option<u32>,
}

impl Init {
    pub async fn run(self, context: &Context) -> Result<Exit> {
        let name = &context.settings.collection;
        let store = context.store()?;
        let key_file = context.settings.key_file()?;
        let is_key_new = key_file.symlink_metadata().is_err();
        let key = if is_key_new { new_key(context, &store).await? } else { context.unlock()?.key };
        settings::make_private_if_default(&context.settings.store()?)?;

        let mut options = context.options()?;
        if let Some(locality) = self.locality {
            options = options.locality(locality);
        }
        if let Some(levels) = self.levels {
            options = options.levels(levels);
        }
        if let Some(format) = self.format {
            options = options.format(format);
        }
        Collection::create(&store, name, &key, options).await.map_err(|error| {
            let hint = "use it with `sealdex add`, or give --collection a new name";
            Failure::from(error).hint_for(ErrorKind::Exists, hint)
        })?;
        report(context, is_key_new)?;
        Ok(Exit::Success)
    }
}

/// Makes the key file, unless the collection exists. On a new device, a key that
/// opens nothing would only stand in the place of the real one.
async fn new_key(context: &Context, store: &Store) -> Result<Key> {
    let name = &context.settings.collection;
    if has_collection(store, name).await? {
        let path = context.settings.key_file()?;
        let message = format!("the collection {name:?} exists already");
        let hint =
            format!("copy its key file to {}, or give --collection a new name", path.display());
        return Err(Failure::new(ErrorKind::Exists, message).hint(hint));
    }
    let key = Key::generate();
    key::create(context, &key)?;
    Ok(key)
}

fn report(context: &Context, is_key_new: bool) -> Result<()> {
    let name = &context.settings.collection;
    let store = context.settings.store()?.display().to_string();
    let key_file = context.settings.key_file()?.display().to_string();
    let lines = [
        format!("Made the collection {name:?} in {store}"),
        format!("Its key is {} {key_file}", if is_key_new { "new, in" } else { "the one in" }),
        key::BACK_UP.to_owned(),
        "Next: sealdex add PATH".to_owned(),
    ];
    // JSON has no room for the reminder, and it matters too much to leave out.
    if context.settings.json {
        context.progress.say("note", key::BACK_UP);
    }
    let value =
        json!({"collection": name, "store": store, "key_file": key_file, "new_key": is_key_new});
    context.report(value, &lines)
}
