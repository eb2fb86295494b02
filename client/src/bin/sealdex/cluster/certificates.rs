//! `sealdex cluster renew`, and the renewal that `cluster up` does by itself.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use clap::{Args, value_parser};
use sealdex_wire::{Authority, Credentials};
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
    validity: Validity,

    #[command(flatten)]
    cluster: ClusterFlags,
}

impl Renew {
    pub fn run(self, context: &Context) -> Result<()> {
        let directory = self.cluster.directory(context)?;
        let _lock = directory.lock()?;
        let authority = directory.authority()?;
        let files = if self.files.is_empty() { certified_files(&directory)? } else { self.files };

        let mut result = Vec::new();
        let mut lines = Vec::new();
        for file in files {
            let renewed = renew(&authority, &file, self.validity.days)?;
            let holder = renewed.peer().to_string();
            let until = date(renewed.expires());
            lines.push(format!("Renewed {} for {holder}, until {until}.", file.display()));
            let file = file.to_string_lossy();
            result.push(json!({ "file": file, "holder": holder, "expires": until }));
        }
        context.report(result, &lines)
    }
}

/// Renews those certificates of `directory` that end within a year.
pub fn renew_expiring(directory: &Directory) -> Result<()> {
    for file in certified_files(directory)? {
        if Credentials::load(&file)?.expires() < SystemTime::now() + RENEW_WITHIN {
            renew(&directory.authority()?, &file, CERTIFICATE_DAYS)?;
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

/// Gives `file` a new key and certificate, for the same holder.
fn renew(authority: &Authority, file: &Path, days: u16) -> Result<Credentials> {
    let old = Credentials::load(file)?;
    let renewed = authority.renew(&old, SystemTime::now(), days).map_err(|fault| {
        Failure::from(fault).at(file.display()).hint("give --dir the cluster that the file is for")
    })?;
    files::amend(file, |text| sealdex_wire::replace_credentials(text, &renewed))?;
    Ok(renewed)
}
