//! Steps through the text of a date. A step that does not fit leaves the cursor where it was.

use std::ops::RangeInclusive;

#[derive(Clone, Copy)]
pub struct Cursor<'a>(&'a [u8]);

#[derive(Clone, Copy)]
pub struct Digits {
    pub value: u32,
    pub count: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str) -> Self {
        Self(text.as_bytes())
    }

    pub fn is_at_end(&self) -> bool {
        self.0.is_empty()
    }

    /// A whole run of digits, if there are as many as `counts` allows: nine at the most.
    pub fn digits(&mut self, counts: RangeInclusive<usize>) -> Option<Digits> {
        let count = self.0.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if !counts.contains(&count) {
            return None;
        }
        let digits = self.0.split_off(..count)?;
        Some(Digits { value: digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0')), count })
    }

    /// The digits after a decimal mark, as billionths.
    pub fn fraction(&mut self) -> Option<u32> {
        let count = self.0.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let digits = self.0.split_off(..count).filter(|digits| !digits.is_empty())?;
        Some((0..9).fold(0, |value, place| value * 10 + digits.get(place).map_or(0, |digit| u32::from(digit - b'0'))))
    }

    pub fn one_of(&mut self, marks: &[u8]) -> Option<u8> {
        let mark = self.0.first().filter(|byte| marks.contains(byte))?;
        self.0 = &self.0[1..];
        Some(*mark)
    }

    /// Returns whether there were any. Spreadsheets put a no-break space before `PM`.
    pub fn spaces(&mut self) -> bool {
        let before = self.0.len();
        while let [b' ', rest @ ..] | [0xC2, 0xA0, rest @ ..] | [0xE2, 0x80, 0xAF, rest @ ..] = self.0 {
            self.0 = rest;
        }
        self.0.len() < before
    }

    /// The place in `words` of the next word, in any letter case. Its first `shortest` letters are enough.
    pub fn word(&mut self, words: &[&str], shortest: usize) -> Option<usize> {
        let length = self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
        let initial = self.0.first().filter(|_| length > 0)?.to_ascii_lowercase();
        let starts = |word: &&str| {
            let start = word.as_bytes().get(..length).filter(|_| length >= shortest.min(word.len()));
            start.is_some_and(|start| start.eq_ignore_ascii_case(&self.0[..length]))
        };
        let place = words.iter().position(|word| word.as_bytes()[0].to_ascii_lowercase() == initial && starts(word))?;
        self.0 = &self.0[length..];
        Some(place)
    }
}
