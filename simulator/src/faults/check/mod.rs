//! The checks that look at more than one answer.

mod durable;
mod linear;
mod settled;

pub use durable::{Promises, Witness};
pub use linear::History;
pub use settled::{Census, named_objects};
