//! Finding the addresses in a list of mailboxes, such as `Ann <a@x.org>, b@x.org (Bo)`.
//!
//! Real lists break RFC 5322 in every way, so this only looks for what holds an `@`. An address in
//! angle brackets is taken at once. Any other word with an `@` waits until the end of its mailbox,
//! because it is a display name if an address in brackets follows.

/// Emits each address in `list`. What looks like one in a display name or a comment is none.
pub(crate) fn addresses(list: &str, emit: &mut dyn FnMut(&str)) {
    let bytes = list.as_bytes();
    let mut mailbox = Mailbox::default();
    // After a quote or a comment that never closes, they are ordinary characters.
    let mut is_balanced = true;
    let mut word_start = 0;
    let mut at = 0;
    while at <= bytes.len() {
        // Every byte with a meaning here sorts before the letters, so most are passed over quickly.
        at += bytes[at..].iter().take_while(|&&byte| byte > b'<' || byte == b'.').count();
        // The end of the list ends a mailbox, as a comma does.
        let byte = bytes.get(at).copied().unwrap_or(b',');
        let mut next = at + 1;
        match byte {
            b'"' | b'(' if is_balanced => match closing(&bytes[at..]) {
                Some(offset) => next += offset,
                None => is_balanced = false,
            },
            b'<' => next += mailbox.take_bracketed(&list[next..], emit),
            _ => {}
        }
        if matches!(byte, b',' | b';' | b':' | b'(' | b'<') || byte.is_ascii_whitespace() {
            mailbox.add_word(&list[word_start..at]);
            word_start = next;
        }
        if matches!(byte, b',' | b';') {
            mailbox.finish(emit);
        }
        at = next;
    }
}

/// What has been seen since the last comma.
#[derive(Default)]
struct Mailbox<'a> {
    /// The words that are addresses unless there is one in angle brackets.
    bare: Vec<&'a str>,
    bracketed: bool,
}

impl<'a> Mailbox<'a> {
    /// Emits the address in `text`, which follows a `<`, and returns how many bytes that took.
    fn take_bracketed(&mut self, text: &str, emit: &mut dyn FnMut(&str)) -> usize {
        // A bracket that is never closed ends where the next one opens.
        let end = memchr::memchr2(b'<', b'>', text.as_bytes()).unwrap_or(text.len());
        // An obsolete route or `mailto:` may precede the address.
        let address = text[..end].rsplit(':').next().unwrap_or_default().trim();
        if address.contains('@') {
            self.bracketed = true;
            emit(address);
        }
        end + usize::from(text[end..].starts_with('>'))
    }

    fn add_word(&mut self, word: &'a str) {
        let quoted = |quote| word.strip_prefix(quote)?.strip_suffix(quote);
        let word = quoted('"').or_else(|| quoted('\'')).unwrap_or(word);
        if word.bytes().any(|byte| byte == b'@') {
            self.bare.push(word);
        }
    }

    fn finish(&mut self, emit: &mut dyn FnMut(&str)) {
        if !self.bracketed {
            self.bare.iter().for_each(|address| emit(address));
        }
        self.bracketed = false;
        self.bare.clear();
    }
}

/// Where the quoted string or the comment at the start of `bytes` closes.
fn closing(bytes: &[u8]) -> Option<usize> {
    let is_comment = bytes.starts_with(b"(");
    // Comments nest, and quoted strings do not.
    let mut depth = 1;
    let mut escaped = false;
    for (at, byte) in bytes.iter().enumerate().skip(1) {
        match byte {
            _ if escaped => {}
            b'"' if !is_comment => return Some(at),
            b'(' if is_comment => depth += 1,
            b')' if is_comment && depth == 1 => return Some(at),
            b')' if is_comment => depth -= 1,
            _ => {}
        }
        escaped = !escaped && *byte == b'\\';
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_told_from_names_and_comments() {
        for (list, expected) in [
            ("a@x, B <b@x>,\r\n c@x (C, d@x (e@x))", "a@x b@x c@x"),
            (r#""Oran, J \"a@x\"" <j@x>, k@x <l@x>"#, "j@x l@x"),
            ("team: a@x, b@x; none:;, <@relay:c@x>", "a@x b@x c@x"),
            ("a@x b@x; 'c@x', o'd@x, \"e f\"@x", "a@x b@x c@x o'd@x \"e f\"@x"),
            ("\"Open <a@x>, (b <b@x>, <c@x <d@x", "a@x b@x c@x d@x"),
            ("é<é@x>é, nobody <>, <", "é@x"),
        ] {
            let mut found = Vec::new();
            addresses(list, &mut |address| found.push(address.to_owned()));
            assert_eq!(found.join(" "), expected, "{list}");
        }
    }
}
