//! Scripts that update lists, rows, stacks and heaps while other values may still hold them.
//!
//! Each loop carries one dict, and the script's result has all of it, so a write that should have copied shows.

use super::choices::Choices;

/// `§` and a letter is a hole: `N` a number, `I` an index, `C` a condition, `L` a list, `M` a matrix, `K` a stack, `H` a
/// heap and `S` the state. `¤` is the state at hand.
const FORMS: &[(char, &[&str])] = &[
    ('I', &["$i", "$j", "0", "(($i + 1) % $n)", "($n - 1)", "-1", "¤.p[$i]", "$order[$j]", "$links[$i][1]"]),
    ('C', &["($i % 2 == 0)", "($j % 3 == 1)", "(§N > 4)", "($i == $j)", "($j > 100)"]),
    (
        'N',
        &[
            "$i",
            "7",
            "(§L -> .at($j))",
            "¤.a[§I]",
            "¤.b[§I]",
            "¤.m[§I][§I]",
            "((§N + §N) % 101)",
            "(¤.a[$i] + 1)",
            "0.5",
            "(§L -> stat::sum)",
            "(§L -> slice<1:3> -> stat::sum)",
            "$total(§L, 2)",
            "$pair(§L, §L, 2)",
            "¤.k.tail",
            "(¤.h[0] -> :>list -> .tail)",
            "(¤.b[$j] * 100003)",
        ],
    ),
    (
        'L',
        &[
            "¤.a",
            "¤.b",
            "vec::set(§L, §I, §N)",
            "¤.m[§I]",
            "vec::set(¤.a, §I, §N)",
            "vec::swap(§L, §I, §I)",
            "(§C ? §L ! §L)",
            "(¤.a -> vec::set($i, ¤.a[$j]) -> vec::set($j, ¤.a[$i]))",
            "$order",
            "vec::fill($n, §N)",
            "$change(§L, 2)",
            "(range(0, $j) -> fold(§L, |x| (vec::set($@, $x, §N))))",
            "(range(0, $n) -> fold(§L, |x| (§C ? vec::set($@, $x, $@[$j] + 1) ! $@)))",
            "$stamp(§L, $i)",
            "list[...(§L -> slice<:-1>), §N]",
            "list[...(§L -> slice<1:>), §N]",
            "(§L -> seq({ $ + 1 }))",
            "(list[§L, §L] -> .at($i % 2))",
        ],
    ),
    (
        'M',
        &[
            "¤.m",
            "vec::set_in(§M, list[§I, §I], §N)",
            "vec::set(¤.m, $i, vec::set(¤.m[$i], §I, §N))",
            "vec::set(§M, §I, §L)",
            "vec::swap(§M, §I, §I)",
            "(§C ? §M ! §M)",
            "¤.old",
            "vec::fill($n, §L)",
            "(§M -> .reverse)",
            "$grid",
            "vec::set(¤.m, $j, range(0, $n) -> fold(¤.m[$j], |x| (vec::set($@, $x, §N))))",
            "vec::set(¤.m, $i, §C ? vec::set(¤.m[$i], $j, §N) ! ¤.m[§I])",
            "(range(0, $n) -> fold(§M, |x| (vec::set_in($@, list[$x, §I], §N))))",
            "(§M -> seq(|r| (§C ? $r ! vec::set($r, §I, §N))))",
            "list[...(§M -> slice<:-1>), §L]",
            "list[...(§M -> slice<1:>), §L]",
            "$mark(§M, 2)",
            "vec::set(¤.m, $i, heap::pop(heap::push(¤.m[$i], §N)))",
            "(vec::set_in(list[§M, §M], list[$i % 2, §I, §I], §N) -> .at($j % 2))",
        ],
    ),
    (
        'K',
        &[
            "¤.k",
            "list[...§K, §N]",
            "(§C ? §K ! §K)",
            "(list[...§K, 1] -> slice<:-1>)",
            "(¤.k.len > 1 ? (¤.k -> slice<:-1>) ! ¤.k)",
            "vec::set(§K, 0, §N)",
            "¤.a",
            "¤.m[§I]",
        ],
    ),
    (
        'H',
        &[
            "¤.h",
            "heap::push(§H, tuple[§N, $i])",
            "(¤.h.len > 1 ? heap::pop(¤.h) ! ¤.h)",
            "heap::pop(heap::push(§H, tuple[§N, $j]))",
        ],
    ),
    (
        'S',
        &[
            "dict[...¤, a: §L]",
            "dict[...¤, m: §M]",
            "dict[...¤, a: §L, b: §L]",
            "dict[...¤, m: §M, t: §N]",
            "dict[...¤, k: §K, t: §N]",
            "dict[...¤, a: §L, t: §N]",
            "dict[...¤, b: §L, m: §M]",
            "dict[...¤, old: §M, m: §M]",
            "dict[...¤, m: §M, a: §L]",
            "dict[...¤, h: §H, t: §N]",
            "dict[...¤, k: §K, b: §L]",
            "dict[...¤, p: vec::swap(¤.p, §I, §I)]",
            "(§C ? §S ! §S)",
            "(§C ? §S ! ¤)",
        ],
    ),
];

const FUNCTIONS: &str = "\
|l, d| ($d < 1 ? $l[0] ! ($l[$d] + $total($l, $d - 1))) => $total
|l, d| ($d < 1 ? $l ! $change($l[$d] > 3 ? $l ! vec::set($l, $d, $l[0] + 1), $d - 1)) => $change
|a, b, d| ($d < 1 ? ($a[0] + $b[1]) ! ($pair($b, vec::set($a, 0, $d), $d - 1) + $b[0])) => $pair
|l, v| (dict[l: $l, x: 0] -> while ($.x < 3) do { ($.l[$.x] > 9) ? break
dict[l: vec::set($.l, $.x, $v), x: $.x + 1] } -> .l) => $stamp
|m, d| ($d < 1 ? $m ! vec::set_in($mark($m, $d - 1), list[$d, 0], $d)) => $mark
range(0, $n) -> seq({ $ * 7 % $n }) => $order
range(0, $n) -> seq({ list[$, ($ + 2) % $n] }) => $links
range(0, $n) -> seq(|r| { range(0, $n) -> seq({ $r + $ }) }) => $grid";

struct Writer<'a> {
    choices: Choices<'a>,
    fuel: usize,
    /// The variables so far, each with its letter.
    names: Vec<(char, String)>,
    made: usize,
}

impl Writer<'_> {
    fn expr(&mut self, letter: char, state: &str) -> String {
        let known: Vec<_> = self.names.iter().filter(|(own, _)| *own == letter).collect();
        if !known.is_empty() && self.choices.one_in(3) {
            return self.choices.pick(&known).1.clone();
        }
        let forms = FORMS.iter().find(|(own, _)| *own == letter).expect("a letter that has forms").1;
        let form = if self.fuel == 0 && letter != 'I' { forms[0] } else { self.choices.pick(forms) };
        self.fuel = self.fuel.saturating_sub(usize::from(letter != 'I'));
        self.made += 1;
        let form = ["x", "r"].iter().fold(form.replace('¤', state), |form, name| {
            form.replace(&format!("|{name}|"), &format!("|{name}{}|", self.made))
                .replace(&format!("${name}"), &format!("${name}{}", self.made))
        });
        let mut pieces = form.split('§');
        let start = pieces.next().unwrap_or_default().to_owned();
        pieces.fold(start, |text, piece| text + &self.expr(piece.as_bytes()[0].into(), state) + &piece[1..])
    }

    /// The statements of a loop's body, which end with the next state.
    fn body(&mut self, depth: usize) -> String {
        let (known, mut lines, mut next) = (self.names.len(), Vec::new(), "$@".to_owned());
        for step in 0..1 + self.choices.below(3) {
            let state = format!("$s{depth}{step}");
            lines.push(format!("{next} => {state}"));
            self.fuel = self.choices.pick(&[2, 3, 4, 6]);
            if self.choices.one_in(3) {
                let (letter, name) = (self.choices.pick(&['L', 'M', 'N']), format!("$v{depth}{step}"));
                lines.push(format!("{} => {name}", self.expr(letter, &state)));
                self.names.push((letter, name));
                self.fuel += 2;
            }
            next = if depth < 2 && self.choices.one_in(4) {
                format!("(range(0, 2) -> fold({state}, {{\n{}\n}}))", self.body(depth + 1))
            } else {
                self.expr('S', &state)
            };
        }
        self.names.truncate(known);
        format!("{}\n{next}", lines.join("\n"))
    }
}

pub fn script(bytes: &[u8]) -> String {
    let mut writer = Writer { choices: Choices(bytes), fuel: 0, names: Vec::new(), made: 0 };
    let (size, body) = (writer.choices.pick(&[5, 3, 6, 18]), writer.body(0));
    let start = "dict[a: $order, b: vec::fill($n, 0), m: $grid, old: $grid, k: list[1], h: list[tuple[0, 0]], p: $order, t: 0]";
    let stage = if writer.choices.one_in(8) { "acc" } else { "fold" };
    format!(
        "{FUNCTIONS}\nrange(0, 14) -> {stage}({start}, |round| {{\n$round % $n => $i\n$round * $round % 7 % $n => $j\n{body}\n}})\n\
         # given dict[n: {size}]"
    )
}
