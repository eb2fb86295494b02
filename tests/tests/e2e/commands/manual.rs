//! The documentation says what the programs do.

use std::fs;

use sealdex_tests::{Sandbox, Terminal, binary, files_under, workspace};

const PROGRAMS: [&str; 3] = ["sealdex", "sealdex-node", "sealdex-coordinator"];

/// A user who has installed the programs, and has the sample mail in `~/Mail`.
fn reader() -> Sandbox {
    let mut user = Sandbox::new();
    let programs = PROGRAMS.map(binary);
    let dir = programs[0].parent().unwrap().display();
    user.set_env("PATH", format!("{dir}:{}", std::env::var("PATH").unwrap()));
    user.set_env("NO_COLOR", "1");
    user.command("cp").arg("-R").arg(workspace().join("docs/demo/mail")).arg("Mail").ok();
    user
}

/// Runs the `console` blocks of `page` in one shell, and compares what each command prints.
fn follow(page: &str) {
    let text = fs::read_to_string(workspace().join(page)).unwrap();
    let blocks = text.split("```console\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let transcript = format!("\n{}", blocks.collect::<String>());
    let steps: Vec<_> = transcript.split("\n$ ").skip(1).map(|step| step.trim_end()).collect();
    assert!(steps.len() > 3, "{page} has no examples");

    let user = reader();
    let commands = steps.iter().map(|step| format!("echo @@\n{}\n", step.lines().next().unwrap()));
    let trap = "exec 2>errors; trap 'cat errors' ERR; set -eo pipefail\n";
    let script = trap.to_owned() + &commands.collect::<String>();
    let shown = Terminal::run(&user, 96, "bash", &["-c", &script]).exits(0);
    let printed: Vec<_> = shown.split("@@\n").skip(1).collect();
    assert_eq!(printed.len(), steps.len());
    for (step, printed) in steps.iter().zip(printed) {
        let expected: Vec<_> = step.lines().skip(1).map(without_id).collect();
        if expected != ["..."] {
            assert_eq!(printed.lines().map(without_id).collect::<Vec<_>>(), expected, "{step}");
        }
    }
}

/// Ids differ from one collection to the next.
fn without_id(line: &str) -> &str {
    match line.split_once("  ") {
        Some((id, rest)) if id.len() == 10 && u64::from_str_radix(id, 16).is_ok() => rest,
        _ => line,
    }
}

#[test]
fn the_readme_can_be_followed() {
    follow("README.md");
}

#[test]
fn the_page_of_commands_can_be_followed() {
    follow("docs/commands.md");
}

#[test]
fn the_demo_passes_and_leaves_nothing_behind() {
    let user = reader();
    let before = files_under(user.root());
    let demo = user.command(workspace().join("docs/demo/run")).env("TMPDIR", user.root());
    let shown = demo.arg(binary("sealdex").parent().unwrap()).ok();
    assert!(shown.stdout.ends_with("the same 10 messages.\n"), "{shown}");
    assert_eq!(files_under(user.root()), before);
}

#[test]
fn each_program_gives_its_version_and_an_example() {
    let user = Sandbox::new();
    for program in PROGRAMS {
        let run = |flag| user.command(binary(program)).arg(flag).ok().stdout;
        assert_eq!(run("--version"), format!("{program} {}\n", env!("CARGO_PKG_VERSION")));
        assert!(run("--help").contains(&format!("\n  {program} ")), "{program} has no example");
    }
}

#[test]
fn completions_load_and_each_command_has_a_page() {
    let user = Sandbox::new();
    user.write("script", user.sealdex(&["completions", "bash"]).ok().bytes);
    let complete = ". ./script; COMP_WORDS=(sealdex search --ba); COMP_CWORD=2; \
        _sealdex sealdex --ba search; echo $COMPREPLY";
    assert_eq!(user.command("bash").args(["-c", complete]).ok().stdout, "--batch\n");

    user.sealdex(&["man", "--dir", "man1"]).ok();
    for page in ["sealdex.1", "sealdex-search.1", "sealdex-key-rotate.1", "sealdex-cluster-up.1"] {
        let text = fs::read_to_string(user.path("man1").join(page)).unwrap();
        assert!(text.contains(".SH SYNOPSIS") && text.contains("Example"), "{page}");
    }
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    let mut pages = files_under(&workspace().join("docs"));
    pages.extend(["README.md", "CONTRIBUTING.md"].map(|page| workspace().join(page)));
    pages.retain(|page| page.extension().is_some_and(|extension| extension == "md"));
    let mut broken = Vec::new();
    for page in pages {
        for rest in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = rest.split([')', '#']).next().unwrap();
            if !target.contains("://") && !page.parent().unwrap().join(target).exists() {
                broken.push(format!("{} -> {target}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}
