//! The two things in the formatting of characters that change the text: whether they are deleted
//! by a tracked change, and in Word 6 their font, which decides the code page.
//!
//! ```text
//! table: | n + 1 offsets in the stream | n page numbers |
//! page:  | n + 1 offsets in the stream | n places of a format | ... formats ... | n |
//! ```
//!
//! A page has 512 bytes of the main stream. A format is its length and a list of modifiers (sprms),
//! each a code and an operand. Formatting that comes from a style is left out.

use std::collections::BTreeSet;
use std::ops::Range;

use super::fib::{Fib, Version};
use crate::legacy::bytes::Bytes;

const PAGE_BYTES: usize = 512;

const DELETED: u16 = 0x0800;
const DELETED_IN_WORD_6: u16 = 65;
const FONT_IN_WORD_6: u16 = 93;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Format {
    pub is_deleted: bool,
    /// A place in the table of fonts.
    pub font: Option<u16>,
}

/// Bytes of the main stream that have one format.
pub(super) struct Run {
    pub bytes: Range<usize>,
    pub format: Format,
}

/// The runs whose format is not the default, in the order of the stream.
pub(super) struct Formats(Vec<Run>);

impl Formats {
    /// The text is there without its formatting, so whatever is damaged here is passed over.
    pub fn parse(table: &[u8], stream: &[u8], fib: &Fib<'_>) -> Formats {
        let version = fib.version;
        let number_bytes = if version == Version::Word6 { 2 } else { 4 };
        let count = table.len().saturating_sub(4) / (4 + number_bytes);
        let numbers = table[table.len() - count * number_bytes..].chunks_exact(number_bytes);
        let mut numbers: BTreeSet<_> =
            numbers.filter_map(|it| it.size_at(0).or(it.u16_at(0).map(usize::from))).collect();
        if count < fib.implied_format_pages().len() {
            numbers.extend(fib.implied_format_pages());
        }
        let page = |number: usize| stream.slice_at(number.checked_mul(PAGE_BYTES)?, PAGE_BYTES);
        let mut runs = Vec::new();
        for page in numbers.into_iter().filter_map(page) {
            let count = usize::from(page[PAGE_BYTES - 1]);
            runs.extend((0..count).filter_map(|index| run(page, index, count, version)));
        }
        runs.sort_by_key(|run| run.bytes.start);
        // Where runs overlap the first one counts, so that the ends are in order too.
        runs.dedup_by(|later, earlier| later.bytes.start < earlier.bytes.end);
        Formats(runs)
    }

    /// The longest run at the start of `bytes`, which is not empty.
    pub fn first_run(&self, bytes: &Range<usize>) -> Run {
        let next = self.0.get(self.0.partition_point(|run| run.bytes.end <= bytes.start));
        let until = |end: usize| bytes.start..end.min(bytes.end);
        match next {
            Some(run) if run.bytes.start <= bytes.start => {
                Run { bytes: until(run.bytes.end), format: run.format }
            }
            Some(run) => Run { bytes: until(run.bytes.start), format: Format::default() },
            None => Run { bytes: bytes.clone(), format: Format::default() },
        }
    }
}

fn run(page: &[u8], index: usize, count: usize, version: Version) -> Option<Run> {
    let bytes = page.size_at(4 * index)?..page.size_at(4 * (index + 1))?;
    // The place counts pairs of bytes, and 0 stands for no formatting.
    let place = page.u8_at(4 * (count + 1) + index).filter(|&place| place != 0)?;
    let at = 2 * usize::from(place);
    let mut modifiers = page.slice_at(at + 1, page.u8_at(at)?.into())?;
    let mut format = Format::default();
    while let Some(Modifier { code, operand }) = take_modifier(&mut modifiers, version) {
        match code {
            // 1 is "on", and 0x81 is "the opposite of the style", in which it is off.
            DELETED | DELETED_IN_WORD_6 => format.is_deleted = matches!(operand, [1 | 0x81]),
            FONT_IN_WORD_6 => format.font = operand.u16_at(0),
            _ => {}
        }
    }
    (format != Format::default() && !bytes.is_empty()).then_some(Run { bytes, format })
}

struct Modifier<'a> {
    code: u16,
    operand: &'a [u8],
}

fn take_modifier<'a>(rest: &mut &'a [u8], version: Version) -> Option<Modifier<'a>> {
    let code = match version {
        Version::Word6 => u16::from(*rest.split_off_first()?),
        Version::Word97 => rest.split_off(..2)?.u16_at(0)?,
    };
    let length = match version {
        // The length goes with each code, so nothing can be read after an unknown one.
        Version::Word6 => match code {
            0 | 83 => 0,
            65..=67 | 71 | 75 | 85..=92 | 94 | 98 | 100 | 102 | 104 | 117 | 118 => 1,
            69 | 72 | 80 | 93 | 96 | 97 | 99 | 101 | 107 | 109 | 110 => 2,
            73 | 95 => 3,
            70 => 4,
            68 | 74 | 81 | 82 | 103 | 105 | 106 | 108 => *rest.split_off_first()?,
            _ => return None,
        },
        // The highest three bits tell the length.
        Version::Word97 => match code >> 13 {
            0 | 1 => 1,
            2 | 4 | 5 => 2,
            7 => 3,
            3 => 4,
            _ => *rest.split_off_first()?,
        },
    };
    Some(Modifier { code, operand: rest.split_off(..usize::from(length))? })
}
