//! `rill doc`.

use std::io;

use clap::Args;
use unicode_width::UnicodeWidthStr;

use super::failure::{Failure, exit};
use super::screen::Window;
use super::terminal::{self, BOLD, Palette};
use crate::manual::{self, Page};
use crate::syntax::nearest;

/// Prose is hard to read in longer lines.
const WIDTH: usize = 100;

#[derive(Args)]
#[command(after_help = "\
Examples:
  rill doc tbl::join
  rill doc .split
  rill doc stat
  rill doc RILL-R009")]
pub struct DocArgs {
    /// A function, method, namespace or error id. Without one, the namespaces are listed
    #[arg(value_name = "NAME")]
    name: Option<String>,
}

pub fn doc(args: &DocArgs) -> Result<u8, Failure> {
    terminal::print(&text(args.name.as_deref().unwrap_or_default())?)?;
    Ok(exit::DONE)
}

pub(super) fn text(name: &str) -> Result<String, Failure> {
    let pages = if name.is_empty() { vec![index()] } else { manual::lookup(name) };
    if pages.is_empty() {
        return Err(unknown(name));
    }
    let width = Window::of_stdout().map_or(WIDTH, |window| window.columns.min(WIDTH));
    Ok(pages.iter().map(|page| shown(page, width)).collect::<Vec<_>>().join("\n\n"))
}

fn index() -> Page {
    let spaces: Vec<String> = manual::namespaces().iter().map(|name| format!("`{name}`")).collect();
    let text = vec![
        format!("The namespaces are {}. `global` lists the other functions, and `methods` the methods.", spaces.join(", ")),
        "Name one of those, a function such as `tbl::join`, a method such as `.split`, or an error id such as `RILL-R009`."
            .into(),
    ];
    Page { title: "The library".into(), text, code: Vec::new() }
}

fn unknown(name: &str) -> Failure {
    let names = manual::names();
    let last = |name: &str| name.rsplit([':', '.']).next().unwrap_or_default().to_owned();
    let words: Vec<String> = names.iter().map(|name| last(name)).collect();
    // The right word under the wrong namespace, or else a word that is close.
    let word = Some(last(name)).filter(|word| words.contains(word));
    let word = word.or_else(|| nearest(&last(name), words.iter().map(String::as_str)).map(String::from));
    let near: Vec<String> =
        names.iter().filter(|name| Some(last(name)) == word).map(|name| format!("`{name}`")).collect();
    Failure::usage(format!("there is no function, method, namespace or error id `{name}`")).help(
        match near[..] {
            [] => "`rill doc` lists the namespaces".into(),
            _ => format!("did you mean {}?", near.join(" or ")),
        },
    )
}

fn shown(page: &Page, width: usize) -> String {
    let mut parts = vec![Palette::of(&io::stdout()).paint(BOLD, &page.title)];
    parts.extend(page.text.iter().map(|paragraph| wrapped(paragraph, width)));
    let code: Vec<String> = page.code.iter().map(|line| format!("    {line}").trim_end().into()).collect();
    parts.extend((!code.is_empty()).then(|| code.join("\n")));
    parts.join("\n\n")
}

fn wrapped(paragraph: &str, width: usize) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in paragraph.split(' ') {
        match lines.last_mut().filter(|line| line.width() + 1 + word.width() <= width) {
            Some(line) => line.extend([" ", word]),
            None => lines.push(format!("  {word}")),
        }
    }
    lines.join("\n")
}
