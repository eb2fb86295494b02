//! Which connection to a coordinator a client's request takes.
//!
//! Transfers have a lane of their own, so that small requests do not queue behind them. But
//! connecting it costs two round trips, which from far away is much of a short command's time.
//! So it is connected ahead when a transfer can be foreseen, and until it is ready, a read of
//! moderate size borrows the quick lane. Servers treat all connections alike.

#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::in_flight::{Counted, InFlight};
use super::request::CoordinatorRequest;
use crate::protocol::Request;
use crate::rpc::{Lane, Link};

/// The most bytes of large reads that the quick lane carries at once. It bounds how long a
/// small request waits behind them. Beside a longer transfer, two round trips hardly count.
const MOST_BORROWED: usize = 4 << 20;

/// What the choice of a lane needs to know of a request.
#[derive(Clone, Copy)]
pub enum Traffic {
    /// It moves little, and foretells nothing.
    Small,
    /// It opens an upload, so transfers are likely to follow.
    Opening,
    LargeRead {
        bytes: usize,
    },
    LargePut,
}

impl Traffic {
    pub fn of(request: &CoordinatorRequest) -> Self {
        let bytes = request.object_bytes();
        let is_large = Lane::for_bytes(bytes) == Lane::Bulk;
        let CoordinatorRequest::Store { request, .. } = request else { return Self::Small };
        match request {
            Request::Open { .. } => Self::Opening,
            Request::Read { .. } if is_large => Self::LargeRead { bytes },
            Request::Put { .. } if is_large => Self::LargePut,
            _ => Self::Small,
        }
    }
}

/// The lane for one try of a request. It is to be kept until that try has ended.
pub struct Choice<'a> {
    pub lane: Lane,
    _borrowed: Option<Counted<'a>>,
}

impl From<Lane> for Choice<'_> {
    fn from(lane: Lane) -> Self {
        Self { lane, _borrowed: None }
    }
}

/// What one client remembers in order to choose lanes.
#[derive(Default)]
pub struct Lanes {
    /// The large reads that are on a quick lane.
    borrowed: InFlight,
    /// Whether the quick lane may have to carry renewals, which must not wait for a transfer.
    has_opened_upload: AtomicBool,
}

impl Lanes {
    /// The bytes of large reads that a small request may have to wait for.
    pub fn borrowed_bytes(&self) -> usize {
        self.borrowed.bytes()
    }

    /// Chooses a lane of `link`, and starts to connect its bulk lane if that will be needed.
    pub fn choose(&self, link: &Link, traffic: Traffic) -> Choice<'_> {
        match traffic {
            Traffic::Small => Lane::Quick.into(),
            Traffic::LargePut => Lane::Bulk.into(),
            Traffic::Opening => {
                self.has_opened_upload.store(true, Relaxed);
                if has_only_quick_lane(link) {
                    link.connect_ahead(Lane::Bulk);
                }
                Lane::Quick.into()
            }
            Traffic::LargeRead { bytes } => {
                self.borrow_quick_lane(link, bytes).unwrap_or(Lane::Bulk.into())
            }
        }
    }

    /// The quick lane for a large read of `bytes`, if that saves a wait and does no harm.
    fn borrow_quick_lane(&self, link: &Link, bytes: usize) -> Option<Choice<'_>> {
        if !has_only_quick_lane(link) || self.has_opened_upload.load(Relaxed) {
            return None;
        }
        let borrowed = self.borrowed.add(bytes);
        if self.borrowed.bytes() > MOST_BORROWED {
            return None;
        }
        link.connect_ahead(Lane::Bulk);
        Some(Choice { lane: Lane::Quick, _borrowed: Some(borrowed) })
    }
}

/// Whether the quick lane is ready, and the bulk lane is not. Until the quick one is, nothing is
/// connected ahead: the server may be down, or have room for only one more connection.
fn has_only_quick_lane(link: &Link) -> bool {
    link.is_established(Lane::Quick) && !link.is_established(Lane::Bulk)
}
