//! Telling what a member of an archive is.

use sealdex_text::charset;
use sealdex_text::lines::first_line;

use super::job::Inner;
use crate::formats::is_html;
use crate::formats::mail::envelope;
use crate::formats::mail::headers::as_sent;
use crate::formats::mail::preface::SavedMessage;
use crate::formats::mail::signed::is_signed_data;
use crate::formats::signature::{Compression, Signature, has_extension};
use crate::reading::Kind;

/// How many of a member's bytes are enough to tell what it is.
pub const HEAD_BYTES: usize = 16 << 10;

/// How to read the member at `path` that starts with `head`, if there is any text in it.
pub(super) fn kind_of(path: &str, head: &[u8]) -> Option<Kind> {
    if Signature::of(head).is_some() || is_signed_data(head) {
        return Some(Kind::Binary);
    }
    let narrow = as_sent(head);
    if SavedMessage::split(&narrow).is_surely_a_message() {
        Some(Kind::Mail)
    } else if !charset::is_text(head) {
        Signature::of_binary(head).map(|_| Kind::Binary)
    } else if is_html(charset::without_utf8_mark(&narrow).trim_ascii_start(), path.as_bytes()) {
        Some(Kind::Html)
    } else {
        Some(Kind::Text)
    }
}

/// Whether `inner`, which starts with `head`, makes the file that holds it a mailbox. Such a file
/// gives a document for each message, and is not one document itself.
pub fn makes_a_mailbox(inner: &Inner, head: &[u8]) -> bool {
    let path = match inner {
        Inner::Member(path) => path,
        Inner::MailboxMessage(_) => return true,
        Inner::Converted => return false,
    };
    if Compression::of(head).is_some() {
        return has_extension(path.as_bytes(), &["mbox"])
            || (is_in_maildir(path) && path.contains(":2,"));
    }
    let narrow = as_sent(head);
    let text = charset::without_utf8_mark(&narrow).trim_ascii_start();
    // One saved message, or a patch among source code, may start with an envelope too.
    let is_saved_message = has_extension(path.as_bytes(), &["eml"]);
    let is_mbox = envelope::starts_an_mbox(text) && !envelope::is_of_a_patch(first_line(text));
    let is_delivered = is_in_maildir(path) && SavedMessage::split(text).is_surely_a_message();
    Signature::of(head) == Some(Signature::Pst) || (!is_saved_message && (is_mbox || is_delivered))
}

/// Whether `path` is of a message in the `cur` or `new` of a Maildir. Other folders have those names
/// too, so the file must be named as a delivery is: by its time, or with its flags.
pub fn is_in_maildir(path: &str) -> bool {
    let mut names = path.rsplit('/');
    let file = names.next().unwrap_or_default();
    let time = file.split(['.', '_']).next().unwrap_or_default();
    let is_timed = time.len() >= 9 && time.bytes().all(|byte| byte.is_ascii_digit());
    let has_flags = [":2,", ";2,", "!2,"].iter().any(|flags| file.contains(flags));
    matches!(names.next(), Some("cur" | "new")) && (is_timed || has_flags)
}

/// Whether `path` is of the Finder's own data, which macOS puts into its archives.
pub fn is_finder_data(path: &str) -> bool {
    path.split('/').any(|name| matches!(name, "__MACOSX" | ".DS_Store") || name.starts_with("._"))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MESSAGE: &str = "From: ann@example.org\nDate: Tue, 5 Mar 2024 09:15:00 +0000\n\nHello\n";

    fn is_mailbox(path: &str, content: &str) -> bool {
        makes_a_mailbox(&Inner::Member(path.into()), content.as_bytes())
    }

    #[test]
    fn only_an_mbox_or_a_maildir_makes_an_archive_a_mailbox() {
        let mbox = format!("From ann@example.org Tue Mar  5 09:15:00 2024\n{MESSAGE}");
        assert!(is_mailbox("Mail/Inbox", &mbox));
        assert!(is_mailbox("Maildir/cur/17096.host:2,S", MESSAGE));
        assert!(!is_mailbox("letters/ann.eml", &mbox));
        assert!(!is_mailbox("new/ann.eml", MESSAGE));
        assert!(is_mailbox("new/1709626500.M1P2.host", MESSAGE));
        assert!(!is_mailbox("new/draft.txt", MESSAGE));
        assert!(!is_mailbox("new/notes", "Buy rope.\n"));
        let patch = format!("From {} Mon Sep 17 00:00:00 2001\n{MESSAGE}", "a1".repeat(20));
        assert!(!is_mailbox("debian/patches/0001-fix", &patch));
    }
}
