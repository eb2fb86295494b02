//! What a certificate says: who holds it, under which name it serves, and until when.
//!
//! Nothing here checks a signature. TLS checks a peer's in the handshake.

use std::fmt::Display;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};
use sealdex_storage::Digest;
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::GeneralName;

use crate::peer::{Peer, Target};
use crate::protocol::{Fault, FaultKind};

/// The holder of a certificate, and when it expires.
pub(crate) struct Identity {
    pub peer: Peer,
    pub expires: SystemTime,
}

impl Identity {
    pub fn of(certificate: &CertificateDer<'_>) -> Result<Self, Fault> {
        let (_, certificate) = x509_parser::parse_x509_certificate(certificate).map_err(damaged)?;
        let peer = uris(&certificate)?.into_iter().find_map(Peer::from_uri);
        let unknown = "the certificate names no role that this release knows; upgrade Sealdex";
        let peer = peer.ok_or_else(|| Fault::new(FaultKind::Unsupported, unknown))?;
        Ok(Self { peer, expires: end_of(&certificate) })
    }
}

/// What a renewed authority's URI starts with. The digest of the first authority follows, in hex.
pub(super) const LINEAGE_PREFIX: &str = "sealdex:1/authority/";

/// What an authority's own certificate says.
pub(super) struct AuthorityFacts {
    /// The digest of the cluster's first authority's certificate. Renewals hand it on, because
    /// clients know the cluster by it.
    pub lineage: Digest,
    pub expires: SystemTime,
}

impl AuthorityFacts {
    pub fn of(der: &CertificateDer<'_>) -> Result<Self, Fault> {
        let (_, certificate) = x509_parser::parse_x509_certificate(der).map_err(damaged)?;
        let mut lineage = Digest::of(der);
        let uris = uris(&certificate)?;
        if let Some(digits) = uris.iter().find_map(|uri| uri.strip_prefix(LINEAGE_PREFIX)) {
            hex::decode_to_slice(digits, &mut lineage.0).map_err(damaged)?;
        }
        Ok(Self { lineage, expires: end_of(&certificate) })
    }

    /// The facts of the newest of the authorities in `pem`, which is the last.
    pub fn of_newest(pem: &str) -> Result<Self, Fault> {
        Self::of(all_from_pem(pem)?.last().ok_or_else(not_pem)?)
    }
}

/// The URIs among a certificate's alternative names.
fn uris<'a>(certificate: &X509Certificate<'a>) -> Result<Vec<&'a str>, Fault> {
    let extension = certificate.subject_alternative_name().map_err(damaged)?;
    let names = extension.iter().flat_map(|extension| &extension.value.general_names);
    let uri = |name: &GeneralName<'a>| match name {
        GeneralName::URI(uri) => Some(*uri),
        _ => None,
    };
    Ok(names.filter_map(uri).collect())
}

fn end_of(certificate: &X509Certificate<'_>) -> SystemTime {
    let seconds = certificate.validity().not_after.timestamp().try_into().unwrap_or(0);
    UNIX_EPOCH + Duration::from_secs(seconds)
}

/// Whether a certificate that `expires` then would fail a handshake now. It holds
/// for the whole of its last second.
pub(crate) fn has_expired(expires: SystemTime) -> bool {
    UnixTime::now().as_secs() > expires.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

/// The DNS name that stands for `target` in certificates. It is never looked up.
pub(crate) fn server_name(target: Target) -> String {
    match target {
        Target::Node(node) => format!("{node}.sealdex.invalid"),
        Target::Coordinator => "coordinator.sealdex.invalid".into(),
    }
}

/// The first certificate in `pem`.
pub(super) fn from_pem(pem: &str) -> Result<CertificateDer<'static>, Fault> {
    CertificateDer::from_pem_slice(pem.as_bytes()).map_err(|_| not_pem())
}

pub(super) fn all_from_pem(pem: &str) -> Result<Vec<CertificateDer<'static>>, Fault> {
    CertificateDer::pem_slice_iter(pem.as_bytes()).collect::<Result<_, _>>().map_err(|_| not_pem())
}

fn not_pem() -> Fault {
    damaged("a certificate is not PEM")
}

pub(super) fn damaged(why: impl Display) -> Fault {
    Fault::invalid(format_args!("the [tls] table is damaged: {why}"))
}
