//! The forms that a stage can have, and running one that has an operator.

use std::rc::Rc;

use super::args::check_arguments;
use super::sequence::{elements, for_each_element};
use super::{Context, Entry, Naming, Shortcut};
use crate::table::spill::Disk;
use crate::table::verbs::{ByName, NamedKey};
use crate::table::{Groups, Open, Opening, Running};
use crate::{Kind, List, Result, Value};

/// What a stage does with each element. Every form but `Operator` has code of its own in the interpreter and in
/// inference, so a new stage is an `Operator`.
#[derive(Clone, Copy, Debug)]
pub enum StageForm {
    /// Passes on its body's result. With `breaks` it catches `break`, with `fans` its bodies may run at once, and with
    /// `uniform` the results must share a type.
    Map {
        breaks: bool,
        fans: bool,
        uniform: bool,
    },
    Filter,
    /// Carries its body's result to the next element. With `passes`, it passes each result on.
    Fold {
        passes: bool,
    },
    /// A fold for each key.
    FoldBy,
    /// Passes on only the first elements if it `takes` them, and otherwise only the rest.
    Cut {
        takes: bool,
    },
    /// Waits for an element that passes its test. There it `stops` passing elements on, or else starts to.
    Watch {
        stops: bool,
    },
    /// Counts the elements. With `passes`, it passes each on with its index.
    Count {
        passes: bool,
    },
    /// Gives each element, and its key if it has one, to an [`Operator`](crate::table::Operator). With `passes`,
    /// later stages get what that has put out so far.
    Operator {
        open: Open,
        passes: bool,
    },
}

/// What the layers above need to know of a form, without naming it.
impl StageForm {
    /// Whether it passes elements on, so that another stage can follow it in the same loop.
    pub fn passes_elements(self) -> bool {
        match self {
            StageForm::Map { .. } | StageForm::Filter | StageForm::Cut { .. } | StageForm::Watch { .. } => {
                true
            }
            StageForm::Fold { passes } | StageForm::Count { passes } | StageForm::Operator { passes, .. } => {
                passes
            }
            StageForm::FoldBy => false,
        }
    }

    /// Whether what it passes on is its body's result.
    pub fn maps(self) -> bool {
        matches!(self, StageForm::Map { .. } | StageForm::Fold { passes: true })
    }

    /// Whether the elements that it passes on are among those that it was given, in their order.
    pub fn only_drops(self) -> bool {
        matches!(self, StageForm::Filter | StageForm::Cut { .. } | StageForm::Watch { .. })
    }

    /// Whether it treats each element alone, so that its input can be split.
    pub fn is_elementwise(self) -> bool {
        matches!(self, StageForm::Map { .. } | StageForm::Filter)
    }

    /// Whether the script says that its bodies are worth running at once.
    pub fn fans(self) -> bool {
        matches!(self, StageForm::Map { fans: true, .. })
    }

    pub fn is_uniform(self) -> bool {
        matches!(self, StageForm::Map { uniform: true, .. })
    }

    pub fn catches_break(self) -> bool {
        matches!(self, StageForm::Map { breaks: true, .. } | StageForm::Fold { passes: true })
    }

    /// Whether it ends its loop once it has what it wants.
    pub fn stops(self) -> bool {
        matches!(self, StageForm::Cut { takes: true } | StageForm::Watch { stops: true })
    }

    /// Whether it may drop the last of its elements.
    pub fn trims(self) -> bool {
        self.stops() || matches!(self, StageForm::Filter)
    }

    /// Whether only the runtime can keep its state, so that compiled code at most computes its keys.
    pub fn holds_rows(self) -> bool {
        matches!(self, StageForm::Operator { .. } | StageForm::FoldBy)
    }
}

impl Entry {
    /// Whether it is a stage that ends a pipeline with a list. Over a data file, it can pass that on in blocks.
    pub fn lists(&self) -> bool {
        self.form.is_some_and(|form| !form.passes_elements())
            && (self.returns == Some(Kind::List) || self.shortcut == Some(Shortcut::Sort))
    }

    /// Starts the stage's operator over a sequence of the kind `source`. `args` come after the sequence, one for each
    /// parameter. Closures are ignored, but names may stand in their place. One that has a [`KeyOf`](super::Role::KeyOf) is what [`SIDE`](super::SIDE) gave.
    pub fn open(&self, context: &mut dyn Context, source: Kind, args: &[Value]) -> Result<Running> {
        self.start(Opening { name: self.name, args, source, context, streams: false, disk: None })
    }

    /// Like [`Entry::open`], over a data file or a stream. Rows that outgrow the memory may go to `disk`.
    pub fn open_streamed(
        &self,
        context: &mut dyn Context,
        source: Kind,
        args: &[Value],
        disk: Option<Rc<Disk>>,
    ) -> Result<Running> {
        self.start(Opening { name: self.name, args, source, context, streams: true, disk })
    }

    fn start(&self, opening: Opening) -> Result<Running> {
        let Some(StageForm::Operator { open, .. }) = self.form else { return Err(self.needs_interpreter()) };
        let args = opening.args;
        for (at, param) in self.later_params().iter().enumerate().filter(|(_, param)| !param.is_closure()) {
            check_arguments(self.name, &[*param], args.get(at..=at).unwrap_or_default())?;
        }
        let mut keys = self
            .later_params()
            .iter()
            .zip(args)
            .filter(|(param, _)| param.naming != Naming::Never && param.is_closure());
        keys.try_for_each(|(param, arg)| param.check_closure(self.name, arg))?;
        Ok(Running::new(match self.named_key(&opening)? {
            Some((key, naming)) => Box::new(ByName { key, naming, inner: open(opening)? }),
            None => open(opening)?,
        }))
    }

    /// Starts the groups of `tbl::fold_by`. `args` and `disk` are as for [`Entry::open_streamed`].
    pub fn open_groups(
        &self,
        context: &mut dyn Context,
        args: &[Value],
        disk: Option<Rc<Disk>>,
    ) -> Result<Groups> {
        let opening = Opening { name: self.name, args, source: Kind::List, context, streams: false, disk };
        let named = self.named_key(&opening)?;
        Ok(Groups::by(named.map(|(key, _)| key), &opening))
    }

    /// Whether its key is given by name in `args`, so that nothing need be called for an element.
    pub fn has_names(&self, args: &[Value]) -> bool {
        self.later_params().iter().zip(args).any(|(param, arg)| param.is_named_by(arg))
    }

    /// The names in place of its key, unless its operator reads those itself.
    fn named_key(&self, opening: &Opening) -> Result<Option<(NamedKey, Naming)>> {
        let mut params = self.later_params().iter().zip(opening.args);
        let named = params.find(|(param, arg)| {
            param.is_named_by(arg) && !matches!(param.naming, Naming::Own | Naming::Order)
        });
        named.map(|(param, arg)| Ok((NamedKey::new(opening, arg)?, param.naming))).transpose()
    }

    /// Runs the stage's operator over the first operand. `keys` has one for each element, in place of the key's
    /// closure. The other operands are as for [`Entry::open`].
    pub fn call_keyed(
        &self,
        context: &mut dyn Context,
        operands: &mut [Value],
        keys: Option<&List>,
    ) -> Result<Value> {
        let [items, args @ ..] = operands else { return Err(self.needs_interpreter()) };
        let mut running = self.open(context, items.kind(), args)?;
        let is_lazy = !matches!(items, Value::List(_));
        if is_lazy && keys.is_none() && !self.form.is_some_and(StageForm::passes_elements) {
            for_each_element(context.ceiling(), items.take(), |item| running.push(context, item, None))?;
        } else {
            running.push_all(&elements(context, items.take())?, keys)?;
        }
        running.finish()
    }
}
