//! What to write in place of a name that doesn't exist. Halts and `rill check` give the same advice.

use crate::Kind;
use crate::library::{self, methods};

/// Words of other languages, in lower case and without underscores, and how rill says the same.
const FOREIGN: &[(&[&str], &str)] = &[
    (&["and"], "write `&&`"),
    (&["or"], "write `||`"),
    (&["not"], "write `!`, as in `!($a > $b)`"),
    (&["in"], "a list tests for an element with `.has`, as in `[1, 2].has($x)`"),
    (&["if", "then", "else", "elif", "case", "when"], "a conditional is written `condition ? a ! b`"),
    (
        &["for", "foreach", "map", "apply"],
        "`-> seq({ … })` runs a block for each element, which is `$` there",
    ),
    (&["reduce"], "write `-> fold(start, { $@ + $ })`, where `$@` is the accumulator"),
    (&["where"], "write `-> filter({ … })`"),
    (&["let", "var", "const"], "a variable is set with `value => $name`"),
    (&["def", "fn", "func", "function", "lambda"], "a function is a closure: `|x| ($x * 2) => $double`"),
    (
        &["print", "println", "echo", "console"],
        "the last statement's value is printed; `log(value)` writes to stderr",
    ),
    (
        &["null", "none", "nil", "undefined", "na", "isnull", "isna"],
        "there is no null: an empty cell is an absent field, which `$.?name` tests for",
    ),
    (&["true", "false"], "`true` and `false` are written in lower case"),
    (&["str", "tostring"], "convert with `-> string`"),
    (
        &["int", "float", "parseint", "parsefloat", "tonumber"],
        "convert with `-> number`; `math::trunc` drops a fraction",
    ),
    (&["length", "size", "count"], "`.len` counts the elements, as in `-> .len`"),
    (&["head", "limit"], "`-> take(n)` keeps the first elements, and `.head` is the first"),
    (&["push", "append", "concat"], "values never change, so make a longer list: `[...$xs, $x]`"),
    (&["substring", "substr", "slice"], "write `-> slice<start:stop>`"),
    (&["import", "require"], "`use<module:name>` loads a script, and `--in NAME=FILE` a data file"),
];

/// Other languages' names, spelt likewise, for our functions and methods.
const RENAMED: &[(&[&str], &str)] = &[
    (&["avg", "average"], "mean"),
    (&["std", "stddev"], "stdev"),
    (&["sorted"], "sort"),
    (&["orderby", "sortvalues"], "sort_by"),
    (&["dropduplicates", "uniq"], "unique"),
    (&["merge", "innerjoin"], "join"),
    (&["summarise", "aggregate"], "summarize"),
    (&["ln"], "log"),
    (&["tofixed"], "fixed"),
    (&["uppercase", "touppercase", "toupper"], "upper"),
    (&["lowercase", "tolowercase", "tolower"], "lower"),
    (&["strip"], "trim"),
    (&["includes"], "contains"),
    (&["includes", "contains"], "has"),
    (&["last"], "tail"),
    (&["items"], "entries"),
    (&["isempty"], "empty"),
    (&["reversed"], "reverse"),
];

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 64;
    if name.len() > LONGEST {
        return None;
    }
    let (reach, own) = ((name.len() / 3).clamp(1, 3), folded(name));
    let distance = |candidate: &str| {
        let is_cut_short = candidate.strip_prefix(name).is_some_and(|rest| rest.starts_with(' '));
        if candidate.len().abs_diff(name.len()) > reach + 1 {
            return is_cut_short.then_some(LONGEST);
        }
        let other = folded(candidate);
        let distance = strsim::osa_distance(&own, &other);
        // Short words are all near each other, and a slip seldom hits the first letter.
        let is_likely = own.len() > 4 || own.chars().next() == other.chars().next();
        (is_cut_short || (distance <= reach && distance < name.len() && is_likely)).then_some(distance)
    };
    candidates
        .into_iter()
        .filter(|candidate| *candidate != name && candidate.len() <= LONGEST)
        .filter_map(|candidate| Some((distance(candidate)?, candidate)))
        .min()
        .map(|(_, candidate)| candidate)
}

fn folded(name: &str) -> String {
    name.to_lowercase().replace(['_', ' '], "")
}

/// How rill says a keyword or a common function of another language.
pub fn foreign(word: &str) -> Option<&'static str> {
    let word = folded(word);
    FOREIGN.iter().find(|(words, _)| words.contains(&&*word)).map(|(_, advice)| *advice)
}

/// Whether `ours` is what someone who wrote `theirs` was after.
fn means(theirs: &str, ours: &str) -> bool {
    let theirs = folded(theirs);
    theirs == folded(ours) || RENAMED.iter().any(|(words, name)| *name == ours && words.contains(&&*theirs))
}

fn short(name: &str) -> &str {
    name.rsplit("::").next().unwrap_or(name)
}

/// The functions that `name` stands for in any namespace. An aggregate is seldom the one, so those come last.
fn namesakes<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut found: Vec<_> = known.filter(|known| means(short(name), short(known))).collect();
    let space = name.strip_suffix(short(name)).filter(|space| !space.is_empty());
    if let Some(space) = space.filter(|space| found.iter().any(|known| known.starts_with(space))) {
        found.retain(|known| known.starts_with(space));
    }
    found.sort_by_key(|known| known.starts_with("agg::"));
    found
}

/// Advice for a call of the unknown function `name`. `hosts` are the functions that the host adds.
pub fn function<'a>(name: &str, hosts: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let known: Vec<&str> = hosts.into_iter().chain(library::all().map(|entry| entry.name as &str)).collect();
    if let Some(advice) = foreign(name) {
        return Some(advice.into());
    }
    if let Some(member) = known.iter().find(|known| known.split_once("::").is_some_and(|it| it.0 == name)) {
        return Some(format!("a namespace's functions follow `::`, as in `{member}`"));
    }
    let mut found: Vec<_> =
        namesakes(name, known.iter().copied()).iter().map(|it| format!("`{it}`")).collect();
    let method = methods::all().find(|method| means(name, method.name));
    found.extend(method.map(|method| format!("the method `.{}`", method.name)));
    if found.is_empty() {
        let near = nearest(
            name,
            known.iter().copied().filter(|known| nearest(short(name), [short(known)]).is_some()),
        )
        .or_else(|| nearest(short(name), known.iter().map(|known| short(known))))?;
        found.extend(namesakes(near, known.iter().copied()).first().map(|it| format!("`{it}`")));
    }
    Some(format!("did you mean {}?", found.join(" or ")))
}

/// Advice for `.name` on a `kind` of value that has neither such a method nor fields.
pub fn method(kind: Kind, name: &str) -> Option<String> {
    let own = || methods::all().filter(|method| method.receivers.contains(&kind)).map(|method| method.name);
    if let Some(method) = own().find(|method| means(name, method)) {
        return Some(format!("did you mean `.{method}`?"));
    }
    if let Some(method) = methods::lookup(name).filter(|method| method.receivers != [Kind::Type]) {
        let kinds: Vec<_> = method.receivers.iter().map(|kind| kind.name()).collect();
        let parsing = kind == Kind::String && method.receivers.contains(&Kind::DateTime);
        let how = if parsing { PARSE_DATES } else { "" };
        return Some(format!("it works on: {}{}{how}", kinds.join(", "), if parsing { "; " } else { "" }));
    }
    let functions = namesakes(name, library::all().map(|entry| entry.name));
    let function = functions.first().filter(|function| !function.starts_with("agg::"));
    let function =
        function.map(|function| format!("it is a function, which follows a pipe: `-> {function}`"));
    let near = || nearest(name, own()).map(|near| format!("did you mean `.{near}`?"));
    foreign(name).map(String::from).or(function).or_else(near)
}

/// For text where a datetime is needed.
pub const PARSE_DATES: &str = "`datetime(text)` or `time::parse` reads a date from text";

/// For a field of a list of dicts.
pub fn column_of_rows(name: &str) -> String {
    let read = field(name);
    format!("this is all the rows; `$` is one row only inside a block, as in `-> seq({{ ${read} }})`")
}

/// The accessor that reads the key `name`.
pub fn field(name: &str) -> String {
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let is_hidden = methods::lookup(name).is_some_and(|method| method.receivers.contains(&Kind::Dict));
    if is_word && !is_hidden { format!(".{name}") } else { format!("[{name:?}]") }
}

/// Advice for the key `name`, which isn't among `keys`.
pub fn key<'a>(name: &str, keys: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let near = nearest(name, keys)?;
    let read = field(near);
    Some(if read.starts_with('.') {
        format!("did you mean `{near}`?")
    } else {
        format!("did you mean `{read}`?")
    })
}

/// The first few of `names`, with commas.
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(12).collect();
    shown.join(", ") + if names.next().is_some() { ", …" } else { "" }
}
