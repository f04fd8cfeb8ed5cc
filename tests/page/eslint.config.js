const { configs } = require("@eslint/js");

module.exports = [
  configs.recommended,
  {
    linterOptions: { reportUnusedDisableDirectives: "error" },
    rules: { "eqeqeq": "error", "no-var": "error", "prefer-const": ["error", { destructuring: "all" }] },
  },
  {
    // The page's files share one scope. tsc knows its names, and the browser's.
    files: ["solution/**/*.js"],
    languageOptions: { sourceType: "script" },
    rules: {
      "no-undef": "off",
      "no-unused-vars": ["error", { vars: "local" }],
      "no-eval": "error",
      "no-restricted-properties": ["error", ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map(
        (property) => ({ property, message: "Names must stay text." }))],
    },
  },
  {
    files: ["tests/**/*.js"],
    languageOptions: {
      sourceType: "commonjs",
      globals: Object.fromEntries(["process", "console", "Buffer", "document", "getComputedStyle"].map((name) => [name, "readonly"])),
    },
  },
];
