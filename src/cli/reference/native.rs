//! A result as the reference's command prints it: its type's name and signature, and its value, as indented JSON.

use rill_runtime::{Result, Type, Value as Raw, budget, json, time};

use crate::Value;

pub fn describe(value: &Value) -> Result<String> {
    let signature = Type::of(value.raw())?.to_string();
    let fields = [
        ("rillTypeName", value.type_name().into()),
        ("rillTypeSignature", signature.into()),
        ("value", value.raw().clone()),
    ];
    let mut printer = Printer::default();
    printer.object(fields)?;
    Ok(printer.text)
}

#[derive(Default)]
struct Printer {
    text: String,
    depth: usize,
    ticker: budget::Ticker,
}

impl Printer {
    fn value(&mut self, value: &Raw) -> Result<()> {
        let signature = |ty: &Type| ("signature", Raw::from(ty.to_string()));
        match value {
            Raw::Num(number) if !number.is_finite() => self.word("null"),
            Raw::Num(_) | Raw::Bool(_) | Raw::Str(_) => json::write(value, &mut self.text),
            Raw::List(items) | Raw::Tuple(items) => {
                self.members(['[', ']'], items.iter().map(|item| (None, item)))
            }
            Raw::Dict(dict) | Raw::Ordered(dict) => {
                self.object(dict.iter().map(|(key, item)| (&**key, item.clone())))
            }
            Raw::Closure(_) => self.object([signature(&Type::of(value)?)]),
            Raw::Type(ty) => self.object([("name", ty.name().into()), signature(ty)]),
            Raw::DateTime(ms) => self.object([("unix", (*ms).into()), ("iso", iso(*ms).into())]),
            Raw::Duration(span) => self.object([("months", span.months.into()), ("ms", span.ms.into())]),
            Raw::Vector(vector) => self
                .object([("model", vector.model.as_str().into()), ("dimensions", vector.data.len().into())]),
            Raw::Iter(iter) => self.object([("done", iter.value().is_none().into())]),
            Raw::Invalid(_) | Raw::Unset => self.word("{}"),
            Raw::Atom(_) | Raw::Stream(_) => json::write(&value.to_text()?.into(), &mut self.text),
        }
    }

    fn word(&mut self, word: &str) -> Result<()> {
        self.text.push_str(word);
        Ok(())
    }

    fn object<'a>(&mut self, fields: impl IntoIterator<Item = (&'a str, Raw)>) -> Result<()> {
        self.members(['{', '}'], fields.into_iter().map(|(key, value)| (Some(key), value)))
    }

    fn members<'a>(
        &mut self,
        [open, close]: [char; 2],
        members: impl Iterator<Item = (Option<&'a str>, Raw)>,
    ) -> Result<()> {
        self.text.push(open);
        self.depth += 1;
        let mut is_empty = true;
        for (key, value) in members {
            self.ticker.tick()?;
            budget::check_string(self.text.len())?;
            self.new_line(if is_empty { "" } else { "," });
            is_empty = false;
            if let Some(key) = key {
                json::write(&key.into(), &mut self.text)?;
                self.text.push_str(": ");
            }
            stacker::maybe_grow(64 << 10, 1 << 20, || self.value(&value))?;
        }
        self.depth -= 1;
        if !is_empty {
            self.new_line("");
        }
        self.text.push(close);
        Ok(())
    }

    fn new_line(&mut self, after: &str) {
        self.text.extend([after, "\n"].into_iter().chain(std::iter::repeat_n("  ", self.depth)));
    }
}

/// Always with milliseconds, as JavaScript prints a date.
fn iso(ms: f64) -> String {
    let (civil, mut date) = (time::Civil::at(ms), String::new());
    civil.write_date(&mut date).expect("a string takes any text");
    format!("{date}T{:02}:{:02}:{:02}.{:03}Z", civil.hour, civil.minute, civil.second, civil.ms)
}
