//! `sealdex cluster grant`, `grants` and `revoke`: who is admitted.
//!
//! A grant is a name and a role, which the authority signs into a client's certificate. The
//! cluster records it too, so that it can be listed and revoked by name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::{Args, ValueEnum};
use sealdex::ErrorKind;
use sealdex_storage::{CollectionName, NameError, Platform};
use sealdex_wire::{AdminRequest, Grant, GrantId, Peer, Role};
use serde_json::{Value, json};

use super::admin::{Admin, ClusterFlags};
use super::certificates::Validity;
use super::directory::{is_coordinator, server_named};
use super::founding::first_admin;
use super::process;
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::files;
use crate::wording::{date, table};

/// Issue credentials that admit a client
///
/// Credentials decide what the cluster lets a client do. Reading a collection also takes its key,
/// which the cluster never has.
#[derive(Args)]
#[command(after_help = "\
Example:
  sealdex cluster grant laptop --role writer --collections mail --out laptop.credentials")]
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

/// List the grants
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster grants --dir prod")]
pub struct List {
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

fn collections(grant: &Grant) -> Vec<&str> {
    grant.role.collections().into_iter().flatten().map(CollectionName::as_str).collect()
}

fn to_json(grant: &Grant) -> Value {
    json!({
        "id": grant.id.to_string(),
        "name": grant.name,
        "role": grant.role.as_str(),
        "collections": collections(grant),
    })
}

/// A grant that the cluster knows of.
struct Listed {
    grant: Grant,
    is_revoked: bool,
}

/// Every grant, sorted by name.
async fn list_grants(admin: &Admin) -> Result<Vec<Listed>> {
    let mut grants = admin.grants().await?;
    grants.push(first_admin());
    grants.sort_by(|a, b| a.name.cmp(&b.name));
    let revoked = admin.topology().await?.revoked;
    let listed = |grant: Grant| Listed { is_revoked: revoked.contains(&grant.id), grant };
    Ok(grants.into_iter().map(listed).collect())
}

impl GrantAccess {
    pub async fn run(self, context: &Context) -> Result<()> {
        let grant = self.new_grant(context)?;
        let peer = Peer::Client(grant.clone());
        let directory = self.cluster.directory(context)?;
        let credentials = directory
            .authority()?
            .issue(&peer, SystemTime::now(), self.validity.days)?
            .for_store(&self.cluster.store(context)?);
        let out = self.out.clone().unwrap_or_else(|| format!("{}.credentials", grant.name).into());

        let _lock = directory.lock()?;
        files::create(&out, &credentials.to_file())?;
        if let Err(failure) = self.record(context, &grant, &out).await {
            // Credentials that the cluster has not recorded could not be revoked by name.
            let _ = fs::remove_file(&out);
            return Err(failure);
        }

        let until = date(credentials.expires());
        let scope = match self.role {
            RoleName::Admin => String::new(),
            _ => format!(" of {}", collections(&grant).join(", ")),
        };
        let line =
            format!("Wrote {}, which admits the {peer}{scope} until {until}.", out.display());
        let mut result = to_json(&grant);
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

    /// Tells the cluster of `grant`, whose new credentials are in the file `credentials`.
    async fn record(&self, context: &Context, grant: &Grant, credentials: &Path) -> Result<()> {
        let admin = match self.role {
            // A new admin records itself, so the authority alone gets back into a
            // cluster whose admins were all lost or revoked.
            RoleName::Admin => Admin::connect(&self.cluster.store(context)?, credentials)?,
            _ => self.cluster.connect(context)?,
        };
        let has_the_name = |other: &Listed| other.grant.name == grant.name && !other.is_revoked;
        if list_grants(&admin).await?.iter().any(has_the_name) {
            let message = format!("there is a grant called {} already", grant.name);
            let hint = "revoke it, or choose another name";
            return Err(Failure::new(ErrorKind::Exists, message).hint(hint));
        }
        admin.ask(AdminRequest::Grant(grant.clone())).await?;
        Ok(())
    }
}

impl List {
    pub async fn run(self, context: &Context) -> Result<()> {
        let grants = list_grants(&self.cluster.connect(context)?).await?;
        let rows = grants.iter().map(|Listed { grant, is_revoked }| {
            [
                grant.name.clone(),
                grant.id.to_string(),
                grant.role.as_str().to_owned(),
                if *is_revoked { "revoked" } else { "granted" }.to_owned(),
                collections(grant).join(", "),
            ]
        });
        let lines = table(["NAME", "ID", "ROLE", "STATE", "COLLECTIONS"], rows);
        let result = grants.iter().map(|Listed { grant, is_revoked }| {
            let mut value = to_json(grant);
            value["revoked"] = (*is_revoked).into();
            value
        });
        context.report(result.collect::<Value>(), &lines)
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

    /// The ids of the grants with this name or id. A name that was revoked and granted again has
    /// several.
    async fn grants_of_client(&self, admin: &Admin) -> Result<Vec<GrantId>> {
        let name = &self.name;
        let grants = list_grants(admin).await?.into_iter().map(|listed| listed.grant);
        let named = grants.filter(|grant| grant.name == *name || grant.id.to_string() == *name);
        let ids: Vec<_> = named.map(|grant| grant.id).collect();
        if ids.is_empty() {
            let hint = "`sealdex cluster grants` lists them";
            return Err(Failure::invalid(format!("no grant is called {name}"), hint));
        }
        Ok(ids)
    }
}
