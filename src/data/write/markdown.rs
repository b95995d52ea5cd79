//! A table in GitHub's Markdown, padded so that it also reads as plain text.

use std::io;

use rill_runtime::{List, ListView, Value, budget};
use unicode_width::UnicodeWidthStr;

use super::Encoder;
use super::json::cell_text;
use super::sink::Out;
use crate::data::rows::as_table;

/// A longer cell overflows its column.
const MAX_WIDTH: usize = 60;

/// The widths depend on every row, so all are kept until the end.
#[derive(Default)]
pub(super) struct Markdown {
    rows: Vec<List>,
}

/// Text that shows as it is, where it would otherwise end the cell, or be taken for emphasis, a link or HTML.
fn escaped(text: &str) -> String {
    let (mut shown, mut chars, mut before) =
        (String::with_capacity(text.len()), text.chars().peekable(), ' ');
    while let Some(c) = chars.next() {
        let next = chars.peek().copied().unwrap_or(' ');
        match c {
            '\r' if next == '\n' => {}
            '\n' | '\r' => shown.push_str("<br>"),
            '_' if before.is_alphanumeric() && next.is_alphanumeric() => shown.push(c),
            '&' | '<' if next == ' ' => shown.push(c),
            '(' if before == ']' => shown.extend(['\\', c]),
            '|' | '\\' | '*' | '_' | '`' | '~' | '<' | '&' => shown.extend(['\\', c]),
            _ if c.is_control() => shown.extend(c.escape_debug()),
            _ => shown.push(c),
        }
        before = c;
    }
    shown
}

fn shown(cell: Option<Value>) -> io::Result<String> {
    cell.map_or(Ok(String::new()), |cell| cell_text(&cell).map(|text| escaped(&text)))
}

impl Encoder for Markdown {
    fn rows(&mut self, rows: &List, _: &mut Out) -> io::Result<()> {
        budget::check(0).map_err(io::Error::other)?;
        self.rows.push(rows.clone());
        Ok(())
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        let rows = as_table(&super::joined(std::mem::take(&mut self.rows))?)?;
        let ListView::Table(table) = rows.view() else { return Ok(()) };
        let names: Vec<_> = table.shape().keys().iter().map(|key| escaped(key)).collect();
        let mut layout = Vec::new();
        for (name, column) in names.iter().zip(table.columns()) {
            budget::poll().map_err(io::Error::other)?;
            let (mut width, mut is_numeric) = (name.width(), !column.is_blank());
            for cell in (0..table.len()).filter_map(|row| column.get(row)) {
                is_numeric &= matches!(cell, Value::Num(_));
                width = width.max(shown(Some(cell))?.width());
            }
            layout.push((width.clamp(3, MAX_WIDTH), is_numeric));
        }
        if layout.is_empty() {
            return Ok(());
        }
        let mut line = |cells: Vec<String>| {
            for (cell, &(width, is_numeric)) in cells.iter().zip(&layout) {
                let padding = " ".repeat(width.saturating_sub(cell.width()));
                out.text.extend(if is_numeric {
                    ["| ", &padding, cell, " "]
                } else {
                    ["| ", cell, &padding, " "]
                });
            }
            out.text.push_str("|\n");
            out.spill()
        };
        line(names)?;
        line(
            layout
                .iter()
                .map(|&(width, is_numeric)| "-".repeat(width - 1) + if is_numeric { ":" } else { "-" })
                .collect(),
        )?;
        (0..table.len()).try_for_each(|row| {
            line(table.columns().map(|column| shown(column.get(row))).collect::<io::Result<_>>()?)
        })
    }
}
