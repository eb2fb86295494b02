//! Work that is done in rounds: when a rest is over, or sooner if it is woken.
//!
//! A task never does two rounds at once, so a round may keep `&mut self` while it waits.
//! The wakes that arrive during a round are served together by the next one.

use std::time::Duration;

use actix::{Actor, ActorFutureExt, AsyncContext, Context, Handler, Message, ResponseFuture};
use actix::{SpawnHandle, fut};
use futures::future::LocalBoxFuture;
use tokio::sync::oneshot;

use super::mailbox::{Address, Child, Mailbox, Stopped};
use crate::protocol::Fault;

/// A job that is done over and over.
pub trait PeriodicTask: 'static {
    /// Does it once. A round that fails is logged, and followed by the next as usual.
    fn round(&mut self) -> impl Future<Output = Result<(), Fault>>;

    /// How long to wait for the next round.
    fn rest(&self) -> Duration;
}

/// A [`PeriodicTask`] without its type, so that all of them have one kind of address.
trait AnyTask {
    fn logged_round(&mut self) -> LocalBoxFuture<'_, Result<(), Fault>>;

    fn next_rest(&self) -> Duration;
}

impl<T: PeriodicTask> AnyTask for T {
    fn logged_round(&mut self) -> LocalBoxFuture<'_, Result<(), Fault>> {
        Box::pin(async move {
            let outcome = self.round().await;
            outcome.inspect_err(|fault| tracing::debug!("{}: {fault}", std::any::type_name::<T>()))
        })
    }

    fn next_rest(&self) -> Duration {
        self.rest()
    }
}

/// The actor that runs one [`PeriodicTask`]. Stopping it cuts a round short.
pub struct Periodic {
    /// Lent to the round while one is under way.
    task: Option<Box<dyn AnyTask>>,
    /// The end of the current rest.
    timer: Option<SpawnHandle>,
    /// Whether it was woken after the current round began.
    is_due_again: bool,
    /// Those who wait for the outcome of the next round.
    waiters: Vec<oneshot::Sender<Result<(), Fault>>>,
}

impl Actor for Periodic {
    type Context = Context<Self>;
}

impl Periodic {
    /// Starts `task` on this thread, with a first round at once.
    pub fn start(task: impl PeriodicTask) -> Child<Self> {
        Self::start_in(Mailbox::default(), task)
    }

    /// Like [`start`](Self::start), for a task whose address was needed earlier.
    pub fn start_in(mailbox: Mailbox<Self>, task: impl PeriodicTask) -> Child<Self> {
        let actor = Self {
            task: Some(Box::new(task)),
            timer: None,
            is_due_again: false,
            waiters: Vec::new(),
        };
        let child = mailbox.start(actor);
        child.wake();
        child
    }

    fn begin_round(&mut self, context: &mut Context<Self>) {
        let Some(mut task) = self.task.take() else {
            self.is_due_again = true;
            return;
        };
        self.is_due_again = false;
        if let Some(timer) = self.timer.take() {
            context.cancel_future(timer);
        }
        let waiters = std::mem::take(&mut self.waiters);
        let round = async move {
            let outcome = task.logged_round().await;
            for waiter in waiters {
                let _ = waiter.send(outcome.clone());
            }
            task
        };
        context.spawn(fut::wrap_future(round).map(|task, this: &mut Self, context| {
            this.end_round(task, context);
        }));
    }

    fn end_round(&mut self, task: Box<dyn AnyTask>, context: &mut Context<Self>) {
        let rest = task.next_rest();
        self.task = Some(task);
        if self.is_due_again {
            return self.begin_round(context);
        }
        self.timer = Some(context.run_later(rest, |this, context| {
            this.timer = None;
            this.begin_round(context);
        }));
    }
}

impl Address<Periodic> {
    /// Has a round begin soon. It never waits: every message in a full mailbox asks
    /// for a round already.
    pub fn wake(&self) {
        self.offer(Wake);
    }

    /// The outcome of a round that begins after this call, unless the task is stopped first.
    pub async fn run_round(&self) -> Result<Result<(), Fault>, Stopped> {
        self.ask(RunRound).await?
    }
}

struct Wake;

impl Message for Wake {
    type Result = ();
}

impl Handler<Wake> for Periodic {
    type Result = ();

    fn handle(&mut self, _: Wake, context: &mut Context<Self>) {
        self.begin_round(context);
    }
}

struct RunRound;

impl Message for RunRound {
    type Result = Result<Result<(), Fault>, Stopped>;
}

impl Handler<RunRound> for Periodic {
    type Result = ResponseFuture<Result<Result<(), Fault>, Stopped>>;

    fn handle(&mut self, _: RunRound, context: &mut Context<Self>) -> Self::Result {
        let (waiter, outcome) = oneshot::channel();
        self.waiters.push(waiter);
        self.begin_round(context);
        Box::pin(async { outcome.await.map_err(|_| Stopped) })
    }
}
