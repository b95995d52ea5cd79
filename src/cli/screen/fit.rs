//! The widths of a table's columns in a window.

use indexmap::IndexSet;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

const GUTTER: usize = 2;
/// Text is cut down to this before a column is left out.
const NARROWEST: usize = 12;

#[derive(Clone, Default)]
pub(super) struct Cell {
    pub text: String,
    pub is_number: bool,
}

/// It may lack its last cells.
pub(super) type Row = Vec<Cell>;

#[derive(PartialEq)]
pub(super) struct Fit {
    /// The first of the table's columns.
    shown: Vec<Column>,
    hides_columns: bool,
}

#[derive(Clone, Copy, PartialEq)]
struct Column {
    width: usize,
    /// Some cell is wider.
    is_cut: bool,
    is_numeric: bool,
}

impl Fit {
    /// Columns are no narrower than in an `earlier` part of the same table, while there is room.
    pub fn new(names: &IndexSet<String>, rows: &[Row], window: usize, earlier: Option<&Fit>) -> Fit {
        let mut wanted: Vec<(Column, usize)> = Vec::new();
        let mut hides_columns = false;
        for (at, name) in names.iter().enumerate() {
            let before = earlier.and_then(|fit| fit.shown.get(at));
            let cells = || rows.iter().filter_map(|row| row.get(at)).filter(|cell| !cell.text.is_empty());
            let widths = cells().map(|cell| cell.text.width()).chain(before.map(|column| column.width));
            let width = widths.fold(name.width().max(1), usize::max);
            let is_numeric = cells().all(|cell| cell.is_number) && before.is_none_or(|it| it.is_numeric);
            // A number without its last digits would read as another.
            let numbers = cells().filter(|cell| cell.is_number).map(|cell| cell.text.width());
            let least = width.min(numbers.fold(NARROWEST.max(name.width().min(2 * NARROWEST)), usize::max));
            let used: usize = wanted.iter().map(|(_, least)| least + GUTTER).sum();
            let mark = if at + 1 < names.len() { GUTTER + 1 } else { 0 };
            hides_columns = at > 0 && used + least + mark > window;
            if hides_columns {
                break;
            }
            wanted.push((Column { width, is_cut: before.is_some_and(|it| it.is_cut), is_numeric }, least));
        }
        let room = window.saturating_sub(GUTTER * wanted.len().saturating_sub(1));
        let room = room.saturating_sub(if hides_columns { GUTTER + 1 } else { 0 });
        let under = |cap: usize| wanted.iter().map(move |&(column, least)| column.width.min(cap).max(least));
        let cap = (1..=window).rfind(|&cap| under(cap).sum::<usize>() <= room).unwrap_or(1);
        let narrowed = |(&(column, _), width): (&(Column, usize), usize)| Column {
            width,
            is_cut: column.is_cut || width < column.width,
            ..column
        };
        Fit { shown: wanted.iter().zip(under(cap)).map(narrowed).collect(), hides_columns }
    }

    pub fn columns(&self) -> usize {
        self.shown.len()
    }

    /// Whether some of the table's text isn't shown.
    pub fn is_cut(&self) -> bool {
        self.hides_columns || self.shown.iter().any(|column| column.is_cut)
    }

    pub fn line(&self, row: &Row) -> String {
        self.join(|at, _| row.get(at).map(|cell| cell.text.clone()).unwrap_or_default())
    }

    pub fn rule(&self) -> String {
        self.join(|_, width| "-".repeat(width))
    }

    /// What stands for the rows that are left out.
    pub fn gap(&self) -> String {
        self.join(|_, _| "…".into())
    }

    fn join(&self, text: impl Fn(usize, usize) -> String) -> String {
        let cell = |(at, column): (usize, &Column)| {
            let text = cut(text(at, column.width), column.width);
            let padding = " ".repeat(column.width.saturating_sub(text.width()));
            if column.is_numeric { padding + &text } else { text + &padding }
        };
        let cells = self.shown.iter().enumerate().map(cell).chain(self.hides_columns.then(|| "…".into()));
        cells.collect::<Vec<_>>().join(&" ".repeat(GUTTER)).trim_end().into()
    }
}

fn cut(text: String, width: usize) -> String {
    if text.width() <= width {
        return text;
    }
    let mut used = 0;
    let fits = |c: &char| {
        used += c.width().unwrap_or(0);
        used < width
    };
    let mut start: String = text.chars().take_while(fits).collect();
    // A sign and the mark that makes an emoji of it are wider together than apart.
    while start.width() >= width {
        start.pop();
    }
    start + "…"
}
