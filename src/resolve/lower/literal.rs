//! Lists, tuples, dicts, atoms and types.

use super::Lowering;
use crate::resolve::hir::{Argument, Body, Entry, ExprId, Item, Kind, Span, Text, Type, TypeField};
use crate::syntax::ast::{self, Form, Key, NodeId};
use crate::syntax::deeper;

/// Methods that every dict has, which a literal can't use as keys.
const RESERVED_KEYS: [&str; 3] = ["keys", "values", "entries"];

impl Lowering<'_> {
    /// A malformed atom is an invalid value.
    pub(super) fn atom(&mut self, name: &str, span: Span) -> Kind {
        if !name.contains(|letter: char| letter.is_ascii_lowercase()) {
            return Kind::Atom(name.into());
        }
        let message =
            format!("`#{name}` isn't an atom, which has no lowercase letters; a comment starts with `# `");
        Kind::Guard { body: self.fail("#R001", message, span), on: Vec::new() }
    }

    pub(super) fn list(&mut self, items: &[ast::Item], span: Span) -> ExprId {
        if let [ast::Item::One(node, repeats @ 1..)] = *items {
            // On its own a repetition is the list, so the stages after it join its pipeline.
            let uniform = !self.has_one_type(node);
            return self.repeat(repeats, uniform, span, &mut |this| this.expr(node));
        }
        let items = self.items(items);
        self.add(Kind::List(items), span)
    }

    fn has_one_type(&self, node: NodeId) -> bool {
        match self.form(node) {
            Form::Group(inner) => self.has_one_type(*inner),
            Form::Operators { .. } | Form::Negate(_) | Form::Not(_) | Form::Interpolated(_) => true,
            form => matches!(form, Form::List(_) | Form::Tuple(_)),
        }
    }

    pub(super) fn items(&mut self, items: &[ast::Item]) -> Vec<Item> {
        let lower = |item: &ast::Item| match *item {
            ast::Item::One(node, 0) => Item::One(self.expr(node)),
            ast::Item::One(node, repeats) => {
                Item::Spread(self.repeat(repeats, false, self.span(node), &mut |this| this.expr(node)))
            }
            ast::Item::Spread(node) => Item::Spread(self.expr(node)),
        };
        items.iter().map(lower).collect()
    }

    pub(super) fn entries(&mut self, entries: &[ast::Entry], ordered: bool) -> Vec<Entry> {
        let lower = |entry: &ast::Entry| match entry {
            ast::Entry::Pair { key, value, repeats: 0 } => self.entry(key, *value, ordered),
            ast::Entry::Pair { key, value, repeats } => {
                Entry::Spread(self.repeated_entry(key, *value, *repeats, ordered))
            }
            ast::Entry::Spread(node) => Entry::Spread(self.expr(*node)),
        };
        entries.iter().map(lower).collect()
    }

    fn entry(&mut self, key: &Key, value: NodeId, ordered: bool) -> Entry {
        let span = self.span(value);
        match key {
            Key::Name(name) if !ordered && RESERVED_KEYS.contains(&&**name) => {
                let message = format!("`{name}` is a method of every dict, so it can't be a key");
                Entry::Named(name.clone(), self.fail("RILL-R002", message, span))
            }
            Key::Name(name) => Entry::Named(name.clone(), self.expr(value)),
            Key::Literal(key) => Entry::Named(self.printed(*key), self.expr(value)),
            Key::Computed(key) => Entry::Computed { key: self.expr(*key), value: self.expr(value) },
            Key::Several(keys) if keys.is_empty() => {
                Entry::Spread(self.fail("RILL-R002", "the list of keys for this value is empty", span))
            }
            Key::Several(keys) => Entry::Several { keys: self.exprs(keys), value: self.expr(value) },
        }
    }

    fn printed(&self, literal: NodeId) -> Text {
        match self.form(literal) {
            Form::Number(number) => ryu_js::Buffer::new().format(*number).into(),
            form => matches!(form, Form::Bool(true)).to_string().into(),
        }
    }

    /// Makes a dict of one entry for each element, and merges those.
    fn repeated_entry(&mut self, key: &Key, value: NodeId, repeats: usize, ordered: bool) -> ExprId {
        let span = self.span(value);
        let parts = self.repeat(repeats, false, span, &mut |this| {
            let entries = vec![this.entry(key, value, ordered)];
            this.add(Kind::Dict { entries, ordered }, span)
        });
        let start = self.add(Kind::Dict { entries: Vec::new(), ordered }, span);
        let (merged, element) = (self.new_var("@"), self.new_var(""));
        let entries = [merged, element].map(|var| Entry::Spread(self.read(var, span))).into();
        let expr = self.add(Kind::Dict { entries, ordered }, span);
        let body = Body::Inline { element, accumulator: Some(merged), expr };
        self.add_builtin(parts, "fold", vec![Argument::Value(start), Argument::Body(body)], span)
    }

    pub(super) fn ty(&mut self, ty: &ast::Type) -> Type {
        deeper(|| match ty {
            ast::Type::Named(name) => Type::Named(name.clone()),
            ast::Type::Applied { name, fields } => {
                Type::Applied { name: name.clone(), fields: self.type_fields(fields) }
            }
            ast::Type::Stream { chunk, resolution } => {
                let [chunk, resolution] =
                    [chunk, resolution].map(|ty| ty.as_ref().map(|ty| Box::new(self.ty(ty))));
                Type::Stream { chunk, resolution }
            }
            ast::Type::Signature { params, returns } => {
                Type::Signature { params: self.type_fields(params), returns: Box::new(self.ty(returns)) }
            }
            ast::Type::Union(members) => Type::Union(members.iter().map(|member| self.ty(member)).collect()),
            ast::Type::Dynamic(variable) => Type::Dynamic(self.expr(*variable)),
        })
    }

    fn type_fields(&mut self, fields: &[ast::TypeField]) -> Vec<TypeField> {
        let lower = |field: &ast::TypeField| TypeField {
            name: field.name.clone(),
            ty: self.ty(&field.ty),
            default: self.optional(field.default),
        };
        fields.iter().map(lower).collect()
    }
}
