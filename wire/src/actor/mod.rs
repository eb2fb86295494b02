//! What the actors of both servers are made of.
//!
//! An actor is an [`actix::Actor`]: it owns its state, and others reach that state only
//! by sending it an [`actix::Message`], whose type names the type of its reply. This
//! module adds three things that actix leaves out:
//!
//! - A [`Mailbox`] that is bounded. Actix's own gives each clone of an address a place of
//!   its own, so it never makes a sender wait.
//! - A [`Child`], which stops an actor when its parent lets go of it. Actors hold each
//!   other's addresses in circles, so counting addresses would never stop one.
//! - A [`PeriodicTask`], for work that is done in rounds.
//!
//! A handler never waits. It returns slow work as a future, which runs beside the
//! messages that follow. So mailboxes always drain, and two actors that ask each other
//! cannot deadlock. The exception is an `AtomicResponse`, which holds all other messages
//! back, and so must not need its own actor.
//!
//! Nothing restarts an actor: a panic ends the process.

mod mailbox;
mod periodic;

#[cfg(test)]
mod tests;

pub use mailbox::{Address, Child, Mailbox, Recipient, Stopped};
pub use periodic::{Periodic, PeriodicTask};
