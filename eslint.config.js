import { readdirSync } from 'node:fs';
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
  'hl7',
  'qr',
  'commitment',
  'edits',
  'worklist',
  'forwarding',
  'media',
  'upkeep',
  'migration',
  'scu',
  'deidentification',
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

const unlisted = readdirSync(new URL('src', import.meta.url)).filter((folder) => !LAYERS.includes(folder));
if (unlisted.length > 0) throw new Error(`Add src/${unlisted[0]} to LAYERS in eslint.config.js`);

const PARTS = ['archive', 'index', 'files'];
const INDEX_TABLES =
  'patients|studies|series|instances|shelf|moves|deliveries|conflicts|findings|survey|restorations|areas|ledger|recovery_window|edits|edit_parts';

const forbidImports = (files, ...patterns) => ({ files, rules: { 'no-restricted-imports': ['error', { patterns }] } });

const onlyBelow = (folder) => ({
  regex: `^(\\.\\./)+(${LAYERS.slice(0, LAYERS.indexOf(folder)).join('|') || '$'})/`,
  message: `${folder}/ may import only from the folders below it (see LAYERS in eslint.config.js).`,
});

const onlyEntries = {
  regex: `^(\\.\\./)+(storage/)?(${PARTS.join('|')})/(?!index\\.js$)`,
  message: 'Import a part of storage/ through its index.js.',
};

const onlyStorageOpensFiles = {
  regex: '^(\\.\\./)+storage/files/',
  allowTypeImports: true,
  message: 'Only storage/ touches the storage areas. Read an instance with InstanceReader.',
};

const importRules = [
  ...LAYERS.map((folder) => forbidImports([`src/${folder}/**`], onlyBelow(folder), onlyEntries, onlyStorageOpensFiles)),
  ...PARTS.map((part, at) =>
    forbidImports(
      [`src/storage/${part}/**`],
      onlyBelow('storage'),
      onlyEntries,
      {
        regex: `^(\\.\\./)+(${PARTS.slice(0, at).join('|') || '$'})/`,
        message: `Within storage/, the order is ${PARTS.join(', ')}. A part imports only from those after it.`,
      },
      ...(part === 'files' ? [] : [{ regex: '^node:fs', message: 'File calls belong in storage/files/.' }]),
    ),
  ),
];

/** A selector for a string or a template that matches. */
const text = (pattern) => `:matches(Literal[value=${pattern}], TemplateElement[value.raw=${pattern}])`;

/** What only one folder may contain, by that folder. */
const OWNED = {
  'src/storage/index/': [
    [
      `CallExpression:matches([callee.name=/^(trx|tx|from|to|db|knex|reader|writer|insertRows?)$/], [callee.property.name=/^(read|table|into|from|insertBehind|.*[jJ]oin)$/]) > Literal[value=/^(${INDEX_TABLES})( |$)/]`,
      text(
        `/(\\bselect\\b.*\\bfrom|^\\s*from|\\b(insert|replace) into|\\bdelete from|\\bjoin|^\\s*update)\\s+"?(${INDEX_TABLES})\\b/si`,
      ),
      'ImportSpecifier[imported.name="TABLES"]',
    ],
    'SQL on the tables of the index belongs in storage/index/.',
  ],
  'src/storage/': [
    [
      text('/^\\x2F(current|incoming)\\x2F/'),
      'CallExpression:matches([callee.name=/^(join|resolve)$/], [callee.object.name="path"]) > Literal[value=/^(files|areas|current|versions|trash|incoming)(\\x2F|$)/]',
      'CallExpression:matches([callee.name=/^(join|resolve)$/], [callee.object.name="path"]) > MemberExpression[property.name=/^(file|place)$/]',
      'MemberExpression[property.name=/^(open|create|move|remove|locate|pathOf)$/]:matches([object.name="files"], [object.property.name="files"])',
    ],
    'Only storage/ builds a path into a storage area, or uses the FileStore.',
  ],
  'src/db/': [
    [
      text('/^(SQLITE_[A-Z_]+|sqlite3?|postgres|pg)$/'),
      text('/^\\s*(pragma |insert or )|sqlite_master|pg_[a-z_]+\\(/i'),
      'MemberExpression[object.property.name="dialect"][property.name!="inDoubt"]',
      'ImportSpecifier[imported.name="isSqlite"]',
    ],
    'What differs between SQLite and PostgreSQL belongs in db/.',
  ],
};

function ownershipRules(folder) {
  // Migrations create the tables of the index.
  const mayHave = (owner) => folder.startsWith(owner) || (folder === 'src/db/' && owner === 'src/storage/index/');
  const forbidden = Object.entries(OWNED)
    .filter(([owner]) => !mayHave(owner))
    .flatMap(([, [selectors, message]]) => selectors.map((selector) => ({ selector, message })));
  return { files: [`${folder}**`], rules: { 'no-restricted-syntax': ['error', ...forbidden] } };
}

/** A released migration must do the same for ever, so it may not use code that changes. */
const frozenMigrations = forbidImports(['src/db/migrations/**'], {
  regex: '^\\.\\./(?!dialects\\.js$)',
  message: 'Write a migration as literals.',
});

const fileHeader = {
  create: (context) => ({
    Program(node) {
      if (!/^(#!.*\n)?\/\*\*[^]*?\*\/\n\n/.test(context.sourceCode.text.replace(/\*\/\n(?!\n)[^]*/, '')))
        context.report({
          node,
          message: 'Open the file with a /** comment */ that says what it is, and a blank line.',
        });
    },
  }),
};

export default tseslint.config(
  { ignores: ['dist', 'data', 'coverage'] },
  js.configs.recommended,
  { ignores: ['assets/**'], languageOptions: { globals: globals.node } },
  { files: ['assets/**', 'test/browser/**'], languageOptions: { globals: globals.browser } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { filmroom: { rules: { 'file-header': fileHeader } } },
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
      'filmroom/file-header': 'error',
    },
  },
  importRules,
  frozenMigrations,
  ['src/', 'src/db/', 'src/storage/', 'src/storage/index/'].map(ownershipRules),
);
