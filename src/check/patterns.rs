//! Regular expressions that are taken for plain text, and plain text that is taken for one.

use rill_runtime::library::{Entry, Role, Shortcut};

use super::infer::Checker;
use crate::resolve::hir::{ExprId, Item, Kind};

const SPECIAL: &str = r"\^$.|?*+()[]{}";

/// The string literal for a pattern that matches exactly `text`.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '{' | '}' => format!(r"\\{c}{c}"),
        '\\' => r"\\\\".into(),
        _ if SPECIAL.contains(c) => format!(r"\\{c}"),
        '"' | '\n' | '\r' | '\t' => c.escape_default().to_string(),
        _ => c.into(),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}

impl Checker<'_> {
    /// Checks a call's arguments after any receiver.
    pub fn patterns(&mut self, entry: &Entry, args: &[Item]) {
        for (param, arg) in entry.params.iter().zip(args) {
            let Item::One(id) = *arg else { continue };
            match (param.role, &self.script[id].kind) {
                (Role::Pattern, Kind::Text(text)) => self.pattern_text(entry, text, args.last(), id),
                (Role::Pattern, Kind::Concat(parts)) => self.counts(parts, true),
                (_, Kind::Text(text))
                    if matches!(param.name, "separator" | "search") && entry.name != "join" =>
                {
                    self.plain_text(entry, text, id);
                }
                _ => {}
            }
        }
    }

    fn pattern_text(&mut self, entry: &Entry, text: &str, last: Option<&Item>, id: ExprId) {
        let span = self.script[id].span;
        let advice =
            || (text.len() <= 40).then(|| format!("to match the text itself, write `{}`", escaped(text)));
        if let Some(problem) = rill_runtime::pattern_problem(text) {
            let message = format!("this regular expression is invalid, so it matches nothing: {problem}");
            // A run warns of it too.
            self.findings.warn("RILL-W007", span, message).suggest(advice).minor_if(true);
            return;
        }
        let removes = matches!(last, Some(&Item::One(last)) if matches!(&self.script[last].kind, Kind::Text(text) if text.is_empty()));
        let meaning = match text.as_bytes() {
            b"." if entry.shortcut != Some(Shortcut::Matches) => "`.` matches any character",
            b"|" | b"||" | b" | " => "`|` means \"or\"",
            b"$" if removes => "`$` matches the end of the text",
            b"^" if removes => "`^` matches the start of the text",
            [b'$', next, ..] if next.is_ascii_alphanumeric() => "`$` matches the end of the text",
            _ => return,
        };
        let message = format!("this is a regular expression, in which {meaning}");
        self.findings.warn("RILL-W010", span, message).suggest(advice);
    }

    fn plain_text(&mut self, entry: &Entry, text: &str, id: ExprId) {
        if text.as_bytes().windows(3).any(|three| matches!(three, [b'\\', b's' | b'd' | b'w', b'+' | b'*'])) {
            let message = format!("`.{}` takes plain text, not a regular expression", entry.name);
            let other = if entry.name == "split" { "`text::split`" } else { "`.is_match` or `.match`" };
            self.findings.warn("RILL-W010", self.script[id].span, message).help(format!("use {other}"));
        }
    }

    /// Looks for `{2}` among a string's parts. Unless the string `is_pattern`, only after a class of characters.
    pub fn counts(&mut self, parts: &[ExprId], is_pattern: bool) {
        for pair in parts.windows(2) {
            if let (Kind::Text(before), Kind::Number(count)) =
                (&self.script[pair[0]].kind, &self.script[pair[1]].kind)
                && (is_pattern
                    || [r"\d", r"\w", "9]", "z]", "Z]"].iter().any(|class| before.ends_with(class)))
            {
                let message =
                    format!("braces in a string interpolate, so this is the text `{count}` and not a count");
                let help = format!("double the braces: `{{{{{count}}}}}`");
                self.findings.warn("RILL-W011", self.script[pair[1]].span, message).help(help);
            }
        }
    }
}
