//! Regular expressions in JavaScript's syntax.
//!
//! They run in linear time. Only lookaround and backreferences backtrack, under a step budget.

mod class;
mod direct;
mod engine;
mod translate;

use std::cell::RefCell;
use std::rc::Rc;

pub(crate) use engine::Groups;
use engine::{Engine, Wanted};
use translate::{Problem, translate};

use crate::library::Scratch;
use crate::{Context, Halt, Result, budget};

const MAX_CACHED: usize = 64;
const MAX_PATTERN_BYTES: usize = 1 << 20;

/// JavaScript's white space, as `\s` and `.trim` know it.
pub(crate) fn is_space(character: char) -> bool {
    character == '\u{feff}' || (character.is_whitespace() && character != '\u{85}')
}

/// Without white space at either end.
#[inline]
pub(crate) fn trim(text: &str) -> &str {
    match (text.as_bytes().first(), text.as_bytes().last()) {
        (Some(b'!'..=b'~'), Some(b'!'..=b'~')) => text,
        _ => text.trim_matches(is_space),
    }
}

/// Why `source` isn't a regular expression, if it isn't.
pub fn pattern_problem(source: &str) -> Option<&'static str> {
    if let Err(Problem::Invalid(why)) = translate(source) { Some(why) } else { None }
}

pub(crate) struct Pattern {
    engine: Engine,
    /// The name of each group, from the first.
    names: Vec<Option<String>>,
}

/// A pattern, or why it is invalid.
type Compiled = Result<Rc<Pattern>, &'static str>;

thread_local! {
    static CACHE: RefCell<hashbrown::HashMap<Box<str>, Compiled>> = RefCell::default();
}

impl Pattern {
    /// The compiled pattern. An invalid one gives `None` and a warning.
    pub(crate) fn get(source: &str, context: &mut dyn Context) -> Result<Option<Rc<Pattern>>> {
        let pattern = match CACHE.with_borrow(|cache| cache.get(source).cloned()) {
            Some(known) => known,
            None => {
                let compiled = match Pattern::compile(source) {
                    Ok(pattern) => Ok(Rc::new(pattern)),
                    Err(Problem::Invalid(why)) => Err(why),
                    Err(Problem::Unsupported(why)) => {
                        return Err(Halt::limit(format!("a regular expression passes a limit: {why}")));
                    }
                };
                CACHE.with_borrow_mut(|cache| {
                    if cache.len() >= MAX_CACHED {
                        cache.clear();
                    }
                    if compiled.is_ok() || context.hears_warnings() {
                        cache.insert(source.into(), compiled.clone());
                    }
                });
                if let Err(why) = compiled {
                    let shown = crate::Value::from(source).preview();
                    context.warn(&format!(
                        "the regular expression {shown} is invalid ({why}), so it matches nothing"
                    ));
                }
                budget::poll()?;
                compiled
            }
        };
        Ok(pattern.ok())
    }

    fn compile(source: &str) -> Result<Pattern, Problem> {
        if source.len() > MAX_PATTERN_BYTES {
            return Err(Problem::Unsupported("it is longer than 1 MiB".into()));
        }
        let translation = translate(source)?;
        Ok(Pattern { engine: Engine::new(&translation)?, names: translation.names })
    }

    /// Whether the pattern matches anywhere in `text`.
    pub(crate) fn is_match(&self, text: &str) -> Result<bool> {
        self.engine.is_match(text)
    }

    /// Gives `each` the first match, or `all` of them. Without `groups`, only the whole match is sure to be there.
    pub(crate) fn for_each_match(
        &self,
        text: &str,
        all: bool,
        groups: bool,
        each: &mut dyn FnMut(&Groups) -> Result<()>,
    ) -> Result<()> {
        self.engine.search(text, Wanted { all, groups }, each)
    }

    /// Writes `text` with its first match, or all of them, replaced by `template`. With no match, it says so instead.
    pub(crate) fn replace(&self, text: &str, template: &str, all: bool, out: &mut Scratch) -> Result<bool> {
        let is_literal = !template.bytes().any(|byte| byte == b'$');
        if let Some(replaced) = self
            .engine
            .class()
            .filter(|_| all && is_literal)
            .and_then(|class| class.replace(text, template, out))
        {
            return Ok(replaced);
        }
        let mut copied = None;
        self.for_each_match(text, all, !is_literal, &mut |groups| {
            let whole = groups[0].clone().unwrap_or_default();
            out.write(&text[copied.replace(whole.end).unwrap_or(0)..whole.start])?;
            if is_literal { out.write(template) } else { self.expand(template, text, groups, out) }
        })?;
        copied.map_or(Ok(false), |copied| out.write(&text[copied..]).map(|()| true))
    }

    fn expand(&self, mut template: &str, text: &str, groups: &Groups, out: &mut Scratch) -> Result<()> {
        let group = |at: usize| groups[at].clone().map_or("", |range| &text[range]);
        let whole = groups[0].clone().unwrap_or_default();
        while let Some((literal, rest)) = template.split_once('$') {
            let numbered = |digits: usize| {
                let number = rest.get(..digits).filter(|number| !number.starts_with('+'))?.parse().ok()?;
                (1..groups.len()).contains(&number).then(|| (group(number), digits))
            };
            let named = || {
                let (name, _) = rest
                    .strip_prefix('<')
                    .filter(|_| self.names.iter().any(Option::is_some))?
                    .split_once('>')?;
                let at = self.names.iter().position(|known| known.as_deref() == Some(name));
                Some((at.map_or("", |at| group(at + 1)), name.len() + 2))
            };
            let (piece, used) = match rest.as_bytes().first() {
                Some(b'$') => ("$", 1),
                Some(b'&') => (group(0), 1),
                Some(b'`') => (&text[..whole.start], 1),
                Some(b'\'') => (&text[whole.end..], 1),
                _ => numbered(2).or_else(|| numbered(1)).or_else(named).unwrap_or(("$", 0)),
            };
            out.write(literal)?;
            out.write(piece)?;
            template = &rest[used..];
        }
        out.write(template)
    }
}
