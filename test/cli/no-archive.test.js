import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { backup } from '../../dist/upkeep/backup/backup.js';
import { environmentFor, FILMROOM, run } from '../support/archive.js';
import { openParts } from '../support/parts.js';
import { scratchFolder } from '../support/scratch.js';

describe('where there is no archive @slow', () => {
  const HELD = [
    ['backup', 'elsewhere'],
    ['verify'],
    ['verify', '--repair'],
    ['reindex'],
    ['export', 'elsewhere', 'PatientID=1'],
    ['send', 'NODE', 'PatientID=1'],
    ['retrieve', 'NODE', 'PatientID=1'],
    ['trash', 'list'],
    ['trash', 'empty'],
    ['retention', 'run'],
    ['conflicts'],
    ['area', 'remove', 'far'],
    ['area', 'set-directory', 'default', 'elsewhere'],
  ];
  const inFolder = (cwd, args) => run(process.execPath, [FILMROOM, ...args], { cwd, env: environmentFor({}) });

  for (const args of HELD) {
    it(`${args.join(' ')} fails, and creates nothing`, async () => {
      const cwd = scratchFolder();
      const { code, stderr } = await inFolder(cwd, args);
      expect([code, readdirSync(cwd)]).to.eql([1, []]);
      expect(stderr).to.include(`There is no archive in ${join(cwd, 'data')}`);
    });
  }

  it('other commands create one, say where, and make the data folder of a new clone private', async () => {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, 'data'), 0o755);
    writeFileSync(join(cwd, 'data/README.md'), '');
    const { stdout, stderr } = await inFolder(cwd, ['node', 'list', '--json']);
    expect([Array.isArray(JSON.parse(stdout)), stderr]).to.eql([
      true,
      `Created a new archive in ${join(cwd, 'data')}.\n`,
    ]);
    expect(statSync(join(cwd, 'data')).mode & 0o777).to.equal(0o700);
    expect((await inFolder(cwd, ['node', 'list'])).stderr).to.equal('');
  });

  it('verify fails on a backup that was copied one folder too deep, also once an empty archive is around it', async () => {
    const [cwd, parts] = [scratchFolder(), await openParts()];
    await backup(parts, join(cwd, 'data/copy')).finally(parts.close);
    for (const args of [['verify'], ['node', 'list'], ['verify']]) {
      const { code, stderr } = await inFolder(cwd, args);
      if (args[0] === 'verify') expect([code, stderr.includes(join(cwd, 'data/copy'))]).to.eql([1, true]);
    }
  });
});
