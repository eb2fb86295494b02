//! Tests that write a mailbox and read it back.

mod damage;
mod folders;
mod large;
mod mail;
mod messages;
mod samples;

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use self::mail::subject_of;
use super::database::Database;
use super::each_item;
use super::encoding::Encoding;
use super::format::Format;
use super::writer::{Options, Writer};
use crate::outlook::item::Item;
use crate::sink::Result;

const FORMATS: [Format; 3] = [Format::Ansi, Format::Unicode, Format::Unicode4k];

type InMemory = Writer<Cursor<Vec<u8>>>;

/// Full pages and no encoding, so that a test can find its text in the file.
fn plain(format: Format) -> Options {
    Options { format, encoding: Encoding::None, fan_out: usize::MAX }
}

/// The bytes of a mailbox that `fill` makes.
fn mailbox(options: Options, fill: impl FnOnce(&mut InMemory)) -> Vec<u8> {
    let mut writer = Writer::new(Cursor::default(), options);
    fill(&mut writer);
    writer.finish().into_inner()
}

/// All that was read from a mailbox.
struct Listing {
    /// The folder of each item, and the item.
    items: Vec<(String, Result<Item>)>,
    outcome: Result,
    reads: usize,
}

impl Listing {
    fn of(bytes: &[u8]) -> Listing {
        let mut file = Counted { file: Cursor::new(bytes), reads: 0 };
        let mut items = Vec::new();
        let outcome = Database::open(&mut file).and_then(|database| {
            each_item(database, &mut |folder, load| {
                items.push((folder.to_owned(), load()));
                Ok(())
            })
        });
        Listing { items, outcome, reads: file.reads }
    }

    /// `folder: subject` for each item, with the error in place of the subject if it has one.
    fn lines(&self) -> Vec<String> {
        let line = |(folder, item): &(String, Result<Item>)| match item {
            Ok(item) => format!("{folder}: {}", subject_of(item)),
            Err(error) => format!("{folder}: {error:?}"),
        };
        self.items.iter().map(line).collect()
    }
}

/// A file that counts how often it is read.
struct Counted<F> {
    file: F,
    reads: usize,
}

impl<F: Read> Read for Counted<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.reads += 1;
        self.file.read(buffer)
    }
}

impl<F: Seek> Seek for Counted<F> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}
