//! A bounded mailbox, the addresses that lead to it, and the life of its actor.

use std::convert::Infallible;
use std::ops::Deref;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{self, Poll, ready};

use actix::dev::MessageResponse;
use actix::{Actor, ActorFuture, AsyncContext, Context, Handler, Message};
use futures::future::BoxFuture;
use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::{mpsc, oneshot};
use tokio::task::{JoinSet, spawn_local};

use crate::protocol::Fault;

/// The most messages that wait for one actor. Further senders wait, in their order.
pub(super) const CAPACITY: usize = 64;

/// A message of any type that `A` handles, ready to be handled and answered.
type Letter<A> = Box<dyn FnOnce(&mut A, &mut Context<A>) + Send>;

/// The actor was stopped before it answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("that part of the server has stopped")]
pub struct Stopped;

impl From<Stopped> for Fault {
    fn from(stopped: Stopped) -> Self {
        // The actor may have begun the work, and `Unavailable` allows for that.
        Self::unavailable(stopped)
    }
}

/// The mailbox of an actor that has yet to start.
///
/// Actors that need each other's addresses are made by making their mailboxes first.
/// Messages wait in a mailbox until its actor starts.
pub struct Mailbox<A: Actor<Context = Context<A>>> {
    address: Address<A>,
    letters: mpsc::Receiver<Letter<A>>,
}

impl<A: Actor<Context = Context<A>>> Default for Mailbox<A> {
    fn default() -> Self {
        let (sender, letters) = mpsc::channel(CAPACITY);
        Self { address: Address(sender), letters }
    }
}

impl<A: Actor<Context = Context<A>>> Mailbox<A> {
    /// An address that leads here.
    pub fn address(&self) -> Address<A> {
        self.address.clone()
    }

    /// Starts `actor` on this thread, which must be in a tokio `LocalSet`.
    pub fn start(self, actor: A) -> Child<A> {
        let mut context = Context::new();
        context.spawn(Delivery(self.letters));
        let running = context.into_future(actor);

        let (_stop_on_drop, dropped) = oneshot::channel();
        spawn_local(async move {
            tokio::select! {
                biased;
                _ = dropped => {}
                () = running => {}
            }
        });
        Child { address: self.address, _stop_on_drop }
    }
}

/// A running actor, as its parent holds it.
///
/// Dropping this stops the actor, with the futures that run in its context, and so in
/// turn its own children. A `ResponseFuture` is a task of its own, and runs to its end.
#[must_use = "an actor stops when its `Child` is dropped"]
pub struct Child<A: Actor<Context = Context<A>>> {
    address: Address<A>,
    _stop_on_drop: oneshot::Sender<Infallible>,
}

impl<A: Actor<Context = Context<A>>> Child<A> {
    /// Starts `actor` on this thread, with a new mailbox.
    pub fn start(actor: A) -> Self {
        Mailbox::default().start(actor)
    }

    /// An address that does not keep the actor running.
    pub fn address(&self) -> Address<A> {
        self.address.clone()
    }
}

impl<A: Actor<Context = Context<A>>> Deref for Child<A> {
    type Target = Address<A>;

    fn deref(&self) -> &Address<A> {
        &self.address
    }
}

/// Hands an actor its letters, one at a time.
struct Delivery<A: Actor<Context = Context<A>>>(mpsc::Receiver<Letter<A>>);

impl<A: Actor<Context = Context<A>>> ActorFuture<A> for Delivery<A> {
    type Output = ();

    fn poll(
        mut self: Pin<&mut Self>,
        actor: &mut A,
        context: &mut Context<A>,
        task: &mut task::Context<'_>,
    ) -> Poll<()> {
        // An actor is waiting while it works on an `AtomicResponse`, which no other
        // message may interrupt. Actix polls this again when that is over.
        while !context.waiting() {
            match ready!(self.0.poll_recv(task)) {
                Some(letter) => letter(actor, context),
                None => return Poll::Ready(()),
            }
        }
        Poll::Pending
    }
}

/// The way to an actor, from any thread that is in a tokio `LocalSet`.
pub struct Address<A: Actor<Context = Context<A>>>(mpsc::Sender<Letter<A>>);

impl<A: Actor<Context = Context<A>>> Clone for Address<A> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<A: Actor<Context = Context<A>>> Address<A> {
    /// Sends `message`, waiting while the mailbox is full, and returns the reply.
    /// A message that has entered the mailbox is handled even if this is then dropped.
    pub async fn ask<M>(&self, message: M) -> Result<M::Result, Stopped>
    where
        A: Handler<M>,
        M: Message<Result: Send> + Send + 'static,
    {
        let (reply, mut replied) = oneshot::channel();
        let (opened, mut was_opened) = oneshot::channel();
        let letter: Letter<A> = Box::new(move |actor, context| {
            let _ = opened.send(());
            actor.handle(message, context).handle(context, Some(reply));
        });
        self.post(letter).await?;

        // A letter that arrives while another thread drops the mailbox stays in it, and so
        // does its sender of the reply. So the mailbox must be watched too.
        tokio::select! {
            biased;
            reply = &mut replied => reply.map_err(|_| Stopped),
            () = self.0.closed() => {
                was_opened.try_recv().map_err(|_| Stopped)?;
                // Its handler may have left a task that outlives the actor.
                replied.await.map_err(|_| Stopped)
            }
        }
    }

    /// Sends `message`, waiting while the mailbox is full, and not for it to be handled.
    /// Between threads that saves waking the sender's again.
    pub async fn tell<M>(&self, message: M) -> Result<(), Stopped>
    where
        A: Handler<M>,
        M: Message<Result = ()> + Send + 'static,
    {
        self.post(unanswered(message)).await
    }

    /// Returns once `letter` is in the mailbox.
    async fn post(&self, letter: Letter<A>) -> Result<(), Stopped> {
        let letter = match self.0.try_send(letter) {
            Ok(()) => return Ok(()),
            Err(TrySendError::Closed(_)) => return Err(Stopped),
            Err(TrySendError::Full(letter)) => letter,
        };
        // A place that comes free is kept for the next sender in line, and the caller may
        // have stopped polling that one, to wait for another message to the same actor. A
        // task is always polled. The set aborts it if the caller gives up.
        let sender = self.0.clone();
        let mut waiting = JoinSet::new();
        waiting.spawn_local(async move { sender.send(letter).await.is_ok() });
        match waiting.join_next().await {
            Some(Ok(true)) => Ok(()),
            _ => Err(Stopped),
        }
    }

    /// Sends `message` if there is room, and otherwise drops it.
    pub(super) fn offer<M>(&self, message: M)
    where
        A: Handler<M>,
        M: Message<Result: Send> + Send + 'static,
    {
        let _ = self.0.try_send(unanswered(message));
    }

    /// An address that takes only messages of type `M`.
    pub fn recipient<M>(&self) -> Recipient<M>
    where
        A: Handler<M>,
        M: Message<Result: Send> + Send + 'static,
    {
        Recipient(Arc::new(self.clone()))
    }
}

/// A letter whose reply nobody waits for.
fn unanswered<A, M>(message: M) -> Letter<A>
where
    A: Actor<Context = Context<A>> + Handler<M>,
    M: Message + Send + 'static,
{
    Box::new(move |actor, context| actor.handle(message, context).handle(context, None))
}

/// The way to whichever actor handles `M`. It lets a module ask an actor of a higher
/// module without importing it, and lets a test stand in for that actor.
pub struct Recipient<M: Message>(Arc<dyn Takes<M>>);

impl<M: Message> Clone for Recipient<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<M: Message> Recipient<M> {
    /// See [`Address::ask`].
    pub async fn ask(&self, message: M) -> Result<M::Result, Stopped> {
        self.0.take(message).await
    }
}

/// An address, without the type of its actor.
trait Takes<M: Message>: Send + Sync {
    fn take(&self, message: M) -> BoxFuture<'_, Result<M::Result, Stopped>>;
}

impl<A, M> Takes<M> for Address<A>
where
    A: Actor<Context = Context<A>> + Handler<M>,
    M: Message<Result: Send> + Send + 'static,
{
    fn take(&self, message: M) -> BoxFuture<'_, Result<M::Result, Stopped>> {
        Box::pin(self.ask(message))
    }
}
