//! Decides what a column holds, from the first block in which it has values.

use std::cell::OnceCell;

use super::amount::{is_null, split_unit};
use super::grid::{Grid, Layout};
use super::number::{self, Style};
use crate::data::dates::Order;
use crate::data::options::Decimal;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Number(Style),
    Bool,
    Text,
    DateTime(Order),
}

pub(super) fn read_bool(cell: &str) -> Option<bool> {
    let is = |word: &str| cell.eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| is("true"))
}

/// How the cells of a column read with one of the two decimal marks.
#[derive(Clone, Copy, Default)]
struct Trial {
    failed: bool,
    has_fraction: bool,
    /// Doubtful cells are numbers only in a column that has fractions.
    has_doubts: bool,
}

impl Trial {
    fn fits(self) -> bool {
        !self.failed && (self.has_fraction || !self.has_doubts)
    }
}

#[derive(Default)]
struct Profile {
    point: Trial,
    comma: Trial,
    has_numbers: bool,
    /// The first cell that isn't a number in the way that those above it are.
    stray: Option<usize>,
}

impl Profile {
    fn of(grid: &Grid, column: usize, declared: bool) -> Profile {
        let mut profile = Profile::default();
        for cell in grid.column(column) {
            let span = grid.bare_span(cell);
            let quick =
                |style: Style| number::quick(grid.text.as_bytes(), span.start, span.end, style.mark());
            // A cell that is plain in the only style still standing has nothing to teach.
            let style = match (profile.point, profile.comma) {
                (Trial { has_fraction: true, .. }, Trial { failed: true, .. }) => Style::Point,
                (Trial { failed: true, .. }, Trial { has_fraction: true, .. }) => Style::Comma,
                _ => Style::Either,
            };
            if quick(style).is_some() {
                profile.has_numbers = true;
            } else if !profile.add(grid.cell(cell).trim(), declared) {
                profile.stray = Some(cell);
                break;
            }
        }
        profile
    }

    /// Leaves the profile as it was if the cell is a stray.
    fn add(&mut self, cell: &str, declared: bool) -> bool {
        if cell.is_empty() || number::is_missing(cell) || declared && is_null(cell) {
            return true;
        }
        let bare = declared.then(|| split_unit(cell)).flatten();
        let cell = bare.as_ref().map_or(cell, |(bare, _)| bare);
        let read = |trial: Trial, style: Style| match trial.failed {
            true => None,
            false => style.read(cell).filter(|number| declared || !number.is_id),
        };
        let (point, comma) = (read(self.point, Style::Point), read(self.comma, Style::Comma));
        let Some(any) = point.or(comma) else { return false };
        self.has_numbers |= any.value.is_finite();
        for (trial, number) in [(&mut self.point, point), (&mut self.comma, comma)] {
            trial.failed |= number.is_none();
            trial.has_fraction |= number.is_some_and(|number| number.has_fraction);
            trial.has_doubts |= !declared && number.is_some_and(|number| number.is_doubtful);
        }
        true
    }

    /// The decimal mark that this column proves.
    fn proof(&self) -> Option<Decimal> {
        match (self.stray, self.point, self.comma) {
            (None, Trial { has_fraction: true, .. }, Trial { failed: true, .. }) => Some(Decimal::Point),
            (None, Trial { failed: true, .. }, Trial { has_fraction: true, .. }) => Some(Decimal::Comma),
            _ => None,
        }
    }
}

/// A column's kind never depends on which other columns the script uses.
pub(super) struct Inference<'a> {
    grid: &'a Grid,
    layout: &'a Layout,
    asked: Option<Decimal>,
    /// Whether any column proves a decimal point, and whether any proves a comma.
    proofs: OnceCell<(bool, bool)>,
}

impl<'a> Inference<'a> {
    pub fn new(grid: &'a Grid, layout: &'a Layout, asked: Option<Decimal>) -> Self {
        Inference { grid, layout, asked, proofs: OnceCell::new() }
    }

    /// The column's kind, and the cell that kept it from being numbers. A column that the schema
    /// has `declared` to be numbers has only its style left to find.
    pub fn kind(&self, column: usize, declared: bool) -> (Kind, Option<usize>) {
        let profile = Profile::of(self.grid, column, declared);
        let style = self.style(&profile);
        if declared {
            // `1.250.300` is no address here.
            let style = style.or((profile.point.failed && !profile.comma.failed).then_some(Style::Comma));
            return (Kind::Number(self.asked.map(Style::from).or(style).unwrap_or(Style::Either)), None);
        }
        if let Some(style) = style.filter(|_| profile.has_numbers && profile.stray.is_none()) {
            return (Kind::Number(style), None);
        }
        let mut filled = self.grid.column(column).filter(|&cell| !self.grid.cell(cell).is_empty()).peekable();
        let first = filled.peek().copied();
        if filled.all(|cell| read_bool(self.grid.cell(cell).trim()).is_some()) {
            return (Kind::Bool, None);
        }
        (Kind::Text, profile.stray.or(first).filter(|_| self.was_meant_as_numbers(column)))
    }

    /// Whether the column's first cells are mostly numbers, with or without a unit, and hardly ever ids.
    /// Only such a column remembers its stray cell.
    fn was_meant_as_numbers(&self, column: usize) -> bool {
        let cells = self.grid.column(column).map(|cell| self.grid.cell(cell));
        let (mut filled, mut numbers, mut ids) = (0, 0, 0);
        for cell in cells.filter(|cell| !cell.is_empty() && !number::is_missing(cell)).take(256) {
            let bare = cell.trim_matches(['$', '€', '£', '¥', '%', ' ', '\u{A0}']);
            let number = Style::Point.read_amount(bare).or_else(|| Style::Comma.read_amount(bare));
            filled += 1;
            numbers += usize::from(number.is_some());
            ids += usize::from(number.is_some_and(|number| number.is_id));
        }
        numbers * 2 >= filled && ids <= 1
    }

    fn style(&self, profile: &Profile) -> Option<Style> {
        let (point, comma) = (profile.point, profile.comma);
        let separator = self.layout.syntax.separator;
        if let Some(asked) = self.asked {
            // A column that has the other mark then fails at its first such cell.
            return (point.fits() || comma.fits()).then_some(asked.into());
        }
        match (point.fits(), comma.fits()) {
            (false, false) => None,
            (true, false) => Some(Style::Point),
            // Left out: lists such as "1,2" in a file with decimal points, and addresses such as 192.168.100.200.
            (false, true) if comma.has_fraction => {
                (separator != b',' || !self.proofs().0).then_some(Style::Comma)
            }
            (false, true) => self.proofs().1.then_some(Style::Comma),
            // Whole numbers.
            _ if !point.has_fraction && !comma.has_fraction => {
                Some(if separator == b';' { Style::Either } else { Style::PlainPoint })
            }
            // Every mark has three digits after it, as in 1.234 or 1,234.
            _ if separator == b',' && !comma.has_fraction => Some(Style::PlainPoint),
            _ => Some(match (self.proofs(), separator) {
                ((true, false), _) | ((false, false), b',') => Style::Point,
                ((false, true), b';') => Style::Comma,
                ((false, true), _) if !point.has_fraction && separator != b',' => Style::Comma,
                ((false, false), _) if separator != b';' => Style::PlainPoint,
                _ => Style::Either,
            }),
        }
    }

    fn proofs(&self) -> (bool, bool) {
        *self.proofs.get_or_init(|| {
            let columns = 0..self.layout.names.len();
            let proofs: Vec<_> =
                columns.filter_map(|column| Profile::of(self.grid, column, false).proof()).collect();
            (proofs.contains(&Decimal::Point), proofs.contains(&Decimal::Comma))
        })
    }
}
