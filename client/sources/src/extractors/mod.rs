//! Starting extractors, and talking to them.
//!
//! The parsers of PDF and the like are large, and anyone can mail a file to them. So they run in
//! child processes that have no key, and whose death costs one file's text. The parsers, and the
//! child's end of the exchange, are in `sealdex-extractors`.
//!
//! | file | job |
//! |---|---|
//! | `document` | Gives `sealdex-extract` its jobs, within the time for one document. |
//! | `job` | Follows one extractor through one file. |
//! | `pool`, `worker` | Start extractors, keep the idle ones, and end them. |
//! | [`protocol`], `link` | What is said over the socket, and how long it is waited for. |

mod document;
mod job;
mod link;
mod pool;
pub mod protocol;
mod worker;

pub use document::DocumentExtractor;
pub(crate) use job::{OpenJob, Ranges};
pub use pool::Pool;
pub use worker::Host;
