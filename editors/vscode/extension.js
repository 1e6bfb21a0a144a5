// Starts `policyc lsp` for .policy files.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("policyc").get("path");
  client = new LanguageClient("policyc", { command, args: ["lsp"] }, { documentSelector: [{ language: "policy" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
