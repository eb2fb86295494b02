//! Dates in other time zones. A query uses the zone of its process, so each zone gets a process.

use std::process::Command;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::runs::{Run, Way};
use super::tally::{self, Tally};

/// Zones in POSIX form, which needs no database. In these, `J32` is 1 February and `J60` 1 March.
const ZONES: [&str; 6] = [
    "<-11>11",
    "<+0545>-5:45",
    "<+14>-14",
    // 1 February has no midnight, and the hour before 1 March comes twice.
    "<-03>3<-02>,J32/0,J60/0",
    // 2 February follows 22:59:59, and 1 March has two midnights.
    "<-05>5<-04>,J32/23,J60/1",
    // 1 February starts at 00:30.
    "<+01>-1<+02>,J31/23:30,J61/0",
];

#[test]
fn dates_agree_with_the_model_in_the_local_zone() {
    println!("{}", describe(&TimeZone::system()));
    let mut tally = Tally::default();
    let run =
        Run { way: Way::Tokens, seed: 20, own_field: "room", questions: 400, more_dates: 0.8 };
    run.check(&mut tally);
    tally.assert_at_least(5, tally::DATES);
}

#[test]
fn dates_agree_with_the_model_in_other_zones() {
    let (_crate, module) = module_path!().split_once("::").unwrap();
    let test = format!("{module}::dates_agree_with_the_model_in_the_local_zone");
    for zone in ZONES {
        let mut child = Command::new(std::env::current_exe().unwrap());
        let output =
            child.args(["--exact", &test, "--nocapture"]).env("TZ", zone).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        let complaints = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "in {zone}:\n{printed}{complaints}");
        assert!(printed.contains(" 1 passed;"), "no test ran in {zone}:\n{printed}");
        let description = describe(&TimeZone::posix(zone).unwrap());
        assert!(printed.contains(&description), "the test did not run in {zone}:\n{printed}");
    }
}

/// The offsets of `zone` on two days, by which a child shows which zone it has.
fn describe(zone: &TimeZone) -> String {
    let offset = |time: &str| zone.to_offset(time.parse::<Timestamp>().unwrap());
    format!("offsets {} and {}.", offset("2001-01-15T00:00Z"), offset("2001-02-15T00:00Z"))
}
