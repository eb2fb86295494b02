//! What a failed connection means, in an operator's words.
//!
//! The kind decides what a client does next: after `Denied` it gives the server up, and
//! after `Unavailable` it connects again. So only trouble with a certificate is `Denied`.

use std::io;

use rustls::{AlertDescription as Alert, CertificateError, Error};

use crate::protocol::{Fault, FaultKind};

pub(super) const EXPIRED: &str =
    "these credentials have expired, or a clock is wrong; renew them with `sealdex cluster renew`";
const REFUSED: &str = "the credentials were refused; use ones that this cluster granted";

/// The fault for a connection's `error`.
pub(crate) fn explain(error: &io::Error) -> Fault {
    match error.get_ref().and_then(|inner| inner.downcast_ref::<Error>()) {
        Some(Error::InvalidCertificate(problem)) => explain_certificate(problem),
        Some(Error::AlertReceived(Alert::CertificateExpired)) => denied(EXPIRED),
        Some(Error::AlertReceived(alert)) if is_about_certificate(*alert) => denied(REFUSED),
        Some(Error::NoCertificatesPresented) => denied(REFUSED),
        Some(Error::InvalidMessage(_) | Error::PeerIncompatible(_)) => {
            Fault::unavailable("what answers there does not speak Sealdex's TLS; check the address")
        }
        _ if error.kind() == io::ErrorKind::UnexpectedEof => {
            Fault::unavailable("the connection was closed")
        }
        _ => Fault::unavailable(error),
    }
}

/// The fault for a `problem` that this end found in the other's certificate.
fn explain_certificate(problem: &CertificateError) -> Fault {
    use CertificateError::*;
    match problem {
        NotValidForName | NotValidForNameContext { .. } => {
            Fault::unavailable("another server of this cluster listens there; check the address")
        }
        Expired | ExpiredContext { .. } => {
            denied("its certificate has expired; renew it with `sealdex cluster renew`")
        }
        NotValidYet | NotValidYetContext { .. } => {
            denied("its certificate is not valid yet; check the clocks")
        }
        _ => denied(
            "it and these credentials come from different authorities; \
             use credentials that this cluster granted",
        ),
    }
}

fn denied(why: &str) -> Fault {
    Fault::new(FaultKind::Denied, why)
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
