//! Aggregates as values: a tuple of the function's name and its arguments.

use super::names::{Source, bad_argument};
use super::pivot::PIVOT_VALUE;
use crate::library::stat;
use crate::{Context, Halt, List, Result, Str, Value};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Measure {
    Count,
    Present,
    Distinct,
    Sum,
    Mean,
    Variance,
    Stdev,
    Median,
    Quantile(f64),
    Corr,
    Min,
    Max,
    First,
    Last,
    Values,
    /// The group's rows, which a later stage folds.
    Fold,
}

pub(crate) struct Aggregate {
    pub(super) function: Str,
    pub(super) measure: Measure,
    /// Each is one column.
    pub(super) sources: Vec<Source>,
}

impl Aggregate {
    /// Calls an `agg::` function.
    pub(crate) fn value(function: &str, args: &[Value]) -> Result<Value> {
        let value = Value::tuple([function.into()].into_iter().chain(args.iter().cloned()));
        match args {
            [_, body] if function == "agg::fold" && !matches!(body, Value::Closure(_)) => {
                Err(bad_argument(function, "body", "a closure", body))
            }
            [flag @ Value::Bool(_), ..] | [_, flag @ Value::Bool(_)] if function != "agg::fold" => {
                Err(not_a_column(function, flag))
            }
            _ => Aggregate::of(function, &value, &mut 0).and_then(|_| value.check_depth()).map(|()| value),
        }
    }

    /// `closures` is as for [`Source::of`].
    pub(super) fn of(verb: &str, value: &Value, closures: &mut usize) -> Result<Aggregate> {
        let refusal = || {
            let message = format!("`{verb}` needs an aggregate, got {}", value.preview());
            Halt::fatal("RILL-R001", message)
                .with_help("make one with an `agg::` function, such as `agg::sum(\"price\")`")
        };
        value.check_valid()?;
        let parts: Vec<Value> =
            if let Value::Tuple(parts) = value { parts.iter().collect() } else { Vec::new() };
        let [Value::Str(function), args @ ..] = &parts[..] else { return Err(refusal()) };
        let (measure, columns) = match (function.strip_prefix("agg::").ok_or_else(refusal)?, args) {
            ("count", []) => (Measure::Count, 0),
            ("present", [_]) => (Measure::Present, 1),
            ("distinct", [_]) => (Measure::Distinct, 1),
            ("sum", [_]) => (Measure::Sum, 1),
            ("mean", [_]) => (Measure::Mean, 1),
            ("variance", [_]) => (Measure::Variance, 1),
            ("stdev", [_]) => (Measure::Stdev, 1),
            ("median", [_]) => (Measure::Median, 1),
            ("quantile", [_, Value::Num(q)]) => (Measure::Quantile(stat::check_quantile(function, *q)?), 1),
            ("quantile", [_, q]) => return Err(bad_argument(function, "q", "a number", q)),
            ("corr", [_, _]) => (Measure::Corr, 2),
            ("min", [_]) => (Measure::Min, 1),
            ("max", [_]) => (Measure::Max, 1),
            ("first", [_]) => (Measure::First, 1),
            ("last", [_]) => (Measure::Last, 1),
            ("values", [_]) => (Measure::Values, 1),
            ("fold", [_, _]) => (Measure::Fold, 0),
            _ => return Err(refusal()),
        };
        let source = |arg: &Value| match arg {
            Value::Str(_) | Value::Closure(_) | Value::Bool(true) => {
                Source::of(function, "column", arg, closures)
            }
            _ => Err(not_a_column(function, arg)),
        };
        let sources = args[..columns].iter().map(source).collect::<Result<_>>()?;
        Ok(Aggregate { function: function.clone(), measure, sources })
    }
}

fn not_a_column(function: &str, arg: &Value) -> Halt {
    bad_argument(function, "column", "a column's name or a closure", arg)
}

/// The parts of each aggregate in a dict of them, or of a lone one, with the name of its column.
fn aggregates(arg: &Value) -> Vec<(Str, List)> {
    let parts = |name: &Str, value: &Value| match value {
        Value::Tuple(parts) => Some((name.clone(), parts.clone())),
        _ => None,
    };
    match arg {
        Value::Dict(all) | Value::Ordered(all) => {
            all.iter().filter_map(|(name, one)| parts(name, one)).collect()
        }
        _ => parts(&PIVOT_VALUE.into(), arg).into_iter().collect(),
    }
}

fn is_fold(parts: &List) -> bool {
    parts.len() == 3 && parts.get(0).is_some_and(|name| name.as_str() == Some("agg::fold"))
}

/// The closures that a stage must call for each row, in the order that [`Source::of`] numbers them. The arguments
/// are the function's name, a tuple of its keys, and its aggregates.
pub(crate) fn closures_in(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let [Value::Str(function), Value::Tuple(keys), all] = &*args else { return Ok(List::new().into()) };
    if let Some(key) =
        keys.iter().find(|key| !matches!(key, Value::Str(_) | Value::List(_) | Value::Closure(_)))
    {
        key.check_valid()?;
        let message = format!(
            "`{}` needs a name, a list of names or a closure, got {}",
            function.as_str(),
            key.preview()
        );
        return Err(Halt::fatal("RILL-R001", message));
    }
    let all = aggregates(all);
    let columns = all.iter().filter(|(_, parts)| !is_fold(parts)).flat_map(|(_, parts)| parts);
    Ok(Value::List(keys.iter().chain(columns).filter(|part| matches!(part, Value::Closure(_))).collect()))
}

/// A list of the column's name, the start and the body for each `agg::fold` among some aggregates.
pub(crate) fn folds_in(_: &mut dyn Context, args: &mut [Value]) -> Result<Value> {
    let folds = aggregates(&args[0]).into_iter().filter(|(_, parts)| is_fold(parts));
    let fold = |(name, parts): (Str, List)| {
        Value::List([name.into()].into_iter().chain(parts.iter().skip(1)).collect())
    };
    Ok(Value::List(folds.map(fold).collect()))
}
