//! Cutting RTF into tokens.
//!
//! ```text
//! \word  \word-12   a control word, with or without a number; one space after it belongs to it
//! \~                a control symbol: any one character that is no letter
//! \'e9              a byte, in hexadecimal
//! \bin3 xyz         that many bytes, which may be anything
//! ```
//!
//! Line ends in the file mean nothing, even in the middle of a word.

/// One piece of RTF.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Open,
    Close,
    /// A control word or a control symbol, without its backslash.
    Control(&'a [u8], Option<i32>),
    Text(&'a [u8]),
    /// A byte of text that was escaped.
    Byte(u8),
    Binary(&'a [u8]),
}

/// The tokens of a file, in order.
pub(super) struct Tokens<'a> {
    rest: &'a [u8],
}

impl<'a> Tokens<'a> {
    pub fn new(bytes: &'a [u8]) -> Tokens<'a> {
        Tokens { rest: bytes }
    }

    pub fn is_at_end(&self) -> bool {
        self.rest.is_empty()
    }

    /// Takes `count` bytes, or all that are left.
    fn take_bytes(&mut self, count: usize) -> &'a [u8] {
        let (taken, rest) = self.rest.split_at(count.min(self.rest.len()));
        self.rest = rest;
        taken
    }

    fn take_run(&mut self, belongs: impl Fn(&u8) -> bool) -> &'a [u8] {
        self.take_bytes(self.rest.iter().take_while(|byte| belongs(byte)).count())
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Option<Token<'a>> {
        let word = self.take_run(u8::is_ascii_alphabetic);
        if word.is_empty() {
            return Some(match self.take_bytes(1) {
                [] => return None,
                b"'" => self.hexadecimal_byte(),
                &[byte @ (b'\\' | b'{' | b'}')] => Token::Byte(byte),
                symbol => Token::Control(symbol, None),
            });
        }
        let number = self.number();
        self.rest = self.rest.strip_prefix(b" ").unwrap_or(self.rest);
        if word == b"bin" {
            let length = usize::try_from(number.unwrap_or(0)).unwrap_or(0);
            return Some(Token::Binary(self.take_bytes(length)));
        }
        Some(Token::Control(word, number))
    }

    fn number(&mut self) -> Option<i32> {
        let is_negative = matches!(self.rest, [b'-', b'0'..=b'9', ..]);
        self.take_bytes(usize::from(is_negative));
        let digits = self.take_run(u8::is_ascii_digit);
        let append =
            |sum: i32, digit: &u8| sum.saturating_mul(10).saturating_add(i32::from(digit - b'0'));
        let size = digits.iter().fold(0, append);
        (!digits.is_empty()).then_some(if is_negative { -size } else { size })
    }

    fn hexadecimal_byte(&mut self) -> Token<'a> {
        let mut byte = 0;
        for _ in 0..2 {
            self.take_run(is_ignored);
            let Some(digit) = self.rest.first().copied().and_then(hexadecimal_digit) else {
                return Token::Text(&[]);
            };
            self.take_bytes(1);
            byte = byte << 4 | digit;
        }
        Token::Byte(byte)
    }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = Token<'a>;

    fn next(&mut self) -> Option<Token<'a>> {
        self.take_run(is_ignored);
        let text = self.take_run(|byte| !is_ignored(byte) && !b"\\{}".contains(byte));
        if !text.is_empty() {
            return Some(Token::Text(text));
        }
        match self.take_bytes(1).first()? {
            b'{' => Some(Token::Open),
            b'}' => Some(Token::Close),
            _ => self.escape(),
        }
    }
}

fn is_ignored(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n' | 0)
}

pub(super) fn hexadecimal_digit(byte: u8) -> Option<u8> {
    char::from(byte).to_digit(16).map(|digit| digit as u8)
}
