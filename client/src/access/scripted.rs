//! A store for unit tests. It passes for a cluster, and the test gives its answers.

use std::sync::Arc;
use std::time::Duration;

use futures::future::BoxFuture;
use parking_lot::Mutex;
use sealdex_storage::{CollectionName, Platform, Workers};
use sealdex_wire::{Fault, Request, Response};

use super::Access;
use crate::options::{Event, Options};
use crate::store::Store;

pub(crate) type Reply = Result<Response, Fault>;
type Script = Box<dyn FnMut(Request) -> BoxFuture<'static, Reply> + Send>;

pub(crate) struct ScriptedStore {
    script: Mutex<Script>,
    requests: Mutex<Vec<Request>>,
    warnings: Mutex<Vec<String>>,
}

impl ScriptedStore {
    /// A store that answers at once.
    pub fn new(mut answer: impl FnMut(&Request) -> Reply + Send + 'static) -> Arc<Self> {
        Self::new_async(move |request| std::future::ready(answer(&request)))
    }

    pub fn new_async<F: Future<Output = Reply> + Send + 'static>(
        mut answer: impl FnMut(Request) -> F + Send + 'static,
    ) -> Arc<Self> {
        let script: Script = Box::new(move |request| Box::pin(answer(request)));
        Arc::new(Self {
            script: Mutex::new(script),
            requests: Mutex::default(),
            warnings: Mutex::default(),
        })
    }

    /// Access to the collection `mail` in this store. Its jobs run on the test's own thread, so
    /// the test may pause the clock.
    pub fn access(self: &Arc<Self>, options: Options) -> Arc<Access> {
        let platform = Platform { workers: Workers::inline(|| Duration::ZERO), ..Platform::real() };
        let store = Store { backend: self.clone(), local: None, platform, label: "a test".into() };
        let this = self.clone();
        let options = options.observer(move |event| {
            if let Event::Warning(warning) = event {
                this.warnings.lock().push(warning.to_owned());
            }
        });
        Access::new(&store, "mail", options).unwrap()
    }

    /// The requests that have come since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock())
    }

    /// All the warnings that its clients have given.
    pub fn warnings(&self) -> Vec<String> {
        self.warnings.lock().clone()
    }
}

impl sealdex_wire::Store for ScriptedStore {
    fn call<'a>(&'a self, _: &'a CollectionName, request: Request) -> BoxFuture<'a, Reply> {
        self.requests.lock().push(request.clone());
        self.script.lock()(request)
    }

    fn identity(&self) -> Vec<u8> {
        b"scripted".to_vec()
    }

    fn is_remote(&self) -> bool {
        true
    }
}
