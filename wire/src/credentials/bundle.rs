//! One program's certificate, key and authority: the `[tls]` table of a client's
//! credentials file or of a server's configuration file.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;
use rustls::server::danger::ClientCertVerifier;
use rustls::server::{NoServerSessionStorage, WebPkiClientVerifier};
use rustls::version::TLS13;
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use sealdex_storage::Digest;
use serde::Deserialize;

use super::certificate::{AuthorityFacts, Identity, all_from_pem, damaged, from_pem, has_expired};
use crate::operator_file::{OperatorFile, VERSION, pem_entry, store_entry};
use crate::peer::Peer;
use crate::protocol::Fault;

/// A certificate, its key, and the authority that its holder trusts.
pub struct Credentials {
    pem: Pem,
    peer: Peer,
    expires: SystemTime,
    authority: AuthorityFacts,
    store: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Pem {
    /// The authorities that the holder trusts, the oldest first.
    authority: String,
    /// The holder's certificate, and then those by which earlier authorities vouch for its own.
    certificate: String,
    key: String,
}

impl Credentials {
    pub(super) fn new(authority: String, certificate: String, key: String) -> Result<Self, Fault> {
        let Identity { peer, expires } = Identity::of(&from_pem(&certificate)?)?;
        let facts = AuthorityFacts::of_newest(&authority)?;
        let pem = Pem { authority, certificate, key };
        Ok(Self { pem, peer, expires, authority: facts, store: None })
    }

    /// Reads the credentials in a credentials file or a configuration file.
    pub fn load(path: &Path) -> Result<Self, Fault> {
        #[derive(Deserialize)]
        struct File {
            store: Option<String>,
            tls: Pem,
        }
        let file = Self::file(path);
        let File { store, tls } = file.load()?;
        let credentials = Self::new(tls.authority, tls.certificate, tls.key);
        Ok(Self { store, ..credentials.map_err(|fault| file.unusable(fault))? })
    }

    /// The same credentials, which say that their cluster has the address `store`.
    pub fn for_store(self, store: &str) -> Self {
        Self { store: Some(store.to_owned()), ..self }
    }

    /// The address of their cluster, if they say. Those of the first release do not.
    pub fn store(&self) -> Option<&str> {
        self.store.as_deref()
    }

    /// The file at `path`, as a fault about the credentials in it names it.
    pub(crate) fn file(path: &Path) -> OperatorFile<'_> {
        OperatorFile { kind: "credentials", path }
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
        has_expired(self.expires)
    }

    /// The digest of the first authority's certificate, which stands for the cluster.
    pub fn authority(&self) -> Digest {
        self.authority.lineage
    }

    /// When the authority that signed them ends.
    pub fn authority_expires(&self) -> SystemTime {
        self.authority.expires
    }

    /// The text of a client's credentials file.
    pub fn to_file(&self) -> String {
        format!(
            "# Sealdex credentials of the {}. Keep them secret.\nversion = {VERSION}\n{}\n{}",
            self.peer,
            self.store().map(store_entry).unwrap_or_default(),
            self.to_table(),
        )
    }

    /// The `[tls]` table.
    pub(crate) fn to_table(&self) -> String {
        let Pem { authority, certificate, key } = &self.pem;
        [
            "[tls]\n".into(),
            pem_entry("authority", authority),
            pem_entry("certificate", certificate),
            pem_entry("key", key),
        ]
        .concat()
    }

    /// Whether one of the certificates in `authority` signed the certificate, expired or not.
    #[cfg(any(test, feature = "authority"))]
    pub(super) fn is_signed_by(&self, authority: &str) -> bool {
        // It is verified as of its last second, so that its dates do not matter.
        let last_second = self.expires.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let last_second = rustls::pki_types::UnixTime::since_unix_epoch(last_second);
        let Ok(verifier) = verifier(authority) else { return false };
        let Ok(own) = from_pem(&self.pem.certificate) else { return false };
        verifier.verify_client_cert(&own, &[], last_second).is_ok()
    }

    /// Whether they trust every authority that the `earlier` credentials do.
    pub(crate) fn trusts_all_that(&self, earlier: &Self) -> bool {
        let authorities = |it: &Self| all_from_pem(&it.pem.authority).unwrap_or_default();
        let own = authorities(self);
        authorities(earlier).iter().all(|authority| own.contains(authority))
    }

    /// How their holder calls servers, and how it serves.
    pub(crate) fn tls_configs(&self) -> Result<(ClientConfig, ServerConfig), Fault> {
        let chain = all_from_pem(&self.pem.certificate)?;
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

// rustls deprecates ring for having no post-quantum key exchange. What a recorded
// link would give away is what a server sees anyway, and ring builds with less.
#[allow(deprecated)]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(ring::default_provider())
}

fn roots(authority: &str) -> Result<RootCertStore, Fault> {
    let mut roots = RootCertStore::empty();
    for certificate in all_from_pem(authority)? {
        roots.add(certificate).map_err(damaged)?;
    }
    Ok(roots)
}

/// What accepts only the callers whose certificates `authority` signed.
fn verifier(authority: &str) -> Result<Arc<dyn ClientCertVerifier>, Fault> {
    let roots = Arc::new(roots(authority)?);
    WebPkiClientVerifier::builder_with_provider(roots, provider()).build().map_err(damaged)
}
