//! The host's functions.

use std::hash::BuildHasher;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use rill_runtime::{Closure, Dict, Halt, Signature, Value};

pub(crate) type Pending = Pin<Box<dyn Future<Output = Result<Value, Halt>>>>;
pub(crate) type HostCall = Box<dyn Fn(&mut [Value]) -> Result<Reply, Halt>>;
pub(crate) type PureCall = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

pub(crate) enum Reply {
    Now(Value),
    Later(Pending),
}

pub(crate) struct HostFunction {
    pub name: String,
    pub description: Option<String>,
    pub signature: Rc<Signature>,
    /// It takes any number of arguments after its parameters.
    pub variadic: bool,
    /// Gets one checked argument for each parameter.
    pub call: HostCall,
    pub pure: Option<PureCall>,
}

impl HostFunction {
    pub fn into_value(self: Rc<Self>) -> Value {
        let hash = foldhash::fast::FixedState::default().hash_one(Rc::as_ptr(&self));
        let annotations =
            self.description.as_deref().map(|text| Dict::from_iter([("description", text.into())]));
        let signature = self.signature.clone();
        Closure::new(self, Box::new([]), signature, annotations, hash).into()
    }
}

/// Runs the host's code. A panic becomes the catchable `#R999`.
pub(crate) fn shielded<R>(code: impl FnOnce() -> R) -> Result<R, Halt> {
    catch_unwind(AssertUnwindSafe(code)).map_err(|payload| {
        let text = payload
            .downcast_ref::<&str>()
            .copied()
            .or_else(|| payload.downcast_ref::<String>().map(|s| &**s));
        Halt::catchable("#R999", format!("the host panicked: {}", text.unwrap_or("no message")))
    })
}
