//! What a subject is about, without all that replying and forwarding have put around it.
//!
//! ```text
//! Re: [dev] AW[2]: Fwd:  Tide  tables (fwd)     is a follow-up on     tide tables
//! ```

use crate::fold::fold_address;

/// What mail programs put before the subject of a reply or a forward, in their users' languages.
const MARKERS: [&str; 30] = [
    "re",
    "fw",
    "fwd",
    "aw",
    "wg",
    "sv",
    "vs",
    "vb",
    "antw",
    "doorst",
    "odp",
    "pd",
    "res",
    "enc",
    "rv",
    "tr",
    "rif",
    "r",
    "ynt",
    "ilt",
    "απ",
    "σχετ",
    "ответ",
    "отв",
    "回复",
    "答复",
    "转发",
    "回覆",
    "轉寄",
    "返信",
];

/// A subject, as threads compare it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topic {
    /// The subject in one case, with single spaces, and without markers or the tags of lists.
    pub text: String,
    /// Whether it had the marker of a reply or of a forward.
    pub is_follow_up: bool,
}

impl Topic {
    /// The topic of a decoded `subject`.
    pub fn of(subject: &str) -> Topic {
        let folded = fold_address(subject);
        let mut rest = folded.trim();
        let mut is_follow_up = false;
        while let Some(after) = strip_marker(strip_tags(rest)) {
            rest = after;
            is_follow_up = true;
        }
        // A list puts its tag on some copies and replies, and not on others. As in IMAP's base
        // subject, a tag stays only if there is nothing else.
        rest = Some(strip_tags(rest)).filter(|untagged| !untagged.is_empty()).unwrap_or(rest);
        while let Some(before) = rest.strip_suffix("(fwd)") {
            rest = before.trim_end();
            is_follow_up = true;
        }
        let mut text = String::with_capacity(rest.len());
        for word in rest.split_whitespace() {
            if !text.is_empty() {
                text.push(' ');
            }
            text.push_str(word);
        }
        Topic { text, is_follow_up }
    }
}

fn strip_tags(mut text: &str) -> &str {
    while let Some((_, after)) = text.strip_prefix('[').and_then(|inside| inside.split_once(']')) {
        text = after.trim_start();
    }
    text
}

/// What follows `re:`, `re :`, `re[2]:` or the like at the start of `text`.
fn strip_marker(text: &str) -> Option<&str> {
    let after_word = text.trim_start_matches(char::is_alphabetic);
    if !MARKERS.contains(&&text[..text.len() - after_word.len()]) {
        return None;
    }
    let is_of_a_count = |c: char| c.is_ascii_digit() || " []()^*".contains(c);
    Some(after_word.trim_start_matches(is_of_a_count).strip_prefix(':')?.trim_start())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn markers_come_off_and_nothing_else_does() {
        for (subject, text, is_follow_up) in [
            ("Tide  Tables ", "tide tables", false),
            ("RE: FW: re:Tide tables", "tide tables", true),
            ("[dev] AW[2]: Re : Tide (fwd)", "tide", true),
            ("回复：潮汐", "潮汐", true),
            ("Re: [dev] [2] Tide", "tide", true),
            ("[dev] Tide", "tide", false),
            ("Re: [bug 7]", "[bug 7]", true),
            ("Regarding: tides", "regarding: tides", false),
            ("Re tides: low", "re tides: low", false),
            ("Re:", "", true),
        ] {
            assert_eq!(Topic::of(subject), Topic { text: text.into(), is_follow_up }, "{subject}");
        }
    }
}
