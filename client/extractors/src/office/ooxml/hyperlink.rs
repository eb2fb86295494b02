//! Hyperlinks that are written as code: a field of Word, or a formula of Excel.

const KEYWORD: &str = "HYPERLINK";

/// The target in `HYPERLINK "target" \o "tip"` or in `HYPERLINK("target", "text")`.
pub(super) fn target_in(code: &str) -> Option<&str> {
    let (keyword, arguments) = code.trim_start().split_at_checked(KEYWORD.len())?;
    if !keyword.eq_ignore_ascii_case(KEYWORD) {
        return None;
    }
    let target = match arguments.trim_start_matches([' ', '(']).strip_prefix('"') {
        Some(quoted) => quoted.split('"').next()?,
        // A field needs no quotation marks. In a formula this would be a cell's address.
        None => arguments.strip_prefix(' ')?.split_whitespace().next()?,
    };
    // These lead to a place in the same document, by an internal name.
    let is_internal = target == "\\l" || target.starts_with('#');
    (!is_internal).then_some(target)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_link_out_of_the_document_has_a_target() {
        assert_eq!(
            target_in(r#" HYPERLINK "http://a.example/b c" \h"#),
            Some("http://a.example/b c")
        );
        assert_eq!(target_in("hyperlink http://a.example "), Some("http://a.example"));
        assert_eq!(
            target_in(r#"HYPERLINK("mailto:a@b.example","Ann")"#),
            Some("mailto:a@b.example")
        );
        for code in [r#"HYPERLINK \l "_Toc1""#, "HYPERLINK(A1)", r##"HYPERLINK("#B!A1")"##, "PAGE"]
        {
            assert_eq!(target_in(code), None, "{code}");
        }
    }
}
