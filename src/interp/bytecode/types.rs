//! Types as written, whose holes are filled when the script runs.

use std::rc::Rc;

use rill_runtime::{Field, Form, Halt, Kind, Signature, Str, Type, Value};

use crate::resolve::hir::Text;
use crate::syntax::deeper;

pub(crate) enum TypePlan {
    Any,
    Named(Text),
    Applied {
        name: Text,
        fields: Vec<FieldPlan>,
    },
    Stream {
        chunk: Option<Box<TypePlan>>,
        resolution: Option<Box<TypePlan>>,
    },
    Signature {
        params: Vec<FieldPlan>,
        returns: Box<TypePlan>,
    },
    Union(Vec<TypePlan>),
    /// A hole for a type.
    Dynamic,
}

/// Its holes are its type's, then its default and its annotations.
pub(crate) struct FieldPlan {
    /// Empty if it has none.
    pub name: Str,
    pub ty: TypePlan,
    pub default: bool,
    pub annotated: bool,
}

type Holes<'a> = &'a mut dyn Iterator<Item = Value>;

impl TypePlan {
    pub fn build(&self, holes: Holes<'_>) -> Result<Type, Halt> {
        let unknown = |name: &str| Halt::type_mismatch(format!("`{name}` is not a type"));
        deeper(|| match self {
            TypePlan::Any => Ok(Type::any()),
            TypePlan::Named(name) => Type::named(name).ok_or_else(|| unknown(name)),
            TypePlan::Applied { name, fields } => Type::construct(
                Kind::from_name(name).ok_or_else(|| unknown(name))?,
                build_fields(fields, holes)?,
            ),
            TypePlan::Stream { chunk, resolution } => {
                let chunk = chunk.as_ref().map(|ty| ty.build(holes)).transpose()?;
                let output = resolution.as_ref().map(|ty| ty.build(holes)).transpose()?;
                Type::checked(Form::Stream { chunk, output })
            }
            TypePlan::Signature { params, returns } => {
                Type::checked(Form::Closure(signature(params, returns, holes)?))
            }
            TypePlan::Union(members) => Type::checked(Form::Union(
                members.iter().map(|ty| ty.build(holes)).collect::<Result<_, _>>()?,
            )),
            TypePlan::Dynamic => Type::from_value(&holes.next().unwrap_or_default()),
        })
    }
}

/// Types nest as deeply as the source does.
impl Drop for TypePlan {
    fn drop(&mut self) {
        deeper(|| match self {
            TypePlan::Applied { fields, .. } => fields.clear(),
            TypePlan::Stream { chunk, resolution } => (*chunk, *resolution) = (None, None),
            TypePlan::Signature { params, returns } => (*params, **returns) = (Vec::new(), TypePlan::Any),
            _ => {}
        });
    }
}

pub(crate) fn signature(
    params: &[FieldPlan],
    returns: &TypePlan,
    holes: Holes<'_>,
) -> Result<Rc<Signature>, Halt> {
    Ok(Rc::new(Signature { params: build_fields(params, holes)?, returns: returns.build(holes)? }))
}

fn build_fields(fields: &[FieldPlan], holes: Holes<'_>) -> Result<Vec<Field>, Halt> {
    let build = |field: &FieldPlan| {
        let ty = field.ty.build(holes)?;
        let default = field.default.then(|| holes.next()).flatten();
        let annotations = match field.annotated.then(|| holes.next()).flatten() {
            Some(Value::Dict(annotations)) => Some(annotations),
            _ => None,
        };
        Ok(Field { name: field.name.clone(), ty, default, annotations })
    };
    fields.iter().map(build).collect()
}
