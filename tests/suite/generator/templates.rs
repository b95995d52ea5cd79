//! The forms of expressions. Each can stand as an operand. `«…»` is a hole, which `Generator::hole` fills.

use super::types::Type::{self, *};

/// The forms that make a value of the type from others of about the same type.
pub fn operators(ty: Type) -> &'static [&'static str] {
    match ty {
        Index => &["($n - 1 - «X»)", "((«X» + «C») % $n)", "math::floor(«X» / «c»)", "math::min(«X», «C»)"],
        Count => &[
            "(«C» + 1)",
            "(«C» % «c»)",
            "(math::abs(«I») % «c»)",
            "math::max(«bound» - «i», 0)",
            "math::min(«C», «C»)",
            "math::max(«C» - «c», 0)",
            "math::floor(«C» / «c»)",
        ],
        Int => &[
            "(«I» + «I»)",
            "(«I» + «I»)",
            "(«I» - «I»)",
            "(«I» * «I»)",
            "(«I» «+ - *» «c»)",
            "(«I» % «modulus»)",
            "(«i» % «modulus»)",
            "((«I» * «31 1103515245 -7» + «I») % «modulus»)",
            "math::«floor trunc ceil round»(«I» / «modulus»)",
            "(-«I»)",
            "math::«div mod»(«I», «modulus»)",
            "bit::«and or xor mul»(«I», «I»)",
            "bit::«shl shr»(«I», «C»)",
            "bit::«not count»(«I»)",
            "math::«abs abs sign»(«I»)",
            "math::«min max»(«I», «I»)",
            "math::clamp(«I», «0 -3», «c»)",
            "«gap»",
            "(«I» + «gap»)",
            "math::«floor round trunc ceil»(«F»)",
        ],
        Float => &[
            "(«F» + «F»)",
            "(«F» + «I»)",
            "(«F» «- *» «F»)",
            "(«I» / «modulus»)",
            "(«i» / «c»)",
            "(«F» «/ / %» «divisor»)",
            "(-«F»)",
            "math::«div mod»(«F», «divisor»)",
            "math::pow(«F», «2 2 1 -1 0.5»)",
            "math::«abs floor round sign»(«F»)",
            "math::«min max»(«F», «F»)",
        ],
        Bool => &[
            "«test»",
            "«test»",
            "(«B» && «B»)",
            "(«B» || «B»)",
            "(«test» «&& ||» «B»)",
            "((«test» && «test») || «test»)",
            "((«test» || «test») && «test»)",
            "(!«B»)",
            "(«B» «== !=» «B»)",
            "(«I» «relation» «I»)",
            "(«F» «relation» «F»)",
            "(«I» % «modulus» «== !=» «0 0 1»)",
        ],
        Text => &["\"k{«i» % «c»}\"", "(«I» -> string)", "(«B» ? «T» ! «T»)"],
        Map => super::library::calls(Map).unwrap_or_default(),
        Pair => &["tuple[«I», «F»]"],
        Record => &[
            "dict[a: «I», b: «F»]",
            "dict[...«same», a: «I»]",
            "dict[...«same», b: «F»]",
            "rec::set(«same», \"«a b»\", «I»)",
        ],
        Row => &["dict[a: «I»]", "dict[...«same», «a b»: «I»]", "rec::set(«same», \"t\", «B»)", "«Record»"],
        Totals => &["dict[n: «C», s: «F»]", "dict[n: «C», s: «F»]", "dict[...«same», s: «F»]"],
        State => &[
            "dict[n: «I», xs: «Full», p: «Record»]",
            "dict[...«same», n: «I», xs: «Full»]",
            "dict[...«same», xs: vec::set(«Full», «X», «I»)]",
            "rec::set(«same», \"xs\", «Full»)",
            "dict[...«same», p: «Record»]",
        ],
        Full(_) => &[
            "vec::set(«same», «X», «E»)",
            "vec::set(«same», «position», «E»)",
            "vec::set(vec::set(«same», «X», «E»), «X», «E»)",
            "list[...«same», «E»]",
            "(«same» -> .reverse)",
            "list[...(«same» -> skip(1)), «E»]",
        ],
        List(_) => &[
            "list[«E», «E»]",
            "list[«E»]",
            "list[...«same», «E»]",
            "list[...«same», «E»]",
            "list[«E», ...«same»]",
            "list[...(«same» -> take(«count»)), ...(«same» -> take(«c»))]",
            "(«same» -> «cut»)",
            "(«same» -> «cut»)",
            "(«same» -> slice<«::-1 ::2 1::3»>)",
        ],
    }
}

pub const NUMERIC: &[&str] = &[
    "(«read» / «divisor»)",
    "(«read» / «3 7 0.3» / «3 1.5»)",
    "math::sqrt(math::abs(«read»))",
    "(math::sqrt(«read») / «c»)",
    "(«read» * «F» + «F»)",
    "(«F» + «read» / «3 7 0.3»)",
    "(«read» / («i» + «0.5 1»))",
    "math::«exp log sin cos tanh cbrt sqrt»(«read»)",
    "math::«pow atan2 hypot min max»(«F», «F»)",
];

/// Conditions on a loop's counter, which teach inference its range.
pub const TESTS: &[&str] = &[
    "(«i» «relation» «c»)",
    "(«i» «< <= >= >» «c»)",
    "(«i» «== == != >» 0)",
    "(«i» % «c» «== == !=» «0 0 1 2»)",
    "(«i» % «c» «relation» «0 1 2»)",
    "(«i» «relation» «bound»)",
    "(«i» «+ -» «c» «relation» «bound»)",
    "(«leaf» «relation» «leaf»)",
    "(«leaf» «== != < >» 0)",
];

/// The distance between a counter and its bound, in forms that a proof of their order would simplify.
pub const GAPS: &[&str] = &[
    "math::abs(«bound» - «i»)",
    "math::«max min»(«bound» - «i», «0 1»)",
    "((«bound» - «i») % «c»)",
    "math::sign(«bound» - «i»)",
];

/// Stages that keep a stretch of a list.
pub const CUTS: &[&str] = &[
    "take(«count»)",
    "take(«count»)",
    "skip(«count»)",
    "slice<(«edge»):(«edge»)>",
    "slice<(«edge»):>",
    "slice<:(«edge»)>",
];

/// The forms that make a value of the type from one of another.
pub fn projections(ty: Type) -> &'static [&'static str] {
    match ty {
        Count => &["(«list» -> .len)", "(«T» -> .len)"],
        Int => &[
            "(«list» -> .len)",
            "(«Record» -> .a)",
            "(«Row» -> .a)",
            "(«State» -> .n)",
            "(«T» -> .len)",
            "(«I» -> :number)",
            "(«Row» -> { $.s ?? \"no\" } -> .len)",
            "((«i» % «c») -> dict[0: «I», 1: «I»] ?? «I»)",
            "(«T» -> dict[a: «I», k1: «I»] ?? «I»)",
            "list[«I», «I», «I»][«C» % 3]",
        ],
        Float => &[
            "(«Record» -> .b)",
            "(«Row» -> { $.b ?? «F» })",
            "(«Row» -> { $.?b ? $.b ! «F» })",
            "rec::get(«Row», \"«b a»\", «F»)",
            "(«Record» -> .values -> stat::sum)",
            "(«Totals» -> .s)",
        ],
        Bool => &[
            "(«Row» -> { $.?«b s t u» })",
            "(«Row» -> { $.?«b s»&«number string» })",
            "(«Row» -> { $.t ?? «B» })",
            "(«list» -> .empty)",
            "(«Ints» -> .has(«I»))",
            "(«Ints» == «Ints»)",
            "(«Record» «== !=» «Record»)",
            "(«Pair» «relation» «Pair»)",
            "(«T» «== != <» «T»)",
            "(«T» -> .«starts_with contains ends_with»(«T»))",
            "math::is_nan(«F»)",
            "(«F» -> :?«number string»)",
        ],
        Text => &["(«Row» -> { $.s ?? «T» })"],
        List(Int) => &["(«State» -> .xs)", "(«Grid» -> take(«c») -> vec::flatten)"],
        List(Pair) => &["vec::zip($xs, $ys)"],
        List(List(_)) => &["(«Ints» -> «group»)"],
        _ => operators(ty),
    }
}

/// Stages that put elements in lists.
pub const GROUPS: &[&str] = &[
    "batch(«c»)",
    "batch(«count» + 1)",
    "window(«c», 1)",
    "window(«c», «c»)",
    "window(«count» + 1, «1 2»)",
    "vec::trailing(«c»)",
    "vec::trailing(«count» + 1)",
];

/// A value of the type that uses no variable but `$n`.
pub fn literal(ty: Type) -> &'static str {
    match ty {
        Index => "0",
        Count => "«count literal»",
        Int => "«int literal»",
        Float => "«float literal»",
        Bool => "«true false»",
        Text => "«\"a\" \"\" \"héé\" \"k1\"»",
        Map => "dict[(«key»): «I»]",
        Pair => "tuple[«I», «F»]",
        Record | Row => "dict[a: «I», b: «F»]",
        Totals => "dict[n: «C», s: «F»]",
        State => "dict[n: «I», xs: $xs, p: «Record»]",
        List(_) => "list[«E», «E», «E»]",
        Full(_) => "(repeat(«E», $n) -> take($n))",
    }
}
