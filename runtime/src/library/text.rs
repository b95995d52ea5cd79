//! What works on strings.

use super::plain::{Answer, Operands, Plain, PlainFn, Scratch};
use crate::library::{Context, Entry, Param, Shortcut};
use crate::pattern::{Pattern, trim};
use crate::{Halt, Kind, Result};

const SEARCH: &[Param] = &[Param::string("search")];
const PATTERN: &[Param] = &[Param::pattern()];
const TEXT_AND_PATTERN: &[Param] = &[Param::string("text"), Param::pattern()];
const REPLACE: &[Param] = &[Param::pattern(), Param::string("replacement")];
const PAD: &[Param] = &[Param::number("length"), Param::string("fill").optional()];

const fn method(name: &'static str, params: &'static [Param], gives: Kind, run: PlainFn) -> Entry {
    Entry::plain(name, params, run).on(&[Kind::String]).gives(gives)
}

pub(super) static ENTRIES: &[Entry] = &[
    method("trim", &[], Kind::String, |_, args, _| Ok(Answer::Text(trim(args.text(0)))))
        .doc("Without white space at either end.", r#"" a b " -> .trim"#, "a b"),
    method("lower", &[], Kind::String, |_, args, out| recase(args.text(0), out, str::make_ascii_lowercase, str::to_lowercase))
        .doc("In lower case.", r#""ÉCOLE" -> .lower"#, "école"),
    method("upper", &[], Kind::String, |_, args, out| recase(args.text(0), out, str::make_ascii_uppercase, str::to_uppercase))
        .doc("In upper case.", r#""grüße" -> .upper"#, "GRÜSSE"),
    method("split", &[Param::string("separator").optional()], Kind::List, |_, args, out| split(args.text(0), args.text_or(1, "\n"), out))
        .doc(
            "The parts between each `separator` (a line feed). An empty one splits into code points.",
            r#""a,b" -> .split(",")"#,
            r#"list["a", "b"]"#,
        ),
    method("lines", &[], Kind::List, |_, args, out| split(args.text(0), "\n", out))
        .doc("The parts between line feeds.", r#""a\nb" -> .lines"#, r#"list["a", "b"]"#),
    method("starts_with", &[Param::string("prefix")], Kind::Bool, |_, args, _| Ok(Answer::Bool(args.text(0).starts_with(args.text(1)))))
        .doc("Whether it starts with `prefix`.", r#""rill" -> .starts_with("ri")"#, "true"),
    method("ends_with", &[Param::string("suffix")], Kind::Bool, |_, args, _| Ok(Answer::Bool(args.text(0).ends_with(args.text(1)))))
        .doc("Whether it ends with `suffix`.", r#""rill" -> .ends_with("ri")"#, "false"),
    method("contains", SEARCH, Kind::Bool, |_, args, _| Ok(Answer::Bool(args.text(0).contains(args.text(1)))))
        .doc("Whether `search` occurs in it.", r#""rill" -> .contains("il")"#, "true"),
    method("index_of", SEARCH, Kind::Number, |_, args, _| {
        let text = args.text(0);
        let byte = memchr::memmem::find(text.as_bytes(), args.text(1).as_bytes());
        Ok(Answer::Number(byte.map_or(-1.0, |byte| count_chars(&text[..byte]) as f64)))
    })
    .doc("Where `search` first occurs, or -1.", r#""banana" -> .index_of("na")"#, "2"),
    method("repeat", &[Param::number("count")], Kind::String, |_, args, out| {
        repeat(args.text(0), args.number(1) as usize, out).map(|()| Answer::Written)
    })
    .doc("The string `count` times.", r#""ab" -> .repeat(2)"#, "abab"),
    method("pad_start", PAD, Kind::String, |_, args, out| {
        pad(args, out).and_then(|()| out.write(args.text(0))).map(|()| Answer::Written)
    })
    .doc("With `fill` (a space) before it, up to `length`.", r#""7" -> .pad_start(3, "0")"#, "007"),
    method("pad_end", PAD, Kind::String, |_, args, out| {
        out.write(args.text(0)).and_then(|()| pad(args, out)).map(|()| Answer::Written)
    })
    .doc("With `fill` (a space) after it, up to `length`.", r#""7" -> .pad_end(3, ".")"#, "7.."),
    method("is_match", PATTERN, Kind::Bool, |context, args, _| {
        Pattern::get(args.text(1), context)?.map_or(Ok(false), |pattern| pattern.is_match(args.text(0))).map(Answer::Bool)
    })
    .doc("Whether the regular expression matches anywhere.", r#""lot 42" -> .is_match("\\d+")"#, "true"),
    method("match", PATTERN, Kind::Dict, |context, args, out| matches(context, args, out, false)).with_shortcut(Shortcut::Matches).doc(
        "The first match, or an empty dict. A group that took no part is `\"\"`.",
        r#""lot 42" -> .match("(\\d)2")"#,
        r#"dict[matched: "42", index: 4, groups: list["4"]]"#,
    ),
    method("replace", REPLACE, Kind::String, |context, args, out| replace(context, args, out, false)).doc(
        "With the first match replaced. `$1`, `$<name>` and `$&` stand for a group and the match, and `$$` for `$`.",
        r#""a-b-c" -> .replace("(\\w)-", "$1+")"#,
        "a+b-c",
    ),
    method("replace_all", REPLACE, Kind::String, |context, args, out| replace(context, args, out, true))
        .doc("With every match replaced.", r#""a-b-c" -> .replace_all("-", "+")"#, "a+b+c"),
    Entry::plain("text::split", TEXT_AND_PATTERN, split_at_matches)
        .gives(Kind::List)
        .doc(
            "The parts between the matches of a regular expression. An empty match makes no empty part.",
            r#""a, b;c" -> text::split("[,;] ?")"#,
            r#"list["a", "b", "c"]"#,
        )
        .tested(&[
            (r#"text::split(",a,,b,", ",")"#, r#"list["", "a", "", "b", ""]"#),
            (r#"text::split("a1b22c", "(\\d)+")"#, r#"list["a", "b", "c"]"#),
            (r#"text::split("hé,n", ",?")"#, r#"list["h", "é", "n"]"#),
            (r#"text::split("oneTwo", "(?=[A-Z])")"#, r#"list["one", "Two"]"#),
            (r#"text::split("abc", "x")"#, r#"list["abc"]"#),
            (r#"text::split("", ",")"#, r#"list[""]"#),
            (r#"text::split("a(b", "(")"#, r#"list["a(b"]"#),
            (r#"text::split(1, ",")"#, "!RILL-R001"),
        ]),
    Entry::plain("text::match_all", TEXT_AND_PATTERN, |context, args, out| matches(context, args, out, true))
        .with_shortcut(Shortcut::Matches)
        .gives(Kind::List)
        .doc(
            "Each match of a regular expression, as `.match` gives it.",
            r#""a1 b22" -> text::match_all("\\d+") -> seq({ $.matched })"#,
            r#"list["1", "22"]"#,
        )
        .tested(&[
            (r#"text::match_all("é1 ü2", "\\d") -> seq({ $.index })"#, "list[1, 4]"),
            (r#"text::match_all("ab", "x*") -> seq({ $.index })"#, "list[0, 1, 2]"),
            (r#"text::match_all("ab", "(a)|(b)") -> seq({ $.groups })"#, r#"list[list["a", ""], list["", "b"]]"#),
            (r#"text::match_all("ab", "x")"#, "list[]"),
        ]),
];

#[inline]
fn count_chars(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

#[inline]
fn recase<'a>(
    text: &str,
    out: &mut Scratch,
    ascii: impl Fn(&mut str),
    any: fn(&str) -> String,
) -> Result<Answer<'a>> {
    if text.is_ascii() {
        out.write(text).map(|()| ascii(&mut out.text))?;
    } else {
        out.reserve(text.len()).and_then(|()| out.write(&any(text)))?;
    }
    Ok(Answer::Written)
}

fn split<'a>(text: &str, separator: &str, out: &mut Scratch) -> Result<Answer<'a>> {
    /// In less text than this, a search takes longer to start than a comparison of each byte.
    const SHORT: usize = 16;
    let mut from = 0;
    let mut cut = |at: usize| out.add_part(std::mem::replace(&mut from, at + separator.len())..at);
    match separator.as_bytes() {
        [] => {
            text.char_indices()
                .try_for_each(|(at, character)| out.add_part(at..at + character.len_utf8()))?;
            return Ok(Answer::Parts);
        }
        [byte] if text.len() < SHORT => {
            (0..text.len()).filter(|at| text.as_bytes()[*at] == *byte).try_for_each(cut)
        }
        [byte] => memchr::memchr_iter(*byte, text.as_bytes()).try_for_each(cut),
        _ => text.match_indices(separator).try_for_each(|(at, _)| cut(at)),
    }?;
    out.add_part(from..text.len()).map(|()| Answer::Parts)
}

fn split_at_matches<'a>(
    context: &mut dyn Context,
    args: &[Plain<'a>],
    out: &mut Scratch,
) -> Result<Answer<'a>> {
    let (text, mut from) = (args.text(0), 0);
    if let Some(pattern) = Pattern::get(args.text(1), context)? {
        pattern.for_each_match(text, true, false, &mut |groups| {
            let found = groups[0].clone().unwrap_or_default();
            if found.end == from || found.start == text.len() {
                return Ok(());
            }
            out.add_part(std::mem::replace(&mut from, found.end)..found.start)
        })?;
    }
    out.add_part(from..text.len()).map(|()| Answer::Parts)
}

fn repeat(text: &str, count: usize, out: &mut Scratch) -> Result<()> {
    let (start, bytes) = (out.text.len(), text.len().saturating_mul(count));
    out.reserve(bytes)?;
    out.text.push_str(if count > 0 { text } else { "" });
    // Each round doubles what is written.
    while let done = out.text.len() - start
        && done < bytes
    {
        out.text.extend_from_within(start..start + done.min(bytes - done));
    }
    Ok(())
}

/// Writes what brings the receiver up to the length asked for.
fn pad(args: &[Plain<'_>], out: &mut Scratch) -> Result<()> {
    let (missing, fill) =
        ((args.number(1) as usize).saturating_sub(count_chars(args.text(0))), args.text_or(2, " "));
    let Some(whole) = missing.checked_div(count_chars(fill)) else { return Ok(()) };
    let rest = fill.char_indices().nth(missing % count_chars(fill)).map_or("", |(at, _)| &fill[..at]);
    repeat(fill, whole, out).and_then(|()| out.write(rest))
}

fn matches<'a>(
    context: &mut dyn Context,
    args: &[Plain<'a>],
    out: &mut Scratch,
    all: bool,
) -> Result<Answer<'a>> {
    let (text, mut width, mut from, mut index) = (args.text(0), 1, 0, 0);
    if let Some(pattern) = Pattern::get(args.text(1), context)? {
        pattern.for_each_match(text, all, true, &mut |groups| {
            let start = groups[0].as_ref().map_or(from, |whole| whole.start);
            index += count_chars(&text[std::mem::replace(&mut from, start)..start]);
            out.indices.push(index as f64);
            width = groups.len();
            groups.iter().try_for_each(|group| out.add_part(group.clone().unwrap_or_default()))
        })?;
    }
    Ok(Answer::Matches { width, all })
}

fn replace<'a>(
    context: &mut dyn Context,
    args: &[Plain<'a>],
    out: &mut Scratch,
    all: bool,
) -> Result<Answer<'a>> {
    match Pattern::get(args.text(1), context)? {
        Some(pattern) if pattern.replace(args.text(0), args.text(2), all, out)? => Ok(Answer::Written),
        _ => Ok(Answer::Text(args.text(0))),
    }
}

/// `fmt::fixed`.
pub(super) fn fixed<'a>(_: &mut dyn Context, args: &[Plain<'a>], out: &mut Scratch) -> Result<Answer<'a>> {
    let digits = args.number(1);
    if digits.fract() != 0.0 || !(0.0..=100.0).contains(&digits) {
        return Err(Halt::invalid_input(format!(
            "fmt::fixed needs 0 to 100 digits, got {}",
            args[1].preview()
        )));
    }
    out.write(ryu_js::Buffer::new().format_to_fixed(args.number(0), digits as u8)).map(|()| Answer::Written)
}
