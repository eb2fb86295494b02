//! Passing over a coordinator that has fallen silent, long before its connection is given up.
//!
//! Silence alone proves little, since the client's own link may be congested. But if another
//! coordinator answers over that same link while the first still says nothing, the first is at
//! fault. So after a short silence the others are pinged, and the first to answer takes over.
//! Only pings are sent twice, so a congested link is not given the request a second time.

use std::future::pending;
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::time::{Instant, sleep_until};

use super::request::CoordinatorRequest;
use super::retries::SILENCE;
use crate::plant::Plant;
use crate::rpc::{Lane, Link, Message};

/// The silence that a coordinator is asked never to keep, if there is another to turn to. Its
/// heartbeats are then at most half of this apart.
pub const ASKED_SILENCE: Duration = Duration::from_millis(800);
/// After this much silence, the other coordinators are pinged.
const DOUBT: Duration = Duration::from_millis(550);

/// Returns the place of a coordinator that serves, once the one at `asked` has been silent since
/// well before that. It never returns otherwise. A request must be out to the one at `asked`.
pub async fn find_standby(links: &[Link], asked: usize) -> usize {
    if links.len() == 1 || Plant::SilenceWaitedOut.is_planted() {
        return pending().await;
    }
    let mut quiet_since = Instant::now();
    loop {
        sleep_until(quiet_since + DOUBT).await;
        let heard_since = |since| links[asked].heard_at().filter(|&at| at > since);
        if let Some(heard_at) = heard_since(quiet_since) {
            quiet_since = heard_at;
            continue;
        }
        match first_to_answer(links, asked).await {
            Some(standby) if heard_since(quiet_since).is_none() => return standby,
            _ => quiet_since = Instant::now(),
        }
    }
}

/// Pings all coordinators but the one at `except`.
async fn first_to_answer(links: &[Link], except: usize) -> Option<usize> {
    let ping = Message::encode(&CoordinatorRequest::Ping);
    let mut pings = FuturesUnordered::new();
    for (place, link) in links.iter().enumerate().filter(|(place, _)| *place != except) {
        let sending = link.send(Lane::Quick, ping.clone(), SILENCE.least);
        pings.push(async move { sending.await.is_ok().then_some(place) });
    }
    while let Some(outcome) = pings.next().await {
        if outcome.is_some() {
            return outcome;
        }
    }
    None
}
