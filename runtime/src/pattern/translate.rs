//! From JavaScript's pattern syntax, with no flags, to that of `regex` and `fancy-regex`.
//!
//! Every literal is written as an escape unless it is alphanumeric, so nothing gains a meaning on the way.

use std::fmt::Write;

const DIGIT: &str = "0-9";
const WORD: &str = "0-9A-Za-z_";
const SPACE: &str = r"\t-\r\x20\xA0\x{1680}\x{2000}-\x{200A}\x{2028}\x{2029}\x{202F}\x{205F}\x{3000}\x{FEFF}";
const EVERYTHING: &str = r"\x00-\x{10FFFF}";

pub(super) enum Problem {
    /// JavaScript rejects the pattern too.
    Invalid(&'static str),
    /// The pattern is valid, but too large or beyond the engines.
    Unsupported(String),
}

pub(super) struct Translation {
    pub text: String,
    /// The name of each capturing group, in order.
    pub names: Vec<Option<String>>,
    pub backtracks: bool,
    /// An upper bound on how often counted quantifiers copy one part of the pattern.
    pub copies: usize,
}

/// What an escape stands for.
enum Piece {
    Character(u32),
    /// A bracketed class.
    Class(String),
}

type Step<T = ()> = Result<T, Problem>;

pub(super) fn translate(source: &str) -> Step<Translation> {
    // A reference may come before its group, and `\b` is spelt by engine, so a first pass finds both out.
    let first = Translator::run(source, None)?;
    let second = Translator::run(source, Some(&first))?;
    if second.backtracks == first.backtracks { Ok(second) } else { Translator::run(source, Some(&second)) }
}

struct Translator<'a> {
    rest: &'a str,
    earlier: Option<&'a Translation>,
    out: Translation,
    /// For each capturing group so far, whether its `)` has been read.
    closed: Vec<bool>,
}

impl<'a> Translator<'a> {
    fn run(source: &'a str, earlier: Option<&'a Translation>) -> Step<Translation> {
        let out = Translation { text: String::new(), names: Vec::new(), backtracks: false, copies: 1 };
        let mut translator = Translator { rest: source, earlier, out, closed: Vec::new() };
        translator.pattern().map(|()| translator.out)
    }

    fn next(&mut self) -> Option<char> {
        let mut characters = self.rest.chars();
        characters.next().inspect(|_| self.rest = characters.as_str())
    }

    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn pattern(&mut self) -> Step {
        // For each open group, whether a quantifier may follow it, and its index if it captures.
        let mut open = Vec::new();
        let mut repeatable = false;
        loop {
            if let Some(quantifier) = self.quantifier()? {
                if !std::mem::take(&mut repeatable) {
                    return Err(Problem::Invalid("nothing to repeat"));
                }
                self.out.text += &quantifier;
                continue;
            }
            let Some(character) = self.next() else {
                return if open.is_empty() { Ok(()) } else { Err(Problem::Invalid("unclosed group")) };
            };
            repeatable = !matches!(character, '^' | '$' | '|' | '(');
            match character {
                '^' | '$' | '|' => self.out.text.push(character),
                '(' => open.push(self.group()?),
                ')' => {
                    let capture: Option<usize>;
                    (repeatable, capture) = open.pop().ok_or(Problem::Invalid("unmatched `)`"))?;
                    capture.into_iter().for_each(|at| self.closed[at] = true);
                    self.out.text.push(')');
                }
                '.' => self.out.text += r"[^\n\r\x{2028}\x{2029}]",
                '[' => self.class()?,
                '\\' => repeatable = self.escape()?,
                literal => self.piece(Piece::Character(literal.into())),
            }
        }
    }

    /// A `{` that doesn't start a quantifier is a literal.
    fn quantifier(&mut self) -> Step<Option<String>> {
        let len = match self.rest.as_bytes() {
            [b'*' | b'+' | b'?', ..] => 1,
            [b'{', b'0'..=b'9', ..] => {
                let after = self.rest[1..].trim_start_matches(|c: char| c.is_ascii_digit() || c == ',');
                let bounds = &self.rest[1..self.rest.len() - after.len()];
                let (low, high) = bounds.split_once(',').unwrap_or((bounds, ""));
                if !after.starts_with('}') || high.contains(',') {
                    return Ok(None);
                }
                if matches!((low.parse::<f64>(), high.parse::<f64>()), (Ok(low), Ok(high)) if low > high) {
                    return Err(Problem::Invalid("a quantifier's bounds are out of order"));
                }
                let most = high.parse().or(low.parse()).unwrap_or(usize::MAX);
                self.out.copies = self.out.copies.saturating_mul(most.max(1));
                bounds.len() + 2
            }
            _ => return Ok(None),
        };
        let (quantifier, rest) = self.rest.split_at(len + usize::from(self.rest[len..].starts_with('?')));
        self.rest = rest;
        Ok(Some(quantifier.to_owned()))
    }

    /// After `(`. Returns whether the group may be repeated, and its index if it captures.
    fn group(&mut self) -> Step<(bool, Option<usize>)> {
        self.out.text.push('(');
        if let Some(opening) = ["?:", "?=", "?!", "?<=", "?<!"].into_iter().find(|opening| self.eat(opening))
        {
            self.out.text += opening;
            self.out.backtracks |= opening != "?:";
            return Ok((!opening.starts_with("?<"), None));
        }
        let name = if self.eat("?<") {
            let name = self.name()?;
            if self.out.names.iter().flatten().any(|known| known == name) {
                return Err(Problem::Invalid("two groups have one name"));
            }
            Some(name.to_owned())
        } else if self.rest.starts_with('?') {
            return Err(Problem::Invalid("unknown kind of group"));
        } else {
            None
        };
        self.out.names.push(name);
        self.closed.push(false);
        Ok((true, Some(self.closed.len() - 1)))
    }

    /// After `<`.
    fn name(&mut self) -> Step<&'a str> {
        let (name, rest) = self.rest.split_once('>').unwrap_or_default();
        let is_part = |c: char| c.is_alphanumeric() || c == '_' || c == '$';
        if name.is_empty() || name.starts_with(|c: char| c.is_ascii_digit()) || !name.chars().all(is_part) {
            return Err(Problem::Invalid("bad group name"));
        }
        self.rest = rest;
        Ok(name)
    }

    /// After a backslash outside a class. Returns whether it may be repeated.
    fn escape(&mut self) -> Step<bool> {
        if let Some(letter) = ["b", "B"].into_iter().find(|letter| self.eat(letter)) {
            let (after_word, after_other) = if letter == "b" { ('!', '=') } else { ('=', '!') };
            self.out.text += &match self.earlier {
                Some(Translation { backtracks: true, .. }) => {
                    format!("(?:(?<=[{WORD}])(?{after_word}[{WORD}])|(?<![{WORD}])(?{after_other}[{WORD}]))")
                }
                _ => format!(r"(?-u:\{letter})"),
            };
            return Ok(false);
        }
        match self.reference()? {
            // JavaScript forgets a group at each repeat, so it is empty until its `)`. `fancy-regex` would pair this
            // round's start with the last round's end.
            Some(group) if self.closed.get(group - 1) != Some(&true) => {
                _ = write!(self.out.text, "(?:[^{EVERYTHING}]{{0}})");
            }
            Some(group) => {
                self.out.backtracks = true;
                // In JavaScript, a group that took no part matches the empty string.
                _ = write!(self.out.text, r"(?:(?({group})\k<{group}>|))");
            }
            None => {
                let piece = self.simple_escape()?;
                self.piece(piece);
            }
        }
        Ok(true)
    }

    /// The group that `\1` or `\k<name>` refers to. With no such group, they are other escapes.
    fn reference(&mut self) -> Step<Option<usize>> {
        let names = self.earlier.map_or(&[][..], |earlier| &earlier.names);
        if self.rest.starts_with("k<") && names.iter().any(Option::is_some) {
            self.rest = &self.rest[2..];
            let name = self.name()?;
            let at = names.iter().position(|known| known.as_deref() == Some(name));
            return at.map(|at| Some(at + 1)).ok_or(Problem::Invalid("a reference names no group"));
        }
        let after = self.rest.trim_start_matches(|c: char| c.is_ascii_digit());
        let number = self.rest[..self.rest.len() - after.len()].parse().ok();
        let group = number.filter(|number| *number <= names.len() && !self.rest.starts_with('0'));
        Ok(group.inspect(|_| self.rest = after))
    }

    /// After a backslash: the escapes that mean the same in a class and outside one.
    fn simple_escape(&mut self) -> Step<Piece> {
        let before = self.rest;
        let letter = self.next().ok_or(Problem::Invalid("a backslash ends the pattern"))?;
        let class =
            |members| Piece::Class(format!("[{}{members}]", if letter.is_uppercase() { "^" } else { "" }));
        Ok(Piece::Character(match letter {
            'd' | 'D' => return Ok(class(DIGIT)),
            'w' | 'W' => return Ok(class(WORD)),
            's' | 'S' => return Ok(class(SPACE)),
            'b' => 8,
            't' => 9,
            'n' => 10,
            'v' => 11,
            'f' => 12,
            'r' => 13,
            'c' => match self.next().filter(char::is_ascii_alphabetic) {
                Some(control) => u32::from(control) % 32,
                None => {
                    self.rest = before;
                    '\\'.into()
                }
            },
            'x' => self.digits(2, 16).unwrap_or(letter.into()),
            'u' => self.code_unit().unwrap_or(letter.into()),
            '0'..='7' => {
                self.rest = before;
                (1..=if letter <= '3' { 3 } else { 2 })
                    .rev()
                    .find_map(|count| self.digits(count, 8))
                    .unwrap_or(0)
            }
            _ => letter.into(),
        }))
    }

    fn digits(&mut self, count: usize, radix: u32) -> Option<u32> {
        let (digits, rest) = self.rest.split_at_checked(count)?;
        let value =
            digits.chars().try_fold(0, |value, digit| Some(value * radix + digit.to_digit(radix)?))?;
        self.rest = rest;
        Some(value)
    }

    /// After `\u`. Two escapes that form a surrogate pair are one code point.
    fn code_unit(&mut self) -> Option<u32> {
        let high = self.digits(4, 16)?;
        let after_high = self.rest;
        if (0xd800..0xdc00).contains(&high)
            && self.eat("\\u")
            && let Some(low @ 0xdc00..0xe000) = self.digits(4, 16)
        {
            return Some(0x10000 + ((high - 0xd800) << 10) + (low - 0xdc00));
        }
        self.rest = after_high;
        Some(high)
    }

    /// After `[`.
    fn class(&mut self) -> Step {
        let negated = self.eat("^");
        let mut members = String::new();
        while !self.eat("]") {
            let mut pieces = vec![self.member()?];
            if !self.rest.starts_with("-]") && self.eat("-") {
                let last = self.member()?;
                if let (Piece::Character(low), Piece::Character(high)) = (&pieces[0], &last) {
                    if low > high {
                        return Err(Problem::Invalid("a range is out of order"));
                    }
                    write_range(&mut members, *low, *high);
                    continue;
                }
                pieces.extend([Piece::Character('-'.into()), last]);
            }
            for piece in pieces {
                match piece {
                    Piece::Character(code) => write_range(&mut members, code, code),
                    Piece::Class(class) => members += &class,
                }
            }
        }
        let (negated, members) =
            if members.is_empty() { (!negated, EVERYTHING) } else { (negated, &*members) };
        _ = write!(self.out.text, "[{}{members}]", if negated { "^" } else { "" });
        Ok(())
    }

    fn member(&mut self) -> Step<Piece> {
        match self.next().ok_or(Problem::Invalid("unclosed `[`"))? {
            '\\' => self.simple_escape(),
            literal => Ok(Piece::Character(literal.into())),
        }
    }

    fn piece(&mut self, piece: Piece) {
        let text = &mut self.out.text;
        match piece {
            Piece::Class(class) => *text += &class,
            Piece::Character(code) => match char::from_u32(code) {
                Some(character) if character.is_alphanumeric() => text.push(character),
                Some(_) => _ = write!(text, r"\x{{{code:X}}}"),
                None => _ = write!(text, "[^{EVERYTHING}]"),
            },
        }
    }
}

/// Text holds no surrogates, so they are left out. A range that covers them all covers what pairs of them encode.
fn write_range(members: &mut String, low: u32, high: u32) {
    let beyond = if low <= 0xd800 && high >= 0xdfff { (0x10000, 0x10ffff) } else { (1, 0) };
    for (low, high) in [(low, high.min(0xd7ff)), (low.max(0xe000), high), beyond] {
        if low <= high {
            _ = write!(members, r"\x{{{low:X}}}-\x{{{high:X}}}");
        }
    }
}
