//! Lists: flat numbers, flat texts, values or a table, and slices of any of them.

use std::cell::Cell;
use std::mem;
use std::rc::Rc;

use smallvec::SmallVec;

use super::counted::Counted;
use super::deferred::Deferred;
use super::layout;
use super::notes::Notes;
use super::packed::Packed;
use super::release::{SHALLOW, release};
use super::table::Table;
use super::{Kind, ListBuilder, Shape, TableColumn, TableView, Texts, TextsView, Value};
use crate::budget::{self, Charge};
use crate::column::Origin;
use crate::{Batch, Cells, ColumnData, ForeignNums, Halt, Result};

/// A list behind a thin pointer. Changes happen in place if nothing else holds it, and on a copy otherwise.
#[derive(Clone)]
#[repr(transparent)]
pub struct List(pub(super) Counted<ListBlock>);

#[repr(C)]
pub(super) struct ListBlock {
    /// With `ptr` and `len`, what [`List::view`] gives, for compiled code.
    pub(super) kind: u64,
    pub(super) ptr: *const u8,
    pub(super) len: usize,
    /// Where the list starts in its store. An owned store ends where the list ends.
    pub(super) start: usize,
    pub(super) store: Store,
    pub(super) depth: u32,
    /// A bit for each [`Kind`] among the elements, and perhaps for some that were cut out or replaced.
    pub(super) kinds: u16,
    pub(super) notes: Cell<Option<Box<Notes>>>,
    pub(super) charge: Charge,
}

pub(super) enum Store {
    Nums(SmallVec<[f64; 4]>),
    Values(Vec<Value>),
    /// Numbers of a table or of the host.
    Column(Rc<TableColumn>),
    Table(Rc<Table>),
    Packed(Rc<Packed>),
    /// The list is all of it.
    Deferred(Rc<Deferred>),
    Texts(Rc<Texts>),
    /// The `Nums` or `Values` of another list.
    Shared(List),
}

/// The elements of a list, as stored.
#[derive(Clone, Copy)]
pub enum ListView<'a> {
    Nums(&'a [f64]),
    Values(&'a [Value]),
    Table(TableView<'a>),
    Texts(TextsView<'a>),
}

impl ListView<'_> {
    /// Element `at`, which must exist.
    #[inline]
    pub fn at(&self, at: usize) -> Value {
        match self {
            ListView::Nums(numbers) => Value::Num(numbers[at]),
            ListView::Values(values) => values[at].clone(),
            ListView::Table(table) => Value::Dict(table.row(at)),
            ListView::Texts(texts) => match texts.get(at) {
                text if text.len() == 1 => Value::Str(char::from(text.as_bytes()[0]).into()),
                text => text.into(),
            },
        }
    }
}

impl ListBlock {
    #[inline]
    pub(super) fn new(store: Store, start: usize, len: usize, depth: u32, kinds: u16) -> ListBlock {
        let charge = Charge::new(Counted::<ListBlock>::BYTES + store.bytes());
        let (kind, notes) = (layout::LIST_NUMS, Cell::new(None));
        ListBlock { kind, ptr: std::ptr::null(), len, start, store, depth, kinds, notes, charge }
    }

    #[inline(always)]
    pub(super) fn view(&self) -> ListView<'_> {
        match &self.store {
            Store::Nums(numbers) => ListView::Nums(&numbers[self.start..]),
            Store::Values(values) => ListView::Values(&values[self.start..]),
            _ => self.view_elsewhere(),
        }
    }

    #[inline(never)]
    fn view_elsewhere(&self) -> ListView<'_> {
        let (start, len) = (self.start, self.len);
        let store = if let Store::Shared(owner) = &self.store { &owner.0.store } else { &self.store };
        match store {
            Store::Nums(numbers) => ListView::Nums(&numbers[start..start + len]),
            Store::Values(values) => ListView::Values(&values[start..start + len]),
            Store::Table(table) => ListView::Table(TableView { table, start, len }),
            Store::Packed(packed) => ListView::Values(&packed.values()[start..start + len]),
            Store::Deferred(list) => list.made().view(),
            Store::Texts(texts) => ListView::Texts(texts.view(start..start + len)),
            Store::Column(column) => match column.view_of(start..start + len).cells {
                Cells::Nums(numbers) => ListView::Nums(numbers),
                _ => unreachable!("only a column of numbers becomes a list"),
            },
            Store::Shared(_) => unreachable!("a slice points at the list that owns the store"),
        }
    }

    /// Brings the header up to date. The block must be at its final address.
    #[inline]
    pub(super) fn sync(&mut self) {
        if let Store::Packed(_) | Store::Deferred(_) = self.store {
            (self.kind, self.ptr) = (layout::LIST_TABLE, std::ptr::null());
            return;
        }
        (self.kind, self.ptr) = match self.view() {
            ListView::Nums(numbers) => (layout::LIST_NUMS, numbers.as_ptr().cast()),
            ListView::Values(values) => (layout::LIST_VALUES, values.as_ptr().cast()),
            ListView::Table(_) => (layout::LIST_TABLE, std::ptr::null()),
            ListView::Texts(_) => (layout::LIST_TEXTS, std::ptr::null()),
        };
    }
}

impl Store {
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        match self {
            Store::Nums(numbers) if numbers.spilled() => numbers.capacity() * size_of::<f64>(),
            Store::Values(values) => values.capacity() * size_of::<Value>(),
            _ => 0,
        }
    }

    #[inline]
    pub(super) fn take(&mut self) -> Store {
        mem::replace(self, Store::Nums(SmallVec::new()))
    }
}

impl Drop for ListBlock {
    #[inline]
    fn drop(&mut self) {
        if self.depth > SHALLOW {
            release(self.store.take());
        }
    }
}

impl List {
    #[inline]
    pub(super) fn from_block(block: ListBlock) -> List {
        List(Counted::new(block, ListBlock::sync))
    }

    /// The empty list.
    pub fn new() -> List {
        ListBuilder::new().finish()
    }

    /// A list that takes over `numbers`.
    pub fn from_nums(numbers: Vec<f64>) -> List {
        let len = numbers.len();
        List::from_block(ListBlock::new(
            Store::Nums(SmallVec::from_vec(numbers)),
            0,
            len,
            1,
            Kind::Number.bit(),
        ))
    }

    /// A copy of `numbers`.
    #[inline]
    pub fn from_slice(numbers: &[f64]) -> List {
        let store = Store::Nums(SmallVec::from_slice(numbers));
        List::from_block(ListBlock::new(store, 0, numbers.len(), 1, Kind::Number.bit()))
    }

    /// A list of `values`, stored flat if all are numbers.
    pub fn from_values(values: Vec<Value>) -> List {
        let (len, kinds) = (values.len(), values.iter().fold(0, |kinds, value| kinds | value.kind().bit()));
        let depth = values.iter().map(Value::depth).max().unwrap_or(0) + 1;
        let store = if kinds & !Kind::Number.bit() == 0 {
            Store::Nums(values.iter().filter_map(Value::as_num).collect())
        } else {
            Store::Values(values)
        };
        List::from_block(ListBlock::new(store, 0, len, depth, kinds))
    }

    /// A list that reads the host's numbers in place.
    pub fn from_foreign(numbers: ForeignNums) -> List {
        let len = (*numbers).as_ref().len();
        List::from_column(Rc::new(ColumnData::Foreign(numbers).into()), 0, len)
    }

    pub(super) fn from_column(column: Rc<TableColumn>, start: usize, len: usize) -> List {
        List::from_block(ListBlock::new(Store::Column(column), start, len, 1, Kind::Number.bit()))
    }

    /// A list that takes over `texts`. An element becomes a string only when it is read.
    pub fn from_texts(texts: Texts) -> List {
        let len = texts.len();
        List::from_block(ListBlock::new(Store::Texts(Rc::new(texts)), 0, len, 1, Kind::String.bit()))
    }

    /// A list of `len` dicts, with one of `columns` for each key of `shape`.
    pub fn from_table<C: Into<TableColumn>>(
        shape: Rc<Shape>,
        columns: impl IntoIterator<Item = C>,
        len: usize,
    ) -> List {
        List::from_columns(shape, columns, len, Origin::default())
    }

    /// The rows of `batch`, without a copy.
    pub fn from_batch(batch: &Batch) -> List {
        let shape = Shape::intern(batch.names().iter().map(String::as_str));
        List::from_columns(shape, batch.columns().iter().cloned(), batch.len(), batch.origin().clone())
    }

    /// Like [`List::from_table`], for rows that came from `origin`.
    pub fn from_columns<C: Into<TableColumn>>(
        shape: Rc<Shape>,
        columns: impl IntoIterator<Item = C>,
        len: usize,
        origin: Origin,
    ) -> List {
        let columns = columns.into_iter().map(|column| Rc::new(column.into())).collect();
        let (table, depth) = Table::new(shape, columns, len, origin);
        List::from_block(ListBlock::new(Store::Table(Rc::new(table)), 0, len, depth + 2, Kind::Dict.bit()))
    }

    /// The elements, as stored. A list built only of numbers is `Nums`; what is left of a mixed one may not be.
    #[inline(always)]
    pub fn view(&self) -> ListView<'_> {
        self.0.view()
    }

    /// The elements, if they are stored as flat numbers.
    #[inline(always)]
    pub fn as_nums(&self) -> Option<&[f64]> {
        match &self.0.store {
            Store::Packed(_) => None,
            Store::Deferred(_) if self.0.kinds != Kind::Number.bit() => None,
            Store::Deferred(list) => list.made().as_nums(),
            _ if let ListView::Nums(numbers) = self.view() => Some(numbers),
            _ => None,
        }
    }

    /// The rows, if they are stored as a table.
    #[inline]
    pub fn as_table(&self) -> Option<TableView<'_>> {
        let Store::Table(table) = &self.0.store else { return None };
        Some(TableView { table, start: self.0.start, len: self.len() })
    }

    /// The number of elements.
    #[inline]
    pub fn len(&self) -> usize {
        self.0.len
    }

    /// Whether there are no elements.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether nothing else holds the list.
    #[inline]
    pub fn is_unique(&self) -> bool {
        self.holders() == 1
    }

    /// How many values and slices hold the list.
    #[inline]
    pub fn holders(&self) -> usize {
        self.0.holders()
    }

    /// An address that identifies the list while it lives.
    #[inline]
    pub fn address(&self) -> usize {
        self.0.address()
    }

    /// The values that this list itself keeps alive: none for numbers, a table or a slice of another list.
    pub fn owned_values(&self) -> &[Value] {
        if let Store::Values(values) = &self.0.store { values } else { &[] }
    }

    #[inline]
    pub(crate) fn depth(&self) -> u32 {
        self.0.depth
    }

    /// Element `at`.
    #[inline(always)]
    pub fn get(&self, at: usize) -> Option<Value> {
        let block = &*self.0;
        if at >= block.len {
            return None;
        }
        match &block.store {
            Store::Nums(numbers) => numbers.get(block.start + at).map(|number| Value::Num(*number)),
            Store::Values(values) => values.get(block.start + at).cloned(),
            _ => Some(self.get_elsewhere(at)),
        }
    }

    fn get_elsewhere(&self, at: usize) -> Value {
        match &self.0.store {
            Store::Packed(packed) => packed.get(self.0.start + at),
            Store::Deferred(list) => list.made().get_elsewhere(at),
            _ => self.view().at(at),
        }
    }

    /// The elements, in order.
    #[inline]
    pub fn iter(&self) -> ListIter<'_> {
        ListIter { view: self.view(), range: 0..self.len() }
    }

    /// Elements `start..end`, cut to the list's length. It shares this list's buffer.
    pub fn slice(&self, start: usize, end: usize) -> List {
        let end = end.min(self.len());
        let start = start.min(end);
        let block = &*self.0;
        let store = match &block.store {
            Store::Deferred(list) => return list.made().slice(start, end),
            _ if end - start == block.len => return self.clone(),
            _ if start == end => return List::new(),
            _ if end - start <= 4
                && let Some(numbers) = self.as_nums() =>
            {
                return List::from_slice(&numbers[start..end]);
            }
            Store::Nums(_) | Store::Values(_) => Store::Shared(self.clone()),
            Store::Shared(owner) => Store::Shared(owner.clone()),
            Store::Column(column) => Store::Column(column.clone()),
            Store::Table(table) => Store::Table(table.clone()),
            Store::Packed(packed) => Store::Packed(packed.clone()),
            Store::Texts(texts) => Store::Texts(texts.clone()),
        };
        List::from_block(ListBlock::new(store, block.start + start, end - start, block.depth, block.kinds))
    }

    /// A new list of the elements at `positions`, which must exist. A table stays a table.
    pub fn gather(&self, positions: &[usize]) -> Result<List> {
        budget::check_items::<f64>(positions.len())?;
        Ok(match self.view() {
            ListView::Nums(numbers) => List::from_nums(positions.iter().map(|&at| numbers[at]).collect()),
            ListView::Table(table) if positions.len() > 4 => return table.gather(positions),
            ListView::Texts(texts) if positions.len() > 4 => {
                List::from_texts(Texts::copied(positions.iter().map(|&at| texts.get(at)))?)
            }
            view => positions.iter().map(|&at| view.at(at)).collect(),
        })
    }

    /// Halts with RILL-R002 unless the elements share a kind, as those of a list literal must.
    #[inline]
    pub fn check_uniform(&self) -> Result<()> {
        if self.0.kinds & self.0.kinds.wrapping_sub(1) == 0 { Ok(()) } else { self.scan_kinds() }
    }

    #[cold]
    fn scan_kinds(&self) -> Result<()> {
        let kind = |value: &Value| if value.kind() == Kind::Iterator { Kind::Dict } else { value.kind() };
        let ListView::Values(values @ [first, ..]) = self.view() else { return Ok(()) };
        let Some(at) = values.iter().position(|value| kind(value) != kind(first)) else { return Ok(()) };
        let (expected, found) = (first.type_name(), values[at].type_name());
        let message =
            format!("list elements must share a type: expected {expected}, got {found} at index {at}");
        Err(Halt::fatal("RILL-R002", message)
            .with_help("use a tuple or a dict for values of different types"))
    }
}

impl Default for List {
    fn default() -> List {
        List::new()
    }
}

impl FromIterator<Value> for List {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> List {
        let mut values = values.into_iter();
        let mut numbers = SmallVec::<[f64; 4]>::new();
        while let Some(value) = values.next() {
            let Value::Num(number) = value else {
                let numbers = numbers.into_iter().map(Value::Num);
                return List::from_values(numbers.chain([value]).chain(values).collect());
            };
            numbers.push(number);
            mem::forget(value);
        }
        let len = numbers.len();
        List::from_block(ListBlock::new(Store::Nums(numbers), 0, len, 1, Kind::Number.bit()))
    }
}

/// The elements of a list, in order.
#[derive(Clone)]
pub struct ListIter<'a> {
    view: ListView<'a>,
    range: std::ops::Range<usize>,
}

impl Iterator for ListIter<'_> {
    type Item = Value;

    #[inline]
    fn next(&mut self) -> Option<Value> {
        self.range.next().map(|at| self.view.at(at))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.range.size_hint()
    }
}

impl DoubleEndedIterator for ListIter<'_> {
    fn next_back(&mut self) -> Option<Value> {
        self.range.next_back().map(|at| self.view.at(at))
    }
}

impl ExactSizeIterator for ListIter<'_> {}

impl<'a> IntoIterator for &'a List {
    type Item = Value;
    type IntoIter = ListIter<'a>;

    fn into_iter(self) -> ListIter<'a> {
        self.iter()
    }
}
