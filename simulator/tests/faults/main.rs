//! The fault simulator as its users drive it: by script, and from the command line.

mod command;
mod scenarios;
mod slow;
mod uploads;
