//! An array of objects, or objects that are spread over lines, as JSON Lines. It only finds where each item ends, so
//! that threads can parse them apart; they find what is wrong within one.

use std::io::{self, Read};

use memchr::memchr2;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
enum Place {
    #[default]
    Start,
    Markup,
    InString,
    AfterBackslash,
    AfterArray,
}

#[derive(Default)]
struct Scanner {
    place: Place,
    is_array: bool,
    /// Within the present item.
    depth: usize,
    last: u8,
    after_space: bool,
}

impl Scanner {
    fn scan(&mut self, mut input: &[u8], output: &mut Vec<u8>) -> io::Result<()> {
        loop {
            if self.place == Place::InString {
                let (text, rest) = input.split_at(memchr2(b'"', b'\\', input).unwrap_or(input.len()));
                output.extend_from_slice(text);
                input = rest;
            }
            let Some(&byte) = input.split_off_first() else { return Ok(()) };
            match self.place {
                Place::InString => {
                    self.place = if byte == b'"' { Place::Markup } else { Place::AfterBackslash };
                    output.push(byte);
                }
                Place::AfterBackslash => {
                    self.place = Place::InString;
                    output.push(byte);
                }
                _ if byte.is_ascii_whitespace() => self.after_space = true,
                // Only a byte-order mark can stand here.
                Place::Start if !byte.is_ascii() => {}
                Place::Start if byte == b'[' => (self.place, self.is_array) = (Place::Markup, true),
                Place::AfterArray => {
                    return Err(io::Error::other("text follows the JSON array; keep one array in a file"));
                }
                Place::Start | Place::Markup => self.markup(byte, output),
            }
        }
    }

    fn markup(&mut self, byte: u8, output: &mut Vec<u8>) {
        // `1 2` must not become a number.
        let is_word = |byte: u8| !b"{}[],:\"".contains(&byte);
        if std::mem::take(&mut self.after_space) && is_word(byte) && is_word(self.last) {
            output.push(b' ');
        }
        (self.place, self.last) = (Place::Markup, byte);
        match byte {
            b',' | b']' if self.is_array && self.depth == 0 => {
                self.place = if byte == b']' { Place::AfterArray } else { Place::Markup };
                return output.push(b'\n');
            }
            b'"' => self.place = Place::InString,
            b'{' | b'[' => self.depth += 1,
            b'}' | b']' => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        output.push(byte);
        output.extend((!self.is_array && self.depth == 0 && byte == b'}').then_some(b'\n'));
    }
}

pub struct AsLines<R> {
    input: R,
    scanner: Scanner,
    ready: io::Cursor<Vec<u8>>,
}

impl<R: Read> AsLines<R> {
    pub fn new(input: R) -> Self {
        Self { input, scanner: Scanner::default(), ready: io::Cursor::default() }
    }
}

impl<R: Read> Read for AsLines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let given = self.ready.read(buffer)?;
            if given > 0 || buffer.is_empty() {
                return Ok(given);
            }
            let mut raw = [0; 64 << 10];
            let read = self.input.read(&mut raw)?;
            if read == 0 && self.scanner.is_array && self.scanner.place != Place::AfterArray {
                return Err(io::Error::other(
                    "the JSON array is never closed, as if the file were cut off; fetch it again",
                ));
            }
            if read == 0 {
                return Ok(0);
            }
            self.ready.set_position(0);
            self.ready.get_mut().clear();
            self.scanner.scan(&raw[..read], self.ready.get_mut())?;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(text: &str) -> io::Result<String> {
        // In two reads, so that every state has to last from one to the next.
        let outputs = (0..=text.len()).map(|at| {
            let (first, second) = text.as_bytes().split_at(at);
            io::read_to_string(AsLines::new(first.chain(second)))
        });
        let outputs = outputs.collect::<io::Result<Vec<_>>>()?;
        assert!(outputs.iter().all(|output| *output == outputs[0]));
        Ok(outputs[0].clone())
    }

    #[test]
    fn each_item_gets_a_line() {
        let array = "\u{feff}[\n {\"a\": [1, {\"b\": \"], \\\"\\\\\"}]},\n {\"a\": 1 2}\n]\n";
        assert_eq!(lines(array).unwrap(), "{\"a\":[1,{\"b\":\"], \\\"\\\\\"}]}\n{\"a\":1 2}\n");
        assert_eq!(lines("{\n \"a\": {}\n}\n{\n}").unwrap(), "{\"a\":{}}\n{}\n");
        assert!(lines("[{\"a\":1}").is_err() && lines("[{}][{}]").is_err());
    }
}
