//! What is known of a document beside its bytes, and is needed to read it the same way again.
//!
//! These types are stored, as [`stored`](crate::stored) describes, so the names of their fields and
//! variants must not change.

use serde::{Deserialize, Serialize};

/// How to read a document's bytes, and what a program or a source has added to them.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Reading {
    pub kind: Kind,
    /// The encoding that the user named, or that a source guessed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub charset: Option<String>,
    /// The date that a program gave. It is part of the document's identity.
    #[serde(rename = "date", skip_serializing_if = "Option::is_none")]
    pub given_date: Option<i64>,
    /// The date that a source found, such as a file's. It is not part of the identity.
    #[serde(rename = "found", skip_serializing_if = "Option::is_none")]
    pub found_date: Option<i64>,
    /// The names and values of the fields that a program gave, in the order of the names.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<(String, String)>,
}

/// The format of a document, which decides how it is read.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// A mail message.
    #[default]
    Mail,
    /// Plain text, which includes Markdown, JSON, calendars and contact cards.
    Text,
    /// A page of HTML.
    Html,
    /// One line of a chat log.
    Chat(ChatKeys),
    /// A file that is found by its name, and not by its bytes.
    Binary,
}

/// The keys of a chat log that the user named. Each may be a path such as `author.name`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ChatKeys {
    /// The key of a line's text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// The key of its sender.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sender: Option<String>,
    /// The key of its time. It is not stored: a line's time is worked out once, when it is added.
    #[serde(skip)]
    pub time: Option<String>,
}
