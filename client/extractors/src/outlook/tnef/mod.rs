//! TNEF, the format of `winmail.dat` (MS-OXTNEF).
//!
//! ```text
//! the file:      signature (4) │ key (2) │ attribute │ attribute │ …
//! an attribute:  level (1) │ identifier (2) │ type (2) │ length (4) │ data │ checksum (2)
//! ```
//!
//! The attributes of the message come first, then those of each attachment. Most attributes are
//! older forms of single properties, and three hold lists of properties, which take precedence.
//! An attached message is another TNEF file.
//!
//! Checksums are not compared, and a file that is cut short gives what it has.

mod input;
mod property_list;
#[cfg(test)]
mod tests;

use jiff::civil::DateTime;
use sealdex_extract::Unreadable;

use self::input::Input;
use super::item::{Attachment, Item, Key, MAX_DEPTH, Properties, Value};
use super::{mime, tags};
use crate::sink::Result;

const SIGNATURE: &[u8] = &[0x78, 0x9f, 0x3e, 0x22];

const MESSAGE_LEVEL: u8 = 1;
const ATTACHMENT_LEVEL: u8 = 2;

// The identifiers of attributes.
const DATE_START: u16 = 0x0006;
const DATE_END: u16 = 0x0007;
const FROM: u16 = 0x8000;
const SUBJECT: u16 = 0x8004;
const DATE_SENT: u16 = 0x8005;
const DATE_RECEIVED: u16 = 0x8006;
const MESSAGE_CLASS: u16 = 0x8008;
const BODY: u16 = 0x800c;
const ATTACH_DATA: u16 = 0x800f;
const ATTACH_TITLE: u16 = 0x8010;
/// Says how an attachment is shown, and is always its first attribute.
const ATTACH_RENDERING: u16 = 0x9002;
const MESSAGE_PROPERTIES: u16 = 0x9003;
const RECIPIENT_TABLE: u16 = 0x9004;
const ATTACH_PROPERTIES: u16 = 0x9005;
const OEM_CODE_PAGE: u16 = 0x9007;

/// How many recipients, and how many attachments, one message may have.
const MAX_ROWS: usize = 100_000;

/// The message in `bytes`, in MIME.
pub(crate) fn convert(bytes: &[u8]) -> Result<Vec<u8>> {
    let item = read(bytes, 0)?;
    if item.properties.is_empty() && item.attachments.is_empty() {
        return Err(Unreadable::Damaged);
    }
    Ok(mime::write(&item))
}

/// Whether the file in `bytes` ends inside an attribute.
pub(crate) fn is_cut_short(bytes: &[u8]) -> bool {
    let mut input = Input::new(bytes.strip_prefix(SIGNATURE).unwrap_or_default());
    let _key = input.u16();
    std::iter::from_fn(|| Attribute::take(&mut input)).any(|attribute| !attribute.has_checksum)
}

/// The item in `bytes`, which lies in `depth` others.
fn read(bytes: &[u8], depth: usize) -> Result<Item> {
    if depth > MAX_DEPTH {
        return Err(Unreadable::TooLarge);
    }
    let mut input = Input::new(bytes.strip_prefix(SIGNATURE).ok_or(Unreadable::Damaged)?);
    let _key = input.u16();
    let mut item = Item::default();
    while let Some(attribute) = Attribute::take(&mut input) {
        attribute.add_to(&mut item);
        if item.attachments.len().max(item.recipients.len()) > MAX_ROWS {
            return Err(Unreadable::TooLarge);
        }
    }
    for attachment in &mut item.attachments {
        if let Some(Value::Binary(data)) = attachment.properties.get(&tags::ATTACH_DATA)
            && data.starts_with(SIGNATURE)
        {
            attachment.message = Some(read(data, depth + 1)?);
            attachment.properties.remove(&tags::ATTACH_DATA);
        }
    }
    Ok(item)
}

struct Attribute<'a> {
    id: u16,
    data: &'a [u8],
    has_checksum: bool,
}

impl<'a> Attribute<'a> {
    fn take(input: &mut Input<'a>) -> Option<Attribute<'a>> {
        // Anything else is what a mail program has appended, such as a line end.
        input.u8().filter(|level| [MESSAGE_LEVEL, ATTACHMENT_LEVEL].contains(level))?;
        let id = input.u16()?;
        let _kind = input.u16()?;
        let data = input.counted()?;
        Some(Attribute { id, data, has_checksum: input.u16().is_some() })
    }

    fn add_to(&self, item: &mut Item) {
        let text = || Some(Value::Narrow(self.data.to_vec()));
        let mut input = Input::new(self.data);
        let message = &mut item.properties;
        match self.id {
            SUBJECT => fill_in(message, tags::SUBJECT, text()),
            MESSAGE_CLASS => fill_in(message, tags::MESSAGE_CLASS, text()),
            BODY => fill_in(message, tags::BODY, text()),
            DATE_SENT => fill_in(message, tags::SUBMIT_TIME, time(input)),
            DATE_RECEIVED => fill_in(message, tags::DELIVERY_TIME, time(input)),
            DATE_START => fill_in(message, tags::START_DATE, time(input)),
            DATE_END => fill_in(message, tags::END_DATE, time(input)),
            OEM_CODE_PAGE => {
                let page = input.u32().map(|page| Value::Integer(page.into()));
                fill_in(message, tags::MESSAGE_CODE_PAGE, page);
            }
            FROM => {
                for (key, value) in sender(input).into_iter().flatten() {
                    fill_in(message, key, Some(value));
                }
            }
            MESSAGE_PROPERTIES => {
                property_list::read(&mut input, message);
            }
            RECIPIENT_TABLE => add_recipients(input, &mut item.recipients),
            ATTACH_RENDERING => item.attachments.push(Attachment::default()),
            ATTACH_TITLE => fill_in(last_attachment(item), tags::ATTACH_SHORT_NAME, text()),
            ATTACH_DATA => {
                let data = Value::Binary(self.data.to_vec());
                fill_in(last_attachment(item), tags::ATTACH_DATA, Some(data));
            }
            ATTACH_PROPERTIES => {
                property_list::read(&mut input, last_attachment(item));
            }
            _ => {}
        }
    }
}

/// Sets a property that has no value yet.
fn fill_in(properties: &mut Properties, key: Key, value: Option<Value>) {
    if let Some(value) = value {
        properties.entry(key).or_insert(value);
    }
}

fn last_attachment(item: &mut Item) -> &mut Properties {
    if item.attachments.is_empty() {
        item.attachments.push(Attachment::default());
    }
    let last = item.attachments.len() - 1;
    &mut item.attachments[last].properties
}

/// Reads a count of rows, and a list of properties for each.
fn add_recipients(mut input: Input<'_>, recipients: &mut Vec<Properties>) {
    for _ in 0..input.u32().unwrap_or(0) {
        let mut row = Properties::new();
        let is_whole = property_list::read(&mut input, &mut row).is_some();
        recipients.push(row);
        if !is_whole || recipients.len() > MAX_ROWS {
            return;
        }
    }
}

/// Reads a type, a total length, the lengths of the name and of `TYPE:address`, and those two.
fn sender(mut input: Input<'_>) -> Option<[(Key, Value); 2]> {
    input.bytes(4)?;
    let name_length = input.u16()?;
    let address_length = input.u16()?;
    let name = input.bytes(name_length.into())?;
    let address = input.bytes(address_length.into())?.splitn(2, |&byte| byte == b':').last()?;
    Some([
        (tags::SENDER.name, Value::Narrow(name.to_vec())),
        (tags::SENDER.address, Value::Narrow(address.to_vec())),
    ])
}

/// Reads six numbers, from the year to the second. They have no zone, and are taken as UTC.
fn time(mut input: Input<'_>) -> Option<Value> {
    const EPOCH: DateTime = DateTime::constant(1601, 1, 1, 0, 0, 0, 0);
    const NANOSECONDS_PER_TICK: i128 = 100;
    let year = input.u16()?.try_into().ok()?;
    let mut next = || i8::try_from(input.u16()?).ok();
    let time = DateTime::new(year, next()?, next()?, next()?, next()?, next()?, 0).ok()?;
    let ticks = time.duration_since(EPOCH).as_nanos() / NANOSECONDS_PER_TICK;
    Some(Value::Time(ticks.try_into().ok()?))
}
