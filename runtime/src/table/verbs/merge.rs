//! The joins whose keys may be names, or that keep rows without a partner. They hold the right side, and the left one
//! streams through it.

use std::rc::Rc;

use super::Opened;
use super::census::Census;
use super::names::{bad_argument, check_rows, columns, find, names, number, row};
use super::project::{Change, Projection};
use crate::budget::{self, Charge, Ticker};
use crate::table::groups::Buckets;
use crate::table::keys::{Keys, MISSING, check_kind};
use crate::table::{Items, Opening, Operator, Outlet};
use crate::{
    Cells, ColumnView, Dict, Halt, List, ListView, Result, Shape, Str, TableColumn, TableColumnBuilder,
    TableView, Value,
};

/// Which rows a join gives.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keep {
    Pairs,
    /// The pairs, and the left rows that are in none.
    Left,
    /// The pairs, and all rows that are in none.
    Both,
    Matched,
    Unmatched,
}

/// Gathers the right side. It gives a tuple of the rows, the keys that a closure gave, and the names given in its place.
#[derive(Default)]
struct RightSide {
    rows: Items,
    keys: Items,
    names: Option<Value>,
}

pub(crate) fn right_side(opening: Opening) -> Opened {
    let names = Some(opening.args[0].clone()).filter(|key| !matches!(key, Value::Unset | Value::Closure(_)));
    Ok(Box::new(RightSide { names, ..RightSide::default() }))
}

impl Operator for RightSide {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        key.filter(|_| self.names.is_none()).map_or(Ok(()), |key| self.keys.push(key))?;
        self.rows.push(item)
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        keys.filter(|_| self.names.is_none()).into_iter().for_each(|keys| self.keys.push_all(keys));
        self.rows.push_all(items);
        Ok(())
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(self: Box<Self>, _: Outlet) -> Result<Value> {
        Ok(Value::tuple(
            [self.rows.finish()?.into(), self.keys.finish()?.into()].into_iter().chain(self.names),
        ))
    }
}

/// The parts of what a [`RightSide`] gave.
pub(super) fn unpack(side: &Value) -> Result<(List, List, Option<Value>)> {
    match side {
        Value::Tuple(parts)
            if let (Some(Value::List(rows)), Some(Value::List(keys))) = (parts.get(0), parts.get(1)) =>
        {
            Ok((rows, keys, parts.get(2)))
        }
        _ => Err(Halt::type_mismatch("the right side of a join needs its keys")),
    }
}

/// Dicts that all have the same keys as a table, and other rows as they are.
pub(super) fn tabulated(rows: List) -> List {
    let ListView::Values(all @ [Value::Dict(first), ..]) = rows.view() else { return rows };
    let is_alike = |row: &Value| matches!(row, Value::Dict(row) if row.keys() == first.keys());
    if !all.iter().all(is_alike) {
        return rows;
    }
    List::from_table(Shape::intern(first.keys()), columns(&rows, first.keys()), rows.len())
}

/// The cells in `rows`, of which [`MISSING`] is an absent one.
fn gather_some(column: ColumnView, rows: &[usize], present: &[u8]) -> Result<TableColumn> {
    if column.is_empty() || matches!(column.cells, Cells::Values(_)) {
        let cell = |(&row, &present): (&usize, &u8)| if present == 0 { None } else { column.get(row) };
        return Ok(rows
            .iter()
            .zip(present)
            .map(|at| cell(at).unwrap_or_default())
            .collect::<Vec<_>>()
            .into());
    }
    let (gathered, mut masked) = (column.gather(rows)?, TableColumnBuilder::new(rows.len()));
    let gathered = gathered.view();
    let present: Vec<u8> =
        present.iter().enumerate().map(|(at, some)| some & u8::from(gathered.has(at))).collect();
    masked.append(ColumnView { present: Some(&present), ..gathered }).map(|()| masked.finish())
}

/// The merged rows as a table, unless a left row lacks a cell that its partner has: that one's keys have another order.
fn merge_tables(
    left: TableView,
    from_left: &[usize],
    right: TableView,
    from_right: &[usize],
) -> Result<Option<List>> {
    let (mut added, pairs) = (Vec::new(), from_left.iter().zip(from_right));
    for (name, theirs) in right.shape().keys().iter().zip(right.columns()) {
        match left.shape().position_of(name).map(|at| left.column(at)) {
            None => added.push((name, theirs)),
            Some(ours) if ours.present.is_none() && !matches!(ours.cells, Cells::Values(_)) => {}
            Some(ours) if pairs.clone().any(|(&l, &r)| !ours.has(l) && r != MISSING && theirs.has(r)) => {
                return Ok(None);
            }
            Some(_) => {}
        }
    }
    let is_whole = from_left.iter().copied().eq(0..left.len());
    let ours = |at| if is_whole { Ok(left.share_column(at)) } else { left.column(at).gather(from_left) };
    let mut columns = (0..left.shape().len()).map(ours).collect::<Result<Vec<_>>>()?;
    let mask = from_right.contains(&MISSING).then(|| {
        from_right
            .iter()
            .map(|&at| if at == MISSING { (0, 0) } else { (at, 1) })
            .unzip::<_, _, Vec<usize>, Vec<u8>>()
    });
    for (_, theirs) in &added {
        columns.push(match &mask {
            Some((rows, present)) => gather_some(*theirs, rows, present)?,
            None => theirs.gather(from_right)?,
        });
    }
    let shape = Shape::intern(left.shape().keys().iter().chain(added.iter().map(|(name, _)| *name)));
    let origin = if is_whole { left.origin() } else { left.origin().gather(from_left)? };
    Ok(Some(List::from_columns(shape, columns, from_left.len(), origin)))
}

/// Merges each of the rows `from_left` with its partner in `from_right`, which may be [`MISSING`].
pub(super) fn merge(function: &str, sides: [(&List, &[usize]); 2]) -> Result<List> {
    let [(left, from_left), (right, from_right)] = sides;
    match (left.view(), right.view()) {
        (ListView::Table(left), ListView::Table(right))
            if let Some(merged) = merge_tables(left, from_left, right, from_right)? =>
        {
            return Ok(merged);
        }
        _ => {}
    }
    let (mut merged, mut ticker) = (crate::ListBuilder::with_capacity(from_left.len())?, Ticker::default());
    for (&at_left, &at_right) in from_left.iter().zip(from_right) {
        ticker.tick()?;
        let mut ours = row(function, &left.view().at(at_left))?.clone();
        if let Some(theirs) = right.get(at_right) {
            for (name, cell) in row(function, &theirs)?.iter() {
                if ours.lookup(name).is_none() {
                    ours.insert(name, cell.clone());
                }
            }
        }
        merged.push(ours.into())?;
    }
    Ok(merged.finish())
}

/// The names of the columns that have a cell.
fn filled_names(rows: &List) -> hashbrown::HashSet<Str> {
    let mut names = hashbrown::HashSet::new();
    match rows.view() {
        ListView::Table(table) => {
            let columns = table.shape().keys().iter().zip(table.columns());
            names.extend(columns.filter(|(_, column)| !column.is_blank()).map(|(name, _)| name.clone()));
        }
        ListView::Values(rows) => rows.iter().for_each(|row| {
            if let Value::Dict(row) | Value::Ordered(row) = row {
                names.extend(row.keys().iter().cloned());
            }
        }),
        ListView::Nums(_) => {}
    }
    names
}

/// What waits until it is known which columns the left side has, and so which of the right's need the suffix.
struct Suffixing {
    suffix: Str,
    /// The keys that both sides give by one name.
    shared: Vec<Str>,
    rename: Projection,
    left: Vec<(List, Option<List>)>,
    rows: Items,
    keys: Items,
}

struct Merge {
    function: &'static str,
    keep: Keep,
    /// The left key, unless that is a closure.
    names: Option<Vec<Str>>,
    /// Whether a closure meets names, so that its dict stands for the tuple of its values.
    is_mixed: bool,
    census: Census,
    right: List,
    keys: Keys,
    buckets: Buckets,
    /// For a full join: each right row's key, and whether each key has been met.
    met: Option<(Vec<usize>, Vec<bool>)>,
    /// That of the last table that was put out.
    shape: Option<Rc<Shape>>,
    suffixing: Option<Suffixing>,
    _charge: Charge,
}

fn suffix(function: &str, options: &Value) -> Result<Option<Str>> {
    match options {
        Value::Unset => Ok(None),
        Value::Dict(options) if options.is_empty() => Ok(None),
        Value::Dict(options)
            if let (1, Some(Value::Str(suffix))) = (options.len(), options.get("suffix"))
                && !suffix.is_empty() =>
        {
            Ok(Some(suffix.clone()))
        }
        _ => Err(bad_argument(function, "options", "a dict whose `suffix` is some text", options)),
    }
}

/// The keys that a closure gave, as one column.
fn computed(keys: &List, is_mixed: bool) -> Result<Vec<TableColumn>> {
    let cell = |key: Value| match key {
        Value::Dict(key) if is_mixed && key.len() == 1 => Ok(key.values()[0].clone()),
        Value::Dict(key) if is_mixed => Ok(Value::tuple(key.values().iter().cloned())),
        _ => check_kind(&key).map(|()| key),
    };
    budget::check_items::<Value>(keys.len())?;
    Ok(vec![TableColumn::pack(keys.iter().map(cell).collect::<Result<_>>()?)])
}

/// The arguments are what [`right_side`] gave, the left key, and the options.
pub(crate) fn join(opening: Opening, keep: Keep) -> Opened {
    let (function, (right, right_keys, right_names)) = (opening.name, unpack(&opening.args[0])?);
    let left_names = Some(&opening.args[1]).filter(|key| !matches!(key, Value::Unset | Value::Closure(_)));
    let left_names = left_names.map(|key| names(function, "left_key", key)).transpose()?;
    let right_names = right_names.map(|key| names(function, "right_key", &key)).transpose()?;
    let suffix = suffix(function, &opening.args[2])?;
    if let (Some(ours), Some(theirs)) = (&left_names, &right_names)
        && ours.len() != theirs.len()
    {
        let (ours, theirs) = (ours.len(), theirs.len());
        let message = format!("the keys of `{function}` must have as many names, got {ours} and {theirs}");
        return Err(Halt::fatal("RILL-R001", message));
    }
    let (is_mixed, merges) =
        (left_names.is_some() != right_names.is_some(), !matches!(keep, Keep::Matched | Keep::Unmatched));
    if merges || right_names.is_some() {
        check_rows(function, &right)?;
    }
    let mut census = Census::new(&opening, right_names.iter().flatten());
    census.note(&right);
    census.check()?;
    let right = if merges { tabulated(right) } else { right };
    let parts = right_names
        .as_ref()
        .map_or_else(|| computed(&right_keys, is_mixed), |names| Ok(columns(&right, names)))?;
    let mut keys = Keys::default();
    let slots = number(&mut keys, &parts, right.len())?;
    let suffixing = suffix.map(|suffix| {
        let pairs = left_names.iter().flatten().zip(right_names.iter().flatten());
        let shared = pairs.filter(|(ours, theirs)| ours == theirs).map(|(name, _)| name.clone()).collect();
        let (rename, (left, rows, keys)) =
            (Projection::new(&opening, Change::Drop(Vec::new())), Default::default());
        Suffixing { suffix, shared, rename, left, rows, keys }
    });
    Ok(Box::new(Merge {
        function,
        keep,
        is_mixed,
        census: Census::new(&opening, left_names.iter().flatten()),
        names: left_names,
        _charge: Charge::checked(2 * size_of_val(&slots[..]))?,
        buckets: if merges { Buckets::new(&slots, keys.len()) } else { Buckets::new(&[], 0) }?,
        met: (keep == Keep::Both).then(|| (slots, vec![false; keys.len()])),
        right: if merges { right } else { List::new() },
        keys,
        shape: None,
        suffixing,
    }))
}

impl Merge {
    fn probe(&mut self, left: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        let merges = !matches!(self.keep, Keep::Matched | Keep::Unmatched);
        if merges || self.names.is_some() {
            check_rows(self.function, left)?;
        }
        self.census.note(left);
        let parts = match &self.names {
            Some(names) => columns(left, names),
            None => computed(keys.unwrap_or(left), self.is_mixed)?,
        };
        let slots = find(&mut self.keys, &parts, left.len())?;
        if !merges {
            let is_kept = |&at: &usize| (slots[at] != MISSING) == (self.keep == Keep::Matched);
            let kept: Vec<usize> = (0..left.len()).filter(is_kept).collect();
            return out.push_all(&match left.view() {
                ListView::Table(table) => table.gather(&kept)?,
                _ => left.gather(&kept)?,
            });
        }
        let alone: &[usize] = if self.keep == Keep::Pairs { &[] } else { &[MISSING] };
        let partners: Vec<_> =
            slots.iter().map(|&slot| if slot == MISSING { alone } else { self.buckets.of(slot) }).collect();
        let len = partners.iter().map(|partners| partners.len()).fold(0, usize::saturating_add);
        let _charge = Charge::checked(len.saturating_mul(2 * size_of::<usize>()))?;
        let (mut from_left, mut from_right) = (Vec::with_capacity(len), Vec::with_capacity(len));
        for (at, partners) in partners.into_iter().enumerate() {
            from_left.extend(std::iter::repeat_n(at, partners.len()));
            from_right.extend(partners.iter().copied());
        }
        if let Some((_, met)) = &mut self.met {
            slots.iter().filter(|&&slot| slot != MISSING).for_each(|&slot| met[slot] = true);
        }
        let merged = merge(self.function, [(left, &from_left), (&self.right, &from_right)])?;
        if let ListView::Table(table) = merged.view() {
            self.shape = Some(table.shape().clone());
        }
        out.push_all(&merged)
    }

    /// Gives each right column that the left side has too a name that neither has.
    fn add_suffixes(&mut self, mut waiting: Suffixing, out: &mut Outlet) -> Result<()> {
        waiting.close_rows()?;
        let ours: hashbrown::HashSet<Str> =
            waiting.left.iter().flat_map(|(rows, _)| filled_names(rows)).collect();
        let mut taken = filled_names(&self.right);
        let mut clashes: Vec<Str> =
            taken.intersection(&ours).filter(|name| !waiting.shared.contains(name)).cloned().collect();
        clashes.sort();
        let mut renamed = Dict::new();
        for name in clashes {
            let mut longer = name.clone();
            while taken.contains(&longer) || ours.contains(&longer) {
                longer.push_str(&waiting.suffix)?;
            }
            taken.insert(longer.clone());
            renamed.insert(name, longer.into());
        }
        waiting.rename.set(Change::Rename(renamed));
        let mut right = Outlet::default();
        waiting.rename.push_all(&self.right, None, &mut right)?;
        if let Value::List(right) = right.finish()? {
            self.right = right;
        }
        waiting.left.into_iter().try_for_each(|(rows, keys)| self.push_all(&rows, keys.as_ref(), out))
    }

    /// The right rows that met no partner. They join the table so far, if that keeps the order of their columns.
    fn unmatched(&self, slots: &[usize], met: &[bool]) -> Result<List> {
        let rows: Vec<usize> = (0..slots.len()).filter(|&at| !met[slots[at]]).collect();
        let (Some(shape), ListView::Table(right)) = (&self.shape, self.right.view()) else {
            return self.right.gather(&rows);
        };
        if !right.shape().keys().iter().map(|name| shape.position_of(name)).is_sorted() {
            return right.gather(&rows);
        }
        let column = |name| match right.shape().position_of(name) {
            Some(at) => right.column(at).gather(&rows),
            None => Ok(vec![Value::Unset; rows.len()].into()),
        };
        let columns = shape.keys().iter().map(column).collect::<Result<Vec<_>>>()?;
        Ok(List::from_columns(shape.clone(), columns, rows.len(), right.origin().gather(&rows)?))
    }
}

impl Suffixing {
    fn close_rows(&mut self) -> Result<()> {
        let (rows, keys) =
            (std::mem::take(&mut self.rows).finish()?, std::mem::take(&mut self.keys).finish()?);
        self.left.push((rows, Some(keys).filter(|keys| !keys.is_empty())));
        Ok(())
    }
}

impl Operator for Merge {
    fn push(&mut self, item: Value, key: Option<Value>, out: &mut Outlet) -> Result<()> {
        match &mut self.suffixing {
            Some(waiting) => {
                waiting.rows.push(item).and_then(|()| key.map_or(Ok(()), |key| waiting.keys.push(key)))
            }
            None => self.probe(&List::from_iter([item]), key.map(|key| List::from_iter([key])).as_ref(), out),
        }
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, out: &mut Outlet) -> Result<()> {
        const BLOCK: usize = 1 << 16;
        if let Some(waiting) = &mut self.suffixing {
            return waiting.close_rows().map(|()| waiting.left.push((items.clone(), keys.cloned())));
        }
        (0..items.len()).step_by(BLOCK).try_for_each(|start| {
            let block = |list: &List| list.slice(start, start + BLOCK);
            budget::poll().and_then(|()| self.probe(&block(items), keys.map(block).as_ref(), out))
        })
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(mut self: Box<Self>, mut out: Outlet) -> Result<Value> {
        if let Some(waiting) = self.suffixing.take() {
            self.add_suffixes(waiting, &mut out)?;
        }
        self.census.check()?;
        if let Some((slots, met)) = &self.met {
            out.push_all(&self.unmatched(slots, met)?)?;
        }
        drop(self);
        out.finish()
    }
}
