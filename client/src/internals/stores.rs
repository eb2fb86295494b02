//! Stores over any backend or platform, and ways to watch what a store is told.

use std::path::PathBuf;
use std::sync::Arc;

use futures::future::BoxFuture;
use sealdex_storage::{CollectionName, Platform};
use sealdex_wire::{Fault, Request, Response};

use crate::store::Store;

/// A store that `backend` answers for, used from `platform`.
pub fn store(backend: Arc<dyn sealdex_wire::Store>, platform: Platform) -> Store {
    Store { backend, local: None, platform, label: "the store".into() }
}

/// A local store on the disk of `platform`.
pub fn local_store(dir: impl Into<PathBuf>, platform: Platform) -> Store {
    Store::local_on(dir.into(), platform)
}

/// What answers the requests of `store`.
pub fn backend(store: &Store) -> Arc<dyn sealdex_wire::Store> {
    store.backend.clone()
}

/// A backend that shows each request and its response to `watch`.
struct Tap<F> {
    backend: Arc<dyn sealdex_wire::Store>,
    watch: F,
}

impl<F: Fn(&Request, &Response) + Send + Sync> sealdex_wire::Store for Tap<F> {
    fn call<'a>(
        &'a self,
        collection: &'a CollectionName,
        request: Request,
    ) -> BoxFuture<'a, Result<Response, Fault>> {
        Box::pin(async move {
            let response = self.backend.call(collection, request.clone()).await?;
            (self.watch)(&request, &response);
            Ok(response)
        })
    }

    fn identity(&self) -> Vec<u8> {
        self.backend.identity()
    }

    fn is_remote(&self) -> bool {
        self.backend.is_remote()
    }
}

/// `store`, showing `watch` each request that it answers: all that a server sees.
pub fn tapped(store: &Store, watch: impl Fn(&Request, &Response) + Send + Sync + 'static) -> Store {
    Store {
        backend: Arc::new(Tap { backend: backend(store), watch }),
        local: None,
        ..store.clone()
    }
}

/// The length of a request or a response on the wire, without framing and TLS.
pub fn message_bytes(message: &impl serde::Serialize) -> u64 {
    struct Count(u64);
    impl std::io::Write for Count {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
            self.0 += bytes.len() as u64;
            Ok(bytes.len())
        }

        fn flush(&mut self) -> std::io::Result<()> {
            Ok(())
        }
    }
    let mut count = Count(0);
    rmp_serde::encode::write_named(&mut count, message).expect("counting cannot fail");
    count.0
}
