//! What `rill check` finds in a script that is being run: shown briefly, and used to explain a halt.
//!
//! The script is checked before it starts, and again as each data file's columns become known. A trap is shown at once.
//! A finding that foretells a halt waits a moment, so that a short run gives the error alone.

use std::cell::{OnceCell, RefCell};
use std::collections::HashSet;
use std::io;
use std::rc::Rc;
use std::sync::{Arc, Mutex, Once, PoisonError};
use std::time::Duration;

use rill_runtime::{Cells, Chunks, ColumnView, Halt, Kind, List, ListView, Value};

use super::failure::Failure;
use super::progress::Progress;
use super::source::{Source, position};
use super::terminal::{self, CAUTION, Palette};
use crate::check::{Checked, Columns, Input};
use crate::syntax::{Diagnostic, Span};

/// A longer script is mostly data, and checking it would slow its start.
const LONGEST: usize = 64 << 10;
const MOST_SHOWN: usize = 5;
const PATIENCE: Duration = Duration::from_millis(500);

pub struct Review {
    name: String,
    text: String,
    checked: OnceCell<Checked>,
    inputs: RefCell<Vec<Input>>,
    /// Set once findings are to be shown.
    board: OnceCell<Arc<Board>>,
    timer: Once,
}

/// What the script's thread shares with the timer's.
struct Board {
    progress: Progress,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    shown: HashSet<(Span, &'static str)>,
    waiting: Vec<(Diagnostic, String)>,
    is_overdue: bool,
}

impl Board {
    /// Changes what waits, and shows what is then due.
    fn update(&self, change: impl FnOnce(&mut State)) {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        change(state);
        let is_due =
            |(finding, _): &mut (Diagnostic, _)| state.is_overdue || finding.id.starts_with("RILL-W");
        for (finding, text) in state.waiting.extract_if(.., is_due) {
            let is_new = state.shown.insert((finding.span, finding.id));
            if is_new && state.shown.len() <= MOST_SHOWN {
                self.progress.above(|| terminal::say(&text));
            } else if is_new && state.shown.len() == MOST_SHOWN + 1 {
                self.progress.above(|| terminal::warn("there are more warnings, which `rill check` shows"));
            }
        }
    }
}

impl Review {
    pub fn new<'a>(source: &Source, inputs: impl Iterator<Item = &'a String>) -> Rc<Review> {
        Rc::new(Review {
            name: source.name.clone(),
            text: if source.text.len() <= LONGEST { source.text.clone() } else { "0".into() },
            checked: OnceCell::new(),
            inputs: RefCell::new(inputs.map(|name| Input::named(name)).collect()),
            board: OnceCell::new(),
            timer: Once::new(),
        })
    }

    fn checked(&self) -> &Checked {
        self.checked.get_or_init(|| Checked::new(&self.text))
    }

    /// Shows findings from now on.
    pub fn show(&self, progress: &Progress) {
        self.board.get_or_init(|| Arc::new(Board { progress: progress.clone(), state: Mutex::default() }));
        self.refresh();
    }

    fn refresh(&self) {
        let Some(board) = self.board.get() else { return };
        let findings = self.checked().likely_mistakes(&self.inputs.borrow());
        if findings.iter().any(|finding| !finding.id.starts_with("RILL-W")) {
            let board = board.clone();
            let wait = move || {
                std::thread::sleep(PATIENCE);
                board.update(|state| state.is_overdue = true);
            };
            // Without a thread, they wait for the end.
            self.timer.call_once(|| _ = std::thread::Builder::new().spawn(wait));
        }
        let waiting = findings.into_iter().map(|finding| (self.brief(&finding), finding));
        board.update(|state| state.waiting = waiting.map(|(text, finding)| (finding, text)).collect());
    }

    fn brief(&self, finding: &Diagnostic) -> String {
        let (line, column) = position(&self.text, finding.span.start as usize);
        let title = Palette::of(&io::stderr()).paint(CAUTION, &format!("warning[{}]", finding.id));
        // A message may quote a column's name or the script's text.
        let plain = |text: &str| text.replace(char::is_control, " ");
        let help =
            finding.help.as_ref().map(|help| format!("\n  = help: {}", plain(help))).unwrap_or_default();
        format!("{title}: {}:{line}:{column}: {}{help}", self.name, plain(&finding.message))
    }

    /// Shows what still waits, unless the script has halted. Then the finding that foretold it lends its advice.
    pub fn end(&self, mut failure: Option<&mut Failure>) {
        let place = failure.as_ref().and_then(|it| it.location.as_ref()).filter(|at| at.name() == self.name);
        let (place, id) = (place.map(|at| at.range()), failure.as_ref().and_then(|it| it.id.clone()));
        let is_about_piped =
            id.as_deref() == Some("RILL-R005") && place.as_ref().is_some_and(|it| it.len() == 1);
        let foretells = |finding: &Diagnostic| {
            let (own, Some(place)) = (finding.span.range(), &place) else { return false };
            let is_nested = (own.start <= place.start) == (place.end <= own.end) || own.start == place.start;
            let overlaps = own.start < place.end && place.start < own.end;
            !finding.id.starts_with("RILL-W")
                && (own.end == place.end || (overlaps && is_nested && id.as_deref() == Some(finding.id)))
        };
        if let Some(failure) = failure.as_mut().filter(|_| place.is_some())
            && let findings = self.checked().findings(&self.inputs.borrow())
            && let Some(help) = findings.into_iter().filter(foretells).find_map(|finding| finding.help)
            // The checker knows the names around an unknown function, and why a `$` is unset.
            && (failure.help.is_none() || id.as_deref() == Some("RILL-R006") || is_about_piped)
        {
            failure.help = Some(help);
        }
        if let Some(board) = self.board.get() {
            board.update(|state| {
                state.waiting.retain(|_| failure.is_none());
                state.is_overdue = true;
            });
        }
    }

    /// The same rows, the first of which tell the columns of the input `name`. `header` gives all their names.
    pub fn watching(
        self: &Rc<Self>,
        (name, file): (&str, String),
        header: impl FnOnce() -> Option<Vec<String>> + 'static,
        chunks: Box<dyn Chunks>,
    ) -> Box<dyn Chunks> {
        let (review, name, is_fixed) = (self.clone(), name.to_owned(), chunks.has_fixed_columns());
        let first = move |rows: &List| {
            let mut columns = columns_of(file, rows, is_fixed);
            let header = header();
            columns.is_complete &= header.is_some();
            let unread: Vec<_> = header.into_iter().flatten().map(|name| (name, None)).collect();
            // The rows lack the columns that the script doesn't name, and the header those that a schema adds.
            columns.names = unread
                .into_iter()
                .chain(columns.names)
                .collect::<indexmap::IndexMap<_, _>>()
                .into_iter()
                .collect();
            if let Some(input) = review.inputs.borrow_mut().iter_mut().find(|input| input.name == name) {
                input.columns = Some(columns);
            }
            review.refresh();
        };
        Box::new(Watched { chunks, first: Some(Box::new(first)) })
    }
}

/// The columns of some rows. If the file `is_fixed`, all its rows have the same, and each has one kind.
pub fn columns_of(file: String, rows: &List, is_fixed: bool) -> Columns {
    let kind = |column: ColumnView| match column.cells {
        _ if !is_fixed || column.is_blank() => None,
        Cells::Nums(_) => Some(Kind::Number),
        Cells::Bools(_) => Some(Kind::Bool),
        Cells::Text { .. } => Some(Kind::String),
        Cells::DateTimes(_) => Some(Kind::DateTime),
        Cells::Values(_) => None,
    };
    let names = match (rows.view(), rows.get(0)) {
        (ListView::Table(table), _) => {
            table.shape().keys().iter().map(|key| key.to_string()).zip(table.columns().map(kind)).collect()
        }
        (_, Some(Value::Dict(row))) => row.keys().iter().map(|key| (key.to_string(), None)).collect(),
        _ => Vec::new(),
    };
    Columns { file, names, is_complete: is_fixed && matches!(rows.view(), ListView::Table(_)) }
}

type First = Box<dyn FnOnce(&List)>;

struct Watched {
    chunks: Box<dyn Chunks>,
    first: Option<First>,
}

impl Watched {
    fn note(&mut self, rows: &List) {
        let is_of_rows =
            || matches!(rows.view(), ListView::Table(_)) || matches!(rows.get(0), Some(Value::Dict(_)));
        if let Some(first) = self.first.take().filter(|_| is_of_rows()) {
            first(rows);
        }
    }
}

impl Chunks for Watched {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        self.chunks.next_chunk().inspect(|rows| rows.iter().for_each(|rows| self.note(rows)))
    }

    fn has_fixed_columns(&self) -> bool {
        self.chunks.has_fixed_columns()
    }

    fn read_all(&mut self) -> Result<List, Halt> {
        self.chunks.read_all().inspect(|rows| self.note(rows))
    }
}
