//! Turns the words that a kernel gives, or passes to a call, into values.

mod packed;
mod texts;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::slice;

use foldhash::HashMap;
use rill_runtime::kernel::{Arena, Build, Strays, floats, floats_in_place};
use rill_runtime::{
    Column, ColumnData, Dict, List, ListBuilder, ListView, Result, Shape, Str, TableColumn, Value, budget,
};
use smallvec::SmallVec;

use super::overlaps;
use super::protocol::{Part, Results};
use super::ty::{FieldTy, Keys, Store, Ty};

/// A list of more records than this becomes a table.
const FEW_ROWS: usize = 16;
/// Texts that are no longer than this on average are copied into a column.
const SHORT_TEXT: usize = 64;
/// The most strings that are remembered, so that repeated keys are made once.
const MOST_TEXTS: usize = 4096;

pub(crate) struct Exporter<'a> {
    arena: &'a mut Arena,
    inputs: &'a [Value],
    strays: Strays<'a>,
    /// The result is one list, so nothing else reads its buffer.
    sole_list: bool,
    /// Long lists of records become tables.
    tables: bool,
    /// A part that is a list of bools, of datetimes or of equal rows of numbers or bools is packed, for a host that takes arrays.
    packs: bool,
    /// By their words, so that a list which is shared in the kernel stays shared.
    lists: HashMap<SmallVec<[u64; 4]>, List>,
    /// The lists that rows are slices of, with their words, by their store and their first address.
    spans: BTreeMap<(*const Store, u64), (Vec<u64>, List)>,
    texts: HashMap<&'a str, Str>,
    /// The record that a node is, and the dict of each node so far, so that shared ones stay shared.
    nodes: (Option<Rc<Ty>>, HashMap<u64, Value>),
    /// Words read so far.
    work: usize,
    ticker: budget::Ticker,
}

fn count_lists(ty: &Ty) -> usize {
    match ty {
        Ty::Record(_, fields) => fields.iter().map(|field| count_lists(&field.ty)).sum(),
        Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().map(count_lists).sum(),
        // It may hold any number.
        Ty::Node(_) => 2,
        Ty::List(list) if list.len.hi == 0 => 0,
        Ty::List(list) if list.store.is_packed() => 1,
        Ty::List(list) => 1 + count_lists(&list.store.element()),
        _ => 0,
    }
}

/// # Safety
/// `address` is that of `len` live items, unless `len` is zero.
unsafe fn items<'a, T>(address: u64, len: usize) -> &'a [T] {
    if len == 0 {
        return &[];
    }
    // SAFETY: by the contract.
    unsafe { slice::from_raw_parts(std::ptr::with_exposed_provenance(address as usize), len) }
}

/// # Safety
/// The words are those of a live text.
unsafe fn text<'a>(address: u64, len: u64) -> &'a str {
    // SAFETY: kernels only pass whole strings and cells along, which are UTF-8.
    unsafe { str::from_utf8_unchecked(items(address, len as usize)) }
}

/// The values at `addresses` as a plain column, if those that are present are all numbers or all texts.
///
/// # Safety
/// The address of each that is present is that of a live value.
unsafe fn unboxed(addresses: &[u64], present: Option<&[u8]>) -> Result<Option<ColumnData>> {
    let cell = |(at, &address): (usize, &u64)| {
        // SAFETY: by the contract.
        present.is_none_or(|present| present[at] != 0).then(|| unsafe { &items::<Value>(address, 1)[0] })
    };
    let cells = addresses.iter().enumerate().map(cell);
    if let Some(Value::Num(_)) = cells.clone().flatten().next() {
        let numbers = cells.map(|cell| cell.map_or(Some(0.0), Value::as_num));
        return Ok(numbers.collect::<Option<_>>().map(ColumnData::Nums));
    }
    let texts = cells.map(|cell| match cell {
        Some(Value::Str(text)) if text.stray().is_none() => Some(text.as_str()),
        Some(_) => None,
        None => Some(""),
    });
    let Some(texts) = texts.collect::<Option<Vec<_>>>() else { return Ok(None) };
    // Rows may share one long text, of which a column would hold a copy for each.
    let size = texts.iter().map(|text| text.len()).fold(0, usize::saturating_add);
    if size / SHORT_TEXT > texts.len() {
        return Ok(None);
    }
    budget::check(size).map(|()| Some(ColumnData::text(texts, size)))
}

fn next(words: &mut &[u64]) -> u64 {
    words.split_off_first().copied().unwrap_or(0)
}

/// In all of these, the words must be what a kernel gave for the type, with its arena and inputs still untouched.
impl<'a> Exporter<'a> {
    pub fn new(arena: &'a mut Arena, inputs: &'a [Value]) -> Exporter<'a> {
        Exporter {
            arena,
            inputs,
            strays: Strays::of(inputs),
            sole_list: false,
            tables: true,
            packs: false,
            lists: HashMap::default(),
            spans: BTreeMap::new(),
            texts: HashMap::default(),
            nodes: Default::default(),
            work: 0,
            ticker: Default::default(),
        }
    }

    #[must_use]
    pub fn packing(self, packs: bool) -> Self {
        Exporter { packs, ..self }
    }

    /// What makes a call's operand of this type. It makes no table, so that the form of the call's result doesn't depend
    /// on the operand's length.
    pub(super) fn for_operand(ty: Ty) -> Build {
        Box::new(move |arena, inputs, mut words| {
            let mut exporter = Exporter { tables: false, ..Exporter::new(arena, inputs) };
            // SAFETY: a `Build` is called only on the words that the kernel passes for this operand.
            unsafe { exporter.value(&ty, &mut words, true) }
        })
    }

    /// # Safety
    /// `words` is the result of a kernel, `parts` are its types, and the arena and inputs are those of that run.
    pub unsafe fn results(mut self, parts: &[(Part, Ty)], mut words: &[u64]) -> Result<Results> {
        self.sole_list = parts.iter().map(|(_, ty)| count_lists(ty)).sum::<usize>() == 1;
        let part = |(part, ty): &(Part, Ty)| {
            // SAFETY: by the contract.
            let value = unsafe {
                match (self.packs && *part == Part::Output).then(|| self.pack(ty, words)).flatten() {
                    Some(list) => {
                        words = &words[ty.words().len()..];
                        list.into()
                    }
                    None => self.value(ty, &mut words, false)?,
                }
            };
            value.check_depth().map(|()| (*part, value, std::mem::take(&mut self.work)))
        };
        parts.iter().map(part).collect::<Result<_>>().map(Results)
    }

    /// `stored` says that the words come from a list's columns.
    ///
    /// # Safety
    /// As for `results`.
    unsafe fn value(&mut self, ty: &Ty, words: &mut &[u64], stored: bool) -> Result<Value> {
        // SAFETY: the words are those of a `ty`, so each address among them is live.
        unsafe {
            Ok(match ty {
                Ty::Never => Value::Unset,
                Ty::Number(Some(_)) => Value::Num(next(words) as i64 as f64),
                Ty::Number(_) => Value::Num(f64::from_bits(next(words))),
                Ty::Bool => Value::Bool(next(words) != 0),
                Ty::DateTime => Value::DateTime(f64::from_bits(next(words))),
                Ty::Duration => Value::duration(f64::from_bits(next(words)), f64::from_bits(next(words))),
                Ty::Text => self.string(text(next(words), next(words))).into(),
                Ty::Boxed(_) => items::<Value>(next(words), 1)[0].clone(),
                Ty::Held { .. } => {
                    let value = items::<Value>(next(words), 1)[0].clone();
                    // The next run's first update copies it.
                    self.work += match &value {
                        Value::Dict(dict) if !stored => 4 * dict.len(),
                        Value::List(list) if !stored => list.len(),
                        _ => 0,
                    };
                    value
                }
                Ty::Node(record) => self.node(record.as_ref(), next(words))?,
                Ty::Closure(input) => self.inputs[*input].clone(),
                Ty::Record(keys, fields) => self.record(keys, fields, words, stored)?.into(),
                Ty::Tuple(parts) | Ty::Array(parts) => {
                    let parts =
                        parts.iter().map(|part| self.value(part, words, stored)).collect::<Result<List>>()?;
                    if matches!(ty, Ty::Tuple(_)) { Value::Tuple(parts) } else { Value::List(parts) }
                }
                Ty::List(list) => self
                    .list(&list.store, words.split_off(..2 + list.store.columns()).unwrap_or(&[0, 0]))?
                    .into(),
            })
        }
    }

    /// Only an outermost node's type has its `record`.
    ///
    /// # Safety
    /// As for `results`.
    unsafe fn node(&mut self, record: Option<&Rc<Ty>>, address: u64) -> Result<Value> {
        if let Some(known) = self.nodes.1.get(&address) {
            return Ok(known.clone());
        }
        self.nodes.0 = record.cloned().or(self.nodes.0.take());
        let record = self.nodes.0.clone().expect("a kernel's result has the nodes' record");
        let width = record.words().len();
        self.work += 4 * width;
        self.ticker.tick()?;
        // SAFETY: the node is live, and has a record's words after its header.
        let dict =
            crate::syntax::deeper(|| unsafe { self.value(&record, &mut items(address + 8, width), true) })?;
        self.nodes.1.insert(address, dict.clone());
        Ok(dict)
    }

    fn string(&mut self, text: &'a str) -> Str {
        self.work += text.len() / 32;
        if self.work <= FEW_ROWS || self.strays.source(text).is_some() {
            return self.strays.string(text);
        }
        if let Some(known) = self.texts.get(text) {
            return known.clone();
        }
        let made = Str::new(text);
        if self.texts.len() < MOST_TEXTS {
            self.texts.insert(text, made.clone());
        }
        made
    }

    /// # Safety
    /// As for `results`.
    unsafe fn record(
        &mut self,
        keys: &Keys,
        fields: &[FieldTy],
        words: &mut &[u64],
        stored: bool,
    ) -> Result<Dict> {
        let mut values = SmallVec::<[Value; 8]>::new();
        for field in fields {
            if field.optional && next(words) == 0 {
                *words = &words[field.ty.words().len()..];
                values.push(Value::Unset);
            } else {
                // SAFETY: the field is present, so its words are valid.
                values.push(unsafe { self.value(&field.ty, words, stored)? });
            }
        }
        if !values.iter().any(Value::is_unset) {
            return Ok(Dict::from_shape(keys.0.clone(), values));
        }
        if values.iter().all(Value::is_unset) {
            return Ok(Dict::new());
        }
        let present = keys.0.keys().iter().zip(&values).filter(|(_, value)| !value.is_unset());
        let shape = Shape::intern(present.map(|(key, _)| key));
        values.retain(|value| !value.is_unset());
        Ok(Dict::from_shape(shape, values))
    }

    /// The part of an input's list that starts at `address`, which needs no copy.
    fn borrowed(&self, address: u64, len: usize) -> Option<List> {
        self.inputs.iter().find_map(|input| {
            let Value::List(list) = input else { return None };
            if list.is_deferred() || list.packed().is_some() {
                return list.packed_part(address, &[len]).filter(|part| part.as_nums().is_some());
            }
            let (start, size) = match list.view() {
                ListView::Nums(numbers) => (numbers.as_ptr() as u64, size_of::<f64>()),
                ListView::Values(values) => (values.as_ptr() as u64, size_of::<Value>()),
                ListView::Texts(texts) => (texts.addresses.as_ptr() as u64, size_of::<u64>()),
                ListView::Table(_) => return None,
            };
            let from = address.checked_sub(start)? as usize / size;
            (from + len <= list.len())
                .then(|| if len == list.len() { list.clone() } else { list.slice(from, from + len) })
        })
    }

    /// # Safety
    /// As for `results`.
    unsafe fn list(&mut self, store: &Store, words: &[u64]) -> Result<List> {
        let (len, columns) = (words[0] as usize, &words[2..]);
        let plain = matches!(store, Store::Values(_) | Store::Flat(Ty::Number(None) | Ty::Text));
        if len == 0 {
            return Ok(List::new());
        }
        if let Some(list) = columns.first().filter(|_| plain).and_then(|start| self.borrowed(*start, len)) {
            return Ok(list);
        }
        if let Some(slice) = self.slice_of_span(store, words) {
            return Ok(slice);
        }
        // Copying a short list costs less than remembering it, unless lists within it would multiply the copies.
        let nested = matches!(store, Store::Flat(element) if element.holds_lists());
        let key = (len > FEW_ROWS || nested || matches!(store, Store::Rows(..)))
            .then(|| words.iter().copied().chain([std::ptr::from_ref(store) as u64]).collect());
        if let Some(known) = key.as_ref().and_then(|key| self.lists.get(key)) {
            return Ok(known.clone());
        }
        if store.is_packed() {
            // SAFETY: by the contract.
            let list = unsafe { self.packed(store, columns[0], len)? };
            self.lists.extend(key.map(|key| (key, list.clone())));
            return Ok(list);
        }
        budget::check_items::<u64>(len.saturating_mul(columns.len()))?;
        self.work += len * columns.len();
        if let (Store::Flat(element), true) = (store, nested) {
            // SAFETY: by the contract.
            unsafe { self.note_spans(element, columns, len)? };
        }
        // SAFETY: each column of a list has `len` items, and a buffer is taken only from the result's only list.
        let list = unsafe {
            match store {
                Store::Values(_) => List::from_values(items::<Value>(columns[0], len).to_vec()),
                Store::Flat(Ty::Bool) => {
                    budget::check_items::<Value>(len)?;
                    List::from_values(
                        items::<u64>(columns[0], len).iter().map(|cell| Value::Bool(*cell != 0)).collect(),
                    )
                }
                Store::Flat(Ty::Number(range)) => {
                    match self.sole_list.then(|| self.arena.take_numbers(columns[0] as usize, len)).flatten()
                    {
                        Some(mut numbers) => {
                            range.iter().for_each(|_| floats_in_place(&mut numbers));
                            List::from_nums(numbers)
                        }
                        None if range.is_some() => List::from_nums(floats(items(columns[0], len))),
                        None => List::from_slice(items(columns[0], len)),
                    }
                }
                Store::Flat(Ty::Text)
                    if self.tables
                        && len > FEW_ROWS
                        && let Some(flat) = self.flat_texts(texts::texts(columns[0], columns[1], len))? =>
                {
                    flat
                }
                Store::Flat(Ty::Boxed(_))
                    if self.tables
                        && len > FEW_ROWS
                        && let Some(flat) = self.flat_strings(items(columns[0], len))? =>
                {
                    flat
                }
                Store::Flat(Ty::Record(keys, fields))
                    if self.tables && len > FEW_ROWS && !fields.is_empty() =>
                {
                    self.table(keys, fields, columns, len)?
                }
                other => {
                    // A store's address is in the key, so it must be the kernel's own, and no copy.
                    let element = if let Store::Flat(own) = other {
                        Cow::Borrowed(own)
                    } else {
                        Cow::Owned(other.element())
                    };
                    let mut list = ListBuilder::with_capacity(len)?;
                    self.each_cell(&element, columns, None, len, &mut |value| list.push(value))?;
                    list.finish()
                }
            }
        };
        self.lists.extend(key.map(|key| (key, list.clone())));
        Ok(list)
    }

    /// Makes one list of each run of rows that overlap.
    ///
    /// # Safety
    /// As for `results`.
    unsafe fn note_spans(&mut self, element: &Ty, columns: &[u64], len: usize) -> Result<()> {
        let mut rows = Vec::new();
        overlaps::lists_in(element, &mut 0, &mut rows);
        for (at, store) in rows {
            // SAFETY: each column has `len` words.
            let own =
                columns[at..at + 2 + store.columns()].iter().map(|column| unsafe { items(*column, len) });
            for span in overlaps::spans(&own.collect::<Vec<_>>()) {
                // SAFETY: each of its elements is one of some row.
                let list = unsafe { self.list(store, &span)? };
                self.spans.insert((store, span[2]), (span, list));
            }
        }
        Ok(())
    }

    fn slice_of_span(&self, store: &Store, words: &[u64]) -> Option<List> {
        let store = std::ptr::from_ref(store);
        let (_, (span, list)) = self.spans.range((store, 0)..=(store, *words.get(2)?)).next_back()?;
        let start = overlaps::offset_in(span, words).filter(|start| start + words[0] <= span[0])?;
        Some(list.slice(start as usize, (start + words[0]) as usize))
    }

    /// Passes each element of `columns` to `push`; an absent one is unset.
    ///
    /// # Safety
    /// As for `results`.
    unsafe fn each_cell(
        &mut self,
        ty: &Ty,
        columns: &[u64],
        present: Option<&[u8]>,
        len: usize,
        push: &mut dyn FnMut(Value) -> Result<()>,
    ) -> Result<()> {
        // SAFETY: each column has `len` words.
        let columns: Vec<&[u64]> = columns.iter().map(|column| unsafe { items(*column, len) }).collect();
        let there = |index: &usize| present.is_none_or(|present| present[*index] != 0);
        let has_texts = matches!(ty, Ty::List(list) if list.store == Store::Flat(Ty::Text));
        // SAFETY: by the contract.
        if has_texts && self.tables && len > FEW_ROWS && unsafe { self.text_rows(&columns, present, push)? } {
            return Ok(());
        }
        let mut row = vec![0; columns.len()];
        for index in 0..len {
            self.ticker.tick()?;
            row.iter_mut().zip(&columns).for_each(|(word, column)| *word = column[index]);
            // SAFETY: the row is a present element's words.
            push(if there(&index) { unsafe { self.value(ty, &mut &row[..], true)? } } else { Value::Unset })?;
        }
        Ok(())
    }

    /// # Safety
    /// As for `results`.
    unsafe fn table(
        &mut self,
        keys: &Keys,
        fields: &[FieldTy],
        mut columns: &[u64],
        len: usize,
    ) -> Result<List> {
        let mut made = Vec::new();
        for field in fields {
            // SAFETY: each column has `len` words, and text and values are read only where they are present.
            unsafe {
                let bytes =
                    |column| items::<u64>(column, len).iter().map(|word| *word as u8).collect::<Vec<_>>();
                let present =
                    field.optional.then(|| bytes(next(&mut columns))).filter(|present| present.contains(&0));
                let own = columns.split_off(..field.ty.words().len()).unwrap_or_default();
                let there = |at: usize| present.as_ref().is_none_or(|present| present[at] != 0);
                let cell = |at: usize| {
                    if there(at) { text(items(own[0], len)[at], items(own[1], len)[at]) } else { "" }
                };
                let mut source = None;
                let data = match field.ty {
                    Ty::Number(Some(_)) => ColumnData::Nums(floats(items(own[0], len))),
                    Ty::Number(None) => ColumnData::Nums(items(own[0], len).to_vec()),
                    Ty::DateTime => ColumnData::DateTimes(items(own[0], len).to_vec()),
                    Ty::Bool => ColumnData::Bools(bytes(own[0])),
                    Ty::Text if let Some(common) = self.strays.common((0..len).map(cell)) => {
                        source = common.cloned();
                        let size = (0..len).map(|at| cell(at).len()).sum();
                        budget::check(size)?;
                        ColumnData::text((0..len).map(cell), size)
                    }
                    Ty::Boxed(_) if let Some(data) = unboxed(items(own[0], len), present.as_deref())? => data,
                    _ => {
                        let mut values = Vec::with_capacity(len);
                        self.each_cell(&field.ty, own, present.as_deref(), len, &mut |value| {
                            values.push(value);
                            budget::check(0)
                        })?;
                        made.push(TableColumn::from(values));
                        continue;
                    }
                };
                made.push(Column::new(data, present).with_source(source).into());
            }
        }
        Ok(List::from_table(keys.0.clone(), made, len))
    }
}
