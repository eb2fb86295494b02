//! The shape of a node's actors. Each owns its state and does one job in rounds,
//! never two at once: when its rest is over, or sooner if it is woken. Wakes that
//! arrive during a round are served together by the next.

use std::time::Duration;

use actix::{Actor, ActorContext, ActorFutureExt, AsyncContext, Context, Handler, Recipient};
use actix::{SpawnHandle, fut};
use sealdex_wire::Fault;
use tokio::sync::oneshot;

use crate::site::unavailable;

/// A job that is done over and over.
pub trait Chore: Unpin + 'static {
    /// Does it once. A round that fails is simply followed by the next.
    fn round(&mut self) -> impl Future<Output = Result<(), Fault>>;

    /// How long to wait for the next round.
    fn rest(&self) -> Duration;
}

type Waiter = oneshot::Sender<Result<(), Fault>>;

enum Signal {
    Wake(Option<Waiter>),
    Stop,
}

impl actix::Message for Signal {
    type Result = ();
}

/// The address of a chore's actor. Dropping it stops the actor, in mid-round too.
pub struct Running(Recipient<Signal>);

impl Running {
    /// Starts an actor for `chore`, with a first round at once.
    pub fn start<C: Chore>(chore: C) -> Self {
        let runner = Runner { chore: Some(chore), timer: None, woken: false, waiters: Vec::new() };
        Self(runner.start().recipient())
    }

    /// Has a round begin soon.
    pub fn wake(&self) {
        self.0.do_send(Signal::Wake(None));
    }

    /// The outcome of a round that begins after this call.
    pub fn round(&self) -> impl Future<Output = Result<(), Fault>> + use<> {
        let (waiter, outcome) = oneshot::channel();
        self.0.do_send(Signal::Wake(Some(waiter)));
        async { outcome.await.unwrap_or_else(|_| Err(unavailable("the node is stopping"))) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.do_send(Signal::Stop);
    }
}

struct Runner<C> {
    /// Lent to the round while one is under way.
    chore: Option<C>,
    timer: Option<SpawnHandle>,
    woken: bool,
    waiters: Vec<Waiter>,
}

impl<C: Chore> Runner<C> {
    fn begin(&mut self, context: &mut Context<Self>) {
        let chore = self.chore.take();
        self.woken = chore.is_none();
        let Some(mut chore) = chore else { return };
        if let Some(timer) = self.timer.take() {
            context.cancel_future(timer);
        }
        let waiters = std::mem::take(&mut self.waiters);
        let round = async move {
            let outcome = chore.round().await;
            if let Err(fault) = &outcome {
                tracing::debug!("{}: {fault}", std::any::type_name::<C>());
            }
            for waiter in waiters {
                let _ = waiter.send(outcome.clone());
            }
            chore
        };
        context.spawn(fut::wrap_future(round).map(|chore, runner, context| {
            Self::end(runner, chore, context);
        }));
    }

    fn end(&mut self, chore: C, context: &mut Context<Self>) {
        let rest = chore.rest();
        self.chore = Some(chore);
        if self.woken {
            return self.begin(context);
        }
        self.timer = Some(context.run_later(rest, |runner, context| {
            runner.timer = None;
            runner.begin(context);
        }));
    }
}

impl<C: Chore> Actor for Runner<C> {
    type Context = Context<Self>;

    fn started(&mut self, context: &mut Context<Self>) {
        self.begin(context);
    }
}

impl<C: Chore> Handler<Signal> for Runner<C> {
    type Result = ();

    fn handle(&mut self, signal: Signal, context: &mut Context<Self>) {
        match signal {
            Signal::Wake(waiter) => {
                self.waiters.extend(waiter);
                self.begin(context);
            }
            Signal::Stop => context.stop(),
        }
    }
}
