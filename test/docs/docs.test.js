import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { expect } from 'chai';
import { loadSettings } from '../../dist/settings/load.js';
import { generate } from '../../scripts/generate-docs.js';
import { filmroom } from '../support/archive.js';
import { scratchFolder } from '../support/scratch.js';

const ROOT = resolve(import.meta.dirname, '../..');
const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = readdirSync(join(ROOT, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

describe('the manual', () => {
  for (const { path, found, wanted } of generate()) {
    it(`has the server's own tables in ${path}`, () => expect(found, 'run "npm run docs"').to.equal(wanted));
  }

  it('has a default settings file whose lines, once switched on, give the defaults', () => {
    const file = join(scratchFolder(), 'filmroom.yaml');
    writeFileSync(file, read('config/filmroom.yaml').replace(/^#(?=\w)/gm, ''));
    expect(loadSettings(file, {})).to.eql({ ...loadSettings(undefined, {}), dataDir: join(dirname(file), 'data') });
  });

  it('names every command', async () => {
    const commands = [...(await filmroom(['--help'], {})).stdout.matchAll(/^ {2}([a-z][a-z-]+) /gm)].map(
      ([, name]) => name,
    );
    expect(commands).to.include('serve');
    expect(
      commands.filter(
        (name) => !['help', 'filmroom'].includes(name) && !read('docs/commands.md').includes(`\`${name}`),
      ),
    ).to.eql([]);
  });

  it('names only source files that are there, in the architecture page and the recipes', () => {
    const named = [...(read('docs/architecture.md') + read('CONTRIBUTING.md')).matchAll(/`(\w+\/[\w/.-]+\.[tj]s)`/g)];
    const exists = (path) => ['', 'src', 'src/storage'].some((folder) => existsSync(join(ROOT, folder, path)));
    const missing = named.map(([, path]) => path).filter((path) => !exists(path));
    expect(missing).to.eql(['src/db/migrations/NNN-device-serial-number.ts']);
  });

  it('has no link to a file that is not there, and no page that the README leaves out', () => {
    for (const page of ['README.md', 'CONTRIBUTING.md', ...PAGES]) {
      const targets = [...read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)].map(([, target]) => target);
      expect(
        targets.filter((target) => !existsSync(join(ROOT, dirname(page), target))),
        page,
      ).to.eql([]);
    }
    expect(PAGES.filter((page) => !read('README.md').includes(`(${page})`))).to.eql([]);
  });
});
