//! The `[nodes]` table of a file: one line like `node-1 = "db1:7400"` for each node.

use std::collections::BTreeMap;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use toml::Value;

use crate::network::split_address;
use crate::peer::NodeId;

pub(super) fn read<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<BTreeMap<NodeId, String>, D::Error> {
    let listed = BTreeMap::<String, String>::deserialize(from)?;
    if listed.is_empty() {
        return Err(Error::custom("expected at least one node"));
    }
    let mut nodes = BTreeMap::new();
    for (name, address) in listed {
        split_address(&address).map_err(Error::custom)?;
        nodes.insert(name.parse().map_err(Error::custom)?, address);
    }
    Ok(nodes)
}

/// The table's text, with its heading.
pub(super) fn write(nodes: &BTreeMap<NodeId, String>) -> String {
    let mut table = String::from("[nodes]\n");
    for (node, address) in nodes {
        table += &format!("{node} = {}\n", Value::from(address.as_str()));
    }
    table
}
