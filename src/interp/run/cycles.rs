//! Frees closures that only each other hold.
//!
//! Values don't change, so every cycle runs through a cell that was set after it was made. Those cells are listed, and
//! now and then what they reach is searched for blocks whose every holder lies within the search.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use foldhash::HashMap;
use rill_runtime::{Cell, Cursor, Value, budget};

const FEWEST_SUSPECTS: usize = 512;
const LEAST_GROWTH: usize = 4 << 20;

#[derive(Default)]
struct Suspects {
    cells: Vec<Weak<Cell>>,
    /// The next search comes at this many cells, unless memory grows first.
    at_cells: usize,
    /// The fewest bytes seen in use since the last search.
    bytes: usize,
}

impl Suspects {
    fn is_due(&mut self) -> bool {
        self.bytes = self.bytes.min(budget::used());
        let growth = LEAST_GROWTH.max(self.bytes / 2).min(budget::limit().saturating_sub(self.bytes) / 2);
        self.cells.len() > self.at_cells || budget::used() - self.bytes > growth
    }
}

thread_local! {
    /// For the thread, not the instance, since a closure may outlive the instance that made it.
    static SUSPECTS: RefCell<Suspects> = RefCell::default();
}

/// Sets a cell.
pub(super) fn store(cell: &Rc<Cell>, value: Value) {
    let suspect = identity(&value).is_some() && Rc::weak_count(cell) == 0;
    cell.set(value);
    let due = suspect
        && SUSPECTS.with_borrow_mut(|suspects| {
            suspects.cells.push(Rc::downgrade(cell));
            suspects.is_due()
        });
    if due {
        collect();
    }
}

/// The address of a block that may lead to a cell, and how many hold it.
fn identity(value: &Value) -> Option<(usize, usize)> {
    match value {
        Value::List(list) | Value::Tuple(list) if !list.owned_values().is_empty() => {
            Some((list.address(), list.holders()))
        }
        Value::Dict(dict) | Value::Ordered(dict) => Some((dict.address(), dict.holders())),
        Value::Closure(closure) => Some((Rc::as_ptr(closure).addr(), Rc::strong_count(closure))),
        Value::Iter(iter) => Some((Rc::as_ptr(iter).addr(), Rc::strong_count(iter))),
        _ => None,
    }
}

#[derive(Clone)]
enum Held {
    Cell(Rc<Cell>),
    Value(Value),
}

struct Node {
    held: Held,
    /// Its holders that the search hasn't come by.
    outside: usize,
    /// Where its children end in `edges`.
    end: usize,
}

#[derive(Default)]
struct Graph {
    nodes: Vec<Node>,
    by_address: HashMap<usize, usize>,
    edges: Vec<usize>,
}

impl Graph {
    /// `holders` counts only on the first meeting, before the graph holds the block too.
    fn node(&mut self, (address, holders): (usize, usize), held: impl FnOnce() -> Held) -> usize {
        *self.by_address.entry(address).or_insert_with(|| {
            self.nodes.push(Node { held: held(), outside: holders, end: 0 });
            self.nodes.len() - 1
        })
    }

    fn edge(&mut self, identity: (usize, usize), held: impl FnOnce() -> Held) {
        let to = self.node(identity, held);
        self.nodes[to].outside -= 1;
        self.edges.push(to);
    }

    fn edge_to(&mut self, value: &Value) {
        let flat =
            matches!(value, Value::Dict(dict) if dict.values().iter().all(|field| identity(field).is_none()));
        if let Some(identity) = identity(value).filter(|_| !flat) {
            self.edge(identity, || Held::Value(value.clone()));
        }
    }

    /// Adds an edge for each reference that a block owns, and gives the work done. Leaving one out only keeps more alive.
    fn expand(&mut self, held: &Held) -> usize {
        let values = match held {
            Held::Cell(cell) => {
                self.edge_to(&cell.value.borrow());
                return 1;
            }
            Held::Value(Value::List(list) | Value::Tuple(list)) => list.owned_values(),
            Held::Value(Value::Dict(dict) | Value::Ordered(dict)) => dict.values(),
            Held::Value(Value::Closure(closure)) => {
                for cell in &closure.cells {
                    self.edge((Rc::as_ptr(cell).addr(), Rc::strong_count(cell)), || Held::Cell(cell.clone()));
                }
                closure.this.as_slice()
            }
            Held::Value(Value::Iter(iter)) => match &iter.cursor {
                Cursor::Iterate { current, step, .. } => {
                    let identity = (Rc::as_ptr(step).addr(), Rc::strong_count(step));
                    self.edge(identity, || Held::Value(Value::Closure(step.clone())));
                    std::slice::from_ref(current)
                }
                Cursor::Repeat { value, .. } => std::slice::from_ref(value),
                Cursor::List { list, .. } | Cursor::Cycle { list, .. } => {
                    self.edge((list.address(), list.holders()), || Held::Value(Value::List(list.clone())));
                    &[]
                }
                Cursor::Entries { dict, .. } | Cursor::Custom { dict, .. } => {
                    self.edge((dict.address(), dict.holders()), || Held::Value(Value::Dict(dict.clone())));
                    &[]
                }
                _ => &[],
            },
            Held::Value(_) => &[],
        };
        values.iter().for_each(|value| self.edge_to(value));
        values.len() + 1
    }

    /// For each node, whether something outside the graph leads to it.
    fn alive(&self) -> Vec<bool> {
        let mut alive: Vec<bool> = self.nodes.iter().map(|node| node.outside > 0).collect();
        let mut pending: Vec<usize> = (0..alive.len()).filter(|&at| alive[at]).collect();
        while let Some(at) = pending.pop() {
            let start = at.checked_sub(1).map_or(0, |before| self.nodes[before].end);
            for &child in &self.edges[start..self.nodes[at].end] {
                if !std::mem::replace(&mut alive[child], true) {
                    pending.push(child);
                }
            }
        }
        alive
    }
}

pub(super) fn collect() {
    let Ok(mut cells) = SUSPECTS.try_with(|suspects| std::mem::take(&mut suspects.borrow_mut().cells)) else {
        return;
    };
    let mut graph = Graph::default();
    for cell in cells.iter().filter_map(Weak::upgrade) {
        graph.node((Rc::as_ptr(&cell).addr(), Rc::strong_count(&cell) - 1), || Held::Cell(cell.clone()));
    }
    let mut work = Vec::new();
    while let Some(held) = graph.nodes.get(work.len()).map(|node| node.held.clone()) {
        let done = graph.expand(&held);
        graph.nodes[work.len()].end = graph.edges.len();
        work.push(done);
    }
    let mut live_work = 0;
    for ((node, alive), work) in graph.nodes.iter().zip(graph.alive()).zip(work) {
        match &node.held {
            _ if alive => live_work += work,
            Held::Cell(cell) => cell.set(Value::Unset),
            Held::Value(_) => {}
        }
    }
    drop(graph);
    cells.retain(|cell| cell.strong_count() > 0);
    // Waiting in proportion to what stays alive keeps the searches' total cost linear.
    SUSPECTS.with_borrow_mut(|suspects| {
        suspects.at_cells = cells.len() + FEWEST_SUSPECTS.max(live_work / 2);
        suspects.bytes = budget::used();
        suspects.cells.append(&mut cells);
    });
}
