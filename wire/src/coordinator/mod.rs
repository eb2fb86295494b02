//! What a client asks of a coordinator.
//!
//! A coordinator waits out elections and dead nodes before it answers
//! `Unavailable`. Any request may be sent again, to it or to another coordinator.

mod byte_size;
mod client;
mod in_flight;
mod lanes;
mod report;
mod request;
mod retries;
mod standby;

pub use byte_size::byte_size;
pub use client::Coordinators;
pub use report::{GroupReport, Health, NodeReport, NodeState, Report};
pub use request::{AdminRequest, CoordinatorReply, CoordinatorRequest};
