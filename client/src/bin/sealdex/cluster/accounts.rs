//! `sealdex cluster grants`, and how the other commands find and show a grant.

use std::collections::BTreeSet;

use clap::Args;
use sealdex_storage::CollectionName;
use sealdex_wire::{Account, AccountQuery, Grant, GrantId, Terms, Usage};
use serde_json::{Value, json};

use super::admin::{Admin, ClusterFlags};
use super::founding::first_admin;
use super::quota;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::wording::table;

/// List the grants, and how much of its quota each uses
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster grants --dir prod")]
pub struct List {
    #[command(flatten)]
    cluster: ClusterFlags,
}

impl List {
    pub async fn run(self, context: &Context) -> Result<()> {
        let admin = self.cluster.connect(context)?;
        let grants = with_states(&admin, admin.accounts().await?).await?;
        let rows = grants.iter().map(|listed| {
            let grant = listed.grant();
            [
                grant.name.clone(),
                grant.id.to_string(),
                grant.role.as_str().to_owned(),
                if listed.is_revoked { "revoked" } else { "granted" }.to_owned(),
                collections(grant).join(", "),
                quota::describe(&listed.account),
            ]
        });
        // The last column is left out while it would be empty.
        let has_quotas = grants.iter().any(|listed| !listed.account.terms.quota.is_unlimited());
        let quota_heading = if has_quotas { "QUOTA" } else { "" };
        let lines = table(["NAME", "ID", "ROLE", "STATE", "COLLECTIONS", quota_heading], rows);
        context.report(grants.iter().map(Listed::to_json).collect::<Value>(), &lines)
    }
}

pub fn collections(grant: &Grant) -> Vec<&str> {
    grant.role.collections().into_iter().flatten().map(CollectionName::as_str).collect()
}

pub fn to_json(Terms { grant, quota, .. }: &Terms) -> Value {
    json!({
        "id": grant.id.to_string(),
        "name": grant.name,
        "role": grant.role.as_str(),
        "collections": collections(grant),
        "quota": quota.bytes,
        "max_collections": quota.collections,
    })
}

/// A grant that the cluster knows of.
pub struct Listed {
    pub account: Account,
    pub is_revoked: bool,
}

impl Listed {
    pub fn grant(&self) -> &Grant {
        &self.account.terms.grant
    }

    pub fn to_json(&self) -> Value {
        let mut value = to_json(&self.account.terms);
        value["revoked"] = self.is_revoked.into();
        // An admin has no collections of its own, and older servers do not say.
        let has_quota = !self.account.terms.quota.is_unlimited();
        value["stored_bytes"] = has_quota.then_some(self.account.usage.bytes).into();
        value
    }
}

/// The `recorded` grants and the first admin's, sorted by name.
async fn with_states(admin: &Admin, mut recorded: Vec<Account>) -> Result<Vec<Listed>> {
    recorded.push(Account { terms: Terms::plain(first_admin()), usage: Usage::default() });
    recorded.sort_by(|a, b| a.terms.grant.name.cmp(&b.terms.grant.name));
    let revoked = admin.topology().await?.revoked;
    let listed =
        |it: Account| Listed { is_revoked: revoked.contains(&it.terms.grant.id), account: it };
    Ok(recorded.into_iter().map(listed).collect())
}

/// The grants with this name or id. A name that was revoked and granted again has several.
pub async fn find_grants(admin: &Admin, name: &str) -> Result<Vec<Listed>> {
    let mut recorded = admin.accounts_with(AccountQuery::Named(name.to_owned())).await?;
    if let Ok(id) = u64::from_str_radix(name, 16) {
        recorded.extend(admin.accounts_with(AccountQuery::Id(GrantId(id))).await?);
    }
    let mut grants = with_states(admin, recorded).await?;
    let mut seen = BTreeSet::new();
    grants.retain(|listed| {
        let Grant { id, name: own_name, .. } = listed.grant();
        (own_name == name || id.to_string() == name) && seen.insert(*id)
    });
    Ok(grants)
}

pub fn no_such_grant(name: &str) -> Failure {
    Failure::invalid(format!("no grant is called {name}"), "`sealdex cluster grants` lists them")
}
