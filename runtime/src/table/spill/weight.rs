//! About how much memory some rows take. The budget can't tell, since it counts for the whole run.

use crate::{Cells, ColumnView, List, ListView, Value};

/// How many of a list's values are weighed. A quarter as many are at each level below.
const SAMPLES: usize = 32;
/// The block of a string, list or dict.
const HEADER: usize = 72;

pub(super) fn weight(list: &List) -> usize {
    of_list(list, SAMPLES)
}

fn of_list(list: &List, samples: usize) -> usize {
    match list.view() {
        ListView::Nums(numbers) => size_of_val(numbers),
        ListView::Texts(texts) => texts.lens.iter().map(|len| *len as usize + 16).sum(),
        ListView::Values(values) => of_values(values, samples),
        ListView::Table(table) => table.columns().map(|column| of_column(column, samples)).sum(),
    }
}

fn of_column(column: ColumnView, samples: usize) -> usize {
    column.present.map_or(0, <[u8]>::len)
        + match column.cells {
            Cells::Nums(cells) | Cells::DateTimes(cells) => size_of_val(cells),
            Cells::Bools(cells) => cells.len(),
            Cells::Text { offsets, .. } => {
                size_of_val(offsets) + (offsets[column.len()] - offsets[0]) as usize
            }
            Cells::Values(values) => of_values(values, samples),
        }
}

fn of_values(values: &[Value], samples: usize) -> usize {
    if samples == 0 || values.is_empty() {
        return size_of_val(values);
    }
    let step = values.len().div_ceil(samples);
    let of_value = |value: &Value| match value {
        Value::Str(text) => HEADER + text.len(),
        Value::List(list) | Value::Tuple(list) => HEADER + of_list(list, samples / 4),
        // Fields differ too much for one to stand for another.
        Value::Dict(dict) | Value::Ordered(dict) if dict.len() <= SAMPLES => {
            HEADER + dict.values().chunks(1).map(|field| of_values(field, samples / 4)).sum::<usize>()
        }
        Value::Dict(dict) | Value::Ordered(dict) => HEADER + of_values(dict.values(), samples / 4),
        _ => 0,
    };
    let sampled: usize = values.iter().step_by(step).map(of_value).sum();
    size_of_val(values) + sampled / values.len().div_ceil(step) * values.len()
}
