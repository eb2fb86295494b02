//! The properties that are read (MS-OXPROPS).

use super::item::Key;

pub(super) const MESSAGE_CLASS: Key = Key::Tagged(0x001a);
pub(super) const SUBJECT: Key = Key::Tagged(0x0037);
pub(super) const NORMALIZED_SUBJECT: Key = Key::Tagged(0x0e1d);
pub(super) const CONVERSATION_TOPIC: Key = Key::Tagged(0x0070);
pub(super) const TRANSPORT_HEADERS: Key = Key::Tagged(0x007d);
pub(super) const MESSAGE_ID: Key = Key::Tagged(0x1035);
pub(super) const REFERENCES: Key = Key::Tagged(0x1039);
pub(super) const IN_REPLY_TO: Key = Key::Tagged(0x1042);

pub(super) const SUBMIT_TIME: Key = Key::Tagged(0x0039);
pub(super) const DELIVERY_TIME: Key = Key::Tagged(0x0e06);
pub(super) const CREATION_TIME: Key = Key::Tagged(0x3007);
pub(super) const START_DATE: Key = Key::Tagged(0x0060);
pub(super) const END_DATE: Key = Key::Tagged(0x0061);

pub(super) const BODY: Key = Key::Tagged(0x1000);
pub(super) const REPORT_TEXT: Key = Key::Tagged(0x1001);
pub(super) const COMPRESSED_RTF: Key = Key::Tagged(0x1009);
pub(super) const HTML: Key = Key::Tagged(0x1013);

pub(super) const INTERNET_CODE_PAGE: Key = Key::Tagged(0x3fde);
pub(super) const LOCALE: Key = Key::Tagged(0x3ff1);
pub(super) const MESSAGE_CODE_PAGE: Key = Key::Tagged(0x3ffd);

pub(super) const DISPLAY_NAME: Key = Key::Tagged(0x3001);
pub(super) const DISPLAY_BCC: Key = Key::Tagged(0x0e02);
pub(super) const DISPLAY_CC: Key = Key::Tagged(0x0e03);
pub(super) const DISPLAY_TO: Key = Key::Tagged(0x0e04);
pub(super) const RECIPIENT_TYPE: Key = Key::Tagged(0x0c15);

pub(super) const ATTACH_DATA: Key = Key::Tagged(0x3701);
pub(super) const ATTACH_SHORT_NAME: Key = Key::Tagged(0x3704);
pub(super) const ATTACH_METHOD: Key = Key::Tagged(0x3705);
pub(super) const ATTACH_LONG_NAME: Key = Key::Tagged(0x3707);
pub(super) const ATTACH_MEDIA_TYPE: Key = Key::Tagged(0x370e);
pub(super) const ATTACH_CONTENT_ID: Key = Key::Tagged(0x3712);

/// The properties that describe one party to a message.
pub(super) struct Party {
    pub name: Key,
    pub smtp_address: Key,
    /// An address of any type. Exchange's own look like `/O=FIRM/OU=SITE/CN=RECIPIENTS/CN=ANN`.
    pub address: Key,
    /// The type, a colon and the address, in capitals.
    pub search_key: Key,
}

/// In whose name the message was sent.
pub(super) const AUTHOR: Party = Party {
    name: Key::Tagged(0x0042),
    smtp_address: Key::Tagged(0x5d02),
    address: Key::Tagged(0x0065),
    search_key: Key::Tagged(0x003b),
};

pub(super) const SENDER: Party = Party {
    name: Key::Tagged(0x0c1a),
    smtp_address: Key::Tagged(0x5d01),
    address: Key::Tagged(0x0c1f),
    search_key: Key::Tagged(0x0c1d),
};

pub(super) const RECIPIENT: Party = Party {
    name: DISPLAY_NAME,
    smtp_address: Key::Tagged(0x39fe),
    address: Key::Tagged(0x3003),
    search_key: Key::Tagged(0x300b),
};

/// A property in the set for appointments.
pub(super) const fn appointment(number: u32) -> Key {
    in_set(0x02, number)
}

/// A property in the set for tasks.
pub(super) const fn task(number: u32) -> Key {
    in_set(0x03, number)
}

/// A property in the set for contacts.
pub(super) const fn contact(number: u32) -> Key {
    in_set(0x04, number)
}

/// The GUIDs of Outlook's sets are `000620xx-0000-0000-C000-000000000046`.
const fn in_set(xx: u8, number: u32) -> Key {
    Key::Numbered { set: [xx, 0x20, 6, 0, 0, 0, 0, 0, 0xc0, 0, 0, 0, 0, 0, 0, 0x46], number }
}
