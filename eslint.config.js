import js from '@eslint/js';
import globals from 'globals';

export default [
  // tests/browser and bench are packages of their own, and crates holds no Node code.
  { ignores: ['bench/', 'crates/', 'target/', 'tests/browser/'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.nodeBuiltin },
    rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error' },
  },
];
