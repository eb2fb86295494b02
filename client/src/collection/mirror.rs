//! The methods that start, inspect and remove this device's mirror of a collection.

use std::time::{Duration, SystemTime};

use super::Collection;
use crate::access::{Access, MirrorFolder, MirrorState, Occasion};
use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::options::Options;
use crate::session::View;
use crate::session::mirror::{self, Filled};
use crate::store::Store;

/// The pause before a mirror that another process got in the way of is tried again.
const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// What [`Collection::mirror`] did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mirrored {
    /// The version that the mirror holds now.
    pub version: u64,
    /// The size of the mirror.
    pub bytes: u64,
    /// How much of that was fetched by this call.
    pub fetched_bytes: u64,
    /// Whether it has the documents too.
    pub documents: bool,
}

impl Collection {
    /// Keeps the collection's sealed index in the state directory, and with `documents` its sealed
    /// documents too. Searches on this device then send no token, and work
    /// [offline](Options::offline). Each search and update keeps the mirror up to date.
    ///
    /// It verifies what the mirror has already, and fetches only the rest, so it is safe to repeat
    /// after any failure. A mirror that has documents goes on keeping them. It needs a
    /// [state directory](Options::state_dir), and format 2.
    pub async fn mirror(&self, documents: bool) -> Result<Mirrored> {
        let folder = folder_of(&self.session.access)?;
        if self.session.access.options.offline {
            let message = "a mirror cannot be brought up to date offline";
            return Err(Error::new(ErrorKind::Unavailable, message));
        }
        let mut view = View::pinned(&self.session).await?;
        let outcome = mirror_version(&mut view, folder, documents).await;
        view.release().await;
        outcome
    }

    /// When the store last called the version in this device's mirror current, to within a minute.
    /// Gives `None` if there is no mirror.
    pub fn mirrored_at(&self) -> Option<SystemTime> {
        match self.session.access.mirror.as_ref()?.state() {
            MirrorState::Holds(version) => Some(version.confirmed),
            MirrorState::Off | MirrorState::Damaged => None,
        }
    }
}

impl Store {
    /// Removes this device's [mirror](Collection::mirror) of a collection, from the state directory
    /// of `options`. It needs no key, and does not reach the store. Returns whether there was one.
    pub fn remove_mirror(&self, collection: &str, options: &Options) -> Result<bool> {
        folder_of(&*Access::new(self, collection, options.clone())?)?.remove()
    }
}

fn folder_of(access: &Access) -> Result<&MirrorFolder> {
    let no_place = || Error::new(ErrorKind::Invalid, "a mirror needs a state directory");
    access.mirror.as_ref().ok_or_else(no_place)
}

/// Brings the mirror to the version of `view`, or to a later one if a writer retires that.
async fn mirror_version(
    view: &mut View,
    folder: &MirrorFolder,
    documents: bool,
) -> Result<Mirrored> {
    if !view.snapshot.format().has_positions() {
        let message = "a collection of format 1 cannot be mirrored; `sealdex reindex` converts it";
        return Err(Error::new(ErrorKind::Invalid, message));
    }
    let created = folder.clone();
    view.access().workers().run(move || created.create(documents)).await?;

    let mut fetched_bytes = 0;
    for _ in 0..limits::RESTARTS {
        let access = view.access();
        let now = access.platform().clock.now();
        match mirror::fill(access, folder, &view.snapshot, now, Occasion::Requested).await {
            Ok(Filled { fetched_bytes: more, held_bytes, is_committed }) => {
                fetched_bytes += more;
                if is_committed {
                    let version = view.snapshot.stamp.version.0;
                    let documents = folder.keeps_documents();
                    return Ok(Mirrored { version, bytes: held_bytes, fetched_bytes, documents });
                }
                tokio::time::sleep(RETRY_PAUSE).await;
                view.refresh().await?;
            }
            Err(error) => view.recover(error).await?,
        }
    }
    Err(Error::new(ErrorKind::Conflict, "other processes kept changing the mirror; try again"))
}
