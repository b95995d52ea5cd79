//! What can be written at a place. The editor narrows the list to what has been typed.

use std::collections::BTreeMap;

use lsp_types::{CompletionItem, CompletionItemKind as Kind, Documentation, TextEdit};
use rill_runtime::library::{self, Entry};

use super::document::Document;
use super::findings::is_name;
use super::hover::{markdown, qualified};
use super::repair;
use super::types::Types;
use super::variables::Variables;
use crate::manual;
use crate::syntax::{self, KEYWORDS, Span, TYPE_NAMES, Tok, Token};

/// Words that are keywords only before `<` or `{`.
const FORMS: [&str; 5] = ["destruct", "each", "slice", "timeout", "use"];

/// Typed at the cursor, this makes a whole name of `$`, `.` or `math::`, and of no keyword another.
const STAND_IN: &str = "z";

pub(super) fn at(document: &Document, at: usize, inputs: &[String]) -> Vec<CompletionItem> {
    let text = repair::closed(&[&document.text[..at], STAND_IN, &document.text[at..]].concat(), at).text;
    let tokens = syntax::tokens(&text).1;
    // In a comment there is no token.
    let Some(place) = tokens.iter().position(|token| token.span.range().contains(&at)) else {
        return Vec::new();
    };
    let span = tokens[place].span;
    let kinds: Vec<Tok> = tokens[place.saturating_sub(2)..=place].iter().map(|token| token.kind).collect();
    let (start, mut items) = match kinds[..] {
        [.., Tok::Variable] => (span.start, variables(&text, at, inputs)),
        [.., Tok::Number, Tok::Dot, Tok::Word] => return Vec::new(),
        [.., Tok::Dot, Tok::Word] => (span.start, members(&text, &tokens, place - 1, inputs)),
        [Tok::Dot, Tok::Question, Tok::Word] => {
            let mut items = members(&text, &tokens, place - 2, inputs);
            items.retain(|item| item.kind == Some(Kind::FIELD));
            (span.start, items)
        }
        [Tok::Colon, Tok::Colon, Tok::Word] => {
            let start = qualified(&text, span).start;
            let space = &text[start as usize..span.start as usize];
            (start, library::all().filter(|entry| entry.name.starts_with(space)).map(entry).collect())
        }
        // A colon that ends a key, or is half of `::`, is no call for a list.
        [Tok::Word, Tok::Colon, Tok::Word] if text[..at].ends_with(':') => return Vec::new(),
        [.., Tok::Colon, Tok::Word] if text[..span.start as usize].ends_with(':') => {
            (span.start, words(&TYPE_NAMES, Kind::CLASS).collect())
        }
        [.., Tok::Word] => {
            let keywords = words(&KEYWORDS, Kind::KEYWORD).chain(words(&FORMS, Kind::KEYWORD));
            (
                span.start,
                library::all().map(entry).chain(keywords).chain(words(&TYPE_NAMES, Kind::CLASS)).collect(),
            )
        }
        _ => return Vec::new(),
    };
    // Editors differ on whether `$` and `::` belong to a word, so each item says what it replaces.
    let range = document.range(Span::new(start as usize, at));
    for item in &mut items {
        item.text_edit = Some(TextEdit::new(range, item.label.clone()).into());
    }
    items
}

fn item(label: impl Into<String>, kind: Kind, detail: Option<String>) -> CompletionItem {
    CompletionItem { label: label.into(), kind: Some(kind), detail, ..CompletionItem::default() }
}

fn words(words: &[&str], kind: Kind) -> impl Iterator<Item = CompletionItem> {
    words.iter().map(move |&word| item(word, kind, None))
}

fn entry(entry: &Entry) -> CompletionItem {
    let (page, kind) = (manual::entry(entry), if entry.is_method() { Kind::METHOD } else { Kind::FUNCTION });
    let documentation = Some(Documentation::MarkupContent(markdown(&page)));
    CompletionItem { documentation, ..item(entry.name, kind, Some(page.title)) }
}

fn variables(text: &str, at: usize, inputs: &[String]) -> Vec<CompletionItem> {
    let (variables, types) = (Variables::of(text), Types::of(text, inputs));
    let mut found: BTreeMap<&str, Option<String>> = BTreeMap::new();
    for mention in variables.at(at).into_iter().flat_map(|read| variables.visible(read)) {
        found
            .entry(mention.name)
            .or_insert_with(|| types.variable(&variables, mention).map(|it| it.ty.clone()));
    }
    inputs.iter().for_each(|name| _ = found.entry(name).or_default());
    found.into_iter().map(|(name, ty)| item(format!("${name}"), Kind::VARIABLE, ty)).collect()
}

/// Fields come before methods. Where a row's keys aren't known, those that the script uses elsewhere are likely.
fn members(text: &str, tokens: &[Token], dot: usize, inputs: &[String]) -> Vec<CompletionItem> {
    let types = Types::of(text, inputs);
    let member = types.member(tokens[dot].span.start);
    let mut fields: Vec<&str> =
        member.receiver.iter().flat_map(|it| &it.fields).map(String::as_str).collect();
    if member.receiver.is_none_or(|it| it.ty == "dict") {
        let others =
            tokens.windows(2).filter(|pair| pair[0].kind == Tok::Dot && pair[0].span != tokens[dot].span);
        fields
            .extend(others.filter(|pair| pair[1].kind == Tok::Word).map(|pair| &text[pair[1].span.range()]));
        fields.sort_unstable();
        fields.dedup();
    }
    let methods: Vec<&Entry> = member.methods().collect();
    fields.retain(|field| is_name(field) && methods.iter().all(|method| method.name != *field));
    let fields = fields.into_iter().map(|field| item(field, Kind::FIELD, None));
    let items = fields.chain(methods.into_iter().map(entry)).enumerate();
    items.map(|(place, item)| CompletionItem { sort_text: Some(format!("{place:05}")), ..item }).collect()
}
