//! The paths by which one part refers to another. They are relative URLs.

/// The path from the root of the package to `reference`, which is found in the part at `base`.
pub(super) fn resolve(base: &str, reference: &str) -> String {
    let mut segments = Vec::new();
    let folder = if reference.starts_with(is_separator) { "" } else { split(base).0 };
    for segment in folder.split(is_separator).chain(reference.split(is_separator)) {
        match segment {
            "" | "." => {}
            ".." => _ = segments.pop(),
            _ => segments.push(segment),
        }
    }
    segments.join("/")
}

/// The folder and the file name in `path`.
pub(super) fn split(path: &str) -> (&str, &str) {
    path.rsplit_once(is_separator).unwrap_or(("", path))
}

/// One spelling for all the ways in which writers spell the same path.
pub(super) fn folded(path: &str) -> String {
    resolve("", &percent_decoded(path)).to_lowercase()
}

/// Some writers on Windows use backslashes, against the rules of zip.
fn is_separator(character: char) -> bool {
    matches!(character, '/' | '\\')
}

fn percent_decoded(text: &str) -> String {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut bytes = Vec::with_capacity(text.len());
    let mut rest = text.as_bytes();
    while let [first, after @ ..] = rest {
        if let [b'%', high, low, after @ ..] = rest
            && let (Some(high), Some(low)) = (digit(*high), digit(*low))
        {
            bytes.push((high * 16 + low) as u8);
            rest = after;
        } else {
            bytes.push(*first);
            rest = after;
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reference_starts_from_the_folder_of_its_part_or_from_the_root() {
        assert_eq!(resolve("ppt/slides/1.xml", "../notes/./1.xml"), "ppt/notes/1.xml");
        assert_eq!(resolve("xl\\book.xml", "sheets\\1.xml"), "xl/sheets/1.xml");
        assert_eq!(resolve("xl/book.xml", "/other/1.xml"), "other/1.xml");
        assert_eq!(resolve("", "../../a"), "a");
    }

    #[test]
    fn folding_removes_case_escapes_and_backslashes() {
        assert_eq!(folded("/Text\\Caf%C3%A9%201%.html"), "text/café 1%.html");
    }
}
