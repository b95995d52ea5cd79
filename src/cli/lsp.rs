//! `rill lsp`.

use std::io::{self, IsTerminal};

use clap::Args;

use super::failure::{Failure, exit};
use super::terminal;

#[derive(Args)]
#[command(after_help = "\
Example, for Neovim:
  vim.lsp.config('rill', { cmd = { 'rill', 'lsp' }, filetypes = { 'rill' } })

An editor starts rill lsp itself. The manual's page on editors sets up VS Code, Neovim and Helix.")]
pub struct LspArgs {
    /// Some editors always pass this.
    #[arg(long, hide = true)]
    stdio: bool,
}

pub fn lsp() -> Result<u8, Failure> {
    if io::stdin().is_terminal() {
        terminal::say("This is a language server, for an editor to start. Ctrl-C leaves it.");
    }
    match crate::lsp::serve() {
        Ok(true) => Ok(exit::DONE),
        // The protocol asks for this code where the client leaves without `shutdown`.
        Ok(false) => Ok(exit::FAILED),
        Err(error) => Err(Failure::new(exit::FAILED, format!("the language server stopped: {error}"))),
    }
}
