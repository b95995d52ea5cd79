//! `tbl::asof_join`.

use super::Opened;
use super::census::Census;
use super::join::{Side, merge, tabulated};
use super::names::{Source, bad_argument, check_rows, find, number};
use super::sort_by::sorted;
use crate::budget::{Charge, Ticker};
use crate::table::groups::Buckets;
use crate::table::keys::{Keys, MISSING};
use crate::table::order::{Order, check_key};
use crate::table::{Opening, Operator, Outlet};
use crate::{List, Result, Value};

struct AsOf {
    function: &'static str,
    on: Source,
    by: Source,
    census: Census,
    right: List,
    keys: Keys,
    /// The `on` and the position of each right row, by group and then in ascending order.
    times: Vec<(Value, usize)>,
    /// Where each group starts in `times`, and where the last one ends.
    starts: Vec<usize>,
    _charge: Charge,
}

/// Nothing is at or before an absent cell or NaN, and they are before nothing.
fn is_time(time: &Value) -> bool {
    !time.is_unset() && !time.as_num().is_some_and(f64::is_nan)
}

/// The arguments start with `on`, `by` and the right side.
pub(crate) fn asof_join(opening: Opening) -> Opened {
    let (function, closures) = (opening.name, &mut 0);
    if let on @ Value::List(_) = &opening.args[0] {
        return Err(bad_argument(function, "on", "a column's name or a closure", on));
    }
    let on = Source::of(function, "on", &opening.args[0], closures)?;
    let by = Source::of(function, "by", &opening.args[1], closures)?;
    let side = Side::of(&opening.args[2])?.block;
    let (computed, right) = (side.keyed().clone(), side.rows);
    let census = || Census::new(&opening, on.names().iter().chain(by.names()));
    let mut theirs = census();
    check_rows(function, &right)?;
    theirs.note(&right);
    theirs.check()?;

    let charge = Charge::checked(right.len() * size_of::<(Value, usize)>())?;
    let (right, mut keys) = (tabulated(right), Keys::default());
    let slots = number(&mut keys, &by.read(&right, Some(&computed)), right.len())?;
    let on_right: Vec<_> = on.read(&right, Some(&computed)).into_iter().map(|part| (part, false)).collect();
    let ascending = sorted(&on_right, right.len(), opening.context.threads())?;
    let buckets = Buckets::new(&ascending.iter().map(|&at| slots[at]).collect::<Vec<_>>(), keys.len())?;
    let (cells, mut times, mut starts) = (on_right[0].0.view(), Vec::with_capacity(right.len()), vec![0]);
    for slot in 0..keys.len() {
        let rows = buckets.of(slot).iter().map(|&rank| ascending[rank]);
        times
            .extend(rows.map(|at| (cells.get(at).unwrap_or_default(), at)).filter(|(time, _)| is_time(time)));
        starts.push(times.len());
    }
    Ok(Box::new(AsOf { function, census: census(), on, by, right, keys, times, starts, _charge: charge }))
}

impl Operator for AsOf {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        self.push_all(&List::from_iter([item]), key.map(|key| List::from_iter([key])).as_ref(), out)
    }

    fn push_all(&mut self, left: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        check_rows(self.function, left)?;
        self.census.note(left);
        let mut partners = find(&mut self.keys, &self.by.read(left, keys), left.len())?;
        let (on, mut order, mut ticker) =
            (self.on.read(left, keys), Order::for_tables(false), Ticker::default());
        for (partner, time) in partners.iter_mut().zip(on[0].view().values()) {
            ticker.tick().and_then(|()| check_key(&time))?;
            let times = match *partner {
                slot if slot != MISSING && is_time(&time) => {
                    &self.times[self.starts[slot]..self.starts[slot + 1]]
                }
                _ => &[],
            };
            let before = times.partition_point(|(theirs, _)| order.compare(theirs, &time).is_le());
            order.check()?;
            *partner = times[..before].last().map_or(MISSING, |(_, at)| *at);
        }
        let all: Vec<usize> = (0..left.len()).collect();
        out.push_all(&merge(self.function, [(left, &all), (&self.right, &partners)])?)
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, out: Outlet) -> Result<Value> {
        self.census.check().and_then(|()| out.finish())
    }
}
