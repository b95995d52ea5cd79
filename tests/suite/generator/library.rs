//! Calls that have no inline form, and the text and boxed values that they make.

use super::types::Type::{self, *};

/// The forms that give a value of the type by such a call, if there are any.
pub fn calls(ty: Type) -> Option<&'static [&'static str]> {
    Some(match ty {
        Text => &[
            "(«T» -> .«lower upper trim»)",
            "(«T» -> { \"{$}-{«I»}\" })",
            "(«T» -> .replace_all(\"«a k 1»\", «T») -> slice<:400>)",
            "(«T» -> .repeat(«2 0 150») -> slice<«: :300 1:300»>)",
            "(«T» -> .split(\"«k - é»\") -> .«head tail»)",
            "(«T» -> .pad_start(«c», \"0\"))",
            "(«Map» -> .keys -> .join(\",\") -> slice<:400>)",
            "(«Record» -> json)",
            "(«T» -> slice<«0 1 -2»:«2 -1 300»>)",
            "(«T» -> { $.at(«0 0 1») })",
            "(«T» -> filter({ $ != \"«k - é»\" }) -> .join(\"\"))",
            "(«T» -> .match(\"(\\\\d)|(é)\") -> { $.groups[«0 1»] ?? \"k\" })",
            "(text::match_all(«T», \"«k \\\\w+»\") -> seq({ \"{$.matched}{$.index}\" }) -> .join -> slice<:400>)",
            "(datetime(...dict[unix: «I» * «1e7 1e12»]).«date time iso»)",
        ],
        Map => &[
            "rec::set(«same», «key», «I»)",
            "rec::remove(«same», «key»)",
            "dict[...«same», («key»): «I»]",
            "dict[...«same», ...«same»]",
            "(«Ints» -> tbl::index_by({ $ % «c» }))",
            "(tuple[«same», «I»] -> { tuple[rec::set($[0], \"k1\", $[1]), $[0]] } -> { $[«0 1»] })",
        ],
        Int | Float => &[
            "rec::get(«Map», «key», «I»)",
            "(«Map» -> .len)",
            "(«Ints» -> fold(dict[], { dict[v: $, name: \"n{$}\", rest: $@] }) -> { dict[at: $, s: 0] } -> while ($.at.?rest) do { dict[at: $.at.rest, s: $.s % 99 * 3 + $.at.v + $.at.name.len] } -> .s)",
            "(«Ints» -> take(9) -> fold(dict[v: 0], { $ % «c» == 0 ? dict[v: $, kids: list[$@, $@]] ! $@ }) -> { ($.kids[1].v ?? $.v) + «0 0 json($).len» })",
            "rec::get(«Map», «i» % «c», «I»)",
            "(«Map» -> fold(0, { $@ + $.value + $.key.len }))",
            "(guard { «T» -> number } ?? «I»)",
            "(datetime(...dict[unix: «I» * «1e7 1e12»]).«year month day hour second weekday»)",
            "(«Map» -> .values -> stat::sum)",
            "(«T» -> .index_of(\"«a k 1»\"))",
            "(«T» -> .split(\"«k - é»\") -> .len)",
            "(«Ints» -> tbl::«unique top(1) top(2)» -> stat::sum)",
            "(«Full» -> tbl::«min_by max_by»({ tuple[$ % «c», «F»] }))",
            "(«Ints» -> tbl::count_by({ $ % «c» }) -> fold(0, { $@ * 3 + $.count }))",
            "(«Ints» -> tbl::fold_by({ $ > «c» }, 1, { $@ + $ }) -> seq({ $.value }) -> stat::sum)",
        ],
        Bool => &["(«Map» «== !=» «Map»)", "(«T» -> .is_match(\"^[ak]\"))", "(«Map» -> { $.?k1 })"],
        List(Int) => &[
            "(«Map» -> .values)",
            "(«same» -> tbl::unique)",
            "(«same» -> stat::rank)",
            "(«same» -> sort({ \"{$}\" }))",
        ],
        _ => return None,
    })
}

/// The next value of a loop's state `§`.
pub const MAP_STEPS: &[&str] = &[
    "rec::set(§, «key», «I»)",
    "rec::set(§, «key», rec::get(§, «key», 0) + «I»)",
    "(«B» ? rec::set(§, «key», «I») ! §)",
    "(«B» ? rec::remove(§, «key») ! dict[...§, («key»): §.len])",
    "rec::set(§, «I», rec::get(§, «I», 0) + 1)",
    "(«B» ? rec::remove(§, «i» % «c») ! rec::set(§, tuple[«i», «B»], «I»))",
    "rec::set(rec::set(§, «key», «I»), «key», §.len)",
];
pub const TEXT_STEPS: &[&str] =
    &["\"{§}{«i»},\"", "(«B» ? \"{§}x\" ! §)", "(«T» -> { \"{§}{$}\" } -> slice<-500:>)"];
pub const KEYS: &[&str] = &["\"k{«i» % «c»}\"", "\"k{«i»}\"", "«T»", "\"k1\""];
