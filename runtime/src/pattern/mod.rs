//! Regular expressions in JavaScript's syntax.
//!
//! They run in linear time. Only lookaround and backreferences backtrack, under a step budget.

mod translate;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use translate::{Problem, Translation, translate};

use crate::budget::{self, Ticker};
use crate::{Context, Halt, Result, Str};

const MAX_BACKTRACKS: usize = 10_000_000;
const MAX_CACHED: usize = 64;
const MAX_PATTERN_BYTES: usize = 1 << 20;

/// JavaScript's white space, as `\s` and `.trim` know it.
pub(crate) fn is_space(character: char) -> bool {
    character == '\u{feff}' || (character.is_whitespace() && character != '\u{85}')
}

/// Why `source` isn't a regular expression, if it isn't.
pub fn pattern_problem(source: &str) -> Option<&'static str> {
    if let Err(Problem::Invalid(why)) = translate(source) { Some(why) } else { None }
}

enum Engine {
    Linear(regex::Regex),
    Backtracking(fancy_regex::Regex),
}

pub(crate) struct Pattern {
    engine: Engine,
    /// The name of each group, from the first.
    names: Vec<Option<String>>,
}

/// Where the whole match and each group lie. `None` is a group that took no part.
pub(crate) type Groups = smallvec::SmallVec<[Option<Range<usize>>; 4]>;

thread_local! {
    static CACHE: RefCell<hashbrown::HashMap<Str, Result<Rc<Pattern>, &'static str>>> = RefCell::default();
}

impl Pattern {
    /// The compiled pattern. An invalid one gives `None` and a warning.
    pub(crate) fn get(source: &Str, context: &mut dyn Context) -> Result<Option<Rc<Pattern>>> {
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
                    cache.insert(source.clone(), compiled.clone());
                });
                if let Err(why) = compiled {
                    let shown = crate::Value::Str(source.clone()).preview();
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
        let Translation { text, names, backtracks } = translate(source)?;
        // The libraries' errors quote the translated pattern before their last line.
        let unsupported =
            |error: String| Problem::Unsupported(error.lines().last().unwrap_or_default().to_owned());
        let engine = if backtracks {
            let built = fancy_regex::RegexBuilder::new(&text).backtrack_limit(MAX_BACKTRACKS).build();
            Engine::Backtracking(built.map_err(|error| unsupported(error.to_string()))?)
        } else {
            Engine::Linear(regex::Regex::new(&text).map_err(|error| unsupported(error.to_string()))?)
        };
        Ok(Pattern { engine, names })
    }

    /// Whether the pattern matches anywhere in `text`.
    pub(crate) fn is_match(&self, text: &str) -> Result<bool> {
        match &self.engine {
            Engine::Linear(regex) => Ok(regex.is_match(text)),
            Engine::Backtracking(regex) => regex.is_match(text).map_err(out_of_steps),
        }
    }

    /// The first match at or after byte `from`. Without `with_groups`, it may hold the whole match alone.
    pub(crate) fn find(&self, text: &str, from: usize, with_groups: bool) -> Result<Option<Groups>> {
        Ok(match &self.engine {
            Engine::Linear(regex) if !with_groups || self.names.is_empty() => {
                regex.find_at(text, from).map(|found| smallvec::smallvec![Some(found.range())])
            }
            Engine::Linear(regex) => regex
                .captures_at(text, from)
                .map(|groups| groups.iter().map(|group| Some(group?.range())).collect()),
            Engine::Backtracking(regex) => {
                budget::poll()?;
                let groups = regex.captures_from_pos(text, from).map_err(out_of_steps)?;
                groups.map(|groups| groups.iter().map(|group| Some(group?.range())).collect())
            }
        })
    }

    /// `text` with its first match, or all of them, replaced by `template`.
    pub(crate) fn replace(&self, text: &Str, template: &str, all: bool) -> Result<Str> {
        let (mut out, mut copied, mut from) = (None::<Str>, 0, 0);
        let (with_groups, mut ticker) = (template.contains('$'), Ticker::default());
        while let Some(groups) = self.find(text, from, with_groups)? {
            // One search may scan all of a long text, however short its match.
            if text.len() > 1 << 16 { budget::poll() } else { ticker.tick() }?;
            let whole = groups[0].clone().unwrap_or_default();
            let out = out.get_or_insert_default();
            out.push_str(&text[copied..whole.start])?;
            self.expand(template, text, &groups, out)?;
            copied = whole.end;
            from = if whole.is_empty() { text.ceil_char_boundary(whole.end + 1) } else { whole.end };
            if !all || whole.start == text.len() {
                break;
            }
        }
        let Some(mut out) = out else { return Ok(text.clone()) };
        out.push_str(&text[copied..]).map(|()| out)
    }

    fn expand(&self, mut template: &str, text: &str, groups: &Groups, out: &mut Str) -> Result<()> {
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
            out.push_str(literal)?;
            out.push_str(piece)?;
            template = &rest[used..];
        }
        out.push_str(template)
    }
}

fn out_of_steps(_: fancy_regex::Error) -> Halt {
    Halt::limit("a regular expression used up its budget of backtracking steps")
        .with_help("without lookaround and backreferences, a pattern runs in linear time and has no budget")
}
