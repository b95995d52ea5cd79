//! Where each row of a table came from.
//!
//! Rows that follow each other in a file cost nothing to trace. A gather keeps four bytes for each row.

use std::fmt;
use std::sync::Arc;

use crate::Result;
use crate::budget::{self, SharedCharge};

/// Past this many gathers and concatenations, an origin is spelt out anew, so that it lets the earlier ones go.
const MAX_DEPTH: u8 = 8;

/// The places of some rows, whose number the owner knows. By default they have none.
#[derive(Clone, Default)]
pub struct Origin {
    node: Option<Arc<Node>>,
    /// The position of the first row in `node`.
    start: usize,
}

struct Node {
    rows: Rows,
    depth: u8,
    _charge: SharedCharge,
}

enum Rows {
    /// Position 0 is the first line or row.
    File {
        name: String,
        unit: RowUnit,
    },
    Picked {
        from: Origin,
        rows: Vec<u32>,
    },
    /// Each part with the position of its first row, in order.
    Parts(Vec<(usize, Origin)>),
}

/// What a file's places count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowUnit {
    /// The line of a text file on which a row starts.
    Line,
    Row,
}

/// Where one row is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place<'a> {
    pub file: &'a str,
    pub unit: RowUnit,
    /// From 1.
    pub number: usize,
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = if self.unit == RowUnit::Line { "line" } else { "row" };
        write!(f, "{}, {unit} {}", self.file, self.number)
    }
}

impl Origin {
    fn new(rows: Rows) -> Origin {
        let (below, bytes) = match &rows {
            Rows::File { name, .. } => (0, name.len()),
            Rows::Picked { from, rows } => (from.depth(), rows.capacity() * size_of::<u32>()),
            Rows::Parts(parts) => (
                parts.iter().map(|(_, part)| part.depth()).max().unwrap_or(0),
                parts.capacity() * size_of::<(usize, Origin)>(),
            ),
        };
        let node = Node { rows, depth: below + 1, _charge: SharedCharge::new(size_of::<Node>() + bytes) };
        Origin { node: Some(Arc::new(node)), start: 0 }
    }

    fn depth(&self) -> u8 {
        self.node.as_ref().map_or(0, |node| node.depth)
    }

    /// Each line or row of a file.
    pub fn file(name: impl Into<String>, unit: RowUnit) -> Origin {
        Origin::new(Rows::File { name: name.into(), unit })
    }

    /// The rows after the first `count`.
    #[must_use]
    pub fn skip(&self, count: usize) -> Origin {
        Origin { node: self.node.clone(), start: self.start + count }
    }

    /// Where `row` is, if it was read from a file.
    pub fn place(&self, row: usize) -> Option<Place<'_>> {
        let (file, row) = self.follow(row);
        let Rows::File { name, unit } = &file.node.as_ref()?.rows else { return None };
        Some(Place { file: name, unit: *unit, number: file.start + row + 1 })
    }

    /// The file's origin, or the unknown one, that `row` leads to, and its row there.
    fn follow(&self, row: usize) -> (&Origin, usize) {
        let at = self.start + row;
        match self.node.as_ref().map(|node| &node.rows) {
            None | Some(Rows::File { .. }) => (self, row),
            Some(Rows::Picked { from, rows }) => from.follow(rows[at] as usize),
            Some(Rows::Parts(parts)) => {
                let (first, part) = &parts[parts.partition_point(|(first, _)| *first <= at) - 1];
                part.follow(at - first)
            }
        }
    }

    /// The origin of `rows`, in that order.
    pub fn gather(&self, rows: &[usize]) -> Result<Origin> {
        let Some(node) = &self.node else { return Ok(Origin::default()) };
        budget::check_items::<u32>(rows.len())?;
        if let Rows::Picked { from, rows: earlier } = &node.rows {
            let rows = rows.iter().map(|row| earlier[self.start + row]).collect();
            return Ok(from.clone().pick(rows));
        }
        if node.depth >= MAX_DEPTH || u32::try_from(rows.iter().fold(0, |bits, row| bits | row)).is_err() {
            return self.spelt_out(rows.iter().copied());
        }
        Ok(self.clone().pick(rows.iter().map(|&row| row as u32).collect()))
    }

    /// Like [`Origin::gather`] for a file's origin, and takes over `rows`.
    pub fn pick(self, rows: Vec<u32>) -> Origin {
        Origin::new(Rows::Picked { from: self, rows })
    }

    /// The origins of `parts` end to end, each given with its number of rows.
    pub fn concat(parts: impl IntoIterator<Item = (Origin, usize)>) -> Result<Origin> {
        let mut all = OriginBuilder::default();
        parts.into_iter().try_for_each(|(part, rows)| all.append(part, rows)).map(|()| all.finish())
    }

    /// The origin of `rows`, which refers only to files.
    fn spelt_out(&self, rows: impl Iterator<Item = usize>) -> Result<Origin> {
        Origin::concat(rows.map(|row| self.follow(row)).map(|(file, row)| (file.skip(row), 1)))
    }
}

/// Joins origins end to end.
#[derive(Default)]
pub struct OriginBuilder {
    parts: Vec<(usize, Origin)>,
    len: usize,
}

impl OriginBuilder {
    /// Appends the first `rows` rows of `part`.
    pub fn append(&mut self, part: Origin, rows: usize) -> Result<()> {
        let part = if part.depth() >= MAX_DEPTH { part.spelt_out(0..rows)? } else { part };
        let continues = |(first, last): &(usize, Origin)| match (&last.node, &part.node) {
            (Some(a), Some(b)) => Arc::ptr_eq(a, b) && last.start + (self.len - first) == part.start,
            (a, b) => a.is_none() && b.is_none(),
        };
        if rows > 0 && !self.parts.last().is_some_and(continues) {
            budget::check_items::<(usize, Origin)>(self.parts.len())?;
            self.parts.push((self.len, part));
        }
        self.len += rows;
        Ok(())
    }

    /// The origin of all rows.
    pub fn finish(mut self) -> Origin {
        if self.parts.len() > 1 {
            Origin::new(Rows::Parts(self.parts))
        } else {
            self.parts.pop().unwrap_or_default().1
        }
    }
}
