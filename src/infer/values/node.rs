//! Dicts that hold their own kind, as typed *nodes* in the arena.
//!
//! A kernel has one type for all its nodes: a record with every key that any has. Meeting a dict that doesn't fit widens
//! it, and inference starts over. A node never becomes a value before the kernel returns, since that would cost its
//! whole size each time. Where one would have to, inference starts over with such dicts boxed.

use rill_runtime::kernel::NODE_DEPTH;
use rill_runtime::{Shape, Value, budget};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE, Stop};
use crate::infer::merge::Paths;
use crate::infer::sym::{Record, Sym};
use crate::infer::ty::{FEW_ELEMENTS, FieldTy, Keys, MOST_PARTS, Sample, Store, Ty};
use crate::mir::{Binary, Cond, Range, Reg, Scalar, Var};

/// How often the type may widen.
const MOST_WIDENINGS: u32 = 12;
/// The most words in a node.
const MOST_WORDS: usize = 64;
/// Only nodes count towards this. It leaves room for all that a kernel can put around or below them.
const MOST_DEPTH: i64 = budget::MAX_DEPTH as i64 - 700;

/// What a site has shown of its nodes.
#[derive(Default)]
pub(in crate::infer) struct Nodes {
    fields: Option<(Keys, Vec<FieldTy>)>,
    widenings: u32,
    pub are_refused: bool,
}

impl Nodes {
    pub fn are_used(&self) -> bool {
        self.fields.is_some() && !self.are_refused
    }

    /// What a node holds after its header.
    pub fn record(&self) -> Ty {
        let (keys, fields) = self.fields.clone().unwrap_or_else(|| (Keys(Shape::empty()), Vec::new()));
        Ty::Record(keys, fields)
    }
}

/// The type that a field has in a node, if it can be in one. It is wide, so that it settles soon.
fn in_node(ty: &Ty) -> Option<Ty> {
    let all = |parts: &[Ty]| parts.iter().map(in_node).collect::<Option<Vec<_>>>();
    Some(match ty {
        Ty::Number(_) => Ty::Number(None),
        Ty::Never | Ty::Bool | Ty::Text | Ty::DateTime | Ty::Duration => ty.clone(),
        Ty::Record(..) | Ty::Node(_) => Ty::NODE,
        Ty::Tuple(parts) => Ty::Tuple(all(parts)?),
        Ty::Array(parts) if parts.len() <= FEW_ELEMENTS => Ty::Array(all(parts)?),
        Ty::Array(parts) => Ty::list(Range::LENGTH, Store::Flat(in_node(&Ty::join_all(&all(parts)?)?)?)),
        Ty::List(list) if let Store::Flat(element) = &list.store => {
            Ty::list(Range::LENGTH, Store::Flat(in_node(element)?))
        }
        Ty::Boxed(Sample(sample @ (Value::Num(_) | Value::Bool(_) | Value::Str(_) | Value::DateTime(_)))) => {
            Ty::opened(sample)?
        }
        _ => return None,
    })
}

/// The fields of both records, in an order that suits each.
fn union(
    (keys, fields): (&Keys, &[FieldTy]),
    (more_keys, more): (&Keys, &[FieldTy]),
) -> Option<(Keys, Vec<FieldTy>)> {
    let absent = |field: &FieldTy| FieldTy { ty: field.ty.clone(), optional: true };
    let (mut known, mut all) = (keys.0.keys().iter().zip(fields), Vec::new());
    for (key, field) in more_keys.0.keys().iter().zip(more) {
        if keys.0.position_of(key).is_none() {
            all.push((key, absent(field)));
            continue;
        }
        loop {
            let (own_key, own) = known.next()?;
            if own_key == key {
                all.push((
                    key,
                    FieldTy {
                        ty: in_node(&own.ty.join(&field.ty)?)?,
                        optional: own.optional || field.optional,
                    },
                ));
                break;
            }
            all.push((own_key, absent(own)));
        }
    }
    all.extend(known.map(|(key, field)| (key, absent(field))));
    let (keys, fields): (Vec<_>, Vec<_>) = all.into_iter().unzip();
    (keys.len() <= MOST_PARTS).then(|| (Keys(Shape::intern(keys)), fields))
}

impl Emitter<'_> {
    pub fn nodes(&self) -> &Nodes {
        &self.inputs.profile().nodes
    }

    /// For a use that no node can serve.
    pub(super) fn refuse_nodes<T>(&mut self) -> Flow<T> {
        if std::mem::replace(&mut self.inputs.nodes_mut().are_refused, true) {
            return self.unsupported("this use of a dict that holds its own kind", NO_ADVICE);
        }
        Err(Stop::Restart)
    }

    /// Makes sure that the nodes' type has room for the record, and gives that type.
    fn room_for(&mut self, record: &Record) -> Flow<Ty> {
        let own = record.fields.iter().map(|field| {
            Some(FieldTy { ty: in_node(&self.type_of(&field.value)?)?, optional: field.present.is_some() })
        });
        let Nodes { fields: known, widenings, are_refused } = self.nodes();
        let wider = own.collect::<Option<Vec<_>>>().filter(|_| !are_refused).and_then(|own| match known {
            Some((keys, fields)) => union((keys, fields), (&record.keys, &own)),
            None => Some((record.keys.clone(), own)),
        });
        if wider.is_some() && wider == *known {
            return Ok(self.nodes().record());
        }
        let fits = |(keys, fields): &(Keys, Vec<FieldTy>)| {
            Ty::Record(keys.clone(), fields.clone()).words().len() < MOST_WORDS
        };
        if *widenings == MOST_WIDENINGS || !wider.as_ref().is_some_and(fits) {
            return self.refuse_nodes();
        }
        let nodes = self.inputs.nodes_mut();
        (nodes.fields, nodes.widenings) = (wider, nodes.widenings + 1);
        Err(Stop::Restart)
    }

    /// The address of the value as a node.
    pub(super) fn node(&mut self, value: &Sym) -> Flow<Reg> {
        let record = match value {
            Sym::Node(address) => return Ok(*address),
            Sym::Record(record) => record,
            _ => return self.refuse_nodes(),
        };
        let ty = self.room_for(record)?;
        let cells = self.nested(|this| this.cells(value, &ty))?;
        let (stored, zero) = (self.assemble_cells(&ty, cells.clone()), self.draft.int(0));
        let depth = self.draft.var(zero);
        self.deepen(&stored, 0, depth)?;
        let depth = self.draft.get(depth);
        let shallow = self.draft.compare_with(Cond::Less, depth, MOST_DEPTH);
        self.guard(shallow, Reason::Unexpected)?;
        let words = self.draft.int(1 + cells.len() as i64);
        let address = self.bump(words)?;
        for (at, word) in [depth].into_iter().chain(cells).enumerate() {
            self.draft.store(address, 8 * at, word);
        }
        Ok(address)
    }

    /// Raises `depth` to that of each node in `value`, which is so many levels `inside`.
    fn deepen(&mut self, value: &Sym, inside: i64, depth: Var) -> Flow<()> {
        match value {
            Sym::Node(address) => {
                let header = self.draft.field(Scalar::Int, *address, 0);
                let own = self.draft.binary_with(Binary::And, header, NODE_DEPTH.cast_signed());
                let (own, so_far) = (self.draft.binary_with(Binary::Add, own, inside), self.draft.get(depth));
                let deepest = self.draft.binary(Binary::Max, own, so_far);
                self.draft.set(depth, deepest);
            }
            Sym::Record(record) => {
                for field in &record.fields {
                    let present = field.present.unwrap_or_else(|| self.draft.bool(true));
                    let deepen =
                        |this: &mut Self| this.deepen(&field.value, inside + 1, depth).map(|()| Sym::unit());
                    self.branch(present, deepen, |_| Ok(Sym::unit()))?;
                }
            }
            Sym::Tuple(parts) | Sym::Array(parts) => {
                parts.iter().try_for_each(|part| self.deepen(part, inside + 1, depth))?
            }
            Sym::List(list) if list.store.element().has_nodes() => {
                self.each_index(list.len, |this, index| {
                    this.element(list, index).and_then(|element| this.deepen(&element, inside + 1, depth))
                })?
            }
            _ => {}
        }
        Ok(())
    }

    /// Reads every field. The reads that nothing uses are removed later.
    pub(super) fn open_node(&mut self, address: Reg) -> Sym {
        let ty = self.nodes().record();
        let cells = (1..)
            .zip(ty.words())
            .map(|(at, word)| self.draft.field(word.in_column(), address, 8 * at))
            .collect();
        self.assemble_cells(&ty, cells)
    }
}

impl Ty {
    pub const NODE: Ty = Ty::Node(None);

    pub(in crate::infer) fn has_nodes(&self) -> bool {
        self.holds(&|ty| matches!(ty, Ty::Node(_)))
    }

    /// Whether it is or has a type that is `wanted`.
    pub(in crate::infer) fn holds(&self, wanted: &dyn Fn(&Ty) -> bool) -> bool {
        wanted(self)
            || match self {
                Ty::Record(_, fields) => fields.iter().any(|field| field.ty.holds(wanted)),
                Ty::Tuple(parts) | Ty::Array(parts) => parts.iter().any(|part| part.holds(wanted)),
                Ty::List(list) => matches!(&list.store, Store::Flat(element) if element.holds(wanted)),
                _ => false,
            }
    }

    /// The type with each node boxed.
    pub(in crate::infer) fn without_nodes(&self) -> Ty {
        self.map(&|ty| if let Ty::Node(_) = ty { Ty::ANY } else { ty })
    }
}
