//! Reading the command line. Each command defines its own arguments, in its own file.

use std::ffi::OsString;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::commands::Command;
use crate::settings::{Origins, Settings};

/// Encrypted search for mail and documents on servers that you do not trust
#[derive(Parser)]
#[command(name = "sealdex", version, max_term_width = 100)]
#[command(after_help = "\
Examples:
  sealdex init
  sealdex add ~/Mail
  sealdex search 'from:ann \"tide tables\" date:2024'

Exit status:
  0  success
  1  a search or export with no match
  2  an error
  3  some inputs were skipped, and the rest stored")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub settings: Settings,
}

impl Cli {
    /// Reads the process's arguments. Exits after a mistake, `--help` or `--version`.
    pub fn read() -> Self {
        let command = Self::command();
        let arguments = shield_negations(&command, std::env::args_os().collect());
        let mut matches = command.get_matches_from(arguments);
        let origins = Origins::of(&matches);
        let mut cli = Self::from_arg_matches_mut(&mut matches).unwrap_or_else(|error| error.exit());
        cli.settings.origins = origins;
        cli
    }
}

/// Puts a space before each `-word` of a query, which clap would otherwise take for a run of
/// short flags. Clap's own remedy, `allow_hyphen_values`, would also take a mistyped long flag
/// for a word of the query.
fn shield_negations(root: &clap::Command, mut arguments: Vec<OsString>) -> Vec<OsString> {
    let mut subcommand = None;
    let mut rest = arguments.iter_mut().skip(1);
    while let Some(argument) = rest.next() {
        let Some(text) = argument.to_str() else { continue };
        if let Some(flag) = text.strip_prefix("--") {
            // A flag's value is neither the subcommand nor a word of the query.
            if takes_value(root, flag) || subcommand.is_some_and(|it| takes_value(it, flag)) {
                rest.next();
            }
        } else if subcommand.is_none() {
            subcommand = root.find_subcommand(text);
            if !subcommand.is_some_and(takes_query) {
                break;
            }
        } else if is_negated_word(text) {
            *argument = format!(" {text}").into();
        }
    }
    arguments
}

fn takes_value(command: &clap::Command, long_flag: &str) -> bool {
    command
        .get_arguments()
        .any(|flag| flag.get_long() == Some(long_flag) && flag.get_action().takes_values())
}

fn takes_query(command: &clap::Command) -> bool {
    command.get_positionals().any(|argument| argument.get_id() == "query")
}

/// A dash before a single character is left to be a short flag, such as `-h`.
fn is_negated_word(argument: &str) -> bool {
    argument.starts_with('-') && argument.len() > 2
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shielded(line: &str) -> String {
        let arguments = line.split(' ').map(OsString::from).collect();
        shield_negations(&Cli::command(), arguments).join("|".as_ref()).into_string().unwrap()
    }

    #[test]
    fn only_the_words_of_a_query_are_shielded() {
        assert_eq!(shielded("s search a -house --count -bc"), "s|search|a| -house|--count| -bc");
        assert_eq!(shielded("s --store search add -xy"), "s|--store|search|add|-xy");
        assert_eq!(shielded("s export -ab --to -cd -h"), "s|export| -ab|--to|-cd|-h");
    }

    #[test]
    fn every_command_has_an_example_that_parses() {
        fn visit(command: &clap::Command) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples: Vec<_> =
                help.lines().filter_map(|line| line.strip_prefix("  sealdex ")).collect();
            assert!(!examples.is_empty(), "{} has no example", command.get_name());
            for example in examples {
                let example = example.split(['>', '|']).next().unwrap();
                let pieces = example.split('\'').enumerate();
                let words = pieces.flat_map(|(at, piece)| match at % 2 {
                    0 => piece.split_whitespace().collect(),
                    _ => vec![piece],
                });
                let words = ["sealdex"].into_iter().chain(words).map(OsString::from).collect();
                if let Err(error) = Cli::try_parse_from(shield_negations(&Cli::command(), words)) {
                    panic!("{example}: {error}");
                }
            }
            command.get_subcommands().for_each(visit);
        }
        Cli::command().debug_assert();
        visit(&Cli::command());
    }
}
