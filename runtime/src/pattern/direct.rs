//! Matches patterns that repeat only single characters, as most do, against short ASCII text.
//!
//! The library takes longer to start a search than this takes to finish one, and it finds groups a byte at a time. This is
//! only ever a shortcut: it gives up at a byte outside ASCII, and after a number of steps in proportion to the text.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::engine::Groups;

const MOST_STEPS: usize = 200;
const MOST_GROUPS: usize = 16;
const MOST_TEXT: usize = 4096;
const UNSET: u16 = u16::MAX;

/// The start and the end of each group.
type Bounds = [u16; 2 * MOST_GROUPS];

enum Step {
    Byte(u8),
    /// From `min` to `max` bytes, of those that are true in `class`.
    Run {
        class: Box<[bool; 256]>,
        min: usize,
        max: usize,
        greedy: bool,
        /// Giving a byte back can't help what follows, so it ends only where it stops.
        keeps_all: bool,
    },
    /// Notes the position as one of the bounds.
    Save(usize),
    Look(Look),
    /// Tries the steps that follow, and then those from this one.
    Otherwise(usize),
    Jump(usize),
}

pub(super) struct Direct {
    steps: Vec<Step>,
    groups: usize,
    is_anchored: bool,
    /// Whether the library would gain nothing by looking for the start of a match.
    pub starts_soon: bool,
}

pub(super) struct GaveUp;

/// Whether a search of `text` can give up only for lack of steps.
pub(super) fn suits(text: &str) -> bool {
    text.len() <= MOST_TEXT && text.is_ascii()
}

impl Direct {
    pub fn new(pattern: &str) -> Option<Direct> {
        let tree = (pattern.len() <= MOST_TEXT).then(|| regex_syntax::parse(pattern).ok())??;
        let is_anchored = tree.properties().look_set_prefix().contains(Look::Start);
        let mut direct = Direct { steps: Vec::new(), groups: 1, is_anchored, starts_soon: is_anchored };
        direct.add(&tree)?;
        for at in 0..direct.steps.len() {
            let (step, later) = direct.steps[at..].split_first_mut()?;
            let Step::Run { class, greedy, keeps_all, .. } = step else { continue };
            *keeps_all = match first_of(later) {
                None => *greedy,
                Some(Step::Byte(byte)) => !class[usize::from(*byte)],
                Some(Step::Run { class: next, min: 1.., .. }) => {
                    !class.iter().zip(&**next).any(|(a, b)| a & b)
                }
                Some(Step::Look(Look::End)) => true,
                Some(_) => false,
            };
        }
        // The library skips to a literal quickly, but reads every byte on the way to a class too.
        direct.starts_soon |= matches!(first_of(&direct.steps), Some(Step::Run { .. }));
        Some(direct)
    }

    /// The pattern as one class of characters, if it is that.
    pub fn class(&self) -> Option<super::class::Class> {
        let (bytes, repeats) = match &self.steps[..] {
            [Step::Byte(byte)] => (Box::new(std::array::from_fn(|other| other == usize::from(*byte))), false),
            [Step::Run { class, min: 1, max: max @ (1 | MOST_TEXT), greedy: true, .. }] => {
                (class.clone(), *max > 1)
            }
            _ => return None,
        };
        Some(super::class::Class { bytes, repeats })
    }

    fn add(&mut self, tree: &Hir) -> Option<()> {
        match tree.kind() {
            HirKind::Empty => {}
            HirKind::Literal(literal) => self.steps.extend(literal.0.iter().copied().map(Step::Byte)),
            HirKind::Class(_) => self.steps.push(Step::Run {
                class: class(tree)?,
                min: 1,
                max: 1,
                greedy: true,
                keeps_all: false,
            }),
            HirKind::Look(look @ (Look::Start | Look::End | Look::WordAscii)) => {
                self.steps.push(Step::Look(*look))
            }
            HirKind::Look(_) => return None,
            HirKind::Repetition(repeat) => match (class(&repeat.sub), repeat.min, repeat.max) {
                (Some(class), min, max) => {
                    let max = max.map_or(MOST_TEXT, |max| MOST_TEXT.min(max as usize));
                    self.steps.push(Step::Run {
                        class,
                        min: min as usize,
                        max,
                        greedy: repeat.greedy,
                        keeps_all: false,
                    });
                }
                (None, 0, Some(1)) if repeat.greedy => self.add_choice(&[&*repeat.sub, &Hir::empty()])?,
                _ => return None,
            },
            HirKind::Capture(group) => {
                let index = Some(group.index as usize).filter(|&index| index < MOST_GROUPS)?;
                self.groups = self.groups.max(index + 1);
                self.steps.push(Step::Save(2 * index));
                self.add(&group.sub)?;
                self.steps.push(Step::Save(2 * index + 1));
            }
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.add(part))?,
            HirKind::Alternation(choices) => self.add_choice(&choices.iter().collect::<Vec<_>>())?,
        }
        let is_ascii = !matches!(tree.kind(), HirKind::Literal(literal) if !literal.0.is_ascii());
        (is_ascii && self.steps.len() <= MOST_STEPS).then_some(())
    }

    fn add_choice(&mut self, choices: &[&Hir]) -> Option<()> {
        let ((last, others), mut jumps) = (choices.split_last()?, Vec::new());
        for choice in others {
            let fork = self.steps.len();
            self.steps.push(Step::Otherwise(0));
            self.add(choice)?;
            jumps.push(self.steps.len());
            self.steps.push(Step::Jump(0));
            self.steps[fork] = Step::Otherwise(self.steps.len());
        }
        self.add(last)?;
        let end = self.steps.len();
        jumps.into_iter().for_each(|jump| self.steps[jump] = Step::Jump(end));
        Some(())
    }

    /// Adds the first match that starts at `from` or later to `groups`, and says whether there is one.
    #[inline]
    pub fn find(&self, text: &str, from: usize, groups: &mut Groups) -> Result<bool, GaveUp> {
        let text = text.as_bytes();
        if text.len() > MOST_TEXT {
            return Err(GaveUp);
        }
        let mut search = Search { steps: &self.steps, text, fuel: 4 * (text.len() - from) + 64 };
        let first = first_of(&self.steps);
        let last = if self.is_anchored { 0 } else { text.len() };
        for start in from..=last {
            match (text.get(start), first) {
                (Some(0x80..), _) => return Err(GaveUp),
                (Some(byte), Some(Step::Byte(wanted))) if byte != wanted => continue,
                (Some(&byte), Some(Step::Run { class, min: 1.., .. })) if !class[usize::from(byte)] => {
                    continue;
                }
                _ => {}
            }
            let mut bounds = [UNSET; _];
            if let Some(end) = search.run(0, start, &mut bounds)? {
                groups.push(Some(start..end));
                for &[start, end] in &bounds.as_chunks::<2>().0[1..self.groups] {
                    groups.push((end != UNSET).then_some(start.into()..end.into()));
                }
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// The first step that looks at the text, or jumps.
fn first_of(steps: &[Step]) -> Option<&Step> {
    steps.iter().find(|step| !matches!(step, Step::Save(_)))
}

/// The ASCII characters that `tree` matches, if it matches single characters.
fn class(tree: &Hir) -> Option<Box<[bool; 256]>> {
    let ranges: Vec<(u32, u32)> = match tree.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            class.iter().map(|it| (it.start().into(), it.end().into())).collect()
        }
        HirKind::Literal(literal) if literal.0.len() == 1 => vec![(literal.0[0].into(), literal.0[0].into())],
        _ => return None,
    };
    let has = |byte: u32| byte < 0x80 && ranges.iter().any(|(first, last)| (*first..=*last).contains(&byte));
    Some(Box::new(std::array::from_fn(|byte| has(byte as u32))))
}

struct Search<'a> {
    steps: &'a [Step],
    text: &'a [u8],
    fuel: usize,
}

impl Search<'_> {
    #[inline]
    fn spend(&mut self, steps: usize) -> Result<(), GaveUp> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(GaveUp)?;
        Ok(())
    }

    /// Like `run`, and a failure leaves `bounds` as they were.
    #[inline]
    fn attempt(&mut self, step: usize, at: usize, bounds: &mut Bounds) -> Result<Option<usize>, GaveUp> {
        let before = *bounds;
        let end = self.run(step, at, bounds)?;
        if end.is_none() {
            *bounds = before;
        }
        Ok(end)
    }

    /// Where the steps from `next` on end, if they match at `at`. It recurses at most once for each step.
    fn run(&mut self, mut next: usize, mut at: usize, bounds: &mut Bounds) -> Result<Option<usize>, GaveUp> {
        let text = self.text;
        self.spend(1)?;
        while let Some(step) = self.steps.get(next) {
            next += 1;
            match step {
                Step::Byte(byte) if text.get(at) == Some(byte) => at += 1,
                Step::Look(look) if holds(*look, text, at) => {}
                Step::Byte(_) | Step::Look(_) => return Ok(None),
                Step::Save(bound) => bounds[*bound] = at as u16,
                Step::Jump(step) => next = *step,
                Step::Otherwise(step) => match self.attempt(next, at, bounds)? {
                    None => next = *step,
                    end => return Ok(end),
                },
                Step::Run { class, min, max, greedy, keeps_all } => {
                    let rest = &text[at..text.len().min(at + max)];
                    let most = rest.iter().position(|&byte| !class[usize::from(byte)]).unwrap_or(rest.len());
                    if rest.get(most).is_some_and(|byte| !byte.is_ascii()) {
                        return Err(GaveUp);
                    }
                    self.spend(most)?;
                    let Some(spare) = most.checked_sub(*min) else { return Ok(None) };
                    if *keeps_all {
                        at += most;
                        continue;
                    }
                    for tried in 0..spare {
                        let length = if *greedy { most - tried } else { min + tried };
                        if let Some(end) = self.attempt(next, at + length, bounds)? {
                            return Ok(Some(end));
                        }
                    }
                    at += if *greedy { *min } else { most };
                }
            }
        }
        Ok(Some(at))
    }
}

fn holds(look: Look, text: &[u8], at: usize) -> bool {
    let is_word = |byte: Option<&u8>| byte.is_some_and(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    match look {
        Look::Start => at == 0,
        Look::End => at == text.len(),
        _ => is_word(text[..at].last()) != is_word(text.get(at)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_the_library_does() {
        let pieces = [
            "",
            "a",
            "a*",
            "(a+)",
            "([^b]*?)",
            "(a|ab|)",
            "(?:(b)a)?",
            "[ab]{1,2}",
            "^",
            "$",
            r"(?-u:\b)",
            "(?:(a)|(.))",
            " ?",
            "|b",
        ];
        let texts = ["", "a", "b", "ab", "aab", "abab a", "ba b", " aa", "aéb", "é", "bbaa"];
        let (mut answered, mut asked) = (0, 0);
        for pattern in
            pieces.iter().flat_map(|a| pieces.iter().flat_map(move |b| pieces.map(|c| format!("{a}{b}{c}"))))
        {
            let (direct, library) = (Direct::new(&pattern).unwrap(), regex::Regex::new(&pattern).unwrap());
            for (text, from) in texts.iter().flat_map(|text| [(text, 0), (text, text.ceil_char_boundary(1))])
            {
                let expected = library.captures_at(text, from);
                let expected =
                    expected.map(|groups| groups.iter().map(|group| Some(group?.range())).collect());
                asked += 1;
                let mut groups = Groups::new();
                if let Ok(found) = direct.find(text, from, &mut groups) {
                    assert_eq!(found.then_some(groups), expected, "{pattern} in {text:?} from {from}");
                    answered += 1;
                }
            }
        }
        assert!(answered * 4 > asked * 3);
    }

    #[test]
    fn it_gives_up_where_it_would_be_slow() {
        assert!(Direct::new("(a+)+").is_none());
        assert!(Direct::new("^a*a*a*a*b").unwrap().find(&"a".repeat(100), 0, &mut Groups::new()).is_err());
    }
}
