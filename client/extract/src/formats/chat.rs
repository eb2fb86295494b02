//! One line of a chat log: a JSON object with a text, a sender and a time.
//!
//! Every service names these differently. Unless the user has named a key, the usual spellings are
//! tried in turn, without regard to case and punctuation. Only the text and the sender are
//! searched.

use serde_json::Value;

use super::json::mend_utf8;
use super::plain;
use crate::item::{Item, Visitor, visit_field};
use crate::reading::ChatKeys;

// The usual spellings, best first, in lower case and without punctuation.
const TEXT_KEYS: &[&str] = &[
    "text",
    "content",
    "body",
    "message",
    "msg",
    "messagetext",
    "messagebody",
    "messagecontent",
    "plaintext",
    "comment",
    "caption",
    "line",
];
const SENDER_KEYS: &[&str] = &[
    "sender",
    "from",
    "author",
    "sendername",
    "fromname",
    "authorname",
    "displayname",
    "username",
    "user",
    "nick",
    "nickname",
    "speaker",
    "fromuser",
    "screenname",
    "name",
    "who",
    "actor",
    "creator",
    "senderid",
    "fromid",
    "authorid",
    "userid",
    "role",
];
const TIME_KEYS: &[&str] = &[
    "timestamp",
    "ts",
    "datetime",
    "time",
    "date",
    "createdat",
    "sentat",
    "created",
    "sent",
    "timestampms",
    "originserverts",
    "dateunixtime",
    "createddatetime",
    "createddate",
    "createtime",
    "createat",
    "datesent",
    "senttime",
    "postedat",
    "when",
    "epoch",
    "unixtime",
];
/// The names in an object that stands for a person.
const PERSON_KEYS: &[&str] =
    &["displayname", "realname", "name", "username", "nickname", "nick", "email", "address"];

/// Some logs wrap the message in an object under one of these.
const WRAPPER_KEYS: &[&str] = &["message", "data", "payload"];

/// A line that is a JSON object.
pub struct Record(Value);

impl Record {
    /// Reads `line`, unless it is no JSON object.
    pub fn parse(line: &[u8]) -> Option<Record> {
        serde_json::from_slice(line).ok().filter(Value::is_object).map(Record)
    }

    /// Its outermost keys.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.0.as_object().into_iter().flat_map(|object| object.keys()).map(String::as_str)
    }

    /// The first text that is not empty. It is `None` only if no key for a text is there at all.
    pub fn text(&self, keys: &ChatKeys) -> Option<String> {
        let mut texts = self.values(&keys.text, TEXT_KEYS).filter_map(text_of).peekable();
        texts.peek()?;
        Some(texts.find(|text| !text.is_empty()).unwrap_or_default())
    }

    /// Who wrote it: a name, or all the names that an object has for them.
    pub fn sender(&self, keys: &ChatKeys) -> Option<String> {
        self.values(&keys.sender, SENDER_KEYS).find_map(person_of)
    }

    /// The time as it is written. A date and a time of day under two keys are put together.
    pub fn time(&self, keys: &ChatKeys) -> Option<String> {
        let time = self.values(&keys.time, TIME_KEYS).find_map(scalar)?;
        let starts_with_hour = time.find(':').is_some_and(|colon| colon <= 2);
        let is_only_a_clock = starts_with_hour && !time.contains(['/', '-']);
        let date = ["date", "day"].into_iter().find_map(|key| scalar(member(&self.0, key)?));
        Some(match date {
            Some(date) if is_only_a_clock => format!("{date} {time}"),
            _ => time,
        })
    }

    /// The value under the `named` key, or else those under the `usual` ones, best first.
    fn values<'a>(
        &'a self,
        named: &'a Option<String>,
        usual: &'static [&'static str],
    ) -> impl Iterator<Item = &'a Value> {
        let named_value = named.as_deref().and_then(|key| self.at(key));
        let usual = if named.is_some() { &[] } else { usual };
        let objects = std::iter::once(&self.0).chain(members(&self.0, WRAPPER_KEYS));
        let usual_values = objects.flat_map(move |object| members(object, usual));
        named_value.into_iter().chain(usual_values)
    }

    /// The value at `path`. A key may itself hold full stops, so the whole is tried as one first.
    fn at(&self, path: &str) -> Option<&Value> {
        self.0.get(path).or_else(|| path.split('.').try_fold(&self.0, child))
    }
}

/// One step of a path: a member of an object, or an element of an array by its position.
fn child<'a>(value: &'a Value, key: &str) -> Option<&'a Value> {
    let by_position = || value.get(key.parse::<usize>().ok()?);
    value.get(key).or_else(|| member(value, key)).or_else(by_position)
}

/// The member whose key is `wanted`, apart from case and punctuation.
fn member<'a>(object: &'a Value, wanted: &str) -> Option<&'a Value> {
    fn bare(key: &str) -> impl Iterator<Item = u8> {
        let kept = key.bytes().filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
        kept.map(|byte| byte.to_ascii_lowercase())
    }
    let mut members = object.as_object()?.iter();
    members.find(|(key, _)| bare(key).eq(bare(wanted))).map(|(_, value)| value)
}

fn members<'a>(object: &'a Value, keys: &'static [&str]) -> impl Iterator<Item = &'a Value> {
    keys.iter().filter_map(|key| member(object, key))
}

/// A number, or a string that is not blank.
fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Some(text.trim().to_owned()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    }
}

/// A text may be a string, an object that holds one, or a list of runs with their formatting.
fn text_of(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Array(runs) => {
            // Where strings and objects mix, they are stretches of one line. Otherwise, blocks.
            let mixed = runs.iter().any(Value::is_string) && runs.iter().any(Value::is_object);
            let texts: Vec<String> = runs.iter().filter_map(text_of).collect();
            Some(texts.join(if mixed { "" } else { "\n" }))
        }
        Value::Object(_) => members(value, TEXT_KEYS).find_map(text_of),
        _ => scalar(value),
    }
}

/// A person may be a string, a number, or an object with names or with only an id.
fn person_of(value: &Value) -> Option<String> {
    if !value.is_object() {
        return scalar(value);
    }
    let mut names: Vec<String> = members(value, PERSON_KEYS).filter_map(scalar).collect();
    names.dedup();
    if names.is_empty() {
        return members(value, &["user", "id"]).find_map(person_of);
    }
    Some(names.join(" "))
}

/// Visits the sender and the text of `line`, or all of it if it is no JSON object.
pub(super) fn read(line: &[u8], keys: &ChatKeys, visit: &mut Visitor<'_>) {
    let Some(record) = Record::parse(line) else {
        return visit(Item::Text { text: &String::from_utf8_lossy(line), shown: true });
    };
    if let Some(sender) = record.sender(keys) {
        visit_field("from", &mend_utf8(&sender), visit);
    }
    if let Some(text) = record.text(keys) {
        plain::read(&mend_utf8(&text), true, visit);
    }
}
