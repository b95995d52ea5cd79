//! Closures, the variables they capture, and streams.

use std::any::Any;
use std::cell::RefCell;
use std::mem;
use std::rc::Rc;

use super::release::release;
use super::{Dict, Value};
use crate::budget::{Charge, RC_OVERHEAD};
use crate::{Signature, Type};

/// A variable that closures share with the scope that declares it.
pub struct Cell {
    /// [`Value::Unset`] until the first capture.
    pub value: RefCell<Value>,
    /// The declared type. Without one, the variable is locked to its value's kind.
    pub declared: RefCell<Option<Type>>,
    _charge: Charge,
}

impl Cell {
    /// A variable holding `value`.
    #[inline]
    pub fn new(value: Value) -> Rc<Cell> {
        let charge = Charge::new(size_of::<Cell>() + RC_OVERHEAD);
        Rc::new(Cell { value: RefCell::new(value), declared: RefCell::new(None), _charge: charge })
    }

    /// The current value.
    #[inline]
    pub fn get(&self) -> Value {
        self.value.borrow().clone()
    }

    /// Replaces the value, and returns the old one.
    #[inline]
    pub fn replace(&self, value: Value) -> Value {
        self.value.replace(value)
    }

    /// Replaces the value.
    #[inline]
    pub fn set(&self, value: Value) {
        self.replace(value).discard();
    }
}

/// Anything callable: a script's closure, a host function or a builtin.
pub struct Closure {
    /// What to run. The interpreter decides what this is.
    pub code: Rc<dyn Any>,
    pub cells: Box<[Rc<Cell>]>,
    /// The dict that `$` means in the body. A dict stores its closures unbound and reading one binds
    /// it, so the two form no cycle.
    pub this: Option<Value>,
    pub signature: Rc<Signature>,
    pub annotations: Option<Dict>,
    /// A structural hash of the source, for `==`.
    pub hash: u64,
    _charge: Charge,
}

impl Closure {
    /// An unbound closure.
    #[inline]
    pub fn new(
        code: Rc<dyn Any>,
        cells: Box<[Rc<Cell>]>,
        signature: Rc<Signature>,
        annotations: Option<Dict>,
        hash: u64,
    ) -> Closure {
        let charge = Charge::new(size_of::<Closure>() + RC_OVERHEAD + size_of_val(&*cells));
        Closure { code, cells, this: None, signature, annotations, hash, _charge: charge }
    }

    /// A copy whose `$` is `this`.
    pub fn bind(&self, this: Value) -> Rc<Closure> {
        let (code, signature) = (self.code.clone(), self.signature.clone());
        let mut bound =
            Closure::new(code, self.cells.clone(), signature, self.annotations.clone(), self.hash);
        bound.this = Some(this);
        Rc::new(bound)
    }
}

impl Drop for Closure {
    fn drop(&mut self) {
        release((mem::take(&mut self.cells), self.this.take(), self.annotations.take()));
    }
}

impl From<Closure> for Value {
    #[inline]
    fn from(closure: Closure) -> Value {
        Value::Closure(Rc::new(closure))
    }
}

/// A single-use sequence of chunks that ends in a resolution.
pub struct Stream {
    /// The producer and its position. The interpreter decides what this is.
    pub state: Rc<dyn Any>,
    /// The declared type of each chunk.
    pub chunk: Option<Type>,
    /// The declared type of the resolution.
    pub output: Option<Type>,
}

impl Drop for Stream {
    fn drop(&mut self) {
        release(mem::replace(&mut self.state, Rc::new(())));
    }
}
