//! The library, through its public interface.

mod copying;
mod dishonest;
mod exporting;
mod extracting;
mod history;
mod importing;
mod mail_cases;
mod mirroring;
mod moving_mail;
mod positions;
mod query_language;
mod quiet;
mod races;
mod reindexing;
mod relay;
mod renaming;
mod secrecy;
mod suggesting;
mod threading;
mod trash;
mod updates;
