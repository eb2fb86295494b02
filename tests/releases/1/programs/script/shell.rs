//! Runs the script's command lines, and notes which facts of the interface they show.

use std::cell::RefCell;

use sealdex_tests::{Outcome, Run, Sandbox, binary, http_get, setting};
use serde_json::Value;

use super::facts::{self, Facts};

/// A user with an empty home directory.
pub struct Shell<'a> {
    pub home: Sandbox,
    shown: &'a RefCell<Facts>,
}

/// A command line: variables, a program, and its arguments.
struct Line {
    variables: Vec<(String, String)>,
    words: Vec<String>,
}

impl Line {
    /// Words are divided by spaces, unless they are in single quotes. `$HOME` is expanded.
    fn parse(text: &str, home: &Sandbox) -> Self {
        let mut words = vec![String::new()];
        let mut is_quoted = false;
        for character in text.chars() {
            match character {
                '\'' => is_quoted = !is_quoted,
                ' ' if !is_quoted => words.push(String::new()),
                _ => words.last_mut().unwrap().push(character),
            }
        }
        let home = home.root().to_str().unwrap();
        let mut words: Vec<_> = words.iter().map(|word| word.replace("$HOME", home)).collect();
        let assignments = words.iter().map_while(|word| word.split_once('='));
        let variables: Vec<_> = assignments.map(|(name, to)| (name.into(), to.into())).collect();
        words.drain(..variables.len());
        Self { variables, words }
    }

    /// The program and its subcommands, such as `sealdex key rotate`.
    fn command(&self) -> String {
        let length = match self.words.get(1).map(String::as_str) {
            Some("key" | "cluster") => 3,
            _ => 2,
        };
        let names = self.words.iter().take(length).take_while(|word| !word.starts_with('-'));
        names.cloned().collect::<Vec<_>>().join(" ")
    }
}

impl<'a> Shell<'a> {
    pub fn new(shown: &'a RefCell<Facts>) -> Self {
        Self { home: Sandbox::new(), shown }
    }

    pub fn note(&self, facts: impl IntoIterator<Item = String>) {
        self.shown.borrow_mut().extend(facts);
    }

    /// The command for `line`. Pass its outcome to [`Self::expect`].
    pub fn prepare(&self, line: &str) -> Run {
        let Line { variables, words } = Line::parse(line, &self.home);
        let run = self.home.command(binary(&words[0])).args(&words[1..]);
        variables.iter().fold(run, |run, (name, value)| run.env(name, value))
    }

    /// Asserts that `line` ended with `status`, and notes all that it used and wrote.
    #[track_caller]
    pub fn expect(&self, line: &str, status: i32, outcome: Outcome) -> Outcome {
        assert_eq!(outcome.status.code(), Some(status), "{outcome}");
        let line = Line::parse(line, &self.home);
        let command = line.command();
        self.note([format!("status {} {status}", line.words[0])]);

        // A command that fails or only gives help shows nothing of its flags.
        let asks_for_help = line.words.iter().any(|word| word == "-h" || word == "--help");
        if status != 2 {
            self.note((!asks_for_help).then(|| format!("command {command}")));
            self.note(line.variables.iter().map(|(name, _)| format!("variable {name}")));
            for flag in line.words.iter().filter(|word| word.starts_with('-')) {
                self.note([format!("flag {command} {flag}"), format!("setting {flag}")]);
            }
        }
        if line.words.iter().any(|word| word == "--json") {
            if !outcome.bytes.is_empty() {
                self.note(facts::of_json(&format!("json {command} "), &outcome.json()));
            }
            messages(&outcome).iter().for_each(|it| self.note(facts::of_json("message ", it)));
        }
        outcome
    }

    #[track_caller]
    pub fn exits(&self, line: &str, status: i32) -> Outcome {
        self.expect(line, status, self.prepare(line).outcome())
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Outcome {
        self.exits(line, 0)
    }

    /// Runs `line` with `input` as its standard input.
    #[track_caller]
    pub fn pipe(&self, input: &str, line: &str) -> Outcome {
        self.expect(line, 0, self.prepare(line).stdin(input).outcome())
    }

    /// Asserts that `line` prints exactly `expected`, as where the output is data.
    #[track_caller]
    pub fn prints(&self, line: &str, expected: &str) {
        let outcome = self.ok(line);
        assert_eq!(outcome.stdout, expected, "{outcome}");
    }

    /// Asserts that `line` prints the line `expected`, perhaps among others.
    #[track_caller]
    pub fn says(&self, line: &str, expected: &str) {
        let outcome = self.ok(line);
        assert!(outcome.lines().contains(&expected), "expected {expected:?} from {outcome}");
    }

    /// Asserts that with `--json`, `line` gives `expected`, perhaps with more keys.
    #[track_caller]
    pub fn gives(&self, line: &str, expected: Value) -> Value {
        let outcome = self.ok(&format!("{line} --json"));
        assert!(covers(&outcome.json(), &expected), "expected {expected} from {outcome}");
        outcome.json()
    }

    /// Asserts that with `--json`, `line` fails with an error of that `kind`, and returns the error.
    #[track_caller]
    pub fn fails(&self, line: &str, kind: &str) -> Value {
        self.error_of(&self.exits(&format!("{line} --json"), 2), kind)
    }

    #[track_caller]
    pub fn error_of(&self, outcome: &Outcome, kind: &str) -> Value {
        let error = messages(outcome).pop().unwrap_or_default()["error"].take();
        assert_eq!(error["kind"], kind, "{outcome}");
        self.note([format!("error {kind}")]);
        error
    }

    /// The status and the body with which a server's monitor answers for `path`. The
    /// `server` is named by its file without `.toml`, as in `cluster/node-1`.
    #[track_caller]
    pub fn get(&self, server: &str, path: &str) -> (u16, String) {
        let monitor = setting(&self.home.path(format!("{server}.toml")), "monitor");
        let (status, body) = http_get(&monitor, path);
        let kind = if server.contains("node-") { "node" } else { "coordinator" };
        self.note([format!("route {kind} {path} {status}")]);
        if (path, status) == ("/metrics", 200) {
            self.note(facts::of_metrics(kind, &body));
        }
        (status, body)
    }

    /// The value that the metrics of `server` have for `series`: a name with its labels.
    pub fn sample(&self, server: &str, series: &str) -> Option<u64> {
        let (_, metrics) = self.get(server, "/metrics");
        metrics.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' ')?.parse().ok())
    }

    #[track_caller]
    pub fn assert_exist(&self, paths: &[&str]) {
        for path in paths {
            assert!(self.home.path(path).exists(), "there is no {path}");
        }
    }
}

/// The lines of standard error, each of which must be JSON.
#[track_caller]
fn messages(outcome: &Outcome) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap_or_else(|why| panic!("{why}: {outcome}"));
    outcome.stderr.lines().map(parse).collect()
}

/// Whether `actual` is `expected`, apart from keys that only `actual` has.
fn covers(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => expected
            .iter()
            .all(|(key, expected)| actual.get(key).is_some_and(|actual| covers(actual, expected))),
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, b)| covers(a, b))
        }
        _ => actual == expected,
    }
}
