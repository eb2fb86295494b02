//! `sealdex cluster renew`, and the renewal that `cluster up` does by itself.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use clap::{Args, value_parser};
use sealdex::ErrorKind;
use sealdex_wire::{Authority, Credentials, Peer};
use serde_json::json;

use super::admin::ClusterFlags;
use super::directory::{CERTIFICATE_DAYS, Directory, ServerFile};
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::files;
use crate::wording::date;

/// How near its end a certificate must be for `cluster up` to renew it.
const RENEW_WITHIN: Duration = Duration::from_secs(365 * 24 * 60 * 60);

#[derive(Args)]
pub struct Validity {
    /// How long the certificate lasts
    #[arg(long, default_value_t = CERTIFICATE_DAYS, value_parser = value_parser!(u16).range(1..=Authority::DAYS.into()))]
    pub days: u16,
}

/// Renew certificates in place
///
/// Servers and clients take up a renewed file with their next connection, and need no restart.
/// Revoked credentials stay revoked.
///
/// With --authority, files from before and after go on admitting each other, so they can be sent
/// in any order. Upgrade every server and client first: the first release cannot use such files.
/// Once every client's file is renewed too, --retire-authority shuts the old authority out. A client
/// goes on trusting it until its own file is renewed with or after that.
#[derive(Args)]
#[command(after_help = "\
Examples:
  sealdex cluster renew --dir prod
  sealdex cluster renew laptop.credentials --dir prod --days 90
  sealdex cluster renew --authority --dir prod")]
pub struct Renew {
    /// Credentials or configuration files [default: the admin's and the servers' in DIR]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// First replace the authority by one with a new key
    #[arg(long)]
    authority: bool,
    /// How long the new authority lasts
    #[arg(long, value_name = "DAYS", requires = "authority", default_value_t = Authority::DAYS, value_parser = value_parser!(u16).range(1..=Authority::DAYS.into()))]
    authority_days: u16,
    /// Stop trusting the earlier authorities. Credentials that they signed stop working
    #[arg(long, conflicts_with = "authority")]
    retire_authority: bool,

    #[command(flatten)]
    validity: Validity,

    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Renew {
    pub fn run(self, context: &Context) -> Result<()> {
        let directory = self.cluster.directory(context)?;
        let _lock = directory.lock()?;
        let mut authority = directory.authority()?;
        let mut files = self.files.clone();
        if files.is_empty() || self.authority || self.retire_authority {
            // A server has to trust a new authority before the clients that it signs can call.
            files.splice(..0, certified_files(&directory)?);
        }
        // A file that cannot be renewed is found before any is changed.
        let holders = files.iter().map(|file| holder_of(&authority, file));
        let holders = holders.collect::<Result<Vec<_>>>()?;

        let mut lines = Vec::new();
        if self.authority {
            authority =
                authority.successor(SystemTime::now(), self.authority_days).map_err(|fault| {
                    let hint = "run `sealdex cluster renew --retire-authority`";
                    Failure::from(fault).hint_for(ErrorKind::Invalid, hint)
                })?;
            // It is stored before any file depends on it.
            files::amend(&directory.authority_file(), |_| Ok(authority.to_file()))?;
            lines.push(format!("Renewed the authority, until {}.", date(authority.expires()?)));
        }
        if self.retire_authority {
            authority.retire_earlier();
        }
        let mut result = Vec::new();
        for (file, holder) in files.iter().zip(holders) {
            let renewed = reissue(&authority, file, &holder, self.validity.days)?;
            let holder = renewed.peer().to_string();
            let until = date(renewed.expires());
            lines.push(format!("Renewed {} for {holder}, until {until}.", file.display()));
            let file = file.to_string_lossy();
            result.push(json!({ "file": file, "holder": holder, "expires": until }));
        }
        if self.retire_authority {
            // It is stored last, so that a command which is cut short can still renew every file.
            files::amend(&directory.authority_file(), |_| Ok(authority.to_file()))?;
            lines.push(
                "These files trust only the present authority. Renew the clients' again.".into(),
            );
        } else if self.authority {
            lines.push(format!("Back up {} again.", directory.authority_file().display()));
        }
        context.report(result, &lines)
    }
}

/// Renews those certificates of `directory` that end within a year.
pub fn renew_expiring(directory: &Directory) -> Result<()> {
    for file in certified_files(directory)? {
        if Credentials::load(&file)?.expires() < SystemTime::now() + RENEW_WITHIN {
            let authority = directory.authority()?;
            reissue(&authority, &file, &holder_of(&authority, &file)?, CERTIFICATE_DAYS)?;
        }
    }
    Ok(())
}

/// The files of `directory` that hold a certificate: the servers', and the admin's if it is there.
fn certified_files(directory: &Directory) -> Result<Vec<PathBuf>> {
    let servers = directory.servers()?;
    let mut files: Vec<_> =
        servers.iter().map(|server| directory.file(server, ServerFile::Config)).collect();
    if directory.admin_file().exists() {
        files.push(directory.admin_file());
    }
    Ok(files)
}

/// Who holds the credentials in `file`, if `authority` may renew them.
fn holder_of(authority: &Authority, file: &Path) -> Result<Peer> {
    let old = Credentials::load(file)?;
    authority.check_issued(&old).map_err(|fault| {
        Failure::from(fault).at(file.display()).hint("give --dir the cluster that the file is for")
    })?;
    Ok(old.peer().clone())
}

/// Gives `file` a new key and certificate for its `holder`.
fn reissue(authority: &Authority, file: &Path, holder: &Peer, days: u16) -> Result<Credentials> {
    let renewed = authority.issue(holder, SystemTime::now(), days)?;
    files::amend(file, |text| sealdex_wire::replace_credentials(text, &renewed))?;
    Ok(renewed)
}
