//! `sealdex-sim faults`, as a process.

use std::process::Command;

struct Run {
    status: Option<i32>,
    /// All that was printed, on either stream.
    text: String,
}

fn faults(arguments: &str) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sealdex-sim"));
    let output = command.arg("faults").args(arguments.split(' ')).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    Run { status: output.status.code(), text }
}

/// The hash on the last line of a run that holds.
fn hash(arguments: &str) -> String {
    let Run { status, text } = faults(arguments);
    assert_eq!(status, Some(0), "{text}");
    let last = text.lines().last().unwrap();
    assert!(last.len() == 64 && last.bytes().all(|digit| digit.is_ascii_hexdigit()), "{text}");
    last.into()
}

#[test]
fn another_process_gives_the_same_hash_however_it_is_run() {
    let first = hash("--seeds 0..3 --jobs 1");
    assert_eq!(first, hash("--seeds 0..3 --jobs 3 --timeline"));
    assert_ne!(first, hash("--seeds 1..3"));
}

#[test]
fn a_failure_prints_a_timeline_and_a_command_that_repeats_it() {
    let Run { status, text } = faults("--seeds 0..4 --plant ack-before-fsync");
    assert_eq!(status, Some(1), "{text}");
    let failure = text.lines().find(|line| line.contains(" FAILED: ")).unwrap();
    let repeat = text.lines().find_map(|line| line.strip_prefix("repeat it: sealdex-sim faults "));
    let Run { status, text: again } = faults(repeat.unwrap());
    assert_eq!(status, Some(1), "{again}");
    assert!(again.contains(failure) && text.contains("VIOLATION"), "{again}");
}

#[test]
fn seeds_that_are_no_range_are_refused() {
    for seeds in ["7", "7..7", "9..2", "a..b", "..", "0..99999999999999999999"] {
        let Run { status, text } = faults(&format!("--seeds {seeds}"));
        assert_eq!(status, Some(2), "{text}");
        assert!(text.contains("seed 7 alone is 7..8"), "{text}");
    }
}
