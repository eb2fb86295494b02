//! The library, through its public interface.

mod mail_cases;
mod query_language;
