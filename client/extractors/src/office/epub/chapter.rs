//! One chapter of a book. It is read as HTML, since many are not the well-formed XML they claim.

use std::io::Read;
use std::mem;

use sealdex_extract::Unreadable;
use sealdex_extract::formats::html_text;
use sealdex_text::charset;

use crate::office::output::Output;
use crate::office::xml::reason_for_io;
use crate::sink::Result;

/// A chapter is held in memory whole.
const MAX_CHAPTER_BYTES: u64 = 256 << 20;

pub(super) fn read(content: &mut dyn Read, output: &mut Output<'_>) -> Result {
    let mut bytes = Vec::new();
    let outcome = content.take(MAX_CHAPTER_BYTES + 1).read_to_end(&mut bytes);
    if bytes.len() as u64 > MAX_CHAPTER_BYTES {
        return Err(Unreadable::TooLarge);
    }
    let html = charset::of_file(&bytes, charset::declared(&bytes)).decode(&bytes);
    output.line(&html_text(&with_whole_words(&html)))?;
    output.end_part()?;
    outcome.map(drop).map_err(|error| reason_for_io(&error))
}

/// `html` without what would split a word or stick to one:
///
/// ```xml
/// <ruby>港<rt>こう</rt>湾<rt>わん</rt></ruby>      phonetic guides are taken out
/// harbour<a href="#note"><sup>1</sup></a>        the number of a note is set apart
/// ```
fn with_whole_words(html: &str) -> String {
    let mut pieces = html.split('<');
    let mut result = pieces.next().unwrap_or_default().to_owned();
    let mut is_in_guide = false;
    // Whether a link or a superscript has begun since the last text.
    let mut may_be_note = false;
    for piece in pieces {
        result.push('<');
        let Some((tag, text)) = piece.split_once('>') else {
            result.push_str(piece);
            continue;
        };
        match tag.split_ascii_whitespace().next().unwrap_or_default() {
            // These would put a gap into the word, which `wbr` does not.
            "rt" | "rp" | "/rt" | "/rp" => {
                is_in_guide = !tag.starts_with('/') && !tag.ends_with('/');
                result.push_str("wbr");
            }
            name => {
                // A guide's end tag may be left out.
                is_in_guide &= !matches!(name, "/ruby" | "rb" | "/p");
                may_be_note |= matches!(name, "a" | "sup");
                result.push_str(tag);
            }
        }
        result.push('>');
        if text.is_empty() || is_in_guide {
            continue;
        }
        let is_note = mem::take(&mut may_be_note) && text.bytes().all(|it| it.is_ascii_digit());
        result.extend(if is_note { [" ", text, " "] } else { ["", text, ""] });
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guides_and_the_numbers_of_notes_leave_words_whole() {
        let text = |html| html_text(&with_whole_words(html));
        assert_eq!(text("<ruby>港<rp>(</rp><rt><b>こう</b></rt>湾<rt>わん</ruby>へ"), "港湾へ");
        assert_eq!(
            text("quay<a href='#n'><span>12</span></a>, 1<sup>st</sup> B<b>2</b> a < b"),
            "quay 12 , 1st B2 a < b"
        );
    }
}
