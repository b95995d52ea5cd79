//! Pipe chains: what may follow `->` and `=>`.

use super::{Parsed, Parser, fail, fail_with_help};
use crate::syntax::ast::{Args, Form, Item, Link, LinkKind, NodeId, Step, StepKind};
use crate::syntax::token::Tok;
use crate::syntax::{KEYWORDS, deeper};

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<NodeId> {
        deeper(|| {
            let head = self.value()?;
            let steps = self.steps()?;
            Ok(if steps.is_empty() {
                head
            } else {
                self.add(Form::Chain { head, steps }, self.span_of(head))
            })
        })
    }

    fn steps(&mut self) -> Parsed<Vec<Step>> {
        let mut steps: Vec<Step> = Vec::new();
        loop {
            let mut start = self.token().span;
            let kind = match self.peek(0) {
                Tok::Pipe | Tok::Capture
                    if matches!(steps.last(), Some(Step { kind: StepKind::Jump(_), .. })) =>
                {
                    return fail(
                        "RILL-P001",
                        start,
                        "nothing can follow `break`, `return` or `yield` in a chain",
                    );
                }
                Tok::Pipe => {
                    self.advance();
                    start = self.token().span;
                    self.target()?
                }
                Tok::Capture => {
                    self.advance();
                    start = self.token().span;
                    StepKind::Capture(self.binding()?)
                }
                Tok::Question => StepKind::If(self.branches()?),
                Tok::Dot | Tok::OpenBracket if !steps.is_empty() && self.touches(self.at) => {
                    StepKind::Links(self.links(false, true)?)
                }
                _ => return Ok(steps),
            };
            steps.push(Step { kind, span: self.since(start) });
        }
    }

    fn target(&mut self) -> Parsed<StepKind> {
        match self.peek(0) {
            Tok::Word => self.word_target(),
            Tok::Variable | Tok::Accumulator | Tok::Dollar => self.variable_target(),
            Tok::Dot => self.method_target(),
            Tok::Colon if self.peek(1) == Tok::Greater => {
                self.advance();
                self.advance();
                Ok(StepKind::Convert(self.single_type()?))
            }
            Tok::Colon => {
                let start = self.token().span;
                let kind = self.type_test()?;
                Ok(StepKind::Links(vec![Link { kind, span: self.since(start) }]))
            }
            Tok::OpenBracket => self.literal_target(),
            Tok::Bar | Tok::Or => Ok(StepKind::Run(self.primary()?)),
            Tok::OpenBrace => {
                let block = self.block(false)?;
                if self.continues_with(Tok::Question) {
                    self.evaluate(block)
                } else {
                    Ok(StepKind::Run(block))
                }
            }
            Tok::OpenParen | Tok::OpenQuote | Tok::Question => {
                let value = self.primary()?;
                self.evaluate(value)
            }
            Tok::At => self.no_operand(),
            Tok::Bang if self.peek(1) == Tok::End || self.peek(1).is_closer() => {
                fail("RILL-P004", self.token().span, "this `!` has nothing to negate; write `!$`")
            }
            Tok::Bang => Ok(StepKind::Evaluate(self.branch()?)),
            _ => self.no_target(),
        }
    }

    fn no_target<T>(&self) -> Parsed<T> {
        self.expected("RILL-P001", "a function, method, block or `(…)` after `->`")
    }

    /// An expression as a target. A `?` on its line belongs to it, so the branches see the piped value too.
    fn evaluate(&mut self, value: NodeId) -> Parsed<StepKind> {
        let tested = self.continues_with(Tok::Question);
        Ok(StepKind::Evaluate(if tested { self.conditional(value)? } else { value }))
    }

    fn method_target(&mut self) -> Parsed<StepKind> {
        let piped = self.implied_piped();
        let links = self.links(false, true)?;
        if !self.continues_with(Tok::Question) && !self.is(Tok::Default) {
            return Ok(StepKind::Links(links));
        }
        let value = self.with_links(piped, links);
        let value = self.defaulted(value)?;
        self.evaluate(value)
    }

    fn variable_target(&mut self) -> Parsed<StepKind> {
        let piped = self.is(Tok::Dollar);
        let head = self.primary()?;
        let links = self.links(true, false)?;
        let (plain, accessors) = (links.is_empty(), links.iter().all(|link| link.kind.is_accessor()));
        let path = accessors && links.iter().all(|link| !matches!(link.kind, LinkKind::Annotation(_)));
        let target = self.with_links(head, links);
        Ok(if accessors && (plain || !piped) {
            StepKind::Apply { target, fallback: self.fallback()? }
        } else if piped && path && !self.is(Tok::Default) {
            StepKind::Path(target)
        } else {
            StepKind::Evaluate(self.defaulted(target)?)
        })
    }

    /// A dict or list in which the piped value is looked up.
    fn literal_target(&mut self) -> Parsed<StepKind> {
        let target = self.primary()?;
        let fallback = self.fallback()?;
        Ok(match &mut self.tree.nodes[target.0 as usize].form {
            Form::Dict { entries, .. } => StepKind::Dispatch { entries: std::mem::take(entries), fallback },
            _ => StepKind::Apply { target, fallback },
        })
    }

    fn word_target(&mut self) -> Parsed<StepKind> {
        let start = self.token().span;
        if let Some(jump) = self.jump() {
            self.advance();
            return Ok(StepKind::Jump(jump));
        }
        Ok(match self.text() {
            "assert" => StepKind::Evaluate(self.assert()?),
            "error" => StepKind::Evaluate(self.error(true)?),
            "pass" if !matches!(self.peek(1), Tok::Less | Tok::OpenBrace) => {
                return fail("RILL-P004", start, "after `->`, `pass` needs a block: `pass { … }`");
            }
            "pass" | "while" | "do" => StepKind::Evaluate(self.primary()?),
            "timeout" | "use" if self.word_then(Tok::Less) => StepKind::Evaluate(self.primary()?),
            word @ ("guard" | "retry") => {
                let help = format!("put it in a block: `-> {{ {word} … }}`");
                return fail_with_help("RILL-P001", start, format!("`{word}` can't follow `->`"), &help);
            }
            "destruct" if self.word_then(Tok::Less) => StepKind::Destruct(self.destruct()?),
            "slice" if self.word_then(Tok::Less) => self.slice()?,
            "each" if self.peek(1) == Tok::OpenBrace => {
                self.advance();
                let args = Args { items: vec![Item::One(self.block(false)?, 0)], ..Args::default() };
                StepKind::Function { name: "seq".into(), args }
            }
            "export" if !self.is_call() && !self.is_namespaced() => {
                let help = "a module's value is its last statement";
                return fail_with_help("RILL-P012", start, "`-> export` was removed", help);
            }
            "list" | "dict" if self.is_literal() => self.literal_target()?,
            word if self.is_literal() || KEYWORDS.contains(&word) => return self.no_target(),
            _ if self.is_type_value() => StepKind::Convert(self.single_type()?),
            _ => {
                let name = self.function_name();
                let called = self.continues_with(Tok::OpenParen);
                let args = if called { self.arguments(&*name == "deepen")? } else { Args::default() };
                StepKind::Function { name, args }
            }
        })
    }

    /// `slice<start:stop:step>`.
    fn slice(&mut self) -> Parsed<StepKind> {
        self.advance();
        self.advance();
        let start = self.bound()?;
        self.expect(Tok::Colon, "RILL-P001", "`:` in the slice")?;
        let stop = self.bound()?;
        let step = if self.eat(Tok::Colon) { self.bound()? } else { None };
        self.expect(Tok::Greater, "RILL-P005", "`>` to close the slice")?;
        Ok(StepKind::Slice { start, stop, step })
    }

    /// Arithmetic, or nothing.
    fn bound(&mut self) -> Parsed<Option<NodeId>> {
        if matches!(self.peek(0), Tok::Colon | Tok::Greater) {
            return Ok(None);
        }
        self.sum_of(Self::bound_operand).map(Some)
    }

    /// A number, variable or group. Nothing here may take the `:` or `>` that follows.
    fn bound_operand(&mut self) -> Parsed<NodeId> {
        let start = self.token().span;
        let negative = self.eat(Tok::Minus);
        match self.peek(0) {
            Tok::Number | Tok::Variable | Tok::Dollar | Tok::Accumulator | Tok::OpenParen => {}
            _ => return self.expected("RILL-P001", "a number, a variable or `(…)` as a slice's bound"),
        }
        let head = self.primary()?;
        let mut links = Vec::new();
        while matches!(self.peek(0), Tok::Dot | Tok::OpenBracket) {
            let start = self.token().span;
            let kind = if self.is(Tok::Dot) { self.dotted(true)? } else { self.index()? };
            links.push(Link { kind, span: self.since(start) });
        }
        let bound = self.with_links(head, links);
        Ok(if negative { self.negate(bound, start) } else { bound })
    }
}
