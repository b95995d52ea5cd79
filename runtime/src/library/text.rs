//! What works on strings.

use crate::budget::{self, Ticker};
use crate::library::{Args, Context, Entry, Native, Param};
use crate::pattern::{Groups, Pattern, is_space};
use crate::{Dict, Kind, ListBuilder, Result, Shape, Str, Value};

const SEARCH: &[Param] = &[Param::string("search")];
const PATTERN: &[Param] = &[Param::pattern()];
const REPLACE: &[Param] = &[Param::pattern(), Param::string("replacement")];
const PAD: &[Param] = &[Param::number("length"), Param::string("fill").optional()];

const fn method(name: &'static str, params: &'static [Param], gives: Kind, run: Native) -> Entry {
    Entry::method(name, &[Kind::String], params, run).gives(gives)
}

pub(super) static ENTRIES: &[Entry] = &[
    method("trim", &[], Kind::String, |_, args| {
        let trimmed = args.text(0).trim_matches(is_space);
        Ok(if trimmed.len() == args.text(0).len() { args[0].take() } else { trimmed.into() })
    })
    .doc("Without white space at either end.", r#"" a b " -> .trim"#, "a b"),
    method("lower", &[], Kind::String, |_, args| recase(args.text(0), str::to_lowercase))
        .doc("In lower case.", r#""ÉCOLE" -> .lower"#, "école"),
    method("upper", &[], Kind::String, |_, args| recase(args.text(0), str::to_uppercase))
        .doc("In upper case.", r#""grüße" -> .upper"#, "GRÜSSE"),
    method("split", &[Param::string("separator").optional()], Kind::List, |_, args| split(args.text(0), args.text_or(1, "\n")))
        .doc(
            "The parts between each `separator` (a line feed). An empty one splits into code points.",
            r#""a,b" -> .split(",")"#,
            r#"list["a", "b"]"#,
        ),
    method("lines", &[], Kind::List, |_, args| split(args.text(0), "\n"))
        .doc("The parts between line feeds.", r#""a\nb" -> .lines"#, r#"list["a", "b"]"#),
    method("starts_with", &[Param::string("prefix")], Kind::Bool, |_, args| Ok(args.text(0).starts_with(args.text(1).as_str()).into()))
        .doc("Whether it starts with `prefix`.", r#""rill" -> .starts_with("ri")"#, "true"),
    method("ends_with", &[Param::string("suffix")], Kind::Bool, |_, args| Ok(args.text(0).ends_with(args.text(1).as_str()).into()))
        .doc("Whether it ends with `suffix`.", r#""rill" -> .ends_with("ri")"#, "false"),
    method("contains", SEARCH, Kind::Bool, |_, args| Ok(args.text(0).contains(args.text(1).as_str()).into()))
        .doc("Whether `search` occurs in it.", r#""rill" -> .contains("il")"#, "true"),
    method("index_of", SEARCH, Kind::Number, |_, args| {
        let text = args.text(0);
        Ok(text.find(args.text(1).as_str()).map_or(Value::Num(-1.0), |byte| char_index(text, byte)))
    })
    .doc("Where `search` first occurs, or -1.", r#""banana" -> .index_of("na")"#, "2"),
    method("repeat", &[Param::number("count")], Kind::String, |_, args| {
        let (text, count) = (args.text(0), args.number(1) as usize);
        budget::check_string(text.len().saturating_mul(count))?;
        Ok(if text.is_empty() { args[0].take() } else { text.repeat(count).into() })
    })
    .doc("The string `count` times.", r#""ab" -> .repeat(2)"#, "abab"),
    method("pad_start", PAD, Kind::String, |_, args| {
        let mut padded = padding(args)?;
        padded.push_str(args.text(0)).map(|()| padded.into())
    })
    .doc("With `fill` (a space) before it, up to `length`.", r#""7" -> .pad_start(3, "0")"#, "007"),
    method("pad_end", PAD, Kind::String, |_, args| {
        let mut padded = args.text(0).clone();
        padded.push_str(&padding(args)?).map(|()| padded.into())
    })
    .doc("With `fill` (a space) after it, up to `length`.", r#""7" -> .pad_end(3, ".")"#, "7.."),
    method("is_match", PATTERN, Kind::Bool, |context, args| {
        Pattern::get(args.text(1), context)?.map_or(Ok(false), |pattern| pattern.is_match(args.text(0))).map(Value::Bool)
    })
    .doc("Whether the regular expression matches anywhere.", r#""lot 42" -> .is_match("\\d+")"#, "true"),
    method("match", PATTERN, Kind::Dict, first_match).doc(
        "The first match, or an empty dict. A group that took no part is `\"\"`.",
        r#""lot 42" -> .match("(\\d)2")"#,
        r#"dict[matched: "42", index: 4, groups: list["4"]]"#,
    ),
    method("replace", REPLACE, Kind::String, |context, args| replace(context, args, false)).doc(
        "With the first match replaced. `$1`, `$<name>` and `$&` stand for a group and the match, and `$$` for `$`.",
        r#""a-b-c" -> .replace("(\\w)-", "$1+")"#,
        "a+b-c",
    ),
    method("replace_all", REPLACE, Kind::String, |context, args| replace(context, args, true))
        .doc("With every match replaced.", r#""a-b-c" -> .replace_all("-", "+")"#, "a+b+c"),
    Entry::function("text::split", &[Param::string("text"), Param::pattern()], split_at_matches)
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
    Entry::function("text::match_all", &[Param::string("text"), Param::pattern()], all_matches)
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

fn char_index(text: &Str, byte: usize) -> Value {
    if text.is_ascii() { byte } else { text[..byte].chars().count() }.into()
}

fn recase(text: &str, change: fn(&str) -> String) -> Result<Value> {
    budget::check(text.len())?;
    let changed = change(text);
    budget::check_string(changed.len()).map(|()| changed.into())
}

fn split(text: &str, separator: &str) -> Result<Value> {
    let (mut parts, mut ticker) = (ListBuilder::new(), Ticker::default());
    let mut add = |part: Str| ticker.tick().and_then(|()| parts.push(part.into()));
    match separator.as_bytes() {
        [] => text.chars().try_for_each(|character| add(character.into())),
        [byte] => text.split(char::from(*byte)).try_for_each(|part| add(part.into())),
        _ => text.split(separator).try_for_each(|part| add(part.into())),
    }?;
    Ok(parts.finish().into())
}

fn split_at_matches(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (text, mut parts, mut from) = (args.text(0), ListBuilder::new(), 0);
    if let Some(pattern) = Pattern::get(args.text(1), context)? {
        pattern.for_each_match(text, true, false, &mut |groups| {
            let found = groups[0].clone().unwrap_or_default();
            if found.end == from || found.start == text.len() {
                return Ok(());
            }
            parts.push(text[std::mem::replace(&mut from, found.end)..found.start].into())
        })?;
    }
    parts.push(text[from..].into()).map(|()| parts.finish().into())
}

/// What brings the receiver up to the length asked for.
fn padding(args: &[Value]) -> Result<Str> {
    let (missing, fill) =
        ((args.number(1) as usize).saturating_sub(args.text(0).char_count()), args.text_or(2, " "));
    let Some(whole) = missing.checked_div(fill.chars().count()) else { return Ok(Str::default()) };
    budget::check_string(whole.saturating_mul(fill.len()))?;
    let mut padding = fill.repeat(whole);
    padding.extend(fill.chars().take(missing % fill.chars().count()));
    Ok(padding.into())
}

fn first_match(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let text = args.text(0);
    let found = Pattern::get(args.text(1), context)?.map_or(Ok(None), |pattern| pattern.find(text))?;
    let Some(groups) = found else { return Ok(Dict::new().into()) };
    let index = char_index(text, groups[0].as_ref().map_or(0, |whole| whole.start));
    matched(text, groups, index)
}

fn all_matches(context: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let (text, mut matches, mut from, mut index) = (args.text(0), ListBuilder::new(), 0, 0);
    if let Some(pattern) = Pattern::get(args.text(1), context)? {
        pattern.for_each_match(text, true, true, &mut |groups| {
            let start = groups[0].as_ref().map_or(from, |whole| whole.start);
            index += text[std::mem::replace(&mut from, start)..start].chars().count();
            matches.push(matched(text, groups, index.into())?)
        })?;
    }
    Ok(matches.finish().into())
}

fn matched(text: &str, groups: Groups, index: Value) -> Result<Value> {
    thread_local! {
        static MATCH: std::rc::Rc<Shape> = Shape::intern(["matched", "index", "groups"]);
    }
    budget::check(groups.iter().flatten().map(ExactSizeIterator::len).sum())?;
    let mut texts = groups.into_iter().map(|range| Value::from(range.map_or("", |range| &text[range])));
    let matched = texts.next().unwrap_or_default();
    Ok(Dict::from_shape(MATCH.with(Clone::clone), [matched, index, Value::List(texts.collect())]).into())
}

fn replace(context: &mut dyn Context, args: &mut [Value], all: bool) -> Result<Value> {
    match Pattern::get(args.text(1), context)? {
        Some(pattern) => pattern.replace(args.text(0), args.text(2), all).map(Value::Str),
        None => Ok(args[0].take()),
    }
}
