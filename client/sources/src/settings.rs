//! What the user said about the files, and how the user hears back.

use std::str::FromStr;

use sealdex_extract::Name;
use sealdex_extract::reading::ChatKeys;
use sealdex_text::charset::Charset;
use sealdex_text::time::DateOrder;

use crate::extractors::Pool;

/// What the user said about files that cannot speak for themselves.
#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub keys: ChatKeys,
    pub charset: Option<Charset>,
    pub date_order: Option<DateOrder>,
    /// Without them, a PST or an archive of mailboxes is one binary file.
    pub extractors: Option<Pool>,
}

/// Is told of a guess, or of something passed over, in the file with that name.
pub(crate) type Warn<'a> = dyn FnMut(&Name, &str) + Send + 'a;

/// A character encoding, parsed from a name such as `windows-1250`, `koi8-r` or `shift_jis`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) Charset);

impl FromStr for Encoding {
    type Err = String;

    fn from_str(name: &str) -> Result<Encoding, String> {
        Charset::labelled(name.as_bytes()).map(Encoding).ok_or_else(|| {
            "write the name of an encoding, such as windows-1252, iso-8859-2 or shift_jis".into()
        })
    }
}
