//! Works out what unrolling and vectorising have made constant, and moves constant indices into addresses.

use foldhash::HashMap;

use crate::mir::{Address, Binary, Block, Function, Op, Reg, Scalar, Stmt, Unary};

pub(super) fn run(function: &mut Function) {
    let mut definitions = vec![None; function.regs.len()];
    fold(&mut function.body, &function.regs, &mut definitions, &mut HashMap::default());
}

/// `low_bits` holds the ints that are known modulo a power of two, each with that power and a value that it equals.
fn fold(
    block: &mut Block,
    types: &[Scalar],
    definitions: &mut [Option<Op>],
    low_bits: &mut HashMap<Reg, (i64, i64)>,
) {
    for mut stmt in std::mem::take(block) {
        let of = |reg: Reg| definitions[reg.0 as usize];
        if let Stmt::For(each) = &stmt
            && let (Some(Op::Int(start)), 2 | 4 | 8) = (of(each.start), each.step)
        {
            low_bits.insert(each.index, (each.step.into(), start));
        }
        match &mut stmt {
            Stmt::Let(reg, op) => {
                match op {
                    Op::Load(address, _) => fold_address(address, 8, &of),
                    Op::Binary(own, a, b) => {
                        match (own, low_bits.get(a).zip(of(*b)).or(low_bits.get(b).zip(of(*a)))) {
                            (Binary::Add, Some((&(power, value), Op::Int(step)))) => {
                                low_bits.insert(*reg, (power, value.wrapping_add(step)));
                            }
                            (Binary::And, Some((&(power, value), Op::Int(mask))))
                                if (0..power).contains(&mask) =>
                            {
                                *op = Op::Int(value & mask)
                            }
                            _ => {}
                        }
                    }
                    _ => {}
                }
                *op = folded(*op, &of).unwrap_or(*op);
                definitions[reg.0 as usize] = Some(*op);
            }
            Stmt::Store(address, value) | Stmt::Overwrite(address, value) => {
                fold_address(address, types[value.0 as usize].stride(), &of)
            }
            Stmt::Guard { condition, proof, .. } if matches!(of(*condition), Some(Op::Bool(true))) => {
                stmt = Stmt::Let(*proof, Op::Proven);
            }
            Stmt::If(condition, then, otherwise) if let Some(Op::Bool(holds)) = of(*condition) => {
                let taken = if holds { then } else { otherwise };
                fold(taken, types, definitions, low_bits);
                block.append(taken);
                continue;
            }
            other => other.blocks_mut().for_each(|inner| fold(inner, types, definitions, low_bits)),
        }
        block.push(stmt);
    }
}

pub(super) fn folded(op: Op, of: &impl Fn(Reg) -> Option<Op>) -> Option<Op> {
    Some(match op {
        Op::Unary(op, a) => match (op, of(a)?) {
            (Unary::ToFloat, Op::Int(x)) => Op::Float(x as f64),
            (Unary::Not, Op::Bool(x)) => Op::Bool(!x),
            _ => return None,
        },
        Op::Binary(op, a, b) => match (op, of(a)?, of(b)?) {
            (Binary::Add, Op::Int(x), Op::Int(y)) => Op::Int(x.wrapping_add(y)),
            (Binary::Sub, Op::Int(x), Op::Int(y)) => Op::Int(x.wrapping_sub(y)),
            (Binary::Mul, Op::Int(x), Op::Int(y)) => Op::Int(x.wrapping_mul(y)),
            (Binary::Xor, Op::Int(x), Op::Int(y)) => Op::Int(x ^ y),
            (Binary::And, Op::Bool(x), Op::Bool(y)) => Op::Bool(x && y),
            (Binary::Or, Op::Bool(x), Op::Bool(y)) => Op::Bool(x || y),
            _ => return None,
        },
        Op::Compare(cond, a, b) => Op::Bool(cond.decide(of(a)?, of(b)?)?),
        Op::Select(condition, a, b) => match of(condition)? {
            Op::Bool(holds) => {
                of(if holds { a } else { b }).filter(|op| matches!(op, Op::Int(_) | Op::Float(_)))?
            }
            _ => return None,
        },
        _ => return None,
    })
}

fn fold_address(address: &mut Address, stride: i64, of: &impl Fn(Reg) -> Option<Op>) {
    let constant = |reg| if let Some(Op::Int(value)) = of(reg) { Some(value) } else { None };
    let (index, words) = match address.index.and_then(of) {
        Some(Op::Int(words)) => (None, Some(words)),
        Some(Op::Binary(Binary::Add, index, words)) => (Some(index), constant(words)),
        Some(Op::Binary(Binary::Sub, index, words)) => {
            (Some(index), constant(words).and_then(i64::checked_neg))
        }
        _ => return,
    };
    let offset =
        words.and_then(|words| i32::try_from(words.checked_mul(stride)?).ok()?.checked_add(address.offset));
    if let Some(offset) = offset {
        *address = Address { index, offset, ..*address };
    }
}
