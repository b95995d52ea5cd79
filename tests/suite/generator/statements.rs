//! Blocks and closures.

use super::Generator;
use super::scope::Role;
use super::theme::Family;
use super::types::Type::{self, *};

/// What a `break` in a block would end.
#[derive(Clone, Copy, PartialEq)]
pub enum Breaks {
    Nothing,
    Stage,
}

/// Each gives a list that shares the buffer of `§`.
const KEEPERS: &[&str] = &[
    "§",
    "§",
    "(§ -> take($n))",
    "(§ -> slice<0:>)",
    "((dict[i: 0, l: (§ -> .reverse)] -> while ($.i < 2) do { dict[i: $.i + 1, l: §] }) -> .l)",
    "(list[§] -> seq({ $ }) -> .head)",
];

impl Generator<'_> {
    /// Runs `make`, and forgets the variables that it binds.
    pub fn scoped<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.scope.mark();
        let made = make(self);
        self.scope.release(mark);
        made
    }

    /// The statement that names `$`, or its parts.
    pub fn binding(&mut self, ty: Type) -> String {
        let mut bind = |ty| self.scope.bind(ty, Role::Variable);
        match ty {
            Pair => format!("$ -> destruct<{}, {}>", bind(Int), bind(Float)),
            Record if self.choices.one_in(3) => {
                format!("$ -> destruct<a: {}, b: {}>", bind(Int), bind(Float))
            }
            _ => format!("$ => {}", bind(ty)),
        }
    }

    pub fn piped_block(&mut self, ty: Type) -> String {
        let piped = self.data_type();
        let value = self.expr(piped);
        self.scoped(|this| {
            let first = this.binding(piped);
            format!("({value} -> {{\n{first}\n{}\n}})", this.lines(ty, Breaks::Nothing, Self::expr))
        })
    }

    /// The inside of a block that a `return` would end: some statements, and then `last`.
    pub fn lines(
        &mut self,
        ty: Type,
        breaks: Breaks,
        last: impl FnOnce(&mut Self, Type) -> String,
    ) -> String {
        let most = if self.theme.has(Family::Block) { 4 } else { 2 };
        let count = if self.fuel > 2 && self.choices.one_in(2) { self.choices.below(most) } else { 0 };
        let mut lines: Vec<String> = (0..count).map(|_| self.statement(ty, breaks)).collect();
        lines.push(last(self, ty));
        lines.join("\n")
    }

    fn statement(&mut self, result: Type, breaks: Breaks) -> String {
        self.depth += 1;
        let text = match self.choices.below(24) {
            10 | 11 => self.fill("«B» ? («same» -> return)", result),
            12 | 13 => self.checked_read(result),
            14 | 15 if breaks == Breaks::Stage => self.one_of(&["«rare» ? break", "«B» ? break"], result),
            16 => self.one_of(&["«rare» ? log(«I»)", "assert («B» || «test» || !«rare»)"], result),
            17 | 18 => self.destructuring(),
            19 | 20 => self.update_beside_the_old_value(),
            21 if self.theme.has(Family::Call) => self.definition(),
            _ => {
                let ty = if self.choices.one_in(2) { self.data_type() } else { Int };
                let value = self.expr(ty);
                let role = if ty == Int && self.choices.one_in(2) { Role::Counter } else { Role::Variable };
                format!("{value} => {}", self.scope.bind(ty, role))
            }
        };
        self.depth -= 1;
        text
    }

    /// An early return, and the read that it protects.
    fn checked_read(&mut self, result: Type) -> String {
        let ((list, element), index) = (self.list_for(Int, List), self.any_index());
        let (inside, otherwise) = (self.protection(&list, &index), self.leaf(result));
        let name = self.scope.bind(element, Role::Variable);
        format!("(!({inside})) ? ({otherwise} -> return)\n{list}[{index}] => {name}")
    }

    fn destructuring(&mut self) -> String {
        let (template, types): (_, &[Type]) = self.choices.pick(&[
            ("«Pair» -> destruct<§, §>", &[Int, Float][..]),
            ("«Record» -> destruct<b: §, a: §>", &[Float, Int]),
            ("«Full» -> destruct<§, ...§>", &[Int, List(&Int)]),
            ("list[«I», ...«Full»] -> take(2) -> destruct<§, §>", &[Int, Int]),
            ("tuple[«I», «Pair»] -> destruct<§, destruct<_, §>>", &[Int, Float]),
            ("«State» -> destruct<xs: §, p: destruct<a: §>>", &[Full(&Int), Int]),
        ]);
        let text = self.fill(template, Int);
        types.iter().fold(text, |text, ty| text.replacen('§', &self.scope.bind(*ty, Role::Variable), 1))
    }

    /// A change to a list that must not be made in place, since the old list or a part of it is read afterwards.
    fn update_beside_the_old_value(&mut self) -> String {
        let (list, element) = self.list_for(Int, Full);
        let ty = Full(element.stored());
        let keep = self.one_of(KEEPERS, ty).replace('§', &list);
        let change = self.one_of(&["vec::set(§, «X», «E»)", "list[...§, «E»]"], ty).replace('§', &list);
        let [old, new] = [(); 2].map(|()| self.scope.bind(ty, Role::Variable));
        format!("{keep} => {old}\n{change} => {new}")
    }

    /// A statement that captures a closure.
    pub fn definition(&mut self) -> String {
        let params: &[Type] = self.choices.pick(&[
            &[Int][..],
            &[Count, Int],
            &[Count, Float],
            &[Full(&Int), Index],
            &[Count, List(&Int)],
            &[Record],
            &[Count, Full(&Int)],
        ]);
        let (name, recursive) = (self.scope.fresh(), params[0] == Count && !self.choices.one_in(4));
        let result =
            if recursive { params[1] } else { self.choices.pick(&[Int, Float, Bool, self.theme.ty]) };
        // It may be called from an inner loop, so its own loops are short.
        self.loops += 2;
        let closure = self.scoped(|this| {
            this.scope.hide_accumulator();
            let role = |ty: &Type| if ty.fits(Int) { Role::Counter } else { Role::Variable };
            let names: Vec<String> = params.iter().map(|ty| this.scope.bind(*ty, role(ty))).collect();
            let body = match recursive {
                true => this.recursion(&name, &names[0], result),
                false => this.lines(result, Breaks::Nothing, Self::expr),
            };
            let typed = params[0].fits(Float) && this.choices.one_in(4);
            let mut declared: Vec<String> = names.iter().map(|name| name[1..].to_owned()).collect();
            declared[0] += if typed { ": number" } else { "" };
            format!("|{}| {{\n{body}\n}}", declared.join(", "))
        });
        self.loops -= 2;
        self.scope.add(&name, result, Role::Closure(params));
        format!("{closure} => {name}")
    }

    /// The body of the closure `name`, which calls itself until `counter` runs out.
    fn recursion(&mut self, name: &str, counter: &str, ty: Type) -> String {
        let base = self.leaf(ty);
        let mut lines = vec![format!("({counter} < 1 || {counter} > 6) ? ({base} -> return)")];
        let mut result = String::new();
        for step in 1..=1 + usize::from(self.choices.one_in(3)) {
            let argument = self.expr(ty);
            result = self.scope.bind(ty, Role::Variable);
            lines.push(format!("{name}({counter} - {step}, {argument}) => {result}"));
        }
        lines.push(self.step(&result, ty));
        lines.join("\n")
    }

    pub fn call(&mut self, ty: Type) -> Option<String> {
        let closure = self.entry(|entry| matches!(entry.role, Role::Closure(_)))?;
        let Role::Closure(params) = closure.role else { return None };
        let argument =
            |ty: &Type| if *ty == Count { self.fill("«C» % «4 7»", Count) } else { self.expr(*ty) };
        let arguments: Vec<String> = params.iter().map(argument).collect();
        Some(self.convert(&format!("{}({})", closure.text, arguments.join(", ")), closure.ty, ty))
    }
}
