//! `--schema`: the types and defaults of some columns.

use rill_runtime::column::{Source, SourceType};
use rill_runtime::{
    Cells, ColumnView, Field, Form, Kind, List, ListView, Shape, TableColumn, TableView, Value,
};

use super::csv::is_plain_number;
use super::dates::read_datetime;
use super::fault::Fault;
use super::options::ReadOptions;

/// Columns that it doesn't name are read as they would be without it.
#[derive(Clone)]
pub struct Schema {
    fields: Vec<Field>,
}

/// The types that a cell of text can be read as.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declared {
    Text,
    Number,
    Bool,
    DateTime,
}

impl Schema {
    /// Takes a type such as `dict(id: string, qty: number = 0)`, or a list of one.
    pub fn from_type(value: &Value) -> Result<Schema, String> {
        let form = if let Value::Type(ty) = value { Some(ty.form()) } else { None };
        match form {
            Some(Form::Uniform(Kind::List, row)) => Schema::from_type(&Value::Type(row.clone())),
            Some(Form::Fields(Kind::Dict | Kind::Ordered, fields)) => {
                match fields.iter().find(|field| field.ty.kind().is_none() && !field.ty.is_any()) {
                    Some(field) => Err(format!("column `{}` needs one type, or `any`", field.name)),
                    None => Ok(Schema { fields: fields.clone() }),
                }
            }
            _ => Err("expected a type with fields, such as dict(id: string, qty: number = 0)".into()),
        }
    }

    pub(super) fn declared(&self, column: &str) -> Option<Declared> {
        match self.fields.iter().find(|field| field.name.as_str() == column)?.ty.kind()? {
            Kind::String => Some(Declared::Text),
            Kind::Number => Some(Declared::Number),
            Kind::Bool => Some(Declared::Bool),
            Kind::DateTime => Some(Declared::DateTime),
            _ => None,
        }
    }

    /// The columns that have a type which text can be read as.
    #[cfg(feature = "arrow")]
    pub(super) fn declarations(&self) -> impl Iterator<Item = (String, Declared)> {
        self.fields.iter().filter_map(|field| Some((field.name.to_string(), self.declared(&field.name)?)))
    }

    /// A field with no default must be one of a file's columns, so that a misspelt name isn't ignored.
    pub(super) fn check_names(&self, names: &[String]) -> Result<(), Fault> {
        let missing =
            |field: &&Field| field.default.is_none() && !names.iter().any(|name| **name == *field.name);
        let Some(field) = self.fields.iter().find(missing) else { return Ok(()) };
        let shown = names.iter().take(30).map(String::as_str).collect::<Vec<_>>().join(", ");
        let fault = Fault::new(format!("there is no column `{}`, which `--schema` names", field.name));
        Err(fault.help(format!("the columns are {shown}; a field with a default needn't be among them")))
    }

    pub(super) fn apply_to_document(&self, value: Value, options: &ReadOptions) -> Result<Value, Fault> {
        match value {
            Value::List(rows) => {
                self.apply(rows, options).map(Value::List).map_err(|(row, f)| f.in_row(row + 1))
            }
            row => self.apply_to_row(row),
        }
    }

    /// Converts cells and fills in defaults. A fault comes with the position of its row.
    pub(super) fn apply(&self, rows: List, options: &ReadOptions) -> Result<List, (usize, Fault)> {
        let ListView::Table(table) = rows.view() else {
            return rows
                .iter()
                .enumerate()
                .map(|(at, row)| self.apply_to_row(row).map_err(|f| (at, f)))
                .collect();
        };
        let column_of = |field: &Field| table.shape().position(&field.name).map(|at| table.column(at));
        let changes = |field: &&Field| options.wants(&field.name) && !conforms(column_of(field), field);
        let changed: Vec<_> = self.fields.iter().filter(changes).collect();
        if changed.is_empty() { Ok(rows) } else { rebuild(table, &changed) }
    }

    fn apply_to_row(&self, row: Value) -> Result<Value, Fault> {
        let Value::Dict(mut row) = row else {
            let fault = Fault::new(format!("{} isn't a row with named columns", row.preview()));
            return Err(fault.help("`--schema` is for tables and JSON objects"));
        };
        for field in &self.fields {
            if let Some(cell) = convert(row.get(&field.name).cloned(), field)? {
                row.insert(&field.name, cell);
            }
        }
        Ok(Value::Dict(row))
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

fn rebuild(table: TableView, changed: &[&Field]) -> Result<List, (usize, Fault)> {
    let added = changed.iter().map(|field| &field.name).filter(|name| table.shape().position(name).is_none());
    let shape = Shape::intern(table.shape().keys().iter().chain(added));
    let mut columns = Vec::new();
    for (at, name) in shape.keys().iter().enumerate() {
        let old = (at < table.shape().len()).then(|| table.column(at));
        columns.push(match changed.iter().find(|field| field.name == *name) {
            Some(field) => {
                let cell =
                    |row| convert(old.and_then(|old| old.get(row)), field).map_err(|fault| (row, fault));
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

fn convert(cell: Option<Value>, field: &Field) -> Result<Option<Value>, Fault> {
    let Some(cell) = cell else { return Ok(field.default.clone()) };
    let Some(kind) = field.ty.kind().filter(|&kind| kind != cell.kind()) else { return Ok(Some(cell)) };
    let converted = match (kind, &cell) {
        (Kind::String, Value::Num(_) | Value::Bool(_) | Value::DateTime(_)) => Some(cell.to_string().into()),
        (_, Value::Str(text)) if text.trim().is_empty() => return Ok(field.default.clone()),
        (Kind::Number, Value::Str(text)) if is_plain_number(text.trim()) => {
            text.trim().parse().ok().map(Value::Num)
        }
        (Kind::Bool, Value::Str(text)) => text.trim().to_ascii_lowercase().parse().ok().map(Value::Bool),
        (Kind::DateTime, Value::Str(text)) => read_datetime(text.trim()).map(Value::DateTime),
        _ => None,
    };
    converted.map(Some).ok_or_else(|| {
        let fault = Fault::new(format!("{} isn't a {kind}, as the schema asks", cell.preview()));
        fault.column(format!("`{}`", field.name)).help("correct the cell, or change its type in `--schema`")
    })
}
