//! A font's `/ToUnicode` table, which gives the characters of its codes in UTF-16.
//!
//! ```text
//! beginbfchar   <code> <characters> …                  endbfchar
//! beginbfrange  <first> <last> <characters of first> …
//!               <first> <last> [<characters> …] …      endbfrange
//! ```
//!
//! hayro-cmap drops a whole table at its first flaw, and flaws are common. This reads the entries
//! alone, and passes over all else.

use std::collections::BTreeMap;

use memchr::memmem;

use super::characters::MAX_CHARACTERS;

/// The characters of the codes that a table lists.
#[derive(Default)]
pub(super) struct ToUnicode {
    single: BTreeMap<u32, Vec<u16>>,
    /// By their first code.
    ranges: BTreeMap<u32, Range>,
}

struct Range {
    last: u32,
    /// The characters of the first code. The last of them counts up with the code.
    units: Vec<u16>,
}

enum Token<'t> {
    Hex(&'t [u8]),
    Open,
    Close,
}

impl ToUnicode {
    pub fn parse(table: &[u8]) -> ToUnicode {
        let mut parsed = ToUnicode::default();
        let mut rest = table;
        while let Some(start) = memmem::find(rest, b"beginbf") {
            let section = &rest[start + b"beginbf".len()..];
            let end = memmem::find(section, b"endbf").unwrap_or(section.len());
            let mut tokens = tokens(&section[..end]);
            if section.starts_with(b"char") {
                while parsed.add_single(&mut tokens).is_some() {}
            } else {
                while parsed.add_range(&mut tokens).is_some() {}
            }
            rest = &section[end..];
        }
        parsed
    }

    pub fn get(&self, code: u32) -> Option<String> {
        if let Some(units) = self.single.get(&code) {
            return Some(String::from_utf16_lossy(units));
        }
        let (first, range) = self.ranges.range(..=code).next_back()?;
        if code > range.last {
            return None;
        }
        let mut units = range.units.clone();
        let unit = units.last_mut()?;
        *unit = unit.checked_add(u16::try_from(code - first).ok()?)?;
        Some(String::from_utf16_lossy(&units))
    }

    fn add_single<'t>(&mut self, tokens: &mut impl Iterator<Item = Token<'t>>) -> Option<()> {
        let code = code(tokens.next()?)?;
        let Token::Hex(characters) = tokens.next()? else { return None };
        self.single.insert(code, units(characters));
        Some(())
    }

    fn add_range<'t>(&mut self, tokens: &mut impl Iterator<Item = Token<'t>>) -> Option<()> {
        let first = code(tokens.next()?)?;
        let last = code(tokens.next()?)?;
        if let Token::Hex(characters) = tokens.next()? {
            self.ranges.insert(first, Range { last, units: units(characters) });
            return Some(());
        }
        let mut codes = first..=last;
        while let Token::Hex(characters) = tokens.next()? {
            self.single.extend(codes.next().map(|code| (code, units(characters))));
        }
        Some(())
    }
}

fn tokens(mut section: &[u8]) -> impl Iterator<Item = Token<'_>> {
    std::iter::from_fn(move || {
        loop {
            match section.split_off_first()? {
                b'[' => return Some(Token::Open),
                b']' => return Some(Token::Close),
                b'<' => return section.split_off(..memchr::memchr(b'>', section)?).map(Token::Hex),
                b'%' => section = &section[memchr::memchr2(b'\n', b'\r', section)?..],
                // Strings of this kind are left to hayro-cmap.
                b'(' => return None,
                _ => {}
            }
        }
    })
}

fn digits(hex: &[u8]) -> impl Iterator<Item = u32> {
    hex.iter().filter_map(|&digit| char::from(digit).to_digit(16))
}

fn code(token: Token) -> Option<u32> {
    let Token::Hex(hex) = token else { return None };
    Some(digits(hex).fold(0, |code, digit| code << 4 | digit))
}

/// Four digits make a unit. Fewer, as in `<41>`, are taken for one too.
fn units(hex: &[u8]) -> Vec<u16> {
    let digits: Vec<u32> = digits(hex).take(4 * MAX_CHARACTERS).collect();
    let unit = |digits: &[u32]| digits.iter().fold(0, |unit, &digit| unit << 4 | digit as u16);
    digits.chunks(4).map(unit).collect()
}

#[cfg(test)]
mod tests {
    use super::ToUnicode;

    #[test]
    fn entries_are_read_among_flaws() {
        let table = ToUnicode::parse(
            b"/CMapName /Open ( Sans def 9 beginbfchar <01><0066 0069> % <9>\n <02><41> endbfchar
              beginbfrange <05><08>[<0078><D83CDF4B>] <10><12><0061> endbfrange",
        );
        let found = [1, 2, 5, 6, 7, 0x12, 0x13].map(|code| table.get(code).unwrap_or_default());
        assert_eq!(found, ["fi", "A", "x", "🍋", "", "c", ""]);
    }
}
