//! Cuts the mail into pieces of falling sizes, whose indexes are too unlike to merge.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result};

use crate::mail::Mail;

/// The percentage of the messages at which each piece ends.
const ENDS: [usize; 4] = [80, 95, 99, 100];

/// The paths to add for each piece. A folder stands for its files if they are all in one piece,
/// since a command line has no room for every file.
pub fn paths(mail: &Mail) -> Result<Vec<BTreeSet<&Path>>> {
    let mut files = Vec::new();
    let mut pieces_under = HashMap::<&Path, BTreeSet<usize>>::new();
    for (number, message) in mail.messages.iter().enumerate() {
        let name = message.name().context("a message has no file")?;
        let file = Path::new(OsStr::from_bytes(name.as_bytes()));
        let percent = 100 * number / mail.messages.len();
        let piece = ENDS.partition_point(|&end| end <= percent);
        for path in file.ancestors().take_while(|path| path.starts_with(&mail.dir)) {
            pieces_under.entry(path).or_default().insert(piece);
        }
        files.push((file, piece));
    }

    let is_in_one_piece = |path: &&Path| pieces_under.get(path).is_some_and(|it| it.len() == 1);
    let mut paths = vec![BTreeSet::new(); ENDS.len()];
    for (file, piece) in files {
        paths[piece].insert(file.ancestors().take_while(is_in_one_piece).last().unwrap_or(file));
    }
    Ok(paths)
}
