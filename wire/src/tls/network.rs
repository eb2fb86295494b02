//! Connecting and listening with the credentials in a file, which may be renewed meanwhile.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use futures::future::BoxFuture;
use parking_lot::Mutex;
use rustls::CommonState;
use rustls::pki_types::ServerName;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::sleep;
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::expiring::Expiring;
use super::explain::{EXPIRED, explain};
use crate::credentials::{Credentials, Identity, server_name};
use crate::network::{Arrival, Listener, Network, Stream};
use crate::peer::{Peer, Target};
use crate::plant::Plant;
use crate::protocol::{Fault, FaultKind};

/// How often a server looks whether its file has changed.
const FILE_CHECK: Duration = Duration::from_secs(1);

/// A network that presents the credentials in one file. When renewed ones replace
/// them there, the next connection uses those, and open ones carry on until
/// the certificates that they began with expire, or an authority is retired.
#[derive(Clone)]
pub struct TlsNetwork {
    path: Arc<PathBuf>,
    current: Arc<Mutex<Loaded>>,
}

/// The credentials in use, ready for both ends of a connection.
#[derive(Clone)]
struct Loaded {
    /// How the file was when it was last read, whether or not that gave these credentials.
    file_state: Option<FileState>,
    credentials: Arc<Credentials>,
    connector: TlsConnector,
    acceptor: TlsAcceptor,
    /// Ends the connections that were made so far.
    is_distrusted: Arc<AtomicBool>,
}

/// What shows that a file has changed, without reading it.
#[derive(Clone, Copy, PartialEq)]
struct FileState {
    modified: SystemTime,
    len: u64,
}

impl FileState {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self { modified: metadata.modified().ok()?, len: metadata.len() })
    }
}

impl Loaded {
    fn read(path: &Path) -> Result<Self, Fault> {
        // It is taken first, so that a change during the read is noticed the next time.
        let file_state = FileState::of(path);
        let credentials = Arc::new(Credentials::load(path)?);
        let (client, server) =
            credentials.tls_configs().map_err(|fault| Credentials::file(path).unusable(fault))?;
        let connector = Arc::new(client).into();
        let acceptor = Arc::new(server).into();
        Ok(Self { file_state, credentials, connector, acceptor, is_distrusted: Arc::default() })
    }

    /// Takes up the credentials at `path`, unless they are unusable or another holder's.
    fn reload(&mut self, path: &Path) {
        match Self::read(path) {
            Ok(mut new) if new.credentials.peer() == self.credentials.peer() => {
                tracing::info!("read the credentials in {} again", path.display());
                if new.credentials.trusts_all_that(&self.credentials) {
                    new.is_distrusted = self.is_distrusted.clone();
                } else if !Plant::RetiredStaysConnected.is_planted() {
                    self.is_distrusted.store(true, Relaxed);
                }
                *self = new;
            }
            Ok(new) => tracing::warn!(
                "keeping the old credentials: the new ones are for {}",
                new.credentials.peer()
            ),
            Err(fault) => tracing::warn!("keeping the old credentials: {fault}"),
        }
    }

    /// Who is at the other end of `connection`, and when the first of the two
    /// certificates expires.
    fn other_end(&self, connection: &CommonState) -> Result<Identity, Fault> {
        let certificate = connection.peer_certificates().and_then(<[_]>::first);
        let anonymous = || Fault::new(FaultKind::Denied, "the peer has no certificate");
        let Identity { peer, expires } = Identity::of(certificate.ok_or_else(anonymous)?)?;
        Ok(Identity { peer, expires: expires.min(self.credentials.expires()) })
    }
}

impl TlsNetwork {
    /// A network with the credentials in a credentials or configuration file.
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let current = Arc::new(Mutex::new(Loaded::read(path)?));
        Ok(Self { path: Arc::new(path.to_owned()), current })
    }

    /// The credentials that the next connection presents.
    pub fn credentials(&self) -> Arc<Credentials> {
        self.loaded().credentials
    }

    /// Keeps looking at the file, so that a retirement ends the open connections even of a server
    /// that gets no new ones. It never returns.
    pub async fn watch_file(self) {
        loop {
            sleep(FILE_CHECK).await;
            self.loaded();
        }
    }

    /// Listens on a socket that is bound already.
    pub fn listen_on(&self, socket: TcpListener) -> Box<dyn Listener> {
        Box::new(TlsListener { socket, network: self.clone() })
    }

    /// The credentials in use, read again if their file has changed.
    fn loaded(&self) -> Loaded {
        let file_state = FileState::of(&self.path);
        let mut current = self.current.lock();
        if current.file_state != file_state {
            // It is noted whatever comes of it, so that a bad file is warned of only once.
            current.file_state = file_state;
            current.reload(&self.path);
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
            let Identity { expires, .. } = loaded.other_end(stream.get_ref().1)?;
            Ok(Box::new(Expiring { stream, expires, is_distrusted: loaded.is_distrusted })
                as Stream)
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

/// The server's side of a handshake.
async fn handshake(loaded: Loaded, socket: TcpStream) -> Result<(Stream, Peer), Fault> {
    socket.set_nodelay(true).map_err(|error| explain(&error))?;
    let stream = loaded.acceptor.accept(socket).await.map_err(|error| explain(&error))?;
    let Identity { peer, expires } = loaded.other_end(stream.get_ref().1)?;
    Ok((Box::new(Expiring { stream, expires, is_distrusted: loaded.is_distrusted }), peer))
}
