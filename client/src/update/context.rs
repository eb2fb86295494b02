//! The resources that every stage of an update may use.

use std::sync::Arc;

use crate::access::Access;
use crate::spool::Scratch;

/// The store, the workers and the scratch space. It holds nothing of an update's progress.
#[derive(Clone)]
pub(crate) struct Context {
    pub access: Arc<Access>,
    /// One budget of memory for all the spools of the update.
    pub scratch: Arc<Scratch>,
}

impl Context {
    pub fn new(access: &Arc<Access>) -> Self {
        let scratch = Scratch::new(access.platform(), access.options.scratch_bytes);
        Self { access: access.clone(), scratch }
    }
}
