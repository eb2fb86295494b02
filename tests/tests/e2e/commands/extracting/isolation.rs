//! Real extractor processes: what they are given, and what their death costs.
#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::Write as _;
use std::os::unix::fs::FileExt as _;
use std::time::Duration;
use std::{io, thread};

use rustix::process::{Pid, PidfdFlags, PidfdGetfdFlags, Resource, Rlimit, Signal};
use rustix::process::{kill_process, pidfd_getfd, pidfd_open, prlimit};
use sealdex::blocking::Collection;
use sealdex::{Document, Extractors, Key, Options, Query, Store};
use sealdex_tests::{Running, Sandbox, binary, wait_until};

use crate::commands::{KEY, new_user};

fn rtf(text: &str) -> String {
    format!("{{\\rtf1 {text}}}")
}

/// One line of `/proc/PID/status`, unless the process is gone.
fn status(process: Pid, key: &str) -> Option<String> {
    let text = fs::read_to_string(format!("/proc/{}/status", process.as_raw_pid())).ok()?;
    Some(text.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix(':'))?.trim().to_owned())
}

/// The children of `parent` that run under this `name`.
fn children(parent: Pid, name: &str) -> Vec<Pid> {
    let entries = fs::read_dir("/proc").unwrap().flatten();
    let all = entries.filter_map(|it| Pid::from_raw(it.file_name().to_str()?.parse().ok()?));
    all.filter(|&process| status(process, "PPid") == Some(parent.as_raw_pid().to_string()))
        .filter(|&process| status(process, "Name").as_deref() == Some(name))
        .collect()
}

/// A collection with one idle extractor, which is a child of this test.
struct Victim {
    collection: Collection,
    extractor: Pid,
    key: Key,
    user: Sandbox,
}

impl Victim {
    /// Its extractors run under `name`, which tells them from those of other tests.
    fn new(name: &str, time_limit: Duration) -> Victim {
        let user = Sandbox::new();
        std::os::unix::fs::symlink(binary("sealdex"), user.path(name)).unwrap();
        let extractors = Extractors::in_child_processes(user.path(name)).time_limit(time_limit);
        let options = Options::default().extractors(extractors);
        let store = Store::local(user.path("store"));
        let key = Key::generate();
        let collection = Collection::create(&store, "c", &key, options).unwrap();
        collection.add([Document::text(rtf("earlier"))]).unwrap();
        let [extractor] = children(rustix::process::getpid(), name)[..] else { panic!("not one") };
        Victim { collection, extractor, key, user }
    }

    /// Adds a message with two files. The idle extractor gets the first, which says `first`.
    fn add(&self, first: &str) {
        let part =
            |name, text| format!("--b\nContent-Type: text/rtf; name={name}\n\n{}\n", rtf(text));
        let message = format!(
            "Subject: enclosed\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nbody\n{}{}--b--\n",
            part("victim.rtf", first),
            part("other.rtf", "gannet"),
        );
        assert_eq!(self.collection.add([Document::mail(message)]).unwrap().added, 1);
    }

    /// Checks that only the text of the first file is missing, and that a reindex brings it in.
    #[track_caller]
    fn assert_lost_one_text(&self, why: &str) {
        let count = |query| self.collection.count(&Query::parse(query).unwrap()).unwrap();
        assert_eq!(["petrel", "earlier", "enclosed body victim gannet"].map(count), [0, 1, 1]);
        let hits = self.collection.search(&Query::parse("is:unreadable").unwrap(), ..).unwrap();
        let shown = self.collection.fetch(hits[0].id).unwrap().1.readable();
        assert!(
            shown.contains(&format!("victim.rtf (text/rtf)]\n\n[unreadable: {why}]")),
            "{shown}"
        );
        assert_eq!(status(self.extractor, "State"), None, "it is left behind");

        // A reindex on a machine where no extractor starts keeps the text that there is.
        let unable = Options::default().extractors(Extractors::in_child_processes("true"));
        let store = Store::local(self.user.path("store"));
        Collection::open(&store, "c", &self.key, unable).unwrap().reindex().unwrap();
        assert_eq!(["petrel", "earlier", "gannet"].map(count), [0, 1, 1]);

        self.collection.reindex().unwrap();
        assert_eq!(["petrel", "is:unreadable"].map(count), [1, 0]);
    }
}

const AMPLE: Duration = Duration::from_secs(300);

#[test]
fn an_extractor_that_hangs_costs_one_text() {
    let victim = Victim::new("hangs", Duration::from_secs(3));
    kill_process(victim.extractor, Signal::STOP).unwrap();
    victim.add("petrel");
    victim.assert_lost_one_text("past the limit of time");
}

#[test]
fn an_extractor_that_crashes_costs_one_text() {
    let victim = Victim::new("crashes", AMPLE);
    kill_process(victim.extractor, Signal::STOP).unwrap();
    wait_until("it stands still", || status(victim.extractor, "State").unwrap().starts_with('T'));
    let process = pidfd_open(victim.extractor, PidfdFlags::empty()).unwrap();
    let socket = pidfd_getfd(process, 0, PidfdGetfdFlags::empty()).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| victim.add("petrel"));
        wait_until("it has been given the file", || {
            rustix::io::ioctl_fionread(&socket).unwrap() > 0
        });
        drop(socket);
        kill_process(victim.extractor, Signal::KILL).unwrap();
    });
    victim.assert_lost_one_text("the extractor crashed");
}

#[test]
fn an_extractor_that_runs_out_of_memory_costs_one_text() {
    let victim = Victim::new("starves", AMPLE);
    // The cap is lowered to what it has now, so that a small file reaches it.
    let size = status(victim.extractor, "VmSize").unwrap();
    let cap = size.trim_end_matches(" kB").parse::<u64>().ok().map(|kibibytes| kibibytes << 10);
    prlimit(Some(victim.extractor), Resource::As, Rlimit { current: cap, maximum: cap }).unwrap();
    victim.add(&format!("petrel{}", "\\par\n".repeat(2 << 20)));
    victim.assert_lost_one_text("past the limit of memory");
}

#[test]
fn a_pdf_that_eats_memory_gets_a_warning_and_spoils_no_other_member() {
    let user = new_user();
    user.write("hungry.pdf", fs::read(super::sample("hungry.pdf")).unwrap());
    user.write("later.rtf", rtf("gannet"));
    user.command("tar").args(["cf", "both.tar", "hungry.pdf", "later.rtf"]).ok();
    let added = user.sealdex(&["add", "both.tar"]).ok();
    added.assert_says(&[
        "both.tar: hungry.pdf: its text could not be read (past the limit of memory)",
    ]);
    assert_eq!(user.count("both hungry gannet is:unreadable"), 1);
}

#[test]
fn an_extractor_that_is_killed_between_files_costs_nothing() {
    let victim = Victim::new("idles", AMPLE);
    kill_process(victim.extractor, Signal::KILL).unwrap();
    wait_until("it has ended", || {
        status(victim.extractor, "State").unwrap().starts_with('Z')
            && status(victim.extractor, "Threads").unwrap() == "1"
    });
    victim.add("petrel");
    assert_eq!(victim.collection.count(&Query::parse("petrel gannet").unwrap()).unwrap(), 1);
}

#[test]
fn text_waits_if_no_extractor_can_start() {
    let user = Sandbox::new();
    for program in ["true", "/no/such/program"] {
        let options = Options::default().extractors(Extractors::in_child_processes(program));
        let store = Store::local(user.path(program.len().to_string()));
        let collection = Collection::create(&store, "c", &Key::generate(), options).unwrap();
        collection.add([Document::text(rtf("petrel"))]).unwrap();
        assert_eq!(collection.count(&Query::parse("is:unreadable").unwrap()).unwrap(), 1);
        assert!(collection.status().unwrap().text_waits);
    }
}

/// An `add` that has started an extractor, and waits for more input.
struct PausedAdd {
    add: Running,
    extractor: Pid,
    input: io::PipeWriter,
}

impl PausedAdd {
    /// It has the key file open as a file of its own too, and a password in its environment.
    fn start(user: &Sandbox) -> PausedAdd {
        // This is enough for a group of documents, which is extracted before more are read.
        user.write("large.rtf", rtf(&"petrel ".repeat(200_000)));
        let (output, input) = io::pipe().unwrap();
        let script = format!("exec \"$0\" add large.rtf - 7< {KEY}");
        let add = user.command("sh").args(["-c", &script]).arg(binary("sealdex"));
        let add =
            add.env("SEALDEX_PASSWORD_COMMAND", "echo hunter2").with(|it| it.stdin(output)).spawn();
        let mut extractor = None;
        wait_until("an extractor has confined itself", || {
            let is_confined = |&child: &Pid| {
                status(child, "NoNewPrivs").as_deref() == Some("1") && {
                    status(child, "Seccomp_filters") != status(add.id(), "Seccomp_filters")
                }
            };
            extractor = children(add.id(), "sealdex").into_iter().find(is_confined);
            extractor.is_some()
        });
        PausedAdd { add, extractor: extractor.unwrap(), input }
    }
}

/// Whether any of the memory that `process` can write to holds `secret`.
fn holds(process: Pid, secret: &[u8]) -> bool {
    let folder = format!("/proc/{}", process.as_raw_pid());
    let memory = File::open(format!("{folder}/mem")).unwrap();
    let maps = fs::read_to_string(format!("{folder}/maps")).unwrap();
    maps.lines().filter(|line| line.contains(" rw")).any(|line| {
        let (start, end) = line.split(' ').next().unwrap().split_once('-').unwrap();
        let [start, end] = [start, end].map(|address| u64::from_str_radix(address, 16).unwrap());
        let mut bytes = vec![0; (end - start) as usize];
        // A range may have been freed since it was listed.
        let _ = memory.read_exact_at(&mut bytes, start);
        memchr::memmem::find(&bytes, secret).is_some()
    })
}

#[test]
fn an_extractor_has_no_key_no_variable_and_no_file() {
    let user = new_user();
    let key_file = fs::read_to_string(user.path(KEY)).unwrap();
    let spelled = key_file.lines().find_map(|line| line.strip_prefix("key ")).unwrap();
    let spelled = spelled.split(' ').next().unwrap();
    let key = hex::decode(spelled).unwrap();
    let PausedAdd { add, extractor, mut input } = PausedAdd::start(&user);

    // The same search finds them in the parent.
    assert!(holds(add.id(), &key) && holds(add.id(), b"hunter2"));
    for secret in [&key[..], spelled.as_bytes(), b"hunter2", user.env("HOME").as_bytes()] {
        assert!(!holds(extractor, secret));
    }
    let folder = format!("/proc/{}", extractor.as_raw_pid());
    assert_eq!(fs::read(format!("{folder}/environ")).unwrap(), b"");
    assert_eq!(fs::read_link(format!("{folder}/cwd")).unwrap().to_str(), Some("/"));
    for file in fs::read_dir(format!("{folder}/fd")).unwrap() {
        let target = fs::read_link(file.unwrap().path()).unwrap().display().to_string();
        assert!(target == "/dev/null" || target.starts_with("socket:"), "{target}");
    }
    let limits = fs::read_to_string(format!("{folder}/limits")).unwrap();
    let limits = limits.split_whitespace().collect::<Vec<_>>().join(" ");
    for limit in ["open files 0 0 ", "address space 2147483648 2147483648 ", "core file size 0 0 "]
    {
        assert!(limits.contains(limit), "{limits}");
    }

    input.write_all(rtf("gannet").as_bytes()).unwrap();
    drop(input);
    assert!(add.wait().status.success());
    assert_eq!(["petrel", "gannet", "is:unreadable"].map(|query| user.count(query)), [1, 1, 0]);
}

#[test]
fn an_extractor_ends_when_its_parent_is_killed() {
    let user = new_user();
    let PausedAdd { mut add, extractor, input: _open } = PausedAdd::start(&user);
    add.signal(Signal::KILL);
    add.wait();
    wait_until("it ends", || status(extractor, "State").is_none_or(|state| state.starts_with('Z')));
}
