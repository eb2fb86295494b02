//! Makes a large PST to measure with.
//!
//! ```text
//! SEALDEX_PST_MIB=200 SEALDEX_PST_PATH=large.pst \
//!     cargo test -p sealdex-extractors write_a_large_mailbox -- --ignored --nocapture
//! ```

use std::fs::File;
use std::io::BufWriter;

use fastrand::Rng;

use super::mail::BODY;
use super::plain;
use crate::outlook::pst::database::Database;
use crate::outlook::pst::each_item;
use crate::outlook::pst::encoding::Encoding;
use crate::outlook::pst::format::Format;
use crate::outlook::pst::writer::{Options, Writer};

const WORDS: usize = 50_000;
const PEOPLE: usize = 500;
const FOLDERS: usize = 40;
/// One message in so many has an attachment.
const ATTACHMENT_RARITY: u32 = 20;

/// Invents text whose words are about as unevenly used as those of a language.
struct Author {
    random: Rng,
    words: Vec<String>,
}

impl Author {
    fn new() -> Author {
        let mut random = Rng::with_seed(1);
        let mut word = |rank: usize| {
            let mut letter = |letters: &[u8]| char::from(letters[random.usize(..letters.len())]);
            // Common words are short.
            let syllables = 1 + (rank + 1).ilog(20);
            (0..syllables).flat_map(|_| [letter(b"bdfghklmnprstvz"), letter(b"aeiou")]).collect()
        };
        let words = (0..WORDS).map(&mut word).collect();
        Author { random, words }
    }

    fn phrase(&mut self, length: usize) -> String {
        // A rank that is uniform in its logarithm follows Zipf's law.
        let mut word = || self.words[(WORDS as f64).powf(self.random.f64()) as usize - 1].as_str();
        (0..length).map(|_| word()).collect::<Vec<_>>().join(" ")
    }

    fn body(&mut self) -> String {
        let mut body = String::new();
        for _ in 0..self.random.usize(15..75) {
            let length = self.random.usize(5..20);
            body.push_str(&self.phrase(length));
            body.push_str(if self.random.u8(..4) == 0 { ".\r\n\r\n" } else { ". " });
        }
        body
    }

    fn person(&mut self) -> String {
        let number = self.random.usize(..PEOPLE);
        format!("{} {}", self.words[1000 + number], self.words[2000 + number])
    }

    /// Between 16 KiB and 4 MiB that cannot be compressed. Small sizes are more common.
    fn noise(&mut self) -> Vec<u8> {
        let least = (16 << 10) << self.random.u32(..8);
        let mut bytes = vec![0; self.random.usize(least..2 * least)];
        self.random.fill(&mut bytes);
        bytes
    }
}

#[test]
#[ignore = "writes SEALDEX_PST_MIB mebibytes to SEALDEX_PST_PATH"]
fn write_a_large_mailbox() {
    let mebibytes: u64 = std::env::var("SEALDEX_PST_MIB").unwrap().parse().unwrap();
    let path = std::env::var_os("SEALDEX_PST_PATH").unwrap();
    let output = BufWriter::with_capacity(1 << 20, File::create(&path).unwrap());
    let options = Options { encoding: Encoding::Permute, ..plain(Format::Unicode) };
    let mut writer = Writer::new(output, options);
    let mut author = Author::new();

    let inbox = writer.folder(writer.top, "Inbox");
    let folders: Vec<_> =
        (0..FOLDERS).map(|number| writer.folder(inbox, &format!("Project {number}"))).collect();
    let mut written = 0;
    while writer.length() < mebibytes << 20 {
        let subject = format!("{} {written}", author.phrase(5));
        let mut item = writer.letter(&author.person(), &author.person(), &subject, written);
        writer.set(&mut item, BODY, &author.body());
        if author.random.u32(..ATTACHMENT_RARITY) == 0 {
            item.attachments.push(writer.attached_file("scan.bin", author.noise()));
        }
        writer.message(folders[author.random.usize(..FOLDERS)], &item);
        written += 1;
    }
    writer.finish();

    let mut file = File::open(&path).unwrap();
    let mut read = 0;
    let outcome = each_item(Database::open(&mut file).unwrap(), &mut |_, load| {
        read += 1;
        load().map(drop)
    });
    assert_eq!(outcome, Ok(()));
    assert_eq!(read, written);
    println!("{written} messages");
}
