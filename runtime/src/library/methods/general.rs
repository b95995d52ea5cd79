//! Methods that most values have, and those of types.

use crate::library::{Entry, Param, Reads};
use crate::ops::{self, Comparison};
use crate::{Kind, Result, Value};

/// Every kind but closures and types.
pub(super) const DATA: &[Kind] = {
    use Kind::*;
    &[Number, Bool, Atom, DateTime, String, List, Tuple, Dict, Ordered, Duration, Vector, Iterator, Stream]
};
const ORDERED: &[Kind] = &[Kind::Number, Kind::String, Kind::DateTime, Kind::Duration, Kind::Tuple];
const OTHER: &[Param] = &[Param::any("other")];

const fn test(name: &'static str, receivers: &'static [Kind], run: crate::library::Native) -> Entry {
    Entry::method(name, receivers, OTHER, run).gives(Kind::Bool)
}

pub(in crate::library) static ENTRIES: &[Entry] = &[
    test("eq", DATA, |_, args| args[0].equals(&args[1]).map(Value::Bool)).doc("`==`.", "list[1] -> .eq(list[1])", "true"),
    test("ne", DATA, |_, args| args[0].equals(&args[1]).map(|equal| (!equal).into())).doc("`!=`.", "1 -> .ne(2)", "true"),
    test("lt", ORDERED, |_, args| order(Comparison::Lt, args)).doc(
        "`<`, except that a number and a string compare as text.",
        "1 -> .lt(2)",
        "true",
    ),
    test("le", ORDERED, |_, args| order(Comparison::Le, args)).doc("`<=`, likewise.", "2 -> .le(2)", "true"),
    test("gt", ORDERED, |_, args| order(Comparison::Gt, args)).doc("`>`, likewise.", "1 -> .gt(2)", "false"),
    test("ge", ORDERED, |_, args| order(Comparison::Ge, args)).doc("`>=`, likewise.", r#""b" -> .ge("a")"#, "true"),
    Entry::method("empty", DATA, &[], |_, args| Ok(empty(&args[0]))).reading(&[Reads::Count]).doc(
        "Whether the value is `0`, `false` or has no elements. A datetime gives the epoch, and a duration `0ms`.",
        "list[] -> .empty",
        "true",
    ),
    Entry::method("name", &[Kind::Type], &[], |_, args| Ok(crate::Type::from_value(&args[0])?.name().into()))
        .gives(Kind::String)
        .doc("The type's kind.", "list[1].^type.name", "list"),
    Entry::method("signature", &[Kind::Type], &[], |_, args| args[0].to_text().map(Value::Str))
        .gives(Kind::String)
        .doc("The type in full.", "list[1].^type.signature", "list(number)"),
];

fn compare(op: Comparison, args: &[Value]) -> Result<Value> {
    ops::compare(op, &args[0], &args[1]).map(Value::Bool)
}

fn order(op: Comparison, args: &[Value]) -> Result<Value> {
    match args {
        [a @ (Value::Num(_) | Value::Str(_)), b] if a.kind() != b.kind() => {
            compare(op, &[a.to_text()?.into(), b.to_text()?.into()])
        }
        _ => compare(op, args),
    }
}

fn empty(value: &Value) -> Value {
    match value {
        Value::DateTime(_) => Value::DateTime(0.0),
        Value::Duration(_) => Value::duration(0.0, 0.0),
        Value::Tuple(items) => items.is_empty().into(),
        Value::Ordered(dict) => dict.is_empty().into(),
        _ => value.is_vacant().into(),
    }
}
