//! Properties as text, numbers and times.

use jiff::Timestamp;
use sealdex_text::charset;

use super::narrow::Narrow;
use crate::outlook::item::{Item, Key, Properties, Value};
use crate::outlook::tags;

const TICKS_PER_SECOND: u64 = 10_000_000;
/// The seconds from 1601 to 1970.
const UNIX_EPOCH: i64 = 11_644_473_600;
/// The years 1700 to 4499, in Unix time. Outlook writes 1601, 1604 or 4501 for "none".
const REAL_TIMES: std::ops::Range<i64> = -8_520_336_000..79_839_129_600;

/// The properties of an item or of one of its rows, and how its 8-bit strings are read.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    properties: &'a Properties,
    pub narrow: Narrow,
}

impl<'a> View<'a> {
    /// The properties of `item`, which may be attached to an `outer` one.
    pub fn of(item: &'a Item, outer: Option<View<'_>>) -> View<'a> {
        View { properties: &item.properties, narrow: Narrow::of(item, outer.map(|it| it.narrow)) }
    }

    /// A recipient or an attachment of this item.
    pub fn row(self, properties: &'a Properties) -> View<'a> {
        View { properties, narrow: self.narrow }
    }

    pub fn get(self, key: &Key) -> Option<&'a Value> {
        self.properties.get(key)
    }

    /// A string that is not blank. The strings of a list are joined by commas.
    pub fn text(self, key: &Key) -> Option<String> {
        self.text_of(self.get(key)?)
    }

    /// The first of these strings that is not blank.
    pub fn first_text(self, keys: &[Key]) -> Option<String> {
        keys.iter().find_map(|key| self.text(key))
    }

    fn text_of(self, value: &Value) -> Option<String> {
        let text = match value {
            Value::Unicode(text) => text.replace('\0', ""),
            Value::Narrow(bytes) => self.narrow.decode(bytes).replace('\0', ""),
            Value::List(values) => {
                values.iter().filter_map(|it| self.text_of(it)).collect::<Vec<_>>().join(", ")
            }
            _ => return None,
        };
        (!text.trim().is_empty()).then_some(text)
    }

    /// The HTML body. Where it is kept as bytes, they are those that came over the internet.
    pub fn html(self) -> Option<String> {
        let Some(bytes) = self.bytes(&tags::HTML) else { return self.text(&tags::HTML) };
        let label = self.narrow.internet.or_else(|| charset::declared(bytes));
        // A label for UTF-16 is about the string that the bytes were once made from.
        let label = label.filter(|it| !it.is_wide()).or(self.narrow.stated);
        self.text_of(&Value::Unicode(charset::of_file(bytes, label).decode(bytes).into_owned()))
    }

    /// Whether the item's class, such as `IPM.Contact`, has `word` in it. Give it in lower case.
    pub fn class_has(self, word: &str) -> bool {
        self.text(&tags::MESSAGE_CLASS).is_some_and(|it| it.to_ascii_lowercase().contains(word))
    }

    pub fn bytes(self, key: &Key) -> Option<&'a [u8]> {
        match self.get(key)? {
            Value::Binary(bytes) => Some(bytes),
            _ => None,
        }
    }

    pub fn integer(self, key: &Key) -> Option<i64> {
        match self.get(key)? {
            Value::Integer(number) => Some(*number),
            _ => None,
        }
    }

    pub fn time(self, key: &Key) -> Option<Timestamp> {
        let Value::Time(ticks) = self.get(key)? else { return None };
        let seconds = i64::try_from(ticks / TICKS_PER_SECOND).ok()? - UNIX_EPOCH;
        Timestamp::from_second(seconds).ok().filter(|_| REAL_TIMES.contains(&seconds))
    }
}
