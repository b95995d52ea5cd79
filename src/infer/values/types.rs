//! Type checks, assertions and conversions. Nearly all are settled at compile time.

use rill_runtime::{Field, Form, Kind, Value, layout};

use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::merge::Paths;
use crate::infer::sym::Sym;
use crate::infer::ty::{FieldTy, Sample, Ty};
use crate::infer::values::{Returns, declined};
use crate::mir::{Binary, Range, Reg, Unary};
use crate::resolve::hir::{Type, TypeField};

/// Whether the type is the same wherever it is written, and can't halt when it is built.
pub(in crate::infer) fn is_static(ty: &Type) -> bool {
    match ty {
        Type::Named(_) => true,
        Type::Applied { name, fields } => {
            let named = fields.iter().filter(|field| field.name.is_some()).count();
            let well_formed = match &**name {
                "dict" => named == fields.len() || (named, fields.len()) == (0, 1),
                "tuple" => named == 0,
                name => name == "list" && (named, fields.len()) == (0, 1),
            };
            well_formed
                && !fields.is_empty()
                && fields.iter().all(|field| field.default.is_none() && is_static(&field.ty))
        }
        Type::Union(members) => members.iter().all(is_static),
        _ => false,
    }
}

/// A static type as a value.
fn built(ty: &Type) -> Option<rill_runtime::Type> {
    match ty {
        Type::Named(name) => rill_runtime::Type::named(name),
        Type::Applied { name, fields } => {
            let field =
                |field: &TypeField| Some(Field::new(field.name.as_deref().unwrap_or(""), built(&field.ty)?));
            rill_runtime::Type::construct(
                Kind::from_name(name)?,
                fields.iter().map(field).collect::<Option<_>>()?,
            )
            .ok()
        }
        Type::Union(members) => {
            rill_runtime::Type::checked(Form::Union(members.iter().map(built).collect::<Option<_>>()?)).ok()
        }
        _ => None,
    }
}

/// The type that is an operation's second operand.
fn type_operand(args: &[Value]) -> rill_runtime::Result<&rill_runtime::Type> {
    if let Value::Type(ty) = &args[1] { Ok(ty) } else { Err(declined()) }
}

fn kind_of(ty: &Ty) -> Option<Kind> {
    Some(match ty {
        Ty::Number(_) => Kind::Number,
        Ty::Bool => Kind::Bool,
        Ty::Text => Kind::String,
        Ty::DateTime => Kind::DateTime,
        Ty::Duration => Kind::Duration,
        Ty::Record(..) | Ty::Node(_) => Kind::Dict,
        Ty::Tuple(_) => Kind::Tuple,
        Ty::Array(_) | Ty::List(_) => Kind::List,
        Ty::Closure(_) => Kind::Closure,
        Ty::Never | Ty::Boxed(_) | Ty::Held { .. } => return None,
    })
}

fn all(answers: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    answers.collect::<Option<Vec<_>>>().map(|answers| answers.into_iter().all(|answer| answer))
}

/// Whether values of `ty` match a static type; `None` if that depends on the value.
fn settles(ty: &Ty, wanted: &Type) -> Option<bool> {
    let (name, fields): (&str, &[TypeField]) = match wanted {
        Type::Named(name) => (name, &[]),
        Type::Applied { name, fields } => (name, fields),
        Type::Union(members) => {
            return all(members.iter().map(|member| settles(ty, member).map(|yes| !yes))).map(|none| !none);
        }
        _ => return None,
    };
    if name == "any" || *ty == Ty::Never {
        return Some(true);
    }
    if kind_of(ty)?.name() != name {
        return Some(false);
    }
    let certain = |field: &FieldTy, wanted: &Type| settles(&field.ty, wanted).filter(|_| !field.optional);
    match (ty, fields) {
        (_, []) => Some(true),
        // An empty list matches anything, so only a match is certain.
        (Ty::List(list), [only]) => settles(&list.store.element(), &only.ty).filter(|yes| *yes),
        (Ty::Array(parts) | Ty::Tuple(parts), [only]) => {
            all(parts.iter().map(|part| settles(part, &only.ty)))
        }
        (Ty::Tuple(parts), _) if parts.len() == fields.len() => {
            all(parts.iter().zip(fields).map(|(part, field)| settles(part, &field.ty)))
        }
        (Ty::Record(_, own), [TypeField { name: None, ty, .. }]) => {
            all(own.iter().map(|field| certain(field, ty)))
        }
        (Ty::Record(keys, own), _) => all(fields.iter().map(|field| {
            let position = keys.0.position(field.name.as_deref()?)?;
            certain(&own[position], &field.ty)
        })),
        _ => None,
    }
}

impl Emitter<'_> {
    /// The type of `value` with its parts opened too, as far as `wanted` looks into them.
    fn type_for(&mut self, value: &Sym, wanted: &Type) -> Flow<Ty> {
        let value = self.open(value.clone())?;
        let mut ty = self.data_type(&value)?;
        let Type::Applied { fields: wanted, .. } = wanted else { return Ok(ty) };
        match (&value, &mut ty) {
            (Sym::Record(record), Ty::Record(keys, fields)) => {
                for ((key, field), own) in keys.0.keys().iter().zip(fields).zip(&record.fields) {
                    let wanted = wanted
                        .iter()
                        .find(|wanted| wanted.name.as_deref().is_none_or(|name| name == key.as_str()));
                    if let Some(wanted) = wanted {
                        own.present.map_or(Ok(()), |present| self.guard(present, Reason::Unexpected))?;
                        let ty = self.nested(|this| this.type_for(&own.value, &wanted.ty))?;
                        *field = FieldTy { ty, optional: false };
                    }
                }
            }
            (Sym::Tuple(parts), Ty::Tuple(types)) => {
                for ((ty, part), wanted) in types.iter_mut().zip(parts.iter()).zip(wanted.iter().cycle()) {
                    *ty = self.nested(|this| this.type_for(part, &wanted.ty))?;
                }
            }
            _ => {}
        }
        Ok(ty)
    }

    /// `value:?wanted`.
    pub fn has_type(&mut self, value: &Sym, wanted: &Type) -> Flow<Reg> {
        let tag = |name: &str| match name {
            "number" => Some(layout::TAG_NUM),
            "bool" => Some(layout::TAG_BOOL),
            "string" => Some(layout::TAG_STR),
            "list" => Some(layout::TAG_LIST),
            _ => None,
        };
        match (value, wanted) {
            _ if !is_static(wanted) => {
                self.unsupported("a check against a type with defaults or variables", NO_ADVICE)
            }
            (_, Type::Named(name)) if &**name == "any" => Ok(self.draft.bool(true)),
            (Sym::Boxed(address, _), Type::Named(name)) if let Some(tag) = tag(name) => {
                Ok(self.has_tag(*address, tag))
            }
            (Sym::Closure(_), Type::Named(name)) => Ok(self.draft.bool(&**name == "closure")),
            (_, Type::Union(members)) => members.iter().try_fold(self.draft.bool(false), |any, member| {
                self.has_type(value, member).map(|matches| self.draft.binary(Binary::Or, any, matches))
            }),
            _ if !value.is_any()
                && let Some(answer) = settles(&self.type_for(value, wanted)?, wanted) =>
            {
                Ok(self.draft.bool(answer))
            }
            _ => {
                let operands = [value.clone(), self.type_constant(wanted)?];
                let matches = self.call_out(operands, Returns::Always(Kind::Bool), |_, args| {
                    Ok(type_operand(args)?.admits(&args[0])?.into())
                })?;
                self.truth(matches)
            }
        }
    }

    fn type_constant(&mut self, ty: &Type) -> Flow<Sym> {
        let Some(ty) = is_static(ty).then(|| built(ty)).flatten() else {
            return self.unsupported("a type with defaults or variables", NO_ADVICE);
        };
        let address = self.draft.int(self.tables.constant(ty.clone().into()) as i64);
        Ok(Sym::Boxed(address, Sample(ty.into())))
    }

    /// Halts unless the value has the type.
    pub fn conform(&mut self, value: Sym, wanted: &Type) -> Flow<Sym> {
        let value = self.valid(value)?;
        let matches = self.has_type(&value, wanted)?;
        self.guard(matches, Reason::Halt).map(|()| value)
    }

    pub fn convert(&mut self, value: Sym, wanted: &Type) -> Flow<Sym> {
        let Type::Named(name) = wanted else {
            let operands = [value, self.type_constant(wanted)?];
            return self.call_out(operands, Returns::Unknown, |_, args| {
                let value = args[0].take();
                type_operand(args)?.convert(value)
            });
        };
        let (whole, value) = (value.clone(), if value.is_any() { value } else { self.open(value)? });
        match (&**name, &value) {
            (name, value)
                if name == value.kind().name()
                    && !matches!(value, Sym::Boxed(..) | Sym::Held(_) | Sym::Iterator(_)) =>
            {
                Ok(value.clone())
            }
            ("number", Sym::Bool(truth)) => {
                let int = self.draft.unary(Unary::Count, *truth);
                let int = self.draft.bounded(int, Range::new(0, 1));
                Ok(self.whole_sym(int))
            }
            ("number", Sym::Text(text)) => self.parse_number(text),
            ("string", Sym::Number(_) | Sym::Bool(_)) => self.interpolate(vec![value]),
            ("list", Sym::Tuple(parts)) => {
                let parts = parts.iter().map(|part| self.open(part.clone())).collect::<Flow<_>>()?;
                self.array(parts)
            }
            ("tuple", Sym::Array(parts)) => Ok(Sym::Tuple(parts.clone())),
            // The host may have atoms of its own.
            _ if let Some(kind) = Kind::from_name(name).filter(|kind| *kind != Kind::Atom) => {
                self.call_out([whole], Returns::Always(kind), move |_, args| {
                    rill_runtime::Type::bare(kind).convert(args[0].take())
                })
            }
            _ => self.unsupported(format!("converting {} to {name}", value.kind()), NO_ADVICE),
        }
    }
}
