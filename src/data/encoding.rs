//! From a file's bytes to UTF-8.
//!
//! UTF-16, and any encoding that the user names, is converted as it is read. Otherwise blocks are taken for UTF-8, and
//! the first that isn't has its encoding guessed. So a file's first accent may come at any line.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::blocks::line_ranges;
use super::fault::{Fault, line_at};
use super::options::{Encoding, ReadOptions};
use super::source::{Reader, Source};

const NAME_IT: &str = "name the file's encoding, as in `--encoding windows-1252` or `--encoding shift_jis`";

/// How many bytes a guess is made from.
pub(super) const GUESSED_FROM: usize = 1 << 16;

/// What the bytes outside ASCII have turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Charset {
    Ascii,
    Utf8,
    Guessed(Encoding),
}

/// Drops the byte order mark, and converts all but UTF-8 and what must be guessed.
pub(super) fn prepare(mut source: Source, options: &ReadOptions) -> Result<(Source, Charset), Fault> {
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
    let known = marked.map(|(encoding, _)| encoding).or(options.encoding.map(|asked| asked.0)).or(unmarked);
    known.iter().for_each(|encoding| options.tell("encoding", encoding.name()));
    match known {
        None => Ok((source, Charset::Ascii)),
        Some(encoding) if encoding == UTF_8 => Ok((source, Charset::Utf8)),
        Some(encoding) => {
            let decoder = encoding.new_decoder_without_bom_handling();
            let convert = |reader| Converter { reader, decoder, text: io::Cursor::default(), end: None };
            Ok((source.through(|reader| Ok(Box::new(convert(reader))))?, Charset::Utf8))
        }
    }
}

/// The first line of a block that is UTF-8 and not just ASCII, if it has one.
#[derive(Clone, Copy)]
pub(super) struct Evidence(Option<u64>);

impl Charset {
    /// Adds a block's evidence to what the earlier blocks showed.
    pub fn learn(&mut self, evidence: Evidence) -> Result<(), Fault> {
        match (*self, evidence.0) {
            (_, None) => {}
            (Charset::Ascii | Charset::Utf8, Some(_)) => *self = Charset::Utf8,
            (Charset::Guessed(_), Some(line)) => {
                return Err(Fault::new("this line is UTF-8, but earlier lines aren't")
                    .help(NAME_IT)
                    .on_line(line));
            }
        }
        Ok(())
    }

    /// Settles on the encoding of `bytes`, which aren't UTF-8. A new guess comes with its warning.
    pub fn guess(&mut self, bytes: &[u8]) -> Result<(Encoding, Option<Fault>), Fault> {
        match *self {
            Charset::Ascii => {}
            Charset::Utf8 => return Err(not_utf8(bytes)),
            Charset::Guessed(known) => return Ok((known, None)),
        }
        let lines = line_ranges(bytes).map(|line| &bytes[line]).filter(|line| !line.is_ascii());
        let (mut detector, mut fed) = (EncodingDetector::new(Iso2022JpDetection::Deny), 0);
        for line in lines {
            let line = &line[..line.len().min(GUESSED_FROM - fed)];
            detector.feed(line, false);
            fed += line.len();
            if fed == GUESSED_FROM {
                break;
            }
            detector.feed(b"\n", false);
        }
        // A lone accent, as in `£5` or `Tromsø`, fits many encodings, and then the Western one is likeliest. So it is
        // for Spanish `ñí`.
        let free = detector.guess(None, Utf8Detection::Deny);
        let tells = |pair: &[u8]| {
            pair[0] != 0xF1
                && pair[0].min(pair[1]) >= 0x80
                && pair[0].max(pair[1]) >= 0xC0
                && free.decode(pair).0 != WINDOWS_1252.decode(pair).0
        };
        let guess =
            if bytes.windows(2).any(tells) { free } else { detector.guess(Some(b"uk"), Utf8Detection::Deny) };
        let name = guess.name().to_ascii_lowercase();
        let warning =
            Fault::new(format!("this isn't UTF-8, so the file is read as {name}, which is a guess"))
                .at(bytes, encoding_rs::Encoding::ascii_valid_up_to(bytes))
                .help(format!(
                    "if its letters are right, pass `--encoding {name}`; if not, name the right encoding"
                ));
        *self = Charset::Guessed(Encoding(guess));
        Ok((Encoding(guess), Some(warning)))
    }
}

fn not_utf8(bytes: &[u8]) -> Fault {
    let valid = encoding_rs::Encoding::utf8_valid_up_to(bytes);
    Fault::new("this line isn't valid UTF-8").help(NAME_IT).at_character(bytes, valid)
}

/// Gives the bytes back if they aren't UTF-8.
pub(super) fn as_utf8(bytes: Vec<u8>) -> Result<(String, Evidence), Vec<u8>> {
    let ascii = if bytes.is_ascii() { bytes.len() } else { encoding_rs::Encoding::ascii_valid_up_to(&bytes) };
    if ascii + encoding_rs::Encoding::utf8_valid_up_to(&bytes[ascii..]) < bytes.len() {
        return Err(bytes);
    }
    let evidence = Evidence((ascii < bytes.len()).then(|| line_at(&bytes, ascii)));
    // SAFETY: all of the bytes were just found to be UTF-8.
    Ok((unsafe { String::from_utf8_unchecked(bytes) }, evidence))
}

/// Nearly any bytes decode in an encoding that was guessed, so this rules out UTF-8 that is damaged or mixed in.
pub(super) fn as_guessed(bytes: &[u8], Encoding(guess): Encoding) -> Result<(String, Evidence), Fault> {
    let count = |(good, bad), piece: std::str::Utf8Chunk| {
        (
            good + piece.valid().bytes().filter(|&byte| byte >= 0xC0).count(),
            bad + usize::from(!piece.invalid().is_empty()),
        )
    };
    let (good, bad) = bytes.utf8_chunks().fold((0, 0), count);
    let is_utf8 = |line: &[u8]| !line.is_ascii() && str::from_utf8(line).is_ok();
    if good >= bad
        || good > 0 && guess.is_single_byte() && line_ranges(bytes).any(|line| is_utf8(&bytes[line]))
    {
        return Err(not_utf8(bytes));
    }
    let decode = |bytes| guess.decode_without_bom_handling_and_without_replacement(bytes);
    decode(bytes).map(|text| (text.into_owned(), Evidence(None))).ok_or_else(|| {
        let start = line_ranges(bytes)
            .find(|line| decode(&bytes[line.clone()]).is_none())
            .map_or(0, |line| line.start);
        Fault::new(format!("this line is neither UTF-8 nor {}", guess.name())).at(bytes, start).help(NAME_IT)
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
