//! Large messages under a cap on memory. The caps are scaled to messages that are quick to add.
#![cfg(target_os = "linux")]

use std::fmt::Write as _;

use sealdex_tests::{Run, Sandbox, binary, message};

use super::{id_of, new_user};

/// `sealdex` with `arguments`, in `megabytes` of address space and on one core, so that the
/// number of its threads is the same on every machine.
fn capped(user: &Sandbox, megabytes: usize, arguments: &[&str]) -> Run {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let cores = status.split_once("Cpus_allowed_list:").unwrap().1.trim_start();
    let core = cores.split(|c: char| !c.is_ascii_digit()).next().unwrap();
    let script = format!("ulimit -v {}; exec taskset -c {core} \"$0\" \"$@\"", megabytes << 10);
    user.command("sh").args(["-c", &script]).arg(binary("sealdex")).args(arguments)
}

#[test]
fn a_message_of_unique_words_is_added_under_a_cap_and_found() {
    const WORDS: usize = 1_500_000;
    let mut table = String::new();
    for number in 0..WORDS {
        // The second column repeats across the whole message.
        writeln!(table, "u{number},r{}", number % 1000).unwrap();
    }
    let user = new_user();
    user.write("mail/0", message(0, "before", "r7 early"));
    user.write("mail/1", message(1, "table", &table));
    user.write("mail/2", message(2, "after", "r7 u5 late"));
    capped(&user, 300, &["add", "mail"]).ok();

    let spread = (0..WORDS).step_by(9973).chain([WORDS - 1]);
    let queries: String = spread.map(|number| format!("u{number}\n")).collect();
    let counts = user.sealdex(&["search", "--count", "--batch", "-"]).stdin(&queries).ok();
    assert_eq!(counts.stdout, "1\n".repeat(queries.lines().count()));
    assert_eq!(["r7", "u5", "r999", "early", "late"].map(|word| user.count(word)), [3, 2, 1, 1, 1]);
    // This compares each row's count of terms with the index.
    user.sealdex(&["check"]).ok();
}

#[test]
fn large_messages_are_held_one_at_a_time() {
    let user = new_user();
    let filler = format!("{}\n", "-".repeat(1023)).repeat(48 << 10);
    for number in 0..5 {
        user.write(format!("mail/{number}"), message(number, "large", &format!("{filler}end")));
    }
    capped(&user, 250, &["add", "mail"]).ok();
    assert_eq!(user.count("large end"), 5);
}

#[test]
fn a_large_message_in_an_mbox_is_added_under_a_cap() {
    let user = new_user();
    // Just past a power of two, a buffer that doubles is at its emptiest.
    let filler = format!("{}\n", "-".repeat(1023)).repeat(65 << 10);
    let entry =
        |n, body| format!("From a Wed May  1 00:00:00 2024\n{}\n", message(n, "boxed", body));
    user.write("box", entry(0, &filler) + &entry(1, "small"));
    capped(&user, 260, &["add", "box"]).ok();
    assert_eq!(user.count("boxed"), 2);
}

#[test]
fn a_large_message_in_an_old_encoding_is_added_under_a_cap_and_shown() {
    let user = new_user();
    let filler = format!("{}\n", "-".repeat(1023)).repeat(65 << 10);
    let headers = b"Subject: large\nContent-Type: text/plain; charset=latin1\n\n";
    let bytes = [headers, &b"d\xe9but\n"[..], filler.as_bytes(), b"cr\xe8me\n"].concat();
    user.write("large", &bytes);
    capped(&user, 250, &["add", "large"]).ok();
    let id = id_of(&user, "debut creme");
    assert!(capped(&user, 150, &["show", &id, "--raw"]).ok().bytes == bytes);
}

#[test]
fn memory_that_runs_out_later_is_an_error_that_names_the_file() {
    let user = new_user();
    // Each of these bytes is three in UTF-8.
    let headers = b"Subject: large\nContent-Type: text/plain; charset=windows-1252\n\n";
    user.write("large", [&headers[..], &vec![0x80; 64 << 20]].concat());
    capped(&user, 250, &["add", "large"]).fails(&["not enough memory", "/large", "--exclude"]);
    assert_eq!(user.count("*"), 0);
}

#[test]
fn a_file_that_memory_cannot_hold_is_named_and_the_rest_is_stored() {
    let user = new_user();
    user.write("mail/small", message(0, "small", "text"));
    let large = user.write("mail/large", message(1, "large", "text"));
    // The first size cannot be read at all, and the second cannot be stored.
    for megabytes in [250, 130] {
        std::fs::File::options()
            .write(true)
            .open(&large)
            .unwrap()
            .set_len(megabytes << 20)
            .unwrap();
        capped(&user, 250, &["add", "mail"]).exits(3).assert_says(&["mail/large", "memory"]);
        assert_eq!(user.count("*"), 1);
    }
}
