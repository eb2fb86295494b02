//! Telling from its first bytes that a file needs an extractor. Names and labels are not asked,
//! since mail gets them wrong.

use memchr::memmem;
use sealdex_text::charset;

/// How many bytes of a file are enough to find its signature.
pub const SIGNATURE_BYTES: usize = 1024;

/// What the names of compressed files end in.
pub const COMPRESSED_SUFFIXES: [&str; 5] = [".gz", ".bz2", ".xz", ".zst", ".lz4"];

/// What a file starts with that Dovecot has compressed with lz4.
pub const DOVECOT_LZ4_MAGIC: &[u8] = b"Dovecot-LZ4\x0d\x2a\x9b\xc5";

/// Whether `file_name` ends in one of `extensions`, perhaps before that of a compression.
pub fn has_extension(file_name: &[u8], extensions: &[&str]) -> bool {
    let without = |suffix: &&str| file_name.strip_suffix(suffix.as_bytes());
    let name = COMPRESSED_SUFFIXES.iter().find_map(without).unwrap_or(file_name);
    let Some(dot) = name.iter().rposition(|&byte| byte == b'.') else { return false };
    extensions.iter().any(|extension| name[dot + 1..].eq_ignore_ascii_case(extension.as_bytes()))
}

/// What a file's first bytes show it to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signature {
    /// A PDF.
    Pdf,
    /// RTF.
    Rtf,
    /// A zip archive, which may be an office file or a book.
    Zip,
    /// A tar archive.
    Tar,
    /// Any file, compressed.
    Compressed(Compression),
    /// The container of doc, xls, ppt and msg.
    Compound,
    /// `winmail.dat`.
    Tnef,
    /// A PST or an OST.
    Pst,
}

impl Signature {
    /// That of a file which starts with `head`.
    #[inline]
    pub fn of(head: &[u8]) -> Option<Signature> {
        let head = &head[..head.len().min(SIGNATURE_BYTES)];
        let text = charset::without_utf8_mark(head).trim_ascii_start();
        Some(match head {
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 7, 8, b'P', b'K', ..] => Signature::Zip,
            [0xd0, 0xcf, 0x11, 0xe0, 0xa1, 0xb1, 0x1a, 0xe1, ..] => Signature::Compound,
            [0x78, 0x9f, 0x3e, 0x22, ..] => Signature::Tnef,
            [b'!', b'B', b'D', b'N', _, _, _, _, b'S', ..] => Signature::Pst,
            _ if text.starts_with(b"%PDF-") => Signature::Pdf,
            _ if text.starts_with(b"{\\rtf") => Signature::Rtf,
            _ if let Some(compression) = Compression::of(head) => {
                Signature::Compressed(compression)
            }
            _ if starts_with_tar_header(head) => Signature::Tar,
            _ => return None,
        })
    }

    /// Whether such a file may be a mailbox, or hold one.
    pub fn may_hold_mail(self) -> bool {
        matches!(self, Signature::Compressed(_) | Signature::Pst | Signature::Tar | Signature::Zip)
    }

    /// The same as [`of`](Self::of) for a file that is known not to be text. Readers of PDF look past whatever a
    /// download or a printer put before its start, but a text may well mention `%PDF-`.
    pub fn of_binary(head: &[u8]) -> Option<Signature> {
        let head = &head[..head.len().min(SIGNATURE_BYTES)];
        Signature::of(head).or_else(|| memmem::find(head, b"%PDF-").map(|_| Signature::Pdf))
    }
}

/// The oldest tar has no magic number, so a header is known by its checksum.
fn starts_with_tar_header(head: &[u8]) -> bool {
    const CHECKSUM: std::ops::Range<usize> = 148..156;
    let Some(header) = head.first_chunk::<512>() else { return false };
    let field = &header[CHECKSUM];
    if !field.iter().all(|byte| matches!(byte, b'0'..=b'7' | b' ' | 0)) {
        return false;
    }
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    // The field itself counts as spaces.
    let expected = sum(header) - sum(field) + sum(b"        ");
    let digits = String::from_utf8_lossy(field);
    u32::from_str_radix(digits.trim_matches([' ', '\0']), 8) == Ok(expected)
}

/// How a file is compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the name of its format")]
pub enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    Lz4,
    DovecotLz4,
}

impl Compression {
    /// That of a file which starts with `head`.
    #[inline]
    pub fn of(head: &[u8]) -> Option<Compression> {
        Some(match head {
            [0x1f, 0x8b, 8, ..] => Compression::Gzip,
            // A text may start with `BZh`, so the magic number of a block, or of the end, must
            // follow.
            [b'B', b'Z', b'h', b'1'..=b'9', next @ ..]
                if next.starts_with(b"1AY&SY") || next.starts_with(b"\x17rE8P\x90") =>
            {
                Compression::Bzip2
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Compression::Xz,
            // The second is the frame in which `pzstd` gives the length of the next.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, 4, 0, 0, 0, ..] => {
                Compression::Zstd
            }
            [0x04, 0x22, 0x4d, 0x18, ..] => Compression::Lz4,
            _ if head.starts_with(DOVECOT_LZ4_MAGIC) => Compression::DovecotLz4,
            _ => return None,
        })
    }

    /// What a user calls it.
    pub fn name(self) -> &'static str {
        match self {
            Compression::Gzip => "gzip",
            Compression::Bzip2 => "bzip2",
            Compression::Xz => "xz",
            Compression::Zstd => "zstd",
            Compression::Lz4 | Compression::DovecotLz4 => "lz4",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_that_mentions_a_signature_is_still_text() {
        let note = b"A file starts with %PDF-1.7, or with {\\rtf1.";
        assert_eq!(Signature::of(note), None);
        assert_eq!(Signature::of(b"\xef\xbb\xbf\r\n{\\rtf1}"), Some(Signature::Rtf));
        assert_eq!(Signature::of_binary(b"\x1b%-12345X@PJL\n%PDF-1.4"), Some(Signature::Pdf));
    }

    #[test]
    fn a_tar_header_is_known_by_its_checksum_alone() {
        let mut header = [0; 512];
        assert_eq!(Signature::of(&header), None);
        header[0] = b'a';
        header[148..156].copy_from_slice(b"000541\0 ");
        assert_eq!(Signature::of(&header), Some(Signature::Tar));
        header[1] = b'b';
        assert_eq!(Signature::of(&header), None);
    }
}
