//! Gives an operator that takes keys the cells of named columns as those.

use super::census::Census;
use super::names::{check_distinct, columns, key_at, names, plain, row};
use crate::budget::Ticker;
use crate::library::Naming;
use crate::table::{Opening, Operator, Outlet};
use crate::{Dict, List, ListBuilder, ListView, Result, Str, Value};

/// A key that is given as a name or a list of names. [`Value::Unset`] stands for an absent cell.
pub(crate) struct NamedKey {
    function: &'static str,
    names: Vec<Str>,
    is_list: bool,
    census: Census,
    has_gaps: bool,
}

impl NamedKey {
    pub(crate) fn new(opening: &Opening, arg: &Value) -> Result<NamedKey> {
        let names = names(opening.name, "key", arg)?;
        check_distinct(opening.name, &names)?;
        let (census, is_list) = (Census::new(opening, &names), matches!(arg, Value::List(_)));
        Ok(NamedKey { function: opening.name, names, is_list, census, has_gaps: false })
    }

    /// The key of `item`, and whether all its cells are there.
    pub(crate) fn of(&mut self, item: &Value) -> Result<(Value, bool)> {
        let row = row(self.function, item)?;
        self.census.note_row(row);
        let mut is_complete = true;
        let mut cell = |name: &Str| {
            let cell = row.lookup(name);
            is_complete &= cell.is_some();
            cell.cloned().unwrap_or_default()
        };
        let key =
            if let [only] = &self.names[..] { cell(only) } else { Value::tuple(self.names.iter().map(cell)) };
        self.has_gaps |= !is_complete;
        Ok((key, is_complete))
    }

    /// Compiled code read a key, so some row has all its cells.
    pub(crate) fn note_complete(&mut self) {
        self.census.note_all();
    }

    /// Checks the names, and makes each group's `key` what a script sees: the cell, if it is there, or for a list of
    /// names a dict of the cells that are.
    pub(crate) fn label(&self, groups: List) -> Result<List> {
        self.census.check()?;
        if !self.is_list && !self.has_gaps {
            return Ok(groups);
        }
        let (mut labelled, mut ticker) = (ListBuilder::with_capacity(groups.len())?, Ticker::default());
        for group in &groups {
            ticker.tick()?;
            let group = row(self.function, &group)?;
            let key = group.get("key").cloned().unwrap_or_default();
            let dict = |cells: Vec<Value>| -> Dict {
                self.names.iter().cloned().zip(cells).filter(|(_, cell)| !cell.is_unset()).collect()
            };
            let key = match key {
                _ if !self.is_list => key,
                Value::Tuple(cells) if self.names.len() != 1 => dict(cells.iter().collect()).into(),
                _ => dict(vec![key]).into(),
            };
            let rest = group.iter().filter(|(name, _)| name.as_str() != "key");
            let key = Some((Str::from("key"), key)).filter(|(_, key)| !key.is_unset());
            let fields = key.into_iter().chain(rest.map(|(name, value)| (name.clone(), value.clone())));
            labelled.push(fields.collect::<Dict>().into())?;
        }
        Ok(labelled.finish())
    }
}

pub(crate) struct ByName {
    pub(crate) key: NamedKey,
    pub(crate) naming: Naming,
    pub(crate) inner: Box<dyn Operator>,
}

impl Operator for ByName {
    fn push(&mut self, item: Value, _: Option<Value>, out: &mut Outlet) -> Result<()> {
        match self.key.of(&item)? {
            (_, false) if self.naming == Naming::Complete => Ok(()),
            (key, _) => self.inner.push(item, Some(key), out),
        }
    }

    fn push_all(&mut self, items: &List, _: Option<&List>, out: &mut Outlet) -> Result<()> {
        let mut ticker = Ticker::default();
        if !matches!(items.view(), ListView::Table(_)) {
            return items.iter().try_for_each(|item| ticker.tick().and_then(|()| self.push(item, None, out)));
        }
        self.key.census.note(items);
        let parts = columns(items, &self.key.names);
        if let Some(keys) = plain(&parts).filter(|keys| keys.is_complete()) {
            return self.inner.push_columns(items, &keys, out);
        }
        self.key.has_gaps = true;
        let is_kept =
            |&at: &usize| self.naming != Naming::Complete || parts.iter().all(|part| part.view().has(at));
        let kept: Vec<usize> = (0..items.len()).filter(is_kept).collect();
        let mut keys = ListBuilder::with_capacity(kept.len())?;
        kept.iter().try_for_each(|&at| ticker.tick().and_then(|()| keys.push(key_at(&parts, at))))?;
        let items = if kept.len() == items.len() { items.clone() } else { items.gather(&kept)? };
        self.inner.push_all(&items, Some(&keys.finish()), out)
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn catch_up(&mut self, out: &mut Outlet) -> Result<()> {
        self.inner.catch_up(out)
    }

    fn drain(&mut self, out: &mut Outlet) -> Result<bool> {
        self.key.census.check()?;
        if self.naming != Naming::Label {
            return self.inner.drain(out);
        }
        let mut groups = Outlet::default();
        if !self.inner.drain(&mut groups)? {
            return Ok(false);
        }
        out.push_all(&self.key.label(groups.into_list()?)?).map(|()| true)
    }

    fn finish(self: Box<Self>, mut out: Outlet) -> Result<Value> {
        self.key.census.check()?;
        if self.naming != Naming::Label {
            return self.inner.finish(out);
        }
        if let Value::List(groups) = self.inner.finish(Outlet::default())? {
            out.push_all(&self.key.label(groups)?)?;
        }
        out.finish()
    }
}
