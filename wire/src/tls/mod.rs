//! Mutual TLS 1.3, the only way in.
//!
//! A cluster has one authority, which signs a certificate for each node,
//! coordinator and client. A certificate names its holder and that holder's role.
//! It names no host, so a server can move without a new one.

#[cfg(any(test, feature = "authority"))]
mod authority;
mod credentials;
mod expiring;
mod network;

use std::io;

use rustls::{AlertDescription as Alert, CertificateError as Bad, Error};

#[cfg(any(test, feature = "authority"))]
pub use authority::Authority;
pub use credentials::Credentials;
pub use network::TlsNetwork;

use crate::{Fault, FaultKind, Target};

const EXPIRED: &str =
    "these credentials have expired, or a clock is wrong; renew them with `sealdex cluster renew`";
const REFUSED: &str = "the credentials were refused; use ones that this cluster granted";

/// The DNS name that stands for `target` in certificates. It is never looked up.
fn server_name(target: Target) -> String {
    match target {
        Target::Node(node) => format!("{node}.sealdex.invalid"),
        Target::Coordinator => "coordinator.sealdex.invalid".into(),
    }
}

/// Whether `alert` refuses a certificate. Any other may come of one corrupted record,
/// and the next connection may well succeed.
fn is_about_certificate(alert: Alert) -> bool {
    matches!(
        alert,
        Alert::AccessDenied
            | Alert::BadCertificate
            | Alert::BadCertificateStatusResponse
            | Alert::CertificateExpired
            | Alert::CertificateRequired
            | Alert::CertificateRevoked
            | Alert::CertificateUnknown
            // Despite its name, a bad signature. A record that fails is `BadRecordMac`.
            | Alert::DecryptError
            | Alert::UnknownCA
            | Alert::UnsupportedCertificate
    )
}

/// The fault for a connection's `error`, in an operator's words.
pub(crate) fn explain(error: &io::Error) -> Fault {
    let denied = |why: &str| Fault::new(FaultKind::Denied, why);
    let unavailable = |why: &str| Fault::new(FaultKind::Unavailable, why);
    match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        Some(Error::InvalidCertificate(bad)) => match bad {
            Bad::NotValidForName | Bad::NotValidForNameContext { .. } => {
                unavailable("another server of this cluster listens there; check the address")
            }
            Bad::Expired | Bad::ExpiredContext { .. } => {
                denied("its certificate has expired; renew it with `sealdex cluster renew`")
            }
            Bad::NotValidYet | Bad::NotValidYetContext { .. } => {
                denied("its certificate is not valid yet; check the clocks")
            }
            _ => denied(
                "it and these credentials come from different authorities; \
                 use credentials that this cluster granted",
            ),
        },
        Some(Error::AlertReceived(Alert::CertificateExpired)) => denied(EXPIRED),
        Some(Error::AlertReceived(alert)) if is_about_certificate(*alert) => denied(REFUSED),
        Some(Error::NoCertificatesPresented) => denied(REFUSED),
        Some(Error::InvalidMessage(_) | Error::PeerIncompatible(_)) => {
            unavailable("what answers there does not speak Sealdex's TLS; check the address")
        }
        _ if error.kind() == io::ErrorKind::UnexpectedEof => {
            unavailable("the connection was closed")
        }
        _ => unavailable(&error.to_string()),
    }
}
