//! The documentation says what the programs do.

use std::fs;

use sealdex_tests::{Sandbox, Terminal, binary, files_under, workspace};

const PROGRAMS: [&str; 3] = ["sealdex", "sealdex-node", "sealdex-coordinator"];

/// The home directory that the pages show in paths.
const HOME_IN_PAGES: &str = "/home/ann";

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

/// One command of a page's `console` blocks, and the output that is shown under it.
struct Example {
    command: String,
    output: String,
}

impl Example {
    /// The examples of `page`, in order.
    fn all_on(page: &str) -> Vec<Self> {
        let text = fs::read_to_string(workspace().join(page)).unwrap();
        let blocks = text.split("```console\n").skip(1);
        let transcript: String = blocks.map(|rest| rest.split("```").next().unwrap()).collect();
        let parse = |step: &str| {
            let (command, output) = step.split_once('\n').unwrap_or((step, ""));
            Self { command: command.to_owned(), output: output.to_owned() }
        };
        format!("\n{transcript}").split("\n$ ").skip(1).map(parse).collect()
    }

    /// The shell's line for it. An example that shows an error must exit with 2, and its
    /// standard error is printed. Any other must succeed.
    fn script(&self) -> String {
        let command = &self.command;
        if self.output.starts_with("error: ") {
            format!("status=0; {command} 2>refusal || status=$?; cat refusal; test $status = 2")
        } else {
            command.clone()
        }
    }
}

/// Runs the `console` blocks of `page` in one shell, and compares what each command prints.
fn follow(page: &str) {
    const SEPARATOR: &str = "@@";
    let examples = Example::all_on(page);
    assert!(examples.len() > 3, "{page} has no examples");

    let mut script = "exec 2>errors; trap 'cat errors' ERR; set -eo pipefail\n".to_owned();
    for example in &examples {
        script += &format!("echo {SEPARATOR}\n{}\n", example.script());
    }
    let user = reader();
    let screen = Terminal::run(&user, 96, "bash", &["-c", &script]).exits(0);
    let screen = screen.replace(&user.env("HOME"), HOME_IN_PAGES);

    let outputs: Vec<_> = screen.split(&format!("{SEPARATOR}\n")).skip(1).collect();
    assert_eq!(outputs.len(), examples.len());
    for (Example { command, output: shown }, printed) in examples.iter().zip(outputs) {
        let agrees = fits(&without_ids(shown), &without_ids(printed));
        assert!(agrees, "`{command}` printed\n{printed}\nbut {page} shows\n{shown}");
    }
}

/// Whether `printed` is what a page has `shown`, where `...` stands for any text.
fn fits(shown: &str, printed: &str) -> bool {
    let Some((start, rest_shown)) = shown.split_once("...") else { return shown == printed };
    let Some(rest) = printed.strip_prefix(start) else { return false };
    (0..=rest.len()).filter_map(|skipped| rest.get(skipped..)).any(|end| fits(rest_shown, end))
}

fn without_ids(output: &str) -> String {
    output.lines().map(without_id).collect::<Vec<_>>().join("\n")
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
fn the_guide_can_be_followed() {
    follow("docs/guide.md");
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
