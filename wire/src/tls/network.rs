//! The real network: TCP under mutual TLS 1.3.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use rustls::CommonState;
use rustls::pki_types::ServerName;
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::credentials::identify;
use super::expiring::Expiring;
use super::{EXPIRED, explain, server_name};
use crate::{
    Arrival, Credentials, Fault, FaultKind, Listener, Network, Peer, Stream, Target, config,
};

/// A network that presents the credentials in one file. When renewed ones replace
/// them there, the next connection uses those, and open ones carry on until
/// the certificates that they began with expire.
#[derive(Clone)]
pub struct TlsNetwork {
    path: Arc<PathBuf>,
    current: Arc<Mutex<Loaded>>,
}

#[derive(Clone)]
struct Loaded {
    /// The file's time and length when it was last read.
    seen: Option<(SystemTime, u64)>,
    credentials: Arc<Credentials>,
    connector: TlsConnector,
    acceptor: TlsAcceptor,
}

fn fingerprint(path: &Path) -> Option<(SystemTime, u64)> {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

impl Loaded {
    fn from(path: &Path) -> Result<Self, Fault> {
        let seen = fingerprint(path);
        let credentials = Arc::new(Credentials::load(path)?);
        let (client, server) =
            credentials.configs().map_err(|fault| config::unusable("credentials", path, fault))?;
        let (connector, acceptor) = (Arc::new(client).into(), Arc::new(server).into());
        Ok(Self { seen, credentials, connector, acceptor })
    }

    /// Who is at the other end of `connection`, and when the first of the two
    /// certificates expires.
    fn peer_of(&self, connection: &CommonState) -> Result<(Peer, SystemTime), Fault> {
        let certificate = connection.peer_certificates().and_then(<[_]>::first);
        let anonymous = || Fault::new(FaultKind::Denied, "the peer has no certificate");
        let (peer, expires) = identify(certificate.ok_or_else(anonymous)?)?;
        Ok((peer, expires.min(self.credentials.expires())))
    }
}

impl TlsNetwork {
    /// A network with the credentials in a credentials or configuration file.
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let current = Arc::new(Mutex::new(Loaded::from(path)?));
        Ok(Self { path: Arc::new(path.to_owned()), current })
    }

    /// The credentials that the next connection presents.
    pub fn credentials(&self) -> Arc<Credentials> {
        self.loaded().credentials
    }

    /// Listens on a socket that is bound already.
    pub fn listen_on(&self, socket: TcpListener) -> Box<dyn Listener> {
        Box::new(TlsListener { socket, network: self.clone() })
    }

    fn loaded(&self) -> Loaded {
        let seen = fingerprint(&self.path);
        let mut current = self.current.lock();
        if std::mem::replace(&mut current.seen, seen) != seen {
            match Loaded::from(&self.path) {
                Ok(new) if new.credentials.peer() == current.credentials.peer() => {
                    tracing::info!("read the credentials in {} again", self.path.display());
                    *current = new;
                }
                Ok(new) => tracing::warn!(
                    "keeping the old credentials: the new ones are for {}",
                    new.credentials.peer()
                ),
                Err(fault) => tracing::warn!("keeping the old credentials: {fault}"),
            }
        }
        current.clone()
    }
}

impl Network for TlsNetwork {
    fn connect<'a>(
        &'a self,
        address: &'a str,
        target: Target,
    ) -> BoxFuture<'a, Result<Stream, Fault>> {
        Box::pin(async move {
            let loaded = self.loaded();
            // The connection would end before the server's refusal could be read.
            if loaded.credentials.has_expired() {
                return Err(Fault::new(FaultKind::Denied, EXPIRED));
            }
            let connect = async {
                let name = ServerName::try_from(server_name(target)).map_err(io::Error::other)?;
                let socket = TcpStream::connect(address).await?;
                socket.set_nodelay(true)?;
                loaded.connector.connect(name, socket).await
            };
            let stream = connect.await.map_err(|error| explain(&error))?;
            let (_, expires) = loaded.peer_of(stream.get_ref().1)?;
            Ok(Box::new(Expiring { stream, expires }) as Stream)
        })
    }

    fn own_credentials(&self) -> Option<Arc<Credentials>> {
        Some(self.credentials())
    }

    fn listen<'a>(&'a self, address: &'a str) -> BoxFuture<'a, Result<Box<dyn Listener>, Fault>> {
        Box::pin(async move {
            let socket = TcpListener::bind(address).await.map_err(|error| {
                let problem = format!("cannot listen on {address}: {error}; check `listen`");
                Fault::new(FaultKind::Other, problem)
            })?;
            Ok(self.listen_on(socket))
        })
    }
}

struct TlsListener {
    socket: TcpListener,
    network: TlsNetwork,
}

impl Listener for TlsListener {
    fn accept(&mut self) -> BoxFuture<'_, io::Result<Arrival>> {
        Box::pin(async move {
            let (socket, _) = self.socket.accept().await?;
            Ok(Box::pin(handshake(self.network.loaded(), socket)) as Arrival)
        })
    }
}

async fn handshake(loaded: Loaded, socket: TcpStream) -> Result<(Stream, Peer), Fault> {
    socket.set_nodelay(true).map_err(|error| explain(&error))?;
    let stream = loaded.acceptor.accept(socket).await.map_err(|error| explain(&error))?;
    let (peer, expires) = loaded.peer_of(stream.get_ref().1)?;
    Ok((Box::new(Expiring { stream, expires }), peer))
}
