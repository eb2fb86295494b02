//! Windows code pages, by which RTF, the older office formats and Outlook name their encodings.

use sealdex_text::charset::Charset;

/// The encoding with this number, if it is known.
pub(crate) fn charset(code_page: u32) -> Option<Charset> {
    let label = match code_page {
        874 | 1250..=1258 => format!("windows-{code_page}"),
        28591..=28606 => format!("iso-8859-{}", code_page - 28590),
        _ => named(code_page).map_or_else(|| format!("cp{code_page}"), str::to_owned),
    };
    Charset::labelled(label.as_bytes())
}

fn named(code_page: u32) -> Option<&'static str> {
    Some(match code_page {
        932 | 10001 => "shift_jis",
        936 | 10008 | 54936 => "gb18030",
        949 | 10003 | 51949 => "euc-kr",
        950 | 10002 => "big5",
        1200 => "utf-16le",
        1201 => "utf-16be",
        10000 => "macintosh",
        10007 => "x-mac-cyrillic",
        20127 => "us-ascii",
        20866 => "koi8-r",
        20932 | 51932 => "euc-jp",
        21866 => "koi8-u",
        38598 => "iso-8859-8",
        50220..=50222 => "iso-2022-jp",
        50225 => "iso-2022-kr",
        52936 => "hz-gb-2312",
        65000 => "utf-7",
        65001 => "utf-8",
        _ => return None,
    })
}

/// The code page in which Windows writes 8-bit text for a language, which is given by its LCID.
pub(crate) fn of_language(lcid: u32) -> u32 {
    // A few languages have several scripts, which only the whole identifier tells apart.
    match lcid & 0xffff {
        0x0404 | 0x0c04 | 0x1404 => return 950,
        0x0c1a | 0x1c1a | 0x201a | 0x281a | 0x301a | 0x082c | 0x0843 => return 1251,
        _ => {}
    }
    match lcid & 0x3ff {
        0x01 | 0x20 | 0x29 => 1256,
        0x02 | 0x19 | 0x22 | 0x23 | 0x28 | 0x2f | 0x3f | 0x40 | 0x44 | 0x50 => 1251,
        0x04 => 936,
        0x05 | 0x0e | 0x15 | 0x18 | 0x1a | 0x1b | 0x1c | 0x24 => 1250,
        0x08 => 1253,
        0x0d => 1255,
        0x11 => 932,
        0x12 => 949,
        0x1e => 874,
        0x1f | 0x2c | 0x43 => 1254,
        0x25..=0x27 => 1257,
        0x2a => 1258,
        _ => 1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_language_leads_to_an_encoding_for_its_letters() {
        let read = |lcid, bytes| charset(of_language(lcid)).unwrap().decode(bytes).into_owned();
        assert_eq!(read(0x0419, b"\xe4\xe0"), "да");
        assert_eq!(read(0x0415, b"\xbf"), "ż");
        assert_eq!(read(0x0404, b"\xa4\xa4"), "中");
        assert_eq!(read(0x0804, b"\xd6\xd0"), "中");
        assert_eq!(read(0x040c, b"\xe9"), "é");
        assert_eq!(charset(850).unwrap().decode(b"\x82"), "é");
        assert!(charset(12345).is_none());
    }
}
