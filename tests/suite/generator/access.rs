//! Reads of a list's elements, under each kind of protection and under none.

use super::Generator;
use super::scope::Role;
use super::types::Type::{self, *};

/// Conditions under which `¶` is an index of `§`.
const PROTECTIONS: &[&str] = &[
    "¶ >= 0 && ¶ < §.len",
    "§.len > ¶ && 0 <= ¶",
    "!(¶ < 0 || ¶ >= §.len)",
    "¶ > -1 && ¶ <= §.len - 1",
    "¶ < §.len && ¶ >= -§.len",
];
/// Conditions that nearly say so.
const NEAR_MISSES: &[&str] = &["¶ < §.len", "¶ >= 0 && ¶ <= §.len", "¶ >= 0 || ¶ < §.len", "!§.empty"];

impl Generator<'_> {
    pub fn access(&mut self, ty: Type) -> String {
        if !self.choices.one_in(3) {
            let (read, element) = self.trusting_read(ty);
            return self.convert(&read, element, ty);
        }
        let (list, element) = self.list_for(ty, List);
        let list =
            if self.choices.one_in(3) { format!("({list} -> {})", self.fill("«cut»", ty)) } else { list };
        let index = self.any_index();
        let read = self.convert(&format!("{list}[{index}]"), element, ty);
        match self.choices.below(4) {
            0 | 1 => format!("(({}) ? {read} ! {})", self.protection(&list, &index), self.expr(ty)),
            _ => format!("((guard {{ {read} }}) ?? {})", self.expr(ty)),
        }
    }

    /// A list whose elements are of use for a `ty`, and their type. `kind` is `List` or `Full`.
    pub fn list_for(&mut self, ty: Type, kind: fn(&'static Type) -> Type) -> (String, Type) {
        let is_kind = |own: Type| own.element().is_some_and(|element| own.fits(kind(element.stored())));
        let local = self.entry(|entry| entry.role == Role::Variable && is_kind(entry.ty));
        let (list, own) = match (local, self.choices.below(8)) {
            (Some(local), 0..=4) => (local.text, local.ty),
            (_, 7) => (self.expr(kind(ty.stored())), kind(ty.stored())),
            _ => (self.theme.list.0.to_owned(), self.theme.list.1),
        };
        (list, own.element().unwrap_or(Int))
    }

    pub fn any_index(&mut self) -> String {
        self.one_of(
            &["«i»", "«i»", "«i»", "(«i» «+ -» «c»)", "«I»", "$k", "(«bound» - «i»)", "(«i» * «2 $k»)"],
            Int,
        )
    }

    pub fn protection(&mut self, list: &str, index: &str) -> String {
        let conditions = if self.choices.one_in(8) { NEAR_MISSES } else { PROTECTIONS };
        self.choices.pick(conditions).replace('§', list).replace('¶', index)
    }

    /// A read that only the promises of ordinary inputs keep in range, and the element's type.
    pub fn trusting_read(&mut self, ty: Type) -> (String, Type) {
        let (list, element) = self.list_for(ty, Full);
        let templates: &[&str] = match self.choices.below(3) {
            0 => &[
                "§[«position»]",
                "§[«position»]",
                "§[«X»]",
                "(§ -> .at(«X»))",
                "(§ -> .«head tail»)",
                "§[«C» % §.len]",
            ],
            // Parts of the list, whose lengths may change from one element to the next.
            _ => &[
                "(§ -> take(«small» + 1))[«0 $j -1»]",
                "(§ -> take(«small» + «x» + 1))[«x» «+ *» $j]",
                "(§ -> take(«small» + $n))[«position»]",
                "(§ -> slice<:(«small» + $n)>)[«position»]",
                "(§ -> skip(«X»))[«0 $j -1»]",
                "(§ -> slice<(«X»):> -> .«head tail»)",
            ],
        };
        (self.one_of(templates, ty).replace('§', &list), element)
    }
}
