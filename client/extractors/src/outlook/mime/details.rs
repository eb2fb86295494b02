//! The fields of contacts, appointments and tasks, as lines such as `Company: Harbour Works`.
//!
//! Times are in UTC. Rules of recurrence, reminders and categories are left out.

use jiff::SignedDuration;

use super::view::View;
use crate::outlook::item::Key::{self, Tagged};
use crate::outlook::item::Value;
use crate::outlook::stored_value::utf16;
use crate::outlook::tags::{self, appointment, contact, task};

/// A line's label, and where its value is.
struct Line(&'static str, Source);

enum Source {
    /// The first of these strings that the item has.
    Text(&'static [Key]),
    /// All of these strings, between commas.
    Joined(&'static [Key]),
    /// The first of these that is an internet address.
    Address(&'static [Key]),
    Time(&'static [Key]),
    Day(Key),
    Members(Key),
}

use Source::{Address, Day, Joined, Members, Text, Time};

const CONTACT: &[Line] = &[
    Line("Name", Text(&[tags::DISPLAY_NAME])),
    Line("Given name", Text(&[Tagged(0x3a06)])),
    Line("Middle name", Text(&[Tagged(0x3a44)])),
    Line("Surname", Text(&[Tagged(0x3a11)])),
    Line("Nickname", Text(&[Tagged(0x3a4f)])),
    Line("Job title", Text(&[Tagged(0x3a17)])),
    Line("Profession", Text(&[Tagged(0x3a46)])),
    Line("Company", Text(&[Tagged(0x3a16)])),
    Line("Department", Text(&[Tagged(0x3a18)])),
    Line("Office", Text(&[Tagged(0x3a19)])),
    Line("E-mail", Address(&[contact(0x8083), contact(0x8084)])),
    Line("E-mail", Address(&[contact(0x8093), contact(0x8094)])),
    Line("E-mail", Address(&[contact(0x80a3), contact(0x80a4)])),
    Line("Chat", Text(&[contact(0x8062)])),
    Line("Work phone", Joined(&[Tagged(0x3a08), Tagged(0x3a1b), Tagged(0x3a57)])),
    Line("Home phone", Joined(&[Tagged(0x3a09), Tagged(0x3a2f)])),
    Line("Mobile phone", Joined(&[Tagged(0x3a1c), Tagged(0x3a1e)])),
    Line("Other phone", Joined(&[Tagged(0x3a1a), Tagged(0x3a1f), Tagged(0x3a21)])),
    Line("Fax", Joined(&[Tagged(0x3a23), Tagged(0x3a24), Tagged(0x3a25)])),
    // Each has a street, a city, a state, a postal code and a country.
    Line(
        "Work address",
        Joined(&[
            contact(0x8045),
            contact(0x8046),
            contact(0x8047),
            contact(0x8048),
            contact(0x8049),
        ]),
    ),
    Line(
        "Home address",
        Joined(&[Tagged(0x3a5d), Tagged(0x3a59), Tagged(0x3a5c), Tagged(0x3a5b), Tagged(0x3a5a)]),
    ),
    Line(
        "Other address",
        Joined(&[Tagged(0x3a63), Tagged(0x3a5f), Tagged(0x3a62), Tagged(0x3a61), Tagged(0x3a60)]),
    ),
    Line(
        "Postal address",
        Joined(&[Tagged(0x3a29), Tagged(0x3a27), Tagged(0x3a28), Tagged(0x3a2a), Tagged(0x3a26)]),
    ),
    Line("Web page", Text(&[contact(0x802b), Tagged(0x3a51), Tagged(0x3a50)])),
    Line("Manager", Text(&[Tagged(0x3a4e)])),
    Line("Assistant", Text(&[Tagged(0x3a30)])),
    Line("Partner", Text(&[Tagged(0x3a48)])),
    Line("Children", Text(&[Tagged(0x3a58)])),
    Line("Birthday", Day(Tagged(0x3a42))),
    Line("Anniversary", Day(Tagged(0x3a41))),
];

const DISTRIBUTION_LIST: &[Line] = &[Line("Members", Members(contact(0x8054)))];

const APPOINTMENT: &[Line] = &[
    Line("Location", Text(&[appointment(0x8208)])),
    Line("Start", Time(&[appointment(0x820d), tags::START_DATE])),
    Line("End", Time(&[appointment(0x820e), tags::END_DATE])),
    Line("Repeats", Text(&[appointment(0x8232)])),
];

const TASK: &[Line] = &[
    Line("Owner", Text(&[task(0x811f)])),
    Line("Start", Day(task(0x8104))),
    Line("Due", Day(task(0x8105))),
    Line("Completed", Day(task(0x810f))),
];

/// A word of an item's class, and the lines of such items.
const CLASSES: [(&str, &[Line]); 5] = [
    ("ipm.contact", CONTACT),
    ("ipm.distlist", DISTRIBUTION_LIST),
    ("ipm.appointment", APPOINTMENT),
    ("schedule.", APPOINTMENT),
    ("ipm.task", TASK),
];

/// The lines for an item, each with its line feed. Mail and notes have none.
pub(super) fn lines(view: View<'_>) -> String {
    let class = CLASSES.iter().find(|(word, _)| view.class_has(word));
    let written = |Line(label, source): &Line| {
        let value = source.read(view)?;
        let pieces: Vec<_> = value.lines().map(str::trim).filter(|it| !it.is_empty()).collect();
        (!pieces.is_empty()).then(|| format!("{label}: {}\n", pieces.join(", ")))
    };
    class.into_iter().flat_map(|(_, lines)| lines.iter()).filter_map(written).collect()
}

impl Source {
    /// The value, with its pieces on lines of their own.
    fn read(&self, view: View<'_>) -> Option<String> {
        match self {
            Text(keys) => view.first_text(keys),
            Joined(keys) => {
                Some(keys.iter().filter_map(|key| view.text(key)).collect::<Vec<_>>().join("\n"))
            }
            Address(keys) => {
                keys.iter().filter_map(|key| view.text(key)).find(|it| it.contains('@'))
            }
            Time(keys) => {
                let time = keys.iter().find_map(|key| view.time(key))?;
                Some(time.strftime("%Y-%m-%d %H:%M UTC").to_string())
            }
            Day(key) => {
                // A day is kept as its midnight in an unknown zone, so the nearest one is meant.
                let noon = view.time(key)?.checked_add(SignedDuration::from_hours(12)).ok()?;
                Some(noon.strftime("%Y-%m-%d").to_string())
            }
            Members(key) => {
                let Value::List(entries) = view.get(key)? else { return None };
                let members = entries.iter().filter_map(|entry| member(entry, view));
                Some(members.collect::<Vec<_>>().join("\n"))
            }
        }
    }
}

/// Reads a one-off entry id: a header, then a name, a type and an address, each ending in NUL.
fn member(entry: &Value, view: View<'_>) -> Option<String> {
    const HEADER_BYTES: usize = 24;
    /// In the last byte of the header.
    const UNICODE_FLAG: u8 = 0x80;
    let Value::Binary(bytes) = entry else { return None };
    let (header, strings) = bytes.split_at_checked(HEADER_BYTES)?;
    let is_unicode = header.last()? & UNICODE_FLAG != 0;
    let strings = if is_unicode { utf16(strings).into() } else { view.narrow.decode(strings) };
    let mut strings = strings.split('\0');
    let name = strings.next()?;
    Some(match strings.nth(1).filter(|address| address.contains('@')) {
        Some(address) => format!("{name} <{address}>"),
        None => name.to_owned(),
    })
}
