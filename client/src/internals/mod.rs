//! What the project's own simulator, benchmarks and tests need. None of it is
//! part of the API, and any release may change it.

mod fuzz;
mod old_keys;
mod shapes;
mod stores;

use sealdex_extract::Document;
use sealdex_extract::analysis::{analyze, is_found_by_name, name_terms};
use sealdex_text::WordRule;

use crate::options::Options;
pub use crate::store::cluster::ClusterStore;
pub use fuzz::fuzz_formats;
pub use old_keys::Skeleton;
pub use sealdex_text::query::with_subject_weight;
pub use shapes::{IndexShape, PostingsShape, dictionary_terms, shapes};
pub use stores::{backend, local_store, message_bytes, store, tapped};

/// `options`, with updates spilling to a file past that many `bytes`.
pub fn with_scratch(mut options: Options, bytes: usize) -> Options {
    options.scratch_bytes = bytes;
    options
}

/// Shows each term of `document` to `emit`, perhaps more than once, and returns its date.
pub fn terms(document: &Document, mut emit: impl FnMut(&[u8])) -> Option<i64> {
    let rule = WordRule::NEWEST;
    let mut emit = |term: &[u8], _| emit(term);
    let mut summary = analyze(document, rule, &mut emit);
    if let Some(name) = document.name().filter(|_| is_found_by_name(document, rule)) {
        name_terms(name, rule, &mut summary.end, &mut emit);
    }
    summary.date
}
