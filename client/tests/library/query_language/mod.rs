//! Random queries over random mail, against a model that holds the plain words.
//!
//! The model is written from `docs/queries.md`, and shares no code with the product. It never
//! parses a query or a message. It draws words whose folded form it knows, writes mail and queries
//! from them in random spellings, and answers by looking through every document.
//!
//! | modules | job |
//! |---|---|
//! | `words`, `calendar`, `folders` | What documents and questions are both made of |
//! | `letter`, `corpus` | The drawn documents, and what the model knows of each |
//! | `questions`, `phrases`, `proximity`, `dates`, `filters` | The drawn queries, with their matches |
//! | `threads`, `ranking` | The groups and the scores |
//! | `runs`, `zones`, `filling` | The tests, and the collections that they search |
//! | `results`, `tally` | Their checks: that the answers agree, and that this proves something |

mod calendar;
mod corpus;
mod dates;
mod filling;
mod filters;
mod folders;
mod letter;
mod phrases;
mod proximity;
mod questions;
mod ranking;
mod results;
mod runs;
mod tally;
mod threads;
mod words;
mod zones;

use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng as Rng;

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    *choices.choose(rng).unwrap()
}
