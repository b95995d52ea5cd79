//! A spreadsheet's row of totals, which would count everything twice if it were read as data.

use super::grid::Grid;
use super::number::Style;
use crate::data::fault::{Fault, quoted};
use crate::data::options::Totals;

const LABELS: [&str; 9] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "totaal", "totale", "total général"];

/// Looks at the last row of a file's last block. If that block is the `whole` file, a row is taken for
/// totals only if it holds the sum of some column.
pub(super) fn check(grid: &mut Grid, width: usize, whole: bool, asked: Option<Totals>) -> Result<(), Fault> {
    let Some(last) = grid.rows.last().map(|&row| row as usize) else { return Ok(()) };
    let Some(column) = (0..width).find(|column| !grid.cell(last + column).is_empty()) else { return Ok(()) };
    let label = grid.cell(last + column).into_owned();
    if !LABELS.contains(&label.trim_end_matches(':').to_lowercase().as_str()) {
        return Ok(());
    }
    match asked {
        Some(Totals::Keep) => {}
        Some(Totals::Skip) => grid.rows.truncate(grid.rows.len() - 1),
        None => {
            let alone = grid.column(column).filter(|&cell| grid.cell(cell) == label).count() == 1;
            if alone && (!whole || (0..width).any(|column| ends_with_sum(grid, column))) {
                let fault =
                    Fault::new(format!("the last row, {}, looks like a row of totals", quoted(&label)));
                let help = "pass `--totals skip` to leave it out, or `--totals keep` to read it as data";
                return Err(fault.on_line(grid.line(last)).column(column + 1).help(help));
            }
        }
    }
    Ok(())
}

fn ends_with_sum(grid: &Grid, column: usize) -> bool {
    [Style::Point, Style::Comma].into_iter().any(|style| {
        let mut numbers: Vec<_> = grid.column(column).map(|cell| style.read(&grid.cell(cell))).collect();
        let Some(total) = numbers.pop().flatten() else { return false };
        let sum: f64 = numbers.iter().flatten().map(|number| number.value).sum();
        // The cells may have been rounded after they were summed.
        numbers.len() > 1 && (sum - total.value).abs() <= total.value.abs() * 1e-3
    })
}
