//! `sealdex cluster grant`, `grants`, `revoke` and `renew`: who is admitted.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use clap::{Args, ValueEnum, value_parser};
use jiff::Timestamp;
use sealdex::ErrorKind;
use sealdex_storage::{CollectionName, NameError, Platform};
use sealdex_wire::{AdminRequest, Authority, Credentials, Grant, GrantId, Peer, Role};
use serde_json::{Value, json};

use super::admin::{Admin, Which};
use super::directory::{self, DAYS, Directory, server_named};
use super::init::first_admin;
use super::{members, status};
use crate::failure::{Failure, Result};
use crate::session::Session;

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
    term: Term,

    #[command(flatten)]
    which: Which,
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

#[derive(Args)]
struct Term {
    /// How long the certificate lasts
    #[arg(long, default_value_t = DAYS, value_parser = value_parser!(u16).range(1..=Authority::DAYS.into()))]
    days: u16,
}

/// List the grants
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster grants --dir prod")]
pub struct List {
    #[command(flatten)]
    which: Which,
}

/// End a client's or a coordinator's credentials, on open connections too
#[derive(Args)]
#[command(after_help = "Example:\n  sealdex cluster revoke laptop --dir prod")]
pub struct Revoke {
    /// A grant's name or id, or a coordinator's name
    name: String,

    #[command(flatten)]
    which: Which,
}

/// Renew certificates in place
///
/// Servers and clients take up a renewed file with their next connection, and need no restart.
/// Revoked credentials stay revoked.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex cluster renew --dir prod
  sealdex cluster renew laptop.credentials --dir prod --days 90")]
pub struct Renew {
    /// Credentials or configuration files [default: the admin's and the servers' in DIR]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,

    #[command(flatten)]
    term: Term,

    #[command(flatten)]
    which: Which,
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

pub fn date(time: SystemTime) -> String {
    Timestamp::try_from(time).unwrap_or(Timestamp::MAX).strftime("%F").to_string()
}

fn collections(grant: &Grant) -> Vec<&str> {
    grant.role.collections().into_iter().flatten().map(CollectionName::as_str).collect()
}

fn describe(grant: &Grant) -> Value {
    let Grant { id, name, role } = grant;
    json!({ "id": id.to_string(), "name": name, "role": role.as_str(), "collections": collections(grant) })
}

/// Every grant by name, and whether it was revoked.
async fn all(admin: &Admin) -> Result<Vec<(Grant, bool)>> {
    let (mut grants, revoked) = (admin.grants().await?, admin.topology().await?.revoked);
    grants.push(first_admin());
    grants.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(grants.into_iter().map(|grant| (grant.clone(), revoked.contains(&grant.id))).collect())
}

impl GrantAccess {
    pub async fn run(self, session: &Session) -> Result<()> {
        let is_admin = matches!(self.role, RoleName::Admin);
        if is_admin && !self.collections.is_empty() {
            return Err(Failure::new(ErrorKind::Invalid, "an admin may use every collection")
                .hint("leave --collections out, or grant the role writer"));
        }
        let mut granted: BTreeSet<_> = self.collections.into_iter().flatten().collect();
        if granted.is_empty() {
            granted.insert(session.settings.collection.parse().map_err(sealdex::Error::from)?);
        }
        let role = match self.role {
            RoleName::Reader => Role::Reader(granted),
            RoleName::Writer => Role::Writer(granted),
            RoleName::Admin => Role::Admin,
        };
        if server_named(&self.name).is_some() {
            let message = format!("{} is a name for a server", self.name);
            return Err(Failure::new(ErrorKind::Invalid, message).hint("choose another"));
        }
        let grant =
            Grant { id: GrantId::from_random(Platform::real().random()), name: self.name, role };
        let (peer, directory) = (Peer::Client(grant.clone()), self.which.directory(session)?);
        let credentials = directory.authority()?.issue(&peer, SystemTime::now(), self.term.days)?;
        let out = self.out.unwrap_or_else(|| format!("{}.credentials", grant.name).into());

        let _lock = directory.lock()?;
        directory::create(&out, &credentials.to_file())?;
        let record = async {
            // A new admin records itself, so the authority alone gets back into a
            // cluster whose admins were all lost or revoked.
            let admin = match is_admin {
                true => Admin::connect(&self.which.store(session)?, &out)?,
                false => self.which.connect(session)?,
            };
            if all(&admin).await?.iter().any(|(it, revoked)| it.name == grant.name && !revoked) {
                let message = format!("there is a grant called {} already", grant.name);
                return Err(Failure::new(ErrorKind::Exists, message)
                    .hint("revoke it, or choose another name"));
            }
            Ok(admin.ask(AdminRequest::Grant(grant.clone())).await?)
        };
        // Credentials that nobody has recorded could not be revoked by name.
        record.await.inspect_err(|_| drop(fs::remove_file(&out)))?;

        let (mut result, until) = (describe(&grant), date(credentials.expires()));
        let scope = if is_admin {
            String::new()
        } else {
            format!(" of {}", collections(&grant).join(", "))
        };
        let line =
            format!("Wrote {}, which admits the {peer}{scope} until {until}.", out.display());
        result["file"] = out.to_string_lossy().into();
        result["expires"] = until.into();
        session.report(result, &[line])
    }
}

impl List {
    pub async fn run(self, session: &Session) -> Result<()> {
        let grants = all(&self.which.connect(session)?).await?;
        let rows = grants.iter().map(|(grant, revoked)| {
            let state = if *revoked { "revoked" } else { "granted" };
            let Grant { id, name, role } = grant;
            [name, &id.to_string(), role.as_str(), state, &collections(grant).join(", ")]
                .map(str::to_owned)
        });
        let lines = status::table(["NAME", "ID", "ROLE", "STATE", "COLLECTIONS"], rows);
        let result = grants.iter().map(|(grant, revoked)| {
            let mut described = describe(grant);
            described["revoked"] = (*revoked).into();
            described
        });
        session.report(result.collect::<Value>(), &lines)
    }
}

impl Revoke {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (admin, name) = (self.which.connect(session)?, &self.name);
        let refuse = |why: String, hint| Err(Failure::new(ErrorKind::Invalid, why).hint(hint));
        let server = server_named(name);
        let ids: Vec<_> = match &server {
            Some(server @ Peer::Coordinator(coordinator)) => {
                let servers = self.which.directory(session)?.servers()?;
                if !servers.contains(server) {
                    return refuse(
                        format!("the cluster has no {name}"),
                        "each has a file in its directory",
                    );
                }
                if servers.iter().filter(|it| matches!(it, Peer::Coordinator(_))).count() == 1 {
                    let hint = "first start another, from `sealdex cluster add-coordinator`";
                    return refuse(format!("{name} is the only coordinator"), hint);
                }
                vec![coordinator.grant()]
            }
            Some(_) => {
                return refuse(format!("{name} is a node"), "use `sealdex cluster remove-node`");
            }
            None => {
                let grants = all(&admin).await?.into_iter().map(|(grant, _)| grant);
                grants
                    .filter(|it| it.name == *name || it.id.to_string() == *name)
                    .map(|it| it.id)
                    .collect()
            }
        };
        if ids.is_empty() {
            return refuse(
                format!("no grant is called {name}"),
                "`sealdex cluster grants` lists them",
            );
        }
        if matches!(&admin.peer, Peer::Client(own) if ids.contains(&own.id)) {
            let hint = "grant another admin, and revoke these with its --credentials";
            return refuse(format!("{name} is the grant that this command uses"), hint);
        }
        for &id in &ids {
            admin.ask(AdminRequest::Revoke(id)).await?;
        }
        if let Some(server) = server {
            let directory = self.which.directory(session)?;
            let _lock = directory.lock()?;
            members::retire(&directory, server).await?;
        }
        let ids: Vec<_> = ids.iter().map(GrantId::to_string).collect();
        session.report(json!({ "name": name, "revoked": ids }), &[format!("Revoked {name}.")])
    }
}

/// The files of `directory` that hold a certificate.
pub fn certified_files(directory: &Directory) -> Result<Vec<PathBuf>> {
    let servers = directory.servers()?.into_iter().map(|server| directory.file(&server, "toml"));
    Ok(servers.chain(Some(directory.admin_file()).filter(|file| file.exists())).collect())
}

/// Gives `file` a new key and certificate, for the same holder.
pub fn renew(authority: &Authority, file: &Path, days: u16) -> Result<Credentials> {
    let renewed = authority.renew(&Credentials::load(file)?, SystemTime::now(), days);
    let renewed = renewed.map_err(|fault| {
        Failure::from(fault).at(file.display()).hint("give --dir the cluster that the file is for")
    })?;
    directory::amend(file, |text| sealdex_wire::replace_credentials(text, &renewed))
        .map(|()| renewed)
}

impl Renew {
    pub fn run(self, session: &Session) -> Result<()> {
        let directory = self.which.directory(session)?;
        let (_lock, authority) = (directory.lock()?, directory.authority()?);
        let files = if self.files.is_empty() { certified_files(&directory)? } else { self.files };
        let (mut result, mut lines) = (Vec::new(), Vec::new());
        for file in files {
            let renewed = renew(&authority, &file, self.term.days)?;
            let (holder, until) = (renewed.peer().to_string(), date(renewed.expires()));
            lines.push(format!("Renewed {} for {holder}, until {until}.", file.display()));
            result.push(
                json!({ "file": file.to_string_lossy(), "holder": holder, "expires": until }),
            );
        }
        session.report(result, &lines)
    }
}
