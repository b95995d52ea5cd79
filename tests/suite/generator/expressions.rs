//! Chooses an expression's form, and fills its holes.

use super::scope::{Entry, Role};
use super::theme::{DATA, EXTREMES, FRACTIONS, Family, LARGE, SMALL};
use super::types::Type::{self, *};
use super::{Generator, inputs, library, templates};

const MOST_DEPTH: usize = 4;
/// Longer expressions aren't written twice.
const MOST_REPEATED: usize = 70;

impl Generator<'_> {
    /// An expression that can stand as an operand.
    pub fn expr(&mut self, ty: Type) -> String {
        if self.fuel == 0 || self.choices.below(MOST_DEPTH) + 1 < self.depth {
            return self.leaf(ty);
        }
        // An index or a count is seldom what a script is about.
        let plain = ty.fits(Count) && !self.choices.one_in(4);
        let family = if plain { Family::Operator } else { self.choices.weighted(&self.theme.families) };
        let is_large =
            matches!(family, Family::Lesson | Family::Pipeline | Family::While | Family::Repetition);
        self.fuel = self.fuel.saturating_sub(if is_large { 2 } else { 1 });
        self.depth += 1;
        let text = match (family, ty) {
            (Family::Numeric, Float) => self.one_of(templates::NUMERIC, ty),
            (Family::Lesson, Int | Float) if self.loops > 0 => self.lesson(),
            (Family::Branch, _) => self.fill("(«B» ? «same» ! «same»)", ty),
            (Family::Access, Int | Float | Bool | Text | Pair | Record | Row | List(_)) => self.access(ty),
            (Family::Stretch, Count | Int | Float) if self.may_loop() => self.stretch(ty),
            (Family::Pipeline, _) if self.may_loop() => format!("({})", self.pipeline(ty)),
            (Family::While, _) if self.may_loop() => self.while_loop(ty),
            (Family::Projection, _) => self.one_of(templates::projections(ty), ty),
            (Family::Library, _) if let Some(calls) = library::calls(ty) => self.one_of(calls, ty),
            (Family::Block, _) => self.piped_block(ty),
            (Family::Call, _) if let Some(call) = self.call(ty) => call,
            (Family::Repetition, Int | Float | List(Int | Float)) if self.may_loop() => self.repetition(ty),
            (Family::Stray, _) => self.fill("(«rare» ? «any» ! «same»)", ty),
            _ => self.one_of(templates::operators(ty), ty),
        };
        self.depth -= 1;
        if text.len() <= MOST_REPEATED {
            self.scope.add(&text, ty, Role::Earlier);
        }
        text
    }

    /// An expression that spends no fuel.
    pub fn leaf(&mut self, ty: Type) -> String {
        let is_number = ty.fits(Float);
        let found = match self.choices.below(8) {
            0..=3 => self.variable(ty),
            4 | 5 => self.find(|entry| entry.role == Role::Earlier && entry.ty.fits(ty)),
            6 => self.input(ty),
            _ => None,
        };
        let found = found.or_else(|| if is_number { None } else { self.variable(ty) });
        match found.or_else(|| ty.element().and_then(|_| self.input(ty))) {
            Some(text) => text,
            None if ty == Bool && !self.choices.one_in(8) => self.one_of(templates::TESTS, ty),
            None if ty == Index => self.variable(ty).unwrap_or_else(|| "0".into()),
            None => self.without_fuel(|this| this.fill(templates::literal(ty), ty)),
        }
    }

    pub fn without_fuel(&mut self, make: impl FnOnce(&mut Self) -> String) -> String {
        let fuel = std::mem::take(&mut self.fuel);
        let text = make(self);
        self.fuel = fuel;
        text
    }

    /// One of the entries that are `wanted`, most likely a new one.
    pub fn entry(&mut self, wanted: impl Fn(&Entry) -> bool) -> Option<Entry> {
        let found = self.scope.find(wanted);
        (!found.is_empty()).then(|| found[self.choices.early(found.len())].clone())
    }

    fn find(&mut self, wanted: impl Fn(&Entry) -> bool) -> Option<String> {
        self.entry(wanted).map(|entry| entry.text)
    }

    pub fn variable(&mut self, ty: Type) -> Option<String> {
        self.find(|entry| matches!(entry.role, Role::Variable | Role::Counter) && entry.ty.fits(ty))
    }

    pub fn input(&mut self, ty: Type) -> Option<String> {
        let all = [&self.theme.list].into_iter().chain(inputs::LISTS).chain(inputs::SCALARS);
        let names: Vec<&str> = all.filter(|(_, own)| own.fits(ty)).map(|(name, _)| *name).collect();
        (!names.is_empty()).then(|| names[self.choices.early(names.len())].to_owned())
    }

    /// The counter of a loop around this place, or else some whole number.
    fn counter(&mut self) -> String {
        let found = self.find(|entry| entry.role == Role::Counter).or_else(|| self.variable(Int));
        found.unwrap_or_else(|| "$k".into())
    }

    /// A type of data, most often the theme's.
    pub fn data_type(&mut self) -> Type {
        if self.choices.one_in(2) { self.choices.weighted(DATA) } else { self.theme.ty }
    }

    pub fn one_of(&mut self, templates: &[&str], ty: Type) -> String {
        let template = self.choices.pick(templates);
        self.fill(template, ty)
    }

    /// Fills the holes of a template for a value of type `ty`.
    pub fn fill(&mut self, template: &str, ty: Type) -> String {
        let parts = template.split(['«', '»']).enumerate();
        parts.map(|(at, part)| if at % 2 == 0 { part.to_owned() } else { self.hole(part, ty) }).collect()
    }

    fn hole(&mut self, name: &str, ty: Type) -> String {
        let edge = self.theme.edges && name.ends_with("literal") && self.choices.one_in(3);
        let wanted = match name {
            "X" => Index,
            "C" => Count,
            "I" => Int,
            "F" => Float,
            "B" => Bool,
            "T" => Text,
            "Pair" => Pair,
            "Record" => Record,
            "Row" => Row,
            "Totals" => Totals,
            "State" => State,
            "Map" => Map,
            "Ints" => List(&Int),
            "Full" => Full(&Int),
            "Grid" => List(&List(&Int)),
            "list" => List(self.theme.list.1.element().unwrap_or(Int).stored()),
            "same" => ty,
            "E" => ty.element().unwrap_or(Int),
            "any" => self.choices.weighted(DATA),
            "int literal" if edge => return self.choices.pick(LARGE).into(),
            "float literal" if edge => return self.choices.pick(EXTREMES).into(),
            _ => return self.small_hole(name, ty),
        };
        self.expr(wanted)
    }

    /// A hole that isn't just an expression of some type. One with spaces lists its own options.
    fn small_hole(&mut self, name: &str, ty: Type) -> String {
        let templates: &[&str] = match name {
            "i" => return self.counter(),
            // A counter that is small enough to be an end of a range.
            "step" if let Some(step) = self.find(|it| it.role == Role::Counter && it.ty.fits(Count)) => {
                return step;
            }
            "step" => &["(math::abs(«i») % 90)"],
            "leaf" => return self.leaf(Int),
            "small"
                if self.choices.one_in(2)
                    && let Some(state) = self.find(|it| it.text == "$@.n" && it.ty == Count) =>
            {
                return state;
            }
            "x" => return self.variable(Index).unwrap_or_else(|| "0".into()),
            "read" if self.choices.one_in(2) => &["«F»"],
            "read" => return self.access(Float),
            "small" => return self.leaf(Count),
            "bound" if self.choices.one_in(5) => return self.leaf(Count),
            "bound" => return self.theme.bound.clone(),
            "c" if self.choices.one_in(5) => SMALL,
            "c" => return self.theme.constants[self.choices.early(2)].into(),
            "count literal" => &["«c»", "«c»", "0", "1"],
            "int literal" => &["«c»", "«c»", "0", "1", "(-1)", "(-«c»)"],
            "float literal" if self.choices.one_in(3) => &["«int literal»"],
            "float literal" => FRACTIONS,
            "count" => &["«c»", "1", "«small»", "«small»", "«C»", "«0 1 2»"],
            "edge" => &["«count»", "«i»", "«bound»", "-«c»", "«I»"],
            "modulus" if self.theme.edges && self.choices.one_in(3) => &LARGE[..LARGE.len() - 1],
            "modulus" => &["«c»", "«c»", "«c»", "-«c»", "(«C» + 1)", "$k", "$n", "1009"],
            "divisor" if self.choices.one_in(24) => &["«F»"],
            "divisor" => &["«c»", "«0.5 2.5 0.3»", "(math::abs(«F») + «1 0.5 1e-200»)", "(«C» + 1)", "$z"],
            "position" => &["«X»", "«x»", "«0 -1»", "$j", "«x» + $j", "«x» * $j", "«x» * $j", "-1 - «X»"],
            "relation" => &["<", "==", ">", "<=", ">=", "!="],
            "rare" => &["(«i» == «17 5 38 66 2»)", "(«i» > «19 65»)"],
            "key" => library::KEYS,
            "test" => templates::TESTS,
            "gap" => templates::GAPS,
            "cut" => templates::CUTS,
            "group" => templates::GROUPS,
            _ => {
                assert!(name.contains(' '), "no hole is named {name}");
                return self.choices.pick(&name.split(' ').collect::<Vec<_>>()).into();
            }
        };
        self.one_of(templates, ty)
    }

    /// `value`, of type `from`, made into a `to`.
    pub fn convert(&mut self, value: &str, from: Type, to: Type) -> String {
        let templates: &[&str] = match (from, to) {
            _ if from.fits(to) => return value.to_owned(),
            (Float, Int) => &["math::floor(§)"],
            (Bool, Int | Float) => &["(§ ? 1 ! 0)"],
            (Text, Int | Float) => &["(§ -> .len)"],
            (Record, Float) => &["(§ -> .«a b»)"],
            (Row, Float) => &["(§ -> .a)", "(§ -> { $.b ?? «float literal» })"],
            (Record | Row, Int) => &["(§ -> .a)"],
            (List(Int) | Full(Int), Int | Float) => &["(§ -> .len)", "(§ -> stat::sum)"],
            (Index | Count | Int | Float, Bool) => &["(§ «relation» «leaf»)"],
            _ => {
                return self.scoped(|this| {
                    let name = this.binding(from);
                    format!("({value} -> {{\n{name}\n{}\n}})", this.expr(to))
                });
            }
        };
        self.one_of(templates, to).replace('§', value)
    }
}
