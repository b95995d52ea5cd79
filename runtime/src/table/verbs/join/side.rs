//! The right side of a join, which a stage of its own gathers with its keys, and hands over as a value.

use std::cell::RefCell;
use std::rc::Rc;

use super::rows::filled_names;
use crate::table::spill::{Block, Disk, Held, Loose, Partitions, Run};
use crate::table::verbs::Opened;
use crate::table::verbs::names::{names, row};
use crate::table::{KeyColumns, Opening, Operator, Outlet};
use crate::{Closure, Halt, List, ListView, Result, Signature, Str, Type, Value};

/// A side that went to disk.
pub(super) struct Spilled {
    pub(super) disk: Rc<Disk>,
    pub(super) partitions: Vec<Run>,
}

/// What a side's stage gave.
pub(in crate::table::verbs) struct Side {
    /// Of a spilled side, only a few witnesses: some row with each column, and one that is no dict if any is.
    pub block: Block,
    /// What stood in place of a key's closure, unchecked.
    pub(super) given: Option<Value>,
    pub(super) spilled: Option<Spilled>,
}

impl Side {
    /// A tuple of the rows and, for each other part, that part or `false`. A closure that is never called holds the
    /// partitions, since only a closure can hold what is no value.
    fn into_value(self) -> Value {
        let Side { block: Block { rows, keys, names, .. }, given, spilled } = self;
        let names = names.map(|names| Value::List(names.iter().cloned().map(Value::Str).collect()));
        let spilled = spilled.map(|spilled| {
            let signature = Rc::new(Signature { params: Vec::new(), returns: Type::any() });
            Closure::new(Rc::new(RefCell::new(Some(spilled))), Box::new([]), signature, None, 0).into()
        });
        let parts = [keys.map(Value::List), names, given.map(|given| Value::tuple([given])), spilled];
        Value::tuple([rows.into()].into_iter().chain(parts.map(|part| part.unwrap_or(false.into()))))
    }

    pub fn of(value: &Value) -> Result<Side> {
        let parts: Vec<_> = if let Value::Tuple(parts) = value { parts.iter().collect() } else { Vec::new() };
        let Ok([Value::List(rows), keys, own, given, spilled]) = <[Value; 5]>::try_from(parts) else {
            return Err(Halt::type_mismatch("a side of a join needs its keys"));
        };
        let keys = if let Value::List(keys) = keys { Some(keys) } else { None };
        let block = Block { names: names("", "", &own).ok().map(Rc::from), ..Block::new(rows, keys) };
        let given = if let Value::Tuple(given) = given { given.get(0) } else { None };
        let spilled = match spilled {
            Value::Closure(holder) => {
                holder.code.downcast_ref::<RefCell<Option<Spilled>>>().and_then(RefCell::take)
            }
            _ => None,
        };
        Ok(Side { block, given, spilled })
    }
}

/// The stage that gathers a side.
#[derive(Default)]
pub(crate) struct Gathering {
    given: Option<Value>,
    /// What `given` names, if it is right.
    names: Option<Rc<[Str]>>,
    loose: Loose,
    held: Held,
    disk: Option<Rc<Disk>>,
    spilling: Option<Spilling>,
    threads: usize,
}

struct Spilling {
    partitions: Partitions,
    /// The next row's number.
    next: usize,
    witnesses: Vec<Value>,
    seen: hashbrown::HashSet<Str>,
    has_odd_row: bool,
}

/// The first argument is the key, or the names in its place. The side goes to disk only if it `may_spill`.
pub(crate) fn side(opening: Opening, may_spill: bool) -> Opened {
    let given = Some(opening.args[0].clone()).filter(|key| !matches!(key, Value::Unset | Value::Closure(_)));
    let names = given.as_ref().and_then(|given| names("", "", given).ok()).map(Rc::from);
    let (disk, threads) = (opening.disk.clone().filter(|_| may_spill), opening.context.threads());
    Ok(Box::new(Gathering { given, names, disk, threads, ..Gathering::default() }))
}

impl Spilling {
    fn push(&mut self, block: Block) -> Result<()> {
        let rows = &block.rows;
        if !self.has_odd_row && !matches!(rows.view(), ListView::Table(_)) {
            let odd = rows.iter().find(|item| row("", item).is_err());
            self.has_odd_row = odd.is_some();
            self.witnesses.extend(odd);
        }
        for name in filled_names(rows) {
            if self.seen.insert(name.clone()) {
                let has_it = |item: &Value| row("", item).is_ok_and(|row| row.lookup(&name).is_some());
                self.witnesses.extend(rows.iter().find(has_it));
            }
        }
        let parts = block.parts()?;
        self.partitions.push(block.numbered(&mut self.next), &parts)
    }
}

impl Gathering {
    fn take(&mut self, block: Block) -> Result<()> {
        let block = if let Some(names) = &self.names { block.by(names.clone()) } else { block };
        if let Some(spilling) = &mut self.spilling {
            return spilling.push(block);
        }
        self.held.push(block)?;
        let Some(disk) = self.disk.as_ref().filter(|disk| self.held.is_full(disk)) else { return Ok(()) };
        let (partitions, (witnesses, seen)) = (Partitions::new(disk, 0), Default::default());
        let spilling =
            self.spilling.insert(Spilling { partitions, next: 0, witnesses, seen, has_odd_row: false });
        spilling.push(self.held.take(self.threads)?)
    }

    fn take_loose(&mut self) -> Result<()> {
        self.loose.take().map_or(Ok(()), |block| self.take(block))
    }
}

impl Operator for Gathering {
    fn push(&mut self, item: Value, key: Option<Value>, _: &mut Outlet) -> Result<()> {
        self.loose.push(item, key)?.map_or(Ok(()), |block| self.take(block))
    }

    fn push_all(&mut self, items: &List, keys: Option<&List>, _: &mut Outlet) -> Result<()> {
        self.take_loose().and_then(|()| self.take(Block::new(items.clone(), keys.cloned())))
    }

    fn push_columns(&mut self, items: &List, keys: &KeyColumns, _: &mut Outlet) -> Result<()> {
        self.take_loose().and_then(|()| self.take(Block::of_columns(items, None, keys)?))
    }

    fn push_picked(&mut self, items: &List, rows: &[usize], keys: &KeyColumns, _: &mut Outlet) -> Result<()> {
        self.take_loose().and_then(|()| self.take(Block::of_columns(items, Some(rows), keys)?))
    }

    fn wants_tables(&self) -> bool {
        true
    }

    fn finish(mut self: Box<Self>, _: Outlet) -> Result<Value> {
        self.take_loose()?;
        let Gathering { given, mut held, disk, spilling, threads, .. } = *self;
        let (block, spilled) = match disk.zip(spilling) {
            Some((disk, Spilling { partitions, witnesses, .. })) => (
                Block::new(List::from_values(witnesses), None),
                Some(Spilled { disk, partitions: partitions.finish()? }),
            ),
            None => (held.take(threads)?, None),
        };
        Ok(Side { block, given, spilled }.into_value())
    }
}
