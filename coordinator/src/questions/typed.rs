//! What ties a request to the type of its reply.

use sealdex_wire::cluster::{NodeReply, NodeRequest};
use sealdex_wire::{Fault, FaultKind, Message};

/// The fault for a reply that does not answer its request.
pub(crate) fn unexpected() -> Fault {
    Fault::new(FaultKind::Other, "a node's reply does not fit the request")
}

/// Which variant of the enum `Reply` is expected, and the `R` that it holds.
pub(crate) struct Expected<Reply, R>(pub(super) fn(Reply) -> Option<R>);

impl<Reply, R> Expected<Reply, R> {
    pub fn extract(&self, reply: Reply) -> Result<R, Fault> {
        (self.0)(reply).ok_or_else(unexpected)
    }
}

/// The [`Expected`] for a reply that matches `$variant`, and yields `$value`.
macro_rules! expected {
    ($variant:pat => $value:expr) => {
        $crate::questions::typed::Expected(|reply| match reply {
            $variant => Some($value),
            _ => None,
        })
    };
}
pub(super) use expected;

/// A request for a node, encoded already, whose reply is an `R`.
pub(crate) struct Question<R> {
    pub request: Message,
    pub reply: Expected<NodeReply, R>,
}

impl<R> Question<R> {
    pub(super) fn new(request: NodeRequest, reply: Expected<NodeReply, R>) -> Self {
        Self { request: Message::encode(&request), reply }
    }
}
