//! Pipelines, `while` loops and repetitions.

use super::scope::Role;
use super::statements::Breaks;
use super::theme::Family;
use super::types::Type::{self, *};
use super::{Generator, library};

/// A loop in this many others has a handful of elements, which keeps scripts cheap.
const SHORT_FROM: usize = 2;

/// The start of a pipeline.
struct Elements {
    text: String,
    ty: Type,
    /// There are at least `$n`.
    full: bool,
    /// They are a list, rather than an iterator.
    listed: bool,
}

impl Elements {
    fn then(self, stage: &str, ty: Type, keeps_all: bool) -> Elements {
        Elements { text: format!("{} -> {stage}", self.text), ty, full: self.full && keeps_all, listed: true }
    }
}

impl Generator<'_> {
    pub fn may_loop(&self) -> bool {
        self.loops <= SHORT_FROM
    }

    fn source(&mut self) -> Elements {
        let (template, ty, full) = match self.choices.below(16) {
            0..=3 if self.loops == 0 => ("range(0, $n)", Index, true),
            4 if self.loops == 0 => ("range(«0 0 1», «70 67 21 133»)", Count, false),
            0..=2 => ("range(«step», «bound»)", Count, false),
            3 => ("range(0, «step»)", Count, false),
            4 => ("range(«count», «bound»)", Count, false),
            5 => ("range(«0 0 1», «bound»)", Count, false),
            6 => ("range(0, §.len)", Index, true),
            7 => self.choices.pick(&[
                ("range($n - 1, -1, -1)", Index, true),
                ("range(«0 1», $n, «c»)", Index, false),
                ("range(-«c», «bound»)", Int, false),
                ("range(«bound», -«c», -«c»)", Int, false),
                ("range(0, «bound», «small» + 1)", Count, false),
            ]),
            8 if self.theme.edges || self.choices.one_in(2) => self.choices.pick(&[
                ("range(9007199254740992 - $n, 9007199254740992)", Int, true),
                ("range(-9007199254740992, $n - 9007199254740992)", Int, true),
                ("range(4294967290, 4294967290 + $n)", Int, true),
                ("range(0, $n / 4, 0.25)", Float, true),
                ("repeat(«I», $n)", Int, true),
                ("rand::uniform(«c», $n)", Float, true),
                ("(iterate(«I», { ($ * 5 + «c») % «modulus» }) -> take($n))", Int, true),
                ("(«Full» -> cycle -> take($n + «c»))", Int, true),
            ]),
            8 | 9 => ("range(0, $n)", Index, true),
            kind => {
                let full = kind < 13;
                let (text, ty) = self.list_for(self.theme.ty, if full { Full } else { List });
                return self.shortened(Elements { text, ty, full, listed: true });
            }
        };
        let text = self.fill(template, ty).replace('§', self.theme.list.0);
        self.shortened(Elements { text, ty, full, listed: false })
    }

    fn shortened(&mut self, elements: Elements) -> Elements {
        if self.loops < SHORT_FROM {
            return elements;
        }
        let ty = elements.ty;
        elements.then(&self.fill("take(«3 2 4 1»)", ty), ty, false)
    }

    /// A stage's closure, for elements of type `element`.
    fn body(&mut self, element: Type, state: Option<Type>, result: Type, breaks: Breaks) -> String {
        let depth = std::mem::replace(&mut self.depth, self.loops);
        self.loops += 1;
        let text = self.scoped(|this| {
            if let Some(state) = state {
                this.scope.hide_accumulator();
                this.scope.add("$@", state, Role::Variable);
            }
            let opening = match element.fits(Int) {
                true => format!("|{}| {{", &this.scope.bind(element, Role::Counter)[1..]),
                false => format!("{{\n{}", this.binding(element)),
            };
            let last =
                |this: &mut Self, ty| if state.is_some() { this.step("$@", ty) } else { this.expr(ty) };
            format!("{opening}\n{}\n}}", this.lines(result, breaks, last))
        });
        (self.loops, self.depth) = (self.loops - 1, depth);
        text
    }

    /// The next value of a loop's `state`. Most forms keep a trace of every element, so that a wrong one shows.
    pub fn step(&mut self, state: &str, ty: Type) -> String {
        let templates: &[&str] = match ty {
            _ if self.choices.one_in(4) => &["«same»"],
            Int => &[
                "(§ + «I»)",
                "(§ + «I» + «I»)",
                "((§ * «31 3» + «I») % «1009 1000003 64»)",
                "(«B» ? (§ + «I») ! §)",
            ],
            Float => &["(§ + «F»)", "(§ + «F» + «F»)", "(§ * 0.5 - «F»)", "(«B» ? (§ + «F») ! §)"],
            Count => &["(«B» ? (§ + 1) ! §)"],
            Bool => &["(§ != «B»)"],
            Text => library::TEXT_STEPS,
            Map => library::MAP_STEPS,
            Record => &["dict[a: §.a + «I», b: §.b + «F»]", "dict[...§, a: §.a + «I»]"],
            Totals => &["dict[n: §.n + 1, s: §.s + «F»]", "dict[n: «C», s: §.s + «F»]"],
            State => &[
                "dict[...§, n: §.n + «I», xs: vec::set(§.xs, «X», «I»)]",
                "dict[xs: vec::set(§.xs, «X», «I»), n: §.n + §.xs[«X»], p: «Record»]",
                "dict[n: §.n + «I», xs: list[...§.xs, «I»], p: §.p]",
            ],
            Full(_) => &[
                "vec::set(§, «X», «E»)",
                "vec::set(§, «position», «E»)",
                "((«i» < §.len && «test») ? vec::set(§, «X», «E») ! §)",
                "vec::set(vec::set(§, «X», §[«X»]), «X», §[«X»])",
                "list[...§, «E»]",
            ],
            List(_) => &["list[...§, «E»]", "(«B» ? list[...§, «E»] ! §)", "list[...(§ -> «cut»), «E»]"],
            _ => &["«same»"],
        };
        self.one_of(templates, ty).replace('§', state)
    }

    fn fold(&mut self, name: &str, element: Type, state: Type, breaks: Breaks) -> String {
        let start = self.leaf(state);
        format!("{name}({start}, {})", self.body(element, Some(state), state, breaks))
    }

    fn map(&mut self, from: Elements, to: Type, keeps_all: bool) -> Elements {
        let stage = match self.choices.below(8) {
            5 => format!("fan({})", self.body(from.ty, None, to, Breaks::Nothing)),
            6 | 7 => self.fold("acc", from.ty, to, if keeps_all { Breaks::Nothing } else { Breaks::Stage }),
            _ => format!(
                "seq({})",
                self.body(from.ty, None, to, if keeps_all { Breaks::Nothing } else { Breaks::Stage })
            ),
        };
        from.then(&stage, to, keeps_all)
    }

    /// A stage with no body.
    fn cut(&mut self, from: Elements) -> Elements {
        let ty = from.ty;
        match self.choices.below(6) {
            0 if ty.fits(Int) => from.then(&self.fill("«group»", ty), List(&Int), false),
            0 if ty == List(&Int) => from.then("vec::flatten", Int, false),
            1 | 2 if from.listed => from.then(&self.fill("«cut»", ty), ty, false),
            _ => from.then(&self.fill("«take take skip»(«count»)", ty), ty, false),
        }
    }

    fn stage(&mut self, from: Elements) -> Elements {
        let ty = from.ty;
        match self.choices.below(20) {
            0..=4 => {
                let stage = format!("filter({})", self.body(ty, None, Bool, Breaks::Nothing));
                from.then(&stage, ty, false)
            }
            5..=9 => self.cut(from),
            10 => {
                let name = self.choices.pick(&["start_when", "stop_when"]);
                from.then(&format!("{name}({})", self.body(ty, None, Bool, Breaks::Nothing)), ty, false)
            }
            11 if ty.fits(Float) => {
                from.then("enumerate -> seq({ dict[a: $.index, b: $.value] })", Record, true)
            }
            12 if self.choices.one_in(2) => {
                from.then(&format!("sort({})", self.body(ty, None, Float, Breaks::Nothing)), ty, true)
            }
            13 if self.loops <= 1 => {
                let (key, state) = (self.choices.pick(&[Count, Bool, Text]), self.data_type());
                let name = format!("tbl::fold_by({}, ", self.body(ty, None, key, Breaks::Nothing));
                let stage = name + &self.fold("", ty, state, Breaks::Nothing)[1..];
                from.then(&format!("{stage} -> seq({{ $.value }})"), state, false)
            }
            _ => {
                let to = *self.data_type().stored();
                self.map(from, to, false)
            }
        }
    }

    pub fn pipeline(&mut self, result: Type) -> String {
        let mut elements = self.source();
        if !matches!(result, Full(_)) {
            for _ in 0..self.choices.pick(&[0, 0, 0, 1, 1, 2]) {
                elements = self.stage(elements);
            }
        }
        match (result, self.choices.below(8)) {
            (List(element), 0..=4) => self.map(elements, *element, false).text,
            (Full(element), 0..=1) if elements.full => self.map(elements, *element, true).text,
            (Count | Int, 0) => {
                format!(
                    "{} -> filter({}) -> .len",
                    elements.text,
                    self.body(elements.ty, None, Bool, Breaks::Nothing)
                )
            }
            (Int | Float, 1 | 2) => {
                let keeps_all = self.choices.one_in(2);
                let numbers = self.map(elements, result, keeps_all);
                self.reduction(numbers, result)
            }
            (_, 3) if elements.full && elements.ty.fits(result) => {
                let (name, key) = (
                    self.choices.pick(&["min", "max"]),
                    self.body(elements.ty, None, Float, Breaks::Nothing),
                );
                format!("{} -> tbl::{name}_by({key})", elements.text)
            }
            _ => format!("{} -> {}", elements.text, self.fold("fold", elements.ty, result, Breaks::Nothing)),
        }
    }

    /// One number for all the elements.
    fn reduction(&mut self, elements: Elements, result: Type) -> String {
        let ends: &[&str] = match result {
            _ if result == Count || !elements.ty.fits(result) => &[".len"],
            Float if elements.full => {
                &["stat::sum", "stat::«mean min max»", "stat::«median mean stdev variance»", ".tail"]
            }
            _ if elements.full => &["stat::sum", "stat::«min max»", ".«head tail»"],
            _ => &["stat::sum", "stat::sum", ".len"],
        };
        format!("{} -> {}", elements.text, self.one_of(ends, result))
    }

    pub fn stretch(&mut self, result: Type) -> String {
        let mut elements = self.source();
        for _ in 0..self.choices.pick(&[1, 1, 2]) {
            elements = self.cut(elements);
        }
        format!("({})", self.reduction(elements, result))
    }

    pub fn while_loop(&mut self, ty: Type) -> String {
        let start = self.leaf(ty);
        let (rounds, counter) = match self.loops {
            0 => self.choices.pick(&[("$n", Index), ("«bound»", Count), ("70", Count)]),
            1 => self.choices.pick(&[("«c»", Count), ("«small»", Count), ("$n", Index)]),
            _ => ("«3 2»", Count),
        };
        let rounds = self.fill(rounds, ty);
        self.loops += 1;
        let body = self.scoped(|this| {
            let (state, round) =
                (this.scope.bind(ty, Role::Variable), this.scope.bind(counter, Role::Counter));
            let mut lines = vec![format!("$.v => {state}\n$.i => {round}")];
            if this.choices.one_in(3) {
                lines.push(this.fill("«B» ? (dict[i: 0, v: «same»] -> break)", ty));
            }
            lines.push(format!(
                "dict[i: {round} + {}, v: {}]",
                this.fill("«1 1 1 2»", ty),
                this.step(&state, ty)
            ));
            format!("{{\n{}\n}}", lines.join("\n"))
        });
        self.loops -= 1;
        let repeated = match self.choices.below(12) {
            8 if ty.fits(Float) => {
                format!("while ($.i < {rounds} && $.v < {}) do {body}", self.fill("«1000 20»", ty))
            }
            9 => format!("while ($.i < {rounds}) do<limit: 66> {body}"),
            10 | 11 => format!("do {body} while ($.i < {rounds})"),
            _ => format!("while ($.i < {rounds}) do {body}"),
        };
        // Among a stage's arguments, a `$` outside a block would stand for the stage's input.
        format!("(dict[i: 0, v: {start}] -> {{ $ -> {repeated} }} -> .v)")
    }

    /// A list of numbers, or their sum.
    pub fn repetition(&mut self, ty: Type) -> String {
        let element = ty.element().unwrap_or(ty);
        let [first, second] = [(); 2].map(|()| self.scope.fresh());
        let (pattern, dots, second_type) = self.choices.pick(&[
            ("«Ints»† -> destruct<§, ...>", ", ...", None),
            ("$xs† -> destruct<§, ...>\n$ys† -> destruct<¶, ...>", ", ...", Some(Float)),
            ("$records† -> destruct<destruct<a: §, b: ¶>, ...>", ", ...", Some(Float)),
            ("$table† -> destruct<destruct<a: §>, ...>", ", ...", None),
            ("$grid† -> destruct<destruct<§, ...>, ...>", ", ..., ...", None),
            ("list[0, ...«Full»]† -> destruct<_, §, ...>", ", ...", None),
        ]);
        let short = if self.loops < SHORT_FROM { "" } else { " -> take(3)" };
        let pattern = self.fill(pattern, ty).replace('§', &first).replace('¶', &second).replace('†', short);
        self.loops += SHORT_FROM + 1;
        let item = self.scoped(|this| {
            this.scope.add(&format!("index({first})"), Count, Role::Counter);
            second_type.into_iter().for_each(|ty| this.scope.add(&second, ty, Role::Variable));
            this.scope.add(&first, Int, Role::Variable);
            format!("{first} {} {}", this.fill("«+ * -»", ty), this.expr(element))
        });
        self.loops -= SHORT_FROM + 1;
        let sum = if ty.element().is_none() { " -> stat::sum" } else { "" };
        format!("(0 -> {{\n{pattern}\nlist[{item}{dots}]{sum}\n}})")
    }

    /// The loop that a script is about.
    pub fn outermost(&mut self) -> String {
        let ty = self.theme.ty;
        match self.choices.below(8) {
            0..=2 => {
                let elements = self.source();
                self.map(elements, ty, false).text
            }
            3 if self.theme.has(Family::While) => self.while_loop(ty),
            _ => self.pipeline(ty),
        }
    }
}
