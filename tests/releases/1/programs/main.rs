//! What the first release's programs promised, and what they stored.

mod fixtures;
mod mixed;
mod script;
