//! What a certificate says: who holds it, under which name it serves, and until when.
//!
//! Nothing here checks a signature. TLS checks a peer's in the handshake.

use std::fmt::Display;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, UnixTime};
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
        let extension = certificate.subject_alternative_name().map_err(damaged)?;
        let mut names = extension.iter().flat_map(|extension| &extension.value.general_names);
        let peer = names.find_map(|name| match name {
            GeneralName::URI(uri) => Peer::from_uri(uri),
            _ => None,
        });
        let unknown = "the certificate names no role that this release knows; upgrade Sealdex";
        let peer = peer.ok_or_else(|| Fault::new(FaultKind::Unsupported, unknown))?;

        let seconds = certificate.validity().not_after.timestamp().try_into().unwrap_or(0);
        Ok(Self { peer, expires: UNIX_EPOCH + Duration::from_secs(seconds) })
    }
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

pub(super) fn from_pem(pem: &str) -> Result<CertificateDer<'static>, Fault> {
    CertificateDer::from_pem_slice(pem.as_bytes()).map_err(|_| damaged("a certificate is not PEM"))
}

pub(super) fn damaged(why: impl Display) -> Fault {
    Fault::invalid(format_args!("the [tls] table is damaged: {why}"))
}
