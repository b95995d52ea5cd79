//! The words that a strip reads and writes, and the checks that its lanes don't get in each other's way.

use super::segment::{Linear, Segment};
use super::values::{Form, Values};
use crate::mir::{Address, Binary, Cond, Op, Reg, Scalar, Strip};

/// How many pairs of places may be compared before each strip.
const MOST_CHECKS: usize = 48;
const GROUP_BYTES: i64 = 8 * Strip::LANES as i64;

/// Where an element reads or writes, in bytes. The stride is a word, a byte, or zero.
type Place = Linear;

#[derive(Default)]
pub(super) struct Accesses {
    /// The place that each of the strip's addresses stands for.
    addresses: Vec<(Place, Reg)>,
    read: Vec<Place>,
    overwritten: Vec<Place>,
}

impl Accesses {
    /// `address` with its registers in the forms `base` and `index`.
    fn place(
        segment: &mut Segment<'_>,
        address: Address,
        [base, index]: [Form; 2],
        scale: i64,
    ) -> Option<Place> {
        let (Form::Linear(base), Form::Linear(index)) = (base, index) else { return None };
        let bytes = segment.scaled(index, scale);
        Some(segment.sum(base, bytes).plus(address.offset.into()))
    }

    /// The strip's address for a place that moves on by one cell of `size` bytes. Neighbours share a parameter.
    fn in_strip(&mut self, values: &mut Values<'_>, place: Place, size: i64) -> Option<Address> {
        (place.stride == size).then_some(())?;
        let near = |(known, base): &(Place, Reg)| {
            let offset = i32::try_from(place.offset.wrapping_sub(known.offset)).ok();
            offset.filter(|_| (known.base, known.stride) == (place.base, size)).map(|offset| (*base, offset))
        };
        let (base, offset) = self.addresses.iter().find_map(near).unwrap_or_else(|| {
            let first = values.segment.first(place);
            let base = values.param(first);
            self.addresses.push((place, base));
            (base, 0)
        });
        Some(Address { offset, ..Address::cell(base, values.position()) })
    }

    /// `op` is a load whose proof holds before the strip.
    pub fn load(&mut self, values: &mut Values<'_>, ty: Scalar, op: Op, forms: [Form; 2]) -> Option<Form> {
        let (Op::Load(address, _) | Op::LoadByte(address, _)) = op else { return None };
        let is_byte = matches!(op, Op::LoadByte(..));
        let (size, load): (_, fn(Address, Reg) -> Op) =
            if is_byte { (1, Op::LoadByte) } else { (8, Op::Load) };
        let place = Accesses::place(&mut values.segment, address, forms, size)?;
        // No list that is changed in place is read by the byte, and an element uses only its own word of a scratch buffer.
        if !is_byte && !values.segment.is_scratch(address.base) && !self.read.contains(&place) {
            self.read.push(place);
        }
        if forms.iter().all(|form| form.is_same()) {
            let (base, index) = (values.first(forms[0])?, values.first(forms[1])?);
            let address = Address { base, index: address.index.map(|_| index), ..address };
            let proof = values.segment.emit(Scalar::Proof, Op::Reached);
            let loaded = values.segment.emit(ty, load(address, proof));
            return Some(values.outer(loaded));
        }
        let address = self.in_strip(values, place, size)?;
        let proof = values.emit(Scalar::Proof, Op::Reached);
        Some(Form::Each(values.emit(ty, load(address, proof))))
    }

    /// The strip's address for a write of `value`.
    pub fn target(
        &mut self,
        values: &mut Values<'_>,
        address: Address,
        forms: [Form; 2],
        value: Reg,
        overwrites: bool,
    ) -> Option<Address> {
        let size = values.element.type_of(value).stride();
        let place = Accesses::place(&mut values.segment, address, forms, size)?;
        self.overwritten.extend((overwrites && !values.segment.is_scratch(address.base)).then_some(place));
        self.in_strip(values, place, size)
    }

    /// Gives up where a word that one of `count` elements overwrites is used by another in its group, or by all of
    /// them. `None` if that is sure to be so.
    pub fn keep_apart(&self, segment: &mut Segment<'_>, count: Reg) -> Option<()> {
        (self.overwritten.len() * (self.read.len() + self.overwritten.len()) <= MOST_CHECKS).then_some(())?;
        for (at, written) in self.overwritten.iter().enumerate() {
            for other in self.read.iter().chain(&self.overwritten[..at]) {
                let ahead = Linear { stride: 0, ..segment.difference(*other, *written) };
                let clashes = if other.stride == 0 {
                    let bytes = segment.scaled(Linear::of(count), 8);
                    segment.compare(Cond::Below, ahead, bytes)
                } else {
                    let near = segment.compare(
                        Cond::Below,
                        ahead.plus(GROUP_BYTES - 1),
                        Linear::fixed(2 * GROUP_BYTES - 1),
                    );
                    let differs = segment.compare(Cond::NotEqual, ahead, Linear::fixed(0));
                    segment.emit(Scalar::Bool, Op::Binary(Binary::And, near, differs))
                };
                (segment.constant(clashes) != Some(Op::Bool(true)))
                    .then(|| segment.require(clashes, false))?;
            }
        }
        Some(())
    }
}
