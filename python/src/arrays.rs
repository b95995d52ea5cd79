//! NumPy's arrays as columns and lists. Contiguous doubles are read where they lie, as are the words of a loop's source.

use std::sync::Arc;

use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use rill_runtime::column::{SourceType, TimeUnit};
use rill_runtime::time::MAX_MS;
use rill_runtime::{Cells, Column, ColumnData, HostCell, HostCells, List, Value};

/// NumPy's "not a time".
const NAT: i64 = i64::MIN;
/// A shorter array is converted at once, within the processor's cache.
const LEAST_UNCONVERTED: usize = 1 << 12;

/// What `_adapt.py` makes of an array: the name of its type, and its cells as a buffer. That is contiguous if it has
/// more than two dimensions, or is the code points of text.
#[derive(FromPyObject)]
pub struct Described<'py>(String, Bound<'py, PyAny>);

/// The cells of an array, row by row.
pub struct Array {
    pub cells: Column,
    pub ty: SourceType,
    /// The length of each dimension but the first.
    pub lens: Vec<usize>,
    /// Whether a time had more than milliseconds.
    pub is_cut: bool,
}

/// The cells of an array that is contiguous, aligned and not empty.
struct InPlace<T>(PyBuffer<T>);

impl<T: Element> AsRef<[T]> for InPlace<T> {
    fn as_ref(&self) -> &[T] {
        // SAFETY: the buffer is contiguous and not empty, and `PyBuffer` checked its type and alignment. The export
        // keeps it alive and in place. The manual forbids writing to it during a run.
        unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), self.0.item_count()) }
    }
}

fn in_place<T: Element>(buffer: PyBuffer<T>) -> Result<InPlace<T>, PyBuffer<T>> {
    if buffer.is_c_contiguous() && buffer.item_count() > 0 { Ok(InPlace(buffer)) } else { Err(buffer) }
}

/// Each cell through `convert`, row by row.
#[inline]
fn each<T: Element, U>(buffer: PyBuffer<T>, mut convert: impl FnMut(T) -> U) -> Vec<U> {
    let buffer = match in_place(buffer) {
        Ok(cells) => return cells.as_ref().iter().map(|&cell| convert(cell)).collect(),
        Err(buffer) => buffer,
    };
    let (rows, row_step, width, step) = match (buffer.shape(), buffer.strides()) {
        (&[len], &[step]) => (1, 0, len, step),
        (&[rows, width], &[row_step, step]) => (rows, row_step, width, step),
        _ => (0, 0, 0, 0),
    };
    let mut cells = Vec::with_capacity(rows * width);
    for row in 0..rows {
        let start = buffer.buf_ptr().cast::<T>().wrapping_byte_offset(row.cast_signed() * row_step);
        // SAFETY: by the buffer protocol, the shape and the strides lead to cells of this type.
        let cell = |at: usize| unsafe { start.byte_offset(at.cast_signed() * step).read_unaligned() };
        cells.extend((0..width).map(|at| convert(cell(at))));
    }
    cells
}

/// The doubles of 64-bit integers, if none is beyond 2^51. This form of conversion is vectorised.
fn small_integers(buffer: PyBuffer<i64>) -> Option<Vec<f64>> {
    const SHIFT: f64 = (3u64 << 51) as f64;
    let mut bits = 0;
    let numbers = each(buffer, |n| {
        bits |= n.wrapping_add(1 << 51).cast_unsigned();
        f64::from_bits(SHIFT.to_bits().wrapping_add_signed(n)) - SHIFT
    });
    (bits < 1 << 52).then_some(numbers)
}

/// `None` if a double would change one.
fn integers<T: Element + Into<i128>>(buffer: PyBuffer<T>, convert: impl Fn(T) -> f64) -> Option<Vec<f64>> {
    let mut is_exact = true;
    let numbers = each(buffer, |n| {
        is_exact &=
            size_of::<T>() < 8 || n.into().unsigned_abs() <= 1 << 53 || convert(n) as i128 == n.into();
        convert(n)
    });
    is_exact.then_some(numbers)
}

fn datetimes(object: &Bound<'_, PyAny>, unit: TimeUnit, is_cut: &mut bool) -> PyResult<Column> {
    if unit == TimeUnit::Millisecond
        && let Some(ms) = small_integers(PyBuffer::get(object)?)
    {
        return Ok(ColumnData::DateTimes(ms).into());
    }
    let (buffer, mut is_unusual) = (PyBuffer::<i64>::get(object)?, false);
    let mut noted = |ticks: i64, ms: f64| {
        is_unusual |= ticks == NAT || ms.abs() > MAX_MS;
        if ticks == NAT { f64::NAN } else { ms }
    };
    let mut whole_ms = |ticks: i64, per_ms: i64| {
        *is_cut |= ticks != NAT && ticks % per_ms != 0;
        ticks.div_euclid(per_ms) as f64
    };
    let ms = match unit {
        TimeUnit::Second => each(buffer, |ticks| noted(ticks, ticks as f64 * 1000.0)),
        TimeUnit::Millisecond => each(buffer, |ticks| noted(ticks, ticks as f64)),
        TimeUnit::Microsecond => each(buffer, |ticks| noted(ticks, whole_ms(ticks, 1000))),
        TimeUnit::Nanosecond => each(buffer, |ticks| noted(ticks, whole_ms(ticks, 1_000_000))),
    };
    if is_unusual && ms.iter().any(|ms| ms.abs() > MAX_MS) {
        return Err(PyValueError::new_err("a timestamp is outside the range of datetimes"));
    }
    let present = is_unusual.then(|| ms.iter().map(|ms| u8::from(!ms.is_nan())).collect());
    Ok(Column::new(ColumnData::DateTimes(ms), present))
}

/// Text from rows of code points, each of which is padded with zeros.
fn texts(object: &Bound<'_, PyAny>) -> PyResult<Column> {
    let buffer = PyBuffer::<u32>::get(object)?;
    let width = buffer.shape()[1];
    let points = in_place(buffer).map_err(|_| PyValueError::new_err("the array of text isn't contiguous"))?;
    let (mut text, mut offsets) = (String::new(), vec![0]);
    for row in points.as_ref().chunks_exact(width) {
        for &point in &row[..row.iter().rposition(|&point| point != 0).map_or(0, |last| last + 1)] {
            let unpaired = || PyValueError::new_err(format!("U+{point:04X} is no character of Unicode"));
            text.push(char::from_u32(point).ok_or_else(unpaired)?);
        }
        offsets.push(text.len() as u64);
    }
    Ok(ColumnData::Text { text, offsets }.into())
}

/// The durations of an array of milliseconds.
pub fn durations(object: &Bound<'_, PyAny>) -> PyResult<List> {
    Ok(List::from_values(each(PyBuffer::get(object)?, |ms: f64| Value::duration(0.0, ms))))
}

/// Whether each of the ints is within ±2^`bits`.
fn are_within(buffer: &PyBuffer<i64>, bits: u32) -> bool {
    let (start, len, step) = (buffer.buf_ptr().cast::<i64>(), buffer.item_count(), buffer.strides()[0]);
    let note = |seen: u64, int: i64| seen | int.wrapping_add(1 << bits).cast_unsigned();
    // SAFETY: the buffer has one dimension, whose stride leads to aligned cells.
    let seen = unsafe {
        if step == 8 {
            std::slice::from_raw_parts(start, len).iter().copied().fold(0, note)
        } else {
            (0..len).map(|at| start.byte_offset(at.cast_signed() * step).read()).fold(0, note)
        }
    };
    seen >> (bits + 1) == 0
}

/// The list of a buffer that has one dimension.
///
/// # Safety
/// Its cells are aligned, and are what `cell` says.
unsafe fn host_list<T: Element + 'static>(buffer: PyBuffer<T>, cell: HostCell) -> List {
    let (address, step, len) =
        (buffer.buf_ptr().expose_provenance(), buffer.strides()[0], buffer.item_count());
    // SAFETY: the export keeps the cells alive and in place. The manual forbids writing to them during a run.
    unsafe { List::of_host(HostCells { cell, address, step, len }, Box::new(buffer)) }
}

impl Described<'_> {
    /// The cells where they lie, if they are many, take eight bytes each, and would all convert as they are.
    pub fn unconverted(&self) -> PyResult<Option<List>> {
        let Described(name, object) = self;
        if !matches!(object.getattr("shape")?.extract::<Vec<usize>>()?[..], [len] if len >= LEAST_UNCONVERTED)
        {
            return Ok(None);
        }
        let (cell, bits) = match name.as_str() {
            "float64" => {
                let spaced = in_place(PyBuffer::<f64>::get(object)?).err();
                // SAFETY: `_adapt.py` gives only aligned arrays.
                return Ok(spaced.map(|buffer| unsafe { host_list(buffer, HostCell::Float) }));
            }
            "int64" => (HostCell::Int, 53),
            "datetime64[ms]" => (HostCell::Ticks { per_ms: 1 }, 52),
            "datetime64[us]" => (HostCell::Ticks { per_ms: 1000 }, 62),
            "datetime64[ns]" => (HostCell::Ticks { per_ms: 1_000_000 }, 62),
            _ => return Ok(None),
        };
        let buffer = PyBuffer::get(object)?;
        // SAFETY: likewise, and within those bits an int is exact, and a time is in range and no "not a time".
        Ok(are_within(&buffer, bits).then(|| unsafe { host_list(buffer, cell) }))
    }

    /// `None` if it has an integer that a double would change.
    pub fn read(&self) -> PyResult<Option<Array>> {
        let Described(name, object) = self;
        if name == "text" {
            return Ok(Some(Array {
                cells: texts(object)?,
                ty: SourceType::Text,
                lens: Vec::new(),
                is_cut: false,
            }));
        }
        let lens = object.getattr("shape")?.extract::<Vec<usize>>()?.split_off(1);
        let integer = |bits, signed, numbers: Option<Vec<f64>>| {
            numbers.map(|numbers| (ColumnData::Nums(numbers).into(), SourceType::Integer { bits, signed }))
        };
        let mut is_cut = false;
        let mut time = |unit| {
            datetimes(object, unit, &mut is_cut)
                .map(|cells| Some((cells, SourceType::Timestamp { unit, zone: None })))
        };
        let read: Option<(Column, SourceType)> = match name.as_str() {
            "float64" => {
                let data = match in_place(PyBuffer::get(object)?) {
                    Ok(cells) => ColumnData::Foreign(Arc::new(cells)),
                    Err(buffer) => ColumnData::Nums(each(buffer, |cell: f64| cell)),
                };
                Some((data.into(), SourceType::Float { bits: 64 }))
            }
            "float32" => {
                let numbers = each(PyBuffer::<f32>::get(object)?, f64::from);
                Some((ColumnData::Nums(numbers).into(), SourceType::Float { bits: 32 }))
            }
            "int64" => {
                let numbers = match small_integers(PyBuffer::get(object)?) {
                    None => integers(PyBuffer::get(object)?, |n: i64| n as f64),
                    numbers => numbers,
                };
                integer(64, true, numbers)
            }
            "uint64" => integer(64, false, integers(PyBuffer::get(object)?, |n: u64| n as f64)),
            "int32" => integer(32, true, integers(PyBuffer::<i32>::get(object)?, f64::from)),
            "uint32" => integer(32, false, integers(PyBuffer::<u32>::get(object)?, f64::from)),
            "int16" => integer(16, true, integers(PyBuffer::<i16>::get(object)?, f64::from)),
            "uint16" => integer(16, false, integers(PyBuffer::<u16>::get(object)?, f64::from)),
            "int8" => integer(8, true, integers(PyBuffer::<i8>::get(object)?, f64::from)),
            "uint8" => integer(8, false, integers(PyBuffer::<u8>::get(object)?, f64::from)),
            "bool" => {
                let truths = each(PyBuffer::get(object)?, |byte: u8| u8::from(byte != 0));
                Some((ColumnData::Bools(truths).into(), SourceType::Bool))
            }
            "datetime64[s]" => time(TimeUnit::Second)?,
            "datetime64[ms]" => time(TimeUnit::Millisecond)?,
            "datetime64[us]" => time(TimeUnit::Microsecond)?,
            "datetime64[ns]" => time(TimeUnit::Nanosecond)?,
            other => return Err(PyTypeError::new_err(format!("rill has no value for NumPy's type {other}"))),
        };
        Ok(read.map(|(cells, ty)| Array { cells, ty, lens, is_cut }))
    }
}

/// `cells` as pandas means them, with each NaN absent.
pub fn without_nans(cells: Column) -> Column {
    match cells.view().cells {
        Cells::Nums(numbers)
            if numbers.chunks(1024).any(|some| some.iter().fold(false, |any, x| any | x.is_nan())) =>
        {
            Column::with_presence(ColumnData::Nums(numbers.to_vec()), numbers.iter().map(|x| !x.is_nan()))
        }
        _ => cells,
    }
}
