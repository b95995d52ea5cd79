//! A spreadsheet's row of totals, which would count everything twice if it were read as data.

use std::borrow::Cow;

use super::number::Style;
use crate::data::fault::{Fault, quoted};
use crate::data::options::Totals;

const LABELS: [&str; 14] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "totaal",
    "totale",
    "total général",
    "subtotal",
    "overall",
    "insgesamt",
    "gesamtsumme",
    "all",
];
/// Past these, a label is also a word that data has, so it never is enough by itself.
const SURE_LABELS: usize = 9;

/// The last rows of a table, or all.
pub(in crate::data) struct Rows<F> {
    /// Gives the text at a row and a column.
    pub cell: F,
    pub len: usize,
    pub width: usize,
    pub is_whole: bool,
}

pub(in crate::data) enum LastRow {
    Data,
    /// It is read as data, with this warning.
    Doubtful(Fault),
    Skipped,
}

impl<'a, F: Fn(usize, usize) -> Cow<'a, str>> Rows<F> {
    /// If these are the whole table, a row is taken for totals only if it holds the sum of some column.
    /// The caller gives a fault its line.
    pub fn judge_last(&self, asked: Option<Totals>) -> Result<LastRow, Fault> {
        let Some(last) = self.len.checked_sub(1).filter(|_| asked != Some(Totals::Keep)) else {
            return Ok(LastRow::Data);
        };
        let Some(column) = (0..self.width).find(|&column| !(self.cell)(last, column).is_empty()) else {
            return Ok(LastRow::Data);
        };
        let label = (self.cell)(last, column);
        let lower = label.to_lowercase();
        let words = lower.split([':', '(']).next().unwrap_or_default().trim_matches(['*', ' ']);
        let is_sure = LABELS[..SURE_LABELS].contains(&words);
        let is_exact = words == lower.trim_end_matches(':');
        let is_labelled =
            LABELS.contains(&words) || words.split(' ').any(|word| LABELS[..SURE_LABELS].contains(&word));
        let has_sum =
            |least| self.is_whole && (0..self.width).any(|column| self.ends_with_sum(column, least));
        let is_alone = || (0..last).all(|row| (self.cell)(row, column) != label);
        // `=SUM()` under the numbers, with nothing beside it.
        let is_bare = || {
            let is_number = Style::Point.read_amount(&label).or(Style::Comma.read_amount(&label)).is_some();
            column > 0 && is_number && (0..last).all(|row| !(self.cell)(row, 0).is_empty())
        };
        let fault = |what: &str| {
            let help = "pass `--totals skip` to leave it out, or `--totals keep` to read it as data";
            Fault::new(format!("the last row{what} looks like a row of totals")).column(column + 1).help(help)
        };
        let skips = asked == Some(Totals::Skip);
        let outcome = if is_sure && (skips && is_exact || is_alone() && (!self.is_whole || has_sum(2))) {
            let fault = fault(&format!(", {},", quoted(&label)));
            if is_exact { Err(fault) } else { Ok(LastRow::Doubtful(fault)) }
        } else if is_labelled && is_alone() && has_sum(2) {
            Ok(LastRow::Doubtful(fault(&format!(", {},", quoted(&label)))))
        } else if self.is_whole && is_bare() && has_sum(3) {
            Ok(LastRow::Doubtful(fault("")))
        } else {
            return Ok(LastRow::Data);
        };
        if skips { Ok(LastRow::Skipped) } else { outcome }
    }

    /// Whether the last cell is the sum of at least `least` above it.
    fn ends_with_sum(&self, column: usize, least: usize) -> bool {
        [Style::Point, Style::Comma].into_iter().any(|style| {
            let number = |row| style.read_amount(&(self.cell)(row, column)).map(|number| number.value);
            let Some(total) = number(self.len - 1).filter(|&total| total != 0.0 || least < 3) else {
                return false;
            };
            let sum: f64 = (0..self.len - 1).filter_map(number).sum();
            // The cells may have been rounded after they were summed.
            self.len > least && (sum - total).abs() <= total.abs() * 1e-3
        })
    }
}
