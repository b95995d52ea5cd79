//! Counted loops of straight-line arithmetic on the elements of lists. Only these have their checks and loads moved by
//! the passes that hoist, merge and vectorise, and a random nest of features is seldom one.

use super::Generator;
use super::scope::Role;
use super::types::Type::{self, *};

const TERMS: &[&str] = &[
    "§ / «3 7 0.3»",
    "§ / «3 7 0.3» / «3 1.5»",
    "math::sqrt(§) / «c»",
    "§ / («i» + 0.5) / 3",
    "§ * «F» / 7",
    "§",
    "(«test» ? (§ / 3) ! «F»)",
    "math::«min max»(§ / 3, «F») / 7",
    "(range(0, «c») -> fold(§, { $@ * 0.5 + 1 / ($ + 1) }))",
    "(math::abs(§) -> { $ -> while ($ > 1 && $ < 1e9) do { $ / 3 } })",
];

impl Generator<'_> {
    /// One loop, or one that fills a list and one that reads it.
    pub fn tight_loops(&mut self) -> String {
        self.fuel = self.choices.pick(&[0, 1, 2, 4]);
        if !self.choices.one_in(4) {
            return self.tight_reader();
        }
        self.loops += 1;
        let round = self.scope.bind(Count, Role::Counter);
        let filled = self.tight_stage("range(0, $n) -> seq(", None, "¶");
        let name = self.scope.bind(Full(&Float), Role::Variable);
        format!("range(0, 3) -> seq(|{}| {{\n{filled} => {name}\n{}\n}})", &round[1..], self.tight_reader())
    }

    fn tight_reader(&mut self) -> String {
        let source = self.one_of(
            &["range(0, $n)", "range(0, $n)", "range(«0 1», $n)", "range(0, $n) -> filter({ $ «< >» «c» })"],
            Int,
        );
        let (stage, state, result) = self.choices.pick(&[
            ("seq(", None, "¶"),
            ("fold(0.5, ", Some(Float), "$@ + ¶"),
            ("acc(0, ", Some(Float), "$@ * 0.5 + ¶"),
            ("fold(dict[n: «c», s: 0], ", Some(Totals), "dict[n: $@.n + 1, s: $@.s + ¶]"),
            ("fold(dict[n: «c», s: 0.5], ", Some(Totals), "dict[n: «C», s: $@.s + ¶]"),
            ("acc(dict[n: 0, s: 0], ", Some(Totals), "dict[n: («test» ? ($@.n + 1) ! $@.n), s: ¶]"),
        ]);
        self.tight_stage(&format!("{source} -> {stage}"), state, result)
    }

    /// `opening` and a body that gives `result`, in which `¶` is the arithmetic.
    fn tight_stage(&mut self, opening: &str, state: Option<Type>, result: &str) -> String {
        let opening = self.fill(opening, Float);
        self.loops += 1;
        let text = self.scoped(|this| {
            state.into_iter().for_each(|state| this.scope.add("$@", state, Role::Variable));
            let index = this.scope.bind(Index, Role::Counter);
            let mut terms = Vec::new();
            for _ in 0..this.choices.pick(&[1, 1, 2]) {
                let (read, element) = this.trusting_read(Float);
                let read = this.convert(&read, element, Float);
                terms.push(this.one_of(TERMS, Float).replace('§', &read));
            }
            let result = this.fill(result, Float).replace('¶', &terms.join(" + "));
            format!("{opening}|{}| {{\n{result}\n}})", &index[1..])
        });
        self.loops -= 1;
        text
    }
}
