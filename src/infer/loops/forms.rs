//! Turns each form of stage into actions, which run inside a loop, and what is left to do after it.

use rill_runtime::library::{Effects, Entry, Shortcut, StageForm};

use super::stage::{Action, Callee};
use crate::infer::builder::Builder;
use crate::infer::exits::{Flow, MOVE_OUT, NO_ADVICE};
use crate::infer::sym::Sym;
use crate::mir::{Binary, Number, Reg};
use crate::resolve::hir::{Body, ExprId, Kind, Stage};

/// What gives a pipeline's result, or its next loop's source.
pub(in crate::infer) enum Finish {
    /// The last stage's state.
    State,
    /// A total, followed by a count that must not be zero.
    Counted {
        divide: bool,
    },
    /// The state of [`Action::Moments`], of at least two numbers.
    Spread {
        root: bool,
    },
    Windows {
        size: Reg,
        step: Reg,
        full: bool,
    },
    Trailing {
        size: Reg,
    },
    Flatten,
    /// A call of the stage's operator. With `keyed`, the loop gives tuples of a key and an element.
    Call {
        entry: &'static Entry,
        args: Vec<Option<Sym>>,
        keyed: bool,
    },
    /// The same tuples, which are grouped, and then each group is folded.
    FoldGroups(Callee),
    Best {
        key: Callee,
        largest: bool,
    },
}

impl Builder<'_> {
    /// `closure` is the value of a body that isn't inline, unless that is still to be evaluated.
    pub fn callee(&mut self, body: Option<&Body>, closure: Option<Sym>) -> Flow<Callee> {
        match body {
            Some(Body::Inline { element, accumulator, expr }) => {
                Ok(Callee::Inline { element: *element, accumulator: *accumulator, expr: *expr })
            }
            Some(Body::Callable(id)) => closure
                .map_or_else(|| self.eval(*id), Ok)
                .and_then(|value| self.closure(value))
                .map(Callee::Closure),
            None => unreachable!("the stage's form has a body"),
        }
    }

    /// What a stage does with an element, given its `state` and, as for [`Builder::callee`], its `closure`. One that
    /// holds rows only computes their keys, if it has any, and gives the elements beside them with `items`.
    pub fn action(
        &mut self,
        stage: &Stage,
        state: Sym,
        closure: Option<Sym>,
        items: bool,
    ) -> Flow<Option<Action>> {
        let body = stage.body();
        Ok(Some(match stage.form {
            StageForm::Map { breaks, uniform, .. } => {
                Action::Map { body: self.callee(body, closure)?, breaks, uniform }
            }
            StageForm::Filter => Action::Filter(self.callee(body, closure)?),
            StageForm::Fold { passes: false } => Action::Fold(state, self.callee(body, closure)?),
            StageForm::Fold { passes: true } => Action::Acc(state, self.callee(body, closure)?),
            StageForm::Cut { takes: true } => Action::Take(self.out.count(state, 0)?),
            StageForm::Cut { takes: false } => Action::Skip(self.out.count(state, 0)?),
            StageForm::Count { passes: true } => Action::Enumerate(self.out.count(state, 0)?),
            StageForm::Count { passes: false } => Action::Count(self.out.count(state, 0)?),
            StageForm::Watch { stops: false } => {
                Action::StartWhen(self.out.truth(state)?, self.callee(body, closure)?)
            }
            StageForm::Watch { stops: true } => {
                Action::StopWhen(self.out.truth(state)?, self.callee(body, closure)?)
            }
            StageForm::FoldBy | StageForm::Operator { .. } if body.is_none() => return Ok(None),
            StageForm::FoldBy
                if let Some(Body::Callable(id)) = body
                    && let Kind::Text(name) = &self.out.at.script[*id].kind =>
            {
                Action::Keyed { key: Callee::Field((**name).into()), items }
            }
            StageForm::FoldBy | StageForm::Operator { .. } => {
                Action::Keyed { key: self.callee(body, closure)?, items }
            }
        }))
    }

    /// A stage from its start, with its arguments still to be evaluated.
    pub(in crate::infer) fn whole_stage(&mut self, stage: &Stage) -> Flow<(Vec<Action>, Option<Finish>)> {
        let state = match (stage.form, stage.value(0)) {
            (StageForm::Operator { .. }, _) => {
                return self.operator(stage).map(|(actions, finish)| (actions, Some(finish)));
            }
            (StageForm::FoldBy, _) => return self.fold_by(stage),
            (StageForm::Fold { .. } | StageForm::Cut { .. }, Some(start)) => {
                self.eval(start).and_then(|start| self.out.valid(start))?
            }
            (StageForm::Watch { .. }, _) => Sym::Bool(self.out.draft.bool(false)),
            (StageForm::Count { .. }, _) => Sym::Number(self.out.draft.constant(0.0)),
            (
                StageForm::Map { .. } | StageForm::Filter | StageForm::Fold { .. } | StageForm::Cut { .. },
                _,
            ) => Sym::unit(),
        };
        let action = self.action(stage, state, None, true)?;
        if let Some(options) = stage.value(1).filter(|_| stage.form.is_elementwise()) {
            self.option(options, "concurrency").and_then(|limit| self.out.count(limit, 1))?;
        }
        Ok((action.into_iter().collect(), (!stage.form.passes_elements()).then_some(Finish::State)))
    }

    fn operator(&mut self, stage: &Stage) -> Flow<(Vec<Action>, Finish)> {
        let total =
            |this: &mut Self, start, op| Action::Total(Sym::Number(this.out.draft.constant(start)), op);
        let counted = |this: &mut Self, start, op| {
            let actions = vec![total(this, start, op), Action::Count(this.out.draft.int(0))];
            (actions, Finish::Counted { divide: op == Binary::Add })
        };
        let finish = match (stage.entry.shortcut, stage.value(0)) {
            (Some(Shortcut::Sum), _) => return Ok((vec![total(self, 0.0, Binary::Add)], Finish::State)),
            (Some(Shortcut::Mean), _) => return Ok(counted(self, 0.0, Binary::Add)),
            (Some(Shortcut::Min), _) => return Ok(counted(self, f64::INFINITY, Binary::Min)),
            (Some(Shortcut::Max), _) => return Ok(counted(self, f64::NEG_INFINITY, Binary::Max)),
            (Some(Shortcut::Spread { root }), _) => {
                let zero = Sym::Number(Number::float(self.out.draft.float(0.0)));
                return Ok((
                    vec![Action::Moments(Sym::Tuple(vec![zero; 3].into()))],
                    Finish::Spread { root },
                ));
            }
            (Some(Shortcut::Best { largest }), None) if self.out.may_guess() => {
                Finish::Best { key: self.callee(stage.key(), None)?, largest }
            }
            (Some(Shortcut::Windows), Some(size)) => {
                let size = self.counted(size)?;
                let step = stage.value(1).map_or(Ok(size), |step| self.counted(step))?;
                Finish::Windows { size, step, full: false }
            }
            (Some(Shortcut::Trailing), Some(size)) => Finish::Trailing { size: self.counted(size)? },
            (Some(Shortcut::Batches), Some(size)) => {
                let size = self.counted(size)?;
                let full = stage.value(1).map_or(Ok(false), |options| self.drops_partial(options))?;
                Finish::Windows { size, step: size, full }
            }
            (Some(Shortcut::Flatten), _) => Finish::Flatten,
            _ => return self.called(stage),
        };
        Ok((Vec::new(), finish))
    }

    /// A stage with no inline form: the loop gathers its elements and their keys, and then its operator runs.
    fn called(&mut self, stage: &Stage) -> Flow<(Vec<Action>, Finish)> {
        let entry = stage.entry;
        if entry.effects != Effects::None {
            return self.out.unsupported(format!("`{}`", entry.name), MOVE_OUT);
        }
        let args = (0..stage.args.len()).map(|at| stage.value(at).map(|id| self.eval(id)).transpose());
        let args = args.collect::<Flow<_>>()?;
        let keying = self.action(stage, Sym::unit(), None, true)?;
        Ok((keying.into_iter().collect(), Finish::Call { entry, args, keyed: stage.key().is_some() }))
    }

    fn fold_by(&mut self, stage: &Stage) -> Flow<(Vec<Action>, Option<Finish>)> {
        let Some((start, body)) = stage.fold() else { unreachable!("the stage has a fold") };
        let (keying, start) = (self.action(stage, Sym::unit(), None, true)?, self.eval(start)?);
        self.out.owners.share_all(&start)?;
        let fold = Callee::Group { start, body: self.callee(Some(body), None)?.into() };
        Ok((keying.into_iter().collect(), Some(Finish::FoldGroups(fold))))
    }

    fn counted(&mut self, id: ExprId) -> Flow<Reg> {
        self.eval(id).and_then(|value| self.out.count(value, 1))
    }

    fn drops_partial(&mut self, options: ExprId) -> Flow<bool> {
        let drops = self.option(options, "drop_partial").and_then(|drops| self.out.truth(drops))?;
        match self.out.draft.known_bool(drops) {
            Some(drops) => Ok(drops),
            None => self.out.unsupported("a computed `drop_partial`", NO_ADVICE),
        }
    }

    /// The value of the only option in a dict of options, which must be `name`.
    fn option(&mut self, options: ExprId, name: &str) -> Flow<Sym> {
        match self.eval(options).and_then(|value| self.out.open(value))? {
            Sym::Record(record) if record.fields.len() == 1 && record.field(name).is_some() => {
                self.out.key(&Sym::Record(record), name, None)
            }
            _ => self.out.unsupported("these options", NO_ADVICE),
        }
    }
}
