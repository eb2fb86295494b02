//! A collection's manifest and history on disk.
//!
//! Links are kept in groups of 64 versions. The head file has the links of the
//! current group, so an update writes one file; a group that is complete gets a
//! file of its own, which never changes.

use bytes::Bytes;
use sealdex_storage::{Digest, Format, Head, Manifest, OpenMode, Stamp, Version, limits, publish};
use sealdex_wire::Fault;

use super::folder::{Folder, Locked, attempt, if_there};
use crate::codec::Cursor;

/// After the header: the version (64 bits), its running hash, the number of links
/// (8 bits), the links, and the manifest.
const HEAD: Format = Format::new("head of the collection", b"hed", 1);
/// After the header: the last links of a group.
const LINKS: Format = Format::new("history of the collection", b"lnk", 1);

pub(super) const GROUP: u64 = 64;
const STAMP_END: usize = Format::HEADER_LEN + 8 + 32;
const LARGEST: usize = limits::MANIFEST_BYTES + 4096;

fn read_stamp(body: &mut Cursor<'_>) -> Option<Stamp> {
    Some(Stamp { version: Version(u64::from_le_bytes(body.array()?)), hash: Digest(body.array()?) })
}

fn digests(bytes: &[u8]) -> Vec<Digest> {
    bytes.as_chunks().0.iter().copied().map(Digest).collect()
}

fn joined(links: &[Digest]) -> Vec<u8> {
    links.iter().flat_map(|link| link.0).collect()
}

/// Reads a head file.
pub(crate) fn decode(file: Bytes) -> Result<Head, Fault> {
    let mut body = Cursor(HEAD.body(&file)?);
    let mut start = || {
        Some((
            read_stamp(&mut body)?,
            body.array().and_then(|[count]| body.take(usize::from(count) * 32))?,
        ))
    };
    let (stamp, links) = start().ok_or(HEAD.damaged())?;
    let manifest = Manifest::decode(file.slice_ref(body.0))?;
    if manifest.stamp() != stamp {
        return Err(HEAD.damaged().into());
    }
    Ok(Head { manifest, links: digests(links) })
}

impl Folder {
    /// The current stamp, without reading the manifest.
    pub fn stamp(&self) -> Result<Option<Stamp>, Fault> {
        let mut start = [0; STAMP_END];
        let read = attempt("read", self.dir.join("head"), |path| {
            if_there(
                self.disk().open(path, OpenMode::Read).and_then(|file| file.read_at(0, &mut start)),
            )
        })?;
        read.map_or(Ok(None), |()| Ok(read_stamp(&mut Cursor(HEAD.body(&start)?))))
    }

    /// The manifest, with the links of its own group.
    pub fn stored_head(&self) -> Result<Option<Head>, Fault> {
        let file = attempt("read", self.dir.join("head"), |path| {
            if_there(self.disk().read(path, LARGEST))
        })?;
        file.map(|file| decode(file.into())).transpose()
    }

    /// The manifest, with the links of the versions after `since`.
    pub fn head(&self, since: Option<Version>) -> Result<Option<Head>, Fault> {
        self.has_format()?;
        let Some(mut head) = self.stored_head()? else { return Ok(None) };
        let version = head.manifest.public().version;
        let (since, mut groups) = (since.unwrap_or(version), (0..version.0 / GROUP).rev());
        while head.links.len() < version.links_since(since) {
            let path = self.links().join(groups.next().ok_or(LINKS.damaged())?.to_string());
            let file = attempt("read", path, |path| self.disk().read(path, LARGEST))?;
            head.links.splice(..0, digests(LINKS.body(&file)?));
        }
        Ok(Some(Head { links: head.links_since(since).to_vec(), ..head }))
    }

    /// Puts `next` in place of `current`, durably.
    pub fn replace_head(
        &self,
        current: Option<Head>,
        next: &Head,
        _: &Locked,
    ) -> Result<(), Fault> {
        let Stamp { version: Version(version), hash } = next.manifest.stamp();
        let adjoins = |current: &Head| {
            current.manifest.public().version.0 + 1 + next.links.len() as u64 == version
        };
        let mut links = current
            .filter(adjoins)
            .map_or(Vec::new(), |current| [current.links, vec![current.manifest.link()]].concat());
        links.extend(&next.links);

        let recent = links.split_off(links.len().saturating_sub((version % GROUP) as usize));
        for (links, group) in links.rchunks(GROUP as usize).zip((0..version / GROUP).rev()) {
            attempt("write", self.links().join(group.to_string()), |path| {
                self.disk().create_dir_all(&self.links())?;
                publish(self.disk(), path, &[&LINKS.header()[..], &joined(links)].concat())
            })?;
        }
        let start =
            [&HEAD.header()[..], &version.to_le_bytes(), &hash.0, &[recent.len() as u8]].concat();
        let file = [&start[..], &joined(&recent), next.manifest.bytes()].concat();
        attempt("write", self.dir.join("head"), |path| publish(self.disk(), path, &file))
    }

    /// Removes the groups that no reader of `version`, or of one near it, asks for.
    pub fn prune_links(&self, version: Version, _: &Locked) -> Result<(), Fault> {
        let oldest =
            (version.0.saturating_sub(limits::HISTORY_LINKS as u64) / GROUP).saturating_sub(2);
        let mut old = self
            .list(self.links())?
            .into_iter()
            .filter(|name| name.parse().is_ok_and(|group: u64| group < oldest));
        old.try_for_each(|name| self.remove(self.links().join(name)))
    }
}
