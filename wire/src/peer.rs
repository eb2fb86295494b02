//! Who is at the other end of a connection, and what a client may do. A peer's
//! certificate says all of this, so no server looks it up. It says it in a URI:
//!
//! ```text
//! sealdex:1/node/N
//! sealdex:1/coordinator/N
//! sealdex:1/ROLE/GRANT-ID/NAME[/COLLECTION…]
//! ```

use std::collections::BTreeSet;
use std::fmt;

use sealdex_storage::CollectionName;
use serde::{Deserialize, Serialize};

use crate::protocol::Fault;

/// The longest name of a grant, in bytes.
const GRANT_NAME_BYTES: usize = 64;
/// The most collections that one grant names.
const COLLECTIONS_PER_GRANT: usize = 64;
/// What the identity in a certificate starts with. The number is its version.
const URI_PREFIX: &str = "sealdex:1/";

/// The random id that tells a cluster from every other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ClusterId(#[serde(with = "serde_bytes")] pub [u8; 16]);

impl fmt::Display for ClusterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&hex::encode(self.0))
    }
}

/// A node's number, shown as `node-1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("node-{}", self.0))
    }
}

impl std::str::FromStr for NodeId {
    type Err = Fault;

    fn from_str(name: &str) -> Result<Self, Fault> {
        let number = name.strip_prefix("node-").unwrap_or(name);
        let malformed = |_| Fault::invalid(format_args!("{name:?} is not a name like node-1"));
        number.parse().map(Self).map_err(malformed)
    }
}

/// A coordinator's number, shown as `coordinator-1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CoordinatorId(pub u32);

impl CoordinatorId {
    /// The id under which this coordinator's credentials are revoked. No client's
    /// grant has so low a one.
    pub fn grant(self) -> GrantId {
        GrantId(self.0.into())
    }
}

impl fmt::Display for CoordinatorId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("coordinator-{}", self.0))
    }
}

/// The random id by which a grant is revoked. Renewed credentials keep it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct GrantId(pub u64);

impl GrantId {
    /// A client's id, from random bytes. Its top bit is set, which keeps it apart from the
    /// ids of coordinators.
    pub fn from_random(bytes: [u8; 8]) -> Self {
        Self(u64::from_le_bytes(bytes) | (1 << 63))
    }
}

impl fmt::Display for GrantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// What a client may do.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Run the cluster, and read and write every collection.
    Admin,
    /// Read and write these collections.
    Writer(BTreeSet<CollectionName>),
    /// Read these collections.
    Reader(BTreeSet<CollectionName>),
}

impl Role {
    /// The role's name in messages and on the command line.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Writer(_) => "writer",
            Self::Reader(_) => "reader",
        }
    }

    /// The collections that the role is confined to. An admin has no such list.
    pub fn collections(&self) -> Option<&BTreeSet<CollectionName>> {
        match self {
            Self::Admin => None,
            Self::Writer(collections) | Self::Reader(collections) => Some(collections),
        }
    }
}

/// A client's admission to a cluster.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Grant {
    /// What revokes it.
    pub id: GrantId,
    /// What the operator calls it.
    pub name: String,
    /// What it allows.
    pub role: Role,
}

impl Grant {
    /// Refuses a grant that does not fit in a certificate and a file's name.
    pub fn check(&self) -> Result<(), Fault> {
        if !self.has_plain_name() {
            return Err(Fault::invalid(format_args!(
                "a grant's name has 1 to {GRANT_NAME_BYTES} ASCII letters, digits and . _ @ -, \
                 and starts with a letter or digit"
            )));
        }
        let count = self.role.collections().map(BTreeSet::len);
        if count.is_some_and(|count| !(1..=COLLECTIONS_PER_GRANT).contains(&count)) {
            return Err(Fault::invalid(format_args!(
                "a reader or writer has 1 to {COLLECTIONS_PER_GRANT} collections"
            )));
        }
        Ok(())
    }

    fn has_plain_name(&self) -> bool {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._@-".contains(c);
        self.name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && self.name.len() <= GRANT_NAME_BYTES
            && self.name.chars().all(is_allowed)
    }
}

/// The holder of a certificate.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    /// A node.
    Node(NodeId),
    /// A coordinator.
    Coordinator(CoordinatorId),
    /// A client.
    Client(Grant),
}

impl Peer {
    /// What a caller must ask for to reach this peer. Nobody calls a client.
    pub fn target(&self) -> Option<Target> {
        match self {
            Self::Node(node) => Some(Target::Node(*node)),
            Self::Coordinator(_) => Some(Target::Coordinator),
            Self::Client(_) => None,
        }
    }

    /// The URI that stands for this peer in its certificate.
    #[cfg(any(test, feature = "authority"))]
    pub(crate) fn to_uri(&self) -> String {
        let path = match self {
            Self::Node(node) => format!("node/{}", node.0),
            Self::Coordinator(coordinator) => format!("coordinator/{}", coordinator.0),
            Self::Client(Grant { id, name, role }) => {
                let collections = role.collections().into_iter().flatten();
                let start = format!("{}/{id}/{name}", role.as_str());
                collections.fold(start, |path, collection| path + "/" + &collection.file_name())
            }
        };
        format!("{URI_PREFIX}{path}")
    }

    /// The inverse of `to_uri`.
    pub(crate) fn from_uri(uri: &str) -> Option<Self> {
        let path: Vec<_> = uri.strip_prefix(URI_PREFIX)?.split('/').collect();
        match path[..] {
            ["node", number] => Some(Self::Node(NodeId(number.parse().ok()?))),
            ["coordinator", number] => Some(Self::Coordinator(CoordinatorId(number.parse().ok()?))),
            [role, id, name, ref collections @ ..] => {
                let collections = collections.iter().copied().map(CollectionName::from_file_name);
                let collections = collections.collect::<Option<BTreeSet<_>>>()?;
                let role = match role {
                    "admin" if collections.is_empty() => Role::Admin,
                    "writer" => Role::Writer(collections),
                    "reader" => Role::Reader(collections),
                    _ => return None,
                };
                let id = GrantId(u64::from_str_radix(id, 16).ok()?);
                let grant = Grant { id, name: name.to_owned(), role };
                grant.check().ok().map(|()| Self::Client(grant))
            }
            _ => None,
        }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(node) => node.fmt(f),
            Self::Coordinator(coordinator) => coordinator.fmt(f),
            Self::Client(grant) => write!(f, "{} {}", grant.role.as_str(), grant.name),
        }
    }
}

/// The server that a caller expects at an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// That very node.
    Node(NodeId),
    /// Any coordinator of the cluster.
    Coordinator,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Node(node) => node.fmt(f),
            Self::Coordinator => f.write_str("the coordinator"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reader(name: &str, collections: &[&str]) -> Grant {
        let collections = collections.iter().map(|name| name.parse().unwrap()).collect();
        Grant { id: GrantId(7), name: name.into(), role: Role::Reader(collections) }
    }

    #[test]
    fn an_identity_survives_its_uri_whatever_a_collection_is_called() {
        let client = Peer::Client(reader("ann@example.org", &["a/b", "../admin", "é %41"]));
        for peer in [Peer::Node(NodeId(3)), Peer::Coordinator(CoordinatorId(1)), client] {
            assert_eq!(Peer::from_uri(&peer.to_uri()), Some(peer));
        }
        assert_eq!(Peer::from_uri("sealdex:2/node/1"), None);
    }

    #[test]
    fn a_grant_needs_a_plain_name_and_some_collections() {
        for name in ["", "a/b", "..", "-x", "a b", &"x".repeat(65)] {
            assert!(reader(name, &["mail"]).check().is_err(), "{name}");
        }
        assert!(reader("ann", &[]).check().is_err());
    }
}
