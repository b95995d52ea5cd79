//! From a file's bytes to UTF-8.
//!
//! UTF-16, and any encoding that the user names, is converted as it is read. Otherwise each block is
//! judged alone to be ASCII, UTF-8 or Windows-1252, and the blocks must agree. So a file's first accent
//! may come at any line.

use std::io::{self, Read};

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::fault::{Fault, line_at};
use super::options::Encoding;
use super::source::{Reader, Source};

const NAME_IT: &str = "name the file's encoding, as in `--encoding windows-1252` or `--encoding shift_jis`";

/// What the bytes outside ASCII have turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Charset {
    Ascii,
    Utf8,
    Windows1252,
}

/// Drops the byte order mark, and converts all but UTF-8 and undeclared Windows-1252.
pub(super) fn prepare(mut source: Source, asked: Option<Encoding>) -> Result<(Source, Charset), Fault> {
    let head = source.peek(4);
    if head.starts_with(b"\xFF\xFE\0\0") || head.starts_with(b"\0\0\xFE\xFF") {
        return Err(Fault::new("UTF-32 isn't supported").help("save the file as UTF-8"));
    }
    let unmarked = match head {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    };
    let marked = encoding_rs::Encoding::for_bom(head);
    source.consume(marked.map_or(0, |(_, length)| length));
    match marked.map(|(encoding, _)| encoding).or(asked.map(|asked| asked.0)).or(unmarked) {
        None => Ok((source, Charset::Ascii)),
        Some(encoding) if encoding == UTF_8 => Ok((source, Charset::Utf8)),
        Some(encoding) => {
            let decoder = encoding.new_decoder_without_bom_handling();
            let convert = |reader| Converter { reader, decoder, text: io::Cursor::default(), end: None };
            Ok((source.through(|reader| Ok(Box::new(convert(reader))))?, Charset::Utf8))
        }
    }
}

/// A block's charset, and the first line that shows it.
#[derive(Clone, Copy)]
pub(super) struct Evidence {
    charset: Charset,
    line: u64,
}

impl Charset {
    /// Adds a block's evidence to what the earlier blocks showed.
    pub fn learn(&mut self, evidence: Evidence) -> Result<(), Fault> {
        match (*self, evidence.charset) {
            (_, Charset::Ascii) => {}
            (Charset::Ascii, new) => *self = new,
            (old, new) if old == new => {}
            (Charset::Utf8, _) => return Err(not_utf8().on_line(evidence.line)),
            _ => {
                let fault = Fault::new("this line is UTF-8, but earlier lines aren't");
                return Err(fault.help(NAME_IT).on_line(evidence.line));
            }
        }
        Ok(())
    }
}

fn not_utf8() -> Fault {
    Fault::new("this line isn't valid UTF-8").help(NAME_IT)
}

pub(super) fn decode(bytes: Vec<u8>) -> Result<(String, Evidence), Fault> {
    let ascii = if bytes.is_ascii() { bytes.len() } else { encoding_rs::Encoding::ascii_valid_up_to(&bytes) };
    let line = if ascii == bytes.len() { 0 } else { line_at(&bytes, ascii) };
    let valid = ascii + encoding_rs::Encoding::utf8_valid_up_to(&bytes[ascii..]);
    if valid == bytes.len() {
        let charset = if ascii == valid { Charset::Ascii } else { Charset::Utf8 };
        // SAFETY: all of the bytes were just found to be UTF-8.
        return Ok((unsafe { String::from_utf8_unchecked(bytes) }, Evidence { charset, line }));
    }
    let bytes = &bytes[..];
    if !looks_western(&bytes[ascii..]) {
        return Err(not_utf8().at_character(bytes, valid));
    }
    let text = WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned();
    Ok((text, Evidence { charset: Charset::Windows1252, line }))
}

/// Any bytes decode as Windows-1252, so this rules out what would come out garbled: damaged UTF-8,
/// unassigned bytes, and the long runs outside ASCII that Cyrillic, Greek and East Asian text has.
fn looks_western(bytes: &[u8]) -> bool {
    let word = |run: &[u8]| run.windows(4).any(|w| w[0] != w[1] && w[1] != w[2] && w[2] != w[3]);
    bytes.split(u8::is_ascii).filter(|run| !run.is_empty()).all(|run| {
        str::from_utf8(run).is_err()
            && !word(run)
            && !run.iter().any(|byte| matches!(byte, 0x81 | 0x8D | 0x8F | 0x90 | 0x9D))
    })
}

struct Converter {
    reader: Reader,
    decoder: Decoder,
    text: io::Cursor<Vec<u8>>,
    /// What follows `text`, once there is no more to convert.
    end: Option<Result<(), Fault>>,
}

impl Read for Converter {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.text.read(out)?;
            if count > 0 || out.is_empty() {
                return Ok(count);
            }
            if let Some(end) = &self.end {
                return end.clone().map(|()| 0).map_err(io::Error::other);
            }
            let mut raw = [0; 1 << 15];
            let count = self.reader.read(&mut raw)?;
            let room = self.decoder.max_utf8_buffer_length_without_replacement(count);
            let mut text = vec![0; room.unwrap_or(4 * raw.len())];
            let (result, _, written) =
                self.decoder.decode_to_utf8_without_replacement(&raw[..count], &mut text, count == 0);
            text.truncate(written);
            self.text = io::Cursor::new(text);
            if result != DecoderResult::InputEmpty {
                let message = format!("this line isn't valid {}", self.decoder.encoding().name());
                self.end = Some(Err(Fault::new(message).help(NAME_IT)));
            } else if count == 0 {
                self.end = Some(Ok(()));
            }
        }
    }
}
