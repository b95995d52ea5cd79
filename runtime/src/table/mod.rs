//! Builtins that consume a sequence. The interpreter computes the keys and feeds them here.

mod groups;
mod join;
mod keys;
mod order;
mod sort;
mod stat;
mod top;

pub use groups::Groups;
use groups::{Grouping, Tally};
pub use join::join;
use sort::Sorter;
pub use sort::{sort_dict, sorted_entries};
use stat::Statistic;
use top::Top;

use crate::{ColumnView, Halt, List, ListBuilder, Result, Value};

/// One run of `sort`, a `stat::` function, or a `tbl::` function other than `fold_by` and `join`.
pub struct Reducer(Box<dyn Reduce>);

/// Where there is no key, the item is its own.
trait Reduce {
    fn push(&mut self, item: Value, key: Option<Value>) -> Result<()>;

    fn push_all(&mut self, items: &List, keys: Option<&List>) -> Result<()>;

    fn push_by_column(&mut self, _items: &List, _keys: ColumnView) -> Result<bool> {
        Ok(false)
    }

    fn finish(self: Box<Self>) -> Result<Value>;
}

impl Reducer {
    /// The reducer of the builtin `name`. `extra` holds the `q` of `stat::quantile` or the `n` of `tbl::top`.
    pub fn new(name: &str, extra: &[Value]) -> Result<Reducer> {
        let argument = |param: &str| match extra.first() {
            Some(value) => crate::library::expect_number(name, param, value),
            None => Err(crate::library::missing_argument(name, param)),
        };
        Ok(Reducer(match name {
            "sort" => Box::new(Sorter::default()),
            "stat::quantile" => Box::new(Statistic::quantile(argument("q")?)?),
            "tbl::top" => Box::new(Top::largest(crate::library::count(name, &argument("n")?.into())?)),
            "tbl::max_by" => Box::new(Top::best("tbl::max_by", true)),
            "tbl::min_by" => Box::new(Top::best("tbl::min_by", false)),
            "tbl::group_by" => Box::new(Grouping::new(Tally::rows())),
            "tbl::count_by" => Box::new(Grouping::new(Tally::Counts(Vec::new()))),
            "tbl::index_by" => Box::new(Grouping::new(Tally::Last(Vec::new()))),
            "tbl::unique" => Box::new(Grouping::new(Tally::First(Items::default()))),
            _ => match Statistic::named(name) {
                Some(statistic) => Box::new(statistic),
                None => {
                    return Err(Halt::catchable("RILL-R006", format!("`{name}` doesn't reduce a sequence")));
                }
            },
        }))
    }

    /// Takes one item, with its key if the call has a key closure.
    #[inline]
    pub fn push(&mut self, item: Value, key: Option<Value>) -> Result<()> {
        self.0.push(item, key)
    }

    /// Takes many items, with as many keys. A table's row is made only if it is kept.
    pub fn push_all(&mut self, items: &List, keys: Option<&List>) -> Result<()> {
        self.0.push_all(items, keys)
    }

    /// Like [`Reducer::push_all`], with a column's cells as the keys. Returns false, with nothing done, where that
    /// is no faster or some cell is absent.
    pub fn push_by_column(&mut self, items: &List, keys: ColumnView) -> Result<bool> {
        self.0.push_by_column(items, keys)
    }

    /// The result.
    pub fn finish(self) -> Result<Value> {
        let value = self.0.finish()?;
        value.check_depth().map(|()| value)
    }
}

/// Items that came one by one or in lists. Lists are kept whole, so that a table's rows needn't be made.
#[derive(Default)]
struct Items {
    parts: Vec<List>,
    tail: ListBuilder,
}

impl Items {
    fn push(&mut self, item: Value) -> Result<()> {
        self.tail.push(item)
    }

    fn push_all(&mut self, items: &List) {
        self.close_tail();
        self.parts.extend((!items.is_empty()).then(|| items.clone()));
    }

    fn close_tail(&mut self) {
        if !self.tail.is_empty() {
            self.parts.push(std::mem::take(&mut self.tail).finish());
        }
    }

    fn finish(mut self) -> Result<List> {
        self.close_tail();
        List::concat(&self.parts)
    }
}

fn no_answer(name: &str, needs: &str) -> Halt {
    Halt::invalid_input(format!("{name} needs at least {needs}"))
}
