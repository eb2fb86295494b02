//! What the tests of all parsers share.

use std::io::Read;
use std::path::Path;

use sealdex_extract::Unreadable;

use crate::sink::{MessageSink, Result, Sink};

/// All that a parser found.
#[derive(Debug, Default)]
pub(crate) struct Found {
    /// Its text, with an empty line after each part.
    pub text: String,
    /// The name and content of each member, or the folder and content of each message.
    pub members: Vec<(String, Result<Vec<u8>>)>,
}

impl Found {
    /// The text with one space between its words.
    pub fn words(&self) -> String {
        self.text.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

impl Sink for Found {
    fn text(&mut self, text: &str) -> Result {
        self.text.push_str(text);
        if self.text.len() > 64 << 20 { Err(Unreadable::TooLarge) } else { Ok(()) }
    }

    fn end_part(&mut self) -> Result {
        self.text("\n\n")
    }

    fn member(&mut self, name: &str, content: &mut dyn Read) -> Result {
        let mut bytes = Vec::new();
        let outcome = content.read_to_end(&mut bytes).map_err(|_| Unreadable::Damaged);
        self.members.push((name.to_owned(), outcome.map(|_| bytes)));
        Ok(())
    }

    fn mailbox_message(
        &mut self,
        folder: &str,
        make: &mut dyn FnMut() -> Result<Vec<u8>>,
    ) -> Result {
        self.members.push((folder.to_owned(), make()));
        Ok(())
    }

    fn unreadable_member(&mut self, name: &str, why: Unreadable) -> Result {
        self.members.push((name.to_owned(), Err(why)));
        Ok(())
    }
}

impl MessageSink for Found {
    fn converted(&mut self, message: &[u8]) -> Result {
        self.member("", &mut &message[..])
    }
}

/// The bytes of the file at `path` under `samples`.
pub(crate) fn sample(path: &str) -> Vec<u8> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(path);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// `count` copies of `bytes`, each cut short or with a few bytes changed. They are always the same.
pub(crate) fn damaged_copies(bytes: &[u8], count: u64) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(|seed| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut copy = bytes.to_vec();
        if seed % 4 == 0 {
            copy.truncate(random.usize(..bytes.len()));
            return copy;
        }
        for _ in 0..random.usize(1..8) {
            let value = [0, 0xff, random.u8(..)][random.usize(..3)];
            copy[random.usize(..bytes.len())] = value;
        }
        copy
    })
}
