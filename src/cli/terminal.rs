//! Writing to stdout and stderr, which may be closed pipes, and choosing whether to colour.

use std::env::var_os;
use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use annotate_snippets::renderer::{AnsiColor, DEFAULT_TERM_WIDTH, Style};
use annotate_snippets::{Group, Level, Renderer};

pub const BOLD: Style = Style::new().bold();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BAD: Style = AnsiColor::Red.on_default();
pub const CAUTION: Style = AnsiColor::Yellow.on_default().bold();
pub const NEUTRAL: Style = AnsiColor::Blue.on_default();

/// Whether a stream takes colour.
#[derive(Clone, Copy)]
pub struct Palette(bool);

impl Palette {
    pub fn of(stream: &impl IsTerminal) -> Self {
        let is_set = |name| var_os(name).is_some_and(|value| !value.is_empty());
        let capable = || stream.is_terminal() && var_os("TERM").is_none_or(|term| term != "dumb");
        Self(!is_set("NO_COLOR") && (is_set("CLICOLOR_FORCE") || capable()))
    }

    pub fn paint(self, style: Style, text: &str) -> String {
        if self.0 { format!("{style}{text}{style:#}") } else { text.to_owned() }
    }

    pub fn render(self, groups: &[Group<'_>]) -> String {
        let renderer = if self.0 { Renderer::styled() } else { Renderer::plain() };
        renderer.term_width(DEFAULT_TERM_WIDTH).render(groups)
    }
}

/// Writes a line to stdout.
pub fn print(text: &str) -> io::Result<()> {
    writeln!(io::stdout().lock(), "{text}")
}

/// Writes a line to stderr, in one piece so that it doesn't mix with another process's.
pub fn say(text: &str) {
    // With stderr closed there is nobody left to tell.
    io::stderr().write_all(format!("{text}\n").as_bytes()).ok();
}

static QUIET: AtomicBool = AtomicBool::new(false);

pub fn hide_warnings() {
    QUIET.store(true, Ordering::Relaxed);
}

pub fn warn(text: &str) {
    if QUIET.load(Ordering::Relaxed) {
        return;
    }
    say(&Palette::of(&io::stderr()).render(&[Group::with_title(Level::WARNING.primary_title(text))]));
}

pub fn print_json(value: &impl serde::Serialize) -> io::Result<()> {
    print(&serde_json::to_string(value)?)
}
