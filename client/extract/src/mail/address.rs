//! Finding the addresses in a list of mailboxes.

/// Emits each address in `list`. What looks like one in a display name or a comment is none.
pub fn addresses(list: &str, emit: &mut dyn FnMut(&str)) {
    let bytes = list.as_bytes();
    let mut mailbox = Mailbox::default();
    // After a quote or a comment that never closes, they are ordinary characters.
    let mut balanced = true;
    let (mut at, mut start) = (0, 0);
    while at <= bytes.len() {
        at += bytes[at..].iter().take_while(|&&byte| byte > b'<' || byte == b'.').count();
        let byte = bytes.get(at).copied().unwrap_or(b',');
        let mut end = at;
        match byte {
            b'"' | b'(' if balanced => match closing(&bytes[at..]) {
                Some(length) => end += length,
                None => balanced = false,
            },
            b'<' => {
                let length = memchr::memchr2(b'<', b'>', &bytes[at + 1..]);
                let stop = length.map_or(bytes.len(), |length| at + 1 + length);
                // An obsolete route or `mailto:` may precede the address.
                let address = list[at + 1..stop].rsplit(':').next().unwrap_or_default().trim();
                if address.contains('@') {
                    mailbox.bracketed = true;
                    emit(address);
                }
                end = if bytes.get(stop) == Some(&b'>') { stop } else { stop - 1 };
            }
            _ => {}
        }
        if matches!(byte, b',' | b';' | b':' | b'(' | b'<') || byte.is_ascii_whitespace() {
            mailbox.word(&list[start..at]);
            start = end + 1;
        }
        if matches!(byte, b',' | b';') {
            mailbox.finish(emit);
        }
        at = end + 1;
    }
}

#[derive(Default)]
struct Mailbox<'a> {
    /// The words that are addresses unless one follows in angle brackets.
    bare: Vec<&'a str>,
    bracketed: bool,
}

impl<'a> Mailbox<'a> {
    fn word(&mut self, word: &'a str) {
        let quoted = |quote| word.strip_prefix(quote)?.strip_suffix(quote);
        let word = quoted('"').or_else(|| quoted('\'')).unwrap_or(word);
        if word.bytes().any(|byte| byte == b'@') {
            self.bare.push(word);
        }
    }

    fn finish(&mut self, emit: &mut dyn FnMut(&str)) {
        if !std::mem::take(&mut self.bracketed) {
            self.bare.iter().for_each(|address| emit(address));
        }
        self.bare.clear();
    }
}

/// Where the quoted string or the comment at the start of `bytes` closes.
fn closing(bytes: &[u8]) -> Option<usize> {
    let is_comment = bytes.starts_with(b"(");
    let (mut depth, mut escaped) = (1, false);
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
