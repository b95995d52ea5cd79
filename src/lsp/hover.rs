//! What a variable holds, and what a function, method or error id means.

use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind};
use rill_runtime::library;

use super::document::Document;
use super::repair;
use super::types::Types;
use super::variables::{Mention, Variables};
use crate::check::Typed;
use crate::manual::{self, Page};
use crate::syntax::{self, Span, Tok, Token};

pub(super) fn at(document: &Document, at: usize, inputs: &[String]) -> Option<Hover> {
    let repaired = repair::closed(&document.text, at);
    let text = &repaired.text;
    let tokens = syntax::tokens(text).1;
    let place = tokens.iter().position(|token| token.span.range().contains(&at))?;
    let (Token { kind, span, .. }, types, variables) =
        (tokens[place], Types::of(text, inputs), Variables::of(text));
    let word = &text[span.range()];
    let (span, pages) = match (kind, variables.at(at).filter(|mention| mention.span == span)) {
        (_, Some(mention)) => (span, vec![variable(text, &variables, mention, &types)]),
        (Tok::Dollar | Tok::Accumulator, _) => (span, vec![typed(word, types.exactly(span))]),
        (Tok::Atom, _) => (span, manual::lookup(word)),
        (Tok::Word, _) if place > 0 && tokens[place - 1].kind == Tok::Dot => {
            let member = types.member(tokens[place - 1].span.start);
            let method = member.methods().find(|method| method.name == word);
            (span, vec![method.map_or_else(|| typed(&format!(".{word}"), member.result), manual::entry)])
        }
        (Tok::Word, _) => {
            let span = qualified(text, span);
            let is_key = text[span.end as usize..].starts_with(':');
            (
                span,
                library::lookup(&text[span.range()])
                    .filter(|_| !is_key)
                    .map(manual::entry)
                    .into_iter()
                    .collect(),
            )
        }
        _ => return None,
    };
    let contents = HoverContents::Markup(markdown(pages.first()?));
    Some(Hover { contents, range: Some(document.range(repaired.original(span))) })
}

/// Widens a word to the whole of `space::name`.
pub(super) fn qualified(text: &str, word: Span) -> Span {
    use super::findings::is_name_part;
    let (before, after) = (&text[..word.start as usize], &text[word.end as usize..]);
    let before = before.strip_suffix("::").map_or(before, |space| space.trim_end_matches(is_name_part));
    let after = after.strip_prefix("::").map_or(after, |name| name.trim_start_matches(is_name_part));
    Span::new(before.len(), text.len() - after.len())
}

fn typed(name: &str, ty: Option<&Typed>) -> Page {
    Page { title: format!("{name}: {}", ty.map_or("any", |it| &it.ty)), text: Vec::new(), code: Vec::new() }
}

fn variable<'a>(text: &str, variables: &Variables<'a>, mention: Mention<'a>, types: &Types) -> Page {
    let mut page = typed(&format!("${}", mention.name), types.variable(variables, mention));
    let mut captures = variables.like(mention).filter(|it| it.sets);
    match (captures.next(), captures.next()) {
        (None, _) => page.text.push("Nothing here sets it, so it is an input.".into()),
        (Some(only), None) => {
            page.title.extend(types.parameters(only).map(|it| format!(" {}", text[it.range()].trim())))
        }
        _ => {}
    }
    page
}

pub(super) fn markdown(page: &Page) -> MarkupContent {
    let fenced = |code: &str| format!("```rill\n{code}\n```");
    let mut parts = vec![fenced(&page.title)];
    parts.extend(page.text.iter().cloned());
    parts.extend((!page.code.is_empty()).then(|| fenced(&page.code.join("\n"))));
    MarkupContent { kind: MarkupKind::Markdown, value: parts.join("\n\n") }
}
