//! A table for people: columns padded to one width, numbers to the right.

use std::io;

use rill_runtime::{List, ListView, Value};
use unicode_width::UnicodeWidthStr;

use super::Encoder;
use super::json::cell_text;
use super::sink::Out;
use crate::data::rows::all_as_table;

/// One long cell shouldn't push the rest of every row off the screen. It overflows its column instead.
const MAX_WIDTH: usize = 120;

/// The widths depend on every row, so all are kept until the end.
#[derive(Default)]
pub(super) struct Aligned {
    parts: Vec<List>,
}

/// Control characters would break the layout, or command the terminal.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    text.chars().for_each(|c| if c.is_control() { shown.extend(c.escape_debug()) } else { shown.push(c) });
    shown
}

fn shown(cell: Option<Value>) -> io::Result<String> {
    cell.map_or(Ok(String::new()), |cell| cell_text(&cell).map(|text| printable(&text)))
}

impl Encoder for Aligned {
    fn rows(&mut self, rows: &List, _: &mut Out) -> io::Result<()> {
        match self.parts.last_mut() {
            Some(last) if !matches!(last.view(), ListView::Table(_)) => {
                last.extend(rows).map_err(io::Error::other)?
            }
            _ => self.parts.push(rows.clone()),
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        let rows = all_as_table(&self.parts)?;
        let ListView::Table(table) = rows.view() else { return Ok(()) };
        let names: Vec<_> = table.shape().keys().iter().map(|key| printable(key)).collect();
        let mut layout = Vec::new();
        for (name, column) in names.iter().zip(table.columns()) {
            rill_runtime::budget::poll().map_err(io::Error::other)?;
            let (mut width, mut numeric) = (name.width(), true);
            for cell in (0..table.len()).filter_map(|row| column.get(row)) {
                numeric &= matches!(cell, Value::Num(_));
                width = width.max(shown(Some(cell))?.width());
            }
            layout.push((width.min(MAX_WIDTH), numeric));
        }
        if layout.is_empty() {
            return Ok(());
        }

        let mut line = |cells: &[String]| {
            for (cell, &(width, numeric)) in cells.iter().zip(&layout) {
                let padding = " ".repeat(width.saturating_sub(cell.width()));
                out.text.extend(if numeric { [&padding, cell, "  "] } else { [cell, &padding, "  "] });
            }
            out.text.truncate(out.text.trim_end_matches(' ').len());
            out.text.push('\n');
            out.spill()
        };
        line(&names)?;
        line(&layout.iter().map(|&(width, _)| "-".repeat(width)).collect::<Vec<_>>())?;
        (0..table.len()).try_for_each(|row| {
            line(&table.columns().map(|column| shown(column.get(row))).collect::<io::Result<Vec<_>>>()?)
        })
    }

    fn abandon(&mut self, out: &mut Out) -> io::Result<()> {
        self.finish(out)
    }
}
