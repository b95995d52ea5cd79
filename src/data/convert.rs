//! Gives cells the types that `--schema` asks for, where their format's reader hasn't.

use foldhash::HashMap;
use rill_runtime::column::{Source, SourceType};
use rill_runtime::{Cells, ColumnView, Field, Kind, List, ListView, Shape, TableColumn, TableView, Value};

use super::csv::amount::{is_null, read_yes_or_no, split_unit};
use super::csv::{Style, is_plain_number};
use super::dates::{Dates, Order};
use super::fault::Fault;
use super::options::ReadOptions;

/// A schema at work on one file.
pub(super) struct Converter<'a> {
    pub options: &'a ReadOptions,
    /// What each column's dates have shown so far.
    pub orders: &'a mut HashMap<String, Order>,
}

impl Converter<'_> {
    fn fields(&self) -> &[Field] {
        self.options.schema.as_ref().map_or(&[], |schema| &schema.fields)
    }

    pub fn document(&mut self, value: Value) -> Result<Value, Fault> {
        match value {
            Value::List(rows) => self.rows(rows).map(Value::List).map_err(|(row, f)| f.in_row(row + 1)),
            row => self.row(row),
        }
    }

    /// Converts cells and fills in defaults. A fault comes with the position of its row.
    pub fn rows(&mut self, rows: List) -> Result<List, (usize, Fault)> {
        self.learn_orders(&rows);
        let ListView::Table(table) = rows.view() else {
            return rows.iter().enumerate().map(|(at, row)| self.row(row).map_err(|f| (at, f))).collect();
        };
        let column_of = |field: &Field| table.shape().position(&field.name).map(|at| table.column(at));
        let changes = |field: &&Field| self.options.wants(&field.name) && !conforms(column_of(field), field);
        let changed: Vec<_> = self.fields().iter().filter(changes).collect();
        if changed.is_empty() { Ok(rows) } else { rebuild(table, &changed, self) }
    }

    fn learn_orders(&mut self, rows: &List) {
        let options = self.options;
        let fields = options.schema.iter().flat_map(|schema| &schema.fields);
        for field in
            fields.filter(|field| field.ty.kind() == Some(Kind::DateTime) && options.date_format.is_none())
        {
            let order = self.orders.entry(field.name.to_string()).or_default();
            let text = |cell| if let Value::Str(text) = cell { Some(text.to_string()) } else { None };
            *order = match rows.view() {
                _ if *order != Order::Unknown => continue,
                ListView::Table(table) => {
                    match table.shape().position(&field.name).map(|at| table.column(at)) {
                        Some(ColumnView { cells: Cells::Text { text, offsets }, .. }) => Order::of(
                            offsets.windows(2).map(|ends| &text[ends[0] as usize..ends[1] as usize]),
                        ),
                        Some(column @ ColumnView { cells: Cells::Values(_), .. }) => {
                            Order::of(column.values().filter_map(text))
                        }
                        _ => continue,
                    }
                }
                _ => {
                    let cell =
                        |row| if let Value::Dict(row) = row { row.get(&field.name).cloned() } else { None };
                    Order::of(rows.iter().filter_map(cell).filter_map(text))
                }
            };
        }
    }

    fn row(&self, row: Value) -> Result<Value, Fault> {
        let Value::Dict(mut row) = row else {
            let fault = Fault::new(format!("{} isn't a row with named columns", row.preview()));
            return Err(fault.help("`--schema` is for tables and JSON objects"));
        };
        for field in self.fields() {
            match self.cell(row.get(&field.name).cloned(), field)? {
                Some(cell) => row.insert(&field.name, cell),
                None => _ = row.remove(&field.name),
            }
        }
        Ok(Value::Dict(row))
    }

    fn cell(&self, cell: Option<Value>, field: &Field) -> Result<Option<Value>, Fault> {
        let Some(cell) = cell else { return Ok(field.default.clone()) };
        let Some(kind) = field.ty.kind().filter(|&kind| kind != cell.kind()) else { return Ok(Some(cell)) };
        let refuse = |message, help: &str| Fault::new(message).in_column(&field.name).help(help);
        let converted = match (kind, &cell) {
            (Kind::String, Value::Num(_) | Value::Bool(_) | Value::DateTime(_)) => {
                Some(cell.to_string().into())
            }
            (_, Value::Str(text)) if text.trim().is_empty() || is_null(text.trim()) => {
                return Ok(field.default.clone());
            }
            (Kind::Number, Value::Str(text)) => match self.number(text.trim()) {
                None if Style::Point.read_amount(text.trim()).is_some() => {
                    let message = format!(
                        "the mark in {} may be a decimal mark, or may group thousands",
                        cell.preview()
                    );
                    return Err(refuse(message, "pass `--decimal point` or `--decimal comma`"));
                }
                number => number.map(Value::Num),
            },
            (Kind::Bool, Value::Str(text)) => read_yes_or_no(text.trim()).map(Value::Bool),
            (Kind::Bool, &Value::Num(bit)) if bit == 0.0 || bit == 1.0 => Some(Value::Bool(bit == 1.0)),
            (Kind::DateTime, Value::Str(text)) => {
                let order = self.orders.get(field.name.as_str()).copied().unwrap_or_default();
                let dates = Dates { order, format: self.options.date_format.as_deref() };
                match dates.read(text.trim()) {
                    None if let Some((message, help)) = dates.explain(text.trim()) => {
                        return Err(refuse(message, &help));
                    }
                    read => read.map(Value::DateTime),
                }
            }
            (Kind::DateTime, Value::Num(_)) if self.options.date_format.is_some() => {
                let (dates, text) = (
                    Dates { format: self.options.date_format.as_deref(), ..Dates::default() },
                    cell.to_string(),
                );
                dates.read(&text).filter(|_| dates.fits_format(&text)).map(Value::DateTime)
            }
            _ => None,
        };
        converted.map(Some).ok_or_else(|| {
            let message = format!("{} isn't a {kind}, as the schema asks", cell.preview());
            refuse(message, "correct the cell, or change its type in `--schema`")
        })
    }

    fn number(&self, text: &str) -> Option<f64> {
        let has_points = || split_unit(text).is_some_and(|(_, unit)| matches!(unit, "$" | "£" | "¥"));
        let style = match self.options.decimal {
            Some(asked) => asked.into(),
            None if is_plain_number(text) => return text.parse().ok(),
            None if has_points() => Style::Point,
            None => Style::Either,
        };
        style
            .read_amount(text)
            .map(|number| number.value)
            .or_else(|| text.parse().ok().filter(|_| is_plain_number(text)))
    }
}

fn conforms(column: Option<ColumnView>, field: &Field) -> bool {
    let Some(column) = column else { return field.default.is_none() };
    conforms_in_kind(column, field) && (field.default.is_none() || column.present.is_none())
}

fn conforms_in_kind(column: ColumnView, field: &Field) -> bool {
    let kind = match column.cells {
        Cells::Nums(_) => Kind::Number,
        Cells::Bools(_) => Kind::Bool,
        Cells::Text { .. } => Kind::String,
        Cells::DateTimes(_) => Kind::DateTime,
        Cells::Values(_) => return false,
    };
    field.ty.kind().is_none_or(|wanted| wanted == kind)
}

fn rebuild(table: TableView, changed: &[&Field], converter: &Converter) -> Result<List, (usize, Fault)> {
    let added = changed.iter().map(|field| &field.name).filter(|name| table.shape().position(name).is_none());
    let shape = Shape::intern(table.shape().keys().iter().chain(added));
    let mut columns = Vec::new();
    for (at, name) in shape.keys().iter().enumerate() {
        let old = (at < table.shape().len()).then(|| table.column(at));
        columns.push(match changed.iter().find(|field| field.name == *name) {
            Some(field) => {
                let cell = |row| {
                    converter.cell(old.and_then(|old| old.get(row)), field).map_err(|fault| (row, fault))
                };
                let cells = (0..table.len()).map(|row| cell(row).map(Option::unwrap_or_default));
                // A default leaves the file's type as it is, and a conversion doesn't.
                let kept =
                    old.filter(|old| conforms_in_kind(*old, field)).and_then(|old| old.source.cloned());
                let source = kept.unwrap_or_else(|| Source::new(name.as_str(), SourceType::Undeclared));
                TableColumn::pack(cells.collect::<Result<_, _>>()?).with_source(Some(source))
            }
            None => table.share_column(at),
        });
    }
    Ok(List::from_columns(shape, columns, table.len(), table.origin()))
}
