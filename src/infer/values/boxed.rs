//! Reads interpreter values in place. Each read first checks that the value is like its sample.

use std::rc::Rc;

use rill_runtime::kernel::{self, Helper};
use rill_runtime::{ListView, Value, layout};

use super::Key;
use crate::infer::cause::Reason;
use crate::infer::emitter::Emitter;
use crate::infer::exits::{Flow, NO_ADVICE};
use crate::infer::inputs::table_layout;
use crate::infer::merge::Paths;
use crate::infer::sym::{Field, Held, List, Record, Sym, Text};
use crate::infer::ty::{Sample, Store, Ty};
use crate::mir::{Binary, Cond, Number, Range, Reg, Scalar, Unary};

impl Emitter<'_> {
    pub fn has_tag(&mut self, address: Reg, tag: u8) -> Reg {
        let own = self.draft.byte_field(address, layout::VALUE_TAG);
        self.draft.compare_with(Cond::Equal, own, tag.into())
    }

    /// Checks that a boxed value has its sample's tag, so it is neither a closure nor invalid, and opens a scalar.
    pub fn settle(&mut self, value: Sym) -> Flow<Sym> {
        if let Sym::Held(held) = value {
            return self.settle_held(held);
        }
        let Sym::Boxed(address, Sample(sample)) = &value else { return Ok(value) };
        if matches!(sample, Value::Unset | Value::Invalid(_) | Value::Closure(_) | Value::Stream(_)) {
            let kind = if matches!(sample, Value::Invalid(_)) { "invalid" } else { sample.type_name() };
            return self.unsupported(format!("a value that is {kind}"), NO_ADVICE);
        }
        let same = self.has_tag(*address, kernel::tag_of(sample));
        let address = &self.expect(*address, same)?;
        Ok(match sample {
            Value::Num(_) => {
                Sym::Number(Number::float(self.draft.field(Scalar::Float, *address, layout::VALUE_PAYLOAD)))
            }
            Value::DateTime(_) => {
                Sym::DateTime(self.draft.field(Scalar::Float, *address, layout::VALUE_PAYLOAD))
            }
            Value::Bool(_) => {
                let byte = self.draft.byte_field(*address, layout::VALUE_PAYLOAD);
                Sym::Bool(self.draft.compare_with(Cond::NotEqual, byte, 0))
            }
            Value::Str(example) => {
                let (block, origin) = (self.block_of(*address), Some(*address));
                let [address, len, chars] = [layout::STR_PTR, layout::STR_LEN, layout::STR_CHARS]
                    .map(|at| self.draft.field(Scalar::Int, block, at));
                Sym::Text(Text {
                    example: Some(example.clone()),
                    origin,
                    chars: Some(chars),
                    ..Text::at(address, len)
                })
            }
            Value::Duration(_) => {
                let parts =
                    self.try_helper(Helper::DurationParts, vec![*address], &[], false, Reason::Unexpected)?;
                Sym::Duration([parts[0], parts[1]])
            }
            _ => Sym::Boxed(*address, Sample(sample.clone())),
        })
    }

    /// The address of a value or a block, to be used where it is as expected.
    fn expect(&mut self, address: Reg, as_expected: Reg) -> Flow<Reg> {
        let passed = self.check(as_expected, Reason::Unexpected)?;
        Ok(self.draft.checked(address, passed))
    }

    fn block_of(&mut self, address: Reg) -> Reg {
        self.draft.field(Scalar::Int, address, layout::VALUE_PAYLOAD)
    }

    /// Like `settle`, and opens one level of a list, tuple or dict too. What can't be opened stays boxed.
    pub fn open(&mut self, value: Sym) -> Flow<Sym> {
        let value = self.settle(value)?;
        if let Sym::Node(address) = value {
            return Ok(self.open_node(address));
        }
        let Sym::Boxed(address, sample) = &value else { return Ok(value) };
        match (&sample.0, Ty::opened(&sample.0)) {
            (Value::List(list), _) => self.open_list(*address, list).map(Sym::from),
            (Value::Tuple(parts), Some(_)) => {
                let list = self.open_list(*address, parts)?;
                self.exactly(list.into(), parts.len()).map(|opened| {
                    let own_sample = |(part, sample)| match part {
                        Sym::Boxed(address, _) => Sym::Boxed(address, Sample(sample)),
                        other => other,
                    };
                    Sym::Tuple(opened.into_iter().zip(parts).map(own_sample).collect())
                })
            }
            (Value::Dict(dict), Some(Ty::Record(keys, _))) => {
                let block = self.block_of(*address);
                let same = self.has_shape(block, dict.shape().id());
                let block = self.expect(block, same)?;
                let field = |(at, sample): (usize, &Value)| Field {
                    value: Sym::Boxed(self.slot_address(block, at), Sample(sample.clone())),
                    present: None,
                };
                let fields = dict.values().iter().enumerate().map(field).collect();
                Ok(Sym::Record(Rc::new(Record { keys, fields, origin: Some((*address, sample.clone())) })))
            }
            _ => Ok(value),
        }
    }

    fn open_list(&mut self, address: Reg, sample: &rill_runtime::List) -> Flow<List> {
        let block = self.block_of(address);
        let len = self.draft.field(Scalar::Int, block, layout::LIST_LEN);
        let len = self.draft.bounded(len, Range::LENGTH);
        let irregular = self.inputs.profile().irregular.contains(&self.place());
        if sample.pairs().is_some() {
            let columns =
                self.try_helper(Helper::OpenPairs, vec![address], &[], false, Reason::Unexpected)?;
            return Ok(self.borrowed(len, columns, Store::of(sample)));
        }
        if let Some((packing, _)) = sample.packed() {
            let index = self.draft.int(self.tables.packings.len() as i64);
            self.tables.packings.push(packing);
            let cells =
                self.try_helper(Helper::OpenPacked, vec![address, index], &[], false, Reason::Unexpected)?;
            return Ok(self.borrowed(len, cells, Store::of(sample)));
        }
        let expected = match sample.view() {
            ListView::Nums(_) => layout::LIST_NUMS,
            ListView::Texts(_) => return self.open_texts(address, len, irregular),
            // Lists of texts come in two forms, of which a loop may meet both.
            ListView::Values(values @ [_, ..])
                if irregular && values.iter().take(64).all(|it| it.as_str().is_some()) =>
            {
                return self.open_texts(address, len, true);
            }
            ListView::Values(_) => layout::LIST_VALUES,
            ListView::Table(table) => {
                let Some(layout) = table_layout(table) else {
                    return self.unsupported(
                        "a table with a column of numbers that one cell made text",
                        "fix that cell",
                    );
                };
                let index = self.tables.tables.len() as i64;
                let index = self.draft.int(index);
                self.tables.tables.push(layout.clone());
                let columns = vec![Scalar::Int; layout.words()];
                let words = self.try_helper(
                    Helper::OpenTable,
                    vec![address, index],
                    &columns,
                    false,
                    Reason::Unexpected,
                )?;
                return Ok(self.borrowed(len, words, Store::of_table(table, layout)));
            }
        };
        let kind = self.draft.field(Scalar::Int, block, layout::LIST_KIND);
        let same = self.draft.compare_with(Cond::Equal, kind, expected as i64);
        let empty = self.draft.compare_with(Cond::Equal, len, 0);
        let fine = self.draft.binary(Binary::Or, same, empty);
        let block = self.expect(block, fine)?;
        let start = self.draft.field(Scalar::Int, block, layout::LIST_PTR);
        Ok(self.borrowed(len, vec![start], Store::of(sample)))
    }

    /// If it `converts`, it takes a list of strings too.
    fn open_texts(&mut self, address: Reg, len: Reg, converts: bool) -> Flow<List> {
        if converts {
            self.note_allocation();
        }
        let args = vec![address, self.draft.int(converts.into())];
        let columns = self.try_helper(Helper::OpenTexts, args, &[], false, Reason::Unexpected)?;
        Ok(self.borrowed(len, columns, Store::Flat(Ty::Text)))
    }

    fn has_shape(&mut self, block: Reg, id: u64) -> Reg {
        let own = self.draft.field(Scalar::Int, block, layout::DICT_SHAPE_ID);
        self.draft.compare_with(Cond::Equal, own, id as i64)
    }

    fn slot_address(&mut self, block: Reg, position: usize) -> Reg {
        let values = self.draft.field(Scalar::Int, block, layout::DICT_VALUES);
        self.draft.binary_with(Binary::Add, values, (position * layout::VALUE_SIZE) as i64)
    }

    /// A field of a value that is known to be a dict. `expected` means that the key is seldom absent.
    pub fn boxed_field(&mut self, dict: Reg, sample: &Sample, key: &Key, expected: bool) -> Flow<Field> {
        let Value::Dict(sample) = &sample.0 else {
            return self.unsupported("a field of this value", NO_ADVICE);
        };
        let position = key.constant.as_ref().and_then(|key| sample.shape().position_of(key));
        let like = sample
            .values()
            .get(position.unwrap_or(0))
            .filter(|_| position.is_some() || key.constant.is_none());
        let like = Sample(like.cloned().unwrap_or(Value::Num(0.0)));
        let search = |this: &mut Self, cold| this.search(dict, key, cold);
        let address = match position {
            Some(position) => {
                let block = self.block_of(dict);
                let same = self.has_shape(block, sample.shape().id());
                if expected && !self.inputs.profile().irregular.contains(&self.place()) {
                    let block = self.expect(block, same)?;
                    return Ok(Field {
                        value: Sym::Boxed(self.slot_address(block, position), like),
                        present: None,
                    });
                }
                let found = self.draft.function.var(Scalar::Int);
                let finish = |this: &mut Self, address| {
                    this.draft.set(found, address);
                    Ok(Sym::unit())
                };
                self.branch(
                    same,
                    |this| {
                        let address = this.slot_address(block, position);
                        finish(this, address)
                    },
                    |this| {
                        let address = search(this, true);
                        finish(this, address)
                    },
                )?;
                self.draft.get(found)
            }
            None => search(self, false),
        };
        Ok(Field {
            value: Sym::Boxed(address, like),
            present: Some(self.draft.compare_with(Cond::NotEqual, address, 0)),
        })
    }

    /// Exits on an invalid value, which only a boxed one can be.
    pub fn valid(&mut self, value: Sym) -> Flow<Sym> {
        if let Sym::Held(held @ Held { sample: Sample(Value::Unset), .. }) = &value {
            self.owners.touch_token(held.token)?;
        }
        if let Sym::Boxed(address, _) | Sym::Held(Held { address, sample: Sample(Value::Unset), .. }) = value
        {
            let invalid = self.has_tag(address, layout::TAG_INVALID);
            let valid = self.draft.unary(Unary::Not, invalid);
            let _ = self.check(valid, Reason::Halt)?;
        }
        Ok(value)
    }
}
