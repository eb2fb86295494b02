//! Asking whether a store has a collection, and dropping one, without the collection's key.

use sealdex::{Collection, ErrorKind, Key, Options, Store};
use serde_json::json;

use crate::context::Context;
use crate::failure::{Failure, Result};

/// Whether `store` has a collection called `name`.
///
/// The library has no call for this, so it tries to open the collection with a fresh key. That the
/// key is wrong shows that there is something to open.
pub async fn has_collection(store: &Store, name: &str) -> Result<bool> {
    let Err(error) = Collection::open(store, name, &Key::generate(), Options::default()).await
    else {
        return Ok(true);
    };
    match error.kind() {
        ErrorKind::NoCollection => Ok(false),
        ErrorKind::WrongKey => Ok(true),
        _ => Err(error.into()),
    }
}

/// Drops the collection `name`, whose `contents` are put in words, once the user has agreed.
pub async fn drop_collection(
    context: &Context,
    store: &Store,
    name: &str,
    contents: &str,
    has_consent: bool,
) -> Result<()> {
    let what = format!("the collection \"{name}\"{contents}");
    // Nobody is asked about a collection that is not there. Dropping it says so.
    if !has_consent && has_collection(store, name).await? {
        let question = format!("Remove {what} from {store} for good?");
        context.consent(&question, format_args!("this would remove {what} for good"))?;
    } else if !has_consent {
        let message = format!("there is no collection \"{name}\" in {store}");
        return Err(no_collection_hint(Failure::new(ErrorKind::NoCollection, message)));
    }
    let dropped = store.drop_collection(name, &context.options()?).await;
    dropped.map_err(|error| no_collection_hint(error.into()))?;
    context.report(json!({ "dropped": name }), &[format!("Dropped {what} from {store}")])
}

fn no_collection_hint(failure: Failure) -> Failure {
    failure.hint_for(ErrorKind::NoCollection, "check its name; it may be dropped already")
}
