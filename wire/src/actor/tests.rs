use std::time::Duration;

use actix::{Actor, ActorFutureExt, AtomicResponse, Context, Handler, Message};
use actix::{ResponseFuture, WrapFuture};
use futures::future::join_all;
use futures::{FutureExt, poll};
use tokio::sync::{mpsc, oneshot};
use tokio::task::LocalSet;
use tokio::time::{Instant, sleep};

use super::mailbox::CAPACITY;
use super::*;
use crate::protocol::Fault;

/// Runs `test` on a clock that jumps ahead whenever all tasks wait.
fn run(test: impl Future<Output = ()>) {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_time().start_paused(true).build().unwrap();
    LocalSet::new().block_on(&runtime, test);
}

#[derive(Default)]
struct Tally {
    count: usize,
    _child: Option<Child<Tally>>,
}

impl Actor for Tally {
    type Context = Context<Self>;
}

/// Adds one, and is answered by the count.
struct Add;

impl Message for Add {
    type Result = usize;
}

impl Handler<Add> for Tally {
    type Result = usize;

    fn handle(&mut self, _: Add, _: &mut Context<Self>) -> usize {
        self.count += 1;
        self.count
    }
}

/// Keeps the actor busy until the sender is dropped, and is answered by the count.
struct Hold(oneshot::Receiver<()>);

impl Message for Hold {
    type Result = usize;
}

impl Handler<Hold> for Tally {
    type Result = AtomicResponse<Self, usize>;

    fn handle(&mut self, Hold(released): Hold, _: &mut Context<Self>) -> Self::Result {
        AtomicResponse::new(Box::pin(released.into_actor(self).map(|_, this, _| this.count)))
    }
}

#[test]
fn a_full_mailbox_makes_senders_wait() {
    run(async {
        let mailbox = Mailbox::<Tally>::default();
        let address = mailbox.address();
        // Each sender has its own clone, and gives up unless it gets in at once.
        for _ in 0..3 * CAPACITY {
            let _ = tokio::task::unconstrained(address.clone().ask(Add)).now_or_never();
        }
        let _tally = mailbox.start(Tally::default());
        assert_eq!(address.ask(Add).await, Ok(CAPACITY + 1));
    });
}

#[test]
fn a_waiting_sender_that_is_no_longer_polled_keeps_no_place_from_the_others() {
    run(async {
        let mailbox = Mailbox::<Tally>::default();
        let address = mailbox.address();
        let mut neglected = Vec::new();
        for _ in 0..2 * CAPACITY {
            let mut asking = Box::pin(tokio::task::unconstrained(address.ask(Add)));
            assert!(poll!(&mut asking).is_pending());
            neglected.push(asking);
        }
        let _tally = mailbox.start(Tally::default());
        let answer = tokio::time::timeout(Duration::from_secs(1), address.ask(Add)).await;
        assert!(matches!(answer, Ok(Ok(_))), "{answer:?}");
    });
}

#[test]
fn nothing_interrupts_an_atomic_response_and_no_waiting_message_is_lost() {
    run(async {
        let tally = Child::start(Tally::default());
        let (release, released) = oneshot::channel();
        let mut held = Box::pin(tally.ask(Hold(released)));
        assert!(poll!(&mut held).is_pending());
        let adds = join_all((0..3 * CAPACITY).map(|_| tally.ask(Add)));
        let release_later = async {
            sleep(Duration::from_secs(1)).await;
            drop(release);
        };
        let (count_while_held, counts, ()) = tokio::join!(held, adds, release_later);
        assert_eq!(count_while_held, Ok(0));
        assert_eq!(counts.into_iter().flatten().max(), Some(3 * CAPACITY));
    });
}

#[test]
fn dropping_a_child_stops_it_and_its_own_children() {
    run(async {
        let grandchild = Child::start(Tally::default());
        let recipient = grandchild.recipient::<Add>();
        let child = Child::start(Tally { count: 0, _child: Some(grandchild) });
        let address = child.address();
        assert_eq!(recipient.ask(Add).await, Ok(1));
        drop(child);
        assert_eq!(address.ask(Add).await, Err(Stopped));
        assert_eq!(recipient.ask(Add).await, Err(Stopped));
    });
}

/// Is answered, by a task of its own, once the sender is dropped.
struct Linger(oneshot::Receiver<()>);

impl Message for Linger {
    type Result = ();
}

impl Handler<Linger> for Tally {
    type Result = ResponseFuture<()>;

    fn handle(&mut self, Linger(released): Linger, _: &mut Context<Self>) -> Self::Result {
        Box::pin(released.map(drop))
    }
}

#[test]
fn a_task_that_a_handler_left_still_answers_after_its_actor_has_stopped() {
    run(async {
        let tally = Child::start(Tally::default());
        let address = tally.address();
        let (release, released) = oneshot::channel();
        let stop_then_release = async {
            tally.ask(Add).await.unwrap();
            drop(tally);
            assert_eq!(address.ask(Add).await, Err(Stopped));
            sleep(Duration::from_secs(1)).await;
            drop(release);
        };
        let (answer, ()) = tokio::join!(biased; address.ask(Linger(released)), stop_then_release);
        assert_eq!(answer, Ok(()));
    });
}

const WORK: Duration = Duration::from_secs(1);
const REST: Duration = Duration::from_secs(60);

/// Tells when each of its rounds began. Each fails, with its number.
struct Rounds {
    begun: mpsc::UnboundedSender<Instant>,
    done: usize,
}

impl PeriodicTask for Rounds {
    async fn round(&mut self) -> Result<(), Fault> {
        self.begun.send(Instant::now()).unwrap();
        sleep(WORK).await;
        self.done += 1;
        Err(Fault::unavailable(self.done))
    }

    fn rest(&self) -> Duration {
        REST
    }
}

#[test]
fn the_wakes_during_a_round_are_served_by_one_more_and_then_the_task_rests() {
    run(async {
        let (begun, mut beginnings) = mpsc::unbounded_channel();
        let task = Periodic::start(Rounds { begun, done: 0 });
        let first = beginnings.recv().await.unwrap();
        for _ in 0..3 * CAPACITY {
            task.wake();
        }
        assert_eq!(beginnings.recv().await, Some(first + WORK));
        assert_eq!(beginnings.recv().await, Some(first + 2 * WORK + REST));
    });
}

#[test]
fn whoever_asks_for_a_round_gets_the_outcome_of_one_that_began_afterwards() {
    run(async {
        let (begun, mut beginnings) = mpsc::unbounded_channel();
        let task = Periodic::start(Rounds { begun, done: 0 });
        beginnings.recv().await.unwrap();
        assert_eq!(task.run_round().await, Ok(Err(Fault::unavailable(2))));

        let address = task.address();
        let stop_in_mid_round = async {
            sleep(WORK / 2).await;
            drop(task);
        };
        let (outcome, ()) = tokio::join!(address.run_round(), stop_in_mid_round);
        assert_eq!(outcome, Err(Stopped));
    });
}
