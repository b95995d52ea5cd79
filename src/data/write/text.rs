//! rill's own notation.

use std::fmt::{self, Write};
use std::io;

use rill_runtime::{List, Quoted, Value};

use super::Encoder;
use super::sink::Out;

#[derive(Default)]
pub(super) struct Text {
    /// A list has been begun, and has elements.
    open: bool,
    wrote_line: bool,
}

struct Spilling<'a>(&'a mut Out, io::Result<()>);

impl Write for Spilling<'_> {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        self.0.text.push_str(piece);
        self.0.spill().map_err(|error| {
            self.1 = Err(error);
            fmt::Error
        })
    }
}

fn print(out: &mut Out, text: fmt::Arguments) -> io::Result<()> {
    let mut out = Spilling(out, Ok(()));
    let _ = out.write_fmt(text);
    out.1
}

impl Encoder for Text {
    fn rows(&mut self, rows: &List, out: &mut Out) -> io::Result<()> {
        rows.iter().try_for_each(|row| {
            out.text.push_str(if std::mem::replace(&mut self.open, true) { ", " } else { "list[" });
            print(out, format_args!("{}", Quoted(&row)))
        })
    }

    fn row(&mut self, row: &Value, out: &mut Out) -> io::Result<()> {
        if std::mem::take(&mut self.open) {
            out.text.push_str("]\n");
        }
        self.wrote_line = true;
        print(out, format_args!("{row}\n"))
    }

    fn finish(&mut self, out: &mut Out) -> io::Result<()> {
        if self.open {
            out.text.push_str("]\n");
        } else if !self.wrote_line {
            out.text.push_str("list[]\n");
        }
        Ok(())
    }

    fn abandon(&mut self, out: &mut Out) -> io::Result<()> {
        out.text.extend(self.open.then_some('\n'));
        Ok(())
    }
}
