//! Turns any bytes into a well-formed script, for comparing the engines. The `engines` fuzz target shares it.
//!
//! Scripts are typed, so most run to their end; now and then an expression gets a wrong type, or halts, at
//! one element of a loop. Every byte is one choice, and exhausted input chooses the simplest form.

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Number,
    Bool,
    Text,
    Numbers,
    /// `dict[a: number, b: number]`
    Record,
    Records,
    Pair,
    /// `dict[n: number, xs: list(number), p: record]`
    Nested,
    /// A closure of one number that gives a number.
    Unary,
    Binary,
    Predicate,
    /// Hides an outer variable of the same name, and is never read itself.
    Opaque,
}
use Type::*;

const DATA: &[Type] = &[Number, Number, Number, Number, Record, Numbers, Bool, Pair, Nested, Text, Records];
const SMALL: &[&str] = &["1", "2", "3", "0", "7", "0.5", "10", "-1", "0.1", "31", "4", "-3", "1.5", "1009"];
const EDGES: &[&str] = &[
    "(0 * -1)",
    "9007199254740991",
    "9007199254740992",
    "-9007199254740992",
    "4503599627370495.5",
    "94906267",
    "2147483648",
    "4294967296",
    "9223372036854775808",
    "1e308",
    "5e-324",
    "0.49999999999999994",
    "-0.5",
    "math::pow(2, 1024)",
    "(0 - math::pow(2, 1024))",
    "math::sqrt(-1)",
];
const UNARY: &[&str] = &[
    "abs", "floor", "sqrt", "round", "ceil", "trunc", "sign", "exp", "log", "sin", "cos", "tanh", "cbrt",
    "erf",
];
const MAX_DEPTH: usize = 6;

struct Generator<'a> {
    bytes: &'a [u8],
    /// What is in scope, `$` and `$@` included. A later entry hides an earlier one of its name.
    scope: Vec<(String, Type)>,
    names: usize,
    depth: usize,
    loops: usize,
}

pub fn script(bytes: &[u8]) -> String {
    let mut generator = Generator { bytes, scope: Vec::new(), names: 0, depth: 0, loops: 0 };
    let mut lines: Vec<String> = (0..generator.below(5)).map(|_| generator.definition()).collect();
    let result = generator.pick(DATA);
    let pipeline = generator.pipeline(result);
    // Running it again meets kernels that were compiled for the variable's earlier value.
    match generator.variable(Number).filter(|name| !name.contains('.') && generator.one_in(4)) {
        Some(name) => {
            lines.push(format!("|| {{ {pipeline} }} => $again\n$again() => $before"));
            lines.push(format!("{} => {name}\ntuple[$before, $again()]", generator.constant()));
        }
        None => lines.push(pipeline),
    }
    lines.join("\n")
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        let Some((&byte, rest)) = self.bytes.split_first() else { return 0 };
        self.bytes = rest;
        usize::from(byte) % bound
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn fresh(&mut self) -> String {
        self.names += 1;
        format!("$v{}", self.names)
    }

    /// Something in scope of this type, preferring the innermost.
    fn variable(&mut self, ty: Type) -> Option<String> {
        let mut found = Vec::new();
        for (at, (name, own)) in self.scope.iter().enumerate().rev() {
            if self.scope[at + 1..]
                .iter()
                .any(|(later, _)| later == name || name.split('.').next() == Some(later))
            {
                continue;
            }
            let paths: &[&str] = match (*own, ty) {
                _ if *own == ty => &[""],
                (Record, Number) => &[".a", ".b"],
                (Nested, Number) => &[".n", ".p.a", ".xs.len"],
                (Nested, Numbers) => &[".xs"],
                (Nested, Record) => &[".p"],
                _ => &[],
            };
            found.extend(paths.iter().map(|path| format!("{name}{path}")));
        }
        let bound = if self.one_in(3) { found.len() } else { found.len().min(3) };
        (bound > 0).then(|| found.swap_remove(self.below(bound)))
    }

    fn with(&mut self, names: &[(&str, Type)], make: impl FnOnce(&mut Self) -> String) -> String {
        let mark = self.scope.len();
        self.scope.extend(names.iter().map(|&(name, ty)| (name.to_owned(), ty)));
        let text = make(self);
        self.scope.truncate(mark);
        text
    }

    fn definition(&mut self) -> String {
        let name = self.fresh();
        let (x, y) = (self.fresh(), self.fresh());
        // A closure is called for each element, so its loops are as short as a nested loop's.
        self.loops += 2;
        let (value, ty) = match self.below(9) {
            0 => (format!("|{}| {}", &x[1..], self.block(&[(&x, Number)], Number)), Unary),
            1 => (format!("|{}: number| {}:number", &x[1..], self.block(&[(&x, Number)], Number)), Unary),
            2 => (format!("|{}| {}", &x[1..], self.block(&[(&x, Number)], Bool)), Predicate),
            3 => {
                let body = self.block(&[(&x, Number), (&y, Number)], Number);
                (format!("|{}, {} = 2| {body}", &x[1..], &y[1..]), Binary)
            }
            4 => {
                let base = self.with(&[(&x, Number)], |this| this.expr(Number));
                let step = self.with(&[(&x, Number)], |this| this.expr(Number));
                let other = if self.one_in(2) { format!("{name}({x} - 3)") } else { step };
                let operator = self.pick(&["+", "*", "-"]);
                let recursion = format!("({name}({x} - 1) {operator} {other})");
                (format!("|{}| {{ ({x} > 0 && {x} < 9) ? {recursion} ! {base} }}", &x[1..]), Unary)
            }
            _ => {
                let ty = self.pick(&[Numbers, Number, Records, Record, Number, Text]);
                (self.expr(ty), ty)
            }
        };
        self.loops -= 2;
        self.scope.push((name.clone(), ty));
        format!("{value} => {name}")
    }

    fn block(&mut self, names: &[(&str, Type)], result: Type) -> String {
        self.with(names, |this| {
            let count = if this.depth < MAX_DEPTH { this.below(6).saturating_sub(2) } else { 0 };
            let mut lines: Vec<String> = (0..count).map(|_| this.statement(result)).collect();
            lines.push(this.expr(result));
            format!("{{\n{}\n}}", lines.join("\n"))
        })
    }

    fn statement(&mut self, result: Type) -> String {
        let has_element = self.scope.iter().any(|(name, _)| name == "$");
        match self.below(24) {
            17 | 18 if has_element => format!("{} ? ({} -> return)", self.rare(), self.expr(result)),
            19 if has_element => format!("{} ? break", self.rare()),
            20 if has_element => format!("{} ? log({})", self.rare(), self.expr(Number)),
            21 => format!("{} -> assert (!$)", self.rare()),
            22 | 23 => {
                let (pair, x, y) = (self.expr(Pair), self.fresh(), self.fresh());
                self.scope.extend([(x.clone(), Number), (y.clone(), Number)]);
                format!("{pair} -> destruct<{x}, {y}>")
            }
            _ => {
                let ty = self.pick(DATA);
                let (value, name) = (self.expr(ty), self.fresh());
                self.scope.push((name.clone(), ty));
                format!("{value} => {name}")
            }
        }
    }

    /// A condition that holds for few elements.
    fn rare(&mut self) -> String {
        let value = self.variable(Number).unwrap_or_else(|| "0".into());
        format!("({value} {} {})", self.pick(&["==", "==", ">"]), self.pick(&["17", "38", "5", "150"]))
    }

    fn constant(&mut self) -> String {
        let table = if self.one_in(8) { EDGES } else { SMALL };
        self.pick(table).into()
    }

    /// An expression that can stand as an operand.
    fn expr(&mut self, ty: Type) -> String {
        if self.depth >= MAX_DEPTH || self.bytes.is_empty() || self.below(MAX_DEPTH + 1) < self.depth {
            return self.variable(ty).filter(|_| !self.one_in(4)).unwrap_or_else(|| self.literal(ty));
        }
        self.depth += 1;
        let text = match self.below(64) {
            50..=54 => format!("({} ? {} ! {})", self.expr(Bool), self.expr(ty), self.expr(ty)),
            55..=58 if self.loops < 3 => format!("({})", self.pipeline(ty)),
            59 if self.loops < 3 => self.while_loop(ty),
            60 => format!("((guard {{ {} }}) ?? {})", self.expr(ty), self.expr(ty)),
            61 | 62 => {
                let piped = self.pick(DATA);
                format!("({} -> {})", self.expr(piped), self.block(&[("$", piped)], ty))
            }
            63 if self.one_in(2) => {
                let wrong = self.pick(DATA);
                format!("({} ? {} ! {})", self.rare(), self.expr(wrong), self.expr(ty))
            }
            _ => self.operation(ty),
        };
        self.depth -= 1;
        text
    }

    fn literal(&mut self, ty: Type) -> String {
        let [a, b] = [self.constant(), self.constant()];
        match ty {
            Number => format!("({a})"),
            Bool => self.pick(&["true", "false"]).into(),
            Text => self.pick(&["\"a\"", "\"\"", "\"héé\"", "\"12\""]).into(),
            Numbers => format!("list[{a}, {b}, 5]"),
            Record => format!("dict[a: {a}, b: {b}]"),
            Records => format!("list[dict[a: {a}, b: 2], dict[a: 3, b: {b}]]"),
            Pair => format!("tuple[{a}, {b}]"),
            Nested => format!("dict[n: {a}, xs: list[1, 2], p: dict[a: {b}, b: 1]]"),
            Unary | Binary | Predicate | Opaque => unreachable!("only data is generated in place"),
        }
    }

    /// Fills a template, where `«N»` and the like stand for an expression of the type with that initial.
    fn fill(&mut self, template: &str) -> String {
        let mut text = String::new();
        for (at, part) in template.split(['«', '»']).enumerate() {
            text += &match part {
                _ if at % 2 == 0 => part.to_owned(),
                "N" => self.expr(Number),
                "B" => self.expr(Bool),
                "T" => self.expr(Text),
                "L" => self.expr(Numbers),
                "R" => self.expr(Record),
                "RS" => self.expr(Records),
                "P" => self.expr(Pair),
                "NE" => self.expr(Nested),
                "index" if self.one_in(32) => self.expr(Number),
                "index" => self.pick(&["0", "-1", "1"]).into(),
                "divisor" if self.one_in(16) => self.expr(Number),
                "divisor" if self.one_in(4) => self.fill("(math::abs(«N») + «1 2 0.5»)"),
                "divisor" => self.pick(&["2", "3", "7", "0.5", "1009", "-4", "1000003", "2.5", "8"]).into(),
                "count" => self.pick(&["3", "2", "1", "5", "20", "8"]).into(),
                "math" => self.pick(UNARY).into(),
                _ => self.pick(&part.split(' ').collect::<Vec<_>>()).into(),
            };
        }
        text
    }

    fn operation(&mut self, ty: Type) -> String {
        if let Some(call) = self.one_in(5).then(|| self.call(ty)).flatten() {
            return call;
        }
        let templates: &[&str] = match ty {
            Number => &[
                "(«N» + «N»)",
                "(«N» * «N»)",
                "(«N» - «N»)",
                "(«N» «+ - *» «N» «+ - *» «N»)",
                "(«N» % «divisor»)",
                "((«N» * 31 + «N») % «divisor»)",
                "(«N» / «divisor»)",
                "(-«N»)",
                "math::«math»(«N»)",
                "math::«min max pow atan2 hypot»(«N», «N»)",
                "math::clamp(«N», -5, 50)",
                "math::round_to(«N», 2)",
                "(«L» -> { $[«0 -1 1»] })",
                "list[3, 1.5, -4][math::floor(math::abs(«N»)) % 3]",
                "(«L» -> .«len len head tail»)",
                "(«L» -> stat::«sum mean min max»)",
                "(«R» -> .«a b»)",
                "(«R» -> { $.«a b c» ?? 9 })",
                "(«T» -> .len)",
                "(«N» -> :number)",
                "(«L» -> tbl::«min_by max_by»({ $ % «2 3 7» }))",
                "(«N» / (math::sqrt(«N») * «0 0.5 1e-200» + «0 1e-200 1»))",
            ],
            Bool => &[
                "(«N» «< > <= >= == !=» «N»)",
                "((«N» % «2 3 5») «== !=» «0 1»)",
                "(«B» «&& || ==» «B»)",
                "(!«B»)",
                "math::is_nan(«N»)",
                "(«T» «== != <» «T»)",
                "(«P» «< == >=» «P»)",
                "(«R» == «R»)",
                "(«L» -> .empty)",
                "(«N» -> :?«number string»)",
                "(«R» -> { $.?«a c» })",
            ],
            Text => &["\"k{«N» % 3}\"", "(«N» -> string)", "(«T» -> .«upper trim»)", "(«T» -> { \"{$}x\" })"],
            Numbers => &[
                "list[«N», «N»]",
                "list[...«L», «N»]",
                "list[«N», ...«L»]",
                "vec::set(«L», «index», «N»)",
                "(«L» -> slice<«1: :2 -2: ::-1 ::2»>)",
                "(«P» -> list)",
                "(«R» -> .values)",
            ],
            Record => &[
                "dict[a: «N», b: «N»]",
                "dict[a: «N», b: «N»]",
                "dict[b: «N», a: «N»]",
                "dict[...«R», «a b»: «N»]",
                "rec::set(«R», \"«a b c»\", «N»)",
                "(«RS» -> .«head tail»)",
            ],
            Records => &["list[«R», «R»]", "list[...«RS», «R»]", "vec::set(«RS», «index», «R»)"],
            Pair => &["tuple[«N», «N»]"],
            Nested => &["dict[n: «N», xs: «L», p: «R»]", "dict[...«NE», n: «N»]", "dict[...«NE», xs: «L»]"],
            Unary | Binary | Predicate | Opaque => unreachable!("only data is generated in place"),
        };
        let template = self.pick(templates);
        self.fill(template)
    }

    fn call(&mut self, result: Type) -> Option<String> {
        let (callee, arguments) = match (result, self.below(4)) {
            (Bool, _) => (self.variable(Predicate)?, "(«N»)"),
            (Number, 0) => (self.variable(Binary)?, self.pick(&["(«N», «N»)", "(«N»)", "(...«P»)"])),
            (Number, 1) => (self.variable(Numbers)?, "[«index»]"),
            (Number, _) => (self.variable(Unary)?, "(«N»)"),
            _ => return None,
        };
        Some(callee + &self.fill(arguments))
    }

    fn while_loop(&mut self, ty: Type) -> String {
        let (start, name, rounds) = (self.expr(ty), self.fresh(), self.length());
        self.loops += 1;
        let next = self.with(&[("$", Opaque), (&name, ty), ("$.i", Number)], |this| this.expr(ty));
        self.loops -= 1;
        let body = format!("{{\n$.v => {name}\ndict[i: $.i + 1, v: {next}]\n}}");
        let repeated = match self.below(8) {
            0..=4 => format!("while ($.i < {rounds}) do {body}"),
            5 => format!("while ($.i < {rounds}) do<limit: 30> {body}"),
            _ => format!("do {body} while ($.i < {rounds})"),
        };
        format!("(dict[i: 0, v: {start}] -> {repeated} -> .v)")
    }

    fn length(&mut self) -> usize {
        let lengths: &[usize] =
            if self.loops == 0 { &[40, 21, 300, 9, 64, 1, 0, 173] } else { &[3, 5, 2, 6, 0] };
        self.pick(lengths)
    }

    fn source(&mut self) -> (String, Type) {
        let length = self.length();
        let text = match self.below(16) {
            6 => format!("range({length}, -3, -1)"),
            7 => format!("range(0, {length} / 10, 0.1)"),
            8 => format!("range(9007199254740992 - {length}, 9007199254740992)"),
            9 => format!("repeat({}, {length})", self.expr(Number)),
            10 => {
                let (start, step) = (self.expr(Number), self.body(&[("$", Number)], Number));
                format!("iterate({start}, {step}) -> take({length})")
            }
            11 => format!("{} -> cycle -> take({length})", self.literal(Numbers)),
            12 | 13 => self.expr(Numbers),
            14 => return (self.expr(Records), Record),
            15 => format!("range(0, math::abs({}) % 7)", self.expr(Number)),
            _ => format!("range({}, {length})", self.pick(&["0", "1", "-4"])),
        };
        (text, Number)
    }

    /// A `$` among a stage's arguments would stand for the stage's input, unless it is in a block.
    fn argument(&mut self, ty: Type) -> String {
        let text = self.with(&[("$", Opaque)], |this| this.expr(ty));
        if text.contains("while") { format!("(0 -> {{ {text} }})") } else { text }
    }

    fn body(&mut self, names: &[(&str, Type)], result: Type) -> String {
        let stored = match (names, result) {
            ([(_, Number)], Number) if self.one_in(6) => self.variable(Unary),
            ([(_, Number)], Bool) if self.one_in(6) => self.variable(Predicate),
            _ => None,
        };
        self.loops += 1;
        let text = stored.unwrap_or_else(|| self.block(names, result));
        self.loops -= 1;
        text
    }

    /// One stage over elements of a type, and the type of the elements that it gives.
    fn stage(&mut self, element: Type) -> (String, Type) {
        let (names, next) = ([("$", element)], self.pick(DATA));
        match self.below(20) {
            4 | 5 => (format!("fan({})", self.body(&names, next)), next),
            6..=8 => (format!("filter({})", self.body(&names, Bool)), element),
            9 | 10 => {
                let start = self.argument(next);
                (format!("acc({start}, {})", self.body(&[("$", element), ("$@", next)], next)), next)
            }
            11 | 12 => (self.fill("«take skip»(«count»)"), element),
            13 => {
                (format!("{}({})", self.pick(&["start_when", "stop_when"]), self.body(&names, Bool)), element)
            }
            14 | 15 if element == Number => {
                (self.fill("«window(3,1) batch(4) window(2) window(2,5)»"), Numbers)
            }
            14 | 15 if element == Numbers => ("vec::flatten".into(), Number),
            16 => {
                let body = self.body(&[("$", Opaque), ("$.index", Number), ("$.value", element)], next);
                (format!("enumerate -> seq({body})"), next)
            }
            17 => {
                let name = self.fill("«sort( tbl::unique( tbl::top(4,»");
                (format!("{name}{})", self.body(&names, Number)), element)
            }
            18 => {
                let key = self.pick(&[Number, Bool, Text]);
                let (key, start) = (self.body(&names, key), self.argument(next));
                let body = self.body(&[("$", element), ("$@", next)], next);
                (format!("tbl::fold_by({key}, {start}, {body}) -> seq({{ $.value }})"), next)
            }
            19 if element == Number => {
                let name = self.fresh();
                let operator = self.pick(&["*", "+", "-"]);
                let item = format!("{name} {operator} {} + index({name})", self.constant());
                (format!("{{\n$ -> destruct<{name}, ...>\n[{item}, ...]\n}}"), Number)
            }
            _ => (format!("seq({})", self.body(&names, next)), next),
        }
    }

    fn pipeline(&mut self, result: Type) -> String {
        let (source, mut element) = self.source();
        let mut parts = vec![source];
        for _ in 0..self.below(if self.loops == 0 { 4 } else { 2 }) {
            let (stage, next) = self.stage(element);
            parts.push(stage);
            element = next;
        }
        let names = [("$", element)];
        parts.push(match (result, self.below(4)) {
            (Numbers, 0..=2) => format!("seq({})", self.body(&names, Number)),
            (Records, 0..=2) => format!("fan({})", self.body(&names, Record)),
            // Captured, a list is read by a loop of its own.
            (Number, 2) if self.one_in(4) => {
                let (name, body) = (self.fresh(), self.body(&names, Number));
                let offset = self.pick(&["0", "0", "1"]);
                let reader = match self.one_in(2) {
                    true => format!("{name} -> fold(0, {{ $@ + $ }})"),
                    false => format!("range(0, {name}.len) -> fold(0, {{ $@ + {name}[$ - {offset}] }})"),
                };
                format!("seq({body}) -> {{\n$ => {name}\n{reader}\n}}")
            }
            (Number, 3) => {
                let end = self.fill("«.len stat::sum stat::max stat::mean stat::variance .tail»");
                format!("seq({}) -> {end}", self.body(&names, Number))
            }
            _ => {
                let start = self.argument(result);
                format!("fold({start}, {})", self.body(&[("$", element), ("$@", result)], result))
            }
        });
        parts.join(" -> ")
    }
}
