//! Reads a host's array where it lies. Its columns are the address of the first cell, and the step to the next.

use rill_runtime::HostCell;

use super::list::Position;
use crate::infer::emitter::Emitter;
use crate::infer::sym::{List, Sym};
use crate::infer::ty::Store;
use crate::mir::{Address, Binary, Number, Reg, Scalar, Unary};

impl Emitter<'_> {
    pub(super) fn host_cell(
        &mut self,
        list: &List,
        cell: HostCell,
        Position { index, passed }: Position,
    ) -> Sym {
        let address = match list.store {
            Store::Host { is_contiguous: true, .. } => Address::cell(list.columns[0], index),
            _ => Address::field(self.host_address(list, index), 0),
        };
        let word = self.draft.load(
            if cell == HostCell::Float { Scalar::Float } else { Scalar::Int },
            address,
            passed,
        );
        match cell {
            HostCell::Float => Sym::Number(Number::float(word)),
            HostCell::Int => Sym::Number(Number::float(self.draft.unary(Unary::ToFloat, word))),
            HostCell::Ticks { per_ms } => {
                let ms = self.rounded_down(word, per_ms);
                Sym::DateTime(self.draft.unary(Unary::ToFloat, ms))
            }
        }
    }

    pub(super) fn host_address(&mut self, list: &List, index: Reg) -> Reg {
        let bytes = self.draft.binary(Binary::Mul, index, list.columns[1]);
        self.draft.binary(Binary::Add, list.columns[0], bytes)
    }

    /// `ticks / per_ms`. Ticks may be beyond every range that the draft knows, so nothing here asks for one.
    fn rounded_down(&mut self, ticks: Reg, per_ms: i64) -> Reg {
        if per_ms == 1 {
            return ticks;
        }
        // A whole number of milliseconds makes them positive. The reciprocal then has enough bits to be exact.
        let (lift, shift) = ((1 << 62) / per_ms + 1, per_ms.ilog2());
        let reciprocal = (1u128 << (64 + shift)).div_ceil(per_ms as u128) as i64;
        let positive = self.draft.binary_with(Binary::Add, ticks, lift * per_ms);
        let scaled = self.draft.binary_with(Binary::MulHigh, positive, reciprocal);
        let ms = self.draft.binary_with(Binary::Shift, scaled, shift.into());
        self.draft.binary_with(Binary::Sub, ms, lift)
    }
}
