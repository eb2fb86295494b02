//! The encoding of an item's 8-bit strings.
//!
//! They are in the Windows code page of the computer that saved them. The *message code page* names
//! it, but is often missing. The locale hints at it. So does the *internet code page*, in which the
//! message travelled, but only by its script: mail that came as KOI8-R is kept as Windows-1251.

use std::borrow::Cow;

use sealdex_text::charset::{self, Charset};

use crate::code_page;
use crate::outlook::item::{Item, Key, Value};
use crate::outlook::tags;

const WESTERN: u32 = 1252;
const ASCII: u32 = 20127;
const UTF_8: Charset = Charset::Web(encoding_rs::UTF_8);
/// The byte with which ISO-2022-JP leaves ASCII.
const ESCAPE: u8 = 0x1b;

#[derive(Clone, Copy)]
pub(super) struct Narrow {
    /// The encoding in which the message travelled.
    pub internet: Option<Charset>,
    /// The encoding of the strings, as far as the item's properties tell.
    pub stated: Option<Charset>,
    chosen: Charset,
}

impl Narrow {
    /// The encoding of `item`. One that says nothing has that of the `outer` item.
    pub fn of(item: &Item, outer: Option<Narrow>) -> Narrow {
        let number = |key: Key| match item.properties.get(&key) {
            Some(Value::Integer(number)) => u32::try_from(*number).ok(),
            _ => None,
        };
        let internet = number(tags::INTERNET_CODE_PAGE);
        // A Western locale says little, since it is the default all over the world.
        let of_locale =
            number(tags::LOCALE).map(code_page::of_language).filter(|&it| it != WESTERN);
        let hints = [number(tags::MESSAGE_CODE_PAGE), of_locale, internet.and_then(of_same_script)];
        let stated = hints.into_iter().flatten().filter_map(eight_bit).next();
        let stated = stated.or(outer.and_then(|it| it.stated));
        Narrow {
            internet: internet.and_then(eight_bit),
            stated,
            // A name alone is too short to guess from, so all strings are weighed together.
            chosen: charset::of_file(&all_strings(item), stated),
        }
    }

    pub fn decode(self, bytes: &[u8]) -> Cow<'_, str> {
        if bytes.is_ascii() && bytes.contains(&ESCAPE) {
            return charset::decode(bytes, None);
        }
        match str::from_utf8(bytes) {
            // A body may be as it travelled, while the subject beside it is not.
            Ok(text) if self.internet == Some(UTF_8) => text.into(),
            _ => self.chosen.decode(bytes),
        }
    }
}

/// The encoding with this number, if it says what the bytes from 128 up mean.
fn eight_bit(page: u32) -> Option<Charset> {
    code_page::charset(page).filter(|known| page != ASCII && !known.is_wide())
}

/// The Windows code page for the script of an internet code page.
fn of_same_script(internet: u32) -> Option<u32> {
    Some(match internet {
        874 | 932 | 936 | 949 | 950 | 1250..=1258 => internet,
        28591 | 28605 => WESTERN,
        852 | 28592 => 1250,
        866 | 20866 | 21866 | 28595 => 1251,
        28597 => 1253,
        28599 => 1254,
        28598 | 38598 => 1255,
        28596 => 1256,
        28594 | 28603 => 1257,
        20932 | 50220..=50222 | 51932 => 932,
        52936 | 54936 => 936,
        50225 | 51949 => 949,
        _ => return None,
    })
}

/// The item's 8-bit strings that are not ASCII, one to a line.
fn all_strings(item: &Item) -> Vec<u8> {
    let attachments = item.attachments.iter().map(|attachment| &attachment.properties);
    let rows = std::iter::once(&item.properties).chain(&item.recipients).chain(attachments);
    let mut strings = Vec::new();
    for value in rows.flat_map(|row| row.values()) {
        if let Value::Narrow(bytes) = value
            && !bytes.is_ascii()
        {
            strings.extend(bytes.iter().filter(|&&byte| byte != 0));
            strings.push(b'\n');
        }
    }
    strings
}
