//! What an expression can use: variables, closures, and expressions that were written before it.

use super::types::Type;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Variable,
    /// The whole number that a loop counts with.
    Counter,
    /// An expression that may be written again. It outlives its branch, as a fact about it must not.
    Earlier,
    /// A closure with these parameters.
    Closure(&'static [Type]),
    /// From here on, the `$@` of the entries before is out of reach.
    Barrier,
}

#[derive(Clone)]
pub struct Entry {
    pub text: String,
    pub ty: Type,
    pub role: Role,
}

#[derive(Default)]
pub struct Scope {
    entries: Vec<Entry>,
    names: usize,
}

impl Scope {
    pub fn add(&mut self, text: &str, ty: Type, role: Role) {
        self.entries.push(Entry { text: text.to_owned(), ty, role });
        if role == Role::Variable {
            ty.parts().iter().for_each(|(path, ty)| self.add(&format!("{text}{path}"), *ty, role));
        }
    }

    /// A name that nothing has yet.
    pub fn fresh(&mut self) -> String {
        self.names += 1;
        format!("$v{}", self.names)
    }

    pub fn bind(&mut self, ty: Type, role: Role) -> String {
        let name = self.fresh();
        self.add(&name, ty, role);
        name
    }

    pub fn hide_accumulator(&mut self) {
        self.add("", Type::Bool, Role::Barrier);
    }

    pub fn mark(&self) -> usize {
        self.entries.len()
    }

    /// Forgets what was added since `mark`.
    pub fn release(&mut self, mark: usize) {
        self.entries.truncate(mark);
    }

    /// The entries within reach that are `wanted`, newest first.
    pub fn find(&self, wanted: impl Fn(&Entry) -> bool) -> Vec<&Entry> {
        let mut hidden = false;
        let usable = |entry: &&Entry| {
            hidden |= entry.role == Role::Barrier;
            entry.role != Role::Barrier && !(hidden && entry.text.contains("$@")) && wanted(entry)
        };
        self.entries.iter().rev().filter(usable).collect()
    }
}
