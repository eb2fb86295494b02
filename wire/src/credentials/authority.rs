//! A cluster's certificate authority. Only the operator's commands use it; no
//! server holds its key.
//!
//! An authority is renewed by making another, with a new key. Until the earlier ones are retired,
//! files of either age admit each other, so they can be replaced in any order:
//!
//! - A renewed file trusts the earlier authorities as well as the new one.
//! - It also has an *endorsement*: the new authority's certificate, signed by the one before. Its
//!   holder presents that, and so is accepted by those who trust only an earlier authority.

use std::path::Path;
use std::time::{Duration, SystemTime};

use rcgen::{BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose as Usage};
use rcgen::{IsCa, Issuer, KeyPair, KeyUsagePurpose, SanType};
use sealdex_storage::Digest;
use serde::Deserialize;

use super::bundle::Credentials;
use super::certificate::{AuthorityFacts, LINEAGE_PREFIX, server_name};
use crate::operator_file::{OperatorFile, VERSION, cluster_id, pem_entry};
use crate::peer::{ClusterId, Peer};
use crate::plant::Plant;
use crate::protocol::{Fault, FaultKind};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
/// The most earlier authorities that are trusted at once. TLS follows only so long a chain.
const EARLIER_AUTHORITIES: usize = 4;

/// What signs a cluster's certificates.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Authority {
    #[serde(deserialize_with = "cluster_id")]
    cluster: ClusterId,
    certificate: String,
    key: String,
    /// The certificates of the earlier authorities that are still trusted, the oldest first.
    #[serde(default)]
    earlier: String,
    /// The endorsements that lead from this authority back to the oldest of those.
    #[serde(default)]
    endorsements: String,
}

impl Authority {
    /// How many days an authority lasts.
    pub const DAYS: u16 = 36_500;

    /// A new authority for `cluster`.
    pub fn generate(cluster: ClusterId, now: SystemTime) -> Result<Self, Fault> {
        let params = authority_params(&format!("Sealdex cluster {cluster}"), now, Self::DAYS);
        let key = KeyPair::generate().map_err(failed)?;
        Ok(Self {
            cluster,
            certificate: params.self_signed(&key).map_err(failed)?.pem(),
            key: key.serialize_pem(),
            earlier: String::new(),
            endorsements: String::new(),
        })
    }

    /// The authority that follows this one. It has a new key, and lasts `days` from `now`.
    pub fn successor(&self, now: SystemTime, days: u16) -> Result<Self, Fault> {
        if self.earlier_count() >= EARLIER_AUTHORITIES {
            return Err(Fault::invalid(format_args!(
                "{EARLIER_AUTHORITIES} earlier authorities are still trusted; retire them first"
            )));
        }
        // TLS finds a certificate's issuer by name, so each authority has one of its own.
        let predecessor = hex::encode(Digest::of(self.certificate.as_bytes()).prefix::<4>());
        let name = format!("Sealdex cluster {} after {predecessor}", self.cluster);
        let mut params = authority_params(&name, now, days);
        let lineage = AuthorityFacts::of_newest(&self.certificate)?.lineage;
        let uri = format!("{LINEAGE_PREFIX}{}", hex::encode(lineage.0));
        params.subject_alt_names = vec![SanType::URI(uri.try_into().map_err(failed)?)];

        let key = KeyPair::generate().map_err(failed)?;
        let mut endorsement = params.signed_by(&key, &self.issuer()?).map_err(failed)?.pem();
        if Plant::AuthorityUnendorsed.is_planted() {
            endorsement.clear();
        }
        Ok(Self {
            cluster: self.cluster,
            certificate: params.self_signed(&key).map_err(failed)?.pem(),
            key: key.serialize_pem(),
            earlier: self.trusted(),
            endorsements: endorsement + &self.endorsements,
        })
    }

    /// How many earlier authorities the files that it writes still trust.
    pub fn earlier_count(&self) -> usize {
        self.earlier.matches("BEGIN CERTIFICATE").count()
    }

    /// Has the files that it writes from now on trust no earlier authority.
    pub fn retire_earlier(&mut self) {
        self.earlier.clear();
        self.endorsements.clear();
    }

    /// When it ends.
    pub fn expires(&self) -> Result<SystemTime, Fault> {
        Ok(AuthorityFacts::of_newest(&self.certificate)?.expires)
    }

    /// The certificates of the earlier authorities, and then its own.
    fn trusted(&self) -> String {
        format!("{}{}", self.earlier, self.certificate)
    }

    fn issuer(&self) -> Result<Issuer<'static, KeyPair>, Fault> {
        let signer = KeyPair::from_pem(&self.key).map_err(failed)?;
        Issuer::from_ca_cert_pem(&self.certificate, signer).map_err(failed)
    }

    /// Reads what [`to_file`](Self::to_file) wrote.
    pub fn load(path: &Path) -> Result<Self, Fault> {
        OperatorFile { kind: "authority", path }.load()
    }

    /// The text of the authority's file.
    pub fn to_file(&self) -> String {
        let mut text = format!(
            "# The authority of a Sealdex cluster. Whoever holds this file can admit anyone.\n\
             version = {VERSION}\ncluster = \"{}\"\n{}{}",
            self.cluster,
            pem_entry("certificate", &self.certificate),
            pem_entry("key", &self.key),
        );
        if !self.earlier.is_empty() {
            text += &pem_entry("earlier", &self.earlier);
            text += &pem_entry("endorsements", &self.endorsements);
        }
        text
    }

    /// The cluster that it belongs to.
    pub fn cluster(&self) -> ClusterId {
        self.cluster
    }

    /// New credentials for `peer`, with a new key, that last `days` from `now`.
    pub fn issue(&self, peer: &Peer, now: SystemTime, days: u16) -> Result<Credentials, Fault> {
        if let Peer::Client(grant) = peer {
            grant.check()?;
        }
        let mut params = params(&peer.to_string(), now, days);
        // TLS does not look at a trusted authority's dates, so its certificates must end with it.
        let left = self.expires()?.duration_since(now).map_err(|_| {
            Fault::invalid("the authority has expired; run `sealdex cluster renew --authority`")
        })?;
        params.not_after = params.not_after.min(params.not_before + DAY + left);
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        // Every holder calls a server, and only a server is also called.
        params.extended_key_usages = vec![Usage::ClientAuth];
        params.subject_alt_names = vec![SanType::URI(peer.to_uri().try_into().map_err(failed)?)];
        if let Some(target) = peer.target() {
            params.extended_key_usages.push(Usage::ServerAuth);
            let name = server_name(target).try_into().map_err(failed)?;
            params.subject_alt_names.push(SanType::DnsName(name));
        }

        let key = KeyPair::generate().map_err(failed)?;
        let certificate = params.signed_by(&key, &self.issuer()?).map_err(failed)?.pem();
        Credentials::new(self.trusted(), certificate + &self.endorsements, key.serialize_pem())
    }

    /// Refuses credentials that neither it nor an authority that it still trusts has signed. This
    /// comes before any renewal, or a forged file could have any role signed in its place.
    pub fn check_issued(&self, credentials: &Credentials) -> Result<(), Fault> {
        if credentials.is_signed_by(&self.trusted()) {
            return Ok(());
        }
        Err(Fault::new(FaultKind::Denied, "this authority did not issue them"))
    }
}

/// What an authority's certificate has.
fn authority_params(name: &str, now: SystemTime, days: u16) -> CertificateParams {
    let mut params = params(name, now, days);
    // The only authorities below it are the successors that it endorses.
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(EARLIER_AUTHORITIES as u8));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
    params
}

/// What every certificate has: a name, and the time for which it is valid.
fn params(name: &str, now: SystemTime, days: u16) -> CertificateParams {
    let since_epoch = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let now = rcgen::date_time_ymd(1970, 1, 1) + since_epoch;
    let mut params = CertificateParams::default();
    // A host whose clock is somewhat behind still accepts it.
    params.not_before = now - DAY;
    params.not_after = now + DAY * days.into();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

fn failed(error: rcgen::Error) -> Fault {
    Fault::new(FaultKind::Other, format_args!("cannot make a certificate: {error}"))
}
