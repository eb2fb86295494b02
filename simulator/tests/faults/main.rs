//! The fault simulator as its users drive it: by script, and from the command line.

mod command;
mod plants;
mod scenarios;
mod script;
mod slow;
mod uploads;
