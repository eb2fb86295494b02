//! The instructions of fields.
//!
//! ```text
//! {\field {\*\fldinst HYPERLINK "https://example.org/"} {\fldrslt what is shown}}
//! ```
//!
//! The result is ordinary text. Only two kinds of instruction hold any of their own.

/// Where a hyperlink leads, unless that is a place in the same document.
pub(super) fn link_target(instruction: &str) -> Option<&str> {
    let (name, arguments) = instruction.trim().split_once(' ')?;
    let arguments = arguments.trim_start();
    let starts_with_switch = arguments.starts_with('\\');
    if !name.eq_ignore_ascii_case("HYPERLINK") || starts_with_switch {
        return None;
    }
    let target = match arguments.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next()?,
        None => arguments.split(' ').next()?,
    };
    (!target.starts_with('#')).then_some(target)
}

/// Japanese or Chinese characters with their pronunciation above them.
pub(super) struct Ruby<'a> {
    pub base: &'a str,
    pub reading: &'a str,
}

/// Reads `EQ \o\ad(\s\up 9(reading),base)`. Such a field has no result.
pub(super) fn ruby(instruction: &str) -> Option<Ruby<'_>> {
    let (_, raised) = instruction.trim().strip_prefix("EQ ")?.split_once("\\up")?;
    let (_, inside) = raised.split_once('(')?;
    let (reading, rest) = inside.split_once(')')?;
    let (base, _) = rest.strip_prefix([',', ';'])?.rsplit_once(')')?;
    Some(Ruby { base, reading })
}
