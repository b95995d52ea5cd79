//! A slow evaluator for MIR, for tests. Where machine code would go wrong in silence, it reports a fault: an access
//! outside its buffer, a division by zero, or a claim that is false.

mod memory;
mod ops;
mod strip;

use rill_runtime::kernel::{Context, Helper};

pub(crate) use memory::Buffers;
use memory::Memory;

use super::{Address, Claim, Exit, For, Function, Kernel, Label, Op, Reg, Scalar, Stmt};

/// It recurses on the native stack.
const MOST_CALLS: u32 = 24;

pub(crate) enum Outcome {
    Returned(Vec<u64>),
    /// With the progress.
    Exited(Exit, u64),
    /// It ran out of steps, or recursed too deeply. Nothing was wrong until then.
    GaveUp,
}

/// Why a block wasn't run to its end.
enum Jump {
    Leave(Label),
    Return(Vec<u64>),
    Exit(Exit),
    GiveUp,
    Fault(String),
}

/// A scalar is in the first lane, and a bool is 0 or 1.
type Lanes = [u64; 2];

/// Runs the kernel for up to `steps` statements.
///
/// # Safety
/// `inputs` are words that the kernel was compiled for, and `buffers` lists only live memory.
pub(crate) unsafe fn evaluate(
    kernel: &Kernel,
    inputs: &[u64],
    buffers: &Buffers,
    context: &mut Context<'_>,
    steps: u64,
) -> Result<Outcome, String> {
    let mut machine = Machine { kernel, inputs, memory: Memory::new(buffers, context), steps, calls: 0 };
    let mut frame = Frame::new(&kernel.functions[0]);
    match machine.block(&mut frame, &kernel.functions[0].body) {
        Err(Jump::Return(words)) => Ok(Outcome::Returned(words)),
        Err(Jump::Exit(exit)) => {
            Ok(Outcome::Exited(exit, frame.function.progress.map_or(0, |var| frame.vars[var.0 as usize][0])))
        }
        Err(Jump::GiveUp) => Ok(Outcome::GaveUp),
        Err(Jump::Fault(fault)) => Err(fault),
        Ok(()) | Err(Jump::Leave(_)) => Err("control ran off the end".into()),
    }
}

struct Machine<'a, 'c> {
    kernel: &'a Kernel,
    inputs: &'a [u64],
    memory: Memory<'a, 'c>,
    steps: u64,
    calls: u32,
}

struct Frame<'a> {
    function: &'a Function,
    regs: Vec<Lanes>,
    vars: Vec<Lanes>,
}

impl<'a> Frame<'a> {
    fn new(function: &'a Function) -> Self {
        Frame { function, regs: vec![[0; 2]; function.regs.len()], vars: vec![[0; 2]; function.vars.len()] }
    }

    fn word(&self, reg: Reg) -> u64 {
        self.regs[reg.0 as usize][0]
    }

    fn words(&self, regs: &[Reg]) -> Vec<u64> {
        regs.iter().map(|reg| self.word(*reg)).collect()
    }

    fn define(&mut self, regs: &[Reg], words: &[u64]) {
        regs.iter().zip(words).for_each(|(reg, word)| self.regs[reg.0 as usize] = [*word, 0]);
    }

    /// The base, and the byte that is meant.
    fn locate(&self, address: Address, scale: u64) -> (usize, usize) {
        let (base, index) = (self.word(address.base), address.index.map_or(0, |index| self.word(index)));
        let at = base.wrapping_add(index.wrapping_mul(scale)).wrapping_add_signed(address.offset.into());
        (base as usize, at as usize)
    }

    fn bytes(&self, reg: Reg) -> usize {
        match self.function.type_of(reg) {
            Scalar::Floats | Scalar::Ints => 16,
            other => other.stride() as usize,
        }
    }

    fn test(&self, claim: Claim) -> Result<(), String> {
        let (int, float) = (|reg| self.word(reg) as i64, |reg| f64::from_bits(self.word(reg)));
        Err(match claim {
            Claim::Within(reg, range) if !range.contains(int(reg)) => {
                format!("{} isn't in {range}", int(reg))
            }
            Claim::Ordered(low, high, gap) if i128::from(int(high)) - i128::from(int(low)) < gap.into() => {
                format!("{} + {gap} is above {}", int(low), int(high))
            }
            Claim::Remainder(of, left, by) if int(of) % by != int(left) => {
                format!("{} % {by} isn't {}", int(of), int(left))
            }
            Claim::AtLeast(reg, least) if float(reg) < least => format!("{} is below {least}", float(reg)),
            _ => return Ok(()),
        })
    }
}

impl Machine<'_, '_> {
    fn block(&mut self, frame: &mut Frame<'_>, block: &[Stmt]) -> Result<(), Jump> {
        self.steps = self.steps.checked_sub(block.len() as u64 + 1).ok_or(Jump::GiveUp)?;
        block.iter().try_for_each(|stmt| self.stmt(frame, stmt))
    }

    fn stmt(&mut self, frame: &mut Frame<'_>, stmt: &Stmt) -> Result<(), Jump> {
        let fault = |what: String| Jump::Fault(format!("{what}, at {stmt:?}").chars().take(300).collect());
        match stmt {
            Stmt::Let(reg, op) => frame.regs[reg.0 as usize] = self.op(frame, *reg, *op).map_err(fault)?,
            Stmt::Set(var, reg) => frame.vars[var.0 as usize] = frame.regs[reg.0 as usize],
            Stmt::Store(address, reg) | Stmt::Overwrite(address, reg) => {
                let (place, value) = (
                    frame.locate(*address, frame.function.type_of(*reg).stride() as u64),
                    frame.regs[reg.0 as usize],
                );
                self.memory.write(place, frame.bytes(*reg), value).map_err(fault)?;
            }
            Stmt::Guard { condition, exit, .. } if frame.word(*condition) == 0 => {
                return Err(Jump::Exit(*exit));
            }
            Stmt::Claim(claim) => frame.test(*claim).map_err(fault)?,
            Stmt::Exit(exit) => return Err(Jump::Exit(*exit)),
            Stmt::If(condition, then, otherwise) => {
                self.block(frame, if frame.word(*condition) != 0 { then } else { otherwise })?;
            }
            Stmt::Labelled(label, body) => match self.block(frame, body) {
                Err(Jump::Leave(left)) if left == *label => {}
                other => other?,
            },
            Stmt::Leave(label) => return Err(Jump::Leave(*label)),
            Stmt::For(each) => self.counted(frame, each)?,
            Stmt::Loop(body) => loop {
                self.block(frame, body)?;
            },
            Stmt::Helper { helper, args, results, .. } => {
                let words = self.helper(*helper, frame.words(args), results.len()).map_err(fault)?;
                frame.define(results, &words);
            }
            Stmt::Call { function, args, results } => {
                let words = self.call(&self.kernel.functions[*function], &frame.words(args))?;
                frame.define(results, &words);
            }
            Stmt::Strip { strip, args, results } => {
                let words = self.strip(strip, &frame.words(args))?;
                frame.define(results, &words);
            }
            Stmt::Return(regs) => return Err(Jump::Return(frame.words(regs))),
            Stmt::Guard { .. } | Stmt::Rare | Stmt::Source(_) => {}
        }
        Ok(())
    }

    fn op(&mut self, frame: &Frame<'_>, reg: Reg, op: Op) -> Result<Lanes, String> {
        let word = match op {
            Op::Input(at) => *self.inputs.get(at as usize).ok_or("there is no such input")?,
            Op::Context => self.memory.context_address() as u64,
            Op::Scratch(number) => self.memory.scratch(number) as u64,
            Op::Get(var) => return Ok(frame.vars[var.0 as usize]),
            Op::Load(address, _) | Op::Peek(address) => {
                return self.memory.read(frame.locate(address, 8), frame.bytes(reg));
            }
            Op::LoadByte(address, _) => return self.memory.read(frame.locate(address, 1), 1),
            _ => return ops::compute(frame, frame.function.type_of(reg), op),
        };
        Ok([word, 0])
    }

    fn counted(&mut self, frame: &mut Frame<'_>, each: &For) -> Result<(), Jump> {
        let (start, end) = (frame.word(each.start) as i64, frame.word(each.end) as i64);
        if i128::from(end) - i128::from(start) > each.bound.into() {
            return Err(Jump::Fault(format!(
                "a loop over {start}..{end} passes its bound of {}",
                each.bound
            )));
        }
        (start..end).step_by(each.step as usize).try_for_each(|index| {
            frame.define(&[each.index], &[index as u64]);
            self.block(frame, &each.body)
        })
    }

    fn call(&mut self, function: &Function, args: &[u64]) -> Result<Vec<u64>, Jump> {
        if self.calls == MOST_CALLS {
            return Err(Jump::GiveUp);
        }
        let mut frame = Frame::new(function);
        frame.define(&function.params, args);
        self.calls += 1;
        let ended = self.block(&mut frame, &function.body);
        self.calls -= 1;
        match ended {
            Err(Jump::Return(words)) => Ok(words),
            Err(Jump::Leave(_)) | Ok(()) => Err(Jump::Fault("control ran off a function's end".into())),
            Err(jump) => Err(jump),
        }
    }

    fn helper(&mut self, helper: Helper, words: Vec<u64>, results: usize) -> Result<Vec<u64>, String> {
        if let (Helper::Copy, &[target, source, count @ (1..)]) = (helper, &words[..]) {
            self.memory.check_copy(target as usize, source as usize, (count as usize).saturating_mul(8))?;
            self.steps = self.steps.saturating_sub(count / 8);
        }
        if let (Helper::Elementary, &[_, source, count, target]) = (helper, &words[..]) {
            self.memory.check_copy(target as usize, source as usize, (count as usize).saturating_mul(8))?;
        }
        let mut results = vec![0; results];
        // SAFETY: the verifier checked the call's types, and inference passes what the helper's contract asks for.
        self.memory.with_context(|context| unsafe { helper.call(context, &words, &mut results) });
        if helper.signature().changes_memory {
            self.memory.forget_held();
        }
        Ok(results)
    }
}
