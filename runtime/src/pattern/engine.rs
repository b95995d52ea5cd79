//! Running a compiled pattern.
//!
//! The regex libraries can't be interrupted. So a search that may be slow runs on a thread of its own, which a
//! time limit leaves behind to finish its current match.

use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use super::class::Class;
use super::direct::{self, Direct, GaveUp};
use super::translate::{Problem, Translation};
use crate::budget::{self, Charge, Ticker};
use crate::{Halt, Result};

const MAX_BACKTRACKS: usize = 10_000_000;
/// The worst-case steps that take a few tenths of a second.
const QUICK: usize = 30_000_000;
/// In more text than this, the library is quicker at finding where a match starts.
const FEW_BYTES: usize = 40;
const POLL_EVERY: Duration = Duration::from_millis(20);

/// Where the whole match and each group lie. `None` is a group that took no part.
pub(crate) type Groups = smallvec::SmallVec<[Option<Range<usize>>; 8]>;

/// What a search must find out.
#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub all: bool,
    /// Without this, a match may come without its groups.
    pub groups: bool,
}

enum Matcher {
    Linear(regex::Regex, Option<Direct>),
    Backtracking(fancy_regex::Regex),
}

pub(super) struct Engine {
    matcher: Arc<Matcher>,
    class: Option<Class>,
    /// An upper bound on the steps for each byte of text.
    weight: usize,
    /// How many groups the pattern has, with the whole match.
    groups: usize,
}

impl Engine {
    pub(super) fn new(pattern: &Translation) -> Result<Engine, Problem> {
        // The libraries' errors quote the translated pattern before their last line.
        let unsupported =
            |error: String| Problem::Unsupported(error.lines().last().unwrap_or_default().to_owned());
        let matcher = if pattern.backtracks {
            let built = fancy_regex::RegexBuilder::new(&pattern.text).backtrack_limit(MAX_BACKTRACKS).build();
            Matcher::Backtracking(built.map_err(|error| unsupported(error.to_string()))?)
        } else {
            let regex = regex::Regex::new(&pattern.text).map_err(|error| unsupported(error.to_string()))?;
            Matcher::Linear(regex, Direct::new(&pattern.text))
        };
        let weight = pattern.text.len().saturating_mul(pattern.copies).min(1 << 20);
        let class = if let Matcher::Linear(_, Some(direct)) = &matcher { direct.class() } else { None };
        Ok(Engine { matcher: Arc::new(matcher), class, weight, groups: pattern.names.len() + 1 })
    }

    /// The pattern as one class of characters, if it is that.
    pub(super) fn class(&self) -> Option<&Class> {
        self.class.as_ref()
    }

    fn is_quick(&self, text: &str) -> bool {
        // A lookaround may scan the rest of the text from each position.
        let scans = if matches!(*self.matcher, Matcher::Linear(..)) { 1 } else { text.len() / 64 + 1 };
        text.len().saturating_mul(scans).saturating_mul(self.weight) <= QUICK
    }

    pub(super) fn is_match(&self, text: &str) -> Result<bool> {
        if let (Matcher::Linear(regex, _), true) = (&*self.matcher, self.is_quick(text)) {
            return Ok(regex.is_match(text));
        }
        let mut found = false;
        let wanted = Wanted { all: false, groups: false };
        self.search(text, wanted, &mut |_| {
            found = true;
            Ok(())
        })?;
        Ok(found)
    }

    /// Gives `each` the matches, in order.
    pub(super) fn search(
        &self,
        text: &str,
        wanted: Wanted,
        each: &mut dyn FnMut(&Groups) -> Result<()>,
    ) -> Result<()> {
        // The libraries leave out the last groups if those can never take part, as under `{0}`.
        let each = &mut |groups: &Groups| match wanted.groups && groups.len() < self.groups {
            true => each(&groups.iter().cloned().chain(std::iter::repeat(None)).take(self.groups).collect()),
            false => each(groups),
        };
        if !self.is_quick(text) {
            return self.search_aside(text, wanted, each);
        }
        let mut ticker = Ticker::default();
        let is_short = text.len() < 256 && matches!(*self.matcher, Matcher::Linear(..));
        self.matcher.search(text, wanted, &mut |groups| {
            // One search may scan all of the text, however short its match.
            if is_short { ticker.tick() } else { budget::poll() }.and_then(|()| each(groups))
        })
    }

    fn search_aside(
        &self,
        text: &str,
        wanted: Wanted,
        each: &mut dyn FnMut(&Groups) -> Result<()>,
    ) -> Result<()> {
        let _charge = Charge::checked(text.len())?;
        let (matcher, text, (sender, matches)) =
            (self.matcher.clone(), text.to_owned(), mpsc::sync_channel(4096));
        let search = move || {
            let abandoned = |_| Halt::limit("the search was abandoned");
            if let Err(halt) = matcher
                .search(&text, wanted, &mut |groups| sender.send(Ok(groups.clone())).map_err(abandoned))
            {
                _ = sender.send(Err(halt));
            }
        };
        let spawned = std::thread::Builder::new().name("rill-regex".into()).spawn(search);
        spawned.map_err(|error| Halt::limit(format!("no thread is left for a long search: {error}")))?;
        loop {
            budget::poll()?;
            match matches.recv_timeout(POLL_EVERY) {
                Ok(first) => [first]
                    .into_iter()
                    .chain(matches.try_iter().take(256))
                    .try_for_each(|found| each(&found?))?,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
        }
    }
}

impl Matcher {
    fn search(&self, text: &str, wanted: Wanted, each: &mut impl FnMut(&Groups) -> Result<()>) -> Result<()> {
        let (mut from, mut groups) = (0, Groups::new());
        while self.find(text, from, wanted.groups, &mut groups)? {
            let whole = groups[0].clone().unwrap_or_default();
            each(&groups)?;
            if !wanted.all || whole.start == text.len() {
                break;
            }
            from = if whole.is_empty() { text.ceil_char_boundary(whole.end + 1) } else { whole.end };
        }
        Ok(())
    }

    /// Says whether there is a match at `from` or later, and if so puts it in `groups`.
    fn find(&self, text: &str, from: usize, with_groups: bool, groups: &mut Groups) -> Result<bool> {
        groups.clear();
        if let Matcher::Linear(regex, Some(direct)) = self {
            let found = match direct.starts_soon || text.len() - from <= FEW_BYTES {
                true => direct.find(text, from, groups),
                false if with_groups && regex.captures_len() > 1 && direct::suits(text) => regex
                    .find_at(text, from)
                    .map_or(Ok(false), |whole| direct.find(text, whole.start(), groups)),
                false => Err(GaveUp),
            };
            if let Ok(found) = found {
                return Ok(found);
            }
        }
        match self {
            Matcher::Linear(regex, _) if !with_groups || regex.captures_len() == 1 => {
                groups.extend(regex.find_at(text, from).map(|found| Some(found.range())));
            }
            Matcher::Linear(regex, _) => {
                let found = regex.captures_at(text, from);
                groups.extend(found.iter().flat_map(|found| found.iter()).map(|group| Some(group?.range())));
            }
            Matcher::Backtracking(regex) => {
                let found = regex.captures_from_pos(text, from).map_err(out_of_steps)?;
                groups.extend(found.iter().flat_map(|found| found.iter()).map(|group| Some(group?.range())));
            }
        }
        Ok(!groups.is_empty())
    }
}

fn out_of_steps(_: fancy_regex::Error) -> Halt {
    Halt::limit("a regular expression used up its budget of backtracking steps")
        .with_help("without lookaround and backreferences, a pattern runs in linear time and has no budget")
}
