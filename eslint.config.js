import js from '@eslint/js';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** The folders of src/, top to bottom. A folder imports only from those below it. */
const LAYERS = [
  'cli',
  'demo',
  'scp',
  'web',
  'admin',
  'dicomweb',
  'accounts',
  'http',
  'qr',
  'commitment',
  'worklist',
  'forwarding',
  'media',
  'upkeep',
  'scu',
  'storage',
  'service',
  'nodes',
  'jobs',
  'audit',
  'dimse',
  'db',
  'model',
  'transcode',
  'dicom',
  'settings',
  'charset',
  'base',
];

const layerRules = LAYERS.slice(1).map((folder, at) => ({
  files: [`src/${folder}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            regex: `^(\\.\\./)+(${LAYERS.slice(0, at + 1).join('|')})/`,
            message: `${folder}/ may import only from the folders below it (see LAYERS in eslint.config.js).`,
          },
        ],
      },
    ],
  },
}));

export default tseslint.config(
  { ignores: ['dist', 'data'] },
  js.configs.recommended,
  { ignores: ['assets/**'], languageOptions: { globals: globals.node } },
  { files: ['assets/**', 'test/browser/**'], languageOptions: { globals: globals.browser } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }] },
  },
  layerRules,
);
