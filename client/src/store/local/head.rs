//! A collection's manifest and history on disk.
//!
//! ```text
//! head     │ header │ version: u64 │ running hash: 32 │ count: u8 │ links: 32 each │ manifest │
//! links/G  │ header │ links: 32 each │
//! ```
//!
//! A link is the digest of an earlier manifest. Links are kept in groups of 64 versions. The head
//! has those of the current group, so an update usually writes one file. A group that is complete
//! gets a file of its own, which never changes. The head starts with its stamp so that a search
//! can check that without reading the manifest.

use std::path::PathBuf;

use bytes::Bytes;
use sealdex_storage::{Digest, Format, Head, Manifest, OpenMode, Stamp, Version, limits, publish};
use sealdex_wire::Fault;

use super::faults::{attempt, if_there};
use super::folder::{Folder, Locked};
use crate::codec::Cursor;

const HEAD: Format = Format::new("head of the collection", b"hed", 1);
const LINKS: Format = Format::new("history of the collection", b"lnk", 1);

/// The versions in a group.
pub(super) const GROUP: u64 = 64;
/// How many groups are kept beyond the history's limit, for a reader whose head is a little old.
const SPARE_GROUPS: u64 = 2;
const LINK_LEN: usize = size_of::<Digest>();
const STAMP_END: usize = Format::HEADER_LEN + size_of::<u64>() + size_of::<Digest>();
/// No head or group is longer.
const LARGEST: usize = limits::MANIFEST_BYTES + 4096;

pub(super) fn head_path(folder: &Folder) -> PathBuf {
    folder.dir.join("head")
}

fn group_path(folder: &Folder, group: u64) -> PathBuf {
    folder.links().join(group.to_string())
}

fn decode_stamp(body: &mut Cursor<'_>) -> Option<Stamp> {
    let version = Version(u64::from_le_bytes(body.array()?));
    let hash = Digest(body.array()?);
    Some(Stamp { version, hash })
}

fn decode_links(bytes: &[u8]) -> Vec<Digest> {
    let (links, _) = bytes.as_chunks::<LINK_LEN>();
    links.iter().copied().map(Digest).collect()
}

fn encode_links(links: &[Digest]) -> Vec<u8> {
    links.iter().flat_map(|link| link.0).collect()
}

/// The head file of `manifest`, with the `links` of the earlier versions in its group.
fn encode(manifest: &Manifest, links: &[Digest]) -> Vec<u8> {
    let stamp = manifest.stamp();
    [
        &HEAD.header()[..],
        &stamp.version.0.to_le_bytes(),
        &stamp.hash.0,
        &[links.len() as u8],
        &encode_links(links),
        manifest.bytes(),
    ]
    .concat()
}

/// Reads a head file.
pub(crate) fn decode(file: Bytes) -> Result<Head, Fault> {
    let mut body = Cursor(HEAD.body(&file)?);
    let stamp = decode_stamp(&mut body).ok_or(HEAD.damaged())?;
    let [count] = body.array().ok_or(HEAD.damaged())?;
    let links = body.take(usize::from(count) * LINK_LEN).ok_or(HEAD.damaged())?;
    let manifest = Manifest::decode(file.slice_ref(body.0))?;
    if manifest.stamp() != stamp {
        return Err(HEAD.damaged().into());
    }
    Ok(Head { manifest, links: decode_links(links) })
}

/// The current stamp, without reading the manifest.
pub(super) fn stamp(folder: &Folder) -> Result<Option<Stamp>, Fault> {
    let mut start = [0; STAMP_END];
    let found = attempt("read", head_path(folder), |path| {
        let file = folder.disk().open(path, OpenMode::Read);
        if_there(file.and_then(|file| file.read_at(0, &mut start)))
    })?;
    if found.is_none() {
        return Ok(None);
    }
    Ok(decode_stamp(&mut Cursor(HEAD.body(&start)?)))
}

/// The manifest, with the links of its own group.
pub(super) fn read(folder: &Folder) -> Result<Option<Head>, Fault> {
    let file =
        attempt("read", head_path(folder), |path| if_there(folder.disk().read(path, LARGEST)))?;
    file.map(|file| decode(file.into())).transpose()
}

/// The manifest, with the links of the versions after `since`.
pub(super) fn read_since(folder: &Folder, since: Option<Version>) -> Result<Option<Head>, Fault> {
    // A store of a later layout is refused by name, and not taken for an empty one.
    folder.has_format()?;
    let Some(mut head) = read(folder)? else { return Ok(None) };
    let version = head.manifest.public().version;
    let since = since.unwrap_or(version);
    let mut earlier_groups = (0..version.0 / GROUP).rev();
    while head.links.len() < version.links_since(since) {
        let group = earlier_groups.next().ok_or(LINKS.damaged())?;
        let file =
            attempt("read", group_path(folder, group), |path| folder.disk().read(path, LARGEST))?;
        head.links.splice(..0, decode_links(LINKS.body(&file)?));
    }
    Ok(Some(Head { links: head.links_since(since).to_vec(), ..head }))
}

/// Puts `next` in place of `current`, durably.
pub(super) fn replace(
    folder: &Folder,
    current: Option<Head>,
    next: &Head,
    _: &Locked,
) -> Result<(), Fault> {
    let Version(version) = next.manifest.public().version;
    let mut links = links_before(next, current);
    let in_current_group = (version % GROUP) as usize;
    let recent = links.split_off(links.len().saturating_sub(in_current_group));

    // What remains belongs to groups that this version completes. They are written first, so
    // that no head ever refers to a group that is missing.
    let earlier_groups = (0..version / GROUP).rev();
    for (links, group) in links.rchunks(GROUP as usize).zip(earlier_groups) {
        attempt("write", group_path(folder, group), |path| {
            folder.disk().create_dir_all(&folder.links())?;
            publish(folder.disk(), path, &[&LINKS.header()[..], &encode_links(links)].concat())
        })?;
    }
    let file = encode(&next.manifest, &recent);
    attempt("write", head_path(folder), |path| publish(folder.disk(), path, &file))
}

/// The unbroken run of links that ends just before `next`, as far as the two heads have them.
fn links_before(next: &Head, current: Option<Head>) -> Vec<Digest> {
    let mut links = Vec::new();
    if let Some(current) = current {
        // A copy may skip more versions than it brings links for, which leaves a gap.
        let reached = current.manifest.public().version.0 + 1 + next.links.len() as u64;
        if reached == next.manifest.public().version.0 {
            links = current.links;
            links.push(current.manifest.link());
        }
    }
    links.extend(&next.links);
    links
}

/// Removes the groups that no reader of `version`, or of one near it, asks for.
pub(super) fn prune_links(folder: &Folder, version: Version, _: &Locked) -> Result<(), Fault> {
    let oldest_version = version.0.saturating_sub(limits::HISTORY_LINKS as u64);
    let oldest_group = (oldest_version / GROUP).saturating_sub(SPARE_GROUPS);
    for name in folder.list(folder.links())? {
        if name.parse().is_ok_and(|group: u64| group < oldest_group) {
            folder.remove(folder.links().join(name))?;
        }
    }
    Ok(())
}
