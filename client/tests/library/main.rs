//! The library, through its public interface.
//! Tests of the library through its API. They are modules of one test program,

mod copying;
mod dishonest;
mod exporting;
mod history;
mod mail_cases;
mod moving_mail;
mod query_language;
mod races;
mod relay;
mod secrecy;
mod updates;
