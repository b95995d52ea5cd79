//! Record batches as tables, in three steps: one in file order, one on any thread, and one on the script's.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Fields};
use rill_runtime::budget::{self, SharedCharge};
use rill_runtime::column::{Origin, Source, SourceType};
use rill_runtime::{Column, List, Shape, TableColumn};

use super::hints::{Hints, Reading, first_long};
use super::import::{Owner, flat, import};
use super::keys::KeyWatch;
use super::types::source_type;
use crate::data::csv::distinct;
use crate::data::fault::{Fault, Warner};
use crate::data::options::ReadOptions;
use crate::data::schema::{Declared, Schema};

/// Follows the batches of one file, and keeps each column to one type.
pub(in crate::data) struct Importer {
    owner: Owner,
    declared: Vec<(String, Declared)>,
    /// By column. Integers are text where a double would change some of them.
    pub hints: HashMap<String, Hints>,
    /// The columns that the script groups or joins by, or copies, until two of their cells merge.
    keys: Vec<(String, KeyWatch)>,
    copies_rows: bool,
    warner: Warner,
    rows: usize,
    rules: Option<(Fields, Arc<[Rule]>)>,
}

/// How one column is converted.
struct Rule {
    key: String,
    source: Arc<Source>,
    hints: Hints,
    /// Whether a long integer is an error.
    is_checked: bool,
}

/// A batch that any thread may convert.
pub(in crate::data) struct Planned {
    batch: RecordBatch,
    owner: Owner,
    rules: Arc<[Rule]>,
    above: usize,
}

/// Some columns of a batch.
pub(in crate::data) struct Converted {
    columns: Vec<Result<Part, Fault>>,
    rules: Arc<[Rule]>,
    above: usize,
    pub rows: usize,
}

enum Part {
    Flat(Column),
    /// Its cells are values, which only the script's thread can make.
    Nested {
        array: ArrayRef,
        _charge: SharedCharge,
    },
}

/// A watch for each of the columns that isn't `declared` as text, in which no cells merge.
fn watches<'a>(
    names: impl Iterator<Item = &'a String>,
    declared: &[(String, Declared)],
) -> Vec<(String, KeyWatch)> {
    let open = names.filter(|&name| !declared.contains(&(name.clone(), Declared::Text)));
    open.map(|name| (name.clone(), KeyWatch::default())).collect()
}

impl Importer {
    pub fn new(owner: Owner, file: &str, options: &ReadOptions) -> Importer {
        let declared: Vec<_> = options.schema.iter().flat_map(Schema::declarations).collect();
        let keys = watches(options.keys.iter(), &declared);
        let warner = Warner::new(file, options);
        let copies_rows = options.copies_rows;
        Importer { owner, declared, hints: HashMap::new(), keys, copies_rows, warner, rows: 0, rules: None }
    }

    /// Notes the columns of `batch` that have long integers.
    pub fn survey(&mut self, batch: &RecordBatch) {
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            self.hints.entry(field.name().clone()).or_default().note_longs(array);
        }
        self.rules = None;
    }

    /// `--schema` can't reach inside a cell, so a long integer that comes late there is no error.
    fn survey_nested(&mut self, batch: &RecordBatch) {
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let is_nested = field.data_type().is_nested()
                || array.as_any_dictionary_opt().is_some_and(|it| it.values().data_type().is_numeric());
            if is_nested && self.hints.entry(field.name().clone()).or_default().note_longs(array) {
                let message = "from here on some integers are text, since a double would change them; above, they are numbers";
                let doubt = Fault::new(message).in_row(self.rows + 1).in_column(field.name());
                self.warner.warn(&format!("long {}", field.name()), doubt);
                self.rules = None;
            }
        }
    }

    fn rule(&self, key: String, field: &Field) -> Rule {
        let name = field.name();
        let declared = self.declared.iter().find(|(column, _)| column == name).map(|(_, declared)| *declared);
        let mut hints = self.hints.get(name).cloned().unwrap_or_default();
        hints.note_field(field);
        if let (Some(declared), Reading::Plain | Reading::Text) = (declared, hints.reading) {
            hints.reading = if declared == Declared::Text { Reading::Text } else { Reading::Plain };
        }
        // What is converted is no longer of the file's type.
        let is_converted = declared == Some(Declared::Text)
            && (field.data_type().is_numeric() || matches!(field.data_type(), DataType::Timestamp(..)));
        let ty = match hints.reading {
            Reading::Bool => SourceType::Bool,
            reading if is_converted || reading == Reading::Uuid => SourceType::Text,
            _ => source_type(field.data_type()),
        };
        let is_checked = hints.reading == Reading::Plain && declared.is_none();
        Rule { key, source: Source::new(name, ty), hints, is_checked }
    }

    /// Takes the file's next batch.
    pub fn plan(&mut self, batch: RecordBatch) -> Planned {
        if self.rows == 0 {
            self.survey(&batch);
        } else {
            self.survey_nested(&batch);
        }
        if std::mem::take(&mut self.copies_rows) {
            self.keys = watches(batch.schema_ref().fields().iter().map(|field| field.name()), &self.declared);
        }
        self.keys.retain_mut(|(name, watch)| {
            let is_text = self.hints.get(name).is_some_and(|hints| hints.reading == Reading::Text);
            let array = batch.column_by_name(name).filter(|_| !is_text);
            let doubt = array.and_then(|array| watch.check(name, array, self.rows));
            doubt.map(|doubt| self.warner.warn(&format!("merged {name}"), doubt)).is_none()
        });
        let fields = batch.schema_ref().fields();
        let rules = self.rules.take().filter(|(known, _)| known == fields).map(|(_, rules)| rules);
        let rules = rules.unwrap_or_else(|| {
            let keys = distinct(fields.iter().map(|field| field.name().clone()).collect());
            keys.into_iter().zip(fields).map(|(key, field)| self.rule(key, field)).collect()
        });
        self.rules = Some((fields.clone(), rules.clone()));
        let above = self.rows;
        self.rows = above.saturating_add(batch.num_rows());
        Planned { batch, owner: self.owner, rules, above }
    }
}

impl Planned {
    pub fn convert(self) -> Converted {
        let Planned { batch, owner, rules, above } = self;
        let part = |(rule, array): (&Rule, &ArrayRef)| {
            if let Some(row) = rule.is_checked.then(|| first_long(array)).flatten() {
                return Err(late_id(&rule.source.name, above + row));
            }
            Ok(flat(array, rule.hints.reading, owner)?.map_or_else(
                || Part::Nested { array: array.clone(), _charge: owner.charge(unpacked_size(array)) },
                Part::Flat,
            ))
        };
        let columns = rules.iter().zip(batch.columns()).map(part).collect();
        Converted { columns, rules, above, rows: batch.num_rows() }
    }
}

impl Converted {
    /// About what it holds.
    #[cfg(feature = "parquet")]
    pub fn bytes(&self) -> usize {
        let bytes = |part: &Part| match part {
            Part::Flat(column) => match column.view().cells {
                rill_runtime::Cells::Text { text, offsets } => text.len() + size_of_val(offsets),
                _ => column.len() * size_of::<f64>(),
            },
            Part::Nested { array, .. } => unpacked_size(array),
        };
        self.columns.iter().flatten().map(bytes).sum()
    }
}

fn unpacked_size(array: &dyn Array) -> usize {
    array.to_data().get_slice_memory_size().unwrap_or_else(|_| array.get_buffer_memory_size())
}

fn late_id(column: &str, row: usize) -> Fault {
    let fault =
        Fault::new("a number would change this integer, but the cells above are numbers").in_row(row + 1);
    fault.help(format!("read the column as text with `--schema 'dict({column}: string)'`"))
}

/// The table of `parts`, which have the same rows of `file` and no key in common.
pub(in crate::data) fn table(parts: Vec<Converted>, file: &Origin) -> Result<List, Fault> {
    let (above, rows) = parts.first().map_or((0, 0), |part| (part.above, part.rows));
    // A batch without columns has no buffer to bound its length.
    budget::check(rows)?;
    let shape = Shape::intern(parts.iter().flat_map(|part| part.rules.iter()).map(|rule| rule.key.as_str()));
    let mut columns = Vec::with_capacity(shape.len());
    for Converted { columns: cells, rules, .. } in parts {
        for (part, rule) in cells.into_iter().zip(rules.iter()) {
            let column = part.and_then(|part| match part {
                Part::Flat(column) => Ok(TableColumn::from(column)),
                Part::Nested { array, .. } => import(&array, &rule.hints),
            });
            let column = column.map_err(|fault| fault.column(format!("`{}`", rule.source.name)))?;
            columns.push(column.with_source(Some(rule.source.clone())));
        }
    }
    Ok(List::from_columns(shape, columns, rows, file.skip(above)))
}
