//! The stages that regroup elements by their position.

use std::mem;
use std::time::Duration;

use super::args::ITEMS;
use super::sequence::{elements_up_to, whole};
use super::{Args, Entry, Param, Part, Reads, Shortcut};
use crate::budget::Ticker;
use crate::table::{Opening, Operator, Outlet};
use crate::{Halt, Kind, List, ListBuilder, Result, Value};

const N: Param = Param::number("n");
const STEP: Param = Param::any("step").optional().needing(Kind::Number).refused_with("#INVALID_INPUT", true);

pub(super) static ENTRIES: &[Entry] = &[
    Entry::transformer("batch", &[ITEMS, N, Param::any("options").optional()], batch)
        .reading(&[Reads::ROWS_IN_LISTS])
        .with_shortcut(Shortcut::Batches)
        .reserved()
        .doc(
            "Lists of `n` elements. The option `drop_partial: true` drops a shorter last one, and \
             `idle_flush: duration` ends a list early when a stream is silent for that long.",
            "range(0, 5) -> batch(2)",
            "list[list[0, 1], list[2, 3], list[4]]",
        ),
    Entry::transformer("window", &[ITEMS, N, STEP], window)
        .reading(&[Reads::ROWS_IN_LISTS])
        .with_shortcut(Shortcut::Windows)
        .reserved()
        .doc(
            "Lists of up to `n` elements that start `step` (`n`) apart. The last ones may be shorter.",
            "range(0, 3) -> window(2, 1)",
            "list[list[0, 1], list[1, 2], list[2]]",
        ),
    Entry::transformer("vec::flatten", &[Param::items("lists")], |opening| {
        Ok(Box::new(Flatten { ceiling: opening.context.ceiling() }))
    })
    .reading(&[Reads::Moves { from: &[Part::Element, Part::Element], to: &[Part::Element] }])
    .with_shortcut(Shortcut::Flatten)
    .reserved()
    .doc(
        "The elements of each list, in order.",
        "list[list[1], list[2, 3]] -> vec::flatten",
        "list[1, 2, 3]",
    ),
    Entry::transformer("vec::trailing", &[ITEMS, N], |Opening { name, args, .. }| {
        Ok(Box::new(Trailing { size: whole(name, "n", args.number(0), 1.0)?, recent: List::new() }))
    })
    .reading(&[Reads::ROWS_IN_LISTS])
    .with_shortcut(Shortcut::Trailing)
    .doc(
        "For each element, the list of up to `n` that end with it.",
        "list[1, 2, 3] -> vec::trailing(2)",
        "list[list[1], list[1, 2], list[2, 3]]",
    )
    .tested(&[
        ("list[] -> vec::trailing(2)", "list[]"),
        ("range(1, 3) -> vec::trailing(1)", "list[list[1], list[2]]"),
        ("range(1, 3) -> vec::trailing(1e30)", "list[list[1], list[1, 2]]"),
        (
            "range(1, 6) -> seq({ $ * 2 }) -> vec::trailing(3) -> seq({ $ -> stat::mean })",
            "list[2, 3, 4, 6, 8]",
        ),
        ("list[1] -> vec::trailing(0)", "!#INVALID_INPUT"),
        ("list[1] -> vec::trailing(1.5)", "!#INVALID_INPUT"),
    ]),
    Entry::transformer("vec::lag", &[ITEMS, N, Param::any("fill")], |Opening { name, args, .. }| {
        let places = whole(name, "n", args.number(0), 0.0)?;
        Ok(Box::new(Lag { places, fill: args[1].clone(), recent: List::new() }))
    })
    .reading(&[Reads::Merges, Reads::All, Reads::AS_ROW])
    .doc(
        "For each element, the one `n` places before it, or `fill`.",
        "list[1, 2, 3] -> vec::lag(1, 0)",
        "list[0, 1, 2]",
    )
    .tested(&[
        ("range(1, 4) -> vec::lag(0, 9)", "list[1, 2, 3]"),
        ("range(1, 4) -> vec::lag(1e30, 9)", "list[9, 9, 9]"),
        ("iterate(1, { $ + 1 }) -> take(5) -> vec::lag(2, 0)", "list[0, 0, 1, 2, 3]"),
        ("list[1] -> vec::lag(-1, 0)", "!#INVALID_INPUT"),
    ]),
];

/// `window` and `batch`. The windows of a list share its buffer.
#[derive(Default)]
struct Windows {
    size: usize,
    step: usize,
    drop_partial: bool,
    idle_flush: Option<Duration>,
    last_arrival: Duration,
    /// The elements from the start of the next window on.
    pending: List,
    /// How many to drop before that, when `step > size`.
    gap: usize,
}

fn window(Opening { name, args, .. }: Opening) -> Result<Box<dyn Operator>> {
    let size = whole(name, "n", args.number(0), 1.0)?;
    let step = args.given(1).map_or(Ok(size), |_| whole(name, "step", args.number(1), 1.0))?;
    Ok(Box::new(Windows { size, step, ..Windows::default() }))
}

fn batch(Opening { name, args, .. }: Opening) -> Result<Box<dyn Operator>> {
    let size = whole(name, "n", args.number(0), 1.0)?;
    let option = |name| if let Some(Value::Dict(options)) = args.given(1) { options.get(name) } else { None };
    let idle_flush = match option("idle_flush") {
        None => None,
        Some(Value::Duration(duration)) => Some(Duration::from_nanos((duration.ms * 1e6) as u64)),
        Some(other) => {
            let got = other.type_name();
            return Err(Halt::type_mismatch(format!("`idle_flush` must be a duration, got {got}")));
        }
    };
    let drop_partial = matches!(option("drop_partial"), Some(Value::Bool(true)));
    Ok(Box::new(Windows { size, step: size, drop_partial, idle_flush, ..Windows::default() }))
}

impl Windows {
    /// Puts out the windows of at least `least` elements that start among the pending ones.
    fn cut(&mut self, least: usize, out: &mut Outlet) -> Result<()> {
        let (mut start, mut ticker) = (0usize, Ticker::default());
        while self.pending.len().saturating_sub(start) >= least {
            ticker.tick()?;
            out.push(self.pending.slice(start, start.saturating_add(self.size)).into())?;
            start = start.saturating_add(self.step);
        }
        self.gap += start.saturating_sub(self.pending.len());
        self.pending = self.pending.slice(start, usize::MAX);
        Ok(())
    }
}

impl Operator for Windows {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        match self.gap.checked_sub(1) {
            Some(fewer) => self.gap = fewer,
            None => self.pending.push(item)?,
        }
        if self.pending.len() == self.size { self.cut(self.size, out) } else { Ok(()) }
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        let dropped = self.gap.min(items.len());
        self.gap -= dropped;
        self.pending = appended(mem::take(&mut self.pending), items.slice(dropped, usize::MAX))?;
        self.cut(self.size, out)
    }

    fn is_timed(&self) -> bool {
        self.idle_flush.is_some()
    }

    fn arrive(&mut self, time: Duration, out: &mut Outlet) -> Result<()> {
        let quiet = time.saturating_sub(mem::replace(&mut self.last_arrival, time));
        let is_idle = !quiet.is_zero() && self.idle_flush.is_some_and(|idle| quiet >= idle);
        if is_idle && !self.pending.is_empty() {
            out.push(mem::take(&mut self.pending).into())
        } else {
            Ok(())
        }
    }

    fn finish(mut self: Box<Self>, mut out: Outlet) -> Result<Value> {
        if !self.drop_partial {
            self.cut(1, &mut out)?;
        }
        out.finish()
    }
}

/// `more` after `held`. With nothing held, it keeps its buffer.
fn appended(held: List, more: List) -> Result<List> {
    if held.is_empty() { Ok(more) } else { List::concat(&[held, more]) }
}

struct Trailing {
    size: usize,
    /// The last elements, of which there are fewer than `size`.
    recent: List,
}

impl Trailing {
    /// Puts out the lists that end among the recent elements, from the one at `first` on.
    fn cut(&mut self, first: usize, out: &mut Outlet) -> Result<()> {
        let (len, mut ticker) = (self.recent.len(), Ticker::default());
        for end in first + 1..=len {
            ticker.tick()?;
            out.push(self.recent.slice(end.saturating_sub(self.size), end).into())?;
        }
        self.recent = self.recent.slice(len.saturating_sub(self.size - 1), len);
        Ok(())
    }
}

impl Operator for Trailing {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        self.recent.push(item)?;
        self.cut(self.recent.len() - 1, out)
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        let first = self.recent.len();
        self.recent = appended(mem::take(&mut self.recent), items.clone())?;
        self.cut(first, out)
    }
}

struct Lag {
    places: usize,
    fill: Value,
    /// The last elements, of which there are at most `places`.
    recent: List,
}

impl Operator for Lag {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        self.recent.push(item)?;
        let Some(earlier) = self.recent.get(0).filter(|_| self.recent.len() > self.places) else {
            return out.push(self.fill.clone());
        };
        self.recent = self.recent.slice(1, usize::MAX);
        out.push(earlier)
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        let (all, mut ticker) = (appended(mem::take(&mut self.recent), items.clone())?, Ticker::default());
        let known = all.len().saturating_sub(self.places);
        (known..items.len()).try_for_each(|_| ticker.tick().and_then(|()| out.push(self.fill.clone())))?;
        self.recent = all.slice(known, usize::MAX);
        out.push_all(&all.slice(0, known))
    }
}

struct Flatten {
    ceiling: usize,
}

impl Flatten {
    fn elements(&self, part: Value) -> Result<List> {
        part.check_valid()?;
        match part {
            Value::List(items) | Value::Tuple(items) => Ok(items),
            _ if part.kind() == Kind::Iterator => elements_up_to(self.ceiling, part),
            _ => Err(Halt::type_mismatch(format!("vec::flatten needs lists, got {}", part.type_name()))),
        }
    }
}

impl Operator for Flatten {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        out.push_all(&self.elements(item)?)
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        if let (1, Some(only)) = (items.len(), items.get(0)) {
            return self.push(only, None, out);
        }
        let (mut flat, mut ticker) = (ListBuilder::new(), Ticker::default());
        for part in items {
            ticker.tick()?;
            flat.extend_from(&self.elements(part)?)?;
        }
        out.push_all(&flat.finish())
    }
}
