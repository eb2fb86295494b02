//! Publishing an upload: its objects move into place, and then the head is replaced.

use std::path::Path;

use sealdex_storage::Lock;
use sealdex_wire::{Fault, FaultKind, Purpose, Swap, SwapOutcome};

use super::folder::{Folder, Locked, attempt};
use super::room::listed_bytes;
use super::sweep::Copies;
use super::uploads::closed;

impl Folder {
    pub fn swap(&self, swap: &Swap, lock: &Locked) -> Result<SwapOutcome, Fault> {
        let upload = self.upload(swap.upload)?;
        let marker = upload.marker.read();
        if marker.is_none() {
            return Err(closed());
        }
        // A shared lock keeps anyone from taking the turn until this swap is over.
        let has_turn = upload.turn.lock().is_some();
        let passing = if has_turn { None } else { self.try_file("turn", Lock::Shared)? };
        if !has_turn && passing.is_none() {
            return Ok(SwapOutcome::Queued);
        }
        let current = self.stored_head()?;
        let manifest = current.as_ref().map(|head| &head.manifest);
        if manifest.map(|manifest| manifest.stamp()) != swap.expected {
            return Ok(SwapOutcome::Lost);
        }
        let has_all = swap.added.iter().all(|name| upload.objects.lock().contains(name));
        if upload.purpose == Purpose::Pin || !has_all || !swap.head.may_replace(manifest) {
            return Err(Fault::new(
                FaultKind::Invalid,
                "the swap does not follow from the manifest and the upload",
            ));
        }
        self.check_growth(manifest, &swap.head.manifest)?;

        let published = swap.added.iter().try_for_each(|name| {
            let rename = |path: &Path| self.disk().rename(&self.staged(swap.upload, *name), path);
            self.with_reserve(|| attempt("write", self.object(*name), rename))?;
            upload.objects.lock().remove(name);
            Ok(())
        });
        let published = published
            .and_then(|()| attempt("write", self.objects(), |dir| self.disk().sync_dir(dir)))
            .and_then(|()| {
                self.with_reserve(|| self.replace_head(current.clone(), &swap.head, lock))
            });
        drop(marker);
        if let Err(fault) = published {
            // If the head is in place after all, closing the upload makes it durable.
            self.warn_of_garbage(self.sweep_objects(Copies::Keep, lock));
            return Err(fault);
        }
        // The update stands. Whatever is left here, a later sweep removes.
        self.warn_of_garbage(self.tidy(swap, upload.purpose, lock));
        self.warn_of_garbage(self.discard(swap.upload).map(drop));
        self.restore_reserve(listed_bytes(&swap.head.manifest));
        Ok(SwapOutcome::Done)
    }
}
