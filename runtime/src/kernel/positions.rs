//! Finds code points in text that compiled code knows only by its bytes.

use super::text::LONG;

const MOST_TEXTS: usize = 8;

/// What is known of the latest long texts, so that a scan by index takes linear time. They are known by address, so
/// that lasts until a collection.
#[derive(Default)]
pub(super) struct Positions(Vec<Counted>);

struct Counted {
    address: usize,
    /// The text's end, and the place last looked up.
    places: [Place; 2],
}

#[derive(Clone, Copy, Default)]
struct Place {
    chars: usize,
    byte: usize,
}

#[inline]
fn count(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

/// The byte at which code point `index` starts, going by the nearest known place.
fn seek(text: &str, index: usize, known: [Place; 2]) -> usize {
    let nearest = known.into_iter().chain([Place::default()]).min_by_key(|place| place.chars.abs_diff(index));
    let Place { chars, byte } = nearest.unwrap_or_default();
    match index.checked_sub(chars) {
        Some(ahead) => text[byte..].char_indices().nth(ahead).map_or(text.len(), |(at, _)| byte + at),
        None => text[..byte].char_indices().nth_back(chars - index - 1).map_or(0, |(at, _)| at),
    }
}

impl Positions {
    #[inline]
    fn places(&mut self, text: &str) -> &mut [Place; 2] {
        let address = text.as_ptr().addr();
        let is_it = |known: &Counted| (known.address, known.places[0].byte) == (address, text.len());
        let at = self.0.iter().position(is_it).unwrap_or_else(|| self.add(text));
        &mut self.0[at].places
    }

    /// Text that has grown in place, or has lost its start or its end, costs only the bytes that differ.
    fn add(&mut self, text: &str) -> usize {
        let (address, len) = (text.as_ptr().addr(), text.len());
        let grown = self.0.iter().rposition(|known| known.address == address && known.places[0].byte < len);
        let is_ascii_around = |Counted { address: start, places: [end, _] }: &Counted| {
            end.chars == end.byte && *start <= address && address + len <= start + end.byte
        };
        let chars = match grown.map(|at| self.0.remove(at).places[0]) {
            Some(end) => end.chars + count(&text[end.byte..]),
            None if self.0.iter().any(is_ascii_around) => len,
            None => count(text),
        };
        if self.0.len() == MOST_TEXTS {
            // The longest would cost most to count again.
            let longest = self.0.iter().map(|known| known.places[0].byte).max();
            self.0.remove(usize::from(Some(self.0[0].places[0].byte) == longest));
        }
        self.0.push(Counted { address, places: [Place { chars, byte: len }, Place::default()] });
        self.0.len() - 1
    }

    /// The number of code points.
    #[inline]
    pub fn length(&mut self, text: &str) -> usize {
        if text.len() < LONG { count(text) } else { self.places(text)[0].chars }
    }

    /// Code points `start..stop`, where a negative bound counts from the end and both are cut to the text.
    #[inline]
    pub fn slice<'a>(&mut self, text: &'a str, start: i64, stop: i64) -> &'a str {
        let mut short = [Place::default(); 2];
        let places = if text.len() < LONG {
            short[0] = Place { chars: count(text), byte: text.len() };
            &mut short
        } else {
            self.places(text)
        };
        let chars = places[0].chars as i64;
        let [start, stop] =
            [start, stop].map(|at| if at < 0 { at + chars } else { at }.clamp(0, chars) as usize);
        let mut byte = |index: usize| {
            if places[0].chars == text.len() {
                return index;
            }
            let byte = seek(text, index, *places);
            if byte != 0 && byte != text.len() {
                places[1] = Place { chars: index, byte };
            }
            byte
        };
        &text[byte(start)..byte(stop.max(start))]
    }

    /// Gives the size of the longest text, which may have to be counted again.
    pub fn forget(&mut self) -> usize {
        self.0.drain(..).map(|known| known.places[0].byte).max().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slice_is_the_same_in_any_order_and_at_any_length() {
        let (mut positions, whole) = (Positions::default(), "aé€𝄞b".repeat(80) + &"x".repeat(600));
        for (from, to) in [(0, 11), (0, 440), (0, 880), (880, 1480), (900, 1400), (0, 1480), (11, 880)] {
            let (text, chars) = (&whole[from..to], whole[from..to].chars().collect::<Vec<_>>());
            assert_eq!(positions.length(text), chars.len());
            for start in (0..chars.len()).map(|at| at * 7 % chars.len()) {
                let expected: String = chars[start..].iter().take(3).collect();
                assert_eq!(positions.slice(text, start as i64, start as i64 + 3), expected);
            }
            assert_eq!(
                positions.slice(text, -2, i64::MAX),
                chars[chars.len() - 2..].iter().collect::<String>()
            );
            assert_eq!(positions.slice(text, 3, 1), "");
        }
    }
}
