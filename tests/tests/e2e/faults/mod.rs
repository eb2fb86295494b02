//! Real processes that are killed, frozen and cut off, and real files that are harmed,
//! while the commands of users go on.

mod damage;
mod growth;
mod load;
mod nodes;
mod pauses;
mod proxy;
mod writers;
