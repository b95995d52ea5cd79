//! Calls of the library's entries that have no inline form.

use rill_runtime::kernel::Helper;
use rill_runtime::library::{Entry, Role, Shortcut, methods};
use rill_runtime::{Cursor, Halt, Kind, Step, Str, Value, parts};

use crate::infer::builder::Builder;
use crate::infer::cause::Reason;
use crate::infer::exits::{Flow, MOVE_OUT, NO_ADVICE};
use crate::infer::expect::entry_behind;
use crate::infer::sym::{List, Sym};
use crate::infer::ty::Sample;
use crate::infer::values::{Returns, declined};
use crate::mir::Op;
use crate::resolve::hir::{Args, Item};

impl Builder<'_> {
    /// An operand is `None` where it is left out.
    pub(super) fn call_entry(&mut self, entry: &'static Entry, mut operands: Vec<Option<Sym>>) -> Flow<Sym> {
        if !entry.is_pure() {
            let dot = if entry.is_method() { "." } else { "" };
            return self.out.unsupported(format!("`{dot}{}`", entry.name), MOVE_OUT);
        }
        if let Some(result) = self.out.call_plain(entry, &operands)? {
            return Ok(result);
        }
        if let Some(result) = self.map_function(entry, &operands)? {
            return Ok(result);
        }
        for at in entry.sequences() {
            if let Some(Some(source @ Sym::Iterator(_))) = operands.get_mut(at)
                && entry.form.is_none()
            {
                *source = self.collected(source.clone())?.into();
            }
        }
        let returns = match (entry.shortcut, operands.first()) {
            (Some(Shortcut::Replace | Shortcut::Update), Some(Some(first))) if first.kind() != Kind::List => {
                Returns::Updated
            }
            _ => entry.returns.into(),
        };
        self.out.call_out(operands, returns, |context, operands| entry.call(context, operands))
    }

    /// The inline forms for a dict that is used as a map.
    fn map_function(&mut self, entry: &Entry, operands: &[Option<Sym>]) -> Flow<Option<Sym>> {
        let is_key = |key: &Sym| {
            matches!(key.kind(), Kind::Number | Kind::Bool | Kind::DateTime) || matches!(key, Sym::Tuple(_))
        };
        match (entry.name, operands) {
            ("rec::get", [Some(dict), Some(key), Some(default)])
                if dict.kind() == Kind::Dict && is_key(key) =>
            {
                let default = self.out.valid(default.clone())?;
                self.out.get_or(dict, key.clone(), default).map(Some)
            }
            ("rec::set", [Some(dict), Some(key), value @ Some(_)]) => {
                self.out.update_map(dict, &[(key.clone(), value.clone())])
            }
            ("rec::remove", [Some(dict), Some(key)]) => self.out.update_map(dict, &[(key.clone(), None)]),
            ("len", [Some(dict @ Sym::Held(held))]) if !dict.is_any() => self.out.held_length(held).map(Some),
            _ => Ok(None),
        }
    }

    /// Runs a stage that has an operator. `args` has one for each later parameter, and `keys` one for each item.
    pub fn call_stage(
        &mut self,
        entry: &'static Entry,
        items: List,
        args: Vec<Option<Sym>>,
        keys: Option<List>,
    ) -> Flow<Sym> {
        let operands = [keys.map(Sym::from), Some(items.into())].into_iter().chain(args);
        self.out.call_out(operands, entry.returns.into(), |context, operands| match operands {
            [Value::List(keys), operands @ ..] => entry.call_keyed(context, operands, Some(keys)),
            _ => entry.call_keyed(context, &mut operands[1..], None),
        })
    }

    /// The arguments of `entry`, after any receiver. A dict that is spread alone names them.
    pub(super) fn entry_arguments(&mut self, entry: &Entry, args: &Args) -> Flow<Vec<Option<Sym>>> {
        let ([Item::Spread(id)], false) = (&args.items[..], args.piped) else {
            let takes_any = !entry.params.is_empty();
            let values =
                if entry.is_method() { self.arguments(args) } else { self.arguments_for(args, takes_any) }?;
            return Ok(values.into_iter().map(Some).collect());
        };
        match self.eval(*id).and_then(|spread| self.out.open(spread))? {
            Sym::Tuple(parts) if parts.len() <= entry.params.len() => {
                Ok(parts.iter().cloned().map(Some).collect())
            }
            Sym::Record(record)
                if record
                    .keys
                    .0
                    .keys()
                    .iter()
                    .all(|key| entry.params.iter().any(|param| param.name == &**key))
                    && entry.params.iter().all(|param| param.role == Role::Value) =>
            {
                let dict = Sym::Record(record.clone());
                let named = |name| record.field(name).map(|_| self.out.key(&dict, name, None)).transpose();
                entry.params.iter().map(|param| param.name).map(named).collect()
            }
            other => self.out.wrong_kind("spreading these arguments", &other),
        }
    }

    /// The entry that `callee` is, as `use<ext:…>` gives it, if its sample is one.
    pub(super) fn entry_in(&mut self, callee: &Sym) -> Flow<Option<&'static Entry>> {
        let Sym::Boxed(address, Sample(sample)) = callee else { return Ok(None) };
        let Some(entry) = entry_behind(sample) else { return Ok(None) };
        // An input was checked when the kernel was entered.
        if !matches!(self.out.draft.definition(*address), Some(Op::Input(_))) {
            let wanted = self.out.draft.int(std::ptr::from_ref(entry).addr() as i64);
            let same = self.out.helper(Helper::IsEntry, vec![*address, wanted], false)[0];
            self.out.guard_nonzero(same, Reason::Unexpected)?;
        }
        Ok(Some(entry))
    }

    /// `target.name` or `target.name()`, where that may be a method or a field. A closure there is left to the
    /// interpreter. With `called`, `.next` moves an iterator on.
    pub(super) fn member(&mut self, target: Sym, name: &str, called: bool) -> Flow<Sym> {
        let (method, kind) = (methods::lookup(name), target.kind());
        let has_fields = matches!(kind, Kind::Dict | Kind::Ordered | Kind::Iterator);
        match method {
            Some(method) if method.receivers.contains(&kind) && !target.is_any() => {
                return self.call_entry(method, vec![Some(target)]);
            }
            _ if !has_fields => {
                return self.out.unsupported(format!("`.{name}` on a value of type {kind}"), NO_ADVICE);
            }
            _ => {}
        }
        let key = Sym::Text(self.out.text(name));
        self.out.call_out([target, key], Returns::Unknown, move |context, operands| {
            match (method, &*operands) {
                (Some(method), [target, _]) if method.applies(target) => {
                    if method.is_pure() {
                        method.call(context, &mut operands[..1])
                    } else {
                        Err(declined())
                    }
                }
                (_, [Value::Iter(_), Value::Str(name)]) if called && &**name == "next" => {
                    advanced(operands[0].take())
                }
                (_, [target, Value::Str(name)]) => plain_field(target, name),
                _ => Err(declined()),
            }
        })
    }
}

fn plain_field(target: &Value, name: &Str) -> Result<Value, Halt> {
    let is_plain = |found: &Value| !matches!(found, Value::Closure(_) | Value::Stream(_));
    parts::field(target, name)?.filter(is_plain).ok_or_else(declined)
}

fn advanced(iterator: Value) -> Result<Value, Halt> {
    let mut cursor = Cursor::over(iterator)?;
    cursor.step();
    if matches!(cursor.clone().step(), Step::Call { .. }) { Err(declined()) } else { Ok(cursor.into_value()) }
}
