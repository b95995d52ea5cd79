//! `tbl::fold_by`: numbers a block's keys, and has a kernel fold each element into its group's value.

use foldhash::HashMap;
use rill_runtime::reduce::Groups;
use rill_runtime::{List, Result, Value};

use super::Jit;
use super::run::Outcome;
use crate::infer::{Request, Stages};
use crate::interp::handover::Frame;

impl Jit {
    /// Says whether it did. If not, the groups hold at most new keys with the starting value, in the order in which the
    /// interpreter will meet them.
    pub(super) fn fold_groups(
        &mut self,
        frame: &dyn Frame,
        stage: Stages,
        [items, keys]: [List; 2],
        start: &Value,
        closure: &Value,
        groups: &mut Groups,
    ) -> Result<bool> {
        // Only the groups that this block touches go through the kernel.
        let (mut touched, mut positions) = (Vec::new(), Vec::with_capacity(keys.len()));
        let mut position_of = HashMap::default();
        let mut position = |key: &Value| -> Result<f64> {
            let slot = groups.slot(key, start)?;
            Ok(*position_of.entry(slot).or_insert_with(|| {
                touched.push(slot);
                (touched.len() - 1) as f64
            }))
        };
        // Equal strings are mostly one and the same, which spares hashing them.
        let mut recent = [(0, 0.0); 256];
        match keys.view() {
            rill_runtime::ListView::Values(keys) => {
                for key in keys {
                    let Value::Str(text) = key else {
                        positions.push(position(key)?);
                        continue;
                    };
                    let address = text.as_ptr() as usize;
                    let known = &mut recent[address.wrapping_mul(0x9e37_79b9) >> 20 & 255];
                    if known.0 != address {
                        *known = (address, position(key)?);
                    }
                    positions.push(known.1);
                }
            }
            _ => keys.iter().try_for_each(|key| position(&key).map(|position| positions.push(position)))?,
        }
        let values: List = touched.iter().map(|slot| groups.value_mut(*slot).clone()).collect();
        let (site, elements) = (self.site(frame.script(), Request::Grouped(stage)), items.len() as u64);
        let arguments = [items.into(), List::from_nums(positions).into(), values.into(), closure.clone()];
        self.sites[site].ledger.heat = u64::MAX / 2;
        if self.sites[site].ledger.rest().is_some() {
            return Ok(false);
        }
        let Outcome::Done { mut parts, element_cost } = self.run(site, frame, &arguments, elements) else {
            return Ok(false);
        };
        let Some((Value::List(values), words)) = parts.pop() else { return Ok(false) };
        self.sites[site].ledger.ran(elements, element_cost, words, self.options.eager);
        touched.iter().zip(&values).for_each(|(slot, value)| *groups.value_mut(*slot) = value);
        Ok(true)
    }
}
