//! A list of dicts on a terminal: a table that fits the window.

mod fit;

use std::collections::VecDeque;
use std::fmt::{self, Write};
use std::io::{self, IsTerminal};

use indexmap::IndexSet;
use rill_runtime::{Dict, List, ListView, Value};

use super::terminal::{self, BOLD, Palette};
use super::units::plural;
use fit::{Cell, Fit, Row};

/// The lines that aren't rows: the header, its rule, the gap, the count, and the prompts before and after.
const OTHER_LINES: usize = 6;
const FEWEST_ROWS: usize = 4;

/// Ends the note under a table that is cut, for a command that has the flag.
pub const SEE_ALL: &str = "; --out table shows all";

#[derive(Clone, Copy)]
pub struct Window {
    pub rows: usize,
    pub columns: usize,
}

impl Window {
    /// `None` unless stdout is a terminal.
    pub fn of_stdout() -> Option<Window> {
        io::stdout().is_terminal().then(|| {
            let (rows, columns) = console::Term::stdout().size();
            Window { rows: rows.into(), columns: columns.into() }
        })
    }
}

/// Keeps only the rows that it will show, so a list may pass through it piece by piece.
pub struct Screen {
    window: Window,
    names: IndexSet<String>,
    /// The first rows and the latest.
    head: Vec<Row>,
    tail: VecDeque<Row>,
    count: usize,
    /// Some rows were no dicts, so the list is being written as text.
    has_declined: bool,
    /// The layout of the rows that were printed as they came.
    printed: Option<Fit>,
}

impl Screen {
    pub fn new(window: Window) -> Screen {
        let (names, head, tail) = Default::default();
        Screen { window, names, head, tail, count: 0, has_declined: false, printed: None }
    }

    /// Whether the list is a table, as far as it has come.
    pub fn has_rows(&self) -> bool {
        self.count > 0
    }

    /// The first rows decide whether the list is a table.
    fn accepts(&mut self, rows: &List) -> bool {
        if !self.has_rows() && !self.has_declined && !rows.is_empty() {
            self.has_declined = match rows.view() {
                ListView::Table(table) => table.shape().keys().is_empty(),
                _ => !rows.iter().all(|row| as_dict(&row).is_some_and(|row| !row.is_empty())),
            };
        }
        !self.has_declined
    }

    /// Takes the next piece of a list, unless that is no table.
    pub fn take(&mut self, rows: &List) -> bool {
        if !self.accepts(rows) {
            return false;
        }
        let room = self.window.rows.saturating_sub(OTHER_LINES).max(FEWEST_ROWS);
        let first = (room.div_ceil(2) - self.head.len()).min(rows.len());
        let head = self.read(&rows.slice(0, first));
        self.head.extend(head);
        let tail = self.read(&rows.slice(rows.len().saturating_sub(room / 2).max(first), rows.len()));
        self.tail.extend(tail);
        self.tail.drain(..self.tail.len().saturating_sub(room / 2));
        self.count += rows.len();
        true
    }

    /// Prints the next piece of a list whose end may never come, unless that is no table.
    pub fn print(&mut self, rows: &List) -> io::Result<bool> {
        if !self.accepts(rows) || rows.is_empty() {
            return Ok(!self.has_declined);
        }
        let rows = self.read(rows);
        self.count += rows.len();
        let fit = Fit::new(&self.names, &rows, self.window.columns, self.printed.as_ref());
        let mut lines = if self.printed.as_ref() == Some(&fit) { Vec::new() } else { self.header(&fit) };
        lines.extend(rows.iter().map(|row| fit.line(row)));
        self.printed = Some(fit);
        terminal::print(&lines.join("\n")).map(|()| true)
    }

    /// The rows that were taken, and a note of what the window had no room for.
    pub fn finish(mut self, advice: &str) -> String {
        let split = self.head.len();
        let mut rows = std::mem::take(&mut self.head);
        rows.extend(self.tail.drain(..));
        let (mut lines, fit) = match self.printed.take().filter(|_| rows.is_empty()) {
            Some(fit) => (Vec::new(), fit),
            None => {
                let fit = Fit::new(&self.names, &rows, self.window.columns, None);
                (self.header(&fit), fit)
            }
        };
        let skips = !rows.is_empty() && rows.len() < self.count;
        for (at, row) in rows.iter().enumerate() {
            lines.extend((skips && at == split).then(|| fit.gap()));
            lines.push(fit.line(row));
        }
        if skips || fit.is_cut() {
            let part = |all: usize, noun, shown: Option<usize>| {
                plural(all as u64, noun) + &shown.map(|shown| format!(" ({shown} shown)")).unwrap_or_default()
            };
            let columns = Some(fit.columns()).filter(|&shown| shown < self.names.len());
            let (rows, columns) = (
                part(self.count, "row", skips.then_some(rows.len())),
                part(self.names.len(), "column", columns),
            );
            lines.push(format!("{rows}, {columns}{advice}"));
        }
        lines.join("\n")
    }

    fn header(&self, fit: &Fit) -> Vec<String> {
        let names: Row =
            self.names.iter().map(|name| Cell { text: name.clone(), is_number: false }).collect();
        vec![Palette::of(&io::stdout()).paint(BOLD, &fit.line(&names)), fit.rule()]
    }

    fn read(&mut self, rows: &List) -> Vec<Row> {
        let limit = self.window.columns;
        // A table knows the order of its columns, where its first rows may lack some.
        if let ListView::Table(table) = rows.view() {
            self.names.extend(table.shape().keys().iter().map(|key| clipped(&key.as_str(), limit)));
        }
        let mut read = |value: Value| {
            let mut row = Row::new();
            let mut put = |name: &str, cell: &Value| {
                let (at, _) = self.names.insert_full(clipped(&name, limit));
                row.resize(row.len().max(at + 1), Cell::default());
                row[at] = Cell { text: clipped(cell, limit), is_number: matches!(cell, Value::Num(_)) };
            };
            match as_dict(&value) {
                Some(dict) => dict.iter().for_each(|(name, cell)| put(name.as_str(), cell)),
                None => put("value", &value),
            }
            row
        };
        rows.iter().map(&mut read).collect()
    }
}

/// A whole value as a table, if it is a list of dicts.
pub fn table(value: &Value, window: Window, advice: &str) -> Option<String> {
    let mut screen = Screen::new(window);
    (matches!(value, Value::List(rows) if screen.take(rows)) && screen.has_rows())
        .then(|| screen.finish(advice))
}

fn as_dict(value: &Value) -> Option<&Dict> {
    match value {
        Value::Dict(dict) | Value::Ordered(dict) if !dict.is_iterator() => Some(dict),
        _ => None,
    }
}

/// The start of a text, enough to fill `columns`. Control characters would break the layout, or command the terminal.
fn clipped(value: &impl fmt::Display, columns: usize) -> String {
    struct Clip(String, usize);

    impl Write for Clip {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            piece.chars().try_for_each(|c| {
                if c.is_control() {
                    self.0.extend(c.escape_debug())
                } else {
                    self.0.push(c)
                }
                if self.0.len() > self.1 { Err(fmt::Error) } else { Ok(()) }
            })
        }
    }

    // A column holds a few characters at most, with its accents.
    let mut clip = Clip(String::new(), columns.saturating_mul(16));
    if write!(clip, "{value}").is_err() {
        clip.0.push('…');
    }
    clip.0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Instance, Program};

    fn shown(script: &str, rows: usize, columns: usize) -> Option<String> {
        let value = Instance::new().run(&Program::compile(script).unwrap()).unwrap();
        table(value.raw(), Window { rows, columns }, SEE_ALL)
            .map(|text| console::strip_ansi_codes(&text).into())
    }

    #[test]
    fn only_a_list_of_dicts_is_a_table() {
        for script in ["[]", "[1]", "dict[a: 1]", "[dict[]]", "[0, 1] -> seq({ $ > 0 ? 1 ! dict[a: 1] })"] {
            assert_eq!(shown(script, 24, 80), None, "{script}");
        }
        let rows = r#"[0, 1] -> seq({ $ > 0 ? dict[n: 10, f: { 1 }] ! dict[n: 2, "名": "a\nb", l: ["x"]] })"#;
        insta::assert_snapshot!(shown(rows, 24, 80).unwrap(), @r#"
         n  名    l          f
        --  ----  ---------  -------------
         2  a\nb  list["x"]
        10                   type(closure)
        "#);
    }

    #[test]
    fn text_is_cut_before_columns_are_left_out_and_numbers_never_are() {
        let rows = r#"range(0, 100) -> seq({ dict[id: $, note: "长" -> .repeat(40), share: ($ + 1) / 300, last: true] })"#;
        insta::assert_snapshot!(shown(rows, 10, 50).unwrap(), @r"
        id  note                               share  last
        --  -----------------  ---------------------  ----
         0  长长长长长长长长…  0.0033333333333333335  true
         1  长长长长长长长长…   0.006666666666666667  true
         …  …                                      …  …
        98  长长长长长长长长…                   0.33  true
        99  长长长长长长长长…     0.3333333333333333  true
        100 rows (4 shown), 4 columns; --out table shows all
        ");
        let narrow = shown(rows, 200, 30).unwrap();
        assert_eq!(narrow.lines().nth(2), Some(" 0  长长长长长长长长长长长…  …"));
        assert!(narrow.ends_with("100 rows, 4 columns (2 shown); --out table shows all"), "{narrow}");
    }
}
