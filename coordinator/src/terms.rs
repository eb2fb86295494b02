//! The terms of the grants that call here, as the catalog records them.
//!
//! An admin may have changed a grant since its certificate was issued, or given it a quota. Its
//! terms are read at its first request, and kept until the topology says that some grant has
//! changed. They are not in the topology themselves, since that goes to every server whole.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use sealdex_wire::cluster::LogVersion;
use sealdex_wire::{AccountQuery, Fault, GrantId, Terms};
use tokio::time::Instant;

use crate::leader::ask_catalog;
use crate::node_client::NodeClient;
use crate::questions::catalog;

/// The most grants that are remembered. Past that, all are read again as they call.
const REMEMBERED: usize = 1 << 17;

#[derive(Default)]
pub(crate) struct KnownTerms(RefCell<BTreeMap<GrantId, Known>>);

struct Known {
    /// `None` if the catalog has no record of the grant.
    terms: Option<Rc<Terms>>,
    /// What the topology said of changes before they were read.
    changed_at: u64,
}

impl KnownTerms {
    /// The terms of `grant`, or `None` if its certificate says all that there is.
    pub async fn of(
        &self,
        grant: GrantId,
        nodes: &NodeClient,
        deadline: Instant,
    ) -> Result<Option<Rc<Terms>>, Fault> {
        let topology = nodes.topology(deadline).await?;
        // Until then, no grant has had a quota or a change.
        if topology.log_version < LogVersion::SECOND {
            return Ok(None);
        }
        let changed_at = topology.terms_changed_at;
        if let Some(known) = self.0.borrow().get(&grant).filter(|it| it.changed_at == changed_at) {
            return Ok(known.terms.clone());
        }

        let question = catalog::accounts(AccountQuery::Id(grant));
        let account = ask_catalog(nodes, question, deadline).await?.pop();
        let terms = account.map(|account| Rc::new(account.terms));
        let mut known = self.0.borrow_mut();
        if known.len() >= REMEMBERED {
            known.clear();
        }
        known.insert(grant, Known { terms: terms.clone(), changed_at });
        Ok(terms)
    }
}
