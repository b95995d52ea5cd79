const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const settings = workspace.getConfiguration("rill");
  const server = { command: settings.get("path"), args: ["lsp"] };
  const options = { documentSelector: ["rill"], initializationOptions: { inputs: settings.get("inputs") } };
  client = new LanguageClient("rill", server, options);
  return client.start();
};

exports.deactivate = () => client?.stop();
