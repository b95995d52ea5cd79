//! Merges a loop that fills a list with the next loop, if that reads the list in step. It saves a pass over memory.

use foldhash::HashMap;

use crate::mir::{Address, Block, For, Function, Op, Stmt, any, var_uses};

pub(super) fn run(function: &mut Function) {
    let definitions = function.definitions();
    let mut body = std::mem::take(&mut function.body);
    rewrite(function, &definitions, &mut body);
    function.body = body;
}

fn rewrite(function: &Function, definitions: &[Option<Op>], block: &mut Block) {
    for mut stmt in std::mem::take(block) {
        stmt.blocks_mut().for_each(|inner| rewrite(function, definitions, inner));
        if let Stmt::For(second) = &stmt
            && let Some(at) = block.iter().rposition(|stmt| !is_simple(stmt))
            && let [Stmt::For(first), between @ ..] = &block[at..]
            && let Some(merged) = merged(function, definitions, first, between, second)
        {
            block.remove(at);
            stmt = Stmt::For(merged);
        }
        block.push(stmt);
    }
}

/// Whether the statement neither reads nor writes memory, and has no blocks.
fn is_simple(stmt: &Stmt) -> bool {
    match stmt {
        Stmt::Let(_, op) => !matches!(op, Op::Load(..) | Op::LoadByte(..) | Op::Peek(_)),
        other => matches!(other, Stmt::Set(..) | Stmt::Source(_) | Stmt::Guard { .. }),
    }
}

/// One loop for both, to run after the statements `between` them.
fn merged(
    function: &Function,
    definitions: &[Option<Op>],
    first: &For,
    between: &[Stmt],
    second: &For,
) -> Option<For> {
    let [own, passed, later] = [&first.body, between, &second.body].map(var_uses);
    let apart = own.keys().all(|var| !passed.contains_key(var) && !later.contains_key(var))
        && function.progress.is_none_or(|var| !own.contains_key(&var) && !later.contains_key(&var));
    let fills = |stmt: &Stmt| is_simple(stmt) || matches!(stmt, Stmt::Store(..) | Stmt::Let(_, Op::Load(..)));
    if (first.start, first.end, first.step) != (second.start, second.end, second.step)
        || !apart
        || any(&first.body, &|stmt| !fills(stmt))
    {
        return None;
    }
    let stored = |wanted: Address| {
        first.body.iter().find_map(|stmt| match stmt {
            Stmt::Store(address, value) if *address == wanted && wanted.index == Some(first.index) => {
                Some(*value)
            }
            _ => None,
        })
    };
    let (mut body, mut aliases) = (first.body.clone(), HashMap::from_iter([(second.index, first.index)]));
    for mut stmt in second.body.iter().cloned() {
        stmt.operands_mut(&mut |reg| *reg = aliases.get(reg).copied().unwrap_or(*reg));
        match stmt {
            Stmt::Let(reg, Op::Load(address, _))
                if let Some(value) = stored(address)
                    && function.type_of(value) == function.type_of(reg) =>
            {
                aliases.insert(reg, value);
            }
            // Any other load might read a part of the list that isn't filled yet, unless it reads an input.
            Stmt::Let(_, Op::Load(address, _))
                if matches!(definitions[address.base.0 as usize], Some(Op::Input(_))) =>
            {
                body.push(stmt)
            }
            _ if is_simple(&stmt) => body.push(stmt),
            _ => return None,
        }
    }
    let reads_the_list = aliases.len() > 1;
    reads_the_list.then_some(For { body, ..*first })
}
