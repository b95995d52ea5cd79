//! The operators behind `sort` and `tbl::`. The interpreter or a kernel computes the keys, and pushes them here.

mod groups;
mod join;
mod keys;
mod operator;
mod order;
mod sort;
mod top;

pub(crate) use groups::Grouping;
pub use groups::Groups;
pub(crate) use join::{Join, Side};
pub use operator::{Open, Opening, Operator, Outlet, Passed, Running};
pub(crate) use sort::{Sorter, sort_key, sort_polling};
pub(crate) use top::Top;

use crate::{Halt, List, ListBuilder, Result, Value};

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

    fn is_empty(&self) -> bool {
        self.parts.is_empty() && self.tail.is_empty()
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

pub(crate) fn no_answer(name: &str, needs: &str) -> Halt {
    Halt::invalid_input(format!("{name} needs at least {needs}"))
}
