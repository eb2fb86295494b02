//! The header or footer of an Excel sheet: one string, with codes that start with `&`.
//!
//! ```text
//! &L &C &R          the left, centre or right section starts
//! &P &N &D &F ...   a field: page, count of pages, date, file name and so on
//! &B &I &U ...      bold, italic, underline and so on
//! &"Arial,Bold"     a font
//! &12               a size
//! &KFF0000          a colour, in six characters
//! &&                an ampersand
//! ```

const COLOUR_LENGTH: usize = 6;

/// What a person wrote in a header or footer. Each section is on a line of its own.
pub(crate) fn without_header_codes(text: &str) -> String {
    let mut plain = String::new();
    let mut rest = text.chars().peekable();
    while let Some(character) = rest.next() {
        if character != '&' {
            plain.push(character);
            continue;
        }
        match rest.next() {
            Some('&') => plain.push('&'),
            Some('L' | 'C' | 'R') => plain.push('\n'),
            Some('P' | 'N' | 'D' | 'T' | 'A' | 'F' | 'Z' | 'G' | ' ') => plain.push(' '),
            Some('"') => _ = rest.find(|&it| it == '"'),
            Some('K') => _ = rest.nth(COLOUR_LENGTH - 1),
            Some('0'..='9') => while rest.next_if(char::is_ascii_digit).is_some() {},
            // A change of style may lie inside a word.
            _ => {}
        }
    }
    plain.trim().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_left_out_and_sections_kept_apart() {
        let header = "&L&\"Arial,Bold\"&14Fish && chips&C&KFF0000Dr&Baft&RPage&Pof&N&";
        assert_eq!(without_header_codes(header), "Fish & chips\nDraft\nPage of");
        assert_eq!(without_header_codes("&K01+000Grey&\"cut"), "Grey");
    }
}
