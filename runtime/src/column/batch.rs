//! Rows as named columns.

use std::ops::Range;
use std::sync::Arc;

use super::{Column, ColumnBuilder, Origin};
use crate::Result;

/// Some rows of a table, which any thread may hold.
#[derive(Clone)]
pub struct Batch {
    names: Arc<[String]>,
    columns: Vec<Column>,
    len: usize,
    origin: Origin,
}

impl Batch {
    /// `len` rows, with one of `columns` for each of the distinct `names`.
    pub fn new(names: Arc<[String]>, columns: Vec<Column>, len: usize) -> Batch {
        assert_eq!(names.len(), columns.len(), "a batch has one column for each name");
        assert!(columns.iter().all(|column| column.len() == len), "a batch's columns have its length");
        Batch { names, columns, len, origin: Origin::default() }
    }

    /// Says where the rows came from.
    #[must_use]
    pub fn with_origin(self, origin: Origin) -> Batch {
        Batch { origin, ..self }
    }

    /// What scripts call the columns.
    pub fn names(&self) -> &Arc<[String]> {
        &self.names
    }

    /// The columns, in the order of the names.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Where the rows came from.
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// `rows`, which must exist, without a copy.
    pub fn slice(&self, rows: Range<usize>) -> Batch {
        let columns = self.columns.iter().map(|column| column.slice(rows.clone())).collect();
        Batch::new(self.names.clone(), columns, rows.len()).with_origin(self.origin.skip(rows.start))
    }

    /// A new batch of `rows`, which must exist.
    pub fn gather(&self, rows: &[usize]) -> Result<Batch> {
        let columns = self.columns.iter().map(|column| column.gather(rows)).collect::<Result<_>>()?;
        Ok(Batch::new(self.names.clone(), columns, rows.len()).with_origin(self.origin.gather(rows)?))
    }

    /// The rows of `parts`, in order, if there are some parts and they agree on the columns' names and types.
    pub fn concat(parts: &[Batch]) -> Result<Option<Batch>> {
        let Some(first) = parts.first().filter(|first| parts.iter().all(|part| part.names == first.names))
        else {
            return Ok(None);
        };
        let (len, mut columns) = (parts.iter().map(Batch::len).sum(), Vec::new());
        for at in 0..first.columns.len() {
            let mut column = ColumnBuilder::new(len);
            for part in parts {
                if !column.append(part.columns[at].view())? {
                    return Ok(None);
                }
            }
            columns.push(column.finish());
        }
        let origin = Origin::concat(parts.iter().map(|part| (part.origin.clone(), part.len)))?;
        Ok(Some(Batch::new(first.names.clone(), columns, len).with_origin(origin)))
    }
}
