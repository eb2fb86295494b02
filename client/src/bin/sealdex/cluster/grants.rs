//! `sealdex cluster grant`, `change-grant` and `revoke`: who is admitted.
//!
//! A grant is a name and a role, which the authority signs into a client's certificate. The
//! cluster records it too, so that it can be listed, changed and revoked by name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::{Args, ValueEnum};
use sealdex::ErrorKind;
use sealdex_storage::{CollectionName, NameError, Platform};
use sealdex_wire::Terms;
use sealdex_wire::{AdminRequest, Grant, GrantId, Peer, Quota, Role};
use serde_json::json;

use super::accounts::{Listed, collections, find_grants, no_such_grant, to_json};
use super::admin::{Admin, ClusterFlags};
use super::certificates::Validity;
use super::directory::{is_coordinator, server_named};
use super::process;
use super::quota::{self, QuotaFlags};
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::files;
use crate::wording::date;

/// Issue credentials that admit a client
///
/// Credentials decide what the cluster lets a client do. Reading a collection also takes its key,
/// which the cluster never has.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex cluster grant laptop --role writer --collections mail --out laptop.credentials
  sealdex cluster grant ann --role writer --collections ann --quota 10G")]
pub struct GrantAccess {
    /// What to call the grant, for `cluster revoke`
    name: String,

    /// What the client may do
    #[arg(long)]
    role: RoleName,

    /// The collections of a reader or writer [default: the one that --collection names]
    ///
    /// Separate them with commas or spaces. For a name with a comma in it, use --collection.
    #[arg(long, value_name = "NAME", num_args = 1.., value_parser = collection_list)]
    collections: Vec<BTreeSet<CollectionName>>,

    /// The file to write [default: NAME.credentials]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,

    #[command(flatten)]
    quota: QuotaFlags,
    #[command(flatten)]
    validity: Validity,

    #[command(flatten)]
    cluster: ClusterFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum RoleName {
    /// Search and read the named collections
    Reader,
    /// Also make and change them
    Writer,
    /// Run the cluster, and use every collection
    Admin,
}

/// Change a grant's collections or its quota
///
/// The client keeps its credentials, and the change holds on open connections too. What is not
/// given stays as it is. A quota that is below what is stored removes nothing.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex cluster change-grant ann --quota 50G
  sealdex cluster change-grant ann --collections ann,ann-work --max-collections none")]
pub struct Change {
    /// A grant's name or id
    name: String,
    /// All the collections that it is to have, between commas or spaces
    #[arg(long, value_name = "NAME", num_args = 1.., value_parser = collection_list)]
    collections: Vec<BTreeSet<CollectionName>>,
    #[command(flatten)]
    quota: QuotaFlags,
    #[command(flatten)]
    cluster: ClusterFlags,
}

/// End a client's or a coordinator's credentials, on open connections too
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster revoke laptop --dir prod")]
pub struct Revoke {
    /// A grant's name or id, or a coordinator's name
    name: String,

    #[command(flatten)]
    cluster: ClusterFlags,
}

/// One value of `--collections`: a name as it stands, or several between commas.
fn collection_list(list: &str) -> Result<BTreeSet<CollectionName>, NameError> {
    if !list.contains(',') {
        return Ok([list.parse()?].into());
    }
    let names = list.split(',').map(str::trim).filter(|name| !name.is_empty());
    let names = names.map(str::parse).collect::<Result<BTreeSet<_>, _>>()?;
    if names.is_empty() { Err(NameError) } else { Ok(names) }
}

fn check_terms(terms: &Terms) -> Result<()> {
    let hint = "leave --quota and --max-collections out";
    terms.check_quota().map_err(|fault| Failure::from(fault).hint(hint))
}

impl GrantAccess {
    pub async fn run(self, context: &Context) -> Result<()> {
        let quota = self.quota.applied_to(Quota::default());
        let terms = Terms { quota, ..Terms::plain(self.new_grant(context)?) };
        check_terms(&terms)?;
        let grant = &terms.grant;
        let peer = Peer::Client(grant.clone());
        let directory = self.cluster.directory(context)?;
        let credentials = directory
            .authority()?
            .issue(&peer, SystemTime::now(), self.validity.days)?
            .for_store(&self.cluster.store(context)?);
        let out = self.out.clone().unwrap_or_else(|| format!("{}.credentials", grant.name).into());

        let _lock = directory.lock()?;
        files::create(&out, &credentials.to_file())?;
        if let Err(failure) = self.record(context, &terms, &out).await {
            // Credentials that the cluster has not recorded could not be revoked by name.
            let _ = fs::remove_file(&out);
            return Err(failure);
        }

        let until = date(credentials.expires());
        let scope = match self.role {
            RoleName::Admin => String::new(),
            _ => format!(" of {}", collections(grant).join(", ")),
        };
        let line =
            format!("Wrote {}, which admits the {peer}{scope} until {until}.", out.display());
        let mut result = to_json(&terms);
        result["file"] = out.to_string_lossy().into();
        result["expires"] = until.into();
        context.report(result, &[line])
    }

    /// The grant that the flags describe, with a fresh id.
    fn new_grant(&self, context: &Context) -> Result<Grant> {
        if matches!(self.role, RoleName::Admin) && !self.collections.is_empty() {
            return Err(Failure::invalid(
                "an admin may use every collection",
                "leave --collections out, or grant the role writer",
            ));
        }
        let mut granted: BTreeSet<_> = self.collections.iter().flatten().cloned().collect();
        if granted.is_empty() {
            granted.insert(context.settings.collection.parse().map_err(sealdex::Error::from)?);
        }
        let role = match self.role {
            RoleName::Reader => Role::Reader(granted),
            RoleName::Writer => Role::Writer(granted),
            RoleName::Admin => Role::Admin,
        };
        // `revoke` takes a server's name to mean that server.
        if server_named(&self.name).is_some() {
            let message = format!("{} is a name for a server", self.name);
            return Err(Failure::invalid(message, "choose another"));
        }
        let id = GrantId::from_random(Platform::real().random());
        Ok(Grant { id, name: self.name.clone(), role })
    }

    /// Tells the cluster of a grant, whose new credentials are in the file `credentials`.
    async fn record(&self, context: &Context, terms: &Terms, credentials: &Path) -> Result<()> {
        let grant = &terms.grant;
        let admin = match self.role {
            // A new admin records itself, so the authority alone gets back into a
            // cluster whose admins were all lost or revoked.
            RoleName::Admin => Admin::connect(&self.cluster.store(context)?, credentials)?,
            _ => self.cluster.connect(context)?,
        };
        let has_the_name = |other: &Listed| other.grant().name == grant.name && !other.is_revoked;
        if find_grants(&admin, &grant.name).await?.iter().any(has_the_name) {
            let message = format!("there is a grant called {} already", grant.name);
            let hint =
                "revoke it, or choose another name; `sealdex cluster change-grant` changes it";
            return Err(Failure::new(ErrorKind::Exists, message).hint(hint));
        }
        // Without a quota, servers of the first release can record it too.
        let request = match terms.quota.is_unlimited() {
            true => AdminRequest::Grant(grant.clone()),
            false => AdminRequest::SetTerms(terms.clone()),
        };
        admin.ask(request).await?;
        Ok(())
    }
}

impl Change {
    pub async fn run(self, context: &Context) -> Result<()> {
        let name = &self.name;
        if self.collections.is_empty() && !self.quota.is_any_given() {
            let hint = "give --collections, --quota or --max-collections";
            return Err(Failure::invalid("nothing is to be changed", hint));
        }
        let admin = self.cluster.connect(context)?;
        let found = find_grants(&admin, name).await?;
        let Some(current) = found.iter().find(|listed| !listed.is_revoked) else {
            let revoked = Failure::invalid(format!("{name} was revoked"), "grant it again");
            return Err(if found.is_empty() { no_such_grant(name) } else { revoked });
        };
        let terms = self.revise(&current.account.terms)?;
        let id = terms.grant.id;
        admin.ask(AdminRequest::SetTerms(terms)).await?;

        let changed = find_grants(&admin, &id.to_string()).await?;
        let changed = changed.first().ok_or_else(|| no_such_grant(name))?;
        let quota = match quota::describe(&changed.account) {
            none if none.is_empty() => "has no quota".to_owned(),
            used => format!("uses {used}"),
        };
        let peer = Peer::Client(changed.grant().clone());
        let scope = collections(changed.grant()).join(", ");
        context.report(changed.to_json(), &[format!("The {peer} of {scope} now {quota}.")])
    }

    /// The revision that follows the `current` terms.
    fn revise(&self, current: &Terms) -> Result<Terms> {
        let mut grant = current.grant.clone();
        let (Role::Reader(granted) | Role::Writer(granted)) = &mut grant.role else {
            let hint = "grant the role writer instead, and revoke this one";
            return Err(Failure::invalid("an admin has every collection, and no quota", hint));
        };
        if !self.collections.is_empty() {
            *granted = self.collections.iter().flatten().cloned().collect();
        }
        let quota = self.quota.applied_to(current.quota);
        let terms = Terms { grant, quota, revision: current.revision + 1 };
        check_terms(&terms).map(|()| terms)
    }
}

impl Revoke {
    pub async fn run(self, context: &Context) -> Result<()> {
        let name = &self.name;
        let admin = self.cluster.connect(context)?;
        let server = server_named(name);
        let ids = match &server {
            Some(server) => vec![self.grant_of_server(context, server)?],
            None => self.grants_of_client(&admin).await?,
        };
        let would_shut_itself_out =
            matches!(&admin.peer, Peer::Client(own) if ids.contains(&own.id));
        if would_shut_itself_out {
            return Err(Failure::invalid(
                format!("{name} is the grant that this command uses"),
                "grant another admin, and revoke these with its --credentials",
            ));
        }

        for &id in &ids {
            admin.ask(AdminRequest::Revoke(id)).await?;
        }
        if let Some(server) = server {
            let directory = self.cluster.directory(context)?;
            let _lock = directory.lock()?;
            process::retire(&directory, server).await?;
        }
        let ids: Vec<_> = ids.iter().map(GrantId::to_string).collect();
        context.report(json!({ "name": name, "revoked": ids }), &[format!("Revoked {name}.")])
    }

    /// The id to revoke for `server`, which must be a coordinator that the cluster can do without.
    fn grant_of_server(&self, context: &Context, server: &Peer) -> Result<GrantId> {
        let name = &self.name;
        let Peer::Coordinator(coordinator) = server else {
            let hint = "use `sealdex cluster remove-node`";
            return Err(Failure::invalid(format!("{name} is a node"), hint));
        };
        let servers = self.cluster.directory(context)?.servers()?;
        if !servers.contains(server) {
            let hint = "each has a file in its directory";
            return Err(Failure::invalid(format!("the cluster has no {name}"), hint));
        }
        if servers.into_iter().filter(is_coordinator).count() == 1 {
            let hint = "first start another, from `sealdex cluster add-coordinator`";
            return Err(Failure::invalid(format!("{name} is the only coordinator"), hint));
        }
        Ok(coordinator.grant())
    }

    async fn grants_of_client(&self, admin: &Admin) -> Result<Vec<GrantId>> {
        let grants = find_grants(admin, &self.name).await?;
        if grants.is_empty() {
            return Err(no_such_grant(&self.name));
        }
        Ok(grants.iter().map(|listed| listed.grant().id).collect())
    }
}
