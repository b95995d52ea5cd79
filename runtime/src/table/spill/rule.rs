//! The orders that runs are in.

use std::cmp::Ordering;
use std::rc::Rc;

use super::Block;
use crate::table::KeyColumns;
use crate::table::order::Order;
use crate::table::sort::{order_by_columns, sorted_positions};
use crate::table::verbs::{key_parts, sorted};
use crate::{Cells, ColumnView, Result, TableColumn, Value};

/// Numbers with no more than this many places for each are counted, not compared.
const SPREAD: usize = 8;

#[derive(Clone)]
pub(in crate::table) enum Rule {
    Numbers,
    /// By key, as `sort` orders them.
    Sort,
    /// By key, as `tbl::sort_by` orders them. It says of each named part whether that descends.
    Table(Rc<[bool]>),
}

impl Rule {
    /// What a row is ordered by.
    pub(super) fn key(&self, block: &Block, at: usize) -> Value {
        if let Rule::Numbers = self { block.numbers.view().at(at) } else { block.key(at) }
    }

    pub(super) fn compare(&self, a: &Value, b: &Value) -> Result<Ordering> {
        let compare = |mut order: Order, a: &Value, b: &Value| {
            let ordering = order.compare(a, b);
            order.check().map(|()| ordering)
        };
        match (self, a, b) {
            (Rule::Numbers | Rule::Sort, ..) => compare(Order::for_sort(), a, b),
            (Rule::Table(descends), Value::Tuple(a), Value::Tuple(b)) if descends.len() > 1 => {
                let parts = descends.iter().zip(a.iter().zip(b));
                let mut orderings =
                    parts.map(|(&descends, (a, b))| compare(Order::for_tables(descends), &a, &b));
                orderings
                    .find(|ordering| !matches!(ordering, Ok(Ordering::Equal)))
                    .unwrap_or(Ok(Ordering::Equal))
            }
            (Rule::Table(descends), ..) => compare(Order::for_tables(descends.first() == Some(&true)), a, b),
        }
    }

    /// The positions of the rows in this order. Ties keep theirs.
    pub(super) fn positions(&self, block: &Block, threads: usize) -> Result<Vec<usize>> {
        let parts = if block.names.is_some() { Some(block.parts()?) } else { None };
        match self {
            Rule::Numbers => match block.numbers.as_nums().and_then(counted) {
                Some(positions) => Ok(positions),
                None => sorted_positions(&block.numbers, threads),
            },
            Rule::Sort => {
                // Bools have no order here, and the values' halt says so.
                let has_order =
                    |part: &ColumnView| KeyColumns::is_plain(part) && !matches!(part.cells, Cells::Bools(_));
                let views: Vec<_> = parts.iter().flatten().map(|part| (part.view(), false)).collect();
                if parts.is_some() && views.iter().all(|(part, _)| has_order(part)) {
                    return order_by_columns(&views, block.len(), threads);
                }
                let keys = block.key_list()?;
                crate::budget::check_items::<[usize; 3]>(keys.len())?;
                sorted_positions(&keys, threads)
            }
            Rule::Table(descends) => {
                let parts = parts.unwrap_or_else(|| key_parts(block.keyed()));
                let descends = descends.iter().copied().chain(std::iter::repeat(false));
                let parts: Vec<(TableColumn, bool)> = parts.into_iter().zip(descends).collect();
                sorted(&parts, block.len(), threads)
            }
        }
    }
}

/// A counting sort of whole numbers, if they lie close together.
fn counted(numbers: &[f64]) -> Option<Vec<usize>> {
    let whole = numbers.iter().map(|&number| number as i64 as usize);
    let (low, high) = (whole.clone().min()?, whole.clone().max()?);
    if (high - low) / SPREAD > numbers.len() || u32::try_from(numbers.len()).is_err() {
        return None;
    }
    let mut starts = vec![0u32; high - low + 2];
    whole.clone().for_each(|number| starts[number - low + 1] += 1);
    (1..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
    let mut positions = vec![0; numbers.len()];
    for (at, number) in whole.enumerate() {
        positions[starts[number - low] as usize] = at;
        starts[number - low] += 1;
    }
    Some(positions)
}
