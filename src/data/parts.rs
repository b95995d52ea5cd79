//! The files that match a pattern, as one table.
//!
//! Each file is read as it would be alone, and the next few are started on the pool meanwhile. Their columns are matched
//! by name. A column that is text in one of the first files is text in all.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use indexmap::IndexMap;
use rill_runtime::{Cells, Chunks, Halt, Kind, List, ListView, Shape, TableColumn, Value, budget, pool};

use super::blocks::Sizes;
use super::collect::collect;
use super::fault::{Fault, Warner};
use super::keys::Keys;
use super::{Input, ReadOptions, Schema, open_file};

/// The most files that are open at a time, and that the types are taken from.
const MOST_OPEN: usize = 16;
const MOST_SAMPLED: usize = 4096;

/// The files that `path` matches, in order of their names, unless it is no pattern or is itself a file's name.
pub(super) fn matching(path: &Path) -> Result<Option<Vec<PathBuf>>, Halt> {
    let Some(pattern) = path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists()) else {
        return Ok(None);
    };
    let refuse = |fault: Fault| fault.into_halt(pattern);
    let options = glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let found = glob::glob_with(pattern, options)
        .map_err(|error| refuse(Fault::new(format!("no such file, and as a pattern: {}", error.msg))))?;
    let mut paths = Vec::new();
    for path in found {
        budget::poll()?;
        let path = path.map_err(|error| refuse(Fault::new(error.to_string())))?;
        // Excel keeps such a file beside a workbook that is open.
        let is_lock = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"~$"));
        if !path.is_dir() && !is_lock {
            paths.push(path);
        }
    }
    paths.sort();
    paths.dedup();
    if paths.is_empty() { Err(refuse(Fault::new("no file matches this pattern"))) } else { Ok(Some(paths)) }
}

struct Part {
    path: PathBuf,
    /// Pieces that were read to learn their types.
    held: VecDeque<List>,
    /// `None` after the end.
    rest: Option<Box<dyn Chunks>>,
    has_fixed_columns: bool,
}

impl Part {
    fn hold_next(&mut self) -> Result<(), Halt> {
        match self.rest.as_mut().map_or(Ok(None), |rest| rest.next_chunk())? {
            Some(rows) => self.held.push_back(rows),
            None => self.rest = None,
        }
        Ok(())
    }

    /// The types of the first piece's plain columns.
    fn kinds(&self) -> Vec<(String, Kind)> {
        let Some(ListView::Table(table)) = self.held.front().map(List::view) else { return Vec::new() };
        let columns =
            table.shape().keys().iter().zip(table.columns()).filter(|(_, column)| !column.is_blank());
        let kind = |cells| match cells {
            Cells::Nums(_) => Some(Kind::Number),
            Cells::Bools(_) => Some(Kind::Bool),
            Cells::DateTimes(_) => Some(Kind::DateTime),
            Cells::Text { .. } => Some(Kind::String),
            Cells::Values(_) => None,
        };
        columns.filter_map(|(name, column)| Some((name.to_string(), kind(column.cells)?))).collect()
    }
}

struct Parts {
    unopened: VecDeque<PathBuf>,
    /// A fault waits for its file's turn.
    started: VecDeque<Result<Part, Halt>>,
    /// Those whose types have been looked at.
    ready: VecDeque<Part>,
    options: ReadOptions,
    kinds: IndexMap<String, Kind>,
    keys: Keys,
    /// The bytes that have been read of all files, and their size.
    read: Arc<AtomicU64>,
    size: u64,
}

fn size(path: &Path) -> u64 {
    path.metadata().map_or(0, |file| file.len())
}

pub(super) fn open(pattern: &Path, paths: Vec<PathBuf>, options: &ReadOptions) -> Result<Input, Halt> {
    options.tell("files", paths.len().to_string());
    let shared = options.schema.as_ref().map(Schema::shared);
    let mut parts = Parts {
        size: paths.iter().map(|path| size(path)).sum(),
        unopened: paths.into(),
        started: VecDeque::new(),
        ready: VecDeque::new(),
        options: ReadOptions { schema: shared.clone(), is_part: true, ..options.clone() },
        kinds: IndexMap::new(),
        keys: Keys::default(),
        read: Arc::default(),
    };
    parts.sample()?;
    if let Some((shared, schema)) = shared.zip(options.schema.as_ref()) {
        shared.settle(schema).map_err(|fault| fault.into_halt(&pattern.display().to_string()))?;
    }
    Ok(Input::Rows(Box::new(parts)))
}

impl Parts {
    fn start(&self, path: PathBuf, mut options: ReadOptions) -> Result<Part, Halt> {
        if let Some(progress) = options.progress.take() {
            let (own, all, size) = (AtomicU64::new(0), self.read.clone(), self.size);
            options.progress = Some(Arc::new(move |read, _| {
                let more = read.saturating_sub(own.swap(read, Ordering::Relaxed));
                progress((all.fetch_add(more, Ordering::Relaxed) + more).min(size), Some(size));
            }));
        }
        let name = path.display().to_string();
        let rest: Box<dyn Chunks> =
            match open_file(&path, &name, &options).map_err(|fault| fault.into_halt(&name))? {
                Input::Rows(chunks) => chunks,
                Input::Value(Value::List(rows)) => Box::new(Some(rows)),
                Input::Value(row) => Box::new(Some(List::from_values(vec![row]))),
            };
        Ok(Part {
            path,
            held: VecDeque::new(),
            has_fixed_columns: rest.has_fixed_columns(),
            rest: Some(rest),
        })
    }

    /// The next file, with its first piece held.
    fn next_part(&mut self) -> Result<Option<Part>, Halt> {
        budget::poll()?;
        let threads = pool::threads(self.options.threads);
        while self.started.len() < (2 * threads - 1).min(MOST_OPEN)
            && let Some(path) = self.unopened.pop_front()
        {
            self.started.push_back(self.start(path, self.options.clone()));
        }
        let Some(mut part) = self.started.pop_front().transpose()? else { return Ok(None) };
        part.hold_next().map(|()| Some(part))
    }

    /// Settles the types from as many bytes as a single file's are.
    fn sample(&mut self) -> Result<(), Halt> {
        let (mut parts, mut bytes, mut open) = (Vec::new(), 0, 0);
        while bytes < Sizes::default().sample as u64
            && open < MOST_OPEN
            && parts.len() < MOST_SAMPLED
            && let Some(mut part) = self.next_part()?
        {
            // A short file is then at its end, and is closed.
            part.hold_next()?;
            for (name, kind) in part.kinds() {
                let known = self.kinds.entry(name).or_insert(kind);
                *known = if *known == kind { kind } else { Kind::String };
            }
            (bytes, open) = (bytes + size(&part.path), open + usize::from(part.rest.is_some()));
            parts.push(part);
        }
        parts.into_iter().try_for_each(|part| self.admit(part))
    }

    /// Reads `part` anew if it has other types where the files so far have text.
    fn admit(&mut self, mut part: Part) -> Result<(), Halt> {
        let mut texts = Vec::new();
        for (name, kind) in part.kinds() {
            match *self.kinds.entry(name.clone()).or_insert(kind) {
                known if known == kind => {}
                Kind::String => texts.push(name),
                known => {
                    let doubt =
                        Fault::new(format!("the cells are {kind}s here, but {known}s in the files before"));
                    let doubt = doubt.in_column(&name).settled_by(&name, "string");
                    Warner::new(&part.path.display().to_string(), &self.options)
                        .warn(&format!("types {name}"), doubt);
                }
            }
        }
        if let Some(ListView::Table(table)) =
            part.held.front().map(List::view).filter(|_| part.has_fixed_columns)
        {
            self.keys.add(table.shape().keys().iter().map(|key| key.as_str()));
        }
        if !texts.is_empty() {
            let schema = Some(Schema::with_texts(self.options.schema.as_ref(), &texts));
            part = self.start(part.path, ReadOptions { schema, progress: None, ..self.options.clone() })?;
        }
        self.ready.push_back(part);
        Ok(())
    }

    /// Gives `rows` the columns of all files so far, in one order.
    fn aligned(&mut self, rows: List) -> List {
        let ListView::Table(table) = rows.view() else { return rows };
        let names = || table.shape().keys().iter().map(|key| key.as_str());
        if self.keys.names().eq(names()) {
            return rows;
        }
        self.keys.add(names());
        let column = |name| match table.shape().position(name) {
            Some(at) => table.share_column(at),
            None => TableColumn::pack(vec![Value::Unset; table.len()]),
        };
        let columns: Vec<_> = self.keys.names().map(column).collect();
        List::from_columns(Shape::intern(self.keys.names()), columns, table.len(), table.origin())
    }
}

impl Chunks for Parts {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        loop {
            let Some(part) = self.ready.front_mut() else {
                let Some(part) = self.next_part()? else { return Ok(None) };
                self.admit(part)?;
                continue;
            };
            if part.held.is_empty() {
                part.hold_next()?;
            }
            match part.held.pop_front() {
                Some(rows) if part.has_fixed_columns => return Ok(Some(self.aligned(rows))),
                Some(rows) => return Ok(Some(rows)),
                None => _ = self.ready.pop_front(),
            }
        }
    }

    fn read_all(&mut self) -> Result<List, Halt> {
        collect(self, |_| 0)
    }
}
