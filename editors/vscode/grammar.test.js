// Checks the highlighting with the engine that VS Code uses.

const assert = require("node:assert");
const { readFileSync } = require("node:fs");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const { Registry, parseRawGrammar } = require("vscode-textmate");

// A line, and the scope that each of some words in it must have. `source` means that it has none of its own.
const CASES = [
  ["allow read on page when { id: 1 }", { allow: "keyword.control", id: "variable.other", 1: "constant.numeric" }],
  ["enum Level ordered { viewer }", { Level: "entity.name.type", ordered: "storage.modifier" }],
  ["user { orgs: [String] keys, keys: Ip }", { keys: "storage.modifier", Ip: "support.type" }],
  ['model a table "s"."t" { net: Decimal }', { table: "storage.modifier", Decimal: "support.type" }],
  ["model a { b: b by [key, owner], c: Date }", { by: "storage.modifier", key: "source", Date: "support.type" }],
  ["model a { b: b? by b.key }", { key: "source" }],
  ["model a { b: Uuid stored hex key }", { stored: "storage.modifier", hex: "storage.modifier" }],
  ["model a { b: B stored enum s.key generated }", { enum: "storage.modifier", key: "source", generated: "storage" }],
  ["let has(least: Level) = { parent: has(least) }", { has: "entity.name.function", Level: "support.type" }],
  ["let a = { b: { _can: read }, c: { _within: d } }", { _can: "keyword.operator", _within: "keyword.operator" }],
  ["let a = { b: { _where: {}, _count: 2 } }", { _where: "keyword.operator", _count: "keyword.operator" }],
  ["let a = { b: { _some: { element.c: 1 } } }", { element: "variable.language" }],
  ["let a = { b: model.element }", { element: "variable.other" }],
  ["let a = (model.b + 1) * 2h", { "+": "keyword.operator", "*": "keyword.operator", "2h": "constant.numeric" }],
];

const registry = new Registry({
  onigLib: oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"))).then(() => ({
    createOnigScanner: oniguruma.createOnigScanner,
    createOnigString: oniguruma.createOnigString,
  })),
  loadGrammar: async () => parseRawGrammar(readFileSync(`${__dirname}/policy.tmLanguage.json`, "utf8"), "grammar.json"),
});

for (const [line, words] of CASES) {
  test(line, async () => {
    const { tokens, ruleStack } = (await registry.loadGrammar("source.policy")).tokenizeLine(line, null);
    for (const [word, scope] of Object.entries(words)) {
      const found = tokens.find((token) => token.endIndex > line.indexOf(word)).scopes.at(-1);
      assert.ok(found.startsWith(scope), `${word} is ${found}`);
    }
    assert.equal(ruleStack.depth, 1, "a bracket is left open");
  });
}
