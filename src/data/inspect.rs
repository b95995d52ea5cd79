//! Warns where a script's use of some cells doesn't suit what they are, as when it ranks `$950` above `$1,850`.
//!
//! The plan says which cells are ranked, joined or compared. A sample of those is kept as the rows go by, and judged at
//! the run's end.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use rill_runtime::table::verbs::Clashes;
use rill_runtime::{Chunks, Halt, Kind, List, ListView, Value};

use super::csv::Style;
use super::csv::amount::{is_null, read_yes_or_no};
use super::dates::{Dates, Order};
use super::fault::{quoted, schema_flag};
use super::schema::Declared;
use super::{Input, Schema};
use crate::plan::{Cells, Step, Uses};

/// How many cells are taken of the first piece that has some, of each later one, and in all.
const FIRST: usize = 512;
const LATER: usize = 8;
const MOST: usize = 2048;
/// No amount or date is longer.
const LONGEST: usize = 48;

struct Sample {
    of: Cells,
    /// `--schema` asks for text, so the user knows what it is.
    is_meant_as_text: bool,
    /// An example of each type.
    kinds: Vec<(Kind, String)>,
    texts: Vec<String>,
}

pub struct Inspector {
    uses: Uses,
    samples: RefCell<Vec<Sample>>,
    /// The columns of which a join has dropped a cell, each with its warning.
    clashes: RefCell<BTreeMap<String, String>>,
}

impl Sample {
    fn name(&self) -> String {
        let field = |step: &Step| if let Step::Field(name) = step { Some(name.to_string()) } else { None };
        self.of.path.iter().filter_map(field).collect::<Vec<_>>().join(".")
    }

    fn title(&self) -> String {
        match self.name().as_str() {
            "" => format!("each element of ${}", self.of.input),
            name => format!("column `{name}` of ${}", self.of.input),
        }
    }

    /// How to make the cells another type.
    fn remedy(&self, ty: Kind) -> String {
        match self.of.column() {
            Some(column) => format!("pass `{}`", schema_flag(column, &ty.to_string())),
            None => format!("convert it to a {ty} first"),
        }
    }

    /// Notes about `count` cells of `value`, from the step at `depth` on.
    fn take(&mut self, value: &Value, depth: usize, count: usize) {
        match (self.of.path.get(depth), value) {
            (None, Value::Str(_) | Value::Num(_) | Value::Bool(_) | Value::DateTime(_)) => self.note(value),
            (Some(Step::Field(name)), Value::Dict(dict)) => {
                dict.get(name).into_iter().for_each(|field| self.take(field, depth + 1, count));
            }
            (Some(Step::Element), Value::List(list)) => {
                // An odd step doesn't fall in with rows that alternate.
                let rows = (0..list.len()).step_by((list.len() / count) | 1);
                let each = (count / rows.len().max(1)).max(1);
                match (list.view(), self.of.path.get(depth + 1)) {
                    (ListView::Table(table), Some(Step::Field(name))) => {
                        let Some(column) = table.shape().position(name).map(|at| table.column(at)) else {
                            return;
                        };
                        rows.filter_map(|row| column.get(row))
                            .for_each(|cell| self.take(&cell, depth + 2, each));
                    }
                    (ListView::Table(_), _) => {}
                    (view, _) => rows.for_each(|row| self.take(&view.at(row), depth + 1, each)),
                }
            }
            _ => {}
        }
    }

    fn note(&mut self, cell: &Value) {
        let short = |text: &str| text.chars().take(LONGEST).collect::<String>();
        if self.kinds.iter().all(|(kind, _)| *kind != cell.kind()) {
            self.kinds.push((cell.kind(), cell.as_str().map_or_else(|| cell.to_string(), quoted)));
        }
        if self.texts.len() < MOST {
            self.texts
                .extend(cell.as_str().filter(|text| !text.trim().is_empty() && !is_null(text)).map(short));
        }
    }

    /// The texts that `read` takes, in their order as text, if at least half are.
    fn read_as(&self, read: impl Fn(&str) -> Option<f64>) -> Option<Vec<(&str, f64)>> {
        // Most text is told from amounts and dates by its first cells.
        self.texts.iter().take(32).find_map(|text| read(text.trim()))?;
        let mut all: Vec<_> =
            self.texts.iter().filter_map(|text| Some((&**text, read(text.trim())?))).collect();
        all.sort_unstable_by(|a, b| a.0.cmp(b.0));
        (2 * all.len() >= self.texts.len()).then_some(all)
    }

    fn amounts(&self) -> Option<Vec<(&str, f64)>> {
        let read = |style: Style| self.read_as(|text| Some(style.read_amount(text)?.value));
        [Style::Comma, Style::Point].into_iter().filter_map(read).max_by_key(Vec::len)
    }

    fn ranking(&self) -> Option<String> {
        let misplaced = |all: Vec<(&str, f64)>| {
            let pair = all.windows(2).find(|pair| pair[0].1 > pair[1].1)?;
            Some(format!("{} ranks above {}", quoted(pair[1].0), quoted(pair[0].0)))
        };
        let dates = |order| self.read_as(|text| Dates { order, format: None }.read(text)).and_then(misplaced);
        let (ty, example) = match (self.amounts(), Order::of(self.texts.iter())) {
            (Some(amounts), _) => (Kind::Number, misplaced(amounts)?),
            (None, Order::Unknown) => {
                (Kind::DateTime, dates(Order::DayFirst).or_else(|| dates(Order::MonthFirst))?)
            }
            (None, order) => (Kind::DateTime, dates(order)?),
        };
        Some(format!("{} is text, so {example}; to rank {ty}s, {}", self.title(), self.remedy(ty)))
    }

    fn comparison(&self, ty: Kind) -> Option<String> {
        let [(kind, example)] = &self.kinds[..] else { return None };
        let is_meant = match (*kind, ty) {
            (Kind::String, Kind::Number) => self.amounts().is_some(),
            (Kind::String, Kind::Bool) => self.read_as(|text| read_yes_or_no(text).map(f64::from)).is_some(),
            (Kind::Number, Kind::String) => true,
            _ => false,
        };
        is_meant.then(|| {
            format!(
                "{} has {kind}s such as {example}, where the script expects a {ty}; {}",
                self.title(),
                self.remedy(ty)
            )
        })
    }
}

/// The warning for two sides whose cells can't be equal, or of which some can't.
fn mismatch(left: &[&Sample], right: &[&Sample]) -> Option<String> {
    let has =
        |side: &[&Sample], kind| side.iter().flat_map(|sample| &sample.kinds).any(|(own, _)| *own == kind);
    [(left, right), (right, left)].into_iter().find_map(|(ours, theirs)| {
        let other = theirs.iter().find(|sample| !sample.kinds.is_empty())?;
        // A merged row's cell may come from either input, and then one that fits is enough.
        let fits = |sample: &&Sample| !sample.kinds.is_empty() && sample.kinds.iter().all(|(kind, _)| has(theirs, *kind));
        let own = ours.iter().find(|sample| !sample.kinds.is_empty()).filter(|_| !ours.iter().any(fits))?;
        let (kind, example) = own.kinds.iter().find(|(kind, _)| !has(theirs, *kind))?;
        let (other_kind, other_example) = &other.kinds[0];
        let remedy = match (*kind, *other_kind) {
            (Kind::String, Kind::DateTime | Kind::Bool) => own.remedy(*other_kind),
            (Kind::DateTime | Kind::Bool, Kind::String) | (Kind::String, _) => other.remedy(*kind),
            _ => own.remedy(*other_kind),
        };
        let (own, other) = (own.title(), other.title());
        Some(format!("{own} has {kind}s such as {example}, which never match the {other_kind}s of {other}, such as {other_example}; {remedy}"))
    })
}

impl Inspector {
    pub fn new(uses: Uses) -> Rc<Inspector> {
        let mut samples: Vec<Sample> = Vec::new();
        let compared = uses.compared.iter().map(|(cells, _)| cells);
        for cells in uses.ranked.iter().chain(uses.matched.iter().flatten().flatten()).chain(compared) {
            if samples.iter().all(|sample| sample.of != *cells) {
                samples.push(Sample {
                    of: cells.clone(),
                    is_meant_as_text: false,
                    kinds: Vec::new(),
                    texts: Vec::new(),
                });
            }
        }
        Rc::new(Inspector { uses, samples: samples.into(), clashes: RefCell::default() })
    }

    /// The columns of an input that the script groups or joins by, or copies to its result.
    pub fn keys(&self, input: &str) -> Vec<String> {
        let keyed = self.uses.keyed.iter().chain(&self.uses.given).filter(|cells| *cells.input == *input);
        let names: BTreeSet<_> = keyed.filter_map(|cells| Some(cells.column()?.to_string())).collect();
        names.into_iter().collect()
    }

    /// Whether the result has whole rows of an input.
    pub fn copies_rows(&self, input: &str) -> bool {
        let is_whole = |cells: &Cells| matches!(cells.path[..], [] | [Step::Element]);
        self.uses.given.iter().any(|cells| *cells.input == *input && is_whole(cells))
    }

    /// Samples the input `name` as it is read.
    pub fn watch(self: &Rc<Self>, name: &str, input: Input, schema: Option<&Schema>) -> Input {
        for sample in self.samples.borrow_mut().iter_mut().filter(|sample| *sample.of.input == *name) {
            let declared = sample.of.column().and_then(|column| schema?.declared(column));
            sample.is_meant_as_text = declared == Some(Declared::Text);
        }
        match input {
            Input::Value(value) => {
                self.sample(name, &value);
                Input::Value(value)
            }
            Input::Rows(chunks) => {
                Input::Rows(Box::new(Watched { chunks, name: name.into(), inspector: self.clone() }))
            }
        }
    }

    fn sample(&self, input: &str, value: &Value) {
        for sample in self.samples.borrow_mut().iter_mut().filter(|sample| *sample.of.input == *input) {
            sample.take(value, 0, if sample.kinds.is_empty() { FIRST } else { LATER });
        }
    }

    /// What to warn of, going by the rows that were read.
    pub fn warnings(&self) -> Vec<String> {
        let samples = self.samples.borrow();
        let sample = |cells: &Cells| samples.iter().find(|sample| sample.of == *cells);
        let open = |cells| sample(cells).filter(|sample| !sample.is_meant_as_text);
        let ranked = self.uses.ranked.iter().filter_map(|cells| open(cells)?.ranking());
        let compared = self.uses.compared.iter().filter_map(|(cells, ty)| open(cells)?.comparison(*ty));
        let matched = self.uses.matched.iter().filter_map(|sides| {
            let [left, right] =
                sides.each_ref().map(|side| side.iter().filter_map(sample).collect::<Vec<_>>());
            mismatch(&left, &right)
        });
        let clashes = self.clashes.take().into_values();
        ranked
            .chain(compared)
            .chain(matched)
            .chain(clashes)
            .collect::<indexmap::IndexSet<_>>()
            .into_iter()
            .collect()
    }
}

impl Clashes for Inspector {
    fn matter(&self, column: &str) -> bool {
        self.uses.misses(column) && !self.clashes.borrow().contains_key(column)
    }

    fn found(&self, function: &str, column: &str, kept: &Value, dropped: &Value) {
        let (kept, dropped) = (kept.preview(), dropped.preview());
        let remedy = match function {
            "tbl::asof_join" => "rename one side's column with `tbl::rename`",
            _ => "give the join the option `dict[suffix: \"_r\"]`",
        };
        let warning = format!(
            "both sides of `{function}` have a column `{column}`, so it keeps the left's {kept} and drops the right's \
             {dropped}; to keep both, {remedy}"
        );
        self.clashes.borrow_mut().insert(column.into(), warning);
    }
}

struct Watched {
    chunks: Box<dyn Chunks>,
    name: String,
    inspector: Rc<Inspector>,
}

impl Watched {
    fn sample(&self, rows: &List) {
        self.inspector.sample(&self.name, &Value::List(rows.clone()));
    }
}

impl Chunks for Watched {
    fn next_chunk(&mut self) -> Result<Option<List>, Halt> {
        Ok(self.chunks.next_chunk()?.inspect(|rows| self.sample(rows)))
    }

    fn has_fixed_columns(&self) -> bool {
        self.chunks.has_fixed_columns()
    }

    fn read_all(&mut self) -> Result<List, Halt> {
        self.chunks.read_all().inspect(|rows| self.sample(rows))
    }
}
