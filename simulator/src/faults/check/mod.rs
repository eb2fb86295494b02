//! The checks that look at more than one answer.

mod durable;
mod linearizable;
mod model;
mod settled;

pub use durable::{Promises, SwapRecorder};
pub use linearizable::History;
pub use settled::{Census, NamedObject, named_objects};
