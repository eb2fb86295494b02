//! What admits one program to a cluster: the `[tls]` table of a client's
//! credentials file or of a server's configuration file.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use sealdex_storage::Digest;
use serde::Deserialize;
use x509_parser::extensions::GeneralName;

use crate::config::{self, pem_entry};
use crate::{Fault, FaultKind, Peer};

/// A certificate, its key, and the authority that its holder trusts.
pub struct Credentials {
    pem: Pem,
    peer: Peer,
    expires: SystemTime,
    authority: Digest,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pem {
    authority: String,
    certificate: String,
    key: String,
}

impl Credentials {
    pub(super) fn new(authority: String, certificate: String, key: String) -> Result<Self, Fault> {
        let (peer, expires) = identify(&der(&certificate)?)?;
        let digest = Digest::of(&der(&authority)?);
        Ok(Self { pem: Pem { authority, certificate, key }, peer, expires, authority: digest })
    }

    /// Reads the credentials in a credentials file or a configuration file.
    pub fn load(path: &Path) -> Result<Self, Fault> {
        #[derive(Deserialize)]
        struct File {
            tls: Pem,
        }
        let table = config::read("credentials", path)?;
        let File { tls } = config::interpret(table, "credentials", path)?;
        Self::new(tls.authority, tls.certificate, tls.key)
            .map_err(|fault| config::unusable("credentials", path, fault))
    }

    /// Whom they admit.
    pub fn peer(&self) -> &Peer {
        &self.peer
    }

    /// When they stop working.
    pub fn expires(&self) -> SystemTime {
        self.expires
    }

    /// Whether they have stopped working.
    pub fn has_expired(&self) -> bool {
        super::expiring::has_expired(self.expires)
    }

    /// The digest of their authority's certificate, which stands for the cluster.
    pub fn authority(&self) -> Digest {
        self.authority
    }

    /// The text of a client's credentials file.
    pub fn to_file(&self) -> String {
        let (peer, version, table) = (&self.peer, config::VERSION, self.to_table());
        format!(
            "# Sealdex credentials of the {peer}. Keep them secret.\nversion = {version}\n\n{table}"
        )
    }

    /// The `[tls]` table.
    pub(crate) fn to_table(&self) -> String {
        let Pem { authority, certificate, key } = &self.pem;
        let entries = [("authority", authority), ("certificate", certificate), ("key", key)];
        entries.iter().fold("[tls]\n".into(), |table, (name, pem)| table + &pem_entry(name, pem))
    }

    /// Whether `authority` signed the certificate, expired or not.
    #[cfg(any(test, feature = "authority"))]
    pub(super) fn is_signed_by(&self, authority: &str) -> bool {
        let last_moment = self.expires.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let last_moment = rustls::pki_types::UnixTime::since_unix_epoch(last_moment);
        let (Ok(verifier), Ok(own)) = (verifier(authority), der(&self.pem.certificate)) else {
            return false;
        };
        verifier.verify_client_cert(&own, &[], last_moment).is_ok()
    }

    /// How their holder calls servers, and how it serves.
    pub(super) fn configs(&self) -> Result<(ClientConfig, ServerConfig), Fault> {
        let chain = vec![der(&self.pem.certificate)?];
        let key = PrivateKeyDer::from_pem_slice(self.pem.key.as_bytes())
            .map_err(|_| damaged("the key is not PEM"))?;
        let mut client = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])
            .map_err(damaged)?
            .with_root_certificates(roots(&self.pem.authority)?)
            .with_client_auth_cert(chain.clone(), key.clone_key())
            .map_err(damaged)?;
        let mut server = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])
            .map_err(damaged)?
            .with_client_cert_verifier(verifier(&self.pem.authority)?)
            .with_single_cert(chain, key)
            .map_err(damaged)?;
        // A resumed session would skip the check of a certificate's dates.
        client.resumption = rustls::client::Resumption::disabled();
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;
        Ok((client, server))
    }
}

/// The holder of a certificate, and when it expires. This verifies nothing.
pub(super) fn identify(certificate: &CertificateDer<'_>) -> Result<(Peer, SystemTime), Fault> {
    let (_, certificate) = x509_parser::parse_x509_certificate(certificate).map_err(damaged)?;
    let names = certificate.subject_alternative_name().map_err(damaged)?;
    let peer =
        names.iter().flat_map(|names| &names.value.general_names).find_map(|name| match name {
            GeneralName::URI(uri) => Peer::from_uri(uri),
            _ => None,
        });
    let unknown = "the certificate names no role that this release knows; upgrade Sealdex";
    let seconds = certificate.validity().not_after.timestamp().try_into().unwrap_or(0);
    let expires = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
    Ok((peer.ok_or_else(|| Fault::new(FaultKind::Unsupported, unknown))?, expires))
}

// rustls deprecates ring for having no post-quantum key exchange. What a recorded
// link would give away is what a server sees anyway, and ring builds with less.
#[allow(deprecated)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn der(pem: &str) -> Result<CertificateDer<'static>, Fault> {
    CertificateDer::from_pem_slice(pem.as_bytes()).map_err(|_| damaged("a certificate is not PEM"))
}

fn roots(authority: &str) -> Result<RootCertStore, Fault> {
    let mut roots = RootCertStore::empty();
    roots.add(der(authority)?).map_err(damaged)?;
    Ok(roots)
}

fn verifier(authority: &str) -> Result<Arc<dyn ClientCertVerifier>, Fault> {
    let roots = Arc::new(roots(authority)?);
    WebPkiClientVerifier::builder_with_provider(roots, provider()).build().map_err(damaged)
}

fn damaged(why: impl std::fmt::Display) -> Fault {
    Fault::new(FaultKind::Invalid, format_args!("the [tls] table is damaged: {why}"))
}
