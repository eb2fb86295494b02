//! Attachments as parts, with their names (RFC 2183 and 2231) and media types.

use std::borrow::Cow;

use super::entity::Entity;
use super::header::{self, Header, one_line};
use super::view::View;
use crate::outlook::item::Key;
use crate::outlook::tags;
use crate::rtf::object;

/// The method of an attachment that is an OLE object in the body.
const OLE_METHOD: i64 = 6;
const UNKNOWN_TYPE: &str = "application/octet-stream";
const MAX_TYPE_BYTES: usize = 255;
/// How long a name may be on one line, and about how long each section of a longer one is.
const SECTION_BYTES: usize = 54;
const NAMES: [Key; 3] = [tags::ATTACH_LONG_NAME, tags::ATTACH_SHORT_NAME, tags::DISPLAY_NAME];

#[derive(Clone, Copy)]
pub(super) enum Disposition {
    Inline,
    Attachment,
}

/// An attached file.
pub(super) struct File<'a> {
    name: String,
    media_type: String,
    bytes: Cow<'a, [u8]>,
    /// Without its angle brackets.
    pub content_id: Option<String>,
}

impl<'a> File<'a> {
    /// The file in a row of attachments. A link to a file elsewhere has a name and no bytes.
    pub fn of(row: View<'a>) -> Option<File<'a>> {
        let mut name = one_line(&row.first_text(&NAMES).unwrap_or_default());
        let mut bytes = Cow::Borrowed(row.bytes(&tags::ATTACH_DATA).unwrap_or_default());
        if row.integer(&tags::ATTACH_METHOD) == Some(OLE_METHOD) {
            if let Some(file) = object::from_compound(&bytes) {
                bytes = file.bytes.into();
                name = if file.name.is_empty() { name } else { one_line(&file.name) };
            } else if bytes.is_empty() {
                return None;
            }
        }
        if name.is_empty() && bytes.is_empty() {
            return None;
        }
        let stated = row.text(&tags::ATTACH_MEDIA_TYPE).and_then(|it| valid_media_type(&it));
        let mut media_type = stated.unwrap_or_else(|| media_type_by_name(&name).to_owned());
        // These types may not be encoded, and the bytes might not survive without. A mail program
        // knows such a file by its name.
        if media_type.starts_with("message/") || media_type.starts_with("multipart/") {
            if media_type == "message/rfc822" {
                name = message_name(&name);
            }
            let is_report =
                media_type.ends_with("-status") || media_type.ends_with("-notification");
            media_type = if is_report { "text/plain" } else { UNKNOWN_TYPE }.to_owned();
        }
        let content_id = row.text(&tags::ATTACH_CONTENT_ID).map(|id| one_line(&id));
        let content_id = content_id.map(|id| id.replace(['<', '>'], ""));
        Some(File {
            name,
            media_type,
            bytes,
            content_id: content_id.filter(|it| header::can_stand(it)),
        })
    }

    pub fn entity(&self, disposition: Disposition) -> Entity {
        let mut entity = Entity::binary(&self.media_type, &self.bytes);
        entity.headers.push(disposition.header(&self.name));
        if let Some(id) = &self.content_id {
            entity.headers.push(Header::new("Content-ID", format!("<{id}>")));
        }
        entity
    }
}

/// The part for an attached message, whose MIME is `bytes`.
pub(super) fn of_message(row: View<'_>, bytes: Vec<u8>) -> Entity {
    // Outlook's short name for a message is often only `Untitled Attachment`.
    let name =
        row.first_text(&[tags::DISPLAY_NAME, tags::ATTACH_LONG_NAME, tags::ATTACH_SHORT_NAME]);
    let name = message_name(&one_line(&name.unwrap_or_default()));
    let mut entity = Entity::container("message/rfc822", bytes);
    entity.headers.push(Disposition::Attachment.header(&name));
    entity
}

fn message_name(name: &str) -> String {
    let stem = name.strip_suffix(".eml").or(name.strip_suffix(".msg")).unwrap_or(name);
    format!("{}.eml", if stem.is_empty() { "message" } else { stem })
}

impl Disposition {
    pub fn header(self, file_name: &str) -> Header {
        let kind = match self {
            Disposition::Inline => "inline",
            Disposition::Attachment => "attachment",
        };
        Header::new("Content-Disposition", format!("{kind}{}", name_parameter(file_name)))
    }
}

/// The parameter for a file's name, with the semicolon before it.
fn name_parameter(name: &str) -> String {
    if name.is_empty() {
        return String::new();
    }
    let is_plain = name.is_ascii() && !name.contains(['"', '\\']) && !name.contains("=?");
    if is_plain && name.len() <= SECTION_BYTES {
        return format!("; filename=\"{name}\"");
    }
    let mut sections = Vec::new();
    let mut section = String::from("utf-8''");
    for character in name.chars() {
        if section.len() >= SECTION_BYTES {
            sections.push(std::mem::take(&mut section));
        }
        if character.is_ascii_alphanumeric() || "-._".contains(character) {
            section.push(character);
        } else {
            section.extend(character.to_string().bytes().map(|byte| format!("%{byte:02X}")));
        }
    }
    if sections.is_empty() {
        return format!("; filename*={section}");
    }
    sections.push(section);
    sections.iter().enumerate().map(|(at, section)| format!("; filename*{at}*={section}")).collect()
}

/// `type/subtype` without any parameters, if it is well-formed and says anything.
fn valid_media_type(stated: &str) -> Option<String> {
    let media_type = stated.split(';').next()?.trim().to_ascii_lowercase();
    let is_token = |token: &str| {
        let is_allowed = |it: char| it.is_ascii_alphanumeric() || "-+._".contains(it);
        !token.is_empty() && token.chars().all(is_allowed)
    };
    let (kind, subtype) = media_type.split_once('/')?;
    let is_valid = is_token(kind) && is_token(subtype) && media_type.len() <= MAX_TYPE_BYTES;
    (is_valid && media_type != UNKNOWN_TYPE).then_some(media_type)
}

fn media_type_by_name(name: &str) -> &'static str {
    let (_, extension) = name.rsplit_once('.').unwrap_or_default();
    match extension.to_ascii_lowercase().as_str() {
        "txt" | "log" => "text/plain",
        "htm" | "html" => "text/html",
        "csv" => "text/csv",
        "ics" => "text/calendar",
        "vcf" => "text/vcard",
        "xml" => "application/xml",
        "pdf" => "application/pdf",
        "rtf" => "application/rtf",
        "zip" => "application/zip",
        "p7m" => "application/pkcs7-mime",
        "p7s" => "application/pkcs7-signature",
        "doc" => "application/msword",
        "xls" => "application/vnd.ms-excel",
        "ppt" => "application/vnd.ms-powerpoint",
        "msg" => "application/vnd.ms-outlook",
        "docx" => "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
        "xlsx" => "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        "pptx" => "application/vnd.openxmlformats-officedocument.presentationml.presentation",
        "bmp" => "image/bmp",
        "gif" => "image/gif",
        "jpg" | "jpeg" => "image/jpeg",
        "png" => "image/png",
        "tif" | "tiff" => "image/tiff",
        _ => UNKNOWN_TYPE,
    }
}
