//! Replaces the matches of a pattern that is one class of characters, such as `\D` or ` +`, in short ASCII text.
//!
//! Cleaning a column is mostly this. Where the matches lie is hard to predict, so no branch depends on it.

use super::direct::suits;
use crate::library::Scratch;

pub(super) struct Class {
    pub bytes: Box<[bool; 256]>,
    /// Whether a match is a whole run of such bytes.
    pub repeats: bool,
}

impl Class {
    /// Like [`Pattern::replace`](super::Pattern::replace) of all matches by a `literal`, if that is at most one byte.
    #[inline]
    pub fn replace(&self, text: &str, literal: &str, out: &mut Scratch) -> Option<bool> {
        if literal.len() > 1 || !suits(text) {
            return None;
        }
        out.write(text).ok()?;
        // SAFETY: the text is ASCII and so is a literal of one byte, so any mix of their bytes is UTF-8.
        let bytes = unsafe { out.text.as_mut_vec() };
        let (stand_in, deletes) = (literal.bytes().next().unwrap_or(0), literal.is_empty());
        let (start, mut after_hit, mut any) = (bytes.len() - text.len(), false, false);
        let (mut len, room) = (start, &mut bytes[..]);
        for byte in text.bytes() {
            let hit = self.bytes[usize::from(byte)];
            room[len] = std::hint::select_unpredictable(hit, stand_in, byte);
            len += usize::from(!(hit & (deletes | after_hit)));
            (after_hit, any) = (hit & self.repeats, any | hit);
        }
        bytes.truncate(len);
        Some(any)
    }
}

#[cfg(test)]
mod tests {
    use super::super::direct::Direct;
    use super::*;

    #[test]
    fn it_replaces_what_the_library_does() {
        for pattern in ["a", "a+", "[^a]", "[ab]+", " +"] {
            let (class, library) =
                (Direct::new(pattern).unwrap().class().unwrap(), regex::Regex::new(pattern).unwrap());
            for (text, literal) in ["", "a", "xaab  a", "  b ", "xyz"]
                .into_iter()
                .flat_map(|text| [(text, ""), (text, "a"), (text, " ")])
            {
                let mut out = Scratch::default();
                assert_eq!(class.replace(text, literal, &mut out), Some(library.is_match(text)));
                assert_eq!(out.text, library.replace_all(text, literal), "{pattern} in {text:?}");
            }
            assert_eq!(class.replace("é", "", &mut Scratch::default()), None);
        }
        for pattern in ["a*", "a+?", "a{2}", "a{1,2}", "ab", "^a"] {
            assert!(Direct::new(pattern).unwrap().class().is_none(), "{pattern}");
        }
    }
}
