//! A cluster's certificate authority. Only the operator's commands use it; no
//! server holds its key.

use std::path::Path;
use std::time::{Duration, SystemTime};

use rcgen::{BasicConstraints, CertificateParams, DnType, ExtendedKeyUsagePurpose as Usage};
use rcgen::{IsCa, Issuer, KeyPair, KeyUsagePurpose, SanType};
use serde::Deserialize;

use super::bundle::Credentials;
use super::certificate::server_name;
use crate::operator_file::{OperatorFile, VERSION, cluster_id, pem_entry};
use crate::peer::{ClusterId, Peer};
use crate::protocol::{Fault, FaultKind};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// What signs a cluster's certificates.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Authority {
    #[serde(deserialize_with = "cluster_id")]
    cluster: ClusterId,
    certificate: String,
    key: String,
}

impl Authority {
    /// How many days an authority lasts.
    pub const DAYS: u16 = 36_500;

    /// A new authority for `cluster`.
    pub fn generate(cluster: ClusterId, now: SystemTime) -> Result<Self, Fault> {
        let mut params = params(&format!("Sealdex cluster {cluster}"), now, Self::DAYS);
        // It signs the holders' certificates itself, and no authority below it.
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        params.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let key = KeyPair::generate().map_err(failed)?;
        let certificate = params.self_signed(&key).map_err(failed)?.pem();
        Ok(Self { cluster, certificate, key: key.serialize_pem() })
    }

    /// Reads what [`to_file`](Self::to_file) wrote.
    pub fn load(path: &Path) -> Result<Self, Fault> {
        OperatorFile { kind: "authority", path }.load()
    }

    /// The text of the authority's file.
    pub fn to_file(&self) -> String {
        format!(
            "# The authority of a Sealdex cluster. Whoever holds this file can admit anyone.\n\
             version = {VERSION}\ncluster = \"{}\"\n{}{}",
            self.cluster,
            pem_entry("certificate", &self.certificate),
            pem_entry("key", &self.key),
        )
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
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        // Every holder calls a server, and only a server is also called.
        params.extended_key_usages = vec![Usage::ClientAuth];
        params.subject_alt_names = vec![SanType::URI(peer.to_uri().try_into().map_err(failed)?)];
        if let Some(target) = peer.target() {
            params.extended_key_usages.push(Usage::ServerAuth);
            let name = server_name(target).try_into().map_err(failed)?;
            params.subject_alt_names.push(SanType::DnsName(name));
        }

        let signer = KeyPair::from_pem(&self.key).map_err(failed)?;
        let issuer = Issuer::from_ca_cert_pem(&self.certificate, signer).map_err(failed)?;
        let key = KeyPair::generate().map_err(failed)?;
        let certificate = params.signed_by(&key, &issuer).map_err(failed)?.pem();
        Credentials::new(self.certificate.clone(), certificate, key.serialize_pem())
    }

    /// Credentials for the holder of `old` that last `days` from `now`. It checks
    /// the signature, or a forged file could have any role signed in its place.
    pub fn renew(
        &self,
        old: &Credentials,
        now: SystemTime,
        days: u16,
    ) -> Result<Credentials, Fault> {
        if !old.is_signed_by(&self.certificate) {
            return Err(Fault::new(FaultKind::Denied, "this authority did not issue them"));
        }
        self.issue(old.peer(), now, days)
    }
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
