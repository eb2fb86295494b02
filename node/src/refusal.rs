//! The two ways in which a node does not carry out a request.

use sealdex_wire::actor::Stopped;
use sealdex_wire::{Fault, Message, NodeId};
use serde::Serialize;

/// Why a request was not carried out.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    /// It is for another node: the one named, if this one knows the group's leader.
    /// Nothing happened.
    Elsewhere(Option<NodeId>),
    Fault(Fault),
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<Stopped> for Refusal {
    fn from(stopped: Stopped) -> Self {
        Self::Fault(stopped.into())
    }
}

impl From<Refusal> for Fault {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::Elsewhere(_) => Fault::unavailable("the group's leader is elsewhere"),
            Refusal::Fault(fault) => fault,
        }
    }
}

/// How one node's reply travels to another. The error is [`Refusal::Elsewhere`]; a fault
/// travels in a frame of its own.
pub type ReplyOrRedirect<T> = Result<T, Option<NodeId>>;

/// Encodes a reply to another node.
pub fn encode_reply(reply: impl Serialize) -> Message {
    Message::encode(&ReplyOrRedirect::Ok(reply))
}
