vim.filetype.add({ extension = { rill = 'rill' } })
vim.lsp.config('rill', { cmd = { 'rill', 'lsp' }, filetypes = { 'rill' } })
vim.lsp.enable('rill')
