import js from "@eslint/js";
import globals from "globals";

// Run from the repository's root, so that the console's own script is checked too.
export default [
  js.configs.recommended,
  { files: ["crates/console/assets/*.js"], languageOptions: { globals: globals.browser } },
  { files: ["tests/browser/**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
