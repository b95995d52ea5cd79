//! Every small expression on one whole number and edge constants, numbered, with many to a script.

const CONSTANTS: &[&str] =
    &["0", "1", "2", "3", "5", "(-1)", "(-3)", "(0 * -1)", "2147483648", "4294967295", "9007199254740991"];
const BINARY: &[&str] = &[
    "(§ + ¶)",
    "(§ - ¶)",
    "(§ * ¶)",
    "(§ / ¶)",
    "(§ % ¶)",
    "math::min(§, ¶)",
    "math::max(§, ¶)",
    "math::floor(§ / ¶)",
    "math::div(§, ¶)",
    "math::mod(§, ¶)",
    "bit::and(§, ¶)",
    "bit::xor(§, ¶)",
    "bit::shl(§, ¶)",
    "bit::shr(§, ¶)",
];
const UNARY: &[&str] =
    &["(-§)", "math::abs(§)", "math::sign(§)", "math::round(§)", "math::trunc(§)", "math::ceil(§)"];
const RELATIONS: &[&str] = &["(§ < ¶)", "(§ <= ¶)", "(§ == ¶)", "(§ != ¶)", "(§ > ¶)", "(§ >= ¶)"];
/// The conditions that are combined. They narrow `$x` to ranges below, at and above the divisors.
const TESTS: &[&str] = &[
    "($x == 0)",
    "($x != 0)",
    "($x < 0)",
    "($x < 3)",
    "($x <= 5)",
    "($x > 0)",
    "($x >= 2)",
    "($x == 3)",
    "($x % 2 == 0)",
    "($x % 3 == 0)",
    "($x % 3 == 2)",
    "($x % 5 != 0)",
];
const LOGIC: &[&str] = &[
    "((§ && ¶) || †)",
    "((§ || ¶) && †)",
    "(§ && (¶ || †))",
    "(!(§ && ¶) && †)",
    "(§ ? ¶ ! †)",
    "((§ && ¶) == †)",
];
/// What `$x` runs over. A range's bounds are known to the compiler, and a list's elements aren't.
const DOMAINS: &[&str] = &[
    "range(0, 17)",
    "range(-8, 9)",
    "range(4294967289, 4294967302)",
    "range(9007199254740980, 9007199254740992)",
    "range(-9007199254740992, -9007199254740980)",
    "list[0, 1, 6, -1, -15, 2147483648, 9007199254740992, 0 * -1, 2.5, math::sqrt(-1)]",
];
const PER_SCRIPT: usize = 16;

/// Expressions that are all numbers or all bools: each template with `§`, `¶` and `†` filled in every way.
pub struct Family {
    templates: Vec<String>,
    operands: Vec<Vec<String>>,
    /// The value of an expression that divides by zero.
    fallback: &'static str,
}

fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| (*text).to_owned()).collect()
}

/// Each template with `§` on one side and `$x` or a constant on the other.
fn with_leaves(templates: &[&str]) -> Vec<String> {
    let mut all = Vec::new();
    for (template, leaf) in
        templates.iter().flat_map(|it| CONSTANTS.iter().chain(&["$x"]).map(move |leaf| (it, leaf)))
    {
        all.extend([template.replace('¶', leaf), template.replace('§', leaf).replace('¶', "§")]);
    }
    all
}

/// The families with one operator, which are small, and then those with more.
pub fn families() -> [Vec<Family>; 2] {
    let (arithmetic, comparisons) = ([with_leaves(BINARY), owned(UNARY)].concat(), with_leaves(RELATIONS));
    let terms: Vec<String> = arithmetic.iter().map(|template| template.replace('§', "$x")).collect();
    let by_small = |term: &&String| {
        ["/ 3)", "% 3)", "% 5)", "/ 2)", "- 3)", "* 0)", "($x)"].iter().any(|end| term.ends_with(end))
    };
    let few: Vec<String> = terms.iter().filter(by_small).cloned().collect();
    let family = |fallback, templates: &[String], operands: &[&Vec<String>]| Family {
        fallback,
        templates: templates.to_vec(),
        operands: operands.iter().map(|list| (*list).clone()).collect(),
    };
    let (x, tests) = (owned(&["$x"]), owned(TESTS));
    let branches = owned(&["(§ ? ¶ ! †)", "((§ ? ¶ ! 0) + †)"]);
    [
        vec![family("99", &arithmetic, &[&x]), family("false", &comparisons, &[&x])],
        vec![
            family("99", &arithmetic, &[&terms]),
            family("false", &comparisons, &[&terms]),
            family("false", &owned(LOGIC), &[&tests, &tests, &tests]),
            family("99", &branches, &[&tests, &few, &few]),
        ],
    ]
}

impl Family {
    fn expressions(&self) -> usize {
        self.templates.len() * self.operands.iter().map(Vec::len).product::<usize>()
    }

    fn expression(&self, number: usize) -> String {
        let (mut text, mut rest) =
            (self.templates[number % self.templates.len()].clone(), number / self.templates.len());
        for (hole, operands) in ['§', '¶', '†'].into_iter().zip(&self.operands) {
            text = text.replace(hole, &operands[rest % operands.len()]);
            rest /= operands.len();
        }
        text
    }

    /// How many scripts it takes to run each expression over each domain.
    pub fn scripts(&self) -> usize {
        self.expressions().div_ceil(PER_SCRIPT) * DOMAINS.len()
    }

    /// The expressions of a script are far apart in the family, so that any sample of scripts is varied.
    pub fn script(&self, number: usize) -> String {
        let (domain, first) = (DOMAINS[number % DOMAINS.len()], number / DOMAINS.len());
        let stride = self.expressions().div_ceil(PER_SCRIPT);
        let item = |at: usize| {
            let text = self.expression(at * stride + (first + at * 7919) % stride);
            // A zero divisor, or a fraction for `bit::`, must not keep the other expressions from running.
            if may_divide_by_zero(&text) || ["::div", "::mod", "bit::"].iter().any(|name| text.contains(name))
            {
                format!("((guard {{ {text} }}) ?? {})", self.fallback)
            } else {
                text
            }
        };
        let items: Vec<String> = (0..PER_SCRIPT).map(item).collect();
        format!("{domain} -> seq(|x| {{\ntuple[\n{}\n]\n}})", items.join(",\n"))
    }
}

fn may_divide_by_zero(text: &str) -> bool {
    text.split(['/', '%'])
        .skip(1)
        .any(|divisor| !divisor.trim_start().starts_with(|first| matches!(first, '1'..='9')))
}
