//! Real processes that are frozen and replaced, and real files that are harmed,
//! while the commands of users go on.

mod damage;
mod growth;
mod load;
mod nodes;
