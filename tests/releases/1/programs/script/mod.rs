//! A script written against the first release's programs.
//!
//! Each command line is held to its result, and notes the [`facts`] that it shows. At the
//! end, every fact of the release must have been shown. So a flag that the script leaves
//! out fails it, as does a JSON key or a metric that is gone. New ones do not.

mod cluster;
mod collection;
mod errors;
mod facts;
mod hosts;
mod settings;
mod shell;

use std::cell::RefCell;

use sealdex_tests::Sandbox;

use facts::Facts;
use shell::Shell;

const PROGRAMS: [&str; 3] = ["sealdex", "sealdex-node", "sealdex-coordinator"];

#[test]
fn a_script_for_the_release_still_runs_and_uses_its_whole_interface() {
    let shown = RefCell::default();
    let parts = [help, collection::run, settings::run, errors::run, cluster::run, hosts::run];
    for part in parts {
        part(&mut Shell::new(&shown));
    }
    assert_none_missing(&facts::released(), &shown.borrow(), "gone, or not used by the script");
}

#[test]
#[ignore = "needs the released programs, which tests/releases/compare builds"]
fn the_recorded_interface_has_all_that_the_released_help_lists() {
    let user = Sandbox::new();
    let mut listed = Facts::new();
    let mut commands = Vec::from(PROGRAMS.map(String::from));
    while let Some(command) = commands.pop() {
        let mut words = command.split(' ');
        let program = crate::mixed::released(words.next().unwrap());
        let help = user.command(program).args(words).arg("--help").ok().stdout;
        let facts = facts::of_help(&command, &help);
        commands.extend(facts.iter().filter_map(|it| Some(it.strip_prefix("command ")?.into())));
        listed.extend(facts);
    }
    assert!(listed.contains("flag sealdex cluster grant --role"), "the help was misread");
    assert_none_missing(&listed, &facts::released(), "not in interface.txt");
}

#[track_caller]
fn assert_none_missing(wanted: &Facts, found: &Facts, complaint: &str) {
    let missing: Vec<_> = wanted.difference(found).map(String::as_str).collect();
    assert!(missing.is_empty(), "{complaint}:\n{}", missing.join("\n"));
}

/// Every command has its help, which lists the flags that it had.
fn help(shell: &mut Shell) {
    let released = facts::released();
    for command in released.iter().filter_map(|fact| fact.strip_prefix("command ")) {
        let is_its_flag = |fact: &&String| {
            let is_setting = fact.starts_with("setting ") && !command.starts_with("sealdex-");
            is_setting || fact.starts_with(&format!("flag {command} -"))
        };
        let flags = released.iter().filter(is_its_flag).cloned().collect();
        let listed = facts::of_help(command, &shell.ok(&format!("{command} --help")).stdout);
        assert_none_missing(&flags, &Facts::from_iter(listed), &format!("not in {command}'s help"));
        assert!(shell.ok(&format!("{command} -h")).stdout.contains("Usage: "));
    }
    // These two do nothing by themselves. Their subcommands are run.
    shell.note(["command sealdex key".into(), "command sealdex cluster".into()]);
    assert!(shell.ok("sealdex help search").stdout.contains("--count"));
    for program in PROGRAMS {
        for flag in ["--version", "-V"] {
            assert!(shell.ok(&format!("{program} {flag}")).stdout.starts_with(program));
        }
    }

    for name in ["bash", "elvish", "fish", "powershell", "zsh"] {
        assert!(shell.ok(&format!("sealdex completions {name}")).stdout.contains("key-file"));
    }
    shell.ok("sealdex completions bash --json");
    assert!(shell.ok("sealdex man").stdout.contains(".TH sealdex"));
    shell.ok("sealdex man --json");
    shell.says("sealdex man --dir man1", "Wrote the manual pages to man1");
    shell.gives("sealdex man --dir man1", serde_json::json!({"dir": "man1"}));
    shell.assert_exist(&["man1/sealdex.1", "man1/sealdex-search.1"]);
}
