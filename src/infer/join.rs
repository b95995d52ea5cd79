//! The narrowest type that holds the values of two types.

use rill_runtime::Value;

use super::ty::{FEW_ELEMENTS, FieldTy, Keys, ListTy, Sample, Store, Ty};
use crate::mir::Range;

impl Ty {
    /// `None` where one register layout can't hold both, such as a number and a string.
    pub fn join(&self, other: &Ty) -> Option<Ty> {
        let parts = |a: &[Ty], b: &[Ty]| a.iter().zip(b).map(|(a, b)| a.join(b)).collect::<Option<Vec<_>>>();
        match (self, other) {
            (Ty::Never, ty) | (ty, Ty::Never) => Some(ty.clone()),
            (Ty::Held { sample, exclusive }, ty) | (ty, Ty::Held { sample, exclusive }) => {
                let exclusive = *exclusive || matches!(ty, Ty::Held { exclusive: true, .. });
                let sample = match (&sample.0, ty) {
                    (Value::Dict(own), Ty::Held { sample: other, .. }) if own.is_empty() => other.clone(),
                    (_, Ty::Record(..)) => sample.clone(),
                    (
                        _,
                        Ty::Boxed(Sample(Value::Dict(_))) | Ty::Held { sample: Sample(Value::Dict(_)), .. },
                    ) => sample.clone(),
                    _ => Sample::default(),
                };
                Some(Ty::Held { sample, exclusive })
            }
            (Ty::Boxed(_), Ty::Boxed(_)) => Some(self.clone()),
            (Ty::Boxed(sample), ty) => Ty::opened(&sample.0)?.join(ty),
            (ty, Ty::Boxed(sample)) => ty.join(&Ty::opened(&sample.0)?),
            (Ty::Number(a), Ty::Number(b)) => Some(Ty::Number(a.zip(*b).map(|(a, b)| a.join(b)))),
            (Ty::Record(a_keys, a), Ty::Record(b_keys, b)) if a.len() >= b.len() => {
                // Dicts with other keys, of which one holds the like of either, are the kinds of node in a tree.
                let is_kin = |ty: &Ty| {
                    matches!(ty, Ty::Node(_))
                        || matches!(ty, Ty::Record(keys, _) if keys == a_keys || keys == b_keys)
                };
                let is_tree = || a_keys != b_keys && a.iter().chain(b).any(|field| field.ty.holds(&is_kin));
                records(a_keys, a, b_keys, b).or_else(|| is_tree().then_some(Ty::NODE))
            }
            (Ty::Record(..), Ty::Record(..)) => other.join(self),
            (Ty::Node(_), Ty::Record(..)) | (Ty::Record(..), Ty::Node(_)) => Some(Ty::NODE),
            (Ty::Tuple(a), Ty::Tuple(b)) if a.len() == b.len() => parts(a, b).map(Ty::Tuple),
            (Ty::Array(a), Ty::Array(b)) if a.len() == b.len() => parts(a, b).map(Ty::Array),
            (Ty::Array(few), Ty::List(list)) | (Ty::List(list), Ty::Array(few))
                if (1..=FEW_ELEMENTS).contains(&few.len())
                    && list.len == Range::only(few.len() as i64)
                    && !list.exclusive =>
            {
                parts(few, &vec![list.store.element(); few.len()]).map(Ty::Array)
            }
            (Ty::Array(_) | Ty::List(_), Ty::Array(_) | Ty::List(_)) => {
                lists(&self.as_list()?, &other.as_list()?)
            }
            _ => (self == other).then(|| self.clone()),
        }
    }

    pub fn join_all<'a>(types: impl IntoIterator<Item = &'a Ty>) -> Option<Ty> {
        types.into_iter().try_fold(Ty::Never, |joined, ty| joined.join(ty))
    }

    fn as_list(&self) -> Option<ListTy> {
        match self {
            Ty::List(list) => Some((**list).clone()),
            Ty::Array(parts) => {
                let store = Store::Flat(Ty::join_all(parts)?.stored());
                Some(ListTy {
                    len: Range::only(parts.len() as i64),
                    store,
                    exclusive: false,
                    sole: true,
                    sole_rows: true,
                })
            }
            _ => None,
        }
    }
}

/// The second record's keys must come in the same order among the first's. Those that it lacks become optional.
fn records(keys: &Keys, fields: &[FieldTy], fewer_keys: &Keys, fewer: &[FieldTy]) -> Option<Ty> {
    let mut others = fewer_keys.0.keys().iter().zip(fewer).peekable();
    let mut joined = Vec::new();
    for (key, field) in keys.0.keys().iter().zip(fields) {
        joined.push(match others.next_if(|(other, _)| *other == key) {
            Some((_, other)) => {
                FieldTy { ty: field.ty.join(&other.ty)?, optional: field.optional || other.optional }
            }
            None => FieldTy { ty: field.ty.clone(), optional: true },
        });
    }
    others.peek().is_none().then(|| Ty::Record(keys.clone(), joined))
}

fn lists(a: &ListTy, b: &ListTy) -> Option<Ty> {
    let (exclusive, sole, sole_rows) =
        (a.exclusive || b.exclusive, a.sole && b.sole, a.sole_rows && b.sole_rows);
    let store = if b.len.hi == 0 {
        a.store.clone()
    } else if a.len.hi == 0 {
        b.store.clone()
    } else if a.store == b.store {
        a.store.clone()
    } else {
        Store::Flat(a.store.element().join(&b.store.element())?.stored())
    };
    let store = if exclusive { Store::Flat(store.element()) } else { store };
    Some(Ty::List(Box::new(ListTy { len: a.len.join(b.len), store, exclusive, sole, sole_rows })))
}
