//! MIR as text, for `rill explain --emit mir` and for snapshots.

use std::fmt::{self, Display, Formatter};

use foldhash::HashMap;

use super::{Address, Binary, Claim, Cond, Function, Kernel, Op, Reg, Scalar, Stmt, Var};

impl Display for Kernel {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for (index, function) in self.functions.iter().enumerate() {
            print(out, &format!("fn f{index}"), function, 0)?;
        }
        Ok(())
    }
}

fn print(out: &mut Formatter<'_>, name: &str, function: &Function, depth: usize) -> fmt::Result {
    let (mut printer, indent) =
        (Printer { function, names: HashMap::default(), counts: [0; 4] }, "  ".repeat(depth));
    let params: Vec<_> = function.params.iter().map(|reg| printer.typed(*reg)).collect();
    writeln!(out, "{indent}{name}({}) {{", params.join(", "))?;
    printer.block(out, &function.body, depth + 1)?;
    writeln!(out, "{indent}}}")
}

/// Names things in order of appearance, so the text doesn't depend on attempts that inference threw away.
struct Printer<'a> {
    function: &'a Function,
    /// By the kind of thing (register, variable, label, proof) and its number.
    names: HashMap<(usize, u32), String>,
    counts: [usize; 4],
}

impl Printer<'_> {
    fn name(&mut self, kind: usize, number: u32) -> String {
        let count = &mut self.counts[kind];
        let name = self.names.entry((kind, number)).or_insert_with(|| {
            *count += 1;
            format!("{}{}", ["r", "v", "'l", "p"][kind], *count - 1)
        });
        name.clone()
    }

    fn reg(&mut self, reg: Reg) -> String {
        self.name(if self.function.type_of(reg) == Scalar::Proof { 3 } else { 0 }, reg.0)
    }

    fn var(&mut self, var: Var) -> String {
        self.name(1, var.0)
    }

    fn regs(&mut self, regs: &[Reg]) -> String {
        regs.iter().map(|reg| self.reg(*reg)).collect::<Vec<_>>().join(", ")
    }

    fn typed(&mut self, reg: Reg) -> String {
        format!("{}: {:?}", self.reg(reg), self.function.type_of(reg)).to_lowercase()
    }

    fn address(&mut self, address: Address) -> String {
        let index = address.index.map(|index| format!("[{}]", self.reg(index))).unwrap_or_default();
        let offset = if address.offset == 0 { String::new() } else { format!("{:+}", address.offset) };
        format!("{}{index}{offset}", self.reg(address.base))
    }

    fn op(&mut self, op: Op) -> String {
        match op {
            Op::Int(value) => value.to_string(),
            Op::Float(value) => format!("{value:?}"),
            Op::Bool(value) => value.to_string(),
            Op::Input(index) => format!("input {index}"),
            Op::Context => "context".into(),
            Op::Scratch(number) => format!("scratch {number}"),
            Op::Get(var) => self.var(var),
            Op::Unary(op, a) => format!("{op:?} {}", self.reg(a)).to_lowercase(),
            Op::Binary(op, a, b) => {
                let symbol = match op {
                    Binary::Add => "+",
                    Binary::Sub => "-",
                    Binary::Mul => "*",
                    Binary::Div => "/",
                    Binary::Rem => "%",
                    Binary::And => "&",
                    Binary::Or => "|",
                    Binary::Xor => "^",
                    Binary::ShiftLeft => "<<",
                    Binary::Shift => ">>",
                    _ => return format!("{op:?} {}", self.regs(&[a, b])).to_lowercase(),
                };
                format!("{} {symbol} {}", self.reg(a), self.reg(b))
            }
            Op::Compare(cond, a, b) => {
                let symbol = match cond {
                    Cond::Equal => "==",
                    Cond::NotEqual => "!=",
                    Cond::Less => "<",
                    Cond::LessOrEqual => "<=",
                    Cond::Below => "below",
                };
                format!("{} {symbol} {}", self.reg(a), self.reg(b))
            }
            Op::Select(condition, a, b) => format!("select {}", self.regs(&[condition, a, b])),
            Op::Load(address, proof) => format!("load {} given {}", self.address(address), self.reg(proof)),
            Op::Peek(address) => format!("peek {}", self.address(address)),
            Op::LoadByte(address, proof) => {
                format!("load byte {} given {}", self.address(address), self.reg(proof))
            }
            Op::Reached => "reached".into(),
            Op::Proven => "proven".into(),
            Op::Both(a, b) => format!("both {}", self.regs(&[a, b])),
            Op::Checked(a, proof) => format!("{} given {}", self.reg(a), self.reg(proof)),
            Op::Math1(_, a) => format!("math {}", self.reg(a)),
            Op::Elementary(function, a) => format!("{function:?} {}", self.reg(a)).to_lowercase(),
            Op::Math2(_, a, b) => format!("math {}", self.regs(&[a, b])),
            Op::Pair(a, b) => format!("pair {}", self.regs(&[a, b])),
            Op::Lane(a, lane) => format!("{}.{lane}", self.reg(a)),
        }
    }

    /// The statement's first line, or `None` if it isn't printed.
    fn head(&mut self, stmt: &Stmt) -> Option<String> {
        Some(match stmt {
            Stmt::Let(reg, op @ (Op::Int(_) | Op::Float(_) | Op::Bool(_))) => {
                let constant = self.op(*op);
                self.names.insert((0, reg.0), constant);
                return None;
            }
            Stmt::Source(_) => return None,
            Stmt::Let(reg, op) => format!("{} = {}", self.typed(*reg), self.op(*op)),
            Stmt::Set(var, reg) => format!("{} <- {}", self.var(*var), self.reg(*reg)),
            Stmt::Store(address, reg) => format!("store {} <- {}", self.address(*address), self.reg(*reg)),
            Stmt::Overwrite(address, reg) => {
                format!("overwrite {} <- {}", self.address(*address), self.reg(*reg))
            }
            Stmt::Guard { condition, proof, .. } => {
                format!("{} = guard {}", self.typed(*proof), self.reg(*condition))
            }
            Stmt::Claim(claim) => match *claim {
                Claim::Within(int, range) => format!("claim {} in {range}", self.reg(int)),
                Claim::Ordered(low, high, gap) => {
                    format!("claim {} + {gap} <= {}", self.reg(low), self.reg(high))
                }
                Claim::Remainder(of, left, by) => {
                    format!("claim {} % {by} == {}", self.reg(of), self.reg(left))
                }
                Claim::AtLeast(float, least) => format!("claim {} >= {least:?}", self.reg(float)),
            },
            Stmt::Exit(_) => "exit".into(),
            Stmt::Rare => "rare".into(),
            Stmt::If(condition, ..) => format!("if {} {{", self.reg(*condition)),
            Stmt::Labelled(label, _) => format!("{}: {{", self.name(2, label.0)),
            Stmt::Leave(label) => format!("leave {}", self.name(2, label.0)),
            Stmt::For(each) => {
                let step = if each.step == 1 { String::new() } else { format!(" by {}", each.step) };
                let (index, start, end) = (self.reg(each.index), self.reg(each.start), self.reg(each.end));
                format!("for {index} in {start}..{end}{step} {{")
            }
            Stmt::Loop(_) => "loop {".into(),
            Stmt::Helper { helper, args, results, .. } => {
                format!("({}) = {helper:?}({})", self.regs(results), self.regs(args)).to_lowercase()
            }
            Stmt::Call { function, args, results } => {
                format!("({}) = f{function}({})", self.regs(results), self.regs(args))
            }
            Stmt::Strip { strip, args, results } => {
                format!("({}) = strip{:?}({})", self.regs(results), strip.totals, self.regs(args))
                    .to_lowercase()
            }
            Stmt::Return(regs) => format!("return {}", self.regs(regs)),
        })
    }

    fn block(&mut self, out: &mut Formatter<'_>, block: &[Stmt], depth: usize) -> fmt::Result {
        let indent = "  ".repeat(depth);
        for stmt in block {
            let Some(head) = self.head(stmt) else { continue };
            writeln!(out, "{indent}{head}")?;
            if let Stmt::Strip { strip, .. } = stmt {
                print(out, "element", &strip.element, depth + 1)?;
            }
            for (position, inner) in stmt.blocks().enumerate() {
                if position == 1 && !inner.is_empty() {
                    writeln!(out, "{indent}}} else {{")?;
                }
                self.block(out, inner, depth + 1)?;
            }
            if stmt.blocks().next().is_some() {
                writeln!(out, "{indent}}}")?;
            }
        }
        Ok(())
    }
}
