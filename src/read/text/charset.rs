//! Which encoding a file is in, and its text as UTF-8.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// Stands for bytes that do not decode. It is never valid UTF-8, so its row is reported.
const UNDECODABLE: u8 = 0xFF;
const EVIDENCE_BYTES: usize = 16 << 10;

/// The encoding that a file's first bytes declare or betray, and the length of its byte-order mark.
pub fn marked(head: &[u8]) -> Option<(&'static Encoding, usize)> {
    Encoding::for_bom(head).or_else(|| {
        let pairs = head.chunks_exact(2).take(512);
        let zeros = |side: usize| pairs.clone().filter(|pair| pair[side] == 0 && pair[1 - side] != 0).count();
        let plenty = |side: usize| zeros(side) * 3 > pairs.len() && zeros(side) > zeros(1 - side) * 4;
        [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(side, _)| plenty(*side)).map(|(_, found)| (found, 0))
    })
}

/// The encoding that the first bytes outside ASCII call for; `None` while all is ASCII.
pub fn settle(bytes: &[u8], legacy: Option<&'static Encoding>) -> Option<&'static Encoding> {
    let first = Encoding::ascii_valid_up_to(bytes);
    let run = bytes[first..].iter().take_while(|byte| !byte.is_ascii()).count();
    if run == 0 {
        return None;
    }
    // A run that the end of a sample cuts short is still UTF-8.
    let cut_short = |error: std::str::Utf8Error| error.error_len().is_none() && first + run == bytes.len() && run > 1;
    if std::str::from_utf8(&bytes[first..first + run]).err().is_none_or(cut_short) {
        return Some(UTF_8);
    }
    Some(legacy.unwrap_or_else(|| guess_legacy(&bytes[first.saturating_sub(256)..])))
}

fn guess_legacy(bytes: &[u8]) -> &'static Encoding {
    let cells = bytes.split(|byte| b"\n\r,;\t\"".contains(byte)).filter(|cell| std::str::from_utf8(cell).is_err());
    let evidence: Vec<u8> = cells.flat_map(|cell| cell.iter().chain(b" ")).copied().take(EVIDENCE_BYTES).collect();
    if has_only_strays(bytes) || reads_as_western(&evidence) {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&evidence, false);
    detector.guess(None, Utf8Detection::Deny)
}

/// Whether the bytes that are not UTF-8 are a single one, or no more than the characters that are.
fn has_only_strays(bytes: &[u8]) -> bool {
    let (mut characters, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        characters += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        strays += chunk.invalid().len();
    }
    strays <= characters.max(1)
}

/// A few accents are too little for statistics; Western is then the likeliest, if it reads sensibly.
fn reads_as_western(evidence: &[u8]) -> bool {
    let accents = evidence.iter().filter(|byte| !byte.is_ascii()).count();
    let text: Vec<char> = WINDOWS_1252.decode_without_bom_handling(evidence).0.chars().collect();
    let sensible = |at: usize| {
        let beside = [at.checked_sub(1), Some(at + 1)].map(|i| i.and_then(|i| text.get(i)).copied().unwrap_or(' '));
        match text[at] {
            c if c.is_ascii() => true,
            'ð' | 'þ' | 'ý' | 'Ð' | 'Þ' | 'Ý' => false,
            'À'..='ÿ' => beside.iter().any(char::is_ascii_alphabetic) || beside == [' ', ' '],
            '’' | '‘' | '“' | '”' | '–' | '—' | '…' | '\u{a0}' | '®' | '™' => {
                beside.iter().all(char::is_ascii)
            }
            '€' | '£' | '°' | '©' | '§' | '½' => beside.iter().all(char::is_ascii) && !beside[1].is_lowercase(),
            _ => false,
        }
    };
    accents <= 24 && (0..text.len()).all(sensible)
}

fn transcode(decoder: &mut Decoder, mut input: &[u8], last: bool, output: &mut Vec<u8>) {
    let mut buffer = [0; 8192];
    loop {
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(input, &mut buffer, last);
        output.extend_from_slice(&buffer[..written]);
        input = &input[read..];
        match result {
            DecoderResult::InputEmpty => return,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => output.push(UNDECODABLE),
        }
    }
}

pub fn to_utf8(bytes: &[u8], encoding: &'static Encoding) -> Vec<u8> {
    let mut output = Vec::with_capacity(bytes.len() + bytes.len() / 8);
    transcode(&mut encoding.new_decoder_without_bom_handling(), bytes, true, &mut output);
    output
}

/// For a code page that was only guessed: text that is UTF-8 already, as around a stray byte, stays so.
pub fn mixed_to_utf8(bytes: &[u8], encoding: &'static Encoding) -> Vec<u8> {
    if !encoding.is_single_byte() {
        return to_utf8(bytes, encoding);
    }
    let (mut output, mut rest) = (Vec::with_capacity(bytes.len() + bytes.len() / 8), bytes);
    while let Err(error) = simdutf8::compat::from_utf8(rest) {
        let start = memchr::memrchr2(b'\n', b'\r', &rest[..error.valid_up_to()]).map_or(0, |at| at + 1);
        let end = memchr::memchr2(b'\n', b'\r', &rest[start..]).map_or(rest.len(), |length| start + length);
        output.extend_from_slice(&rest[..start]);
        let line = &rest[start..end];
        if encoding == WINDOWS_1252 && has_only_strays(line) {
            for chunk in line.utf8_chunks() {
                output.extend_from_slice(chunk.valid().as_bytes());
                output.extend_from_slice(encoding.decode_without_bom_handling(chunk.invalid()).0.as_bytes());
            }
        } else {
            match encoding.decode_without_bom_handling_and_without_replacement(line) {
                Some(line) => output.extend_from_slice(line.as_bytes()),
                None => output.extend(to_utf8(line, encoding)),
            }
        }
        rest = &rest[end..];
    }
    output.extend_from_slice(rest);
    output
}

/// A stream as UTF-8, for encodings such as UTF-16 that cannot be cut into rows before decoding.
pub struct Transcoded<R> {
    input: R,
    decoder: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
}

impl<R: Read> Transcoded<R> {
    pub fn new(input: R, encoding: &'static Encoding) -> Self {
        Self { input, decoder: Some(encoding.new_decoder_with_bom_removal()), ready: io::Cursor::default() }
    }
}

impl<R: Read> Read for Transcoded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let given = self.ready.read(buffer)?;
            let (0, Some(decoder)) = (given, &mut self.decoder) else { return Ok(given) };
            let mut raw = [0; 32 << 10];
            let read = self.input.read(&mut raw)?;
            self.ready.set_position(0);
            self.ready.get_mut().clear();
            transcode(decoder, &raw[..read], read == 0, self.ready.get_mut());
            if read == 0 {
                self.decoder = None;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn guesses_code_pages_from_a_few_words() {
        for (text, label) in [
            ("1,São Paulo\n2,£5\n", "windows-1252"),
            ("1,Peña\n", "windows-1252"),
            ("1,Łódź\n2,Wrocław\n3,Gdańsk\n", "windows-1250"),
            ("1,Москва\n2,Новосибирск\n", "windows-1251"),
            ("1,東京都の映画\n2,大阪です\n", "shift_jis"),
        ] {
            let bytes = Encoding::for_label(label.as_bytes()).unwrap().encode(text).0;
            assert_eq!(to_utf8(&bytes, settle(&bytes, None).unwrap()), text.as_bytes(), "{label}");
        }
    }

    #[test]
    fn the_first_accent_decides() {
        assert_eq!(settle(b"plain", None), None);
        assert_eq!(settle(b"caf\xc3\xa9 caf\xe9\n", None), Some(UTF_8));
    }
}
