import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default [
  { ignores: ['target/', '**/dist/'] },
  js.configs.recommended,
  ...typescript.configs.recommended.map((config) => ({ ...config, files: ['**/*.ts'] })),
  { rules: { eqeqeq: 'error', 'no-var': 'error', 'prefer-const': 'error', 'max-lines': ['error', 300] } },
  { ignores: ['crates/'], languageOptions: { globals: globals.nodeBuiltin } },
  { files: ['crates/console/assets/*.js', 'tests/browser/**'], languageOptions: { globals: globals.browser } },
  { files: ['bench/**', 'scripts/**'], rules: { 'max-len': ['error', { code: 120 }] } },
];
