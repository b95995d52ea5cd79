//! Builtins that call closures or wait, written in rill so that they run as bytecode, and the helpers that they use.

use std::rc::Rc;
use std::time::Duration;

use foldhash::HashMap;
use rill_runtime::library::Builtin;
use rill_runtime::{Cursor, Halt, ListBuilder, Value, table};

use super::arguments::Values;
use super::call::Flow;
use crate::interp::bytecode::{Proto, Settings, compile};
use crate::interp::events::duration_of;
use crate::interp::host::{Helper, Library};
use crate::interp::loops::needs_calls;
use crate::plan::Plan;
use crate::resolve::hir::Need;

/// The variables in which a prelude script gets its arguments.
const NAMES: [&str; 4] = ["a", "b", "c", "d"];

/// The bytecode of the scripts that have run, by their source.
#[derive(Default)]
pub(super) struct Prelude(HashMap<String, Rc<Proto>>);

impl Prelude {
    /// Runs `source` with `args` in `$a`, `$b` and so on.
    pub fn run(&mut self, source: &str, args: impl IntoIterator<Item = Value>) -> Flow {
        let proto = self.0.entry(source.to_owned()).or_insert_with(|| {
            compile(
                &Plan::prelude(source),
                &Library { helpers: Some(helper), ..Library::default() },
                Settings::default(),
            )
        });
        Flow::Script(proto.clone(), NAMES.into_iter().zip(args).collect())
    }

    /// A stage that was called as a function: through a value, or with spread arguments.
    pub fn call_stage(&mut self, name: &str, mut args: Values) -> Result<Flow, Halt> {
        while args.last().is_some_and(Value::is_unset) {
            args.pop();
        }
        let source = match (name, &args[..]) {
            ("chain", [_, Value::Closure(_)]) => "$b($a)".to_owned(),
            ("chain", [_, Value::List(steps)])
                if steps.iter().all(|step| matches!(step, Value::Closure(_))) =>
            {
                "$b -> fold($a, |step| ($step($@)))".to_owned()
            }
            ("chain", [_, other]) => {
                let message =
                    format!("`chain` needs a closure or a list of closures, got {}", other.preview());
                return Err(Halt::fatal("RILL-R040", message));
            }
            ("debounce" | "throttle" | "sample", [Value::List(_), _]) => {
                return Err(Halt::invalid_input(format!(
                    "`{name}` needs a stream or an iterator, got a list"
                )));
            }
            ("debounce" | "throttle" | "sample", _) => {
                format!("rt::{name}(rt::arrival(), $a -> seq(|x| tuple[$x, rt::arrival()]), $b)")
            }
            ("tbl::join", [_, _, left, right]) => {
                if let Some(other) = [left, right].into_iter().find(|key| !matches!(key, Value::Closure(_))) {
                    let message =
                        format!("`tbl::join` needs a closure for each key, got {}", other.type_name());
                    return Err(Halt::fatal("RILL-R040", message));
                }
                "$a -> skip(0) => $left\n$b -> skip(0) => $right\nrt::join($left, $right, $left -> seq($c), $right -> seq($d))"
                    .to_owned()
            }
            _ => format!("{name}({})", variables(args.len()).collect::<Vec<_>>().join(", ")),
        };
        Ok(self.run(&source, args))
    }

    /// If the builtin consumes a sequence that the runtime can't: a call that collects it first.
    pub fn call_with_drained(&mut self, builtin: &Builtin, args: &[Value]) -> Result<Option<Flow>, Halt> {
        let sequences = match builtin.name {
            "take" | "skip" | "batch" | "window" | "enumerate" | "vec::flatten" => 0,
            "cycle" | "vec::set" => 1,
            "vec::zip" => 2,
            _ => return Ok(None),
        };
        builtin.check_args(args)?;
        let args = &args[..args.iter().rposition(|arg| !arg.is_unset()).map_or(0, |last| last + 1)];
        if !args.iter().take(sequences.max(1)).any(needs_calls) {
            return Ok(None);
        }
        let drained = |(at, name): (usize, String)| match at < sequences && needs_calls(&args[at]) {
            true => format!("({name} -> skip(0))"),
            false => name,
        };
        let list = variables(args.len()).enumerate().map(drained).collect::<Vec<_>>().join(", ");
        Ok(Some(self.run(&format!("{}({list})", builtin.name), args.iter().cloned())))
    }
}

fn variables(count: usize) -> impl Iterator<Item = String> {
    NAMES.iter().take(count).map(|name| format!("${name}"))
}

fn helper(name: &str) -> Option<Helper> {
    Some(match name {
        "rt::arrival" => |host, _| Ok(Value::Num(host.arrival().as_nanos() as f64)),
        "rt::debounce" => |_, args| {
            let timed = Timed::new(args);
            timed.keep(|at| timed.time(at + 1).is_none_or(|next| timed.passed(timed.times[at], next)))
        },
        "rt::throttle" => |_, args| {
            let (timed, mut last) = (Timed::new(args), None);
            timed.keep(|at| {
                let passes = last.is_none_or(|last| timed.passed(last, timed.times[at]));
                last = if passes { Some(timed.times[at]) } else { last };
                passes
            })
        },
        "rt::sample" => |_, args| {
            let timed = Timed::new(args);
            let interval = |time: f64| ((time - timed.start) / timed.period.max(1.0)).floor();
            timed.keep(|at| timed.time(at + 1).is_none_or(|next| interval(next) > interval(timed.times[at])))
        },
        "rt::join" => |_, args| match args {
            [Value::List(left), Value::List(right), Value::List(left_keys), Value::List(right_keys)] => {
                table::join(left, right, left_keys, right_keys).map(Value::List)
            }
            _ => unreachable!("the prelude gives it four lists"),
        },
        "rt::resume" => |_, args| {
            let mut cursor = Cursor::over(args[0].take())?;
            cursor.step();
            cursor.resume(args[1].take())?;
            Ok(cursor.into_value())
        },
        "rt::at_least" => |host, args| {
            let least = Need::AtLeast(args[1].as_num().unwrap_or_default() as u32);
            super::literals::elements(host, args[0].take(), least).map(Value::List)
        },
        "rt::missing" => |_, _| Ok(Value::Unset),
        _ => return None,
    })
}

/// Chunks with their arrival times, in nanoseconds. Time-based stages give lists, so they can choose afterwards.
struct Timed {
    start: f64,
    chunks: Vec<Value>,
    times: Vec<f64>,
    period: f64,
}

impl Timed {
    fn new(args: &[Value]) -> Timed {
        let [Value::Num(start), Value::List(pairs), period] = args else {
            unreachable!("the prelude gives these")
        };
        let split = |pair: Value| match pair {
            Value::Tuple(pair) => Some((pair.get(0)?, pair.get(1)?.as_num()?)),
            _ => None,
        };
        let (chunks, times) = pairs.iter().filter_map(split).unzip();
        Timed {
            start: *start,
            chunks,
            times,
            period: duration_of(period).unwrap_or(Duration::ZERO).as_nanos() as f64,
        }
    }

    fn time(&self, at: usize) -> Option<f64> {
        self.times.get(at).copied()
    }

    fn passed(&self, earlier: f64, later: f64) -> bool {
        later - earlier >= self.period
    }

    fn keep(&self, mut wanted: impl FnMut(usize) -> bool) -> Result<Value, Halt> {
        let mut kept = ListBuilder::new();
        (0..self.chunks.len())
            .filter(|&at| wanted(at))
            .try_for_each(|at| kept.push(self.chunks[at].clone()))?;
        Ok(kept.finish().into())
    }
}
