//! Methods of vectors. Only a host makes vectors, so their examples call `app::embed`, which gives (3, 4).

use crate::library::{Context, Entry, Native, Param};
use crate::{Halt, Kind, Result, Value, Vector};

const OTHER: &[Param] = &[Param::any("other")];

const fn method(name: &'static str, params: &'static [Param], gives: Kind, run: Native) -> Entry {
    Entry::method(name, &[Kind::Vector], params, run).gives(gives).strict()
}

pub(in crate::library) static ENTRIES: &[Entry] = &[
    method("dimensions", &[], Kind::Number, |_, args| Ok(vector(&args[0])?.data.len().into())).doc(
        "The number of components.",
        r#"app::embed("a").dimensions"#,
        "2",
    ),
    method("model", &[], Kind::String, |_, args| Ok(vector(&args[0])?.model.as_str().into())).doc(
        "The name of the model that made it.",
        r#"app::embed("a").model"#,
        "demo",
    ),
    method("norm", &[], Kind::Number, |_, args| Ok(norm(vector(&args[0])?).into())).doc(
        "The Euclidean length.",
        r#"app::embed("a").norm"#,
        "5",
    ),
    method("normalize", &[], Kind::Vector, normalize).doc(
        "Scaled to length 1. A zero vector stays as it is.",
        r#"app::embed("a").normalize"#,
        "vector(demo, 2d)",
    ),
    method("dot", OTHER, Kind::Number, |_, args| sum_pairs(args, |a, b| a * b).map(Value::Num)).doc(
        "The dot product. The dimensions must match.",
        r#"app::embed("a").dot(app::embed("a"))"#,
        "25",
    ),
    method("distance", OTHER, Kind::Number, |_, args| {
        Ok(sum_pairs(args, |a, b| (a - b) * (a - b))?.sqrt().into())
    })
    .doc("The Euclidean distance.", r#"app::embed("a").distance(app::embed("a"))"#, "0"),
    method("similarity", OTHER, Kind::Number, |_, args| {
        let (dot, norms) =
            (sum_pairs(args, |a, b| a * b)?, norm(vector(&args[0])?) * norm(vector(&args[1])?));
        Ok(Value::Num(if norms == 0.0 { 0.0 } else { dot / norms }))
    })
    .doc(
        "The cosine of the angle between them, or 0 for a zero vector.",
        r#"app::embed("a").similarity(app::embed("a"))"#,
        "1",
    ),
];

fn vector(value: &Value) -> Result<&Vector> {
    match value {
        Value::Vector(vector) => Ok(vector),
        other => Err(Halt::fatal("RILL-R003", format!("expected a vector, got {}", other.type_name()))),
    }
}

fn norm(vector: &Vector) -> f64 {
    vector.data.iter().map(|&x| f64::from(x) * f64::from(x)).sum::<f64>().sqrt()
}

fn sum_pairs(args: &[Value], term: fn(f64, f64) -> f64) -> Result<f64> {
    let (a, b) = (&vector(&args[0])?.data, &vector(&args[1])?.data);
    if a.len() != b.len() {
        return Err(Halt::fatal(
            "RILL-R003",
            format!("the vectors have {} and {} dimensions", a.len(), b.len()),
        ));
    }
    Ok(a.iter().zip(b).map(|(&a, &b)| term(a.into(), b.into())).sum())
}

fn normalize(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let vector = vector(&args[0])?;
    Ok(match norm(vector) {
        0.0 => args[0].take(),
        norm => {
            Vector::new(&vector.model, vector.data.iter().map(|&x| (f64::from(x) / norm) as f32).collect())
                .into()
        }
    })
}
