//! Converts between symbolic values and the words of a type.

use std::cell::Cell;
use std::rc::Rc;
use std::vec::IntoIter;

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::Paths;
use crate::infer::ownership::Token;
use crate::infer::sym::{Field, Held, Home, List, Record, Rows, Sole, Sym, Text};
use crate::infer::ty::{FieldTy, Keys, ListTy, Store, Ty, Word};
use crate::mir::{Binary, Cond, Draft, Number, Range, Reg, Unary, Var};

/// The words of a value so far.
#[derive(Default)]
struct Words {
    regs: Vec<Reg>,
    /// How many lists they hold. Each is moved at a site of its own.
    lists: usize,
    /// Whoever gets them won't keep them.
    lent: bool,
    /// The lists that stay with their holders meanwhile.
    loans: Vec<Option<Token>>,
}

impl Words {
    fn push(&mut self, reg: Reg) {
        self.regs.push(reg);
    }

    fn extend(&mut self, regs: impl IntoIterator<Item = Reg>) {
        self.regs.extend(regs);
    }
}

impl Emitter<'_> {
    /// `None` for what exists only at compile time: an iterator, or a closure made in the kernel.
    pub fn type_of(&self, value: &Sym) -> Option<Ty> {
        let parts = |parts: &[Sym]| parts.iter().map(|part| self.type_of(part)).collect::<Option<Vec<_>>>();
        Some(match value {
            Sym::Number(number) => Ty::Number(number.exact().map(|int| self.draft.range(int))),
            Sym::Bool(_) => Ty::Bool,
            Sym::Text(_) => Ty::Text,
            Sym::DateTime(_) => Ty::DateTime,
            Sym::Duration(_) => Ty::Duration,
            Sym::Node(_) => Ty::NODE,
            Sym::Boxed(_, sample) => Ty::Boxed(sample.clone()),
            Sym::Held(held) => Ty::Held { sample: held.sample.clone(), exclusive: held.exclusive },
            Sym::Record(record) => {
                let field = |field: &Field| {
                    Some(FieldTy { ty: self.type_of(&field.value)?, optional: field.present.is_some() })
                };
                Ty::Record(record.keys.clone(), record.fields.iter().map(field).collect::<Option<_>>()?)
            }
            Sym::Tuple(items) => Ty::Tuple(parts(items)?),
            Sym::Array(items) => Ty::Array(parts(items)?),
            Sym::List(list) => {
                let len = self.draft.range(list.len).meet(Range::LENGTH);
                let sole = len.hi == 0 || self.seems_sole(list);
                let sole_rows = !list.store.element().holds_lists()
                    && !matches!(list.store, Store::Values(_))
                    || sole && self.rows_of(list) != Rows::Unknown;
                Ty::List(Box::new(ListTy {
                    len,
                    store: list.store.clone(),
                    exclusive: list.exclusive,
                    sole,
                    sole_rows,
                }))
            }
            Sym::Closure(closure) => match closure.home {
                Home::Input(input) if closure.this.is_none() => Ty::Closure(input),
                _ => return None,
            },
            Sym::Iterator(_) => return None,
        })
    }

    /// Whether moving the list here is expected to need no flag. Where that is wrong, the move makes a copy.
    pub(super) fn seems_sole(&self, list: &List) -> bool {
        !matches!(list.sole, Sole::If(_))
            && list.token.is_some_and(|it| self.owners.is_free(it, self.at.round))
    }

    /// The type that a value of `ty` has once `words` has moved it here, where some of its lists may have to stay.
    pub fn as_moved(&self, ty: &Ty) -> Ty {
        let ((place, route), lists) = (self.site(), Cell::new(0usize));
        ty.map_lists(|list| {
            list.sole &= !self.owners.is_disputed((place, route.then(lists.replace(lists.get() + 1))))
        })
    }

    /// The type of a value that is about to be kept.
    pub fn data_type(&mut self, value: &Sym) -> Flow<Ty> {
        self.type_of(value).map_or_else(
            || self.unsupported("keeping a closure or an iterator", "use it where it is made"),
            Ok,
        )
    }

    pub fn vars_for(&mut self, ty: &Ty) -> Vec<Var> {
        ty.words().into_iter().map(|word| self.draft.function.var(word.in_register())).collect()
    }

    pub fn assign(&mut self, vars: &[Var], value: &Sym, ty: &Ty) -> Flow<()> {
        let words = self.words(value, ty)?;
        vars.iter().zip(words).for_each(|(var, word)| self.draft.set(*var, word));
        Ok(())
    }

    pub fn read(&mut self, vars: &[Var], ty: &Ty) -> Sym {
        let words: Vec<_> = vars.iter().map(|var| self.draft.get(*var)).collect();
        self.assemble(ty, &mut words.into_iter())
    }

    /// The words of `value` as a `ty`, which is at least as wide as its own type except for the bounds of whole numbers.
    pub fn words(&mut self, value: &Sym, ty: &Ty) -> Flow<Vec<Reg>> {
        let mut words = Words::default();
        self.add_words(value, ty, &mut words).map(|()| words.regs)
    }

    /// Likewise for a call that gives no list. One that the caller still needs is its own again afterwards.
    pub fn lent_words(&mut self, value: &Sym, ty: &Ty) -> Flow<Vec<Reg>> {
        let mut words = Words { lent: true, ..Words::default() };
        self.add_words(value, ty, &mut words)?;
        // The call reads them, so no later argument may have taken one.
        words.loans.iter().try_for_each(|token| self.owners.touch_token(*token)).map(|()| words.regs)
    }

    fn add_words(&mut self, value: &Sym, ty: &Ty, words: &mut Words) -> Flow<()> {
        match (value, ty) {
            (Sym::Boxed(address, _), Ty::Boxed(_)) => words.push(*address),
            (_, Ty::Node(_)) => words.push(self.node(value)?),
            (_, Ty::Held { sample, exclusive }) => {
                let value = match value {
                    Sym::Boxed(address, _) if !sample.0.is_unset() => {
                        self.settle(Sym::Boxed(*address, sample.clone()))?
                    }
                    other => other.clone(),
                };
                words.push(self.boxed(&value, *exclusive)?);
            }
            (Sym::Boxed(..), _)
                if let opened = self.open(value.clone())?
                    && !matches!(opened, Sym::Boxed(..)) =>
            {
                self.add_words(&opened, ty, words)?;
            }
            (Sym::Number(number), Ty::Number(None)) => words.push(number.float),
            (Sym::Number(number), Ty::Number(Some(bounds))) if let Some(int) = number.exact() => {
                self.keep_within(int, *bounds)?;
                words.push(int);
            }
            (Sym::Bool(reg), Ty::Bool) | (Sym::DateTime(reg), Ty::DateTime) => words.push(*reg),
            (Sym::Duration(parts), Ty::Duration) => words.extend(*parts),
            (Sym::Text(text), Ty::Text) => words.extend([text.address, text.len]),
            (Sym::Record(record), Ty::Record(keys, fields)) => {
                self.add_fields(record, keys, fields, words)?
            }
            (Sym::Tuple(parts), Ty::Tuple(types)) | (Sym::Array(parts), Ty::Array(types))
                if parts.len() == types.len() =>
            {
                parts.iter().zip(types).try_for_each(|(part, ty)| self.add_words(part, ty, words))?;
            }
            (Sym::List(_), Ty::Array(types)) => {
                let parts = self.exactly(value.clone(), types.len())?;
                self.add_words(&Sym::Array(parts.into()), ty, words)?;
            }
            (Sym::Array(_) | Sym::List(_), Ty::List(ty)) => {
                let route = self.at.route.then(words.lists);
                let (list, owned) = self.along(route, |this| this.list_as(value, ty, words))?;
                words.lists += 1;
                words.extend([list.len, list.header].into_iter().chain(list.columns));
                words.extend(ty.has_flag().then_some(owned));
            }
            (Sym::Closure(_), Ty::Closure(_)) => {}
            _ => return self.unsupported(format!("a {} where a {ty} was inferred", value.kind()), NO_ADVICE),
        }
        Ok(())
    }

    fn keep_within(&mut self, int: Reg, bounds: Range) -> Flow<()> {
        let range = self.draft.range(int);
        if bounds.covers(range) {
            return Ok(());
        }
        let inside = if range.lo >= bounds.lo {
            self.draft.compare_with(Cond::LessOrEqual, int, bounds.hi)
        } else {
            let offset = self.draft.binary_with(Binary::Sub, int, bounds.lo);
            self.draft.compare_with(Cond::Below, offset, bounds.hi - bounds.lo + 1)
        };
        self.guard(inside, Reason::Outgrown)
    }

    fn add_fields(
        &mut self,
        record: &Record,
        keys: &Keys,
        fields: &[FieldTy],
        words: &mut Words,
    ) -> Flow<()> {
        for (key, expected) in keys.0.keys().iter().zip(fields) {
            let field = record.field(key);
            let present =
                field.and_then(|field| field.present).unwrap_or_else(|| self.draft.bool(field.is_some()));
            words.extend(expected.optional.then_some(present));
            match field {
                Some(field)
                    if field.present.is_none() || self.converts_freely(&field.value, &expected.ty) =>
                {
                    self.add_words(&field.value, &expected.ty, words)?;
                }
                _ => {
                    let zeros: Vec<_> = expected
                        .ty
                        .words()
                        .into_iter()
                        .map(|word| self.draft.zero(word.in_register()))
                        .collect();
                    let vars: Vec<_> = zeros.into_iter().map(|zero| self.draft.var(zero)).collect();
                    if let Some(field) = field {
                        let convert = |this: &mut Self| {
                            this.assign(&vars, &field.value, &expected.ty).map(|()| Sym::unit())
                        };
                        self.branch(present, convert, |_| Ok(Sym::unit()))?;
                    }
                    vars.into_iter().for_each(|var| words.push(self.draft.get(var)));
                }
            }
        }
        Ok(())
    }

    /// Whether taking the value's words as a `ty` doesn't look into it, so that it may be absent.
    fn converts_freely(&self, value: &Sym, ty: &Ty) -> bool {
        matches!(
            (value, ty),
            (Sym::Number(_), Ty::Number(None))
                | (Sym::Bool(_) | Sym::Text(_) | Sym::DateTime(_), Ty::Bool | Ty::Text | Ty::DateTime)
                | (Sym::Boxed(..), Ty::Boxed(_))
                | (Sym::Node(_), Ty::Node(_))
        )
    }

    /// The value that the next words stand for.
    pub fn assemble(&mut self, ty: &Ty, words: &mut IntoIter<Reg>) -> Sym {
        self.assemble_part(ty, words, Draft::bounded)
    }

    /// `bounded` gives an int the range that the type says.
    fn assemble_part(
        &mut self,
        ty: &Ty,
        words: &mut IntoIter<Reg>,
        bounded: fn(&mut Draft, Reg, Range) -> Reg,
    ) -> Sym {
        let mut next = || words.next().expect("a word for each that the type has");
        match ty {
            Ty::Never => Sym::unit(),
            Ty::Number(None) => Sym::Number(Number::float(next())),
            Ty::Number(Some(range)) => {
                let int = bounded(&mut self.draft, next(), *range);
                self.whole_sym(int)
            }
            Ty::Bool => Sym::Bool(next()),
            Ty::Text => Sym::Text(Text::at(next(), next())),
            Ty::DateTime => Sym::DateTime(next()),
            Ty::Duration => Sym::Duration([next(), next()]),
            Ty::Node(_) => Sym::Node(next()),
            Ty::Boxed(sample) => Sym::Boxed(next(), sample.clone()),
            Ty::Held { sample, exclusive } => {
                let token = if *exclusive { self.token() } else { None };
                Sym::Held(Held { address: next(), sample: sample.clone(), token, exclusive: *exclusive })
            }
            Ty::Record(keys, fields) => {
                let field = |field: &FieldTy| {
                    let present = if field.optional { words.next() } else { None };
                    let bounded = if field.optional { Draft::bounded_if_present } else { bounded };
                    Field { present, value: self.assemble_part(&field.ty, words, bounded) }
                };
                Sym::Record(Rc::new(Record {
                    keys: keys.clone(),
                    fields: fields.iter().map(field).collect(),
                    origin: None,
                }))
            }
            Ty::Tuple(parts) => {
                Sym::Tuple(parts.iter().map(|part| self.assemble_part(part, words, bounded)).collect())
            }
            Ty::Array(parts) => {
                Sym::Array(parts.iter().map(|part| self.assemble_part(part, words, bounded)).collect())
            }
            Ty::List(list) => {
                let (len, header) = (bounded(&mut self.draft, next(), list.len), next());
                let columns = (0..list.store.columns()).map(|_| next()).collect();
                let sole = match list.exclusive {
                    true if list.sole => Sole::ByToken,
                    true => Sole::If(next()),
                    false => Sole::Expected,
                };
                let rows = match list.sole && list.sole_rows {
                    _ if list.owns_rows() => Rows::Owned,
                    true => Rows::Expected,
                    false => Rows::Unknown,
                };
                let token = if list.exclusive || list.sole { self.token() } else { None };
                List {
                    len,
                    header,
                    columns,
                    store: list.store.clone(),
                    token,
                    exclusive: list.exclusive,
                    sole,
                    rows,
                }
                .into()
            }
            Ty::Closure(input) => self.inputs.load(*input, &mut self.draft).unwrap_or_else(Sym::unit),
        }
    }

    /// The words of `value` as a column holds them.
    pub fn cells(&mut self, value: &Sym, element: &Ty) -> Flow<Vec<Reg>> {
        let words = self.words(value, element)?;
        let cell = |(word, reg): (Word, Reg)| match word {
            Word::Bool | Word::Flag => self.draft.unary(Unary::Count, reg),
            Word::Float | Word::Raw => reg,
        };
        Ok(element.words().into_iter().zip(words).map(cell).collect())
    }

    /// The value that was stored as `cells`.
    pub fn assemble_cells(&mut self, element: &Ty, cells: Vec<Reg>) -> Sym {
        let word = |(word, cell)| match word {
            Word::Bool | Word::Flag => self.draft.compare_with(Cond::NotEqual, cell, 0),
            Word::Float | Word::Raw => cell,
        };
        let words: Vec<_> = element.words().into_iter().zip(cells).map(word).collect();
        self.assemble(element, &mut words.into_iter())
    }

    /// The list in the form of `ty`, and whether it is then its buffer's only holder.
    fn list_as(&mut self, value: &Sym, ty: &ListTy, words: &mut Words) -> Flow<(List, Reg)> {
        let (element, [no, yes]) = (ty.store.element(), [false, true].map(|truth| self.draft.bool(truth)));
        let list = match value {
            Sym::Array(parts) => self.materialise(parts, &element)?,
            other => self.list(other.clone(), "a list's operation")?,
        };
        if self.draft.range(list.len).hi == 0 {
            let zero = self.draft.int(0);
            return Ok((self.borrowed(zero, vec![zero; ty.store.columns()], ty.store.clone()), yes));
        }
        let fits = match &ty.store {
            Store::Flat(wanted) => list.store.has_columns_of(wanted),
            wanted => list.store == *wanted,
        };
        self.note_copy(&list, false);
        self.note_conversion(&list, &element);
        if !fits || (ty.exclusive && ty.sole) {
            let own = if fits { self.writable(&list, &element, None) } else { self.copy(&list, &element) }?;
            if ty.owns_rows() && own.rows != Rows::Owned {
                self.own_rows(&List { exclusive: true, ..own.clone() })?;
            }
            return Ok((own, yes));
        }
        let owned = if ty.exclusive { self.take(&list, None)? } else { None };
        match owned {
            Some(_) => {}
            None if words.lent && list.exclusive && ty.has_flag() => words.loans.push(list.token),
            None => self.owners.share(&list)?,
        }
        Ok((list, owned.unwrap_or(no)))
    }
}
