//! The periodic task that tells the catalog of the clients that have left.
//!
//! [`Uploads`] knows who has. The catalog aborts such an upload only once it is idle, so
//! a departure is reported in every round until the catalog says that it is settled.

use std::time::Duration;

use futures::future::join_all;
use sealdex_wire::actor::{Address, PeriodicTask};
use sealdex_wire::{Fault, UPLOAD_RENEWAL};
use tokio::time::Instant;

use crate::leader::ask_catalog;
use crate::node_client::NodeClient;
use crate::questions::catalog;
use crate::uploads::{Departure, ListDepartures, Settled, Uploads};

/// For how long a departure is reported to a catalog that fails to take it.
const GIVE_UP_AFTER: Duration = Duration::from_secs(2 * 60);

pub(crate) struct DepartureReporter {
    pub nodes: NodeClient,
    pub uploads: Address<Uploads>,
}

impl PeriodicTask for DepartureReporter {
    async fn round(&mut self) -> Result<(), Fault> {
        let departures = self.uploads.ask(ListDepartures).await?;
        let reports = departures.into_iter().map(|departure| self.report(departure));
        join_all(reports).await.into_iter().collect()
    }

    fn rest(&self) -> Duration {
        UPLOAD_RENEWAL
    }
}

impl DepartureReporter {
    async fn report(&self, departure: Departure) -> Result<(), Fault> {
        let Departure { key, left_at } = &departure;
        let question = catalog::departed(key.collection.clone(), key.upload, left_at.elapsed());
        let deadline = Instant::now() + self.nodes.timing.patience;
        let is_over = match ask_catalog(&self.nodes, question, deadline).await {
            Ok(is_settled) => is_settled,
            // A node of the first release refuses the request, whether or not it leads.
            Err(_) => left_at.elapsed() > GIVE_UP_AFTER,
        };
        if is_over {
            self.uploads.ask(Settled(departure)).await?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use sealdex_wire::Presence;
    use sealdex_wire::actor::{Child, Periodic};
    use tokio::time::sleep;

    use super::*;
    use crate::tests::world::{WORK, World};
    use crate::uploads::tests::renew_on_new_connection;

    /// The catalog calls the departure settled because it has just heard the client.
    #[tokio::test(start_paused = true)]
    async fn an_upload_that_is_renewed_during_its_report_is_not_forgotten() {
        World::run_nodes(async |world| {
            let (_nodes, client) = world.start_nodes_actor();
            let uploads = Child::start(Uploads::default());
            let hang_up_after_a_renewal = async || {
                let connection = renew_on_new_connection(&uploads).await;
                connection.send_replace(Presence::HungUp(Instant::now()));
            };
            hang_up_after_a_renewal().await;

            let mut reporter = DepartureReporter { nodes: client, uploads: uploads.address() };
            let late_renewal = async {
                sleep(WORK / 2).await;
                hang_up_after_a_renewal().await;
            };
            tokio::join!(reporter.round(), late_renewal).0.unwrap();
            assert_eq!(uploads.ask(ListDepartures).await.unwrap().len(), 1);

            reporter.round().await.unwrap();
            assert_eq!(uploads.ask(ListDepartures).await.unwrap(), []);
        })
        .await;
    }

    #[tokio::test(start_paused = true)]
    async fn a_departure_is_reported_until_it_is_settled_or_has_long_been_refused() {
        for is_settled_in_the_end in [true, false] {
            World::run_nodes(async |world| {
                let (_nodes, client) = world.start_nodes_actor();
                let uploads = Child::start(Uploads::default());
                let connection = renew_on_new_connection(&uploads).await;
                connection.send_replace(Presence::HungUp(Instant::now()));
                let reporter = Periodic::start(DepartureReporter {
                    nodes: client,
                    uploads: uploads.address(),
                });
                let is_kept_after_a_round = async || {
                    reporter.run_round().await.unwrap().unwrap();
                    !uploads.ask(ListDepartures).await.unwrap().is_empty()
                };

                for answer in [Some(false), None] {
                    world.departure_is_settled.set(answer);
                    assert!(is_kept_after_a_round().await);
                }
                if is_settled_in_the_end {
                    world.departure_is_settled.set(Some(true));
                } else {
                    sleep(GIVE_UP_AFTER).await;
                }
                assert!(!is_kept_after_a_round().await);
            })
            .await;
        }
    }
}
