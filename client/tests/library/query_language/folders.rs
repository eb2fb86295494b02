//! The names that documents get, and the folders that those lie in.

use super::{Rng, pick};

/// A name, in which `%` stands for a number, and the paths of folders that it is found by.
const MAIL_NAMES: &[(&str, &[&str])] = &[
    ("/home/Maildir/cur/%:2,S", &["home/maildir/inbox"]),
    ("/home/Maildir/new/%", &["home/maildir/inbox"]),
    ("/home/Maildir/.Sent/cur/%:2,S", &["home/maildir/sent"]),
    ("/home/Maildir/.Work.2024/cur/%:2,", &["home/maildir/work/2024", "home/maildir/work.2024"]),
    ("/home/Maildir/.Entw&APw-rfe/cur/%:2,", &["home/maildir/entwürfe"]),
    ("/home/mail/Work.sbd/2024#%", &["home/mail/work/2024"]),
    ("/home/mail/Work/2024.mbox.gz#%", &["home/mail/work/2024"]),
    ("/home/mail/SENT#%", &["home/mail/sent"]),
    ("/home/work.pst/Inbox/Projects#%", &["home/work/inbox/projects"]),
    ("/home/Sent Items/%.eml", &["home/sent items"]),
    ("/home/Workshop/2024/%.eml", &["home/workshop/2024"]),
    ("/home/Work/Old/2024/%.eml", &["home/work/old/2024"]),
    ("/home/2024/Work/%.eml", &["home/2024/work"]),
    ("/saved/n%/Sent", &["saved"]),
    ("%", &[]),
];

const FILE_FOLDERS: &[(&str, &[&str])] = &[
    ("/home/Work/2024", &["home/work/2024"]),
    ("/home/Projects", &["home/projects"]),
    ("/power/gas", &["power/gas"]),
];

/// What queries ask for: folders, and things that are only nearly folders.
pub const PATHS: &[&str] = &[
    "inbox",
    "sent",
    "sent items",
    "items",
    "work",
    "wor",
    "2024",
    "work/2024",
    "work.2024",
    "2024/work",
    "old/2024",
    "inbox/projects",
    "projects",
    "entwürfe",
    "home",
    "travel",
];

#[derive(Clone)]
pub struct Name {
    pub text: String,
    paths: &'static [&'static str],
}

impl Name {
    pub fn of_message(rng: &mut Rng, number: usize) -> Name {
        let (pattern, paths) = pick(rng, MAIL_NAMES);
        Name { text: pattern.replace('%', &number.to_string()), paths }
    }

    pub fn of_file(rng: &mut Rng, file_name: &str) -> Name {
        let (folder, paths) = pick(rng, FILE_FOLDERS);
        Name { text: format!("{folder}/{file_name}"), paths }
    }

    /// Whether it has the components of `wanted` side by side. The last may be a prefix.
    pub fn is_in(&self, wanted: &str, is_prefix: bool) -> bool {
        let wanted = if is_prefix { format!("/{wanted}") } else { format!("/{wanted}/") };
        self.paths.iter().any(|path| format!("/{path}/").contains(&wanted))
    }
}
